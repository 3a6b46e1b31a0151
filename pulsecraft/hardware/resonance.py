"""One resonance on a background, as a network analyser sees it.

A reflection, a notch and a transmission with leakage all have the form

    S = (a + c / (1 + iu)) (1 + slope x) exp(-i delay x),   u = (x - centre) / half width,

where x runs from -1 to 1 over the sweep. The field at the spin follows 1 / (1 + iu) alone.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pulsecraft.hardware.resonator_fit import Reals, systematic_part

_MOST_POINTS = 600
_STEEPEST_SLOPE = 0.5


class Resonance(NamedTuple):
    """Misfits are rms residuals relative to the resonance's own part of the trace."""

    centre: float  # Hz
    bandwidth: float  # Hz
    misfit: float
    systematic_misfit: float  # the part beyond the data's scatter


def fit_resonance(offsets: Reals, trace: NDArray) -> Resonance:
    """The best such fit to a complex trace, or to a magnitude, at rising `offsets` (Hz)."""
    offsets, trace = _averaged(offsets), _averaged(trace / np.abs(trace).max())
    middle, reach = (offsets[0] + offsets[-1]) / 2, np.ptp(offsets) / 2
    x, even = (offsets - middle) / reach, np.ones(len(offsets))
    starts = (_best_on_grid(x, trace, delay) for delay in _likely_delays(x, trace))
    fits = [_refined(x, trace, even, start) for start in starts]
    values, _ = min(fits, key=lambda fit: np.linalg.norm(fit[1]))
    # Points near the centre say most about the resonance, and those far off about the cables.
    weights = 1 / np.hypot(1, (x - values[0]) / np.exp(values[1]) / 2)
    level, sloped = (_refined(x, trace, weights, start) for start in (values, [*values, 0]))
    values, residual = (
        sloped if np.linalg.norm(sloped[1]) < 0.7 * np.linalg.norm(level[1]) else level
    )
    resonant = _parts(x, trace, weights, values)[1]
    if (size := np.linalg.norm(resonant)) < 1e-9:
        return Resonance(float(middle), float(2 * reach), np.inf, np.inf)  # the trace is flat
    residual = residual / size
    return Resonance(
        float(middle + reach * values[0]),
        float(2 * reach * np.exp(values[1])),
        float(np.linalg.norm(residual)),
        systematic_part(residual),
    )


def _averaged(values: NDArray) -> NDArray:
    if len(values) <= _MOST_POINTS:
        return values
    edges = np.linspace(0, len(values), _MOST_POINTS + 1).astype(int)
    return np.add.reduceat(values, edges[:-1]) / np.diff(edges)


def _likely_delays(x: Reals, trace: NDArray) -> list[float]:
    """The phase's slope is the cables' delay plus the resonance's, which is least at the ends."""
    if not np.iscomplexobj(trace):
        return [0.0]
    turns, steps = trace[1:] * trace[:-1].conj(), np.diff(x)
    falls, count = -np.angle(turns), max(len(x) // 8, 1)
    at_ends = (
        np.r_[falls[:count], falls[-count:]].sum() / np.r_[steps[:count], steps[-count:]].sum()
    )
    weighted = falls @ np.abs(turns) / (steps @ np.abs(turns) + 1e-300)
    return [0.0, np.median(falls / steps), weighted, at_ends, at_ends - 0.5, at_ends - 1.5]


def _best_on_grid(x: Reals, trace: NDArray, delay: float) -> list[float]:
    """The centre, log half width and delay of the Lorentzian that best matches the trace."""
    has_phase = np.iscomplexobj(trace)
    target = trace * np.exp(1j * delay * x) if has_phase else trace**2
    best = (-1.0, [0.0, 0.0, delay])
    for width in np.geomspace(1 / len(x), 1, 9):
        centres = x[:: max(int(width * len(x) / 4), 1)]
        shapes = 1 / (1 + 1j * (x - centres[:, None]) / width)
        shapes = shapes - shapes.mean(axis=1, keepdims=True)
        match = np.abs(shapes.conj() @ target) / np.linalg.norm(shapes, axis=1)
        best = max(best, (match.max(), [centres[match.argmax()], np.log(width), delay]))
    return best[1]


def _refined(
    x: Reals, trace: NDArray, weights: Reals, start: Reals | list
) -> tuple[Reals, NDArray]:
    """The centre, log half width, delay and perhaps slope that fit best, and the residual."""
    from scipy.optimize import least_squares

    low = np.array([-2, np.log(np.diff(x).min() / 4), -np.inf, -_STEEPEST_SLOPE])[: len(start)]
    high = np.array([2, np.log(10), np.inf, _STEEPEST_SLOPE])[: len(start)]
    found = least_squares(
        lambda values: _parts(x, trace, weights, values)[0].view(float),
        np.clip(start, low, high),
        bounds=(low, high),
        max_nfev=40,
    )
    return found.x, _parts(x, trace, weights, found.x)[0]


def _parts(x: Reals, trace: NDArray, weights: Reals, values: Reals) -> tuple[NDArray, NDArray]:
    """The weighted residual, and the resonance's part of the model. a and c are solved linearly."""
    centre, log_width, delay, *slope = values
    shape, baseline = 1 / (1 + 1j * (x - centre) / np.exp(log_width)), 1 + sum(slope) * x
    if np.iscomplexobj(trace):
        target, terms = trace * np.exp(1j * delay * x), [shape]
    else:
        # The power is linear in these terms. The weight turns its residual into the magnitude's.
        target, terms, baseline = trace**2, [shape.real, shape.imag], baseline**2
        weights = weights / (trace + 0.2)
    basis = np.transpose([np.ones(len(x)), *terms]) * (baseline * weights)[:, None]
    factors = np.linalg.lstsq(basis, target * weights, rcond=None)[0]
    resonant, level = basis[:, 1:] @ factors[1:], basis[:, 0]
    resonant = resonant - level * np.vdot(level, resonant) / np.vdot(level, level)
    return basis @ factors - target * weights, resonant
