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
from pulsecraft.optimize.shapes.pulses.train import Train

PullBack = Callable[[Array], Array]

_NO_FIELD = 1e-12


class Field(Protocol):
    """The field over one window, as a function of `size` variables."""

    size: int

    def table(self, x: Array) -> Array:
        """Its segments, in the kernel's form."""

    def linearise(self, x: Array) -> tuple[Array, PullBack]:
        """Its segments, and a function from derivatives in them to derivatives in `x`."""


class RectangularField:
    """Pulses that reach the spin as rectangles: one segment for each pulse and each gap."""

    def __init__(self, train: Train, job: Job) -> None:
        amplifier, rate = job.hardware.amplifier, job.hardware.rate
        self.size = train.size
        self._amplifier = None if amplifier.model == "linear" else amplifier
        self._seconds = 1 / (train.turn * rate)
        self._duration = train.samples / rate
        self._blank = np.zeros((4, 2 * train.pulses + 1))
        self._blank[3, 1::2] = 1

    def table(self, x: Array) -> Array:
        rows, table = x.reshape(4, -1), self._blank.copy()
        table[:3, 1::2] = rows[:3]
        table[2, :-1:2] = rows[3]
        table[2] *= self._seconds
        # The slack on the sums can make the last gap a hair negative, which fast noise cannot bear.
        table[2, -1] = max(self._duration - table[2].sum(), 0)
        if self._amplifier:
            field = self._amplifier.amplify(rows[0] + 0j)
            table[0, 1::2], table[1, 1::2] = np.abs(field), rows[1] + np.angle(field)
        return table

    def linearise(self, x: Array) -> tuple[Array, PullBack]:
        table = self.table(x)

        def pull_back(slopes: Array) -> Array:
            along, across, longer = slopes[0, 1::2], slopes[1, 1::2], slopes[2]
            jacobian = np.empty((4, *along.shape))
            jacobian[0] = along
            if self._amplifier:
                amplitudes, phases = x.reshape(4, -1)[:2]
                radial = self._amplifier.slopes(amplitudes + 0j)[0]
                radial = (radial * np.exp(1j * (phases - table[1, 1::2])))[:, None]
                jacobian[0] = radial.real * along + radial.imag * across
            np.multiply(across, table[0, 1::2, None], out=jacobian[1])
            last = longer[-1] * (table[2, -1] > 0)
            np.subtract(longer[1::2], last, out=jacobian[2])
            np.subtract(longer[:-1:2], last, out=jacobian[3])
            jacobian[2:] *= self._seconds
            return jacobian.reshape(self.size, -1)

        return table, pull_back


class SampledField:
    """Any source's samples, through the resonator if there is one.

    A field without jumps is gathered into fourth-order steps `coarseness` times as long as those
    that scoring allows, so that the cost does not grow with the sample rate.
    """

    def __init__(self, source: Source, job: Job, coarseness: float = 1) -> None:
        hardware = job.hardware
        self.size = source.size
        self._source, self._amplifier, self._rate = source, hardware.amplifier, hardware.rate
        self._filter = None
        step = chain.LARGEST_TURN / (2 * math.pi * job.turning_frequency)
        if resonator := hardware.resonator:
            steps = chain.steps_per_sample(job.turning_frequency / coarseness, self._rate)
            self._filter = chain.ResonatorFilter(resonator, self._rate, steps)
            self._settled = 2 * hardware.silent_samples + 1
            if coarseness == 1:
                step = min(step, 0.5 / abs(resonator.poles[0]).max())
        elif job.shape != "smooth":
            step = 0
        stride = math.floor(coarseness * step * self._rate)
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
            values, lengths = gathered(values, lengths, self._stride)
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
    return lambda slopes: along @ slopes[0] + across @ slopes[1]


def gathered(values: Samples, lengths: Array, stride: int) -> tuple[Samples, Array]:
    """Replace the short pieces in each `stride` samples by a Magnus pair. Long ones stay apart."""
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
