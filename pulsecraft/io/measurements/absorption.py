"""From a measured spectrum, with its sign, baseline and noise, to an absorption line."""

import numpy as np

from pulsecraft.base.arrays import Array
from pulsecraft.base.errors import InputError, log
from pulsecraft.fitting.scatter import point_scatter

_MIN_POINTS = 20  # with fewer, noise and baseline cannot be told from the line
_END_SHARE = 0.08  # of the points, at each end, that show the baseline
_LOBE_HEIGHT, _LOBE_AREA = 0.2, 0.35  # a negative lobe with either share marks a derivative
_PEDESTAL = 0.02  # of the peak: a baseline above this is worth a notice


def absorption(
    axis: Array, signal: Array, file: str, *, derivative: bool | None, baseline: bool | None
) -> Array:
    """Intensities that are never negative, on a rising `axis`. See `load_lineshape`."""
    if not signal.any():
        raise InputError("is zero everywhere, so the line holds no spins")
    if derivative:
        signal = _integrated(axis, signal)
    noise = _noise(signal)
    level = _flat_level(signal, noise)
    centred = signal - (level or 0)
    if derivative is None and _has_two_lobes(centred, noise):
        raise InputError(
            "the signal swings to both sides of its baseline, like a CW derivative spectrum. Set "
            "`derivative` to true to integrate it, or to false to cut off what is negative"
        )
    if _is_upside_down(signal, centred, noise):
        if not derivative:
            log.warning("%s: the line points downwards, and is turned over", file)
        signal, level = -signal, level and -level
    if baseline and level is None:
        level = float(min(end.mean() for end in _ends(signal)))
    if level and baseline is not False:
        signal = _less_baseline(signal, level, noise, file, is_asked=bool(baseline))
    if signal.min() < 0:
        signal = _without_negatives(signal, noise, file)
    if not signal.any():
        raise InputError("shows no line above its baseline and noise")
    return signal


def less_detector_offset(signal: Array, file: str) -> Array:
    """A raw sweep less the level on which it begins and ends, if there is one."""
    level = _flat_level(signal, _noise(signal)) or 0.0
    if abs(level) > _PEDESTAL * np.abs(signal - level).max():
        log.warning("%s: the level at the sweep's ends is subtracted as a baseline", file)
    return signal - level


def _integrated(axis: Array, slope: Array) -> Array:
    """The integral, once the constant is removed that would keep it from ending at zero."""
    area = np.r_[0, np.cumsum(np.diff(axis) * (slope[1:] + slope[:-1]) / 2)]
    line = area - area[-1] * (axis - axis[0]) / (axis[-1] - axis[0])
    if abs(area[-1]) > 1e6 * np.abs(line).max() or not _has_two_lobes(slope - np.median(slope), 0):
        raise InputError("is true, but the signal has no lobe of each sign", "derivative")
    return np.asarray(line)


def _ends(signal: Array) -> tuple[Array, Array]:
    count = max(round(_END_SHARE * len(signal)), min(3, len(signal) // 2))
    return signal[:count], signal[-count:]


def _noise(signal: Array) -> float:
    if len(signal) < _MIN_POINTS:
        return 0.0
    # A lock-in's filter hides noise from neighbouring points, but not from a stretch of baseline.
    quiet = min(
        np.std(end - np.polyval(np.polyfit(range(len(end)), end, 1), range(len(end))))
        for end in _ends(signal)
    )
    return max(point_scatter(signal), float(quiet))


def _flat_level(signal: Array, noise: float) -> float | None:
    """The baseline, if the sweep begins and ends on the same level."""
    if len(signal) < _MIN_POINTS:
        return None
    ends = np.concatenate(_ends(signal))
    level = float(ends.mean())
    height = np.abs(signal - level).max()
    is_flat = ends.std() <= 1.5 * noise + 0.005 * height
    return level if is_flat and height > 5 * noise else None


def _smoothed(signal: Array, noise: float) -> tuple[Array, float]:
    """A running mean over a fiftieth of the sweep, and the noise that is left on it."""
    width = 2 * (len(signal) // 100) + 1 if noise > 0.01 * np.abs(signal).max() else 1
    return np.convolve(signal, np.ones(width) / width, "same"), noise / np.sqrt(width)


def _lobes(centred: Array, noise: float) -> tuple[Array, Array]:
    """What stands clear of the noise above the baseline, and below it."""
    smooth, left = _smoothed(centred, noise)
    return np.maximum(smooth - 4 * left, 0), np.maximum(-smooth - 4 * left, 0)


def _has_two_lobes(centred: Array, noise: float) -> bool:
    lesser, greater = sorted(_lobes(centred, noise), key=np.sum)
    is_high = lesser.max() > _LOBE_HEIGHT * greater.max()
    return bool(is_high or lesser.sum() > _LOBE_AREA * greater.sum())


def _is_upside_down(signal: Array, centred: Array, noise: float) -> bool:
    above, below = _lobes(centred, noise)
    # Positive values with a hole in them are a line as they stand.
    return bool(below.sum() > above.sum() and signal.min() < 0)


def _less_baseline(signal: Array, level: float, noise: float, file: str, is_asked: bool) -> Array:
    share = level / (signal.max() - level) if signal.max() > level else np.inf
    # A level above the noise may be a broad line under the narrow one, so only the user can say.
    if is_asked or level < 2 * noise:
        if abs(share) > _PEDESTAL and not is_asked:
            log.warning("%s: a baseline of %.0f%% of the peak is subtracted", file, 100 * share)
        return signal - level if is_asked or signal.min() < 0 else signal
    if _PEDESTAL < share < np.inf:
        message = (
            "%s: both ends level off at %.0f%% of the peak, which is taken to be spins. If it is "
            "a baseline, set `baseline` to true"
        )
        log.warning(message, file, 100 * level / signal.max())
    return signal


def _without_negatives(signal: Array, noise: float, file: str) -> Array:
    """Zero wherever there is only noise, whose upper half would otherwise count as spins."""
    smooth, left = _smoothed(signal, noise)
    stretch = np.cumsum(smooth <= 0)
    has_line = np.isin(stretch, stretch[smooth > 4 * left]) & (smooth > 0)
    if has_line.any() and (dip := -signal.min() / signal.max()) > 1e-4:
        message = "%s: the signal dips below zero by %.2g%% of its peak; that and any bare noise "
        log.warning(message + "are set to zero", file, 100 * dip)
    return np.where(has_line, np.maximum(signal, 0), 0.0)


def peak_position(axis: Array, line: Array) -> float:
    """Where the line is highest: the middle of a flat top, and not a spike of its noise."""
    smooth = _smoothed(line, _noise(line[line > 0]))[0]
    first = int(smooth.argmax())
    last = first + int(np.argmin(np.append(smooth[first:] == smooth[first], False))) - 1
    return float(axis[first] + axis[last]) / 2
