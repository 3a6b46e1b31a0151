"""From a shot to the field at the spin: the DAC's codes, the amplifier, then the resonator."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from pulsecraft.base.arrays import Array, Samples
from pulsecraft.base.errors import InputError
from pulsecraft.dynamics.segments import Segments, as_table
from pulsecraft.experiment.experiment import Experiment
from pulsecraft.experiment.shot import Loop, Node, Play, Wait, codes, turns_per_sample, written
from pulsecraft.hardware.chain import ResonatorFilter, step_response, steps_per_sample
from pulsecraft.noise.fluctuator import largest_shift
from pulsecraft.sequence.waveform import refuse_too_many_samples, runs

# The resonator counts as empty after this many time constants, at a millionth of its field.
RING_DOWN = 14
# Steps may be this much longer than those that score a gate: a signal needs 1e-5, not 1e-9.
_COARSER = 3
_MOST_UNROLLED = 200_000


@dataclass(frozen=True, eq=False)
class Drive:
    """`length` samples of field, as the kernel's `table`. `area` is ∫|field| dt, in seconds."""

    table: Array
    length: int
    area: float


@dataclass(frozen=True)
class Free:
    """`length` samples with no field."""

    length: int


@dataclass(frozen=True)
class Turn:
    """A change of frame: a rotation about z by `angle` radians."""

    angle: float
    length = 0


@dataclass(frozen=True)
class Power:
    """`stages`, `count` times over."""

    stages: "tuple[Stage, ...]"
    count: int

    @property
    def length(self) -> int:
        return self.count * sum(stage.length for stage in self.stages)


Stage = Drive | Free | Turn | Power


class TooManyDrivesError(Exception):
    """The DAC's rounding makes more distinct pulses than were allowed for."""


class _Now(NamedTuple):
    position: int
    modes: tuple[complex, ...]  # the drive that would hold each of the resonator's modes as it is
    ringing: int  # samples until the resonator is empty
    frame: Fraction  # in turns


