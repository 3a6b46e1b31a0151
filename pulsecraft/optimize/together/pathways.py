"""The coherence pathways that reach the receiver, as a graph (Hennig's extended phase graph).

A *node* is one of Mx - iMy, Mz and Mx + iMy (the orders -1, 0 and 1) after a pulse. It is labelled
by the time for which it has dephased in delays, and by its changes of order in each cycled pulse.
Pathways with equal labels merge, and those that cannot refocus or that the cycle cancels are cut.
Only the pulses' own lengths then set how many offsets are needed.

Where the labels multiply, as for a narrow line and many pulses, it is cheaper to leave the time out
of them and give each spin its phase in each delay.
"""

import math
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

import numpy as np

from pulsecraft.base.arrays import Array, Counts, Samples
from pulsecraft.optimize import settings
from pulsecraft.optimize.together import line
from pulsecraft.optimize.together.problem import Cycle, Play, Problem, Step, unrolled

Label = tuple[int, int, tuple[int, ...]]  # the order, the time in samples, the changes of order
_LONGEST_PERIOD = 64


@dataclass(frozen=True, eq=False)
class Pathways:
    """Node 0 is Mz at equilibrium. Each of `edges` adds to a node, in an order that can be run.

    An edge is (source, destination, element, delay): the source is multiplied by its factor, by the
    phase of `delays[delay]`, and by element 9 slot + 3 (new order + 1) + old order + 1 of the
    pulses' matrices. A point's signal sums its `ends`, which are rows of (node, point, weights).
    """

    edges: Counts
    factors: Samples
    delays: Array  # in seconds, times the order
    ends: Counts
    end_factors: Samples
    weights: Samples  # of each spin
    offsets: Array  # Hz
    drives: Array  # the Rabi frequency, in Hz
    most_repeats: int


class _Graph(NamedTuple):
    edges: Counts
    factors: Samples
    delays: Array
    ends: Counts
    end_factors: Samples
    times: Array
    reach: float  # the longest time in the phase of a spin's own amplitude, in seconds
    drives: int


class _Shot(NamedTuple):
    slots: list[int]
    starts: list[int]
    detect: int


def affordable_pathways(problem: Problem, most_work: float) -> Pathways | None:
    """The pathways, with loops cut until one gradient takes at most `most_work` edges × spins.

    If even the shortest loops take more, those are kept unless they pass the search's limit.
    """
    longest = problem.most_repeats
    caps = [longest, *(2**k for k in range(12, 0, -1) if 2**k < longest - 1)]
    best = None
    for cap in reversed(caps):
        graphs = [g for tracked in (True, False) if (g := _graph(problem, cap, tracked))]
        graph = min(graphs, key=lambda g: _work(problem, g), default=None)
        if not graph or _work(problem, graph) > (most_work if best else settings.MOST_PATHWAY_WORK):
            break
        best = graph, cap
    return _with_spins(problem, *best) if best else None


def _work(problem: Problem, graph: _Graph) -> float:
    steps = sum(slot.length for slot in problem.marked) * min(problem.turn_per_sample, 1)
    spins = line.count_offsets(problem.ensemble, graph.reach) * graph.drives
    return spins * (len(graph.edges) + len(graph.ends) + steps)


def _with_spins(problem: Problem, graph: _Graph, cap: int) -> Pathways:
    ensemble, resonator = problem.ensemble, problem.hardware.resonator
    offsets, weights = line.weighted_offsets(ensemble, resonator, graph.reach, graph.times)
    nodes, shares = np.polynomial.legendre.leggauss(graph.drives)
    drives = problem.rabi_frequency * (1 + ensemble.amplitude_error * nodes)
    return Pathways(
        *graph[:5],
        weights=np.asarray(np.kron(weights, shares / 2), complex),
        offsets=np.repeat(offsets, len(drives)),
        drives=np.tile(drives, len(offsets)),
        most_repeats=cap,
    )


