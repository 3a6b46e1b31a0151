"""A raw spectrum as the points that a fluctuator is fitted to, once its lines are known."""

from typing import NamedTuple

import numpy as np

from pulsecraft.base.arrays import Array
from pulsecraft.fitting.binning import Points, Spike, prepare
from pulsecraft.fitting.peaks.found import FittedPeak, as_noise


class Prepared(NamedTuple):
    points: Points
    spikes: tuple[Spike, ...]
    peaks: list[FittedPeak]
    detail: tuple[Array, Array] | None


def prepared(frequency: Array, density: Array, most_peaks: int, is_exact: bool) -> Prepared:
    """Values that are `is_exact` have no scatter and no stray points."""
    lines, detail = None, None
    if most_peaks:  # a job's power law has none, and need not load the search for them
        from pulsecraft.fitting.peaks.in_spectrum import find_lines

        lines = find_lines(frequency, density, most_peaks)
    if lines:
        is_tone = ~lines.is_kept
        shown = np.r_[lines.model.frequency, frequency[is_tone]]
        detail = np.sort(shown), np.r_[lines.model.density, density[is_tone]][np.argsort(shown)]
        # With the lines divided out, a bin's mean stands for its centre, however narrow they are.
        frequency, density = frequency[~is_tone], (density * lines.share_at(frequency))[~is_tone]
    spikes: list[Spike]
    if is_exact:
        points, spikes = Points(frequency, density, 0 * density, 0 * density), []
    else:
        points, spikes = prepare(frequency, density)
    if not lines:
        return Prepared(points, tuple(spikes), [], None)
    share = lines.share_at(points.frequency)
    of_peaks = np.sum([peak.spectrum(points.frequency) for peak in as_noise(lines.peaks)], axis=0)
    points = points._replace(density=points.density / share, lines=of_peaks)
    return Prepared(points, tuple(spikes), lines.peaks, detail)
