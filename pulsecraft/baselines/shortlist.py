"""Choosing among a family's candidates: a quick estimate for all, and `check` for the best."""

import math

import numpy as np

from pulsecraft.base.arrays import Array
from pulsecraft.baselines.grid import Grid, PulseList
from pulsecraft.baselines.probe import COARSENING, Probe, grid_points, sparse_points
from pulsecraft.dynamics.markov.modes import usual_modes
from pulsecraft.dynamics.segments import Segments, factor_repeats, scenario_work
from pulsecraft.hardware.chain import field_segments
from pulsecraft.job import Job
from pulsecraft.scoring.check import field_of, score_of
from pulsecraft.scoring.result import Baseline, Score, minimised_error
from pulsecraft.sequence.waveform import Waveform

# In a longer window, the estimate takes a resonator for a mere delay.
_LONGEST_FILTERED = 2000
_MOST_KEPT = 12
_WORTH_CHECKING = 0.998
# Offsets that span more than this share of the Rabi frequency get a grid, not a few points.
_WIDE_IN_RABI = 0.5
_MOST_POINTS = {True: 200, False: 48}  # by whether the evolution is coherent, and so cheap
_CHECKS_AFTER_A_GRID = 2
_COHERENT_COST = 0.1  # of a scan without noise, beside one with it


class Estimator:
    """Estimates the error that the job minimises. A worst error is estimated from below."""

    def __init__(self, grid: Grid) -> None:
        job, ensemble = grid.job, grid.job.ensemble
        self.grid = grid
        self.is_wide = ensemble.total_width > _WIDE_IN_RABI * job.rabi_frequency
        self._is_filtered = bool(job.hardware.resonator) and grid.window <= _LONGEST_FILTERED
        self._fastest = job.turning_frequency / (COARSENING if self.is_wide else 1)
        if self.is_wide or ensemble.minimises_mean:
            most = _MOST_POINTS[job.noise.is_coherent]
            self._look_at(grid_points(job, grid.window / job.hardware.rate, most))
        else:
            self._look_at(sparse_points(job))

    def __call__(self, train: PulseList) -> float:
        return self._probe(factor_repeats(self._field(train)))

    def add_worst_points(self, score: Score) -> None:
        """Look where each band of `score` is worst, too."""
        bands = zip(score.bands, self.grid.job.ensemble.bands, strict=True)
        self._look_at(np.vstack([self._points, *((*b.worst_at, own.weight) for b, own in bands)]))

    def _look_at(self, points: Array) -> None:
        job, frame = self.grid.job, 0.0 if self._is_filtered else self.grid.frequency
        self._points, self._probe = points, Probe(job, job.noise, points, frame)

    def _field(self, train: PulseList) -> Segments:
        grid = self.grid
        if self._is_filtered:
            return field_segments(grid.waveform(train), grid.job.hardware, self._fastest)
        if grid.lag:
            gaps = train.gaps.copy()
            gaps[0] += grid.lag
            gaps[-1] -= grid.lag
            train = train._replace(gaps=gaps)
        values, lengths = train.steps()
        return Segments(grid.field(values), lengths / grid.job.hardware.rate)


class Shortlist:
    """The candidates of one family. `reason` says why the first illegal one is so."""

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        self.estimator = Estimator(grid)
        self.reason: str | None = None
        self._entries: list[tuple[float, PulseList]] = []

    def refuse(self, reason: str) -> float:
        """Note why a candidate cannot run, and return its error: infinite."""
        self.reason = self.reason or reason
        return math.inf

    def add(self, train: PulseList) -> float:
        """Add a candidate, and return its estimated error."""
        if reason := self.grid.why_illegal(train):
            return self.refuse(reason)
        estimate = self.estimator(train)
        if all(estimate != other or train.name != rival.name for other, rival in self._entries):
            self._entries = _ranked([*self._entries, (estimate, train)])[:_MOST_KEPT]
        return estimate

    @property
    def estimate(self) -> float:
        """The lowest estimated error of any candidate."""
        return self._entries[0][0] if self._entries else math.inf

    def work(self) -> float:
        """Roughly what one `check` costs, in scenarios × segments."""
        if not self._entries:
            return 0.0
        train = self._entries[0][1]
        return checking_work(self.grid.waveform(train), self.grid.job, len(train.drives))

    def best_checked(self, checks_left: int) -> Baseline | None:
        """Check candidates in order, until no other's estimate is below the best true error."""
        job, entries = self.grid.job, self._entries
        best, least = None, math.inf
        if self.estimator.is_wide or job.ensemble.minimises_mean:
            checks_left = min(checks_left, _CHECKS_AFTER_A_GRID)
        while entries and checks_left:
            (estimate, train), *entries = entries
            if estimate >= _WORTH_CHECKING * least:
                break
            waveform = self.grid.waveform(train)
            score = score_of(waveform, job)
            if score.violations:
                self.reason = str(score.violations[0])
                continue
            checks_left -= 1
            if (error := minimised_error(score, job)) < least:
                best, least = Baseline(train.name, waveform, score), error
            if checks_left and estimate < 0.98 * error and not job.ensemble.minimises_mean:
                self.estimator.add_worst_points(score)
                entries = _ranked([(self.estimator(rival), rival) for _, rival in entries])
        return best


def checking_work(waveform: Waveform, job: Job, half_turns: float) -> float:
    """Roughly what `check` costs, in scenarios × segments, for a drive of so many pi."""
    field = field_of(waveform, job)
    offsets = 100 + 8 * job.ensemble.total_width * field.duration.sum()
    drives = 10 + 8 * half_turns * job.amplitude_error if job.amplitude_error else 1
    work = offsets * drives * scenario_work(factor_repeats(field), usual_modes(job.noise))
    return work * (_COHERENT_COST if job.noise.is_coherent else 1) + len(field.drive)


def _ranked(entries: list[tuple[float, PulseList]]) -> list[tuple[float, PulseList]]:
    # Without noise all may be equal, and then the fewest pulses win.
    return sorted(entries, key=lambda entry: (max(entry[0], 1e-14), len(entry[1].drives)))
