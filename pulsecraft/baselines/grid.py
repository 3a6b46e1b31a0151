"""Rectangular pulses on a job's samples and codes, and the limits they must keep."""

import cmath
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pulsecraft.base import units
from pulsecraft.base.arrays import Counts
from pulsecraft.baselines.focus import target_seen_at
from pulsecraft.hardware import sampling
from pulsecraft.hardware.limits import most_on_samples
from pulsecraft.hardware.shape_limits import MOST_LEAKAGE
from pulsecraft.job import Job
from pulsecraft.sequence.held import Held
from pulsecraft.sequence.waveform import Waveform

Drives = NDArray[np.complex128]

_LEVELS_TABULATED = 8193


class PulseList(NamedTuple):
    """Pulses as the DAC plays them. `gaps` lie before, between and after them; all in samples."""

    name: str
    drives: Drives
    lengths: Counts
    gaps: Counts

    def then(self, other: "PulseList", name: str) -> "PulseList":
        """This train followed by `other`."""
        gaps = np.r_[self.gaps[:-1], self.gaps[-1] + other.gaps[0], other.gaps[1:]]
        return PulseList(
            name, np.r_[self.drives, other.drives], np.r_[self.lengths, other.lengths], gaps
        )

    def steps(self) -> tuple[Drives, Counts]:
        """The value and the length of each pulse and gap in turn, without empty gaps."""
        values = np.zeros(2 * len(self.drives) + 1, complex)
        lengths = np.empty(len(values), np.int64)
        values[1::2], lengths[1::2], lengths[::2] = self.drives, self.lengths, self.gaps
        return values[lengths > 0], lengths[lengths > 0]


