"""The lines in measured decays, whatever their amplitude and floor.

Dips and revivals mislead any estimate of amplitude and floor that ignores them, so the lines are
found first. Each curve's amplitude is free throughout; its floor is zero unless the data object.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pulsecraft.base.arrays import Array
from pulsecraft.fitting.cpmg_peaks import peak_coherence
from pulsecraft.fitting.decay_data import Decays
from pulsecraft.fitting.decay_points import Points, averaged, weights
from pulsecraft.fitting.decay_scale import curves_of, estimate_scales
from pulsecraft.fitting.peaks.decay_model import DecayModel
from pulsecraft.fitting.peaks.estimate import NO_LINES, refined
from pulsecraft.fitting.peaks.found import FittedPeak
from pulsecraft.fitting.peaks.in_decays import LineSearch
from pulsecraft.fitting.scatter import point_scatter

_MOST_SEARCHED, _MOST_MEASURED = 1200, 10_000  # points
_LEAST_POINTS = 8  # at different times, in a curve that is searched
_FLOOR_GAIN = 16.0  # in χ², and 2 more for each curve: floors that gain less are taken as zero
_CLEARLY = 1.5  # the ratio of two costs that shows which way a signal decays


class DecayLines(NamedTuple):
    """`is_certain` unless curves that never rise fit about as well, as a fluctuator's may.

    `needed` is the fall in χ² that the lines must then bring.
    """

    peaks: list[FittedPeak]
    coherence: Array  # that they leave at each point
    is_certain: bool
    needed: float


def find_lines(decays: Decays, used: NDArray, most: int) -> DecayLines | None:
    """At most `most` lines from the `used` points, or None."""
    if not most or (every := _searched_points(decays, used)) is None:
        return None
    points, length = averaged(every, _MOST_SEARCHED), decays.pulse_length
    sign = _direction(points, decays)

    def search_in(points: Points, has_floors: bool) -> LineSearch:
        if has_floors or decays.normalised is False:
            points = _scaled(points, sign, has_floors)
        return LineSearch(DecayModel(points, length, has_floors))

    lines, has_floors = NO_LINES, not decays.normalised
    if sign * points.signal[np.abs(points.signal).argmax()] > 0 or not has_floors:
        lines = (search := search_in(points, False)).run()
        if has_floors:
            has_floors = _gains(search.model, lines) if len(lines) else _seems_floored(decays)
    if has_floors:
        lines = (search := search_in(points, True)).run()
    if not len(lines):
        return None
    if len(points.time) < len(every.time):  # averaging widens a narrow dip
        search = search_in(averaged(every, _MOST_MEASURED), has_floors)
    lines = search.settled(lines)
    gain = search.model.monotonic_cost() - np.sum(search.model.residuals(lines) ** 2)
    peaks = search.peaks(lines, most)
    kept = [(peak.frequency, peak.width, peak.rms) for peak in peaks]
    coherence = peak_coherence(kept, decays.time, decays.pulses, length)
    return DecayLines(peaks, coherence, bool(gain > search.needed), search.needed)


def _searched_points(decays: Decays, used: NDArray) -> Points | None:
    """Ramsey curves have no say, since fringes and strong fluctuators make them swing too."""
    curve, used = curves_of(decays), used & (decays.pulses > 0)
    for k in np.unique(curve):
        own = used & (curve == k)
        times, signal = np.unique(decays.time[own]), decays.coherence[own]
        if len(times) < _LEAST_POINTS or np.ptp(decays.pulses[own]) or not np.ptp(signal):
            used &= ~own
    every = decays.time, decays.pulses, decays.coherence, weights(decays), curve, 1.0 * used
    return Points(*(column[used] for column in every)) if used.any() else None


def _direction(points: Points, decays: Decays) -> int:
    """1 if the signal falls as coherence is lost, and -1 if it rises."""
    if decays.normalised:
        return 1
    falling, rising = (
        DecayModel(_scaled(points, sign, True), 0, True).plain_residuals(NO_LINES)
        for sign in (1, -1)
    )
    if rising @ rising > _CLEARLY * falling @ falling:
        return 1
    if falling @ falling > _CLEARLY * rising @ rising:
        return -1
    # A level sweep: its few far points are the dips.
    return -1 if decays.normalised is False and np.sum(falling**3) < 0 < np.sum(rising**3) else 1


def _scaled(points: Points, sign: int, has_floors: bool) -> Points:
    """Each curve falling from about 1. Floors are guessed so that the curves scatter alike."""
    signal = sign * points.signal
    curves = [points.curve == k for k in np.unique(points.curve)]
    scatters = [max(point_scatter(signal[c]), 1e-3 * np.ptp(signal[c]), 1e-300) for c in curves]
    contrast = max(np.ptp(signal[c]) / each for c, each in zip(curves, scatters, strict=True))
    for c, scatter in zip(curves, scatters, strict=True):
        amplitude = contrast * scatter if has_floors else np.abs(signal[c]).max()
        signal[c] = (signal[c] - has_floors * (signal[c].max() - amplitude)) / amplitude
    weight = points.weight.copy()
    for c in curves:  # error bars are in each curve's own unit
        weight[c] /= np.sqrt(np.mean(weight[c] ** 2))
    return points._replace(signal=signal, weight=weight)


def _gains(model: DecayModel, lines: Array) -> bool:
    """Whether floors make these lines fit clearly better, and not by standing in for a fall."""
    floored = DecayModel(model.points, model.pulse_length, has_floors=True)
    floored.weight = model.weight
    moved = refined(floored, lines).lines
    pairs = (
        (model.residuals(lines), floored.residuals(moved)),
        (model.sceptical_residuals(lines), floored.sceptical_residuals(moved)),
    )
    gain = min(on_zero @ on_zero - on_floor @ on_floor for on_zero, on_floor in pairs)
    return bool(gain > _FLOOR_GAIN + 2 * len(model.curves))


def _seems_floored(decays: Decays) -> bool:
    return decays.normalised is False or bool(
        (scales := estimate_scales(decays)) and scales.floored
    )
