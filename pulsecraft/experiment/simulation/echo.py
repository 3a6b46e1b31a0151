"""The echo of each point: the spins' state over the detection window, summed over the line."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from pulsecraft.base.arrays import Array, Counts, Mask, Samples
from pulsecraft.base.errors import InputError
from pulsecraft.dynamics.markov.modes import cut_at, orders_of
from pulsecraft.dynamics.truncation import Converged, converged
from pulsecraft.experiment.experiment import Experiment
from pulsecraft.experiment.simulation.evolution import Dynamics, Spins
from pulsecraft.experiment.simulation.plan import Plan, Planner, Steps
from pulsecraft.experiment.simulation.quadrature import Grid, Line, SharpLines
from pulsecraft.noise.fluctuator import Fluctuator, transverse_rate

MAX_SPINS = 2_000_000  # offsets in one grid
MAX_STATE_ENTRIES = 2e10  # of the maps of all spins at one point
_ENTRIES_AT_ONCE = 500_000
_MOST_ECHO_TIMES, _MOST_ECHO_VALUES = 1025, 2_000_000
# Between two orders of the noise's peaks, for one spin and for a line. The higher order is kept.
_TOLERANCE = {False: 5e-5, True: 5e-4}
_MOST_WORK = 1.5e12  # operations on one such order: about a minute
_PRODUCTS_PER_POINT = 20  # what the maps of its delays cost, which all spins share
_MOST_BYTES = 100_000_000  # of the maps of one offset, at all of its drive errors


class Point(NamedTuple):
    steps: Steps
    free: int  # samples from the end of the last field to the detection
    quiet: tuple[float, float]  # samples with no pulse, before the detection and after it


def echoes(
    experiment: Experiment,
    lines: Sequence[Line | SharpLines],
    points: list[Point],
    window: "Window",
) -> Converged:
    """The echoes, with a row for each point."""
    # How finely a point must be resolved hardly depends on where the peaks are cut.
    lowest = Dynamics(experiment, cut_at(experiment.noise, orders_of(experiment.noise)))
    planned = [(line, _plans(line, points, window, lowest)) for line in lines]

    def compute(noise: Fluctuator, some: Counts) -> Samples:
        readout = _Readout(window, lowest if noise == lowest.noise else Dynamics(experiment, noise))
        echo = np.zeros((len(points), len(window.samples)), complex)
        for line, plans in planned:
            _add_line(echo, line, {k: plans[k] for k in some.tolist()}, points, readout)
            readout.dynamics.store.clear()
        return echo[some]

    def change(coarse: Samples, fine: Samples) -> Array:
        moved = abs(fine - coarse).max(axis=1)
        return moved * (moved > _TOLERANCE[any(line.width for line in lines)])

    def is_affordable(modes: int, some: Counts) -> bool:
        size, each = 3 * modes + 1, [(line, plans[k]) for line, plans in planned for k in some]
        work = sum(line.size(p.reach) * p.drives * p.work(size) for line, p in each)
        work += _PRODUCTS_PER_POINT * size**3 * len(each)
        return work <= _MOST_WORK and all(8 * size**2 * p.drives <= _MOST_BYTES for _, p in each)

    return converged(experiment.noise, len(points), compute, change, is_affordable)


class Window:
    """The detection window: its `samples`, counted from the detection, and what is heard then."""

    def __init__(self, experiment: Experiment, ring_down: int) -> None:
        self.experiment = experiment
        half = experiment.hardware.samples_within(experiment.detection / 2)
        most = max(min(_MOST_ECHO_TIMES, _MOST_ECHO_VALUES // experiment.points) // 2, 1)
        stride = max(math.ceil(half / most), 1)
        self.samples: Counts = stride * np.arange(-(half // stride), half // stride + 1)
        # The resonator's gain remembers for as long as it rings.
        self.reach = (half + ring_down + 1) / experiment.hardware.rate

    def is_blind(self, point: Point) -> Mask:
        before, after = point.quiet
        ringing = self.experiment.hardware.silent_samples
        is_blind = (self.samples < ringing - before) | (self.samples > after) | (before < ringing)
        return np.asarray(is_blind & (self.samples != 0))

    def gains(self, offsets: Array) -> Samples:
        """For each time and offset: the resonator's gain, and the phase since the detection."""
        steps, which = np.unique(np.diff(self.samples, prepend=0), return_inverse=True)
        turned = np.exp(2j * np.pi * np.outer(steps / self.experiment.hardware.rate, offsets))
        phases: Samples = turned[which].cumprod(axis=0)  # far cheaper than an exponential for each
        resonator = self.experiment.hardware.resonator
        return phases * resonator.response(offsets) if resonator else phases


