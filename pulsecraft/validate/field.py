"""The field at the spin, derived afresh from the samples: demodulated, amplified and filtered."""

import cmath
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from pulsecraft.base.arrays import Array, Samples
from pulsecraft.job import Job
from pulsecraft.sequence.elements import InstantPulse, Pulse, Sequence
from pulsecraft.sequence.waveform import Waveform

# Times the index of any sample, this still fits 64 bits.
_LONGEST_CARRIER_PERIOD = 2**38
NO_ANGLE = 1e-16  # lost in rounding


class Field(NamedTuple):
    """A window as runs of constant drive, each with one of `lengths` and a row of `terms`.

    At a time t into a run, the field is exactly Σ term × exp(-decay × t), as a Rabi frequency in
    rad/s. The first of `decays` is zero, and the rest are the resonator's poles. A run of no
    length is an ideal pulse, and its term is the angle that it turns.
    """

    lengths: Array
    terms: Samples
    decays: Samples

    @property
    def edges(self) -> Array:
        return np.append(0, np.cumsum(self.lengths))

    @property
    def duration(self) -> float:
        return float(self.lengths.sum())

    @property
    def angle(self) -> float:
        """All that the drive turns, in radians."""
        return float(np.abs(self.terms[:, 0]) @ np.where(self.lengths > 0, self.lengths, 1))

    def ringing(self, angle: float) -> Array:
        """How long into each run its transients have more than `angle` left to turn."""
        rates = self.decays[1:].real
        left = np.maximum(np.abs(self.terms[:, 1:]) / rates, angle)
        return np.minimum((np.log(left / angle) / rates).max(axis=1, initial=0), self.lengths)

    def lasting(self, angle: float = NO_ANGLE) -> Array:
        """How long into each run the field acts, if its last `angle` of ring-down is ignored."""
        return np.where(self.terms[:, 0] == 0, self.ringing(angle), self.lengths)


def field_of_samples(waveform: Waveform, job: Job) -> Field:
    hardware, samples = job.hardware, waveform.gate_samples
    ratio = hardware.intermediate_frequency / waveform.sample_rate
    cycles, period = Fraction(ratio).limit_denominator(_LONGEST_CARRIER_PERIOD).as_integer_ratio()
    changes = samples[1:] != samples[:-1]
    if cycles:
        changes |= samples[1:] != 0
    starts = np.append(0, np.flatnonzero(changes) + 1)
    lengths = np.diff(starts, append=len(samples)) / waveform.sample_rate
    # The carrier's phase is counted in exact fractions.
    drive = samples[starts] / np.exp(2j * np.pi * (starts * cycles % period) / period)
    drive = 2 * np.pi * job.rabi_frequency * hardware.amplifier.amplify(drive)
    if hardware.resonator is None:
        return Field(lengths, drive[:, None], np.zeros(1, complex))
    # Under constant x, each mode of dy/dt = -p y + c x nears c x / p, and trails it by a lag.
    poles, couplings = hardware.resonator.poles
    goals = np.outer(drive, couplings / poles)
    lags = -np.diff(goals, axis=0, prepend=0)
    kept, reach = np.exp(-np.outer(np.append(0, lengths[:-1]), poles)), 1
    while reach < len(lags):  # lag[n] += kept[n] × lag[n - 1], as a prefix scan
        lags[reach:] += kept[reach:] * lags[:-reach]
        kept[reach:] = kept[reach:] * kept[:-reach]
        reach *= 2
    return Field(lengths, np.column_stack([goals.sum(axis=1), lags]), np.append(0j, poles))


def field_of_elements(sequence: Sequence, job: Job) -> Field:
    """A sequence as it stands. No instrument plays ideal pulses, so none is in the way."""
    lengths, terms = np.zeros(len(sequence)), np.zeros((len(sequence), 1), complex)
    for index, element in enumerate(sequence):
        lengths[index] = element.duration
        if isinstance(element, InstantPulse):
            terms[index] = cmath.rect(element.angle, element.phase)
        elif isinstance(element, Pulse) and element.duration:
            terms[index] = 2 * np.pi * job.rabi_frequency * element.iq
    return Field(lengths, terms, np.zeros(1, complex))
