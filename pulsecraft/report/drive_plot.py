"""How the error grows when the drive is stronger or weaker than the job says."""

import itertools
import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

from pulsecraft.base.arrays import Array
from pulsecraft.job import Job
from pulsecraft.job.quadrature import offset_rule
from pulsecraft.report import look
from pulsecraft.report.offset_axis import MARGIN
from pulsecraft.report.subject import Source, Subject, subject_of

USUAL_DRIVE_ERROR = 0.1  # shown whatever the job asks for
_POINTS_PER_PERIOD = 4  # of the rule for the mean


class DriveScan(NamedTuple):
    """The job's kind of error, worst or mean over its offsets, at each of some drive errors."""

    errors: Array
    is_resolved: bool


def plot_drive_error(
    source: Source,
    job: Job | None = None,
    *,
    others: Mapping[str, Source] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the error against drive error, over at least ±10% whatever the job asks for.

    Each point is the largest error over the job's offsets or, if the job minimises the mean, the
    mean over them. Bands' weights are not applied.

    Args:
        source: A `Design`, a `Waveform` or a `Sequence`.
        job: The job that it is played under. A design has its own.
        others: Further pulses to draw under the same job, by name. By default, a design's best
            standard sequence.
        ax: The axes to draw on. By default, those of a new pyplot figure.

    Returns:
        The axes.

    Examples:
        >>> job = pc.load_job("examples/hadamard.toml").replace(target="X", duration="50 ns")
        >>> ax = pc.plot_drive_error(pc.Sequence([pc.Pulse("50 ns")]), job)
        >>> ax.lines[0].get_xydata()[-1].round(3).tolist()
        [10.0, 0.025]
    """
    subject = subject_of(source, job)
    job, ax = subject.job, look.axes_or_new(ax)
    asked, compared = job.amplitude_error, subject.beside(others, most=1)
    deepest = min(max(MARGIN * asked, USUAL_DRIVE_ERROR), 1)
    curves = [(subject.name, subject, look.OWN)]
    curves += zip(compared, compared.values(), itertools.cycle(look.OTHERS))
    lowest, highest = math.inf, 0.0
    for name, shown, style in curves:
        drives = _drives(shown, deepest)
        errors = np.maximum(scan_drives(shown, drives).errors, look.ERROR_FLOOR)
        marker = "." if len(drives) < 15 else ""
        ax.plot(100 * drives, errors, label=look.plain(name), marker=marker, **style)
        lowest, highest = min(lowest, errors.min()), max(highest, errors.max())
    if asked:
        ax.axvspan(-100 * asked, 100 * asked, color=look.PALE, zorder=0, label="the job's range")
    look.log_errors(ax, lowest, highest)
    ax.set(xlim=(-100 * deepest, 100 * deepest), xlabel="drive error (%)")
    ax.set_ylabel(f"{'mean' if job.ensemble.minimises_mean else 'worst'} error over the offsets")
    look.legend_above(ax)
    return ax


def scan_drives(subject: Subject, drives: Array, fewest: int = 5) -> DriveScan:
    """The error at each of `drives`, from at least `fewest` offsets."""
    ensemble = subject.job.ensemble
    width = ensemble.total_width
    total = subject.offset_count(width, len(drives), most=4 * fewest, fewest=fewest)
    is_resolved, per_hertz = total >= subject.fewest_offsets(width), total / (width or 1)
    if ensemble.minimises_mean:
        offsets, shares = offset_rule(ensemble, per_hertz / _POINTS_PER_PERIOD)
        return DriveScan(subject.errors(offsets, drives) @ shares, is_resolved)
    grids = [
        np.linspace(*band.offsets, 1 + 2 * math.ceil(per_hertz * band.half_width))
        for band in ensemble.bands
    ]
    if subject.worst_at:  # so that the curve reaches the reported error
        grids.append(np.array(subject.worst_at[:1]))
    return DriveScan(subject.errors(np.concatenate(grids), drives).max(axis=1), is_resolved)


def _drives(subject: Subject, deepest: float) -> Array:
    offsets = subject.fewest_offsets(subject.job.ensemble.total_width) + 9
    half = int(np.clip(subject.affordable_points / offsets / 2, 3, 20))
    marks = [0.0, subject.job.amplitude_error, USUAL_DRIVE_ERROR]
    marks += [abs(subject.worst_at[1])] if subject.worst_at else []
    # Closer together near zero, where a pulse made for no drive error has a narrow dip.
    side = np.unique(np.r_[deepest * np.linspace(0, 1, half + 1) ** 1.5, marks].round(12))
    return np.r_[-side[:0:-1], side]