class _Readout:
    """From the spins' state to what is heard in the window."""

    def __init__(self, window: Window, dynamics: Dynamics) -> None:
        self.window, self.dynamics, self.samples = window, dynamics, window.samples
        self._rows = lru_cache(4)(self._rows_from)

    def rows(self, free: int) -> Samples:
        """For each time: from the state `free` samples before the detection, to Mx + iMy."""
        early = max(free + int(self.samples[0]), 0)
        return self._rows(free - early) @ self.dynamics.free(early)

    def _rows_from(self, free: int) -> Samples:
        # The last of the ring-down is too faint to drive the spins, so the echo is extended back.
        lengths = free + self.samples
        rows = np.array([[1, 1j] @ self.dynamics.free(max(n, 0))[:2] for n in lengths.tolist()])
        decay = transverse_rate(self.dynamics.noise) / self.dynamics.rate
        return rows * np.exp(np.clip(-decay * lengths, 0, 10))[:, None]


def _plans(
    line: Line | SharpLines, points: list[Point], window: Window, dynamics: Dynamics
) -> list[Plan]:
    planner, plans = Planner(dynamics, line, window.experiment.amplitude_error, window.reach), []
    for index, point in enumerate(points):
        plans.append(plan := planner.plan(point.steps))
        _refuse_too_fine(index, line.size(plan.reach), plan, dynamics)
    return plans


def _add_line(
    echo: Samples,
    line: Line | SharpLines,
    planned: dict[int, Plan],
    points: list[Point],
    readout: _Readout,
) -> None:
    """Add the echoes of one stretch of the line. Points that share a grid go together."""
    dynamics, error = readout.dynamics, readout.window.experiment.amplitude_error
    groups: dict[tuple[float, int], dict[int, Plan]] = defaultdict(dict)
    for index, plan in planned.items():
        groups[plan.reach, plan.drives][index] = plan
    for (reach, drives), plans in groups.items():
        grid, (nodes, shares) = line.grid(reach), np.polynomial.legendre.leggauss(drives)
        widest = max(plan.pathways * min(len(plan.steps), 16) for plan in plans.values())
        entries = drives * dynamics.size * max(dynamics.size, widest / 4) + len(readout.samples)
        at_once = max(int(_ENTRIES_AT_ONCE / entries), 1)
        for first in range(0, len(grid.offsets), at_once):
            some = slice(first, first + at_once)
            spins = Spins(dynamics, grid.offsets[some], error * nodes)
            gains = readout.window.gains(spins.offsets)
            for index, plan in plans.items():
                pathways = spins.evolve(plan.steps, plan.longest)
                free = points[index].free
                weights = _weights(grid, (time + free for time in pathways), dynamics)[:, some]
                states = np.stack(list(pathways.values())).reshape(*weights.shape, drives, -1)
                summed = shares / 2 @ np.einsum("po,podc->odc", weights, states)
                echo[index] += (gains @ summed * readout.rows(free)).sum(axis=1)


def _weights(grid: Grid, times: Iterable[int], dynamics: Dynamics) -> Samples:
    key = tuple(times)
    return dynamics.store.get((grid, key), partial(grid.weights, np.array(key) / dynamics.rate))


def _refuse_too_fine(point: int, offsets: int, plan: Plan, dynamics: Dynamics) -> None:
    entries = offsets * plan.drives * dynamics.size**2
    if offsets * plan.pathways > MAX_SPINS or plan.drives > 2000 or entries > MAX_STATE_ENTRIES:
        raise InputError(
            f"point {point} needs {offsets * plan.pathways:,} offsets at {plan.drives:,} drive "
            f"errors, past the limits of {MAX_SPINS:,} and 2,000, or too many for this noise; "
            "narrow the line or the drive error, repeat less, or give a T2",
            "robustness",
        )
