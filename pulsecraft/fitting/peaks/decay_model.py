"""Decays as lines times a smooth fall, which is each curve's own and rests on no noise model.

The fall is a non-negative sum of stretched exponentials. It follows nearly any decay but never
rises, so whatever a fluctuator would fit poorly is not put down to a line.
"""

from functools import lru_cache
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import isotonic_regression, nnls

from pulsecraft.base.arrays import Array
from pulsecraft.fitting.cpmg_peaks import peak_exponents
from pulsecraft.fitting.decay_points import Points
from pulsecraft.fitting.peaks.estimate import off_background
from pulsecraft.fitting.scatter import point_scatter

LEAST_SCATTER = 0.002  # in coherence: the smooth fall follows a decay no better
_POWERS = (1, 2, 4)
_POOLED_POINTS = 8  # how many of a curve's own points the other curves' scatter is worth
_DRIFT = 0.02  # in coherence
_WIDEST = 0.5  # of the frequency: anything wider is background


class DecayModel:
    """`points` are in order of curve and time. Each curve's floor is zero, unless it `has_floors`.

    Residuals are in units of each curve's scatter.
    """

    def __init__(self, points: Points, pulse_length: float, has_floors: bool) -> None:
        self.points, self.pulse_length = points, pulse_length
        starts = np.flatnonzero(np.diff(points.curve, prepend=-1, append=-1))
        self.curves = [slice(*ends) for ends in pairwise(starts.tolist())]
        self._has_floor = has_floors
        self._falls = [_falls(points.time[c], _POWERS) for c in self.curves]
        self._exponent = lru_cache(maxsize=64)(self.exponent)
        self._solved = lru_cache(maxsize=2)(self._solve)
        self.weight = points.weight
        self._weigh([point_scatter(points.signal[c]) ** 2 * self._mean(c) for c in self.curves])
        # The top of the data, from which dips hang, even where a revival is all that shows it.
        self.envelope = np.concatenate([_envelope(points.signal[c]) for c in self.curves])
        self._longest = float(points.time[self.envelope >= 0.1 * self.envelope.max()].max())

    def exponent(self, frequency: float | Array, width: float | Array) -> Array:
        """-log(coherence) per Hz² of a line's variance."""
        time, pulses = self.points.time, self.points.pulses
        return np.add(*peak_exponents(frequency, width, time, pulses, self.pulse_length))

    def coherence(self, lines: Array) -> Array:
        total = sum(rms**2 * self._exponent(at, width) for at, width, rms in lines.tolist())
        return np.exp(-total) * np.ones(len(self.weight))

    def residuals(self, lines: Array) -> Array:
        return self._solved(lines.tobytes())[0]

    def plain_residuals(self, lines: Array) -> Array:
        """In the signal's unit."""
        return self.residuals(lines) / self.weight

    def decaying_part(self, lines: Array) -> Array:
        """The fitted signal above its floor."""
        return self._solved(lines.tobytes())[1]

    def jacobian(self, lines: Array, which: list[int]) -> Array:
        columns = []
        for at, width, rms in lines[which].tolist():
            here, step = self._exponent(at, width), 1e-5 * (width + self.resolution(at))
            moved = self.exponent(
                np.array([[at + step], [at]]), np.array([[width], [width + step]])
            )
            columns += [*(rms**2 * (moved - here) / step), 2 * rms * here]
        slopes = -(self.weight * self.decaying_part(lines) * columns).T
        return self.off_background(lines, slopes)

    def off_background(self, lines: Array, columns: Array) -> Array:
        used = self._solved(lines.tobytes())[2]
        parts = zip(self.curves, used, strict=True)
        return np.concatenate([off_background(columns[c], basis) for c, basis in parts])

    def resolution(self, frequency: float) -> float:
        return 1 / self._longest

    def widths(self, frequency: float) -> tuple[float, float]:
        return min(0.005 / self._longest, 1e-3 * frequency), _WIDEST * frequency

    def freedom(self, lines: Array) -> float:
        """The share of the points that the fitted parameters leave."""
        used = sum(basis.shape[1] for basis in self._solved(lines.tobytes())[2]) + lines.size
        return max(1 - used / len(self.weight), 0.05)

    def reweigh(self, lines: Array) -> None:
        """Take each curve's scatter from what these lines leave."""
        squares = (self.plain_residuals(lines) * self.points.weight) ** 2
        self._weigh([squares[c].mean() / self.freedom(lines) for c in self.curves])

    def sceptical_residuals(self, lines: Array) -> Array:
        """Those with steeper falls than usual and a slow drift, which can pass for a weak line."""
        coherence, residuals = self.coherence(lines), []
        for c in self.curves:
            time, weight = self.points.time[c], self.weight[c, None]
            falls = _falls(time, (*_POWERS, 8, 16)) * coherence[c, None] * weight
            # Three more rows hold the drift small: a large one and steep falls could make any dip.
            drift = np.polynomial.legendre.legvander(np.linspace(-1, 1, len(time)), 2) * weight
            drift = np.vstack([drift, np.diag([not self._has_floor, 1, 1]) / _DRIFT])
            wanted = np.pad(self.weight[c] * self.points.signal[c], (0, 3))
            residuals.append(_fitted(np.pad(falls, ((0, 3), (0, 0))), drift, wanted)[0][:-3])
        return np.concatenate(residuals)

    def monotonic_cost(self) -> float:
        """χ² for the best curves of any shape that never rise."""
        signal, weight = self.points.signal, self.weight**2
        fits = [
            isotonic_regression(signal[c], weights=weight[c], increasing=False).x
            for c in self.curves
        ]
        return float(weight @ (np.concatenate(fits) - signal) ** 2)

    def _mean(self, curve: slice) -> float:
        return float(1 / np.median(self.points.weight[curve] ** -2.0))

    def _weigh(self, variances: list[float]) -> None:
        sizes = np.array([c.stop - c.start for c in self.curves])
        pooled = _POOLED_POINTS * np.average(variances, weights=sizes)
        scatter = np.sqrt((sizes * variances + pooled) / (sizes + _POOLED_POINTS))
        self.weight = self.points.weight / np.repeat(np.maximum(scatter, LEAST_SCATTER), sizes)
        self._solved.cache_clear()

    def _solve(self, key: bytes) -> tuple[Array, Array, list[Array]]:
        """The residuals, the signal above its floor, and each curve's columns in use."""
        coherence = self.coherence(np.frombuffer(key).reshape(-1, 3))
        residuals, parts, used = [], [], []
        for c, falls in zip(self.curves, self._falls, strict=True):
            weight = self.weight[c]
            columns, floor = (
                falls * (weight * coherence[c])[:, None],
                weight[:, None][:, : self._has_floor],
            )
            residual, amounts = _fitted(columns, floor, weight * self.points.signal[c])
            residuals.append(residual)
            parts.append(coherence[c] * (falls @ amounts))
            used.append(np.hstack([columns[:, amounts > 0], floor]))
        return np.concatenate(residuals), np.concatenate(parts), used


