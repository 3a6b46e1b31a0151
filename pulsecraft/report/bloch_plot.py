"""The spin's path on the Bloch sphere."""

import math
from collections.abc import Iterable

import numpy as np
from matplotlib.axes import Axes

from pulsecraft.base import units
from pulsecraft.base.arrays import Array
from pulsecraft.job import Job
from pulsecraft.report import look
from pulsecraft.report.subject import Source, subject_of
from pulsecraft.sequence.target import StateTransfer

_LARGEST_ANGLE_DRAWN = 40 * math.pi
_STEP = 0.05  # rad
_AZIMUTH, _ELEVATION = math.radians(30), math.radians(20)
_TOWARD = np.array([math.cos(_AZIMUTH), math.sin(_AZIMUTH), math.tan(_ELEVATION)])
_TOWARD *= math.cos(_ELEVATION)
_RIGHT = np.array([-math.sin(_AZIMUTH), math.cos(_AZIMUTH), 0])
_SCREEN = np.array([_RIGHT, np.cross(_TOWARD, _RIGHT)])


def plot_bloch_path(
    source: Source,
    job: Job | None = None,
    *,
    initial: Iterable[float] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the path of a Bloch vector with no noise, on ordinary flat axes.

    The path is pale on the far side. A dot marks the start, a cross the end and a ring the
    target. Of a long train, the first 20 turns are drawn. The spin is on resonance or, if the pulse
    is for none there, in the middle of its band.

    Args:
        source: A `Design`, a `Waveform` or a `Sequence`.
        job: The job that it is played under. A design has its own.
        initial: The Bloch vector (x, y, z) to start from. By default a state transfer's, or +z.
        ax: The axes to draw on. By default, those of a new pyplot figure.

    Returns:
        The axes.

    Examples:
        >>> job = pc.load_job("examples/hadamard.toml").replace(target="X")
        >>> pulse = pc.Sequence([pc.Pulse("50 ns"), pc.Delay("250 ns")])
        >>> pc.plot_bloch_path(pulse, job, initial=[0, 1, 0]).figure.savefig("path.png")
    """
    subject = subject_of(source, job)
    target, frame, ax = subject.job.ensemble.target, subject.frame, look.axes_or_new(ax)
    if initial is None:
        initial = target.only_state or (0, 0, 1)
    start = np.array(StateTransfer(initial, (0, 0, 1)).initial)
    turned = np.cumsum(frame.angles)
    shown = min(turned[-1], _LARGEST_ANGLE_DRAWN)
    corners = turned[turned < shown] if len(turned) < 2000 else turned[:0]
    path = frame.path(start, np.union1d(np.linspace(0, shown, int(shown / _STEP) + 2), corners))

    _draw_sphere(ax)
    _draw_curve(ax, path, look.BLUE, 1.6)
    ax.plot(*_SCREEN @ start, "o", color=look.GREEN, markersize=7)
    ax.plot(*_SCREEN @ frame.path(start, turned[-1:])[0], "x", color=look.VERMILION, mew=2)
    if (wanted := target.destination(start)) is not None:
        ax.plot(*_SCREEN @ wanted, "o", color="black", markerfacecolor="none", markersize=12)
    title = f"from {look.state_name(start)}"
    if subject.typical_offset:
        title += f" at {units.show(subject.typical_offset, 'Hz', 4)}"
    if shown < turned[-1]:
        until = frame.edges[np.searchsorted(turned, shown) + 1]
        title += f", the first {units.show(until, 's', 3).replace('us', 'µs')}"
    ax.text(0, -1.32, title, ha="center", va="center")
    ax.set(xlim=(-1.3, 1.3), ylim=(-1.45, 1.25), aspect="equal")
    ax.set_axis_off()
    return ax


def _draw_sphere(ax: Axes) -> None:
    angles = np.linspace(0, 2 * math.pi, 73)
    circle = np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])
    ax.plot(*circle.T[:2], color=look.GREY, linewidth=0.8)
    _draw_curve(ax, circle, look.GREY, 0.6)
    for name, tip in zip("xyz", _SCREEN.T, strict=True):
        ax.plot([0, tip[0]], [0, tip[1]], color=look.GREY, linewidth=0.6)
        beyond = tip * (1 + 0.2 / np.linalg.norm(tip))
        ax.text(beyond[0], beyond[1], name, ha="center", va="center", color=look.GREY)


def _draw_curve(ax: Axes, points: Array, colour: str, width: float) -> None:
    flat = points @ _SCREEN.T
    near = np.where((points @ _TOWARD >= 0)[:, None], flat, np.nan)
    ax.plot(*flat.T, color=colour, linewidth=width, alpha=0.3)
    ax.plot(*near.T, color=colour, linewidth=width)
