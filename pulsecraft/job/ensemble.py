"""The spins that a job is about: their offsets and drive errors, and the target of each.

A *scenario* is one of those spins: a pair of offset (Hz) and relative drive error.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pulsecraft.base.arrays import Array, Counts
from pulsecraft.job.band import Band
from pulsecraft.sequence.target import Target


@dataclass(frozen=True)
class Ensemble:
    """Spins in `bands` of offset, each with a drive that is off by up to ±`amplitude_error`."""

    bands: tuple[Band, ...]
    amplitude_error: float = 0.0

    @property
    def target(self) -> Target:
        """What the pulse is for: the target of the first band."""
        return self.bands[0].target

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
        """The band that each offset lies in or, outside them all, is nearest to."""
        low, high = np.transpose([band.offsets for band in self.bands])
        at = np.asarray(offsets, float)[..., None]
        return np.maximum(np.maximum(low - at, at - high), 0).argmin(axis=-1)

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
