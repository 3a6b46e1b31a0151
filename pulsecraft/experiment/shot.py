"""One shot of an experiment in whole samples: what simulation, checks and programs all read.

Positions count samples from the start of the sequence. Repeats and delays are never expanded.
Every shot of an experiment has the same tree, with one node for each element as written, so a
pulse or a wait may have no length. Each is rounded to the nearest sample on its own, which keeps
all turns of a repeat alike; `exact` is its length before that.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, lru_cache

import numpy as np

from pulsecraft.base import units
from pulsecraft.base.arrays import Samples
from pulsecraft.base.errors import InputError, located
from pulsecraft.base.sizes import MAX_SHOT_SAMPLES
from pulsecraft.experiment.delays import DelaySum
from pulsecraft.experiment.elements import DETECT, Element, Repeat, leaves
from pulsecraft.experiment.experiment import Experiment
from pulsecraft.experiment.pulse import baseband_samples, setting_at
from pulsecraft.experiment.sweep import Sweep
from pulsecraft.hardware.instrument import GRID_TOLERANCE, Instrument
from pulsecraft.hardware.sampling import nearest_codes


@dataclass(frozen=True, eq=False)
class Play:
    """Play the pulse `name`. `codes` adds `phase` (rad, its cycle included) and `frequency` (Hz).

    Shots of one `Shots` share the object for as long as the pulse stays the same.
    """

    name: str
    samples: Samples
    phase: float
    frequency: float
    exact: float

    @property
    def length(self) -> int:
        return len(self.samples)


@dataclass(frozen=True)
class Wait:
    """Play nothing for `length` samples, which is negative if the delay `name` (its text) is."""

    name: str
    length: int
    exact: float


@dataclass(frozen=True)
class Loop:
    """Play `body` `count` times, which may be 0."""

    count: int
    body: "tuple[Node, ...]"

    @cached_property
    def period(self) -> int:
        return sum(node.length for node in self.body)

    @property
    def length(self) -> int:
        return self.count * self.period


@dataclass(frozen=True)
class Detect:
    """The moment of the signal, and the centre of the detection window. It is in no loop."""

    length: int = 0


Node = Play | Wait | Loop | Detect


@dataclass(frozen=True)
class Shot:
    """What is played at one `point` and `step`, both from 0. `receiver` is in radians."""

    point: int
    step: int
    receiver: float
    nodes: tuple[Node, ...]

    @property
    def length(self) -> int:
        return sum(node.length for node in self.nodes)

    @property
    def detect_sample(self) -> int:
        """How many samples come before the signal is read."""
        return sum(node.length for node in self.nodes[: self.nodes.index(Detect())])


class Shots:
    """The shots of an experiment, made on demand: ``shots.at(point, step)``, or all in order.

    A pulse that is still to be designed is played as its other keys describe it.
    """

    def __init__(self, experiment: Experiment) -> None:
        self.experiment = experiment
        self.points, self.steps = experiment.points, experiment.steps
        self._cycled = experiment.cycled
        self._swept = {
            name
            for name, pulse in experiment.pulses.items()
            if any(isinstance(value, Sweep) for _, value in pulse)
        }
        self._delays = {e for e in leaves(experiment.sequence) if isinstance(e, DelaySum)}
        self._samples = lru_cache(2 * len(experiment.pulses))(self._samples_of)
        self._play = lru_cache(2 * self.steps * len(experiment.pulses))(self._play_of)
        self._waits = lru_cache(1)(self._waits_at)

    def __iter__(self) -> Iterator[Shot]:
        return (self.at(point, step) for point in range(self.points) for step in range(self.steps))

    def at(self, point: int, step: int = 0) -> Shot:
        added, receiver = self.phases(step)
        waits = self._waits(point)

        def node(element: Element) -> Node:
            if isinstance(element, DelaySum):
                return waits[element]
            if isinstance(element, Repeat):
                return Loop(element.repeat, tuple(map(node, element.sequence)))
            if element == DETECT:
                return Detect()
            return self._play(element, point * (element in self._swept), added.get(element, 0.0))

        shot = Shot(point, step, receiver, tuple(map(node, self.experiment.sequence)))
        if shot.length > MAX_SHOT_SAMPLES:
            raise self._too_long("the shot", point)
        return shot

    def phases(self, step: int) -> tuple[dict[str, float], float]:
        """What a step adds to the phase of each cycled pulse, and the receiver's phase."""
        added, receiver = {}, 0.0
        for name in reversed(self._cycled):
            pulse = self.experiment.pulses[name]
            step, own = divmod(step, len(pulse.phase_cycle))
            added[name] = pulse.phase_cycle[own]
            receiver += pulse.receiver[own] if pulse.receiver else 0.0
        return added, receiver

    def _samples_of(self, name: str, point: int) -> tuple[Samples, float]:
        experiment = self.experiment
        with located(f"pulse.{name}"):
            samples, exact = baseband_samples(
                experiment.pulses[name], point, experiment.hardware, experiment.rabi_frequency
            )
        samples.flags.writeable = False
        return samples, exact

    def _play_of(self, name: str, point: int, added: float) -> Play:
        pulse = self.experiment.pulses[name]
        samples, exact = self._samples(name, point)
        phase, frequency = (setting_at(pulse, key, point) for key in ("phase", "frequency"))
        return Play(name, samples, phase + added, frequency, exact)

    def _waits_at(self, point: int) -> dict[DelaySum, Wait]:
        waits = {}
        for delay in self._delays:
            exact = delay.at(self.experiment.delays, point) * self.experiment.hardware.rate
            if not abs(exact) <= MAX_SHOT_SAMPLES:
                raise self._too_long(f"the delay {delay.text!r}", point)
            waits[delay] = Wait(delay.text, round(exact), exact)
        return waits

    def _too_long(self, what: str, point: int) -> InputError:
        longest = units.show(MAX_SHOT_SAMPLES / self.experiment.hardware.rate, "s", 3)
        cause = f"at point {point}, {what} is past the limit of {longest}"
        return InputError(f"{cause}; a bare number is in seconds", "experiment.sequence")


