"""Where a model misses a decay by clearly more than its points scatter."""

import numpy as np

from pulsecraft.base import units
from pulsecraft.base.arrays import Array
from pulsecraft.fitting.decay_data import curve_name

_LEAST_MISS = 0.02  # in coherence: less is not worth a notice, however small the scatter
_SIGNIFICANCE = 5.0  # standard errors, which chance seldom reaches among a few thousand stretches


def describe_misfit(pulses: int, time: Array, residual: Array, error: Array | None) -> str | None:
    """A notice on one curve, or None. `residual` is the model less the data, in order of time."""
    miss = float(np.sqrt(np.mean(residual**2)))
    if error is not None:
        scatter, against = float(np.sqrt(np.mean(error**2))), "error bars are"
        is_clear = miss > _LEAST_MISS / 2 and float(np.mean((residual / error) ** 2)) > 4
    elif len(residual) > 3:
        scatter, against = float(np.sqrt(np.mean(np.diff(residual) ** 2) / 2)), "points scatter by"
        is_clear = miss > max(_LEAST_MISS, 2 * scatter)
        error = np.full(len(residual), max(scatter, 1e-9))
    else:
        return None
    stretch = _worst_stretch(residual, error)
    if not (is_clear or stretch):
        return None
    name = curve_name(pulses)
    text = f"the model misses the {name} curve by {miss:.3f} rms, where its {against} {scatter:.3f}"
    if stretch is None:
        return text
    depth = residual[stretch].mean()
    centre = float(np.average(time[stretch], weights=np.abs(residual[stretch])))
    if pulses < 2 or not _is_dip(residual, stretch):
        return f"{text}, and by {abs(depth):.2f} near {units.show(centre, 's', 3)}"
    return (
        f"{text}. It cannot follow a dip of {depth:.2f} at {units.show(centre, 's', 3)}, which "
        f"suggests a line in the noise near {units.show(pulses / (2 * centre), 'Hz', 2)}, as from "
        "nuclear spins"
    )


def _worst_stretch(residual: Array, error: Array) -> slice | None:
    """The run of points whose mean residual is the least likely by chance, if it is unlikely."""
    sums, variances = (np.r_[0, np.cumsum(values)] for values in (residual, error**2))
    best, found = _SIGNIFICANCE, None
    for width in np.unique(np.geomspace(2, max(len(residual) // 3, 2), 20).astype(int)):
        if width > len(residual):
            break
        total = np.abs(sums[width:] - sums[:-width])
        score = total / np.sqrt(np.maximum(variances[width:] - variances[:-width], 1e-30))
        score[total < 2 * _LEAST_MISS * width] = 0
        if score[start := int(score.argmax())] > best:
            best, found = score[start], slice(start, start + width)
    return found


def _is_dip(residual: Array, stretch: slice) -> bool:
    """Whether the data lie below the model there, and rejoin it on both sides."""
    width, depth = stretch.stop - stretch.start, residual[stretch].mean()
    sides = residual[: stretch.start][-width:], residual[stretch.stop :][:width]
    is_narrow = width <= len(residual) / 5
    return depth > 0 and is_narrow and all(len(s) and s.mean() < depth / 2 for s in sides)
