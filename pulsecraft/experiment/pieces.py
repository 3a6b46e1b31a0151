"""Cutting a shot into what a sequencer plays: stored stretches, silences and loops.

Every cut lies on the sequencer's grid, and no pulse moves: one that starts off the grid is stored
with zeros before it. A repeat becomes a loop over as many turns as bring its pulses back to the
same place on the grid and to the same phase.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from pulsecraft.experiment.shot import Loop, Node, Play, code_period, written
from pulsecraft.experiment.spans import Span
from pulsecraft.experiment.timeline import Timeline, turns_within

# Pulses of one shot that no loop covers. It is more than any sequencer here has room for.
MOST_UNROLLED = 50_000


class Grid(NamedTuple):
    """A piece lasts a multiple of `step` samples, and at least `shortest`, which is one too."""

    step: int
    shortest: int

    def up(self, samples: int) -> int:
        return samples + -samples % self.step


class Stretch(NamedTuple):
    """Samples to store, and the names of the pulses in them."""

    part: Span
    names: tuple[str, ...]


@dataclass(frozen=True)
class Repeated:
    count: int
    body: "list[Piece]"


Piece = Stretch | int | Repeated  # a number is that many samples of silence


class TooManyPulsesError(Exception):
    """More than `MOST_UNROLLED` pulses would have to be played one by one."""


def cut(timeline: Timeline, whole: Span, grid: Grid, is_bare: bool = False) -> list[Piece]:
    """The pieces that play `whole`, which starts the grid and must itself be a valid length.

    A bare sequencer has no loops, and makes its own markers.
    """
    return _Cutter(timeline, grid, is_bare).cut(whole)


class _Cutter:
    def __init__(self, timeline: Timeline, grid: Grid, is_bare: bool) -> None:
        self.timeline, self.schedule = timeline, timeline.schedule
        self.grid, self.is_bare, self.room = grid, is_bare, MOST_UNROLLED

    def cut(self, part: Span) -> list[Piece]:
        pieces: list[Piece] = []
        while not self.is_bare and (found := self._first_loop(self.timeline.shot.nodes, 0, part)):
            turn, count = found
            pieces += self.cut(Span(part.start, turn.start))
            pieces.append(Repeated(count, self.cut(turn)))
            part = Span(turn.start + count * turn.length, part.stop)
        return pieces + list(self._unrolled(part))

    def _first_loop(self, nodes: Iterable[Node], at: int, part: Span) -> tuple[Span, int] | None:
        """The first turn and the count of the first, outermost loop that `part` has room for."""
        for node in nodes:
            is_near = at < part.stop and at + node.length > part.start
            if isinstance(node, Loop) and is_near and (turns := turns_within(node, at, part)):
                if found := self._as_loop(node, at, part):
                    return found
                for start in turns if any(isinstance(n, Loop) for n in node.body) else ():
                    self._spend()
                    if found := self._first_loop(node.body, start, part):
                        return found
            at += node.length
        return None

    def _as_loop(self, loop: Loop, at: int, part: Span) -> tuple[Span, int] | None:
        schedule, (step, shortest), trigger = self.schedule, self.grid, self.timeline.trigger
        plays = [node for node in written(loop.body) if isinstance(node, Play)]
        period = math.lcm(loop.period, step, *(code_period(p, schedule.hardware) for p in plays))
        period *= -(-shortest // period)
        # Near the repeat's ends, the markers also depend on what lies outside it.
        low, high = at + schedule.after, at + loop.length - schedule.before
        if trigger.length and trigger.start < high and trigger.stop > low:
            low, high = (low, trigger.start) if trigger.start > low else (trigger.stop, high)
        before = self.grid.up(max(low - part.start, 0))
        start = part.start + (before and max(before, shortest))
        count = (min(high, part.stop) - start) // period
        count -= 0 < part.stop - (start + count * period) < shortest
        return (Span(start, start + period), count) if count > 1 else None

    def _unrolled(self, part: Span) -> Iterator[Piece]:
        at = part.start
        for start, stop in self._stored(part):
            if start > at:
                yield start - at
            near = self.timeline.pulses(Span(start, stop))
            names = (p.name for place, p in near if start - p.length < place < stop)
            yield Stretch(Span(start, stop), tuple(dict.fromkeys(names)))
            at = stop
        if part.stop > at:
            yield part.stop - at

    def _stored(self, part: Span) -> list[Span]:
        """What is not silent, widened until every span and every gap is a valid length."""
        (step, shortest), spans = self.grid, list[Span]()
        for active in sorted(self._active(part)):
            start, stop = max(active.start, part.start), min(active.stop, part.stop)
            if start >= stop:
                continue
            start = min(start - (start - part.start) % step, part.stop - shortest)
            stop = start + self.grid.up(stop - start)
            if spans and start - spans[-1].stop < shortest:
                start, stop = spans[-1].start, max(stop, spans.pop().stop)
            elif start - part.start < shortest:
                start = part.start
            stop = max(stop, start + shortest)
            spans.append(Span(start, part.stop if part.stop - stop < shortest else stop))
        return spans

    def _active(self, part: Span) -> Iterator[Span]:
        before, after = (0, 0) if self.is_bare else (self.schedule.before, self.schedule.after)
        if not self.is_bare:
            yield self.timeline.trigger
        for at, play in self.timeline.pulses(part):
            self._spend()
            yield Span(at - before, at + play.length + after)

    def _spend(self) -> None:
        self.room -= 1
        if self.room < 0:
            raise TooManyPulsesError
