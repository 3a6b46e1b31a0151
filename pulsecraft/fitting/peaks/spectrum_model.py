"""A spectrum as lines plus a smooth background, by Whittle's likelihood.

The background is a penalised spline in log density over log frequency. It may rise or fall
steeply, so whatever a sum of Lorentzians would fit poorly is not put down to a line.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import BSpline

from pulsecraft.base.arrays import Array
from pulsecraft.fitting.lorentzians import SCATTER_FLOOR, whittle_residuals
from pulsecraft.fitting.peaks.estimate import off_background
from pulsecraft.noise.peak import line_density

_KNOT_SPACING = 0.6  # in log frequency
_CURVATURE = 1.5  # the usual size of d² log S / d(log f)²; a Lorentzian's reaches 1
_WIDEST = 0.7  # of the frequency: anything wider is background


def density_of(lines: Array, frequency: Array) -> Array:
    total = np.zeros(len(frequency))
    for at, width, rms in lines:
        total += line_density(at, width, rms, frequency)
    return total


class SpectrumModel:
    """The points in bins, which are fine around `lines`. Residuals are in units of the scatter."""

    def __init__(self, frequency: Array, density: Array, scatter: float, lines: Array) -> None:
        self._all = frequency
        starts = _bin_starts(frequency, lines)
        count = np.diff(starts, append=len(frequency))
        self.frequency = np.add.reduceat(frequency, starts) / count
        self.density = np.add.reduceat(density, starts) / count
        self._tolerance = np.hypot(scatter / np.sqrt(count), SCATTER_FLOOR / 3)

        low, high = np.log(frequency[[0, -1]])
        pieces = int(np.ceil((high - low) / _KNOT_SPACING))
        step = (high - low) / pieces
        self._knots = low + step * np.arange(-3, pieces + 4)
        self._basis = BSpline(self._knots, np.eye(pieces + 3), 3)(np.log(self.frequency))
        self._penalty = np.diff(np.eye(pieces + 3), 2, axis=0) / (_CURVATURE * step**2)
        level = np.maximum(self.density - density_of(lines, self.frequency), 0.01 * self.density)
        weight = level / self.density / np.maximum(self._tolerance, 0.1)
        matrix = np.vstack([self._basis * weight[:, None], self._penalty])
        wanted = np.pad(np.log(level) * weight, (0, len(self._penalty)))
        self._spline = self._start = np.linalg.lstsq(matrix, wanted, rcond=None)[0]
        self._solved: tuple[bytes, Array, Array, Array] | None = None

    def background(self, lines: Array, frequency: Array) -> Array:
        self._solve(lines)
        return np.asarray(np.exp(BSpline(self._knots, self._spline, 3)(np.log(frequency))))

    def share(self, lines: Array, taken: int, frequency: Array) -> Array:
        """The part of the density that is left once the first `taken` lines are taken out."""
        rest = self.background(lines, frequency) + density_of(lines[taken:], frequency)
        return np.asarray(rest / (rest + density_of(lines[:taken], frequency)))

    def residuals(self, lines: Array) -> Array:
        return self._solve(lines)[0]

    def jacobian(self, lines: Array, which: list[int]) -> Array:
        _, slope, of_spline = self._solve(lines)
        columns = []
        for line in lines[which]:
            for change in np.diag(1e-5 * line[[1, 1, 2]]):
                up, down = (density_of((line + k * change)[None], self.frequency) for k in (1, -1))
                columns.append(np.pad(slope * (up - down), (0, len(self._penalty))) / change.sum())
        return off_background(np.transpose(columns) / 2, of_spline)

    def resolution(self, frequency: float) -> float:
        after = int(np.clip(np.searchsorted(self._all, frequency), 1, len(self._all) - 1))
        return float(self._all[after] - self._all[after - 1])

    def widths(self, frequency: float) -> tuple[float, float]:
        # Far below the spacing, so that the rms of a line seen only by its wings shows its doubt.
        return min(self.resolution(frequency) / 16, 0.1 * frequency), _WIDEST * frequency

    def _solve(self, lines: Array) -> tuple[Array, Array, Array]:
        """The residuals, their slopes in the density, and their slopes in the spline."""
        if self._solved and self._solved[0] == lines.tobytes():
            return self._solved[1:]
        of_lines = density_of(lines, self.frequency)

        def cost(spline: Array) -> float:
            return float(np.sum(self._at(spline, of_lines)[0] ** 2))

        spline = min(self._spline, self._start, key=cost)
        here = self._at(spline, of_lines)
        for _ in range(30):  # Gauss-Newton, with the step halved until it gains
            residual, _, jacobian = here
            ridge = 1e-6 * np.eye(len(spline))
            step = -np.linalg.solve(jacobian.T @ jacobian + ridge, jacobian.T @ residual)
            if -residual @ jacobian @ step < 1e-3 + 1e-6 * residual @ residual:
                break
            step /= max(np.abs(step).max() / 3, 1)
            for _ in range(8):
                if cost(spline + step) < residual @ residual:
                    break
                step /= 2
            else:
                break
            here = self._at(spline := spline + step, of_lines)
        self._spline, self._solved = spline, (lines.tobytes(), *here)
        return here

    def _at(self, spline: Array, of_lines: Array) -> tuple[Array, Array, Array]:
        background = np.exp(np.clip(self._basis @ spline, -200, 200))
        total = background + of_lines
        root, slope = whittle_residuals(np.log(total / self.density))
        slope /= self._tolerance * total
        residual = np.append(root / self._tolerance, self._penalty @ spline)
        of_spline = np.vstack([self._basis * (slope * background)[:, None], self._penalty])
        return residual, slope, of_spline


def _bin_starts(frequency: Array, lines: Array) -> NDArray[np.intp]:
    """Bins over which neither the background nor any line bends much."""
    widest = np.minimum(0.05 * frequency, (frequency[-1] - frequency[0]) / 40)
    for at, width, _ in lines:
        widest = np.minimum(widest, np.hypot(width / 8, 0.1 * (frequency - at)))
    place = np.cumsum(np.minimum(np.diff(frequency, prepend=frequency[0]) / widest, 1))
    return np.flatnonzero(np.diff(np.floor(place + 1e-6), prepend=-1))