class Grid:
    """A job's window and limits in samples, and the drive that gives a wanted rotation.

    The drive is calibrated as at the bench: it makes up for the amplifier's compression and for
    the resonator's gain and phase. Pulses are played `frequency` from the carrier, and their
    drives, fields and `target` are in that frame.
    """

    def __init__(self, job: Job, frequency: float = 0.0) -> None:
        hardware = job.hardware
        self.job, self.frequency = job, frequency
        self.target = target_seen_at(job, frequency)
        self.window = job.samples
        self.most_on = most_on_samples(job.duty_cycle, self.window)
        self.most_pulses = job.shape_limits.most_pulses or self.window
        self.min_pulse = max(hardware.whole_samples(hardware.min_pulse), 1)
        self.min_gap = hardware.whole_samples(hardware.min_gap)
        self.silence = hardware.silent_samples
        self._gain, self.lag = 1 + 0j, 0
        if hardware.resonator:
            poles, couplings = hardware.resonator.poles
            poles = poles + 2j * math.pi * frequency
            self._gain = complex((couplings / poles).sum())
            delay = ((couplings / poles**2).sum() / self._gain).real
            self.lag = min(max(round(delay * hardware.rate), 0), self.silence)
        # Holding each sample weakens a tone, and delays it by half a sample.
        turns = frequency / hardware.rate
        self._gain *= cmath.rect(np.sinc(turns), -math.pi * turns)
        levels = np.linspace(0, 1, _LEVELS_TABULATED)
        fields = np.maximum.accumulate(np.abs(self.field(levels.astype(complex))))
        # Past saturation an amplifier's output falls again: keep the rising part.
        self._fields, rising = np.unique(fields, return_index=True)
        self._levels = levels[rising]
        self._turn_per_sample = 2 * math.pi * job.rabi_frequency / hardware.rate

    def field(self, drives: Drives) -> Drives:
        """The field that each drive settles to at the spin."""
        return self._gain * self.job.hardware.amplifier.amplify(drives)

    def shortest(self, angles: ArrayLike) -> Counts:
        """The fewest samples that can turn the spin by each angle."""
        exact = np.asarray(angles) / (self._turn_per_sample * self._fields[-1])
        return np.maximum(np.ceil(exact * (1 - 1e-9)), 1).astype(np.int64)

    def drives(self, angles: ArrayLike, phases: ArrayLike, lengths: ArrayLike) -> Drives:
        """The codes that turn the spin by `angles` about `phases` in exactly `lengths` samples."""
        wanted = np.asarray(angles) / (self._turn_per_sample * np.asarray(lengths))
        levels = np.atleast_1d(np.interp(wanted, self._fields, self._levels))
        drives = levels * np.exp(
            1j * (np.asarray(phases) - np.angle(self.field(levels.astype(complex))))
        )
        hardware = self.job.hardware
        is_modulated = hardware.intermediate_frequency or self.frequency  # and rounded after that
        return drives if is_modulated else sampling.quantise(drives, hardware.full_scale)

    def waveform(self, train: PulseList) -> Waveform:
        """`train` as the instrument plays it."""
        hardware = self.job.hardware
        shifted = Held(*train.steps()).shifted(self.frequency, hardware.rate)
        return sampling.pad(sampling.held(*shifted, hardware), hardware)

    def why_too_many(self, pulses: int, on: int) -> str | None:
        """Why so many pulses, with so many samples on, cannot fit however they are placed."""
        if pulses > self.most_pulses and self.most_pulses < self.window:
            return f"needs {pulses} pulses; the limit is {self.most_pulses}"
        if on and on + self.silence > self.window:
            return f"needs {self._time(on + self.silence)}; the window is {self._time(self.window)}"
        if on > self.most_on:
            duty = on / self.window
            return f"needs a duty cycle of {duty:.3g}; the limit is {self.job.duty_cycle:g}"
        return None

    def why_illegal(self, train: PulseList) -> str | None:
        """Why `train` breaks a limit, found without its samples where possible."""
        if not len(train.drives):
            return None
        inner = train.gaps[1:-1]
        joined = (inner == 0) & (train.drives[1:] == train.drives[:-1])
        if reason := self.why_too_many(len(train.drives) - joined.sum(), train.lengths.sum()):
            return reason
        if train.gaps.min() < 0 or train.gaps[-1] < self.silence:
            return "its pulses overlap, or leave the resonator no time to ring down"
        if not train.drives.all():
            return "a pulse is weaker than the DAC's smallest step"
        if self.min_gap and ((inner > 0) & (inner < self.min_gap)).any():
            return f"needs gaps under the shortest, {self._time(self.min_gap)}"
        if self.min_pulse > 1:
            starts = np.flatnonzero(np.r_[1, inner])
            if np.add.reduceat(train.lengths, starts).min() < self.min_pulse:
                return f"needs pulses under the shortest, {self._time(self.min_pulse)}"
        if self.job.shape_limits.is_smooth and not self._is_smooth(train):
            return 'its rectangular edges break the limits of shape = "smooth"'
        amplifier = self.job.hardware.amplifier
        if amplifier.max_gate or amplifier.max_duty:
            return next(map(str, self.job.hardware.check(self.waveform(train))), None)
        return None

    def _is_smooth(self, train: PulseList) -> bool:
        job, (values, lengths) = self.job, train.steps()
        jumps = np.abs(np.diff(values))
        if values[0] or values[-1] or jumps.max() * job.hardware.rate > (job.slew_rate or math.inf):
            return False
        # Far from the carrier, each edge adds jump² / (2πf)² to the energy density.
        band = (job.shape_limits.bandwidth or math.inf) / job.hardware.rate
        beyond = jumps @ jumps / (2 * math.pi * math.tan(math.pi * min(band, 0.5)))
        return bool(beyond <= MOST_LEAKAGE * np.abs(values) ** 2 @ lengths)

    def _time(self, samples: int) -> str:
        return units.show(samples / self.job.hardware.rate, "s")


def rounded_to_sum(gaps: NDArray[np.float64], total: int) -> Counts:
    """`gaps`, scaled to sum to `total` and rounded so that the errors do not add up."""
    ends = np.cumsum(gaps)
    return np.diff(np.round(ends * (total / (ends[-1] or 1))), prepend=0).astype(np.int64)
