"""Notices on a fit to decays: misses beyond the scatter, and peaks that may mislead."""

from collections.abc import Iterator

import numpy as np

from pulsecraft.base import units
from pulsecraft.base.arrays import Array
from pulsecraft.fitting.cpmg import cpmg_coherence
from pulsecraft.fitting.cpmg_peaks import narrow_line_coherence, peak_coherence
from pulsecraft.fitting.decay_data import Decays, curve_name
from pulsecraft.noise.fluctuator import Fluctuator

_LEAST_MISS = 0.02  # in coherence: less is not worth a notice, however small the scatter
_SIGNIFICANCE = 5.0  # standard errors, which chance seldom reaches among a few thousand stretches
_STRONG_PEAK = 0.15  # rms over frequency, at which an echo's modulation is about 16% deep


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


def doubts_on_peaks(noise: Fluctuator, decays: Decays) -> Iterator[str]:
    """Notices where a peak may follow the data without being the whole truth."""
    if not noise.peaks:
        return
    lines = [(peak.frequency, peak.width, peak.rms) for peak in noise.peaks]
    sequences = decays.time, decays.pulses, decays.pulse_length
    if decays.pulse_length:
        change = narrow_line_coherence(lines, *sequences) - peak_coherence(lines, *sequences)
        change *= cpmg_coherence(noise.with_peaks(()), *sequences)
        if (most := np.abs(change).max()) > 2 * _LEAST_MISS:
            yield (
                f"pulses this long can deepen a dip by up to {most:.2f} more than the fit allows "
                "for, so a peak's rms may be too high; fewer pulses give shallower dips"
            )
    if any(peak.rms > _STRONG_PEAK * peak.frequency for peak in noise.peaks):
        yield (
            "modulation this deep may come from a few close nuclei (ESEEM), which peaks only "
            "imitate. Such strong peaks also make a design slow; set `peaks` to 0 to fit the "
            "smooth decay alone"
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
