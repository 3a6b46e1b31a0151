"""A drive that is constant in pieces: the form in which the kernel takes everything."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pulsecraft.base.arrays import Array
from pulsecraft.sequence.elements import InstantPulse, Pulse, Sequence
from pulsecraft.sequence.waveform import Waveform, window_of

# An ideal pulse is a real one this many times stronger than full scale, too brief for any noise.
_INSTANT = 1e20
_FEWEST_WORTH_REPEATING = 256


class Segments(NamedTuple):
    """The drive i + iq of each piece, in units of full scale, and its duration in seconds."""

    drive: NDArray[np.complex128]
    duration: NDArray[np.float64]

    def part(self, start: int, stop: int | None = None) -> "Segments":
        return Segments(self.drive[start:stop], self.duration[start:stop])


def segments_of(source: Sequence | Waveform | Segments, rabi_frequency: float) -> Segments:
    """One segment for each element of a sequence, or each run in a waveform's window."""
    if isinstance(source, Segments):
        return source
    if isinstance(source, Waveform):
        values, lengths = window_of(source).merged()
        return Segments(values, lengths / source.sample_rate)
    drive, duration = np.zeros(len(source), complex), np.zeros(len(source))
    for index, element in enumerate(source):
        duration[index] = element.duration
        if isinstance(element, Pulse):
            drive[index] = element.iq
        elif isinstance(element, InstantPulse):
            drive[index] = np.sign(element.angle) * _INSTANT * np.exp(1j * element.phase)
            duration[index] = abs(element.angle) / (2 * np.pi * rabi_frequency * _INSTANT)
    return Segments(drive, duration)


def factor_repeats(segments: Segments) -> list[tuple[Segments, int]]:
    """The same drive as parts with repeat counts, so that a long train costs one block."""
    count = len(segments.drive)
    if count < _FEWEST_WORTH_REPEATING:
        return [(segments, 1)]
    table = np.column_stack([segments.drive.real, segments.drive.imag, segments.duration]) + 0.0
    data, width, third = table.tobytes(), table[0].nbytes, count // 3
    # If the middle third recurs a little later, that distance is the period.
    found = data.find(data[third * width : 2 * third * width], (third + 1) * width)
    period, misalignment = divmod(found - third * width, width)
    if found < 0 or misalignment or period > count // 8:
        return [(segments, 1)]
    breaks = np.flatnonzero((table[period:] != table[:-period]).any(axis=1))
    start = int(breaks[breaks < third].max(initial=-1)) + 1
    stop = int(breaks[breaks > third].min(initial=count - period)) + period
    repeats = (stop - start) // period
    return [
        (segments.part(0, start), 1),
        (segments.part(start, start + period), repeats),
        (segments.part(start + repeats * period), 1),
    ]


def scenario_work(parts: list[tuple[Segments, int]], states: int) -> float:
    """Roughly what evolving one scenario costs, in segments of a four-state fluctuator."""
    work = sum(len(part.drive) + 20 for part, _ in parts) * (states if len(parts) > 1 else 1)
    return work * max(1, states / 4) ** 1.5


def as_table(segments: Segments) -> Array:
    """Segments in the kernel's form. Those without drive take the closed form for gaps."""
    return table_of(*segments, is_driven=segments.drive != 0)


def table_of(drive: NDArray[np.complex128], duration: Array, is_driven: NDArray[np.bool_]) -> Array:
    """As `as_table`, where a segment without drive may still need its derivatives in the drive."""
    return np.array([np.abs(drive), np.angle(drive), duration, is_driven])
