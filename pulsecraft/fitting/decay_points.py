"""The points of decays as a fit uses them: weighted, and thinned if there are very many."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pulsecraft.base.arrays import Array
from pulsecraft.base.errors import InputError
from pulsecraft.fitting.decay_data import Decays

_MAX_FITTED_POINTS = 400
_MAX_WEIGHT = 30  # times the median, so that one tiny error bar cannot take over the fit


class Points(NamedTuple):
    time: Array
    pulses: NDArray
    signal: Array
    weight: Array
    curve: NDArray[np.int64]  # points with the same number share an amplitude and a floor
    lines: Array  # the coherence that the noise's peaks leave


def weights(decays: Decays) -> Array:
    """The factor on each point's residual: one over its error bar, at a mean square of 1."""
    if decays.error is None:
        return np.ones(len(decays.time))
    usual = np.median(decays.error)
    weight = usual / np.clip(decays.error, usual / _MAX_WEIGHT, usual * 1e6)
    return np.asarray(weight / np.sqrt(np.mean(weight**2)))


def averaged(points: Points, most: int = _MAX_FITTED_POINTS) -> Points:
    """The points, with neighbours on a curve averaged if there are more than `most`."""
    order = np.lexsort((points.time, points.curve, points.pulses))
    time, pulses, signal, weight, curve, lines = Points._make(column[order] for column in points)
    group = np.r_[0, np.cumsum((np.diff(pulses) != 0) | (np.diff(curve) != 0))]
    place = np.arange(len(time)) - np.searchsorted(group, group)
    size = np.bincount(group)[group]
    # Never fewer than 50 to a curve, so that averaging does not round off its shape.
    run = np.minimum(-(-len(time) // most), np.maximum(size // 50, 1))
    starts = np.flatnonzero(place % run == 0)
    total = np.add.reduceat(weight**2, starts)
    time, signal, lines = (
        np.add.reduceat(weight**2 * values, starts) / total for values in (time, signal, lines)
    )
    weight = np.sqrt(total / total.mean())
    return Points(time, pulses[starts], signal, weight, curve[starts], lines)


def probed_band(points: Points) -> tuple[float, float]:
    """The span of the filter's peak, n / 2t, over the points that are partly decayed."""
    is_partly_decayed = (points.signal > 0.15) & (points.signal < 0.95)
    if is_partly_decayed.sum() < 2 and points.lines.min() < 1:
        is_partly_decayed[:] = True  # a dip is all the decay there is
    if is_partly_decayed.sum() < 2:
        raise InputError("shows no decay: fewer than two values lie from 0.15 to 0.95", "coherence")
    peak = (np.maximum(points.pulses, 0.5) / (2 * points.time))[is_partly_decayed]
    return float(peak.min()), float(peak.max())
