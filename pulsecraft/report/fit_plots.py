"""Plots of a noise model against the data it was fitted to."""

from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from pulsecraft.base.arrays import Array
from pulsecraft.fitting.cpmg import cpmg_coherence
from pulsecraft.fitting.decay_data import curve_name
from pulsecraft.fitting.decays import DecayFit
from pulsecraft.fitting.peaks.found import FittedPeak
from pulsecraft.fitting.spectrum_fit import SpectrumFit
from pulsecraft.report import look

_COLOURS = (look.BLUE, look.VERMILION, look.GREEN, look.PURPLE, look.ORANGE, look.SKY, "black")
_DATA, _FIT, _MISSED = look.BLUE, look.VERMILION, look.ORANGE


def plot_spectrum_fit(fit: SpectrumFit, *, figure: Figure | None = None) -> Figure:
    """Draw a measured spectrum and its fit, above their relative difference.

    Args:
        fit: What `fit_spectrum` returned.
        figure: An empty figure to draw on. By default, a new pyplot figure.

    Returns:
        The figure.

    Examples:
        >>> frequency = [1e3 * 1.2**step for step in range(40)]
        >>> density = pc.telegraph_noise("20 kHz", 1e5).spectrum(frequency)
        >>> fit = pc.fit_spectrum(pc.Spectrum(frequency, density), states=2)
        >>> pc.plot_spectrum_fit(fit).savefig("fit.png")
    """
    if figure is None:
        from matplotlib import pyplot

        figure = pyplot.figure(figsize=(7, 5.5), layout="constrained")
    top, bottom = figure.subplots(2, sharex=True, height_ratios=(2.2, 1))
    frequency = fit.frequency
    smooth = np.geomspace(frequency[0], frequency[-1], 1000)
    shown = np.unique(np.searchsorted(frequency[:-1], smooth))
    top.loglog(
        *fit.detail or (frequency[shown], fit.density[shown]), ".", color=_DATA, label="Data"
    )
    for peak in fit.peaks:
        near = peak.frequency + peak.width * np.sinh(np.linspace(-6, 6, 201))
        smooth = np.union1d(smooth, near[(near > smooth[0]) & (near < smooth[-1])])
        top.axvline(peak.frequency, color=look.GREY, linestyle=":", linewidth=0.8, zorder=1)
    top.loglog(smooth, fit.noise.spectrum(smooth), color=_FIT, label="Fit")
    top.set_ylabel("One-sided density (Hz²/Hz)")
    if fit.detail:  # a peak that the data do not resolve would tower over them
        top.set_ylim(top=min(top.get_ylim()[1], 10 * fit.detail[1].max()))
    title = f"{fit.noise.states} states, largest relative miss {fit.max_relative_miss:.1%}"
    _set_title(top, title, fit.peaks)

    bottom.axhline(0, color=_FIT)
    bottom.plot(frequency[shown], 100 * fit.relative_miss[shown], ".", color=_DATA)
    if fit.scatter.any():
        spread = 200 * fit.scatter
        bottom.fill_between(frequency, -spread, spread, color="0.88", label="Twice the scatter")
        bottom.legend(loc="lower left", fontsize="small", framealpha=0.9, edgecolor="none")
    bottom.set(xlabel="Frequency (Hz)", ylabel="Fit / data − 1 (%)")
    if fit.band[0] > frequency[0]:
        top.axvspan(frequency[0], fit.band[0], color="0.94", label="Too noisy to judge by")
        limit = 150 * max(fit.max_relative_miss, 0.4)
        bottom.set_ylim(-min(limit, 100), limit)
    for index, band in enumerate(fit.missed_bands):
        label = None if index else "Cannot be followed"
        top.axvspan(band.low, band.high, color=_MISSED, alpha=0.2, label=label)
    top.legend(frameon=False)
    return figure


def plot_decay_fit(fit: DecayFit, *, ax: Axes | None = None) -> Axes:
    """Draw each measured decay with the model's. One that was left out of the fit is dashed.

    Args:
        fit: What `fit_decays` returned.
        ax: The axes to draw on. By default, those of a new pyplot figure.

    Returns:
        The axes.

    Examples:
        >>> noise = pc.telegraph_noise("50 kHz", 1e6)
        >>> times = [step * 4e-6 for step in range(1, 16)]
        >>> echoes = [pc.coherence(pc.decoupling("CPMG", time, 1), noise) for time in times]
        >>> fit = pc.fit_decays(pc.Decays(times, [1] * 15, echoes), states=2)
        >>> pc.plot_decay_fit(fit).get_ylabel()
        'Coherence'
    """
    ax = look.axes_or_new(ax)
    decays = fit.decays
    for (count, miss), colour, marker in zip(
        fit.rms_misses.items(), cycle(_COLOURS), cycle("os^Dv"), strict=False
    ):
        chosen = (decays.pulses == count) & (decays.time > 0)
        time, is_predicted = decays.time[chosen], count == fit.left_out
        label = f"{curve_name(count)}{', predicted' * is_predicted} ({miss:.3f})"
        signal, is_dense = decays.coherence[chosen], len(time) > 150
        size, alpha = (2, 0.35) if is_dense else (3, 1)  # so that the model shows through
        ax.plot(time, signal, marker, color=colour, markersize=size, alpha=alpha, label=label)
        ax.plot(*_model_curve(fit, count), "--" if is_predicted else "-", color=colour)
        if decays.error is not None and not is_dense:
            error = decays.error[chosen]
            ax.vlines(time, signal - error, signal + error, color=colour, linewidth=0.7)
    ylabel = "Coherence, by the fitted amplitude and floor" if fit.scales else "Coherence"
    is_sweep = fit.peaks and decays.time.max() < 100 * decays.time.min()
    ax.set(
        xscale="linear" if is_sweep else "log", xlabel="Length of the sequence (s)", ylabel=ylabel
    )
    if is_sweep:  # or the power of ten would stand apart, in a corner
        ax.xaxis.set_major_formatter(EngFormatter(unit="s"))
        ax.set_xlabel("Length of the sequence")
    _set_title(ax, f"Decays and a fluctuator of {fit.noise.states} states", fit.peaks)
    ax.legend(title="Curve (rms miss)", frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    return ax


def _model_curve(fit: DecayFit, count: int) -> tuple[Array, Array]:
    """Times and the model's coherence: between the points too, if dips may hide there."""
    chosen = (fit.decays.pulses == count) & (fit.decays.time > 0)
    time, length = fit.decays.time[chosen], fit.decays.pulse_length
    if not fit.peaks or len(time) < 2:
        return time, fit.fitted[chosen]
    fine = np.interp(np.linspace(0, len(time) - 1, 1500), np.arange(len(time)), time)
    spread, counts = fit.static_spread or 0.0, np.full(len(fine), count)
    quick = cpmg_coherence(fit.noise, fine, counts, length, spread, ignore_spread_in_pulses=True)
    if length and spread:  # the exact model is slow, so take its difference from the points
        quick += np.interp(fine, time, fit.fitted[chosen] - np.interp(time, fine, quick))
    return fine, quick


def _set_title(ax: Axes, title: str, peaks: tuple[FittedPeak, ...]) -> None:
    """The title, above a line for each peak."""
    text = "\n".join(map(str, peaks)).replace("+/-", "±").replace("\n  It", ". It")
    ax.set_title(title, pad=6 + 10 * len(peaks) + 2 * bool(peaks))
    if peaks:
        ax.annotate(
            text, (0, 1), (0, 4), "axes fraction", "offset points", fontsize=7.5, va="bottom"
        )
