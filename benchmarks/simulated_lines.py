"""Random decays and spectra with known lines, or with none, for judging the search for peaks.

Nothing here uses pulsecraft's physics: the phase's variance is a double sum over the sequence's
free periods, and a telegraph's coherence is a product of 2 × 2 matrices.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import expm

import pulsecraft as pc


class Line(NamedTuple):
    frequency: float
    width: float
    rms: float


def gaussian_decay(line: Line, time: float, pulses: int) -> float:
    """-log(coherence) under ideal pulses. With no frequency, the line is a plain Lorentzian."""
    edges = time * np.r_[0, (np.arange(pulses) + 0.5) / max(pulses, 1), 1]
    steps = np.diff(np.r_[0, (-1.0) ** np.arange(pulses + 1), 0])
    rate = np.pi * line.width - 2j * np.pi * line.frequency
    lag = rate * np.abs(edges[:, None] - edges)
    twice_integrated = ((np.expm1(-lag) + lag) / rate**2).real
    return float(-((2 * np.pi * line.rms) ** 2) * steps @ twice_integrated @ steps / 2)


def telegraph_coherence(shift: float, rate: float, time: float, pulses: int) -> float:
    generator = np.array([[2j * np.pi * shift - rate, rate], [rate, -2j * np.pi * shift - rate]])
    half = expm(generator * time / (2 * pulses))
    there, back = half.conj() @ half, half @ half.conj()
    whole = np.linalg.matrix_power(back @ there, pulses // 2)
    return float((there @ whole if pulses % 2 else whole).sum().real / 2)


def background(
    rng: np.random.Generator,
    time: np.ndarray,
    pulses: np.ndarray,
    at: tuple[float, int],
    loss: float,
) -> np.ndarray:
    """A smooth decay of a random kind, which has lost about exp(-`loss`) `at` a time and count."""
    kind, (then, count) = rng.integers(4), at
    if kind == 0:  # stretched or compressed, and not that of any fluctuator
        power, gain = rng.choice([0.7, 1, 1.5, 2, 3, 4, 6]), rng.uniform(0.3, 1)
        return np.exp(-loss * (time / then / (pulses / count) ** gain) ** power)
    if kind == 1:  # a strong, slow telegraph, whose echo falls in steps
        shift, rate = count / then * rng.uniform(0.2, 2), loss / then
        return np.array(
            [telegraph_coherence(shift, rate, *p) for p in zip(time, pulses, strict=True)]
        )
    rates = (
        count / then * (np.geomspace(0.01, 100, 5) if kind == 2 else 10 ** rng.uniform(-2, 1, 1))
    )
    exponents = [
        sum(gaussian_decay(Line(0, rate, 1), *point) for rate in rates)
        for point in [at, *zip(time, pulses, strict=True)]
    ]
    return np.exp(-loss * np.array(exponents[1:]) / exponents[0])


def sweeps(
    seed: int, kind: str, lines: int = 1, scatter: float = 0.04
) -> tuple[pc.Decays, list[Line]]:
    """Decays and their lines. `kind` is `dip`, `harmonics`, `narrow`, `revivals` or `decay`."""
    rng = np.random.default_rng([seed, lines, len(kind)])
    frequency = 10 ** rng.uniform(5, 7)
    counts = int(rng.choice([4, 8, 16, 32])) * 2 ** np.arange(rng.integers(2, 4))
    size, depth, loss = rng.integers(50, 100), rng.uniform(0.7, 4), rng.uniform(0.05, 0.4)
    if kind == "dip":
        spacings = np.linspace(rng.uniform(0.5, 0.7), rng.uniform(1.4, 1.7), size)
    elif kind == "harmonics":
        counts, spacings, loss = counts[:2] // 2, np.linspace(0.4, 5.8, 3 * size), loss / 20
    elif kind == "narrow":
        counts = 2 * counts[:2]
        spacings = 1 + np.linspace(-4, 5, size) / counts[0]
    elif kind == "revivals":
        counts, spacings = np.array([1]), np.linspace(0.1, rng.uniform(14, 30), 2 * size)
        depth, loss = 10 ** rng.uniform(-0.7, 0.7), loss / 20
    else:  # whole decays, as for a T2
        counts = rng.choice([1, 2, 4, 8, 16, 32], rng.integers(1, 5), replace=False)
        spacing, loss = rng.choice([np.linspace, np.geomspace]), 1.0
        spacings = spacing(0.1, rng.uniform(1.5, 4), rng.integers(15, 70))
    pulses = np.repeat(counts, len(spacings))
    time = pulses * np.tile(spacings, len(counts)) / (2 * frequency)
    at = counts.max() / (2 * frequency), int(counts.max())
    signal, truth = background(rng, time, pulses, at, loss), []
    for centre in frequency * np.array([1, 1.33, 0.76])[:lines]:
        width = centre / max(counts.max(), 16) * 10 ** rng.uniform(-1.5, 0.2)
        unit = gaussian_decay(Line(centre, width, 1), at[1] / (2 * centre), at[1])
        truth.append(line := Line(centre, width, np.sqrt(depth / unit)))
        signal *= np.exp(
            [-gaussian_decay(line, *point) for point in zip(time, pulses, strict=True)]
        )
    error = scatter * rng.uniform(0.6, 1.3, len(time)) if seed % 3 == 1 else None
    signal += rng.normal(0, scatter if error is None else error, len(time))
    if not lines and seed % 4 == 2:  # a drift, which wanders about as far as the points scatter
        signal += np.cumsum(rng.normal(0, 2 * scatter / np.sqrt(len(spacings)), len(time)))
    if not lines and seed % 4 == 3:
        signal[rng.integers(len(time), size=2)] -= 0.5
    return pc.Decays(time, pulses, signal, error=error), sorted(truth)


def spectrum(seed: int, kind: str, lines: int = 1) -> tuple[pc.Spectrum, list[Line]]:
    """A spectrum and its lines. `kind` is `log`, `linear` or `periodogram`."""
    rng = np.random.default_rng([seed, lines, len(kind)])
    centre = 10 ** rng.uniform(4, 7)
    if kind == "log":
        f = centre * np.geomspace(10 ** rng.uniform(-3, -1), 30, rng.integers(150, 600))
    else:
        size = rng.integers(150, 800) if kind == "linear" else rng.integers(20_000, 60_000)
        f = centre * np.linspace(rng.choice([0.005, 0.4]), rng.uniform(2.6, 4), size)
    corner = 10 ** rng.uniform(-1, 0.5)
    smooth = [
        lambda x: 1 / x,
        lambda x: x ** -(1 + corner / 4) + 0.3,
        lambda x: 1 / (1 + (x / corner) ** 2) + 0.02 / x,
        lambda x: 1 + 0 * x,
        lambda x: 1 / (1 + (x / corner) ** 8) + 1e-5,
        lambda x: np.exp(-((x / corner) ** 2)) + 1e-4 / x,
        lambda x: 1 / x + 0.1 * x**2,
        lambda x: np.minimum(x / corner, 1) ** 2 + 0.1,
    ][rng.integers(4 if lines else 8)]
    density, truth = smooth(f / centre), []
    for at in centre * np.array([1, 2.1, 0.6])[:lines] * rng.uniform(0.98, 1.02):
        step = np.interp(at, f[1:], np.diff(f))
        width = min(step * 10 ** rng.uniform(0.3, 1.1), at / 6)
        width = at * rng.uniform(0.02, 0.1) if kind == "periodogram" else width
        height = smooth(at / centre) * 10 ** rng.uniform(0.5, 2.5)
        truth.append(Line(at, width, np.sqrt(height * np.pi * width / 2)))
        density = density + sum(height / (1 + (2 * (f + k * at) / width) ** 2) for k in (-1, 1))
    scatter = 0.04 if lines else rng.choice([0.001, 0.01, 0.04, 0.1, 0.3, 0.7])
    if kind == "periodogram":
        density *= rng.exponential(size=len(f))
    elif seed % 2:
        density *= rng.gamma(scatter**-2, scatter**2, len(f))
    else:
        density *= rng.lognormal(-(scatter**2) / 2, scatter, len(f))
    if not lines and seed % 4 == 3:
        density[rng.integers(len(f), size=2)] *= 30
    return pc.Spectrum(f, density), sorted(truth)
