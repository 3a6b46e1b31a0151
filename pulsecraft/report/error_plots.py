"""The worst-state error against offset and duration, and its map."""

import itertools
import math
from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.ticker import FuncFormatter

from pulsecraft.base.arrays import Array
from pulsecraft.base.errors import InputError
from pulsecraft.job import Job
from pulsecraft.report import look, offset_axis
from pulsecraft.report.drive_plot import USUAL_DRIVE_ERROR
from pulsecraft.report.offset_axis import Span
from pulsecraft.report.subject import Source, Subject, subject_of
from pulsecraft.scoring.result import Design, minimised_error


def plot_error(
    source: Source,
    job: Job | None = None,
    *,
    others: Mapping[str, Source] | None = None,
    label: str | None = None,
    span: Span | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the worst-state error against offset, over the job's bands and line shape.

    Each point is the largest over the job's drive errors. Where bands differ in their targets,
    each is scored against its own, and nothing is drawn between or beyond them.

    Args:
        source: A `Design`, a `Waveform` or a `Sequence`.
        job: The job that it is played under. A design has its own.
        others: Further pulses to draw under the same job, by name. By default, a design's best
            standard sequences.
        label: The name of `source` in the legend.
        span: The largest offset drawn, in Hz, or a pair [low, high]. By default a little past the
            job's range.
        ax: The axes to draw on. By default, those of a new pyplot figure.

    Returns:
        The axes.

    Examples:
        >>> job = pc.load_job("examples/hadamard.toml").replace(target="X")
        >>> pulse = pc.Sequence([pc.Pulse("50 ns"), pc.Delay("250 ns")])
        >>> pc.plot_error(pulse, job, span="2 MHz").get_xlabel()
        'offset (MHz)'
    """
    subject = subject_of(source, job)
    job, ax = subject.job, look.axes_or_new(ax)
    ends = offset_axis.near_range(job) if span is None else offset_axis.checked_span(span)
    scale, compared = offset_axis.label(ax, ends), subject.beside(others)
    curves = [(label or subject.name, subject, look.OWN)]
    curves += zip(compared, compared.values(), itertools.cycle(look.OTHERS))
    lowest, highest = math.inf, 0.0
    for name, shown, style in curves:
        offsets, errors, is_coarse = _against_offset(shown, ends)
        marker = "." if is_coarse else ""
        ax.plot(offsets / scale, errors, label=look.plain(name), marker=marker, **style)
        if len(found := errors[np.isfinite(errors)]):
            lowest, highest = min(lowest, _lowest_shown(found)), max(highest, found.max())
    if not highest:
        raise InputError("holds none of the job's bands, so there is no error to draw", "span")
    offset_axis.draw_spins(ax, job, ends, scale)
    look.log_errors(ax, lowest, highest)
    drive = f", drive ±{100 * job.amplitude_error:.3g}%" if job.amplitude_error else ""
    ax.set_ylabel(f"worst-state error{drive}")
    look.legend_above(ax)
    return ax


def plot_error_map(source: Source, job: Job | None = None, *, ax: Axes | None = None) -> Axes:
    """Draw the worst-state error over offset and drive error, with the job's range as a box.

    If the job names no drive error, the map spans ±10%. Where bands differ in their targets, it is
    blank between them.

    Args:
        source: A `Design`, a `Waveform` or a `Sequence`.
        job: The job that it is played under. A design has its own.
        ax: The axes to draw on. By default, those of a new pyplot figure.

    Returns:
        The axes.

    Examples:
        >>> job = pc.load_job("examples/hadamard.toml").replace(target="X")
        >>> pulse = pc.Sequence([pc.Pulse("50 ns"), pc.Delay("250 ns")])
        >>> pc.plot_error_map(pulse, job).get_ylabel()
        'drive error (%)'
    """
    subject = subject_of(source, job)
    job, ax = subject.job, look.axes_or_new(ax)
    ends = offset_axis.near_range(job)
    deepest = min(offset_axis.MARGIN * job.amplitude_error, 1) or USUAL_DRIVE_ERROR
    rows = int(np.clip(math.sqrt(subject.affordable_points), 7, 41)) | 1
    columns = subject.offset_count(ends[1] - ends[0], rows, most=49, fewest=7)
    offsets, drives = np.linspace(*ends, columns), np.linspace(-deepest, deepest, rows)
    step = offsets[1] - offsets[0]
    errors = np.full((rows, columns), np.nan)
    scored = offset_axis.nearest_with_target(job, offsets)
    is_shown = np.abs(scored - offsets) <= step / 2  # so a band narrower than a pixel shows too
    errors[:, is_shown] = subject.errors(scored[is_shown], drives)
    high = max(np.nanmax(errors), look.ERROR_FLOOR)
    errors = np.maximum(errors, max(high * 10.0**-look.MOST_DECADES, look.ERROR_FLOOR))
    low = _lowest_shown(errors[:, is_shown])
    high, scale = max(high, 3 * low), offset_axis.label(ax, ends)
    # Each pixel is centred on its point, so the image reaches half a step past the last.
    x, y = np.add(ends, [-step / 2, step / 2]) / scale, 100 * deepest * rows / (rows - 1)
    image = ax.imshow(
        errors,
        origin="lower",
        extent=(x[0], x[1], -y, y),
        aspect="auto",
        interpolation="none",
        cmap="cividis",
        norm=LogNorm(low, high),
    )
    corners = np.array([[-1, 1, 1, -1, -1], [-1, -1, 1, 1, -1]])
    for band in job.ensemble.bands:
        box = job.ensemble.scenarios_in(band, corners.T) * [1 / scale, 100]
        ax.plot(*box.T, color="white", linestyle="--", linewidth=1.2)
    if subject.worst_at:
        offset, drive = subject.worst_at
        ax.plot(offset / scale, 100 * drive, "o", color="white", markeredgecolor="black")
    ax.set_ylabel("drive error (%)")
    bar = ax.figure.colorbar(image, ax=ax, label="worst-state error", pad=0.03, fraction=0.05)
    look.tick_decades(bar.ax.yaxis, low, high)
    return ax


def plot_durations(design: Design, *, ax: Axes | None = None) -> Axes:
    """Draw the error that the search reached at each length, and the length that it chose.

    Args:
        design: A `Design` that was made with ``duration = "auto"``.
        ax: The axes to draw on. By default, those of a new pyplot figure.

    Returns:
        The axes.

    Examples:
        `design` fills in `durations`. Here they are those of one pulse with several delays.

        >>> job = pc.load_job("examples/hadamard.toml").replace(target="X", duration="auto")
        >>> tried = [pc.Sequence([pc.Pulse("50 ns"), pc.Delay(gap)]) for gap in (5e-8, 1e-7)]
        >>> durations = tuple((each.duration, pc.check(each, job).worst_error) for each in tried)
        >>> best = job.hardware.sample(tried[0])
        >>> design = pc.Design(job, best, pc.check(best, job), durations=durations)
        >>> pc.plot_durations(design).get_xlabel()
        'duration (ns)'
    """
    if not isinstance(design, Design) or not design.durations:
        raise InputError('must be a Design that was made with duration = "auto"', "design")
    ax = look.axes_or_new(ax)
    durations, errors = np.transpose(sorted(design.durations))
    errors = np.maximum(errors, look.ERROR_FLOOR)
    chosen = max(minimised_error(design.score, design.job), look.ERROR_FLOOR)
    scale, unit = look.time_unit(durations[-1])
    ax.plot(durations / scale, errors, "o-", color=look.BLUE, markersize=4, label="lengths tried")
    at = design.waveform.duration / scale
    ax.plot(at, chosen, "*", color=look.VERMILION, markersize=13, label="this design")
    if durations[-1] > 20 * durations[0]:
        ax.set_xscale("log")
        look.tick_decades(ax.xaxis, durations[0], durations[-1])
        ax.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    reached = np.r_[errors[np.isfinite(errors)], chosen]
    look.log_y(ax, reached.min(), reached.max())
    ax.set(xlabel=f"duration ({unit})", ylabel=look.objective_name(design.job))
    look.legend_above(ax)
    return ax


def _lowest_shown(errors: Array) -> float:
    """Narrow dips are cut off, or they would take up the whole of a logarithmic scale."""
    return max(float(errors.min()), float(np.percentile(errors, 10)) / 10)


def _against_offset(subject: Subject, ends: tuple[float, float]) -> tuple[Array, Array, bool]:
    """Offsets, their errors (NaN where there is no target), and whether to mark the points."""
    job, width = subject.job, ends[1] - ends[0]
    count = 9 if subject.affordable_points > 4000 else 5 if subject.affordable_points > 400 else 3
    drives = np.linspace(-1, 1, count) * job.amplitude_error
    marks = [edge for band in job.ensemble.bands for edge in band.offsets]
    marks += [(a + b) / 2 for a, b in itertools.pairwise(sorted(marks))]  # no gap is stepped over
    if subject.worst_at:  # so that the curve reaches the reported error, however coarse it is
        marks, drives = [*marks, subject.worst_at[0]], np.r_[drives, subject.worst_at[1]]
    drives = np.unique(drives)
    count = subject.offset_count(width, len(drives), most=161)
    offsets = np.union1d(np.linspace(*ends, count), marks)
    offsets = offsets[(ends[0] <= offsets) & (offsets <= ends[1])]
    errors = np.full(len(offsets), np.nan)
    is_scored = offset_axis.nearest_with_target(job, offsets) == offsets
    errors[is_scored] = subject.errors(offsets[is_scored], drives).max(axis=0)
    has_points = not is_scored.all() and not all(b.half_width for b in job.ensemble.bands)
    return offsets, np.maximum(errors, look.ERROR_FLOOR), count < 40 or has_points
