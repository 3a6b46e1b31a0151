"""Finding the peaks of smooth functions over an ensemble's offsets and drive errors."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pulsecraft.base.arrays import Array
from pulsecraft.job.band import Band
from pulsecraft.job.ensemble import Ensemble

_POINTS_PER_PERIOD = 8
_FEWEST_POINTS = (25, 13)
MOST_SCAN_WORK = 3e8  # scenarios × segments: about half a minute
_MOST_POINTS = 500_000
_PEAKS_REFINED = 12
_ZOOMS = 3


@dataclass(frozen=True)
class BandScan:
    """One band. For each function, its highest peaks: rows (value, offset, drive).

    `thinning` is how many times coarser the grid is than wanted, along each axis.
    """

    peaks: tuple[Array, ...]
    thinning: float


@dataclass(frozen=True)
class Scan:
    """Every band of an ensemble. Peaks are in descending order."""

    bands: tuple[BandScan, ...]

    @property
    def peaks(self) -> list[Array]:
        each = zip(*(band.peaks for band in self.bands), strict=True)
        return [_highest_first(np.vstack(rows)) for rows in each]

    @property
    def thinning(self) -> float:
        return max(band.thinning for band in self.bands)

    @property
    def is_resolved(self) -> bool:
        return self.thinning <= 2


def scan_ensemble(
    functions: Callable[[Array, Array], Array],
    ensemble: Ensemble,
    radians_per_hertz: float,
    angle: float,
    cost: float,
) -> Scan:
    """Sample each band finer than the functions can oscillate, then zoom in on the highest peaks.

    `radians_per_hertz` and `angle` are as in `Ensemble.phases`. `cost` is the work of one point,
    which caps how many are affordable.
    """
    scans = [
        _scan_band(
            functions,
            band,
            ensemble,
            ensemble.phases(band, radians_per_hertz, angle),
            cost * len(ensemble.bands),
        )
        for band in ensemble.bands
    ]
    return Scan(tuple(scans))


def wanted_points(ensemble: Ensemble, radians_per_hertz: float, angle: float) -> float:
    """How many points the grids of `scan_ensemble` have, if their cost does not thin them."""
    total = 0.0
    for band in ensemble.bands:
        phases = ensemble.phases(band, radians_per_hertz, angle)
        counts = _wanted_counts(phases, (band.half_width, ensemble.amplitude_error))
        total += min(counts.prod(dtype=float), _MOST_POINTS)
    return total


def _wanted_counts(phases: tuple[float, float], half_widths: tuple[float, float]) -> NDArray:
    return np.array(
        [
            fewest + 2 * math.ceil(_POINTS_PER_PERIOD * min(phase, 1e9) / (2 * math.pi))
            if half
            else 1
            for fewest, phase, half in zip(_FEWEST_POINTS, phases, half_widths, strict=True)
        ]
    )


def _scan_band(
    functions: Callable[[Array, Array], Array],
    band: Band,
    ensemble: Ensemble,
    phases: tuple[float, float],
    cost: float,
) -> BandScan:
    def about_centre(offsets: Array, drives: Array) -> Array:
        return functions(np.clip(offsets + band.centre, *band.offsets), drives)

    half_widths = band.half_width, ensemble.amplitude_error
    counts = _wanted_counts(phases, half_widths)
    affordable = min(max(MOST_SCAN_WORK / cost, 400), _MOST_POINTS)
    thinning = max(counts.prod(dtype=float) / affordable, 1) ** (1 / max((counts > 1).sum(), 1))
    counts = np.where(counts > 1, np.maximum(counts // thinning, 5), 1).astype(int) | 1
    half = np.array(half_widths)
    grid = _grid(half, counts)
    values = about_centre(*grid.T)
    spacing = 2 * half / np.maximum(counts - 1, 1)
    peaks = []
    for index, row in enumerate(values):
        tops = _local_maxima(row.reshape(counts))
        found = _zoom(about_centre, index, np.column_stack([row[tops], grid[tops]]), spacing, half)
        found[:, 1] = np.clip(found[:, 1] + band.centre, *band.offsets)
        peaks.append(found)
    return BandScan(tuple(peaks), float(thinning))


def _grid(half: Array, counts: NDArray) -> Array:
    axes = [np.linspace(-end, end, count) + 0.0 for end, count in zip(half, counts, strict=True)]
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, 2)


def _local_maxima(values: Array) -> NDArray[np.intp]:
    """The flat indices of the grid's highest local maxima."""
    padded = np.pad(values, 1, constant_values=-np.inf)
    around = np.lib.stride_tricks.sliding_window_view(padded, (3, 3)).max(axis=(2, 3))
    tops = np.flatnonzero(values >= around)
    # A minimax design has many peaks of nearly one height, so a large grid keeps more of them.
    return tops[
        np.argsort(-values.ravel()[tops], kind="stable")[: _PEAKS_REFINED + values.size // 100]
    ]


def _zoom(
    functions: Callable[[Array, Array], Array],
    index: int,
    peaks: Array,
    spacing: Array,
    half: Array,
) -> Array:
    peaks = peaks[peaks[:, 0] >= 0.7 * peaks[0, 0]]
    for _ in range(_ZOOMS if half.any() else 0):
        pattern = _grid(spacing * 2 / 3, np.where(half > 0, 5, 1))
        points = np.clip(peaks[:, None, 1:] + pattern, -half, half)
        values = functions(*points.reshape(-1, 2).T)[index].reshape(len(peaks), -1)
        each, best = np.arange(len(peaks)), values.argmax(axis=1)
        peaks, spacing = np.column_stack([values[each, best], points[each, best]]), spacing / 3
    return _highest_first(peaks)


def _highest_first(peaks: Array) -> Array:
    return peaks[np.argsort(-peaks[:, 0], kind="stable")]
