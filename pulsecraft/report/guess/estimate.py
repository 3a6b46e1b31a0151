"""A pulse's error under other noise, from as many of the job's spins as is quick."""

import math

import numpy as np

from pulsecraft.base.arrays import Array
from pulsecraft.dynamics.markov.modes import usual_modes
from pulsecraft.dynamics.segments import factor_repeats, scenario_work
from pulsecraft.job import Job
from pulsecraft.job.band import Band
from pulsecraft.job.quadrature import even_rule, offset_rule
from pulsecraft.noise.fluctuator import Fluctuator
from pulsecraft.report.subject import Subject
from pulsecraft.scoring.check import errors_at
from pulsecraft.scoring.result import Baseline, Design, minimised_error

_WORK = 1e5  # scenarios × segments, for one pulse under one spectrum
_FEWEST, _MOST = 6, 400  # spins
_USUAL_STATES = 4  # of the other spectra
_POINTS_PER_PERIOD = 6


class Estimate:
    """The error that the job minimises, at spins that stay the same whatever the noise."""

    def __init__(self, scored: Design | Baseline, job: Job) -> None:
        self.subject, self.reported = Subject(scored, job), minimised_error(scored.score, job)
        field, ensemble = self.subject.field, job.ensemble
        modes = _USUAL_STATES * usual_modes(job.noise) // job.noise.states
        count = np.clip(_WORK / scenario_work(factor_repeats(field), modes), _FEWEST, _MOST)
        turns = job.rabi_frequency * float(np.abs(field.drive) @ field.duration)
        periods = float(field.duration.sum()), 2 * turns * ensemble.amplitude_error
        if ensemble.minimises_mean:
            self._spins, self._shares = _quadrature(job, *periods, count)
            self._own = self._found(job.noise)
        else:
            worst = [scored.score.worst_at, *(band.worst_at for band in scored.score.bands)]
            each = count / len(ensemble.bands)
            grids = [_grid(job, band, *periods, each) for band in ensemble.bands]
            self._spins = np.unique(np.vstack([worst, *grids]), axis=0)

    @property
    def spins(self) -> int:
        return len(self._spins)

    def under(self, noise: Fluctuator) -> float:
        job = self.subject.job
        if noise == job.noise:
            return self.reported
        found = self._found(noise)
        if not job.ensemble.minimises_mean:
            return found
        # A coarse rule's own miss is much the same under any noise, so only the change is taken.
        if found < self._own:
            return self.reported * found / self._own
        return self.reported + found - self._own

    def _found(self, noise: Fluctuator) -> float:
        job, (offsets, drives) = self.subject.job, self._spins.T
        other = job.model_copy(update={"noise": noise})
        errors = errors_at(self.subject.field, other, offsets, drives)[0]
        errors = np.maximum(errors, 0) * job.ensemble.weights(offsets)
        return float(errors @ self._shares if job.ensemble.minimises_mean else errors.max())


def _grid(job: Job, band: Band, duration: float, drive_periods: float, most: float) -> Array:
    """An even grid over the band and the drive errors, with its corners."""
    periods = np.array([2 * band.half_width * duration, drive_periods])
    is_wide = np.array([band.half_width, job.amplitude_error]) > 0
    counts = np.where(is_wide, 9 + _POINTS_PER_PERIOD * periods, 1)
    thinning = max(counts.prod() / most, 1) ** (1 / max(is_wide.sum(), 1))
    counts = np.where(is_wide, np.clip(counts // thinning, 3, max(most, 3)), 1).astype(int) | 1
    square = np.meshgrid(*(np.linspace(-1, 1, n) if n > 1 else [0.0] for n in counts))
    spins = job.ensemble.scenarios_in(band, np.reshape(square, (2, -1)).T)
    spins[:, 0] = np.clip(spins[:, 0], *band.offsets)
    return spins


def _quadrature(
    job: Job, duration: float, drive_periods: float, most: float
) -> tuple[Array, Array]:
    """Spins, and the share of all spins that each stands for."""
    ensemble, spread = job.ensemble, job.amplitude_error
    wanted = [4 * ensemble.total_width * duration + 16, 4 * drive_periods + 8 if spread else 1]
    thinning = max(math.prod(wanted) / most, 1)
    offsets, shares = offset_rule(ensemble, duration / thinning)
    drives, chances = even_rule(-spread, spread, drive_periods / thinning)
    spins = np.column_stack([np.repeat(offsets, len(drives)), np.tile(drives, len(offsets))])
    return spins, np.outer(shares, chances).ravel()
