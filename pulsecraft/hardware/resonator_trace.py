"""From a measured trace of any kind to the resonator that the spin sees."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pulsecraft.base.errors import InputError
from pulsecraft.hardware.resonance import Resonance, fit_resonance
from pulsecraft.hardware.resonator import Mode, Resonator
from pulsecraft.hardware.resonator_fit import MOST_MODES, ModeFit, Reals, fit_modes, require_points

MEASUREMENTS = ("field", "transmission", "reflection", "notch")

_WIDTHS_FITTED = 6  # on each side of a resonance in a wide sweep
_STRONG, _WEAK = 0.3, 0.03  # prominences, as shares of the largest
# Misfits of one resonance on a background: beyond the data's scatter, and then in all.
_GOOD, _POOR, _TOO_NOISY = 0.02, 0.2, 0.5


class TraceFit(NamedTuple):
    resonator: Resonator
    misfit: float
    systematic_misfit: float
    measurement: str  # what the trace was taken for, in words
    has_background: bool  # whether a constant part was fitted, and left out of the field


def fit_trace(
    offsets: Reals,
    trace: NDArray,
    measurement: str | None,
    *,
    is_transmitted: bool = False,
    max_modes: int = MOST_MODES,
    fit_ripple: bool = False,
) -> TraceFit:
    """The resonator behind a complex trace or a magnitude, at rising `offsets` from the drive (Hz).

    Without `measurement`, a dip is a reflection or a notch, which are fitted alike. A peak is the
    field itself, unless the trace `is_transmitted` from one port to another.
    """
    require_points(trace)
    if measurement in ("reflection", "notch") or (not measurement and _is_dip(trace)):
        words = measurement or ("notch" if is_transmitted else "reflection or notch")
        return _as_fit(_dip(offsets, trace), words)
    if measurement == "transmission" or (not measurement and is_transmitted):
        return _transmission(offsets, trace, max_modes, fit_ripple)
    return _of_modes(fit_modes(offsets, trace, max_modes, fit_ripple), "field")


def _is_dip(trace: NDArray) -> bool:
    size = _smoothed(np.abs(trace))
    ends = size[[0, -1]]
    if np.iscomplexobj(trace) and size.min() > 0.7 * size.max():
        return True  # far overcoupled, a resonator shows in the phase alone
    depth = (
        np.minimum(np.maximum.accumulate(size), np.maximum.accumulate(size[::-1])[::-1]) - size
    ).max()
    return bool(ends.mean() > (size.max() + size.min()) / 2 and depth > size.max() - ends.max())


def _dip(offsets: Reals, trace: NDArray) -> Resonance:
    near = _near_drive(offsets, -np.abs(trace))
    for part in (near, slice(None)):
        # Width and centre do not depend on the sign of the phase, so either convention will do.
        for data in (trace, trace.conj()) if np.iscomplexobj(trace) else (trace,):
            if _is_sound(found := fit_resonance(offsets[part], data[part]), offsets[part]):
                return found
    raise InputError(
        "shows no single resonance that is narrower than the sweep and three or more points "
        "wide; check the columns and their units, or choose one resonance with `band`"
    )


def _transmission(offsets: Reals, trace: NDArray, max_modes: int, fit_ripple: bool) -> TraceFit:
    near = _near_drive(offsets, np.abs(trace))
    offsets, trace = offsets[near], trace[near]
    leaky = fit_resonance(offsets, trace)
    is_sound = _is_sound(leaky, offsets)
    plain = None
    with suppress(InputError):
        plain = fit_modes(offsets, trace, 1)
    # Leakage is believed only where it explains most of what one mode misses.
    is_leaky = is_sound and (not plain or leaky.systematic_misfit < plain.systematic_misfit / 2)
    if is_leaky and leaky.systematic_misfit < _GOOD:
        return _as_fit(leaky, "transmission")
    try:
        modes = fit_modes(offsets, trace, max_modes, fit_ripple)
    except InputError:
        if not is_sound:
            raise
        return _as_fit(leaky, "transmission")
    # Broad modes can mimic leakage, so more than one must fit far better to be believed.
    count = len(modes.resonator.modes)
    is_as_close = leaky.systematic_misfit < 3 * max(modes.systematic_misfit, _GOOD * (count > 2))
    if is_sound and is_as_close and not fit_ripple and (is_leaky or count > 1):
        return _as_fit(leaky, "transmission")
    return _of_modes(modes, "transmission")


def _is_sound(found: Resonance, offsets: Reals) -> bool:
    is_resolved = np.count_nonzero(np.abs(offsets - found.centre) < found.bandwidth) >= 3
    is_inside = offsets[0] < found.centre < offsets[-1] and found.bandwidth < np.ptp(offsets)
    is_close = found.systematic_misfit < _POOR and found.misfit < _TOO_NOISY
    return bool(is_resolved and is_inside and is_close)


def _near_drive(offsets: Reals, height: Reals) -> slice:
    """The part of the sweep around the peak of `height` that lies nearest the drive."""
    from scipy.signal import find_peaks

    noise = np.median(np.abs(np.diff(height, 2)))
    peaks, shape = find_peaks(_smoothed(height), prominence=4 * noise, width=0)
    if not len(peaks):
        return slice(None)
    left, right = (
        np.interp(shape[f"{side}_ips"], np.arange(len(offsets)), offsets)
        for side in ("left", "right")
    )
    centres, widths, shares = (
        offsets[peaks],
        right - left,
        shape["prominences"] / shape["prominences"].max(),
    )
    nearest = np.where(shares > _STRONG, np.abs(centres), np.inf).argmin()
    # A weak resonance counts only if the drive is on it, and far from every strong one.
    on_drive = (shares > _WEAK) & (np.abs(centres) < widths)
    if abs(centres[nearest]) > _WIDTHS_FITTED * widths[nearest] and on_drive.any():
        nearest = np.where(on_drive, shares, 0).argmax()
    apart, reach = centres[shares > _STRONG] - centres[nearest], _WIDTHS_FITTED * widths[nearest]
    # Resonances that overlap stay together. The sweep is cut halfway to any other.
    apart = apart[np.abs(apart) > reach] / 2
    edges = max([-reach, *apart[apart < 0]]), min([reach, *apart[apart > 0]])
    first, last = np.searchsorted(offsets, centres[nearest] + np.array(edges))
    return slice(max(first - 5, 0), last + 5)


def _smoothed(values: Reals) -> Reals:
    """A long sweep with its noise averaged down. A line as narrow as three points survives."""
    if len(values) < 100:
        return values
    return np.convolve(np.pad(values, 1, "edge"), np.ones(3) / 3, "valid")


def _as_fit(found: Resonance, measurement: str) -> TraceFit:
    resonator = Resonator(modes=(Mode(bandwidth=found.bandwidth, detuning=found.centre),))
    return TraceFit(resonator, found.misfit, found.systematic_misfit, measurement, True)


def _of_modes(fit: ModeFit, measurement: str) -> TraceFit:
    return TraceFit(fit.resonator, fit.misfit, fit.systematic_misfit, measurement, False)
