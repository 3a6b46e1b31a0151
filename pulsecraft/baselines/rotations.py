"""Plain and composite rotations on the grid, and the search for their place and amplitude."""

import itertools
import math
from collections.abc import Callable, Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from pulsecraft.baselines.grid import Grid, PulseList, rounded_to_sum
from pulsecraft.baselines.shortlist import Shortlist
from pulsecraft.sequence.composite import Turn, pieces_of

_STEPS = 64  # the free time and the spare duty are shared out in this many parts
_MOST_MOVES = 12


class _Layout(NamedTuple):
    """The parts of the free time around the rotations, and of the spare duty spent on slowing."""

    shares: tuple[int, ...]
    slowing: int


class Rotations:
    """A target's turns, each as the composite rotation `name`, with `pause` between its pulses."""

    def __init__(self, grid: Grid, name: str, turns: list[Turn], pause: int = 0) -> None:
        self.grid, self.name, self.turns = grid, name, len(turns)
        groups = [pieces_of(name, turn) for turn in turns]
        self._angles, self._phases = np.transpose([piece for group in groups for piece in group])
        # A rotation too brief for the instrument is played weaker.
        stretches = [1 if pause else len(group) for group in groups for _ in group]
        briefest = np.ceil(grid.min_pulse / np.array(stretches)).astype(np.int64)
        self._shortest = np.maximum(grid.shortest(self._angles), briefest)
        self._borders = np.cumsum([0, *map(len, groups)])
        self._pauses = np.full(len(self._angles) + 1, pause)
        self._pauses[self._borders] = 0

    def packed(self) -> PulseList:
        """The rotations at full strength, back to back, with no window around them."""
        drives = self.grid.drives(self._angles, self._phases, self._shortest)
        return PulseList(self.name, drives, self._shortest, self._pauses.copy())

    def placed(self, layout: _Layout) -> PulseList:
        """The rotations within the job's window."""
        grid, lengths, gaps = self.grid, self._shortest, self._pauses.copy()
        room = grid.window - grid.silence - int(gaps.sum())
        spare = min(grid.most_on, room) - int(lengths.sum())
        if spare > 0:
            # Squared, so that the steps are finest near full strength.
            lengths = lengths + rounded_to_sum(
                self._angles, int(spare * (layout.slowing / _STEPS) ** 2)
            )
        gaps[self._borders] = rounded_to_sum(
            np.array(layout.shares, float), room - int(lengths.sum())
        )
        gaps[-1] += grid.silence
        return PulseList(self.name, grid.drives(self._angles, self._phases, lengths), lengths, gaps)


def add_rotations(shortlist: Shortlist, name: str, ways: list[list[Turn]]) -> None:
    """Try every way to perform the target in a few layouts, then tune the best of them."""
    grid = shortlist.grid
    # Through a resonator, adjacent pulses overlap in time, so also try a pause between them.
    pause = max(grid.silence // 2, grid.min_gap)
    pauses = (0, pause) if grid.silence and name != "plain" else (0,)
    starts = []
    for turns, between in itertools.product(ways, pauses):
        rotations = Rotations(grid, name, turns, between)
        error = cache(lambda layout, rotations=rotations: shortlist.add(rotations.placed(layout)))
        layout = min(_first_layouts(rotations.turns + 1), key=error)
        starts.append((error(layout), error, layout))
    for first_error, error, layout in sorted(starts, key=lambda start: start[0])[:2]:
        if first_error < math.inf:
            _descend(error, layout)


def _first_layouts(gaps: int) -> Iterator[_Layout]:
    for halves in itertools.combinations_with_replacement(range(gaps), 2):
        yield _Layout(tuple(halves.count(gap) * _STEPS // 2 for gap in range(gaps)), 0)
    for slowing in (0, _STEPS // 2, _STEPS):
        yield _Layout((_STEPS // 4, *[_STEPS // 2] * (gaps - 2), _STEPS // 4), slowing)


def _descend(error: Callable[[_Layout], float], layout: _Layout) -> None:
    step = _STEPS // 4
    for _ in range(_MOST_MOVES):
        best = min(_neighbours(layout, step), key=error)
        if error(best) > 0.995 * error(layout):
            step //= 2
        layout = min(layout, best, key=error)
        if not step:
            return


def _neighbours(layout: _Layout, step: int) -> Iterator[_Layout]:
    for change in (-step, step):
        yield layout._replace(slowing=min(max(layout.slowing + change, 0), _STEPS))
    for giver, taker in itertools.permutations(range(len(layout.shares)), 2):
        shares = list(layout.shares)
        moved = min(step, shares[giver])
        shares[giver] -= moved
        shares[taker] += moved
        yield layout._replace(shares=tuple(shares))