def _fitted(columns: Array, free: Array, wanted: Array) -> tuple[Array, Array]:
    """The residuals and amounts of the best non-negative sum, beside `free` columns of any sign."""
    both = off_background(np.column_stack([columns, wanted]), free)
    columns, wanted = both[:, :-1], both[:, -1]
    # A slight cost on the total keeps nearly equal columns from making the solver cycle, and
    # keeps a fall from growing without bound where a line hides it.
    matrix = np.vstack([columns, np.full(columns.shape[1], 0.1)])
    amounts = nnls(matrix, np.append(wanted, 0), maxiter=100 * columns.shape[1])[0]
    return columns @ amounts - wanted, amounts


def _falls(time: Array, powers: tuple[int, ...]) -> Array:
    """Columns exp(-(t/T)^p), each from 1 at the first point, for all T that these times tell."""
    first, last = max(time[0], 1e-4 * time[-1]), time[-1]
    columns: list[NDArray] = [np.ones((len(time), 1))]
    for power in powers:
        spacing = min(0.6 / power, 0.35)
        scales = np.exp(np.arange(np.log(first) - 0.3 / power, np.log(last) + 2 / power, spacing))
        columns.append(np.exp((time[0] / scales) ** power - (time[:, None] / scales) ** power))
    return np.hstack(columns)


def _envelope(signal: Array) -> Array:
    smooth = np.convolve(np.pad(signal, 1, mode="edge"), np.ones(3) / 3, mode="valid")
    top = np.maximum.accumulate(smooth[::-1])[::-1]
    return np.asarray(np.maximum(top - min(np.quantile(smooth, 0.1), 0), 1e-3))