class Field:
    """Turns shots into stages. Equal pulses that meet an equal resonator share one `Drive`.

    A modulated pulse is rounded differently wherever it is played, and a repeat is a power only of
    as many turns as its codes take to recur. Past `most_segments` of such fields in all, this
    raises `TooManyDrivesError`. With `is_rounded` off, such a pulse keeps its unrounded samples, so
    it is one `Drive` everywhere, in a frame that turns with it.
    """

    def __init__(
        self, experiment: Experiment, is_rounded: bool = True, most_segments: float = math.inf
    ) -> None:
        self._hardware = hardware = experiment.hardware
        self._is_rounded, self._segments_left = is_rounded, most_segments
        self._carrier = turns_per_sample(hardware.intermediate_frequency, hardware.rate)
        self._drives: dict[object, tuple[Drive, tuple[complex, ...]]] = {}
        self._seen: dict[object, tuple[Drive, tuple[complex, ...]]] = {}
        self._empty: tuple[complex, ...] = ()
        self.ring_down = 0
        if hardware.resonator:
            poles, couplings = hardware.resonator.poles
            offset = experiment.ensemble.largest_offset + largest_shift(experiment.noise)
            turning = math.hypot(2 * experiment.rabi_frequency, offset)
            steps = steps_per_sample(turning / _COARSER, hardware.rate)
            self._filter = ResonatorFilter(hardware.resonator, hardware.rate, steps)
            self._poles, self._gains = poles / hardware.rate, couplings / poles
            self._empty = (0j,) * len(poles)
            self.ring_down = math.ceil(RING_DOWN / self._poles.real.min())

    def stages(self, nodes: Iterable[Node]) -> tuple[tuple[Stage, ...], float]:
        """The stages of `nodes`, and the angle about z by which to turn the spin after them."""
        stages: list[Stage] = []
        now = self._add(stages, nodes, _Now(0, self._empty, 0, Fraction()))
        return tuple(stages), 2 * math.pi * float(now.frame % 1)

    def _add(self, stages: list[Stage], nodes: Iterable[Node], now: _Now) -> _Now:
        for node in nodes:
            if isinstance(node, Loop):
                now = self._loop(stages, node, now)
            elif isinstance(node, Play) and node.length:
                now = self._play(stages, node, now)
            elif isinstance(node, Wait):
                now = self._wait(stages, node.length, now)
        return now

    def _play(self, stages: list[Stage], play: Play, now: _Now) -> _Now:
        hardware, position = self._hardware, now.position
        modes, frame = now.modes, now.frame
        offset = turns_per_sample(play.frequency, hardware.rate)
        is_modulated = bool(offset or self._carrier)
        if not self._is_rounded:
            frame = offset * position
            if angle := 2 * math.pi * float((now.frame - frame) % 1):
                stages.append(Turn(angle))
                modes = _rounded(np.array(modes) * np.exp(1j * angle))
        phases = None
        if is_modulated and self._is_rounded:
            phases = offset * position % 1, self._carrier * position % 1
        if (key := (play, phases, modes)) not in self._seen:
            index = np.arange(play.length)
            if is_modulated and not self._is_rounded:
                turns = play.phase / (2 * np.pi) + float(offset) * (index + 0.5)
                samples = play.samples * np.exp(2j * np.pi * turns)
            else:
                turns = float(self._carrier * position % 1) + float(self._carrier) * index
                samples = codes(play, position, hardware) / hardware.full_scale
                samples = samples * np.exp(-2j * np.pi * turns)
            self._seen[key] = self._drive(hardware.amplifier.amplify(samples), modes)
            if phases:
                self._segments_left -= self._seen[key][0].table.shape[1] + 50
                if self._segments_left < 0:
                    raise TooManyDrivesError
        drive, modes = self._seen[key]
        stages.append(drive)
        return _Now(position + play.length, modes, self.ring_down, frame)

    def _wait(self, stages: list[Stage], length: int, now: _Now) -> _Now:
        modes, ringing = now.modes, min(length, now.ringing)
        if ringing:
            if (key := (ringing, modes)) not in self._seen:
                refuse_too_many_samples(ringing, "hardware.resonator", ", as it rings down")
                self._seen[key] = self._drive(np.zeros(ringing, complex), modes)
            drive, modes = self._seen[key]
            stages.append(drive)
        append(stages, Free(length - ringing))
        left = now.ringing - ringing
        return _Now(now.position + length, modes if left else self._empty, left, now.frame)

    def _loop(self, stages: list[Stage], loop: Loop, now: _Now) -> _Now:
        """Play turns until one starts as an earlier one did; from there on it is a power."""
        rate = self._hardware.rate
        offsets = {
            turns_per_sample(node.frequency, rate)
            for node in written(loop.body)
            if isinstance(node, Play) and node.length
        }
        if not offsets:
            return self._wait(stages, loop.length, now)
        clocks = [*offsets, self._carrier] if self._is_rounded else list(offsets)
        starts: dict[object, tuple[int, Fraction]] = {}
        turns: list[list[Stage]] = []
        size = 0
        while len(turns) < loop.count:
            phases = tuple((clock * now.position - now.frame) % 1 for clock in clocks)
            if (key := (phases, now.modes, now.ringing)) in starts:
                break
            starts[key] = len(turns), now.frame
            turns.append([])
            now = self._add(turns[-1], loop.body, now)
            if (size := size + len(turns[-1])) > _MOST_UNROLLED:
                raise self._never_recurs()
        else:
            append(stages, *(stage for turn in turns for stage in turn))
            return now
        first, frame = starts[key]
        cycle: list[Stage] = []
        append(cycle, *(stage for turn in turns[first:] for stage in turn))
        more, rest = divmod(loop.count - len(turns), len(turns) - first)
        append(stages, *(stage for turn in turns[:first] for stage in turn))
        stages.append(Power(tuple(cycle), more + 1))
        now = now._replace(
            position=now.position + more * (len(turns) - first) * loop.period,
            frame=now.frame + more * (now.frame - frame),
        )
        return self._add(stages, loop.body * rest, now)

    def _never_recurs(self) -> Exception:
        if self._is_rounded and math.isfinite(self._segments_left):
            return TooManyDrivesError()
        cause = f"the turns of a repeat still differ after {_MOST_UNROLLED:,} pulses and delays"
        hint = "make it last a whole number of periods of its pulses' difference in frequency"
        return InputError(f"{cause}; {hint}", "experiment.sequence")

    def _drive(
        self, samples: Samples, modes: tuple[complex, ...]
    ) -> tuple[Drive, tuple[complex, ...]]:
        """The field of amplified samples that meet the resonator's `modes`, and those after it."""
        values, lengths = runs(np.round(samples, 13) + 0.0)
        if (key := (values.tobytes(), lengths.tobytes(), modes)) in self._drives:
            return self._drives[key]
        step = 1 / self._hardware.rate
        if modes:
            field, modes = self._filtered(samples, np.array(modes))
            values, lengths = runs(np.round(field, 9))  # so that a settled field is one segment
            step = self._filter.half_step
        table = as_table(Segments(values, lengths.astype(float) * step))
        self._drives[key] = Drive(table, len(samples), float(table[0] @ table[2])), modes
        return self._drives[key]

    def _filtered(self, samples: Samples, modes: Samples) -> tuple[Samples, tuple[complex, ...]]:
        steps, count = self._filter.steps_per_sample, len(samples)
        refuse_too_many_samples(count * steps, "pulse", ", in steps through the resonator")
        field = self._filter(samples)
        _, weights = step_response(self._poles / steps)
        after = []
        for pole, gain, pair, mode in zip(self._poles, self._gains, weights, modes, strict=True):
            left = np.exp(-pole / steps * np.arange(min(count, self.ring_down * 2) * steps))
            field[: 2 * len(left)] += gain * mode * np.outer(left, pair).ravel()
            latest = samples[::-1][: self.ring_down * 2]
            filled = -np.expm1(-pole) * (latest @ np.exp(-pole * np.arange(len(latest))))
            after.append(mode * np.exp(-pole * count) + filled)
        return field, _rounded(np.array(after))


def _rounded(modes: Samples) -> tuple[complex, ...]:
    """So that a resonator that has settled into a repeat is seen to be the same."""
    return tuple(np.round(modes, 10).tolist())


def append(stages: list[Stage], *more: Stage) -> None:
    """Add stages, and join free spans that meet."""
    for stage in more:
        if not isinstance(stage, Free):
            stages.append(stage)
        elif stages and isinstance(stages[-1], Free):
            stages[-1] = Free(stages[-1].length + stage.length)
        elif stage.length:
            stages.append(stage)


def without_last_free(stages: tuple[Stage, ...]) -> tuple[tuple[Stage, ...], int]:
    """The stages up to the end of the last field, and the free samples after that."""
    rest, free = list(stages), 0
    while rest and isinstance(last := rest[-1], Free | Power):
        rest.pop()
        if isinstance(last, Free):
            free += last.length
        else:
            rest += [Power(last.stages, last.count - 1)] * (last.count > 1) + list(last.stages)
    return tuple(rest), free
