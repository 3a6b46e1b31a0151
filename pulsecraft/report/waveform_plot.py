"""I and Q against time."""

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

from pulsecraft.base import units
from pulsecraft.base.errors import InputError
from pulsecraft.base.units import Quantity
from pulsecraft.dynamics.segments import Segments, segments_of
from pulsecraft.hardware.profile import Profile
from pulsecraft.job import Job
from pulsecraft.report import look
from pulsecraft.report.subject import Source, mean_drive, subject_of
from pulsecraft.scoring.check import field_of
from pulsecraft.sequence.elements import InstantPulse, Sequence
from pulsecraft.sequence.waveform import Waveform, unpadded

_MOST_STEPS = 2000
_COLUMNS = 700
_PARTS = (("I", np.real, look.BLUE), ("Q", np.imag, look.VERMILION))


def plot_waveform(
    source: Source, job: Job | None = None, *, until: Quantity | None = None, ax: Axes | None = None
) -> Axes:
    """Draw I and Q against time, without any intermediate frequency.

    Ideal pulses are spikes. Where there are too many steps to draw, bands show the range that I
    and Q cover.

    Args:
        source: A `Design`, a `Waveform` or a `Sequence`.
        job: With a job, or a design's own, the field at the spin is drawn too, if an amplifier or
            resonator changes it.
        until: The time at which the plot ends, in seconds. By default the window's end.
        ax: The axes to draw on. By default, those of a new pyplot figure.

    Returns:
        The axes.

    Examples:
        >>> pulse = pc.Sequence([pc.Pulse("50 ns"), pc.Delay("250 ns")])
        >>> pc.plot_waveform(pulse, until="100 ns").get_xlabel()
        'time (ns)'
    """
    if job is not None or not isinstance(source, Waveform | Sequence):
        subject = subject_of(source, job)
        source, job = subject.played, subject.job
    end = source.duration if until is None else units.positive(until, "time", "until")
    end = min(end, source.duration)
    if not end:
        raise InputError("takes no time, so there is nothing to draw", "source")
    ax = look.axes_or_new(ax)
    scale, unit = look.time_unit(end)
    if has_spikes := isinstance(source, Sequence) and _draw_ideal_pulses(ax, source, scale):
        source, job = Sequence(element for element in source if element.duration), None
    elif isinstance(source, Sequence) and job:
        source = job.hardware.sample(source)

    field = None
    if isinstance(source, Waveform):
        count = max(round(end * source.sample_rate), 1)
        source = unpadded(source, count)
        if job and changes_the_field(job) and count <= 200 * _MOST_STEPS:
            field = field_of(source, job)
        source = (job.hardware if job else Profile()).baseband(source)
    drive = segments_of(source, 1.0)
    _draw_drive(ax, drive, scale, " drive" if field else "")
    if field:
        edges = np.linspace(0, end, min(count, _MOST_STEPS) + 1)
        times, values = (edges[1:] + edges[:-1]) / 2 / scale, mean_drive(field, edges)
        for name, part, colour in _PARTS:
            ax.plot(times, part(values), color=colour, linewidth=1.8, label=f"{name} at the spin")

    top = 1.08 * (max(np.abs(drive.drive).max(), np.abs(field.drive).max() if field else 0) or 1)
    top = max(top, 1.08) if has_spikes else top
    ax.set(xlim=(0, end / scale), ylim=(-top, top), xlabel=f"time ({unit})")
    ax.set_ylabel("share of full scale")
    ax.axhline(0, color=look.GREY, linewidth=0.5)
    look.legend_above(ax)
    return ax


def changes_the_field(job: Job) -> bool:
    """Whether the spin sees anything but the drive itself."""
    return job.hardware.resonator is not None or job.hardware.amplifier.model != "linear"


def _draw_drive(ax: Axes, drive: Segments, scale: float, suffix: str) -> None:
    edges = np.r_[0, np.cumsum(drive.duration)] / scale
    for name, part, colour in _PARTS:
        values, label = part(drive.drive), name + suffix
        if len(values) > _MOST_STEPS:
            times, low, high = envelope(edges, values)
            ax.fill_between(times, low, high, color=colour, alpha=0.45, linewidth=0.6, label=label)
            continue
        times, heights = np.repeat(edges, 2), np.r_[0, np.repeat(values, 2), 0]
        style = ":" if suffix else "-" if name == "I" else (0, (4, 1))
        width = 1.0 if suffix or len(values) > 200 else 1.4
        ax.fill(times, heights, color=colour, alpha=0.13, linewidth=0)
        ax.plot(times, heights, color=colour, linestyle=style, linewidth=width, label=label)


def envelope(edges: NDArray, values: NDArray) -> tuple[NDArray, NDArray, NDArray]:
    """The lowest and highest value in each column of the plot."""
    columns = np.linspace(0, edges[-1], _COLUMNS + 1)
    first = np.minimum(np.searchsorted(edges, columns, "right") - 1, len(values) - 1)
    straddling = values[first[1:]]
    low = np.fmin(np.fmin.reduceat(values, first[:-1]), straddling)
    high = np.fmax(np.fmax.reduceat(values, first[:-1]), straddling)
    return (columns[1:] + columns[:-1]) / 2, low, high


def _draw_ideal_pulses(ax: Axes, sequence: Sequence, scale: float) -> bool:
    """Draw each as a spike of height cos and sin of its phase. Returns whether there are any."""
    ends = np.cumsum([element.duration for element in sequence]) / scale
    spikes = [
        (end, np.sign(element.angle) * np.exp(1j * element.phase))
        for end, element in zip(ends, sequence, strict=True)
        if isinstance(element, InstantPulse)
    ]
    for _, part, colour in _PARTS if spikes else ():
        for time, height in ((t, part(value)) for t, value in spikes[:_MOST_STEPS]):
            if abs(height) > 1e-9:
                marker = "^" if height > 0 else "v"
                ax.plot([time, time], [0, height], color=colour, marker=marker, markevery=[1])
    return bool(spikes)
