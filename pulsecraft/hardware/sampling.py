"""From pulses to the DAC's codes, and back."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pulsecraft.base import units
from pulsecraft.base.arrays import Array, Counts, Samples
from pulsecraft.base.errors import InputError, log
from pulsecraft.hardware.instrument import GRID_TOLERANCE, Instrument
from pulsecraft.sequence.elements import InstantPulse, Pulse, Sequence
from pulsecraft.sequence.held import Held
from pulsecraft.sequence.waveform import (
    ROUNDING_ALLOWANCE,
    Waveform,
    carrier_wave,
    demodulated,
    from_held,
    held_of,
    refuse_too_many_samples,
    window_of,
    with_intermediate_frequency,
)

_SAMPLES_AT_ONCE = 32_768


def quantise(samples: Samples, full_scale: int) -> Samples:
    """The nearest DAC codes, over `full_scale`. No sample is rounded out of the unit circle."""
    rounded = np.empty(np.shape(samples), complex)
    for start in range(0, len(rounded), _SAMPLES_AT_ONCE):
        some = slice(start, start + _SAMPLES_AT_ONCE)
        rounded[some] = from_codes(nearest_codes(samples[some], full_scale), full_scale)
    return rounded


def on_codes(held: Held, full_scale: int) -> Held:
    """As `quantise`."""
    return held._replace(values=quantise(held.values, full_scale))


def nearest_codes(samples: Samples, full_scale: int) -> Samples:
    """As `quantise`, but the codes themselves."""
    scaled = samples * full_scale
    codes = np.rint(np.ascontiguousarray(scaled, complex).view(float)).view(complex)
    # Whatever is further out than one 16-bit rounding is a fault to report, not to hide.
    pushed_out = np.abs(codes) > full_scale
    if pushed_out.any():
        pushed_out &= np.abs(samples) <= 1 + ROUNDING_ALLOWANCE
        wanted = scaled[pushed_out] / np.maximum(np.abs(samples[pushed_out]), 1)
        corners = np.floor(wanted.real) + 1j * np.floor(wanted.imag) + np.c_[[0, 1, 1j, 1 + 1j]]
        distances = np.where(np.abs(corners) <= full_scale, np.abs(corners - wanted), np.inf)
        codes[pushed_out] = corners[distances.argmin(axis=0), np.arange(len(wanted))]
    return codes


def from_codes(codes: Samples, full_scale: int) -> Samples:
    """Samples from DAC codes, each part divided exactly and with no negative zero."""
    return (np.ascontiguousarray(codes, complex).view(float) / full_scale + 0.0).view(complex)


def code_runs(held: Held, full_scale: int) -> NDArray[np.int64]:
    """Samples on the DAC's codes, as a row of (i code, q code, length) for each run."""
    codes, lengths = held._replace(values=np.round(held.values * full_scale)).merged()
    return np.column_stack([codes.real, codes.imag, lengths]).astype(np.int64)


def from_code_runs(table: ArrayLike, full_scale: int) -> Held:
    """The samples that `code_runs` describes."""
    i, q, lengths = np.transpose(table).astype(np.int64)
    if (lengths < 0).any():
        raise ValueError("a run has a negative length")
    return Held(from_codes(i + 1j * q, full_scale), lengths)


def carrier(count: int, instrument: Instrument) -> Samples:
    """The intermediate frequency at each sample. Its phase is zero at the window's start."""
    return carrier_wave(count, instrument.intermediate_frequency, instrument.rate)


def demodulate(waveform: Waveform, instrument: Instrument) -> Held:
    """The window's samples in the spin's frame when `instrument` plays them, rounding included."""
    return demodulated(waveform, instrument.intermediate_frequency)


def warn_of_other_frequency(waveform: Waveform, instrument: Instrument) -> None:
    """Give a notice if `waveform` was modulated for another intermediate frequency."""
    own, played = waveform.intermediate_frequency, instrument.intermediate_frequency
    if own and not math.isclose(own, played, rel_tol=1e-12):
        log.warning(
            "the waveform is modulated at %s, but the hardware's intermediate_frequency is %s, so "
            "on that hardware it drives %s off resonance",
            *(units.show(each, "Hz", 8) for each in (own, played, abs(own - played))),
        )


