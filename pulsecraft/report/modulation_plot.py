"""A pulse's amplitude and instantaneous frequency against time, and its spectrum."""

import numpy as np
from matplotlib.axes import Axes

from pulsecraft.base.arrays import Array, Samples
from pulsecraft.base.errors import InputError, suggest
from pulsecraft.job import Job
from pulsecraft.report import look, offset_axis
from pulsecraft.report.offset_axis import Span
from pulsecraft.report.subject import Source, Subject, mean_drive, subject_of
from pulsecraft.report.waveform_plot import changes_the_field, envelope
from pulsecraft.sequence.waveform import held_of

_MOST_POINTS = 2000
_MOST_SAMPLES_FILTERED = 400_000
_WEAKEST = 0.05  # of the peak: a weaker drive has no frequency worth drawing
_LARGEST_PHASE_STEP = 0.75 * np.pi  # a larger one is a change of sign
_PADDING, _MOST_PADDED, _LONGEST_TRANSFORMED = 16, 2**18, 2**17
_DRIVE = {"color": look.GREY, "linewidth": 0.8, "label": "drive"}


def plot_modulation(
    source: Source, job: Job | None = None, *, component: str = "amplitude", ax: Axes | None = None
) -> Axes:
    """Draw a pulse's amplitude or instantaneous frequency against time.

    The field at the spin is drawn too, if an amplifier or resonator changes it.

    Args:
        source: A `Design`, a `Waveform`, or a `Sequence` with no ideal pulses.
        job: The job that it is played under. A design has its own.
        component: ``"amplitude"``, as a Rabi frequency; or ``"frequency"``, the offset that is in
            resonance at each moment, over the job's bands. That is left out below 5% of the peak
            amplitude, and where the drive changes sign.
        ax: The axes to draw on. By default, those of a new pyplot figure.

    Returns:
        The axes.

    Examples:
        >>> import numpy as np
        >>> job = pc.load_job("examples/esr/inversion.toml")
        >>> time = np.arange(-64, 64) / 1.6e9
        >>> chirp = pc.Waveform(np.exp(1j * np.pi * 1.5e15 * time**2), 1.6e9)
        >>> pc.plot_modulation(chirp, job, component="frequency").get_ylabel()
        'frequency (MHz)'
    """
    subject, kind = subject_of(source, job), str(component).strip().lower()
    if kind not in (kinds := ("amplitude", "frequency")):
        raise InputError(f"{component!r} is unknown; {suggest(kind, kinds)}", "component")
    job, waveform = subject.job, subject.samples
    ax, (scale, unit) = look.axes_or_new(ax), look.time_unit(waveform.duration)
    edges = np.linspace(0, waveform.duration, len(waveform) + 1)
    signals = [job.hardware.baseband(waveform).samples]
    if changes_the_field(job) and len(waveform) <= _MOST_SAMPLES_FILTERED:
        signals.append(mean_drive(subject.field, edges))
    if kind == "amplitude":
        times = (edges[1:] + edges[:-1]) / 2
        curves = [job.rabi_frequency * np.abs(signal) for signal in signals]
        low, high = 0.0, max(curve.max() for curve in curves) or job.rabi_frequency
    else:
        times = edges[1:-1]
        curves = [_frequency(signal, waveform.sample_rate) for signal in signals]
        low, high = _frequency_limits(curves[-1], job)
    size, hertz = look.offset_unit(max(-low, high))
    for curve, style in zip(curves, _styles(len(curves)), strict=True):
        _draw(ax, times / scale, curve / size, style)
    if kind == "frequency":
        offset_axis.draw_bands(ax, job, size, is_across=True)
    room = 0.08 * (high - low)
    ax.set(xlim=(0, waveform.duration / scale), xlabel=f"time ({unit})", ylabel=f"{kind} ({hertz})")
    ax.set_ylim((low - room * (kind == "frequency")) / size, (high + room) / size)
    look.legend_above(ax)
    return ax


