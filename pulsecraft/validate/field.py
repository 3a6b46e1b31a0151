"""The field at the spin, derived afresh from the samples: demodulated, amplified and filtered."""

from collections.abc import Iterator
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from pulsecraft.base.arrays import Samples
from pulsecraft.scoring.result import Design

# Times the index of any sample, this still fits 64 bits.
_LONGEST_CARRIER_PERIOD = 2**38


def decay_rates(design: Design) -> Samples:
    """The complex rate p, in 1/s, of each term of the field. The first is steady: p = 0."""
    resonator = design.job.hardware.resonator
    return np.append(0j, resonator.poles[0] if resonator else [])


def field_terms(design: Design, ticks_per_sample: int, ticks_at_once: int) -> Iterator[Samples]:
    """The window in blocks, with a row for each tick and a column for each of `decay_rates`.

    At a time t into a tick, the field is exactly Σ term × exp(-p t), in units of full scale.
    """
    hardware = design.job.hardware
    ticks = len(design.waveform.gate_samples) * ticks_per_sample
    tick = 1 / (design.waveform.sample_rate * ticks_per_sample)
    stored = np.zeros((len(decay_rates(design)) - 1, 1), complex)
    for start in range(0, ticks, ticks_at_once):
        indices = np.arange(start, min(start + ticks_at_once, ticks)) // ticks_per_sample
        drive = hardware.amplifier.amplify(_demodulated(design, indices))
        if hardware.resonator is None:
            yield drive[:, None]
            continue
        from scipy.signal import lfilter

        terms = np.zeros((len(drive), 1 + len(stored)), complex)
        for mode, (pole, coupling) in enumerate(zip(*hardware.resonator.poles, strict=True)):
            # dy/dt = -p y + c x, solved over one tick of constant x, gives y as each tick begins.
            goal, gained = coupling / pole * drive, -np.expm1(-pole * tick)
            begins, stored[mode] = lfilter([0, gained], [1, gained - 1], goal, zi=stored[mode])
            terms[:, 0] += goal
            terms[:, 1 + mode] = begins - goal
        yield terms


def _demodulated(design: Design, indices: NDArray[np.int64]) -> Samples:
    """These samples of the window, with the carrier's phase counted in exact fractions."""
    ratio = design.job.hardware.intermediate_frequency / design.waveform.sample_rate
    cycles, period = Fraction(ratio).limit_denominator(_LONGEST_CARRIER_PERIOD).as_integer_ratio()
    samples = design.waveform.gate_samples[indices]
    return (
        samples / np.exp(2j * np.pi * (indices * cycles % period) / period) if cycles else samples
    )