def is_off_grid(node: Play | Wait) -> bool:
    """Whether rounding to whole samples changed its length."""
    return abs(node.exact - node.length) > GRID_TOLERANCE + 1e-15 * abs(node.exact)


def written(nodes: Iterable[Node]) -> Iterator[Play | Wait]:
    """Each pulse and wait that is played, once for each place in the tree."""
    for node in nodes:
        if isinstance(node, Loop):
            yield from written(node.body if node.count else ())
        elif not isinstance(node, Detect):
            yield node


def placed(nodes: Iterable[Node], start: int = 0) -> Iterator[tuple[int, Play]]:
    """Each pulse with its position, through every turn of every loop."""
    for node in nodes:
        if isinstance(node, Play):
            yield start, node
        elif isinstance(node, Loop) and any(isinstance(n, Play) for n in written([node])):
            for turn in range(node.count):
                yield from placed(node.body, start + turn * node.period)
        start += node.length


def codes(play: Play, position: int, hardware: Instrument) -> Samples:
    """The DAC's codes i + iq of a pulse whose first sample is at `position`.

    Divide by `hardware.full_scale` for samples. They depend on `position` only through
    `start_turns`, so they recur every `code_period` samples.
    """
    offset = turns_per_sample(play.frequency, hardware.rate)
    both = offset + turns_per_sample(hardware.intermediate_frequency, hardware.rate)
    # A sample holds the offset's phase at its middle, as a shaped pulse does, and the intermediate
    # frequency's at its start, as every waveform does.
    first = play.phase / (2 * np.pi) + float(offset) / 2 + float(both * position % 1)
    turns = (first + float(both) * np.arange(play.length)) % 1
    return nearest_codes(play.samples * np.exp(2j * np.pi * turns), hardware.full_scale) + 0.0


def start_turns(play: Play, position: int, hardware: Instrument) -> Fraction:
    """The phase, in turns, that the offset and the intermediate frequency have at `position`."""
    return _modulation(play, hardware) * position % 1


def code_period(play: Play, hardware: Instrument) -> int:
    """The fewest samples by which a pulse can move and keep its codes: 1 with no modulation."""
    return _modulation(play, hardware).denominator


def _modulation(play: Play, hardware: Instrument) -> Fraction:
    frequencies = play.frequency, hardware.intermediate_frequency
    return sum((turns_per_sample(each, hardware.rate) for each in frequencies), Fraction())


@lru_cache(maxsize=1024)
def turns_per_sample(frequency: float, rate: float) -> Fraction:
    """As a ratio, so that a phase stays exact however late in the shot, and recurs exactly."""
    exact = Fraction(frequency) / Fraction(rate)
    simple = exact.limit_denominator(10**7)
    return simple if abs(simple - exact) <= 1e-15 * abs(exact) else exact