def plot_pulse_spectrum(
    source: Source, job: Job | None = None, *, span: Span | None = None, ax: Axes | None = None
) -> Axes:
    """Draw the magnitude of a pulse's Fourier transform, over the job's bands and line shape.

    It is relative to the drive's peak. The field at the spin and the resonator's response are
    drawn too. Fringes too fine to draw are shown by their range.

    Args:
        source: A `Design`, a `Waveform`, or a `Sequence` with no ideal pulses.
        job: The job that it is played under. A design has its own.
        span: The largest offset drawn, in Hz, or a pair [low, high]. By default at least twice
            the job's range, and enough to hold 95% of the drive's energy.
        ax: The axes to draw on. By default, those of a new pyplot figure.

    Returns:
        The axes.

    Examples:
        >>> job = pc.load_job("examples/esr/inversion.toml")
        >>> pulse = pc.Sequence([pc.Pulse("17.5 ns"), pc.Delay("82.5 ns")])
        >>> pc.plot_pulse_spectrum(pulse, job, span="200 MHz").get_xlim()[1].item()
        200.0
    """
    subject = subject_of(source, job)
    job, waveform = subject.job, subject.samples
    hardware, rate = job.hardware, waveform.sample_rate
    drive = held_of(hardware.baseband(waveform))
    # A long window resolves far more than can be drawn, so the powers of its parts are added.
    lot = min(drive.size, _LONGEST_TRANSFORMED) if span is None else drive.size
    padded = min(_PADDING * lot, _MOST_PADDED) if lot == drive.size else lot
    count = 1 << (max(padded, lot, 4096) - 1).bit_length()
    offsets = np.fft.fftshift(np.fft.fftfreq(count, 1 / rate))

    def magnitude(values: Samples) -> Array:
        parts = drive._replace(values=values).in_lots(lot)
        return np.fft.fftshift(np.sqrt(sum(abs(np.fft.fft(part, count)) ** 2 for part in parts)))

    curves = [magnitude(drive.values)]
    if changes_the_field(job):
        is_linear = hardware.amplifier.model == "linear"
        amplified = hardware.amplifier.amplify(drive.values)
        curves.append(curves[0] if is_linear else magnitude(amplified))
    ends = (
        _occupied(subject, offsets, curves[0]) if span is None else offset_axis.checked_span(span)
    )
    # The DAC holds each sample, so the spectrum recurs at every multiple of the rate, under a sinc.
    stride = max(int((ends[1] - ends[0]) / rate), 1)
    steps = np.arange(np.floor(ends[0] / rate * count), ends[1] / rate * count + stride, stride)
    hold, index = np.abs(np.sinc(steps / count)), (steps.astype(int) + count // 2) % count
    peak = (curves[0] * np.sinc(offsets / rate)).max() or 1
    offsets, curves = steps * rate / count, [curve[index] * hold / peak for curve in curves]

    ax = look.axes_or_new(ax)
    scale = offset_axis.label(ax, ends)
    if hardware.resonator is not None:
        curves[1] *= np.abs(hardware.resonator.response(offsets))
        some = np.linspace(*ends, 201)
        gain = np.abs(hardware.resonator.response(some))
        ax.plot(some / scale, gain, color=look.GREEN, linestyle="-.", lw=1, label="resonator")
    for curve, style in zip(curves, _styles(len(curves)), strict=True):
        _draw(ax, offsets / scale, curve, style)
    offset_axis.draw_spins(ax, job, ends, scale)
    ax.set(
        ylim=(0, 1.05 * max(1, curves[-1].max())), yticks=(0, 0.5, 1), ylabel="spectral amplitude"
    )
    look.legend_above(ax)
    return ax


def _styles(count: int) -> list[dict]:
    """For the drive alone, or for it and the field. What the spin sees is in blue."""
    own = look.OWN_THIN | {"label": "at the spin" if count > 1 else "drive"}
    return [_DRIVE, own][-count:]


def _frequency(samples: Samples, rate: float) -> Array:
    """The rate of change of the phase between each two samples, in Hz; NaN where it has none."""
    steps, size = np.angle(samples[1:] * samples[:-1].conj()), np.abs(samples)
    is_driven = np.minimum(size[1:], size[:-1]) > _WEAKEST * size.max()
    is_drawn = is_driven & (np.abs(steps) < _LARGEST_PHASE_STEP)
    return np.where(is_drawn, steps * rate / (2 * np.pi), np.nan)


def _frequency_limits(frequency: Array, job: Job) -> tuple[float, float]:
    """The job's range and the sweep, without the brief spikes at which the phase jumps."""
    reach = [*job.ensemble.limits, -job.rabi_frequency / 2, job.rabi_frequency / 2]
    if len(drawn := frequency[np.isfinite(frequency)]):
        low, high = np.percentile(drawn, [5, 95])
        reach += np.clip(
            [1.3 * low - 0.3 * high, 1.3 * high - 0.3 * low], min(drawn), max(drawn)
        ).tolist()
    return min(reach), max(reach)


def _occupied(subject: Subject, offsets: Array, magnitude: Array) -> tuple[float, float]:
    low, high = offset_axis.beyond_range(subject)
    if not (energy := np.cumsum(magnitude**2))[-1]:
        return low, high
    first, last = offsets[np.searchsorted(energy, energy[-1] * np.array([0.025, 0.975]))]
    return min(low, float(first)), max(high, float(last))


def _draw(ax: Axes, x: Array, y: Array, style: dict) -> None:
    if len(x) <= _MOST_POINTS:
        ax.plot(x, y, **style)
        return
    at, low, high = envelope(np.r_[x, 2 * x[-1] - x[-2]] - x[0], y)
    ax.fill_between(
        at + x[0], low, high, color=style["color"], label=style["label"], alpha=0.7, linewidth=0.8
    )
