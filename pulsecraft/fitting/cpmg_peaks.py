"""What a peak does to Ramsey, echo and CPMG decays, in closed form.

Gaussian noise leaves the coherence exp(-χ), with χ half the variance of the phase:
χ = (2π rms)² Re ∫∫ g(t) g(s) exp(-rate (t - s)) over s < t, with rate = π width - 2πi frequency.
Once the pulses have turned the spin by θ, g is cos θ for the noise along z, and sin θ along y.
That is exact for ideal pulses, and holds to first order in the part along y.
"""

import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import dawsn

from pulsecraft.base.arrays import Array

Complex = NDArray[np.complex128]


def peak_coherence(
    lines: Iterable[Iterable[float]], time: Array, pulses: NDArray, pulse_length: float
) -> Array:
    """The coherence that `lines` leave. Each is a frequency, a width and an rms, in Hz."""
    return np.exp(-_summed_exponents(lines, time, pulses, pulse_length).sum(axis=0))


def narrow_line_coherence(
    lines: Iterable[Iterable[float]], time: Array, pulses: NDArray, pulse_length: float
) -> Array:
    """The same if the noise stays coherent throughout: the far limit of what long pulses change.

    The turns about z and y then add as one Gaussian vector φ, and leave ⟨cos |φ|⟩. Along each
    direction that is 1 - 2s D(s), with Dawson's integral D and s² = χz cos² + χy sin².
    """
    exponents = _summed_exponents(lines, time, pulses, pulse_length)
    share = np.cos((np.arange(64) + 0.5) * np.pi / 128)[:, None] ** 2
    size = np.sqrt(share * exponents[0] + (1 - share) * exponents[1])
    return np.asarray(np.mean(1 - 2 * size * dawsn(size), axis=0))


def _summed_exponents(
    lines: Iterable[Iterable[float]], time: Array, pulses: NDArray, pulse_length: float
) -> Array:
    """χ of all the lines together: one row along z, and one along y."""
    exponents = np.zeros((2, len(time)))
    for frequency, width, rms in lines:
        exponents += rms**2 * np.array(peak_exponents(frequency, width, time, pulses, pulse_length))
    return exponents


def peak_exponents(
    frequency: ArrayLike, width: ArrayLike, time: Array, pulses: NDArray, pulse_length: float
) -> tuple[Array, Array]:
    """χ per Hz² of variance, along z and along y. All but `pulse_length` broadcast."""
    rate = np.pi * np.asarray(width) - 2j * np.pi * np.asarray(frequency)
    count = np.maximum(pulses, 1)
    length = np.where(time > 0, pulse_length, 0.0) if not time.all() else np.asarray(pulse_length)
    wait = np.maximum(time / count - length, 0) / 2
    fade, once, twice = _integrals(rate * wait)
    once, twice = wait * once, wait**2 * twice

    # Each slot is the last with its sign changed, so the pairs of slots make a geometric series.
    turn = rate * (2 * wait + length)
    turn = turn.real + 1j * (turn.imag % (2 * np.pi) - np.pi)
    _, first, second = _integrals(turn)
    pairs = count * (count * _integrals(count * turn)[2] - second) / first**2

    if pulse_length:
        (_, up, up_twice), (_, down, down_twice) = (
            _integrals(rate * length + sign * np.pi) for sign in (-1j, 1j)
        )
        cosine, sine = length * (up + down) / 2, length * (up - down) / 2j
        shared, unequal = length**2 * (up_twice + down_twice) / 4, sine * length / (2 * np.pi)
        across = np.exp(-rate * length)
        slot = once + fade * (cosine - across * once)
        within = 2 * twice + shared - unequal + once * (2 * cosine - once * across)
        along_y = (count * (shared + unequal) - (fade * sine) ** 2 * pairs).real
    else:
        slot, within, along_y = once * (1 - fade), 2 * twice - once**2, np.zeros(fade.shape)
    along_z = (count * within + slot**2 * pairs).real
    if not pulses.all():
        along_z = np.where(pulses, along_z, time**2 * _integrals(rate * time)[2].real)
        along_y = np.where(pulses, along_y, 0)
    return 4 * np.pi**2 * np.maximum(along_z, 0), 4 * np.pi**2 * np.maximum(along_y, 0)


def _integrals(x: Complex) -> tuple[Complex, Complex, Complex]:
    """exp(-x), and the integrals of exp(-xu) and of (1 - u) exp(-xu) for u from 0 to 1."""
    x = np.atleast_1d(x)
    fade, is_small = np.exp(-x), x.real**2 + x.imag**2 < 1e-3
    inverse = 1 / np.where(is_small, 1, x)
    once = (1 - fade) * inverse
    twice = (1 - once) * inverse
    if is_small.any():
        twice[is_small] = np.polyval([1 / math.factorial(k) for k in range(8, 1, -1)], -x[is_small])
        once[is_small] = 1 - x[is_small] * twice[is_small]
    return fade, once, twice