def _timed(problem: Problem, steps: tuple[Step, ...], cap: int) -> _Shot | None:
    """The pulses and their starts, unless there are too many."""
    slots, starts, now = [], [], 0
    remaining = unrolled(steps, cap)
    for step in islice(remaining, settings.MOST_EDGES // 4):
        if isinstance(step, Play):
            if problem.slots[step.slot].length:
                slots.append(step.slot)
                starts.append(now)
            now += problem.slots[step.slot].length
        else:
            now += step
    return _Shot(slots, starts, now) if next(remaining, None) is None else None


def _graph(problem: Problem, cap: int, tracks_time: bool) -> _Graph | None:
    builder, reach, angle = _Builder(problem, tracks_time), 0, 0.0
    for point, steps in enumerate(problem.shots):
        if not (shot := _timed(problem, steps, cap)) or not builder.add(shot, point):
            return None
        windows = [builder.windows[slot] for slot in shot.slots]
        gaps = np.diff(shot.starts) - windows[:-1]
        reach = max(reach, sum(windows) + (0 if tracks_time else int(abs(gaps).sum())))
        driven = sum(problem.slots[slot].length for slot in shot.slots)
        angle = max(angle, driven * problem.drive_per_sample * problem.ensemble.amplitude_error)
    drives = min(math.ceil(0.4 * angle) + 2, settings.MOST_DRIVE_ERRORS) if angle else 1
    return builder.graph(reach / problem.hardware.rate, drives)


class _Builder:
    def __init__(self, problem: Problem, tracks_time: bool) -> None:
        self._problem, self._tracks_time, self._rate = problem, tracks_time, problem.hardware.rate
        # A window ends with the ring-down, so a pulse within that comes after a negative delay.
        self.windows = [slot.length + problem.hardware.silent_samples for slot in problem.slots]
        self._periods = [_period(cycle) for cycle in problem.cycles]
        self._rest: Label = 0, 0, (0,) * len(problem.cycles)
        self._horizon = line.dephasing_time(problem.ensemble, settings.FAINTEST_ECHO) * self._rate
        self._edges: list[tuple[int, int, int, int]] = []
        self._factors: list[complex] = []
        self._ends: list[tuple[int, int, int]] = []
        self._end_factors: list[complex] = []
        self._delays, self._times, self._nodes = {0: 0}, dict[int, int](), 1

    def add(self, shot: _Shot, point: int) -> bool:
        """Add one point's pathways. Returns whether they are few enough."""
        nodes, end, middle, driven = {self._rest: 0}, 0, 0.0, 0
        for slot, start in zip(shot.slots, shot.starts, strict=True):
            centre = start + self._problem.slots[slot].length / 2
            furthest = self._horizon + driven + abs(shot.detect - start) + 2 * self.windows[slot]
            nodes = self._pulse(nodes, slot, start, start - end, centre - middle, furthest)
            end, middle, driven = start + self.windows[slot], centre, driven + self.windows[slot]
            if len(self._edges) > settings.MOST_EDGES:
                return False
        furthest = self._horizon + (driven if self._tracks_time else math.inf)
        for (order, time, changes), node in nodes.items():
            factor = math.prod(map(_passed, self._problem.cycles, changes)) if order == 1 else 0
            if abs(factor) > 1e-9 and abs(total := time + shot.detect - end) <= furthest:
                self._ends.append((node, point, self._times.setdefault(total, len(self._times))))
                self._end_factors.append(factor * self._survival(shot.detect - middle)[1])
        return True

    def _pulse(
        self, nodes: dict[Label, int], slot: int, start: int, gap: int, wait: float, furthest: float
    ) -> dict[Label, int]:
        """The nodes after a pulse that starts `gap` after the last one's window."""
        own, survival = self._problem.slots[slot], self._survival(wait)
        turn = np.exp(2j * math.pi * (own.frequency * start / self._rate % 1))
        turns = {change: complex(turn**change) for change in range(-2, 3)}
        sources = [(label, node, survival[label[0]]) for label, node in nodes.items()]
        if survival[0] < 1:
            sources.append((self._rest, 0, 1 - survival[0]))
        after: dict[Label, int] = {}
        for (order, before, changes), node, share in sources:
            time, delay = before, 0
            if self._tracks_time:
                time += order * gap
            else:
                delay = self._delays.setdefault(order * gap, len(self._delays))
            if abs(time) > furthest or share < 1e-6:
                continue
            for new in (-1, 0, 1):
                label = new, time, self._changed(changes, own.cycle, new - order)
                destination = after.setdefault(label, self._nodes + len(after))
                self._edges.append((node, destination, 9 * slot + 3 * new + order + 4, delay))
                self._factors.append(share * turns[new - order])
        self._nodes += len(after)
        return after

    def _changed(self, changes: tuple[int, ...], cycle: int | None, by: int) -> tuple[int, ...]:
        if cycle is None:
            return changes
        total, period = changes[cycle] + by, self._periods[cycle]
        return (*changes[:cycle], total % period if period else total, *changes[cycle + 1 :])

    def _survival(self, samples: float) -> tuple[float, float, float]:
        """What plain relaxation leaves of the orders 0, 1 and -1."""
        noise, seconds = self._problem.noise, samples / self._rate
        t1 = noise.t1 or math.inf
        transverse = math.exp(-seconds / (noise.t2 or 2 * t1))
        return math.exp(-seconds / t1), transverse, transverse

    def graph(self, reach: float, drives: int) -> _Graph:
        """Only what leads to an end, with the nodes numbered anew."""
        needed, kept = {0, *(end[0] for end in self._ends)}, []
        for index in reversed(range(len(self._edges))):
            if self._edges[index][1] in needed:
                needed.add(self._edges[index][0])
                kept.append(index)
        edges = np.array(self._edges, np.int64).reshape(-1, 4)[kept[::-1]]
        ends = np.array(self._ends, np.int64).reshape(-1, 3)
        edges[:, :2] = np.searchsorted(sorted(needed), edges[:, :2])
        ends[:, 0] = np.searchsorted(sorted(needed), ends[:, 0])
        delays, times = (np.array([*each]) / self._rate for each in (self._delays, self._times))
        factors, last = np.array(self._factors, complex), np.array(self._end_factors, complex)
        return _Graph(edges, factors[kept[::-1]], delays, ends, last, times, reach, drives)


def _period(cycle: Cycle) -> int:
    """The least change of order that the cycle cannot tell from none, or 0."""
    multiples = np.outer(np.arange(1, _LONGEST_PERIOD + 1), cycle.phases)
    is_whole = (abs(np.exp(1j * multiples) - 1) < 1e-9).all(axis=1)
    return int(is_whole.argmax()) + 1 if is_whole.any() else 0


def _passed(cycle: Cycle, change: int) -> complex:
    """What the cycle keeps of a pathway whose order changes by `change` in its pulse."""
    return complex(np.exp(1j * (change * cycle.phases - cycle.receiver)).mean())
