"""The room that a job leaves for one shaped pulse, and a quick estimate of its error."""

import math
from functools import cached_property

import numpy as np

from pulsecraft.base.arrays import Array, Samples
from pulsecraft.baselines.focus import focus_of
from pulsecraft.baselines.grid import Grid
from pulsecraft.baselines.probe import COARSENING, Probe, grid_points
from pulsecraft.dynamics.segments import Segments
from pulsecraft.hardware.chain import ResonatorFilter, steps_per_sample
from pulsecraft.hardware.resonator import Resonator
from pulsecraft.hardware.shape_limits import smoothness_violations
from pulsecraft.noise.fluctuator import NO_NOISE
from pulsecraft.sequence.target import StateTransfer, is_same_target

_STEPS_PER_TURN = 16  # of the fastest spin: holding a step then costs under 1% of the drive
_FEWEST_STEPS, _MOST_STEPS = 4, 20_000
_MOST_POINTS, _MOST_NOISY_POINTS = 200, 48
# A pulse gains little from lasting longer than all of these: so many turns of the fastest spin, a
# sweep this adiabatic at full scale, and so many periods of the gap between two bands.
_AMPLE_TURNS, _AMPLE_ADIABATICITY, _AMPLE_GAP_PERIODS = 50, 30, 20


class _TabulatedGain:
    """A resonator's |H| up to ±`highest` Hz, which is quicker to look up than to compute."""

    def __init__(self, resonator: Resonator, highest: float) -> None:
        width = float(resonator.poles[0].real.min()) / math.pi
        self._hertz = np.linspace(-highest, highest, min(int(100 * highest / width), 100_000) + 2)
        self._gains = np.abs(resonator.response(self._hertz))

    def response(self, frequency: Array) -> Array:
        return np.interp(frequency, self._hertz, self._gains)


class Bench:
    """Times are in steps of `stride` samples, which come at `rate`."""

    def __init__(self, grid: Grid) -> None:
        self.job = job = grid.job
        self.focus = focus_of(job)
        hardware, self._is_smooth = job.hardware, job.shape_limits.is_smooth
        self.first = int(self._is_smooth)  # the earliest sample, since a smooth shape starts at 0
        self.room = grid.window - self.first - max(grid.silence, self.first)
        longest = min(self.room, grid.most_on, self._most_unblanked(), self._ample())
        coarsest = min(hardware.rate / (_STEPS_PER_TURN * job.turning_frequency), longest / 100)
        self.stride = 1 if self._is_smooth else max(int(coarsest), 1)
        self.rate = hardware.rate / self.stride
        self.shortest = max(math.ceil(grid.min_pulse / self.stride), _FEWEST_STEPS)
        self.longest = min(int(longest // self.stride), _MOST_STEPS)
        self._silence = np.zeros(grid.silence // self.stride)
        # Between the poles, neither the pulse's phase nor its place in the window matters.
        self.has_phase = not all(
            isinstance(band.target, StateTransfer)
            and math.hypot(*band.target.initial[:2], *band.target.final[:2]) < 1e-9
            for band in job.ensemble.bands
        )
        span = grid.window / hardware.rate if self.has_phase else self.longest / self.rate
        self._probe = Probe(job, NO_NOISE, grid_points(job, span, _MOST_POINTS))
        self._filter, self._step = None, 1 / self.rate
        self.gain = hardware.resonator and _TabulatedGain(hardware.resonator, self.rate / 2)
        if hardware.resonator:
            steps = steps_per_sample(job.turning_frequency / COARSENING, self.rate)
            self._filter = ResonatorFilter(hardware.resonator, self.rate, steps)
            self._step = self._filter.half_step

    def error(self, drive: Samples, delay: int) -> float:
        """The error of `drive`, `delay` samples into the window, without noise.

        Past a smooth limit it is huge, and grows with the excess.
        """
        if self._is_smooth and (excess := self._roughness(drive)):
            return 1e9 * excess
        return self._probe([(self._field(drive, delay, self.has_phase), 1)])

    def noisy_error(self, drive: Samples, delay: int) -> float:
        """As `error`, with the job's noise."""
        quiet = self.error(drive, delay)
        if self.job.noise.is_coherent:
            return quiet
        return max(quiet, self._noisy_probe([(self._field(drive, delay, True), 1)]))

    @cached_property
    def _noisy_probe(self) -> Probe:
        return Probe(self.job, self.job.noise, grid_points(self.job, math.inf, _MOST_NOISY_POINTS))

    def _field(self, drive: Samples, delay: int, with_waits: bool) -> Segments:
        hardware = self.job.hardware
        field = hardware.amplifier.amplify(drive)
        if self._filter:
            field = self._filter(np.concatenate([field, self._silence]))
        durations = np.full(len(field), self._step)
        if with_waits:
            after = self.job.samples - delay - (len(drive) + len(self._silence)) * self.stride
            field = np.concatenate([[0], field, [0]])
            durations = np.concatenate(
                [[delay / hardware.rate], durations, [after / hardware.rate]]
            )
        return Segments(field, durations)

    def _roughness(self, drive: Samples) -> float:
        """How far a smooth limit is passed, or 0. A little is kept for the DAC's rounding."""
        limits, code = self.job.shape_limits, 1 / self.job.hardware.full_scale
        bandwidth = limits.bandwidth and limits.bandwidth * 0.995
        slew = limits.slew_rate and max(
            limits.slew_rate - 2 * code * self.rate, limits.slew_rate / 2
        )
        faults = smoothness_violations(np.pad(drive, 1), self.rate, bandwidth, slew)
        return sum(fault.value / fault.limit for fault in faults)

    def _most_unblanked(self) -> float:
        hardware, amplifier = self.job.hardware, self.job.hardware.amplifier
        limits = amplifier.max_gate, (amplifier.max_duty or 0) * (amplifier.repetition_time or 0)
        spans = (hardware.samples_within(time) for time in limits if time)
        return min(spans, default=math.inf) - sum(hardware.gate_margins)

    def _ample(self) -> float:
        job, ensemble = self.job, self.job.ensemble
        weakest = job.rabi_frequency * (1 - job.amplitude_error)
        gaps = [
            max(abs(band.centre - self.focus.centre) - band.half_width - self.focus.half_width, 0)
            for band in ensemble.bands
            if not is_same_target(band.target, ensemble.target)
        ]
        seconds = max(
            _AMPLE_TURNS / job.turning_frequency,
            _AMPLE_ADIABATICITY * self.focus.half_width / (math.pi * weakest**2),
            *(_AMPLE_GAP_PERIODS / gap if gap else math.inf for gap in gaps),
        )
        return max(seconds, 2 * job.hardware.min_pulse) * job.hardware.rate
