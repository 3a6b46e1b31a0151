"""Choosing among a family's candidates: a quick estimate for all, and `check` for the best."""

import math

import numpy as np

from pulsecraft.baselines.grid import Grid, PulseList
from pulsecraft.dynamics.interface import Kernel
from pulsecraft.dynamics.kernels import kernel_for
from pulsecraft.dynamics.segments import Segments, factor_repeats, scenario_work
from pulsecraft.scoring.check import check, field_of
from pulsecraft.scoring.result import Baseline
from pulsecraft.scoring.scenarios import errors_of

# In a longer window, the estimate takes a resonator for a mere delay.
_LONGEST_FILTERED = 2000
_MOST_KEPT = 12
_WORTH_CHECKING = 0.998


class Estimator:
    """Estimates the worst error at a few points of the range, and so from below."""

    def __init__(self, grid: Grid) -> None:
        job = grid.job
        self.grid = grid
        spread = np.array([-1, -0.71, -0.37, 0, 0.29, 0.57, 0.83, 1])
        points = [(offset, 0.0) for offset in spread]
        if job.ensemble.amplitude_error:
            corners = [(offset, drive) for offset in (-1, -0.3, 0.4, 1) for drive in (-1, 1)]
            points = [*corners, *zip(spread, np.roll(spread, 3), strict=True)]
        self._points = np.unique(job.ensemble.scenarios(np.array(points)), axis=0)
        self._kernel = self._kernel_at_points()

    def __call__(self, train: PulseList) -> float:
        maps = self._kernel.evolve(factor_repeats(self._field(train)))
        return float(errors_of(maps, self.grid.job.ensemble, self._points[:, 0])[0].max())

    def add_scenario(self, point: tuple[float, float]) -> None:
        """Look at this offset and drive error too."""
        self._points = np.vstack([self._points, point])
        self._kernel = self._kernel_at_points()

    def _kernel_at_points(self) -> Kernel:
        job, (offsets, drives) = self.grid.job, self._points.T
        return kernel_for(job.noise, offsets, job.rabi_frequency * (1 + drives))

    def _field(self, train: PulseList) -> Segments:
        grid = self.grid
        if grid.job.hardware.resonator:
            if grid.window <= _LONGEST_FILTERED:
                return field_of(grid.waveform(train), grid.job)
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
        job, train = self.grid.job, self._entries[0][1]
        field = field_of(self.grid.waveform(train), job)
        offsets = 100 + 8 * job.ensemble.total_width * field.duration.sum()
        drives = 10 + 8 * len(train.drives) * job.amplitude_error if job.amplitude_error else 1
        return (
            offsets * drives * scenario_work(factor_repeats(field), job.noise.states)
            + self.grid.window
        )

    def best_checked(self, checks_left: int) -> Baseline | None:
        """Check candidates in order, until no other's estimate is below the best true error."""
        best: Baseline | None = None
        entries = self._entries
        while entries and checks_left:
            (estimate, train), *entries = entries
            if best and estimate >= _WORTH_CHECKING * best.score.worst_error:
                break
            waveform = self.grid.waveform(train)
            score = check(waveform, self.grid.job)
            if score.violations:
                self.reason = str(score.violations[0])
                continue
            checks_left -= 1
            if not best or score.worst_error < best.score.worst_error:
                best = Baseline(train.name, waveform, score)
            if checks_left and estimate < 0.98 * score.worst_error:
                self.estimator.add_scenario(score.worst_at)
                entries = _ranked([(self.estimator(rival), rival) for _, rival in entries])
        return best


def _ranked(entries: list[tuple[float, PulseList]]) -> list[tuple[float, PulseList]]:
    # Without noise all may be equal, and then the fewest pulses win.
    return sorted(entries, key=lambda entry: (max(entry[0], 1e-14), len(entry[1].drives)))
