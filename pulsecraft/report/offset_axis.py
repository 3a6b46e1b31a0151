"""The axis of offsets that several plots share, with the job's bands and line shape behind it."""

import itertools
from collections.abc import Iterable

import numpy as np
from matplotlib.axes import Axes

from pulsecraft.base import units
from pulsecraft.base.arrays import Array
from pulsecraft.base.errors import InputError
from pulsecraft.base.units import Quantity
from pulsecraft.job import Job
from pulsecraft.job.band import Band, offset_range
from pulsecraft.job.words import describe
from pulsecraft.report import look
from pulsecraft.report.subject import Subject
from pulsecraft.sequence.target import leaves_alone

Span = Quantity | Iterable[Quantity]
Ends = tuple[float, float]

MARGIN = 1.25  # plots of the error are this much wider than the job's range
_TINTS = (look.PALE, "#FBE9C4", "#D3EFE6", "#F3DDE9")
_LINE_HEIGHT = 0.9  # of the axes
_LINE_POINTS = 600


def checked_span(span: Span) -> Ends:
    """The ends of the axis, from the largest offset or from a pair."""
    if isinstance(span, str) or not isinstance(span, Iterable):
        widest = units.positive(span, "frequency", "span")
        return -widest, widest
    low, high = offset_range(span, "span")
    if low == high:
        raise InputError("has no width", "span")
    return low, high


def near_range(job: Job) -> Ends:
    """A little past the job's offsets."""
    low, high = job.ensemble.limits
    room = (MARGIN - 1) * (high - low) / 2 or max(3 * job.noise.rms, job.rabi_frequency / 100)
    return low - room, high + room


def beyond_range(subject: Subject) -> Ends:
    """Twice the job's range or, about a narrow line, enough to show the pulse's own bandwidth."""
    low, high = subject.job.ensemble.limits
    room = 2 * subject.job.rabi_frequency
    if subject.played.duration:
        room = min(room, 8 / subject.played.duration)  # a long train has too many fringes
    room = max(room, (high - low) / 2)
    return low - room, high + room


def nearest_with_target(job: Job, offsets: Array) -> Array:
    """Each offset or, where no target holds, the nearest edge of a band.

    A single target holds everywhere.
    """
    ensemble = job.ensemble
    if ensemble.has_one_target:
        return offsets
    edges = np.array([band.offsets for band in ensemble.bands])[ensemble.band_indices(offsets)]
    return np.clip(offsets, edges[:, 0], edges[:, 1])


def label(ax: Axes, ends: Ends) -> float:
    """Make the x axis run between `ends`. Returns the size of its unit, in Hz."""
    scale, unit = look.offset_unit(max(map(abs, ends)))
    ax.set(xlim=(ends[0] / scale, ends[1] / scale), xlabel=f"offset ({unit})")
    return scale


def draw_spins(ax: Axes, job: Job, ends: Ends, scale: float) -> None:
    """Shade the job's bands, and draw its line shape, which has no scale of its own."""
    if job.bands or job.lineshape is None:
        draw_bands(ax, job, scale)
    if job.lineshape is not None:
        ensemble, knots = job.ensemble, job.ensemble.knots
        offsets = np.linspace(*ends, _LINE_POINTS)
        if len(knots) <= _LINE_POINTS:
            offsets = np.union1d(offsets, knots)
        peak = ensemble.density(knots).max()
        ax.fill_between(
            offsets / scale,
            _LINE_HEIGHT * ensemble.density(offsets) / peak,
            transform=ax.get_xaxis_transform(),
            color=look.GREY,
            alpha=0.17,
            linewidth=0,
            label="line shape",
        )


def band_name(job: Job, band: Band) -> str:
    """What the pulse should do in one band, such as "Inversion"."""
    if not job.bands:
        return describe(job)
    if leaves_alone(band.target):
        return "Left alone"
    return describe(job.replace(bands=(band,), lineshape=None))


def draw_bands(ax: Axes, job: Job, scale: float, is_across: bool = False) -> None:
    """Shade each band in the tint of its target. With `is_across`, offsets run up the y axis."""
    ensemble, tints = job.ensemble, itertools.cycle(_TINTS)
    shade, rule = (ax.axhspan, ax.axhline) if is_across else (ax.axvspan, ax.axvline)
    seen: dict[str, str] = {}
    for band in sorted(ensemble.bands, key=lambda band: band is not ensemble.main_band):
        name = "the job's range" if ensemble.has_one_target else band_name(job, band)
        legend = None if name in seen else name
        tint = seen[name] = seen.get(name) or next(tints)
        low, high = np.divide(band.offsets, scale)
        if band.half_width:
            # The outline keeps a very narrow band in sight.
            shade(low, high, color=tint, linewidth=0.8, zorder=0, label=legend)
        elif len(ensemble.bands) > 1 or band.centre:
            rule(low, color=tint, linewidth=3, zorder=0, label=legend)
