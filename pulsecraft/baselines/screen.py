"""Choosing among a family's candidates: a quick estimate for all, and `check` for the best."""

import math

import numpy as np

from pulsecraft.baselines.grid import Grid, Train
from pulsecraft.dynamics.bloch_map import BlochMap
from pulsecraft.dynamics.markov.kernel import Kernel
from pulsecraft.dynamics.segments import Segments, factor_repeats, scenario_work
from pulsecraft.scoring.check import check, field_of
from pulsecraft.scoring.result import Baseline

# In a longer window, the estimate takes a resonator for a mere delay.
_LONGEST_FILTERED = 2000
_SHORTLIST = 12
_WORTH_CHECKING = 0.998


class Screen:
    """Estimates the worst error at a few points of the range, and so from below."""

    def __init__(self, grid: Grid) -> None:
        job = grid.job
        self.grid = grid
        spread = np.array([-1, -0.71, -0.37, 0, 0.29, 0.57, 0.83, 1])
        points = [(offset, 0.0) for offset in spread]
        if job.amplitude_error:
            corners = [(offset, drive) for offset in (-1, -0.3, 0.4, 1) for drive in (-1, 1)]
            points = [*corners, *zip(spread, np.roll(spread, 3), strict=True)]
        self._points = np.unique(np.array(points) * [job.detuning, job.amplitude_error], axis=0)
        self._kernel = self._kernel_at_points()

    def __call__(self, train: Train) -> float:
        maps = self._kernel.evolve(factor_repeats(self._field(train)))
        return float(BlochMap.from_affine(maps).worst_error(self.grid.job.target).max())

    def add(self, point: tuple[float, float]) -> None:
        """Look at this offset and drive error too."""
        self._points = np.vstack([self._points, point])
        self._kernel = self._kernel_at_points()

    def _kernel_at_points(self) -> Kernel:
        job, (offsets, drives) = self.grid.job, self._points.T
        return Kernel(job.noise, offsets, job.rabi_frequency * (1 + drives))

    def _field(self, train: Train) -> Segments:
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


class Contest:
    """The candidates of one family. `reason` says why the first that was turned away failed."""

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        self.screen = Screen(grid)
        self.reason: str | None = None
        self._entries: list[tuple[float, Train]] = []

    def refuse(self, reason: str) -> float:
        """Note why a candidate cannot run, and return its error: infinite."""
        self.reason = self.reason or reason
        return math.inf

    def enter(self, train: Train) -> float:
        """Add a candidate, and return its estimated error."""
        if reason := self.grid.fault(train):
            return self.refuse(reason)
        estimate = self.screen(train)
        if all(estimate != other or train.name != rival.name for other, rival in self._entries):
            self._entries = _ranked([*self._entries, (estimate, train)])[:_SHORTLIST]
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
        offsets = 100 + 16 * job.detuning * field.duration.sum()
        drives = 10 + 8 * len(train.drives) * job.amplitude_error if job.amplitude_error else 1
        return (
            offsets * drives * scenario_work(factor_repeats(field), job.noise.states)
            + self.grid.window
        )

    def winner(self, checks_left: int) -> Baseline | None:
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
                self.screen.add(score.worst_at)
                entries = _ranked([(self.screen(rival), rival) for _, rival in entries])
        return best


def _ranked(entries: list[tuple[float, Train]]) -> list[tuple[float, Train]]:
    # Of equals, such as all are without noise, the fewest pulses win.
    return sorted(entries, key=lambda entry: (max(entry[0], 1e-14), len(entry[1].drives)))