def baseband(waveform: Waveform, instrument: Instrument) -> Waveform:
    """The window without its intermediate frequency, and with the pulses made flat again."""
    values, lengths = demodulate(waveform, instrument)
    if instrument.intermediate_frequency:
        # Rounding moves a sample by less than 1.5 codes, so a larger jump is an edge.
        tolerance = 3 / instrument.full_scale if instrument.dac_bits else 1e-5
        is_edge = (np.abs(np.diff(values)) > tolerance) | np.diff(values == 0)
        firsts = np.flatnonzero(np.append(True, is_edge))
        counts = np.diff(firsts, append=len(values))  # within a pulse, each value is one sample
        means = np.repeat(np.add.reduceat(values, firsts) / counts, counts)
        is_flat = np.maximum.reduceat(np.abs(values - means), firsts) <= tolerance  # and no ramp
        values = np.where(np.repeat(is_flat, counts), means, values)
    return from_held(Held(values, lengths), waveform.sample_rate)


def sample(sequence: Sequence, instrument: Instrument) -> Waveform:
    """`sequence` with its edges at the nearest samples, modulated and on the DAC's codes."""
    drives, lengths = drives_and_lengths(sequence, instrument)
    return held(drives, nearest_lengths(lengths), instrument)


def drives_and_lengths(sequence: Sequence, instrument: Instrument) -> tuple[Samples, Array]:
    """The i + iq of each element, and its length in samples before any rounding."""
    if any(isinstance(element, InstantPulse) for element in sequence):
        raise InputError("an ideal pulse takes no time, so it cannot be sampled", "sequence")
    rate = instrument.rate
    refuse_too_many_samples(sequence.duration * rate, "sequence")
    drives = np.array([e.iq if isinstance(e, Pulse) else 0 for e in sequence], complex)
    return drives, np.array([element.duration * rate for element in sequence], float)


def nearest_lengths(lengths: Array) -> Counts:
    """Whole lengths, from rounding each edge: rounding each length would let the timing drift."""
    edges = np.cumsum(lengths, dtype=np.longdouble).astype(float)
    whole: Counts = np.round(edges).astype(np.int64)
    return whole - np.r_[0, whole[:-1]]


def averaged(drives: Samples, lengths: Array) -> Samples:
    """Each drive held for a length that need not be whole. A sample is the mean over its time."""
    edges = np.r_[0, np.cumsum(lengths, dtype=np.longdouble).astype(float)]
    edges = np.where(np.abs(edges - np.round(edges)) <= GRID_TOLERANCE, np.round(edges), edges)
    starts = np.arange(math.ceil(edges[-1]))
    # Cut at every edge and every sample, so that a sample within one drive equals it exactly.
    cuts = np.union1d(edges, starts)
    areas = drives[np.searchsorted(edges, cuts[:-1], "right") - 1] * np.diff(cuts)
    return np.add.reduceat(areas, np.searchsorted(cuts, starts)).astype(complex)


def held(drives: Samples, lengths: Counts, instrument: Instrument) -> Waveform:
    """Each drive held for its count of samples, modulated and on the DAC's codes."""
    if not lengths.any():
        period = units.show(1 / instrument.rate, "s")
        raise InputError(f"rounds to no sample at all; a sample lasts {period}", "sequence")
    played = Held(drives, lengths).shifted(instrument.intermediate_frequency, instrument.rate)
    if instrument.dac_bits:
        played = on_codes(played, instrument.full_scale)
    return from_held(played, instrument.rate, None, instrument.intermediate_frequency)


def pad(waveform: Waveform, instrument: Instrument, end_at_zero: bool = False) -> Waveform:
    """Add the zeros that the amplifier's blanking, the minimum length and the length step need.

    An idle AWG holds its last sample, so `end_at_zero` ends with the drive and amplifier off.
    A waveform with no intermediate frequency of its own gets the instrument's.
    """
    waveform = with_intermediate_frequency(waveform, instrument.intermediate_frequency)
    first, last = waveform.window
    lead, tail = instrument.at_rate(waveform.sample_rate).gate_margins
    before = max(lead - first, 0)
    length = max(before + len(waveform), before + last + tail, instrument.min_length)
    if end_at_zero and window_of(waveform).values[-1]:
        length = max(length, before + last + max(tail, 0) + 1)
    length += -length % instrument.length_step
    if length == len(waveform):
        return waveform
    refuse_too_many_samples(length, "hardware", ", with the padding that the instrument needs")
    (values, lengths), after = held_of(waveform), length - before - len(waveform)
    placing = waveform.sample_rate, (first + before, last + before), waveform.intermediate_frequency
    if len(values) == len(waveform):
        return Waveform(np.pad(values, (before, after)), *placing)
    return from_held(Held(np.pad(values, 1), np.r_[before, lengths, after]), *placing)
