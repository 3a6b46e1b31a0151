"""An experiment as the search sees it. Times are in samples."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from pulsecraft.base.arrays import Array, Samples
from pulsecraft.hardware.instrument import Instrument
from pulsecraft.job.ensemble import Ensemble
from pulsecraft.noise.fluctuator import Fluctuator


class Slot(NamedTuple):
    """A pulse: its `samples` in the spins' frame or, if it is to be designed, None.

    `cycle` indexes the problem's phase cycles. The pulse's phase advances by `frequency` (Hz)
    from one use to the next.
    """

    length: int
    samples: Samples | None = None
    frequency: float = 0.0
    cycle: int | None = None


class Play(NamedTuple):
    """One use of a slot, by its index."""

    slot: int


class Loop(NamedTuple):
    """Steps that are played `count` times."""

    repeats: int
    steps: tuple["Step", ...]


Step = Play | Loop | int  # a whole number is a delay


class Cycle(NamedTuple):
    """The phases of a pulse and of the receiver at each step, in radians."""

    phases: Array
    receiver: Array


@dataclass(frozen=True, eq=False)
class Problem:
    """`shots` are the steps up to the detection, at each point designed for.

    The marked slots come first.
    """

    slots: tuple[Slot, ...]
    shots: tuple[tuple[Step, ...], ...]
    cycles: tuple[Cycle, ...]
    rabi_frequency: float
    ensemble: Ensemble
    noise: Fluctuator
    hardware: Instrument

    @property
    def marked(self) -> tuple[Slot, ...]:
        return tuple(slot for slot in self.slots if slot.samples is None)

    @property
    def turn_per_sample(self) -> float:
        """The most that any spin turns, in radians."""
        drive = self.rabi_frequency * (1 + self.ensemble.amplitude_error)
        return 2 * math.pi * math.hypot(drive, self.ensemble.largest_offset) / self.hardware.rate

    @property
    def drive_per_sample(self) -> float:
        """The angle of one sample at full scale, in radians."""
        return 2 * math.pi * self.rabi_frequency / self.hardware.rate

    @property
    def most_repeats(self) -> int:
        return max(map(_most_repeats, self.shots))


def _most_repeats(steps: tuple[Step, ...]) -> int:
    loops = (step for step in steps if isinstance(step, Loop))
    return max((max(loop.repeats, _most_repeats(loop.steps)) for loop in loops), default=1)


def unrolled(steps: tuple[Step, ...], most_repeats: int) -> Iterator[Play | int]:
    """The steps in turn. A longer loop is cut to `most_repeats`, or to one more.

    It stays even or odd, since that decides which pathways refocus.
    """
    for step in steps:
        if not isinstance(step, Loop):
            yield step
            continue
        spare = max(step.repeats - most_repeats, 0)
        for _ in range(step.repeats - spare + spare % 2):
            yield from unrolled(step.steps, most_repeats)
