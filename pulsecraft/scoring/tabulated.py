"""The maps of a long drive over a job's range, from a table for each of its parts.

A long window makes the error oscillate finely over the offset, but a short part of it does not. A
part's propagator is an entire function of offset and drive error, of an exponential type that its
duration and area bound. Its Chebyshev interpolant is therefore exact to rounding once it has a few
more nodes than the radians of that bound, and the fine structure comes from multiplying the parts.
"""

import math
from functools import cached_property

import numpy as np

from pulsecraft.base.arrays import Array
from pulsecraft.dynamics.interface import square
from pulsecraft.dynamics.kernels import kernel_for
from pulsecraft.dynamics.markov.modes import is_cut, usual_modes
from pulsecraft.dynamics.segments import Segments, as_table, scenario_work
from pulsecraft.job import Job

Parts = list[tuple[Segments, int]]

_LONGEST_PART = 300  # radians of offset; the nodes that rounding needs are then a fifth of all
_MOST_ENTRIES = 4e6  # of all tables: 32 MB
_ENTRIES_PER_WORK = 1500  # interpolated in the time that the kernel takes for one segment
_NODES_AT_ONCE = 512


class Tabulated:
    """For `parts` from `factor_repeats`. Work is as `scenario_work` counts it."""

    def __init__(self, parts: Parts, job: Job) -> None:
        low, high = job.ensemble.limits
        self._job, self._centre = job, (low + high) / 2
        self._halves = (high - low) / 2, job.amplitude_error
        self._parts = [(part, repeats) for part, repeats in parts if len(part.drive)]
        if sum(self._phases(part)[0] for part, _ in self._parts) > 6 * _LONGEST_PART:
            self._parts = [piece for each in self._parts for piece in self._cut(*each)]
        self._is_whole = len(self._parts) > 1 or self._parts[0][1] > 1
        self._counts = [[_node_count(p) for p in self._phases(part)] for part, _ in self._parts]
        modes, nodes = usual_modes(job.noise), np.prod(self._counts, axis=1, dtype=float)
        rows = modes if self._is_whole else 1
        self._entries = nodes.sum() * 3 * rows * (3 * rows + 1)
        each = [scenario_work([(part, 1)], modes) for part, _ in self._parts]
        self.setup_work = rows * float(nodes @ each)
        self.point_work = self._entries / _ENTRIES_PER_WORK + 5 * rows * len(self._parts)

    @property
    def is_possible(self) -> bool:
        """Peaks in the noise have to converge at each point instead."""
        return is_cut(self._job.noise) and self._entries <= _MOST_ENTRIES

    def __call__(self, offsets: Array, drives: Array) -> Array:
        """The 3 × 4 maps, at points within the job's range."""
        places = offsets - self._centre, drives
        total = None
        for table, (_, repeats) in zip(self._tables, self._parts, strict=True):
            first, second = map(_weights, places, self._halves, table.shape[:2])
            across = (first @ table.reshape(len(table), -1)).reshape(-1, *table.shape[1:])
            power = np.linalg.matrix_power(
                square(np.einsum("sd,sdij->sij", second, across)), repeats
            )
            total = power if total is None else power @ total
        assert total is not None
        return total[:, :3][..., [0, 1, 2, -1]]

    @cached_property
    def _tables(self) -> list[Array]:
        """Each part's propagators, with the axes (offset, drive error, row, column)."""
        job, tables = self._job, []
        for (part, _), counts in zip(self._parts, self._counts, strict=True):
            offsets, drives = np.meshgrid(*map(_nodes, self._halves, counts), indexing="ij")
            grid = np.reshape([self._centre + offsets, job.rabi_frequency * (1 + drives)], (2, -1))
            lots = np.array_split(grid, 1 + grid.shape[1] // _NODES_AT_ONCE, axis=1)
            table = as_table(part)
            found = [kernel_for(job.noise, *lot).propagate(table, self._is_whole) for lot in lots]
            tables.append(np.concatenate(found).reshape(*counts, *found[0].shape[1:]))
        return tables

    def _phases(self, part: Segments) -> tuple[float, float]:
        """The most that the range's ends turn a spin away from its middle, along each axis."""
        times = part.duration.sum(), self._job.rabi_frequency * (abs(part.drive) @ part.duration)
        offset, drive = 2 * math.pi * np.multiply(self._halves, times)
        return float(offset), float(drive)

    def _cut(self, part: Segments, repeats: int) -> Parts:
        if repeats > 1:
            return [(part, repeats)]
        ends = 2 * math.pi * self._halves[0] * np.cumsum(part.duration)
        cuts = np.flatnonzero(np.diff(ends // _LONGEST_PART)) + 1
        return [(part.part(*span), 1) for span in zip([0, *cuts], [*cuts, None], strict=True)]


def _node_count(phase: float) -> int:
    """The n at which the Bessel function Jₙ(phase), and so each further coefficient, is 1e-16."""
    return math.ceil(phase + 11 * phase ** (1 / 3) + 5) if phase else 1


def _nodes(half: float, count: int) -> Array:
    return half * np.cos(np.linspace(0, math.pi, count))


def _weights(points: Array, half: float, count: int) -> Array:
    """The share of each node in each point, by the barycentric formula."""
    if count == 1:
        return np.ones((len(points), 1))
    signs = np.resize([1.0, -1.0], count)
    signs[[0, -1]] /= 2
    distances = np.subtract.outer(points, _nodes(half, count)) / half
    shares = signs / np.where(distances == 0, 1e-100, distances)
    return shares / shares.sum(axis=1, keepdims=True)
