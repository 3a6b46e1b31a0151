"""From the search's variables to the field at the spin, and derivatives back the same way."""

import math
from collections.abc import Callable
from typing import Protocol

import numpy as np

from pulsecraft.base.arrays import Array, Samples
from pulsecraft.dynamics.segments import table_of
from pulsecraft.hardware import chain
from pulsecraft.job import Job
from pulsecraft.optimize.local.runs import Runs, Source

PullBack = Callable[[Array], Array]

_NO_FIELD = 1e-12


class Field(Protocol):
    """The field over one window, as a function of `size` variables."""

    size: int

    def table(self, x: Array) -> Array:
        """Its segments, in the kernel's form."""

    def linearise(self, x: Array) -> tuple[Array, PullBack]:
        """Its segments, and a function from derivatives in them to derivatives in `x`."""


class SampledField:
    """Any source's samples, through the resonator if there is one.

    A field without jumps is merged into fourth-order steps `step_factor` times as long as those
    that scoring allows, so that the cost does not grow with the sample rate.
    """

    def __init__(self, source: Source, job: Job, step_factor: float = 1) -> None:
        hardware = job.hardware
        self.size = source.size
        self._source, self._amplifier, self._rate = source, hardware.amplifier, hardware.rate
        self._filter = None
        step = chain.LARGEST_TURN / (2 * math.pi * job.turning_frequency)
        if resonator := hardware.resonator:
            steps = chain.steps_per_sample(job.turning_frequency / step_factor, self._rate)
            self._filter = chain.ResonatorFilter(resonator, self._rate, steps)
            self._settled = 2 * hardware.silent_samples + 1
            if step_factor == 1:
                step = min(step, 0.5 / abs(resonator.poles[0]).max())
        elif job.shape_limits.has_flat_pulses:
            step = 0
        stride = math.floor(step_factor * step * self._rate)
        self._stride = stride if stride > (1 if resonator else 2) else 0

    def table(self, x: Array) -> Array:
        field, durations = self._field(self._source.output(x, self._amplifier, False))
        return table_of(field[0], durations, abs(field[0]) > _NO_FIELD)

    def linearise(self, x: Array) -> tuple[Array, PullBack]:
        stacked, durations = self.with_tangents(x)
        table = table_of(stacked[0], durations, abs(stacked).max(axis=0) > _NO_FIELD)
        return table, _through(stacked[1:], table)

    def with_tangents(self, x: Array) -> tuple[Samples, Array]:
        """The field of each segment over its derivatives in `x`, and the durations in seconds."""
        return self._field(self._source.output(x, self._amplifier, True))

    def _field(self, runs: Runs) -> tuple[Samples, Array]:
        values = np.vstack([runs.values, runs.tangents.reshape(-1, len(runs.values))])
        lengths = runs.lengths.astype(float)
        if self._filter:
            # Once the field has settled, the rest of a run is one segment however long it is.
            kept = np.minimum(runs.lengths, self._settled)
            values = self._filter(np.repeat(values, kept, axis=1))
            per_sample = 2 * self._filter.steps_per_sample
            lengths = np.full(values.shape[1], 1 / per_sample)
            lengths[np.cumsum(kept) * per_sample - 1] += runs.lengths - kept
        if self._stride:
            values, lengths = merged_steps(values, lengths, self._stride)
        return values, lengths / self._rate


class LinearField:
    """A `SampledField` that is linear in its variables, worked out once."""

    def __init__(self, field: SampledField) -> None:
        self.size = field.size
        stacked, self._durations = field.with_tangents(np.zeros(field.size))
        self._tangents = stacked[1:]
        self._is_driven = abs(stacked).max(axis=0) > _NO_FIELD

    def table(self, x: Array) -> Array:
        return table_of(x @ self._tangents, self._durations, self._is_driven)

    def linearise(self, x: Array) -> tuple[Array, PullBack]:
        table = self.table(x)
        return table, _through(self._tangents, table)


def _through(tangents: Samples, table: Array) -> PullBack:
    """The chain rule for `tangents` of the field in `table`, whose durations are fixed."""
    turned = tangents * np.exp(-1j * table[1])
    along, across = np.ascontiguousarray(turned.real), np.ascontiguousarray(turned.imag)
    return lambda derivatives: along @ derivatives[0] + across @ derivatives[1]


def merged_steps(values: Samples, lengths: Array, stride: int) -> tuple[Samples, Array]:
    """Replace the short pieces in each `stride` samples by two halves. Long pieces stay apart.

    The halves hold the mean field minus and plus four times its first moment: the fourth-order
    commutator-free Magnus step of Blanes and Moan.
    """
    ends = np.cumsum(lengths)
    middles, is_long = ends - lengths / 2, lengths > 1
    is_first = np.append(True, (np.diff(middles // stride) != 0) | is_long[1:] | is_long[:-1])
    firsts, owner = np.flatnonzero(is_first), np.cumsum(is_first) - 1
    totals = np.add.reduceat(lengths, firsts)
    centres = ends[firsts] - lengths[firsts] + totals / 2
    shares = lengths / totals[owner]
    mean = np.add.reduceat(values * shares, firsts, axis=1)
    moment = np.add.reduceat(
        values * (shares * (middles - centres[owner]) / totals[owner]), firsts, axis=1
    )
    pairs = np.stack([mean - 4 * moment, mean + 4 * moment], axis=-1)
    return pairs.reshape(len(values), -1), np.repeat(totals / 2, 2)
