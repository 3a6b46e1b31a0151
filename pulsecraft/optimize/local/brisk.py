"""A tuner for long windows, where a step is dear and a few good ones give nearly all the gain."""

import math
from collections.abc import Iterable

import numpy as np

from pulsecraft.base.arrays import Array, Mask
from pulsecraft.dynamics.lanes import LANES
from pulsecraft.job import Job
from pulsecraft.optimize import settings
from pulsecraft.optimize.local.candidate import Candidate
from pulsecraft.optimize.local.descent import Descent
from pulsecraft.optimize.local.fields import Field
from pulsecraft.optimize.local.models import SequenceModel
from pulsecraft.optimize.local.tuner import Tuner
from pulsecraft.optimize.settings import Resolution, Stage


class BriskTuner(Tuner):
    """Bounds the work of each descent and scan, and lets the noise forget between blocks.

    A block that refocuses many times leaves little for the next to correlate with, and its 3 × 4
    map costs a fraction of the propagator that keeps the noise's memory.
    """

    patience = settings.BRISK

    def __init__(self, job: Job, candidate: Candidate, resolution: Resolution) -> None:
        drives = candidate.drives()
        area = sum(abs(drive.values) @ drive.lengths * drive.repeats for drive in drives)
        self._mean_drive = float(area) / candidate.samples
        super().__init__(job, candidate, resolution)
        # Blocks that each refocus add up to an error that varies no faster than a few of them.
        longest = max(part.ansatz.samples for part in candidate.parts)
        self._samples = min(self._samples, settings.BLOCKS_SCANNED * longest)

    def model(self, scenarios: Array, fields: list[tuple[Field, int]]) -> SequenceModel:
        return SequenceModel(self.kernel(scenarios), fields, keeps_memory=False)

    def tune(
        self,
        candidate: Candidate,
        plan: Iterable[Stage],
        is_free: Mask | None = None,
        descent: Descent | None = None,
    ) -> Candidate:
        scenarios = LANES * math.ceil(len(self.scenarios) / LANES)
        steps = int(settings.BRISK_WORK / (scenarios * self._scenario_work(candidate)))
        paced = [
            stage._replace(
                steps=min(stage.steps, max(steps, settings.FEWEST_BRISK_STEPS)),
                tolerance=max(stage.tolerance, settings.BRISK_TOLERANCE),
            )
            for stage in plan
        ]
        return super().tune(candidate, paced, is_free, descent)

    def _scenario_work(self, candidate: Candidate) -> float:
        """In pi pulses of four-state noise. Past 25 pi, the kernel's squaring caps the cost."""
        work, per_second = 0.0, 2 * self.job.rabi_frequency
        for (field, _), part in zip(self.fields(candidate), candidate.parts, strict=True):
            _, _, durations, is_driven = field.table(np.array(part.x))
            work += np.clip(durations * per_second * is_driven, 0.5, 25).sum()
        return work * max(self.kernel(self.scenarios[:1]).modes / 4, 0.5) ** 1.5

    def _scan_cost(self, candidate: Candidate) -> float:
        return self._scenario_work(candidate) * settings.BRISK_SCAN_COST

    def _extent(self, samples: int) -> tuple[float, float]:
        radians_per_hertz, _ = super()._extent(samples)
        return radians_per_hertz, radians_per_hertz * self.job.rabi_frequency * self._mean_drive
