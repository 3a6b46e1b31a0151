"""What a pulse does to the magnetisation at each offset: its excitation profile."""

import itertools
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from pulsecraft.base.arrays import Array, Samples
from pulsecraft.base.errors import InputError, suggest
from pulsecraft.job import Job
from pulsecraft.report import look, offset_axis
from pulsecraft.report.offset_axis import Ends, Span
from pulsecraft.report.subject import Source, Subject, subject_of
from pulsecraft.sequence.target import Gate, StateTransfer, Target

_NO_PHASE, _FAINT = 0.01, 0.3  # below these |Mxy|, the phase is not drawn, or is drawn pale
_THIN: dict[str, Any] = {"linewidth": 1}
_PALE: dict[str, Any] = {"alpha": 0.3, "linewidth": 0.8}
_SPREAD: dict[str, Any] = {"color": look.SKY, "alpha": 0.45, "linewidth": 0}
_WANTED: dict[str, Any] = {"color": "black", "linewidth": 0.8, "marker": "|", "zorder": 4}
_OF_VECTOR: dict[str, Callable[[Array], Array]] = {
    "mz": lambda m: m[..., 2],
    "mxy": lambda m: np.hypot(m[..., 0], m[..., 1]),
    "phase": lambda m: np.where(
        np.hypot(m[..., 0], m[..., 1]) < _NO_PHASE,
        np.nan,
        np.degrees(np.arctan2(m[..., 1], m[..., 0])),
    ),
}
_AXES = {  # the label and the ticks
    "mz": ("Mz", (-1, 0, 1)),
    "mxy": ("|Mxy|", (0, 0.5, 1)),
    "phase": ("phase of Mxy (deg)", (-180, -90, 0, 90, 180)),
    "echo": ("in-phase echo", (-1, 0, 1)),
}


