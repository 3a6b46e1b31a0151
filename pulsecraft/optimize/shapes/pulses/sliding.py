"""Placing the bursts of a smooth shape: a descent in which they also slide and stretch."""

from dataclasses import replace

import numpy as np

from pulsecraft.base.arrays import Array
from pulsecraft.dynamics.segments import table_of
from pulsecraft.optimize import settings
from pulsecraft.optimize.local.descent import Descent
from pulsecraft.optimize.local.fields import PullBack, merged_steps
from pulsecraft.optimize.local.models import SequenceModel
from pulsecraft.optimize.local.region import Product
from pulsecraft.optimize.local.tuner import Tuner
from pulsecraft.optimize.shapes.pulses.bursts import Bursts
from pulsecraft.optimize.shapes.pulses.train import PulseTrain


class SlidingField:
    """The variables are those of the bursts, then their lengths and gaps as a train has them.

    It leaves out the amplifier and the resonator, which barely move the best places.
    """

    def __init__(self, bursts: Bursts, rate: float) -> None:
        count = len(bursts.spans)
        self.size, self._shapes = bursts.size + 2 * count, bursts.size
        columns, shares, done = [], [], 0
        for index, (first, last) in enumerate(bursts.spans):
            rows = bursts.basis[done : (done := done + last - first)].T.astype(complex)
            values, lengths = merged_steps(
                rows,
                np.ones(last - first),
                max(2, int(settings.SLIDING_STEP / bursts.angle_per_sample)),
            )
            columns += [np.zeros((len(rows), 1)), values.real]
            unit = np.eye(2 * count)
            shares += [unit[count + index, None], np.outer(lengths / lengths.sum(), unit[index])]
        self._basis = np.hstack([*columns, columns[0]])
        self._is_driven = abs(self._basis).max(axis=0) > 0
        self._timing = np.vstack([*shares, -np.ones(2 * count)]) / (bursts.angle_per_sample * rate)
        self._duration = bursts.samples / rate

    def table(self, x: Array) -> Array:
        durations = self._timing @ x[self._shapes :]
        durations[-1] += self._duration
        field = (x[: self._shapes : 2] + 1j * x[1 : self._shapes : 2]) @ self._basis
        return table_of(field, durations, self._is_driven)

    def linearise(self, x: Array) -> tuple[Array, PullBack]:
        table = self.table(x)
        cos, sin = np.cos(table[1, :, None]), np.sin(table[1, :, None])

        def pull_back(derivatives: Array) -> Array:
            along, across, longer = derivatives
            by_i, by_q = (
                self._basis @ (cos * along - sin * across),
                self._basis @ (sin * along + cos * across),
            )
            return np.vstack(
                [np.hstack([by_i, by_q]).reshape(self._shapes, -1), self._timing.T @ longer]
            )

        return table, pull_back


def times_of(bursts: Bursts) -> Array:
    """The rows (lengths, gaps) of the train whose pulses cover the same spans."""
    return (
        np.diff(np.ravel(bursts.spans), prepend=0).reshape(-1, 2).T[::-1] * bursts.angle_per_sample
    )


def slide(tuner: Tuner, train: PulseTrain, bursts: Bursts, x: Array) -> tuple[Array, Array]:
    """Better variables for `bursts`, and the times, within those of `train`, to stretch them to."""
    times = times_of(bursts)
    timing = train.region.fixing(np.zeros(train.size), np.arange(train.size) >= times.size)
    shortest = np.maximum(timing.lower, (times * [[settings.MOST_SQUEEZED], [0]]).ravel())
    region = Product(bursts.region, replace(timing, lower=shortest), len(x))
    model = SequenceModel(
        tuner.kernel(tuner.scenarios), [(SlidingField(bursts, tuner.job.hardware.rate), 1)]
    )
    descent = Descent(region.pull_inside(np.append(x, times), 0.01))
    for stage in (settings.EXPLORE_FIRST, settings.EXPLORE_SECOND):
        descent.run(model, region, tuner.objective(stage.power, stage.coherent_weight), stage)
    return descent.x[: len(x)], descent.x[len(x) :].reshape(2, -1)
