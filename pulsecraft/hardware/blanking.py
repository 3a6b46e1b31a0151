"""When the amplifier is unblanked: from its lead before each pulse to its tail after it."""

import numpy as np
from numpy.typing import NDArray

from pulsecraft.hardware.instrument import Instrument
from pulsecraft.sequence.held import Held


def unblanked_spans(held: Held, instrument: Instrument) -> list[tuple[int, int]]:
    """The first and one-past-last sample of each unblanked span, even past the samples' ends."""
    lead, tail = instrument.gate_margins
    starts, stops = held.pulses()
    if not len(starts):
        return []
    starts, stops = starts - lead, stops + tail
    closes = stops[:-1] < starts[1:]
    starts, stops = starts[np.r_[True, closes]], stops[np.r_[closes, True]]
    return list(zip(starts.tolist(), stops.tolist(), strict=True))


def blanking_marker(samples: NDArray, instrument: Instrument) -> NDArray[np.bool_]:
    """Whether the amplifier is unblanked at each sample."""
    marker = np.zeros(len(samples), bool)
    for start, stop in unblanked_spans(Held.of(samples), instrument):
        marker[max(start, 0) : max(stop, 0)] = True
    return marker