def plot_magnetization(
    source: Source,
    job: Job | None = None,
    *,
    component: str = "Mz",
    others: Mapping[str, Source] | None = None,
    initial: Iterable[float] | None = None,
    span: Span | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the magnetisation at the window's end against offset, over the bands and line shape.

    The curve is at the nominal drive, with the job's noise. A tint shows its spread over the job's
    drive errors, and a black bar what each band asks for.

    Args:
        source: A `Design`, a `Waveform` or a `Sequence`.
        job: The job that it is played under. A design has its own.
        component: ``"Mz"``; ``"Mxy"``, the transverse length; ``"phase"``, its angle from +x toward
            +y, pale where it is short; or ``"echo"``, the Hahn echo that this pulse refocuses, in
            phase with that of the job's 180° gate (or of X), which gives 1.
        others: Further pulses to draw under the same job, by name. By default, a design's best
            standard sequence, except for the phase.
        initial: The Bloch vector (x, y, z) to start from. By default a state transfer's, or +z;
            but +x for a gate about z, such as a memory. The echo does not depend on it.
        span: The largest offset drawn, in Hz, or a pair [low, high]. By default at least twice
            the job's range.
        ax: The axes to draw on. By default, those of a new pyplot figure.

    Returns:
        The axes.

    Examples:
        >>> job = pc.load_job("examples/esr/inversion.toml")
        >>> pulse = pc.Sequence([pc.Pulse("17.5 ns"), pc.Delay("82.5 ns")])
        >>> pc.plot_magnetization(pulse, job, component="Mxy", span="150 MHz").get_ylabel()
        '|Mxy|'
    """
    subject, kind = subject_of(source, job), str(component).strip().lower()
    if kind not in _AXES:
        names = ("Mz", "Mxy", "phase", "echo")
        raise InputError(f"{component!r} is unknown; {suggest(str(component), names)}", "component")
    job = subject.job
    ends = offset_axis.beyond_range(subject) if span is None else offset_axis.checked_span(span)
    start = starting_state(job, initial)
    compared = subject.beside(others, most=0 if kind == "phase" else 1)
    ax = look.axes_or_new(ax)
    scale = offset_axis.label(ax, ends)
    curves = [(subject.name, subject, look.OWN_THIN)]
    curves += zip(compared, compared.values(), itertools.cycle(look.OTHERS))
    for name, shown, style in curves:
        spread = job.amplitude_error if shown is subject else 0.0
        offsets, maps, is_resolved = _maps(shown, ends, spread)
        x, vectors = offsets / scale, maps @ np.r_[start, 1]
        values = _echo(maps, job.ensemble.target) if kind == "echo" else _OF_VECTOR[kind](vectors)
        style = _THIN | style
        if not is_resolved:  # a line between the points would show fringes that are not there
            style |= {"linestyle": "", "marker": ".", "markersize": 4}
        if kind == "phase":
            _draw_phase(ax, x, values[0], _OF_VECTOR["mxy"](vectors[0]), look.plain(name), style)
            continue
        ax.plot(x, values[0], label=look.plain(name), **style)
        if spread and is_resolved:
            label = f"drive ±{100 * spread:.3g}%"
            ax.fill_between(x, values.min(axis=0), values.max(axis=0), label=label, **_SPREAD)
    _draw_wanted(ax, job, kind, start, scale)
    offset_axis.draw_spins(ax, job, ends, scale)
    title, ticks = _AXES[kind]
    room = 0.05 * (ticks[-1] - ticks[0])
    ax.set(ylabel=title, yticks=ticks, ylim=(ticks[0] - room, ticks[-1] + room))
    look.legend_above(ax)
    return ax


def starting_state(job: Job, initial: Iterable[float] | None = None) -> Array:
    """`initial` as a unit vector; by default one that shows what the pulse does."""
    if initial is None:
        target = job.ensemble.target
        keeps_z = isinstance(target, Gate) and target.rotation[2, 2] > 1 - 1e-9
        initial = target.only_state or ((1, 0, 0) if keeps_z else (0, 0, 1))
    return np.array(StateTransfer(initial, (0, 0, 1)).initial)


def refocuses(target: Target) -> bool:
    """Whether `target` is a half turn about an axis in the xy plane."""
    return isinstance(target, Gate) and bool(target.rotation[2, 2] < -1 + 1e-9)


def _maps(subject: Subject, ends: Ends, spread: float) -> tuple[Array, Array, bool]:
    """Offsets, their maps with the nominal drive first, and whether they follow every fringe."""
    steps = [0, -1, 1, -0.5, 0.5][: 5 if subject.affordable_points > 2000 else 3]
    drives, width = spread * np.array(steps if spread else [0]), ends[1] - ends[0]
    count = subject.offset_count(width, len(drives), most=301)
    offsets = np.linspace(*ends, count)
    return offsets, subject.maps(offsets, drives), count >= subject.fewest_offsets(width)


def _refocused(matrix: Array) -> Samples:
    """The factor on the conjugate of Mx + iMy, which is the part that forms an echo."""
    real, imaginary = matrix[..., 0, 0] - matrix[..., 1, 1], matrix[..., 1, 0] + matrix[..., 0, 1]
    return np.asarray(real + 1j * imaginary, complex) / 2


def _echo(maps: Array, target: Target) -> Array:
    ideal = target if isinstance(target, Gate) and refocuses(target) else Gate("X")
    return (_refocused(maps) / _refocused(ideal.rotation)).real


def _draw_phase(ax: Axes, x: Array, phase: Array, length: Array, name: str, style: dict) -> None:
    wraps = np.flatnonzero(np.abs(np.diff(phase)) > 180) + 1
    x, phase, length = (np.insert(each, wraps, np.nan) for each in (x, phase, length))
    ax.plot(x, phase, **style | _PALE)
    ax.plot(x, np.where(length >= _FAINT, phase, np.nan), label=name, **style)


def _draw_wanted(ax: Axes, job: Job, kind: str, start: Array, scale: float) -> None:
    bars = []
    for band in job.ensemble.bands:
        target, wanted = band.target, np.nan
        if kind == "echo":
            if isinstance(target, Gate):
                wanted = float(_echo(target.rotation, job.ensemble.target))
        elif (final := target.destination(start)) is not None:
            wanted = float(_OF_VECTOR[kind](final))
        if np.isfinite(wanted):
            bars += [(edge / scale, wanted) for edge in (*band.offsets, np.nan)]
    if bars:
        ax.plot(*np.transpose(bars), label="target", **_WANTED)
