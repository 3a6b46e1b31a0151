"""The spins that a job is about: their offsets and drive errors, and the target of each.

A *scenario* is one of those spins: a pair of offset (Hz) and relative drive error.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pulsecraft.base.arrays import Array, Counts
from pulsecraft.job.band import Band
from pulsecraft.job.lineshape import LineShape
from pulsecraft.sequence.target import Target, is_same_target, leaves_alone


@dataclass(frozen=True)
class Ensemble:
    """Spins in `bands` of offset, each with a drive that is off by up to ±`amplitude_error`.

    They are spread as `lineshape` says, about each of `lines`, or else evenly. With
    `minimises_mean`, a pulse is judged by its mean error and not by its worst.
    """

    bands: tuple[Band, ...]
    amplitude_error: float = 0.0
    lineshape: LineShape | None = None
    lines: tuple[float, ...] = (0.0,)
    minimises_mean: bool = False

    @property
    def target(self) -> Target:
        """What the pulse is for: the first target that does not just leave its spins alone."""
        return self.main_band.target

    @property
    def main_band(self) -> Band:
        """The first band that `target` is for."""
        return next((b for b in self.bands if not leaves_alone(b.target)), self.bands[0])

    @property
    def has_one_target(self) -> bool:
        return all(is_same_target(band.target, self.bands[0].target) for band in self.bands)

    @property
    def limits(self) -> tuple[float, float]:
        """The lowest and the highest offset, in Hz."""
        return min(b.offsets[0] for b in self.bands), max(b.offsets[1] for b in self.bands)

    @property
    def largest_offset(self) -> float:
        """How far from the carrier any spin lies, in Hz."""
        return max(map(abs, self.limits))

    @property
    def total_width(self) -> float:
        """The widths of all bands together, in Hz."""
        return 2 * sum(band.half_width for band in self.bands)

    def band_indices(self, offsets: ArrayLike) -> Counts:
        """The heaviest band that each offset lies in or, outside them all, the nearest."""
        order = np.argsort([-band.weight for band in self.bands], kind="stable")
        low, high = np.transpose([self.bands[index].offsets for index in order])
        at = np.asarray(offsets, float)[..., None]
        return order[np.maximum(np.maximum(low - at, at - high), 0).argmin(axis=-1)]

    def target_at(self, offset: float) -> Target:
        """The target of the band that `offset` lies in, or else of the nearest."""
        return self.bands[int(self.band_indices(offset))].target

    def weights(self, offsets: ArrayLike) -> Array:
        """The weight of the band of each offset."""
        return np.array([band.weight for band in self.bands])[self.band_indices(offsets)]

    def density(self, offsets: Array) -> Array:
        """How many spins there are at offsets within the bands, in any unit."""
        if self.lineshape is None:
            return np.ones(np.shape(offsets))
        return np.sum([self.lineshape.at(offsets - line) for line in self.lines], axis=0)

    @property
    def knots(self) -> Array:
        """The offsets at which a band ends or the density bends, in no order."""
        rows = self.lineshape.offset if self.lineshape else np.empty(0)
        return np.append([band.offsets for band in self.bands], np.add.outer(self.lines, rows))

    def shares(self, band: Band, counts: tuple[int, int]) -> Array:
        """Quadrature weights for an even grid of `band`, with odd counts of offsets and drives.

        Over the grids of all bands they sum to the `population`. This is Simpson's rule; in offset,
        each parabola is integrated exactly against the line, however fine its structure is.
        """
        simpson = np.r_[1, np.resize([4, 2], counts[1] - 2), 1] if counts[1] > 1 else np.ones(1)
        return np.outer(self._offset_shares(band, counts[0]), simpson / simpson.sum())

    @property
    def population(self) -> float:
        """The integral of the density over all bands."""
        return math.fsum(self._offset_shares(band, 3).sum() for band in self.bands)

    def _offset_shares(self, band: Band, count: int) -> Array:
        if not band.half_width:  # among bands of some width, a single offset holds no spins
            at = np.array([band.centre])
            return np.full(count, 0.0 if self.total_width else self._unshared(at)[0] / count)
        edges = np.linspace(*band.offsets, count // 2 + 1)
        cuts = np.union1d(edges, np.clip(self.knots, *band.offsets))
        # Between two cuts the integrand is a cubic, for which two Gauss points are exact.
        halves = np.diff(cuts)[:, None] / 2
        nodes = (cuts[:-1, None] + halves * (1 + np.array([-1, 1]) / math.sqrt(3))).ravel()
        spins = np.repeat(halves, 2) * self._unshared(nodes)
        panel = np.clip(np.searchsorted(edges, nodes) - 1, 0, len(edges) - 2)
        t = (nodes - edges[panel]) / (edges[1] - edges[0])
        parabolas = (1 - t) * (1 - 2 * t), 4 * t * (1 - t), t * (2 * t - 1)
        return np.sum(
            [np.bincount(2 * panel + k, spins * each, count) for k, each in enumerate(parabolas)],
            axis=0,
        )

    def _unshared(self, offsets: Array) -> Array:
        """The density, divided among the bands that overlap there."""
        inside = [(b.offsets[0] <= offsets) & (offsets <= b.offsets[1]) for b in self.bands]
        return self.density(offsets) / np.maximum(np.sum(inside, axis=0), 1)

    def scenarios(self, points: Array) -> Array:
        """Rows of (offset, drive error): `points` of the square from -1 to 1, in every band."""
        return np.vstack([self.scenarios_in(band, points) for band in self.bands])

    def scenarios_in(self, band: Band, points: Array) -> Array:
        """As `scenarios`, for one band."""
        return points * [band.half_width, self.amplitude_error] + [band.centre, 0]

    def phases(self, band: Band, radians_per_hertz: float, angle: float) -> tuple[float, float]:
        """The most phase that a spin gains on the band's centre, by offset and by drive error.

        An error cannot oscillate faster over the band than these allow. `radians_per_hertz` is
        2π times the duration, and `angle` is all that the drive turns.
        """
        return radians_per_hertz * band.half_width, angle * self.amplitude_error
