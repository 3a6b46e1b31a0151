"""Local optimisation for one job: its scenarios, and their growth until the whole range holds."""

import math
import operator
from collections.abc import Iterable
from functools import reduce
from typing import Any

import numpy as np

from pulsecraft.base.arrays import Array, Mask
from pulsecraft.dynamics.interface import Kernel
from pulsecraft.dynamics.kernels import kernel_for
from pulsecraft.dynamics.lanes import LANES
from pulsecraft.job import Job
from pulsecraft.optimize import settings
from pulsecraft.optimize.local.candidate import Candidate
from pulsecraft.optimize.local.descent import Descent
from pulsecraft.optimize.local.fields import Field
from pulsecraft.optimize.local.models import PartlyFixed, SequenceModel
from pulsecraft.optimize.local.objective import Objective
from pulsecraft.optimize.local.scenarios import chebyshev_axis, is_wide, scenario_grid
from pulsecraft.optimize.local.surrogate import simplified_noise
from pulsecraft.optimize.settings import Resolution, Stage
from pulsecraft.scoring.scan import scan_ensemble
from pulsecraft.scoring.scenarios import errors_of


class Tuner:
    """Descends from candidates of one length. Scenarios that it adds stay for later descents.

    Each ansatz must have a `region` of allowed variables, and a `field` at the spin.
    """

    patience = settings.THOROUGH

    def __init__(self, job: Job, candidate: Candidate, resolution: Resolution) -> None:
        self.job, self.resolution = job, resolution
        self._samples = candidate.samples
        self._is_repeated = len(candidate.parts) > 1 or candidate.parts[0].repeats > 1
        longest = max(part.ansatz.samples for part in candidate.parts)
        self.scenarios = self._first_scenarios(longest)

    def kernel(self, scenarios: Array) -> Kernel:
        offsets, drives = scenarios.T[:2]
        noise = simplified_noise(self.job, self.resolution)
        return kernel_for(noise, offsets, self.job.rabi_frequency * (1 + drives))

    def objective(self, power: float, coherent_weight: float = 1.0) -> Objective:
        if self.job.noise.peaks:
            coherent_weight = max(coherent_weight, settings.LEAST_WEIGHT_WITH_PEAKS)
        return Objective(self.job.ensemble, self.scenarios, power, coherent_weight)

    def model(self, scenarios: Array, fields: list[tuple[Field, int]]) -> SequenceModel:
        return SequenceModel(self.kernel(scenarios), fields)

    def error(self, candidate: Candidate, coherent_weight: float = 1.0) -> float:
        """What the job minimises, in the present scenarios."""
        maps = self.model(self.scenarios, self.fields(candidate)).maps(candidate.x)
        return self.objective(settings.MINIMAX.power, coherent_weight)(maps).worst

    def fields(self, candidate: Candidate) -> list[tuple[Field, int]]:
        steps = self.resolution.step_factor * (settings.WIDE_STEPS if is_wide(self.job) else 1)
        pairs = zip(candidate.ansatzes, candidate.parts, strict=True)
        return [(ansatz.field(self.job, steps), part.repeats) for ansatz, part in pairs]

    def tune(
        self,
        candidate: Candidate,
        plan: Iterable[Stage],
        is_free: Mask | None = None,
        descent: Descent | None = None,
    ) -> Candidate:
        """Descend in the free variables. A `descent` carries its curvature from call to call."""
        x, region = candidate.x, region_of(candidate)
        if is_free is None:
            is_free = np.ones(len(x), bool)
        else:
            region = region.fixing(x, is_free)
        model = PartlyFixed(self.model(self.scenarios, self.fields(candidate)), x, is_free)
        descent = descent or Descent(x[is_free])
        descent.x = x[is_free]
        for stage in plan:
            if region.slacks(descent.x).min(initial=1) < 1e-9:
                descent.x = region.pull_inside(descent.x, stage.barrier / 3)
            descent.run(model, region, self.objective(stage.power, stage.coherent_weight), stage)
        return candidate.at(model.whole(descent.x), descent.worst)

    def widen(self, candidate: Candidate, descent: Descent) -> Candidate:
        """Widen the range in steps, as random starts often end with a 180° error at some offset."""
        scenarios, ensemble, extent = self.scenarios, self.job.ensemble, self._extent(self._samples)
        widest = max(max(ensemble.phases(band, *extent)) for band in ensemble.bands)
        count = 0 if ensemble.minimises_mean else min(math.ceil(math.log(max(widest, 1), 3)), 4)
        for share in np.geomspace(1 / max(widest, 1), 1, count + 1)[:-1]:
            self.scenarios = self._first_scenarios(self._samples, share)
            candidate = self.tune(
                candidate, [settings.EXPLORE_FIRST._replace(steps=30)], descent=descent
            )
        self.scenarios = scenarios
        return candidate

    def tune_over_range(
        self,
        candidate: Candidate,
        stage: Stage,
        is_free: Mask | None = None,
        descent: Descent | None = None,
    ) -> Candidate:
        """The exchange method: tune, scan and add the worst scenarios, until none is worse."""
        descent = descent or Descent(candidate.x if is_free is None else candidate.x[is_free])
        if self.job.ensemble.minimises_mean:  # a finer quadrature is then all that is needed
            self.scenarios = scenario_grid(self.job, *settings.FINAL_QUADRATURE)
            return self.tune(candidate, [stage], is_free, descent)
        best, plan = None, [stage]
        for _ in range(self.patience.exchanges):
            candidate = self.tune(candidate, plan, is_free, descent)
            peaks = self._peaks(candidate)
            if best is None or peaks[0, 0] < best.error:
                best = Candidate(candidate.parts, float(peaks[0, 0]))
            if peaks[0, 0] <= self.patience.scan_gap * candidate.error:
                break
            self._add(peaks[peaks[:, 0] > candidate.error, 1:], candidate)
            # At a high power, a descent is slow to lower a new scenario far above the rest.
            is_far_above = peaks[0, 0] > 1.1 * candidate.error
            plan = [stage._replace(power=16, tolerance=3e-3), stage] if is_far_above else [stage]
        return best or candidate

    def errors(self, fields: list[tuple[Field, int]], x: Array, scenarios: Array) -> Array:
        """The worst-state error in each scenario, times the weight of its band."""
        chunks = np.array_split(scenarios, 1 + len(scenarios) // 512)
        maps = [self.model(chunk, fields).maps(x) for chunk in chunks]
        ensemble, offsets = self.job.ensemble, scenarios[:, 0]
        return errors_of(np.concatenate(maps), ensemble, offsets)[0] * ensemble.weights(offsets)

    def _peaks(self, candidate: Candidate) -> Array:
        fields, x = self.fields(candidate), candidate.x
        return scan_ensemble(
            lambda *axes: self.errors(fields, x, np.column_stack(axes))[None],
            self.job.ensemble,
            *self._extent(self._samples),
            cost=self._scan_cost(candidate),
        ).peaks[0]

    def _scan_cost(self, candidate: Candidate) -> float:
        """Set high, so that this scan is cheaper than the final one."""
        pairs = zip(self.fields(candidate), candidate.parts, strict=True)
        segments = sum(field.table(np.array(part.x)).shape[1] for (field, _), part in pairs)
        return segments * (400 if self._is_repeated else 100)

    def _add(self, scenarios: Array, candidate: Candidate) -> None:
        added = self._weighted(scenarios[: settings.MOST_SCENARIOS // 6])
        joined = np.vstack([self.scenarios, added])
        if len(joined) > settings.MOST_SCENARIOS:
            errors = self.errors(self.fields(candidate), candidate.x, joined)
            joined = joined[np.argsort(-errors, kind="stable")[: settings.MOST_SCENARIOS]]
        self.scenarios = joined

    def _first_scenarios(self, samples: int, share: float = 1.0) -> Array:
        """Rows of (offset, drive error, weight) over the middle `share` of each band."""
        ensemble, rows = self.job.ensemble, []
        if ensemble.minimises_mean:
            return scenario_grid(self.job, *settings.FIRST_QUADRATURE)
        most = max(settings.MOST_FIRST_SCENARIOS // len(ensemble.bands), 9)
        for band in ensemble.bands:
            phases = [share * phase for phase in ensemble.phases(band, *self._extent(samples))]
            half_widths = band.half_width, ensemble.amplitude_error
            rows.append(share * _chebyshev_grid(half_widths, phases, most) + (band.centre, 0))
        return self._weighted(np.vstack(rows))

    def _weighted(self, scenarios: Array) -> Array:
        return np.column_stack([scenarios, self.job.ensemble.weights(scenarios[:, 0])])

    def _extent(self, samples: int) -> tuple[float, float]:
        """The radians for each hertz of offset in `samples`, and the most that the drive turns."""
        job = self.job
        radians_per_hertz = 2 * math.pi * samples / job.hardware.rate
        return radians_per_hertz, radians_per_hertz * job.rabi_frequency * job.duty_cycle


def region_of(candidate: Candidate) -> Any:
    """The limits on the variables of all the parts."""
    return reduce(operator.add, (ansatz.region for ansatz in candidate.ansatzes))


def _chebyshev_grid(half_widths: tuple[float, float], phases: list[float], most: int) -> Array:
    """About one point per radian, and at most `most` in all."""
    if all(half_widths):
        counts = np.add(np.ceil(phases), (2, 4))
        counts = np.clip(counts * min(math.sqrt(most / counts.prod()), 1), 3, most // 3)
    else:
        count = min(LANES * math.ceil((0.8 * max(phases) + 5) / LANES), most)
        counts = np.where(half_widths, count, 1)
    axes = map(chebyshev_axis, half_widths, counts.astype(int))
    return np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2)
