"""Checking a sequence or waveform against the limits. Every violation comes back as a record."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pulsecraft.base import units
from pulsecraft.hardware import blanking, sampling
from pulsecraft.hardware.instrument import GRID_TOLERANCE, Instrument
from pulsecraft.sequence.elements import InstantPulse, Sequence
from pulsecraft.sequence.waveform import ROUNDING_ALLOWANCE, Waveform, held_of, window_of

_DUTY_TOLERANCE = 1e-12


@dataclass(frozen=True)
class Violation:
    """One broken limit, as `check` and `Profile.check` list them.

    Args:
        kind: Which limit, such as ``"amplitude"`` or ``"min_gap"``. The manual's page on
            hardware lists them.
        message: The fault in words.
        value: What was found, in SI units or samples.
        limit: What is allowed, in the same unit. For off_grid, the nearest valid duration.
        index: The first sample at fault or, for off_grid and instant_pulse, the element. None
            if it has no one place.

    Examples:
        >>> lab = pc.Profile(sample_rate="1 GS/s", dac_bits=14)
        >>> (fault,) = lab.check(pc.Waveform([0, 1.2], "1 GS/s"))
        >>> fault.kind, fault.value, fault.index
        ('amplitude', 1.2, 1)
    """

    kind: str
    message: str
    value: float
    limit: float
    index: int | None = None

    def __str__(self) -> str:
        return f"{self.kind}: {self.message}"


def most_on_samples(duty_cycle: float, window: int) -> int:
    """How many samples of a window may be non-zero."""
    return math.floor(duty_cycle * window * (1 + _DUTY_TOLERANCE / 2))


def waveform_violations(waveform: Waveform, instrument: Instrument) -> list[Violation]:
    """Every way in which the instrument cannot play these samples as they stand."""
    found = [*amplitude_violations(waveform), *_rate(waveform, instrument), *_padding(waveform)]
    instrument = instrument.at_rate(waveform.sample_rate)
    for check in (_length, _timing, _ring_down, _blanking):
        found += check(waveform, instrument)
    return found


def sequence_violations(sequence: Sequence, instrument: Instrument) -> list[Violation]:
    """Faults of the elements, then those of the sampled and padded waveform."""
    found = []
    for index, element in enumerate(sequence):
        count = element.duration * instrument.rate
        if isinstance(element, InstantPulse):
            message = f"element {index} is an ideal pulse, which no instrument can play"
            found.append(Violation("instant_pulse", message, 0, 1 / instrument.rate, index))
        elif abs(count - round(count)) > GRID_TOLERANCE:
            nearest = round(count) / instrument.rate
            message = f"element {index} lasts {count:.8g} samples; the nearest is {_time(nearest)}"
            found.append(Violation("off_grid", message, element.duration, nearest, index))
    playable = Sequence(element for element in sequence if element.duration)
    if playable.duration * instrument.rate > 0.5:
        # Unrounded, so that a coarse DAC cannot hide an amplitude past the bound.
        exact = sampling.sample(playable, instrument.model_copy(update={"dac_bits": None}))
        found += waveform_violations(sampling.pad(exact, instrument), instrument)
    return found


def duty_violations(played: Sequence | Waveform, duty_cycle: float) -> Iterator[Violation]:
    if played.duty_cycle > duty_cycle * (1 + _DUTY_TOLERANCE):
        message = f"{played.duty_cycle:.5g} of the window is on; the limit is {duty_cycle:g}"
        yield Violation("duty_cycle", message, played.duty_cycle, duty_cycle)


def amplitude_violations(waveform: Waveform) -> Iterator[Violation]:
    held = held_of(waveform)
    size = np.abs(held.values)
    is_over = size > 1 + ROUNDING_ALLOWANCE
    is_over |= (np.abs(held.values.real) > 1 + 1e-12) | (np.abs(held.values.imag) > 1 + 1e-12)
    if not is_over.any():
        return
    starts, stops = held.stretches(is_over)
    peaks = np.maximum.reduceat(size * is_over, np.searchsorted(held.starts, starts))
    for start, stop, peak in zip(starts.tolist(), stops.tolist(), peaks.tolist(), strict=True):
        place = f"samples {start} to {stop - 1}"
        message = f"|i + iq| reaches {peak:.7g} in {place}; the bound is 1"
        yield Violation("amplitude", message, peak, 1, start)


def _rate(waveform: Waveform, instrument: Instrument) -> Iterator[Violation]:
    rate = waveform.sample_rate
    ends = [end for pair in instrument.rate_ranges for end in pair]
    wanted = instrument.sample_rate or rate
    if not instrument.allows_rate(wanted):
        wanted = min(ends, key=lambda end: abs(end - rate))
    if not math.isclose(rate, wanted, rel_tol=1e-9):
        message = (
            f"the samples are at {units.show(rate, 'S/s', 8)}, not {units.show(wanted, 'S/s', 8)}"
        )
        yield Violation("sample_rate", message, rate, wanted)


def _padding(waveform: Waveform) -> Iterator[Violation]:
    held = held_of(waveform)
    if held.driven == window_of(waveform).driven:
        return
    for start, stop in ((0, waveform.window[0]), (waveform.window[1], len(waveform))):
        outside = held.between(start, stop)
        if len(on := np.flatnonzero(outside.values)):
            index = start + int(outside.starts[on[0]])
            message = f"sample {index} is outside the window, so it would be played but not scored"
            yield Violation("padding", message, float(abs(outside.values[on[0]])), 0, index)


def _length(waveform: Waveform, instrument: Instrument) -> Iterator[Violation]:
    length, step = len(waveform), instrument.length_step
    if length % step:
        message = f"{length} samples is not a multiple of {step}; export pads it"
        yield Violation("length_step", message, length, step)
    if length < instrument.min_length:
        message = (
            f"{length} samples is under the minimum of {instrument.min_length}; export pads it"
        )
        yield Violation("min_length", message, length, instrument.min_length)
    if instrument.memory and length > instrument.memory:
        message = f"{length} samples do not fit the memory of {instrument.memory}"
        yield Violation("memory", message, length, instrument.memory)


def _timing(waveform: Waveform, instrument: Instrument) -> Iterator[Violation]:
    """A pulse is a stretch of non-zero samples here, and a gap the zeros between two."""
    if not (instrument.min_pulse or instrument.min_gap):
        return
    starts, stops = held_of(waveform).pulses()
    for noun, shortest, firsts, lengths in (
        ("pulse", instrument.min_pulse, starts, stops - starts),
        ("gap", instrument.min_gap, stops[:-1], starts[1:] - stops[:-1]),
    ):
        is_short = lengths < instrument.whole_samples(shortest)
        for start, length in zip(
            firsts[is_short].tolist(), lengths[is_short].tolist(), strict=True
        ):
            time = length / instrument.rate
            message = f"the {noun} at sample {start} lasts {_time(time)}"
            message += f"; the shortest is {_time(shortest)}"
            yield Violation(f"min_{noun}", message, time, shortest, start)


def _ring_down(waveform: Waveform, instrument: Instrument) -> Iterator[Violation]:
    if instrument.resonator is None:
        return
    (first, last), (_, stops) = waveform.window, window_of(waveform).pulses()
    if len(stops) and (silent := last - first - stops[-1]) < instrument.silent_samples:
        time, needed = float(silent / instrument.rate), instrument.silent_samples / instrument.rate
        message = (
            f"the window ends with {_time(time)} of silence; the resonator needs {_time(needed)}"
        )
        yield Violation("ring_down", message, time, needed, first + int(stops[-1]) - 1)


def _blanking(waveform: Waveform, instrument: Instrument) -> Iterator[Violation]:
    """Unblanked spans count in full, lead and tail included, even past the file's ends."""
    amplifier, rate, length = instrument.amplifier, instrument.rate, len(waveform)
    instrument.require_repetition_time()
    period = amplifier.repetition_time
    if period and length > instrument.samples_within(period):
        message = f"the waveform lasts {_time(length / rate)}, but repeats every {_time(period)}"
        yield Violation("repetition_time", message, length / rate, period)
    spans = blanking.unblanked_spans(held_of(waveform), instrument) if amplifier.is_gated else []
    if not spans:
        return
    lead, tail = instrument.gate_margins
    for noun, room, needed, index in (
        ("lead", lead + spans[0][0], lead, lead + spans[0][0]),
        ("tail", tail + length - spans[-1][1], tail, spans[-1][1] - tail - 1),
    ):
        if room < needed:
            message = f"the file leaves {_time(room / rate)} for the gate's {noun}"
            message += f" of {_time(needed / rate)}; export pads it"
            yield Violation(f"gate_{noun}", message, room / rate, needed / rate, index)
    if amplifier.max_gate:
        yield from _long_spans(spans, instrument, amplifier.max_gate)
    if amplifier.max_duty and period:
        on = sum(stop - start for start, stop in spans)
        if on > instrument.samples_within(amplifier.max_duty * period):
            duty = on / rate / period
            message = f"the gate is on for {_time(on / rate)} in every {_time(period)}"
            message += f", a duty of {duty:.5g}; the limit is {amplifier.max_duty:g}"
            yield Violation("amplifier_duty", message, duty, amplifier.max_duty)


def _long_spans(
    spans: list[tuple[int, int]], instrument: Instrument, longest: float
) -> Iterator[Violation]:
    rate, most = instrument.rate, instrument.samples_within(longest)
    limit = f"the longest is {_time(longest)}"
    for start, stop in spans:
        if stop - start > most:
            time, index = (stop - start) / rate, max(start, 0)
            message = f"the gate from sample {index} is on for {_time(time)}; {limit}"
            yield Violation("max_gate", message, time, longest, index)
    if not (period := instrument.amplifier.repetition_time):
        return
    # A pause of less than one sample between repetitions does not blank the amplifier.
    shift = instrument.samples_within(period)
    (first_start, first_stop), (last_start, last_stop) = spans[0], spans[-1]
    if last_stop >= first_start + shift:
        time, index = (first_stop + shift - last_start) / rate, max(last_start, 0)
        if len(spans) == 1:
            message = f"the gate runs into that of the next repetition and never closes; {limit}"
            yield Violation("merged_gate", message, time, longest, index)
        elif first_stop + shift - last_start > most:
            message = f"the last gate runs into the next repetition, for {_time(time)}; {limit}"
            yield Violation("merged_gate", message, time, longest, index)


def _time(seconds: float) -> str:
    return units.show(seconds, "s")
