"""Rectangular pulses that are few for their window, as an amplifier's limits or a job make them."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator

from pulsecraft.base.arrays import Array
from pulsecraft.baselines.grid import Grid
from pulsecraft.hardware.sampling import quantise
from pulsecraft.optimize import settings
from pulsecraft.optimize.local.brisk import BriskTuner
from pulsecraft.optimize.local.candidate import Candidate, Part
from pulsecraft.optimize.local.descent import Descent
from pulsecraft.optimize.rounding.codes import round_to_codes
from pulsecraft.optimize.rounding.edges import is_drive_variable, round_edges
from pulsecraft.optimize.settings import Stage
from pulsecraft.optimize.shapes.pulses import echoes, layout, starts
from pulsecraft.optimize.shapes.pulses.shape import PulsedShape
from pulsecraft.optimize.shapes.pulses.train import PulseTrain
from pulsecraft.sequence.held import Held
from pulsecraft.sequence.target import Gate


class Sparse(PulsedShape):
    """The offset turns the spin far in each gap, so random starts stall, and each step is dear.

    A start is instead the best of many echo trains, which short descents then polish. A block
    that is repeated performs a third of a turn, so the axes take turns along z from block to block.
    """

    loosening = "its pulses"

    @property
    def budget(self) -> settings.Budget:
        budget = settings.SPARSE_BUDGET
        return budget._replace(starts=settings.SPARSE_BLOCK_STARTS) if self.is_repeated else budget

    @property
    def can_adopt(self) -> bool:
        return layout.whole_train(self.job).pulses <= settings.MOST_PULSES_UNROLLED

    def tuner(self, candidate: Candidate, resolution: settings.Resolution) -> BriskTuner:
        return BriskTuner(self.job, candidate, resolution)

    def explore(self, rng: Generator, parent: Candidate | None = None) -> Candidate:
        train, repeats = layout.blocks(self.job)[0]
        if repeats == 1:
            return self.explore_block(train, rng, None, _plan())
        grid, memory = Grid(self.job), replace(self, job=self.job.replace(target=Gate("I")))
        drawn = [
            echoes.echo_start(grid, train, echoes.THIRD_TURN, 1, rng) or self._random(train, rng)
            for _ in range(settings.TRAINS_DRAWN)
        ]
        thrice = [Candidate((replace(each.parts[0], repeats=3),)) for each in drawn]
        found = memory._descended(thrice, _plan(repeats // 3))
        return Candidate((replace(found.parts[0], repeats=repeats),), found.error)

    def explore_block(
        self, train: PulseTrain, rng: Generator, parent: Part | None, plan: list[Stage]
    ) -> Candidate:
        grid, target = Grid(self.job), self.job.ensemble.target
        # With few pulses, echo trains are too few to hold the best, and descents are cheap.
        if rng.random() < (settings.FEWEST_PULSES / train.pulses) ** 2 / 2:
            return self._descended([self._random(train, rng)], [settings.EXPLORE_FIRST, *plan])
        axes = 3 if rng.random() < settings.THREE_AXES_ODDS else 1
        drawn = [
            (echoes.parked_start(grid, train, target, rng) if k % 2 else None)
            or echoes.echo_start(grid, train, target, axes, rng)
            or echoes.echo_start(grid, train, target, 1, rng)
            or self._random(train, rng)
            for k in range(settings.TRAINS_DRAWN)
        ]
        return self._descended(drawn, plan)

    def adopt(self, window: Held) -> Candidate:
        train = layout.whole_train(self.job)
        pulses = int(np.count_nonzero(window.merged().values))
        train = replace(train, pulses=min(pulses, train.pulses))
        x = starts.from_samples(window, train)
        own = layout.blanked_in(train, x.reshape(4, -1)[3] / train.angle_per_sample)
        start = Candidate.of(own, x) if own.is_feasible else Candidate.of(*self.train_like(window))
        return self._descended([start], _plan())

    def refine(self, candidate: Candidate, rng: Generator) -> Candidate:
        if candidate.samples < self.job.samples:
            closing = self.explore_block(layout.blocks(self.job)[1][0], rng, None, _plan())
            candidate = Candidate(candidate.parts + closing.parts)
        tuner, descent = self.tuner(candidate, settings.COARSE), Descent(candidate.x)
        candidate = tuner.tune(candidate, _plan()[:1], descent=descent)
        candidate = tuner.tune_over_range(candidate, settings.EXPLORE_LAST, descent=descent)
        candidate = round_edges(tuner, candidate, descent, rng)
        return replace(candidate, scenarios=tuple(map(tuple, tuner.scenarios.tolist())))

    def polished(self, candidate: Candidate) -> tuple[BriskTuner, Candidate]:
        """A refined candidate, with its amplitudes and phases tuned in a finer model."""
        tuner = self.tuner(candidate, settings.MEDIUM)
        tuner.scenarios, is_free = np.array(candidate.scenarios), is_drive_variable(candidate)
        return tuner, tuner.tune_over_range(candidate, settings.AFTER_ROUNDING, is_free)

    def round(self, candidate: Candidate) -> list[Held]:
        tuner, candidate = self.polished(candidate)
        plain = candidate.at(self._on_codes(candidate))
        is_lossy = tuner.error(plain) > settings.EDGE_LOSS_TOLERATED * tuner.error(candidate)
        return round_to_codes(tuner, candidate.drives(), is_searched=is_lossy)

    def require_workable(self) -> None:
        layout.blocks(self.job)

    def _random(self, train: PulseTrain, rng: Generator) -> Candidate:
        return Candidate.of(*starts.random_train(self.job, train, rng))

    def _descended(self, drawn: list[Candidate], plan: list[Stage]) -> Candidate:
        """From the best of `drawn`. Lone pulses pass a resonator almost as they are."""
        tuner = self.tuner(drawn[0], settings.NO_RESONATOR)
        best = min(drawn, key=lambda each: tuner.error(each, settings.DRAWN_COHERENT_WEIGHT))
        return self.tuner(best, settings.NO_RESONATOR).tune(best, plan)

    def _on_codes(self, candidate: Candidate) -> Array:
        """The variables with each pulse at its nearest code."""
        parts = [np.reshape(part.x, (4, -1)) for part in candidate.parts]
        for rows in parts:
            codes = quantise(rows[0] * np.exp(1j * rows[1]), self.job.hardware.full_scale)
            rows[:2] = abs(codes), np.angle(codes)
        return np.concatenate([rows.ravel() for rows in parts])


def _plan(repeats: int = 1) -> list[Stage]:
    """Over n repeats the coherent error grows as n², and the dephasing only as n."""
    weight = min(repeats, settings.HEAVIEST_COHERENT_WEIGHT)
    return [
        settings.EXPLORE_SECOND._replace(coherent_weight=weight, barrier=3e-3),
        settings.EXPLORE_LAST._replace(coherent_weight=weight),
    ]
