"""Random trajectories of the peaks, drawn exactly however long the step.

A peak's shift is rms × Re z, where dz = (-γ + iω₀) z dt + √(2γ) dW is a damped, rotating
Ornstein-Uhlenbeck process. Both parts of the stationary z have a variance of 1.
"""

import cmath
import math
from functools import lru_cache

import numpy as np

from pulsecraft.base.arrays import Array, Samples
from pulsecraft.noise.fluctuator import Fluctuator
from pulsecraft.noise.peak import Peak

_WIDENING = 2.0


def active_peaks(noise: Fluctuator) -> list[Peak]:
    return [peak for peak in noise.peaks if peak.rms]


def exponent(peak: Peak) -> complex:
    """-γ + iω₀, per second."""
    return 2 * math.pi * complex(-peak.width / 2, peak.frequency)


class GaussianPaths:
    """Many trajectories of the peaks together, each of which has one of `weights`.

    A sequence that cancels the noise to some order owes its error to rare, large amplitudes. So
    half of the trajectories begin with one peak widened, and the weights, never above 2, undo that.
    """

    def __init__(self, peaks: list[Peak], count: int, rng: np.random.Generator) -> None:
        self._rng, self._exponents = rng, [exponent(peak) for peak in peaks]
        self._sizes = 2 * math.pi * np.array([peak.rms for peak in peaks])
        is_widened = rng.integers(2 * len(peaks), size=count) == np.arange(len(peaks))[:, None]
        self._z = _normal(rng, len(peaks), count) * np.where(is_widened, _WIDENING, 1)
        odds = np.exp(np.abs(self._z) ** 2 / 2 * (1 - _WIDENING**-2)) / _WIDENING**2
        self.weights = 2 / (1 + odds.mean(axis=0))

    @property
    def shift(self) -> Array:
        """The shift now, in rad/s."""
        return self._sizes @ self._z.real

    def advance(self, time: float) -> None:
        for z, rate in zip(self._z, self._exponents, strict=True):
            z *= cmath.exp(rate * time)
            if rate.real:
                z += _fresh_spread(rate, time) * _normal(self._rng, len(z))

    def integrate(self, time: float) -> Array:
        """Advance, and return the phase gathered on the way, drawn jointly with where it ends."""
        phase = np.zeros(self._z.shape[1])
        for z, rate, size in zip(self._z, self._exponents, self._sizes, strict=True):
            phase += size * (_grown(rate, time) * z).real
            z *= cmath.exp(rate * time)
            if rate.real:
                shared, own = _integral_spreads(rate, time)
                fresh = _normal(self._rng, len(z))
                phase += size * ((shared * fresh).real + own * self._rng.standard_normal(len(z)))
                z += _fresh_spread(rate, time) * fresh
        return phase


def one_path(peaks: list[Peak], step: float, count: int, rng: np.random.Generator) -> Array:
    """The shift along one unweighted trajectory, in rad/s, at `count` moments `step` apart."""
    from scipy.signal import lfilter

    shift = np.zeros(count)
    for peak in peaks:
        fresh = _normal(rng, count)
        fresh[1:] *= _fresh_spread(exponent(peak), step)
        z = lfilter([1], [1, -cmath.exp(exponent(peak) * step)], fresh)
        shift += 2 * math.pi * peak.rms * z.real
    return shift


def _normal(rng: np.random.Generator, *shape: int) -> Samples:
    return rng.standard_normal((*shape, 2)).view(complex)[..., 0]


def _fresh_spread(rate: complex, time: float) -> float:
    """The standard deviation that a step adds to each part of z."""
    return math.sqrt(-math.expm1(2 * rate.real * time))


def _grown(rate: complex, time: float) -> complex:
    """The integral of exp(rate × t) from 0 to `time`."""
    return complex(np.expm1(rate * time) / rate) if abs(rate * time) > 1e-16 else time


@lru_cache(maxsize=4096)
def _integral_spreads(rate: complex, time: float) -> tuple[complex, float]:
    """The random part of ∫z dt: a multiple of the draw that moves z, and the spread of the rest.

    A push at a time u before the end adds exp(rate u) to z, and `_grown(rate, u)` to its integral.
    """
    damping = -2 * rate.real
    if abs(rate * time) < 1:  # where the closed forms lose their digits
        nodes, weights = np.polynomial.legendre.leggauss(10)
        times, weights = time * (nodes + 1) / 2, damping * time * weights / 2
        grown = np.array([_grown(rate, each) for each in times])
        joint = complex(weights @ (grown * np.exp(rate * times).conj()))
        variance = float(weights @ np.abs(grown) ** 2)
    else:
        faded, grown_all = _grown(-damping, time).real, _grown(rate, time)
        joint = damping * (faded - grown_all.conjugate()) / rate
        variance = damping * (faded - 2 * grown_all.real + time) / abs(rate) ** 2
    shared = joint / (_fresh_spread(rate, time) or 1)
    return shared, math.sqrt(max(variance - abs(shared) ** 2, 0))
