"""The worst-state error against offset, drive error and duration."""

import itertools
import math
from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.ticker import FuncFormatter

from pulsecraft.base import units
from pulsecraft.base.arrays import Array
from pulsecraft.base.errors import InputError
from pulsecraft.base.units import Quantity
from pulsecraft.job import Job
from pulsecraft.report import look
from pulsecraft.report.subject import Source, Subject, subject_of
from pulsecraft.scoring.check import error_profile
from pulsecraft.scoring.result import Baseline, Design

_MARGIN = 1.25  # the plots reach this far past the job's range
_BASELINES_SHOWN = 3
_MOST_DECADES = 8


def plot_error(
    source: Source,
    job: Job | None = None,
    *,
    others: Mapping[str, Source] | None = None,
    label: str | None = None,
    span: Quantity | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the worst-state error against offset, with the job's range shaded.

    Each point is the largest over the job's drive errors.

    Args:
        source: A `Design`, a `Waveform` or a `Sequence`.
        job: The job that it is played under. A design has its own.
        others: Further pulses to draw under the same job, by name. By default, a design's best
            standard sequences.
        label: The name of `source` in the legend.
        span: The largest offset drawn, in Hz. By default a little past the job's range.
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
    widest = _offset_span(job) if span is None else units.positive(span, "frequency", "span")
    scale, unit = look.offset_unit(widest)
    if others is None:
        compared = {baseline.name: Subject(baseline, job) for baseline in _distinct(subject)}
    else:
        compared = {name: subject_of(other, job) for name, other in others.items()}
    curves = [(label or subject.name, subject, look.OWN)]
    curves += zip(compared, compared.values(), itertools.cycle(look.OTHERS))
    lowest, highest = math.inf, 0.0
    for name, shown, style in curves:
        offsets, errors = _against_offset(shown, widest)
        marker = "." if len(offsets) < 40 else ""  # too few for the line between them to be sure
        ax.plot(offsets / scale, errors, label=look.plain(name), marker=marker, **style)
        lowest, highest = min(lowest, errors.min()), max(highest, errors.max())
    for index, band in enumerate(band for band in job.ensemble.bands if band.half_width):
        low, high = np.divide(band.offsets, scale)
        legend = None if index else "the job's range"
        ax.axvspan(low, high, color=look.PALE, alpha=0.6, linewidth=0, label=legend)
    look.log_y(ax, max(lowest, highest * 10.0**-_MOST_DECADES), highest)
    ax.set(xlim=(-widest / scale, widest / scale), xlabel=f"offset ({unit})")
    drive = f", drive ±{100 * job.amplitude_error:.3g}%" if job.amplitude_error else ""
    ax.set_ylabel(f"worst-state error{drive}")
    look.legend_above(ax)
    return ax


def plot_error_map(source: Source, job: Job | None = None, *, ax: Axes | None = None) -> Axes:
    """Draw the worst-state error over offset and drive error, with the job's range as a box.

    If the job names no drive error, the map spans ±5%.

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
    widest, deepest = _offset_span(job), min(_MARGIN * job.amplitude_error, 1) or 0.05
    side = int(np.clip(math.sqrt(subject.affordable_points), 7, 49)) | 1
    offsets, drives = np.linspace(-widest, widest, side), np.linspace(-deepest, deepest, side)
    errors = error_profile(subject.played, job, offsets, drives[:, None])[0]
    errors = np.maximum(errors, max(errors.max() * 10.0**-_MOST_DECADES, look.ERROR_FLOOR))
    low, high = errors.min(), max(errors.max(), 3 * errors.min())
    scale, unit = look.offset_unit(widest)
    # Each pixel is centred on its point, so the image reaches half a step past the last.
    x, y = np.array([widest / scale, 100 * deepest]) * side / (side - 1)
    image = ax.imshow(
        errors,
        origin="lower",
        extent=(-x, x, -y, y),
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
    ax.set(xlabel=f"offset ({unit})", ylabel="drive error (%)")
    bar = ax.figure.colorbar(image, ax=ax, label="worst-state error", pad=0.03, fraction=0.05)
    look.tick_decades(bar.ax.yaxis, low, high)
    return ax


def plot_durations(design: Design, *, ax: Axes | None = None) -> Axes:
    """Draw the worst error at each length that the search tried, and the one that it chose.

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
    errors, chosen = np.maximum(errors, look.ERROR_FLOOR), max(design.worst_error, look.ERROR_FLOOR)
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
    ax.set(xlabel=f"duration ({unit})", ylabel="worst error")
    look.legend_above(ax)
    return ax


def _offset_span(job: Job) -> float:
    return _MARGIN * job.ensemble.largest_offset or max(3 * job.noise.rms, job.rabi_frequency / 100)


def _distinct(subject: Subject) -> list[Baseline]:
    """The best baselines, without those whose curve would hide another's, as CPMG's does CP's."""
    by_error = {f"{b.score.worst_error:.6e}": b for b in reversed(subject.baselines)}
    is_costly = subject.affordable_points < 20 or len(subject.field.drive) > 100_000
    ranked = sorted(by_error.values(), key=subject.baselines.index)
    return ranked[: 1 if is_costly else _BASELINES_SHOWN]


def _against_offset(subject: Subject, widest: float) -> tuple[Array, Array]:
    job = subject.job
    drives = np.linspace(-1, 1, 5 if subject.affordable_points > 400 else 3) * job.amplitude_error
    marks = [edge for band in job.ensemble.bands for edge in band.offsets]
    if subject.worst_at:  # so that the curve reaches the reported error, however coarse it is
        marks, drives = [*marks, subject.worst_at[0]], np.r_[drives, subject.worst_at[1]]
    drives = np.unique(drives)
    fringes = 2 * widest * subject.played.duration
    count = np.clip(subject.affordable_points / len(drives), 13, np.clip(8 * fringes, 161, 801))
    offsets = np.union1d(np.linspace(-widest, widest, int(count) | 1), marks)
    offsets = offsets[np.abs(offsets) <= widest]
    errors = error_profile(subject.played, job, offsets, drives[:, None])[0].max(axis=0)
    return offsets, np.maximum(errors, look.ERROR_FLOOR)
