"""The filter function over the noise spectrum: where a pulse lets noise in."""

import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from pulsecraft.base.arrays import Array
from pulsecraft.dynamics.filters.filter_function import power_of, resolved_transform
from pulsecraft.job import Job
from pulsecraft.noise.peak import Peak
from pulsecraft.noise.spectrum import Spectrum
from pulsecraft.report import look
from pulsecraft.report.subject import Source, Subject, subject_of
from pulsecraft.report.tables import show

_BINS = 400
_DECADES = 7
_MEGA, _MICRO_SQUARED = 1e6, 1e-12


def plot_filter_function(
    source: Source,
    job: Job | None = None,
    *,
    others: Mapping[str, Source] | None = None,
    spectrum: Spectrum | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the filter function of the field at the spin, over the spectrum of the job's noise.

    Fringes too fine to draw are averaged, so that the area under a curve stays true. It is that
    of a spin on resonance or, if the pulse is for none there, in the middle of its band. A dot
    is its exact value at the centre of a peak of the noise.

    Args:
        source: A `Design`, a `Waveform` or a `Sequence`.
        job: The job that it is played under. A design has its own.
        others: Further pulses to draw under the same job, by name. By default, a design's best
            standard sequence.
        spectrum: A measured `Spectrum` to draw beside the job's.
        ax: The axes to draw on. By default, those of a new pyplot figure.

    Returns:
        The axes.

    Examples:
        >>> job = pc.load_job("examples/hadamard.toml").replace(target="X")
        >>> pulse = pc.Sequence([pc.Pulse("50 ns"), pc.Delay("250 ns")])
        >>> pc.plot_filter_function(pulse, job).get_xlabel()
        'frequency (MHz)'
    """
    subject = subject_of(source, job)
    job, ax = subject.job, look.axes_or_new(ax)
    compared = subject.beside(others, most=1)
    frequencies, power = _binned_filter(subject)
    band = frequencies[0], min(frequencies[-1], max(8 * job.rabi_frequency, frequencies[0] * 300))
    centres = np.array([peak.frequency for peak in job.noise.peaks if peak.frequency and peak.rms])
    band = (
        float(np.min(centres / 1.5, initial=band[0])),
        float(np.max(centres * 1.5, initial=band[1])),
    )
    ax.plot(frequencies / _MEGA, power, color=look.BLUE, zorder=3, label=subject.name)
    _mark_filter(ax, subject, centres, look.BLUE)
    highest = power.max()
    for (name, other_subject), style in zip(compared.items(), itertools.cycle(look.OTHERS)):
        frequencies, power = _binned_filter(other_subject)
        ax.plot(frequencies / _MEGA, power, linewidth=1, label=look.plain(name), **style)
        _mark_filter(ax, other_subject, centres, style["color"])
        highest = max(highest, power.max())
    look.log_y(ax, highest * 10.0**-_DECADES, highest)
    _mark_sharp_peaks(ax, job.noise.peaks)
    handles = ax.get_legend_handles_labels()[0] + _draw_noise(ax, job, spectrum, band)
    ax.set(xscale="log", xlim=np.divide(band, _MEGA), xlabel="frequency (MHz)")
    ax.set_ylabel("filter function (µs²)")
    look.tick_decades(ax.xaxis, *band)
    look.legend_above(ax, handles)
    return ax


def _mark_filter(ax: Axes, subject: Subject, frequencies: Array, colour: str) -> None:
    """The filter's exact values, since a narrow line sees a fringe that the curve averages."""
    if len(frequencies):
        state = subject.job.ensemble.target.only_state
        power = power_of(subject.frame.transform(frequencies), state) / _MICRO_SQUARED
        ax.plot(frequencies / _MEGA, power, "o", color=colour, markersize=4, zorder=4)


def _resolving(peaks: tuple[Peak, ...], band: tuple[float, float]) -> Array:
    """Frequencies over `band` that follow each peak from its top to its far wings."""
    points = [np.geomspace(*band, 100)]
    for peak in (peak for peak in peaks if peak.width):
        away = np.geomspace(peak.width / 20, max(peak.frequency, peak.width), 50)
        points.append(peak.frequency + np.r_[0, away, -away])
    found = np.unique(np.concatenate(points))
    return found[(band[0] <= found) & (found <= band[1])]


def _mark_sharp_peaks(ax: Axes, peaks: tuple[Peak, ...]) -> None:
    """A peak of no width has an rms but no density to draw."""
    sharp = [peak for peak in peaks if peak.frequency and peak.rms and not peak.width]
    for index, peak in enumerate(sharp):
        label = None if index else "peak of no width"
        ax.axvline(peak.frequency / _MEGA, color=look.GREY, linestyle=":", label=label)
        rms = f"{show(peak.rms, 'Hz', 3)} rms"
        style: dict[str, Any] = {"rotation": 90, "ha": "right", "fontsize": "small"}
        style["bbox"] = {"color": "white", "alpha": 0.8, "pad": 1}
        ax.text(peak.frequency / _MEGA, 0.03, rms, transform=ax.get_xaxis_transform(), **style)


def _draw_noise(ax: Axes, job: Job, measured: Spectrum | None, band: tuple[float, float]) -> list:
    frequencies = _resolving(job.noise.peaks, band)
    curves = [("the job's noise", look.GREY, frequencies, job.noise.spectrum(frequencies))]
    if measured is not None:
        inside = (measured.frequency >= band[0]) & (measured.frequency <= band[1])
        if inside.sum() > 1:
            binned = _binned(measured.frequency[inside], measured.density[inside])
            curves.append(("measured noise", look.ORANGE, *binned))
    curves = [curve for curve in curves if curve[3].any()]
    if not curves:
        return []
    right = ax.twinx()
    for name, colour, where, density in curves:
        right.plot(where / _MEGA, density, color=colour, linewidth=2.5, alpha=0.6, label=name)
    densities = np.concatenate([curve[3] for curve in curves])
    look.log_y(right, densities[densities > 0].min(), densities.max())
    right.set_ylabel("noise density (Hz²/Hz)")
    return right.get_legend_handles_labels()[0]


def _binned_filter(subject: Subject) -> tuple[Array, Array]:
    target = subject.job.ensemble.target
    frequencies, transform = resolved_transform(subject.frame, most_points=2**17)
    power = power_of(transform[1:], target.only_state)
    return _binned(frequencies[1:], np.maximum(power / _MICRO_SQUARED, 1e-300))


def _binned(frequencies: Array, values: Array) -> tuple[Array, Array]:
    """The means over bins of equal width on a logarithmic axis."""
    edges = np.geomspace(frequencies[0], frequencies[-1], _BINS, endpoint=False)
    starts = np.unique(np.r_[0, np.searchsorted(frequencies, edges[1:])])
    counts = np.diff(starts, append=len(values))
    return np.add.reduceat(frequencies, starts) / counts, np.add.reduceat(values, starts) / counts
