"""The readings of decays that a fit chooses among: with peaks or not, normalised or not."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pulsecraft.base.arrays import Array
from pulsecraft.base.errors import InputError
from pulsecraft.fitting.decay_data import Decays
from pulsecraft.fitting.decay_lines import find_lines
from pulsecraft.fitting.decay_points import Points, averaged, probed_band, weights
from pulsecraft.fitting.decay_scale import Rescaling, Scales, estimate_scales
from pulsecraft.fitting.decay_search import DecaySearch, Found
from pulsecraft.fitting.peaks.found import FittedPeak

# Noise can imitate a high floor with a plateau, so it must do clearly better to be believed.
_PLATEAU_HANDICAP = 10.0  # in the information criterion


class Attempt(NamedTuple):
    found: Found
    band: tuple[float, float]
    scales: Scales | None
    criterion: float  # with the residuals in the data's own unit, so that attempts compare
    notice: str | None = None


def best_attempt(
    decays: Decays, used: NDArray, states: int | None, most_peaks: int
) -> tuple[Attempt, list[FittedPeak]]:
    """The peaks that the `used` points support, and the fluctuator that fits what they leave."""
    nothing = np.ones(len(used))
    if not (lines := find_lines(decays, used, most_peaks)):
        return _either_way(decays, used, states, nothing), []
    attempt = _either_way(decays, used, states, lines.coherence)
    # A strong, slow fluctuator makes steps in an echo, which a line imitates.
    with suppress(InputError):
        if not lines.is_certain and (
            (plain := _either_way(decays, used, states, nothing)).criterion
            < attempt.criterion + lines.needed / 2
        ):
            return plain, []
    return attempt, lines.peaks


def _search(
    decays: Decays, scales: Scales | None, used: NDArray, states: int | None, lines: Array
) -> Attempt:
    """The best model for the data as they are, or with `scales` refitted along with it."""
    data = scales.applied(decays) if scales else decays
    curve = scales.curve if scales else np.zeros(len(used), int)
    every = Points(data.time, data.pulses, data.coherence, weights(data), curve, lines)
    points = averaged(Points(*(column[used] for column in every)))
    band = probed_band(points)
    rescaling = Rescaling.about(scales, points.curve) if scales else None
    found = DecaySearch(*points[:4], points.lines, decays.pulse_length, band, rescaling).run(states)
    unit = np.log(np.abs(scales.amplitude[used])).mean() if scales else 0
    return Attempt(found, band, scales, found.criterion + 2 * found.points * unit)


def _either_way(decays: Decays, used: NDArray, states: int | None, lines: Array) -> Attempt:
    """Data that may be normalised stand as they are, unless an amplitude or floor does better."""
    scales = None if decays.normalised else estimate_scales(decays, lines)
    if decays.normalised is False:
        return _search(decays, scales, used, states, lines)
    if scales is None or not (doubt := scales.doubt(used)):
        return _search(decays, None, used, states, lines)
    try:
        best = _search(decays, scales, used, states, lines)
    except InputError:  # a short, level sweep shows no decay on a scale of its own
        return _search(decays, None, used, states, lines)
    with suppress(InputError):  # it shows no decay from 1
        plain = _search(decays, None, used, states, lines)
        if plain.criterion + _PLATEAU_HANDICAP * scales.has_high_floor < best.criterion:
            notice = (
                f"{doubt}, which the fit puts down to the noise. If that is a floor of the signal, "
                "turn `normalised` off"
            )
            return plain._replace(notice=notice if scales.floored else None)
    notice = f"{doubt}, so each curve's amplitude and floor are fitted; `normalised` prevents that"
    return best._replace(notice=notice)
