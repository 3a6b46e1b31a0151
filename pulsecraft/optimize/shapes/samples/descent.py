"""Descents of free samples: on a fixed grid of scenarios, or over the whole range."""

import math
from collections.abc import Iterable
from functools import cached_property

import numpy as np

from pulsecraft.base.arrays import Array, Counts, Mask
from pulsecraft.job import Job
from pulsecraft.noise.fluctuator import Fluctuator
from pulsecraft.optimize import settings
from pulsecraft.optimize.local.lbfgs import LBFGS
from pulsecraft.optimize.local.scenarios import scenario_grid
from pulsecraft.optimize.local.stepped_field import SteppedField
from pulsecraft.optimize.settings import Detail
from pulsecraft.optimize.shapes.samples.objective import SampleObjective
from pulsecraft.optimize.shapes.samples.pieces import Pieces

Plan = Iterable[tuple[int, int]]  # the power and the most steps of each descent


def piece_length(job: Job, detail: Detail) -> float:
    """The samples in which the fastest spin turns by the angle of `detail`."""
    return detail.angle * job.hardware.rate / (2 * math.pi * job.turning_frequency)


class SampleModel:
    """A job's objectives for `pieces`, at one detail. With no `noise` the spins are coherent."""

    def __init__(
        self, job: Job, pieces: Pieces, detail: Detail, noise: Fluctuator | None = None
    ) -> None:
        self.job, self.pieces, self.detail = job, pieces, detail
        self.noise = noise or Fluctuator([job.noise.levels.mean()], [[0]])
        # A piece that is a little too long, as rounding makes some, is still one step.
        longest = 1.4 * piece_length(job, detail)
        self._field = SteppedField(pieces.runs[0], job.hardware, longest, detail.is_paired)
        self.grid = self._grid(1)
        self.work = len(self.grid) * len(self._field.durations)  # of one gradient

    def objective(self, scenarios: Array, signs: tuple[int, ...] = ()) -> SampleObjective:
        tolerance = self.detail.tolerance
        return SampleObjective(
            self.job, self.noise, self.pieces, self._field, scenarios, tolerance, signs
        )

    @cached_property
    def on_grid(self) -> SampleObjective:
        return self.objective(self.grid)

    @cached_property
    def fine_grid(self) -> Array:
        return self._grid(2 if self.job.ensemble.minimises_mean else self.detail.scan_factor)

    @cached_property
    def on_fine_grid(self) -> SampleObjective:
        return self.objective(self.fine_grid)

    def error(self, x: Array) -> float:
        """What the job minimises, on the fine grid."""
        errors = self.on_fine_grid.errors(x)
        return float(errors.sum() if self.job.ensemble.minimises_mean else errors.max())

    def signed(self, signs: Counts, drive: float = 1.0, width: float = 1.0) -> SampleObjective:
        """With the error 2 (1 - sign q·t) for each band that has a gate.

        The Rabi frequency is multiplied by `drive`, and the width of each band by `width`.
        """
        ensemble, (offsets, drives, weights) = self.job.ensemble, self.grid.T
        is_gate = [band.target.only_state is None for band in ensemble.bands]
        centres = np.array([b.centre for b in ensemble.bands])[ensemble.band_indices(offsets)]
        rows = centres + width * (offsets - centres), drive * (1 + drives) - 1, weights
        return self.objective(np.column_stack(rows), tuple((signs * is_gate).tolist()))

    def signs_of(self, x: Array) -> Counts:
        """For each band, the sign of its gate that `x` is nearer to."""
        ensemble = self.job.ensemble
        count, bands = len(ensemble.bands), ensemble.band_indices(self.grid[:, 0])
        plus, minus = (self.signed(np.full(count, sign)).errors(x) for sign in (1, -1))
        return np.where(np.bincount(bands, plus - minus, count) > 0, -1, 1)

    def _grid(self, factor: float) -> Array:
        most = factor**2 * settings.MOST_FREE_SCENARIOS
        return scenario_grid(self.job, factor * self.detail.per_period, most, self.pieces.samples)


class SampleDescent:
    """The variables `x` of a model, which each method improves. Only those that `is_free` move."""

    def __init__(self, model: SampleModel, x: Array, is_free: Mask | None = None) -> None:
        self.model, self.pieces, self._is_free = model, model.pieces, is_free
        self._optimiser = LBFGS(x, settings.LBFGS_MEMORY)
        self.value = math.inf  # of the last objective

    @property
    def x(self) -> Array:
        return self._optimiser.x

    def with_signs(self, signs: Counts, drive: float, width: float) -> None:
        """Lower the mean error, in a form that has no barrier where q·t changes sign.

        The first steps are for the job as `drive` and `width` change it in `SampleModel.signed`.
        """
        if (drive, width) != (1, 1):
            self._run(self.model.signed(signs, drive, width), 1, settings.EASED_STEPS)
        self._run(self.model.signed(signs), 1, settings.SIGNED_STEPS)

    def on_the_grid(self, plan: Plan) -> None:
        """For the mean, every power is taken as 1."""
        for power, steps in plan:
            self._run(self.model.on_grid, power, steps)

    def over_the_range(self, plan: Plan) -> float:
        """The exchange method: before each descent, add the worst points of the fine grid.

        It ends at the best point met, and returns that point's error.
        """
        model = self.model
        if model.job.ensemble.minimises_mean:
            objective = model.on_fine_grid if model.detail.is_paired else model.on_grid
            self._run(objective, 1, sum(steps for _, steps in plan))
            return model.error(self.x)
        errors = model.on_fine_grid.errors(self.x)
        best, best_x, recent = errors.max(), self.x, np.zeros(len(errors))
        for power, steps in plan:
            # A point that was high a few descents ago is kept, or it would rise again.
            recent = np.maximum(errors / (errors.max() + 1e-300), 0.9 * recent)
            kept = np.argsort(-recent)[: min(len(model.grid), np.count_nonzero(recent > 0.7))]
            self._run(model.objective(np.vstack([model.grid, model.fine_grid[kept]])), power, steps)
            errors = model.on_fine_grid.errors(self.x)
            if errors.max() < best:
                best, best_x = errors.max(), self.x
        self._optimiser.x = best_x
        return float(best)

    def _run(self, objective: SampleObjective, power: int, steps: int) -> None:
        objective.power = 1 if self.model.job.ensemble.minimises_mean else power
        objective.is_free = self._is_free
        gain, patience = self.model.detail.gain, settings.LBFGS_PATIENCE
        self.value = self._optimiser.run(objective, steps, gain, patience)
