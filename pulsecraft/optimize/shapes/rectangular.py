"""The rectangular shape: flat pulses, each with an amplitude, a phase, a length and a gap."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator

from pulsecraft.job import Job
from pulsecraft.optimize import settings
from pulsecraft.optimize.local.candidate import Candidate, Part
from pulsecraft.optimize.local.descent import Descent
from pulsecraft.optimize.local.scenarios import is_wide
from pulsecraft.optimize.local.tuner import Tuner
from pulsecraft.optimize.rounding.edges import is_drive_variable, round_edges
from pulsecraft.optimize.settings import Stage
from pulsecraft.optimize.shapes.pulses import counts, layout, starts
from pulsecraft.optimize.shapes.pulses.shape import PulsedShape
from pulsecraft.optimize.shapes.pulses.sparse import Sparse
from pulsecraft.optimize.shapes.pulses.train import PulseTrain
from pulsecraft.optimize.shapes.samples.pieces import Pieces
from pulsecraft.optimize.shapes.samples.racing import race
from pulsecraft.optimize.shapes.shape import Shape
from pulsecraft.sequence.held import Held


class Rectangular(PulsedShape):
    """Edges move freely while the search explores, and are then rounded to samples."""

    loosening = "its pulses"

    @property
    def can_adopt(self) -> bool:
        pulses = layout.whole_train(self.job).pulses
        return not self.is_repeated or pulses <= settings.MOST_PULSES_UNROLLED

    def explore_block(
        self, train: PulseTrain, rng: Generator, parent: Part | None, plan: list[Stage]
    ) -> Candidate:
        job, is_raced = self.job, False
        if parent and isinstance(parent.ansatz, PulseTrain):
            x = starts.perturbed(parent.ansatz, np.array(parent.x), rng)
            candidate, plan = Candidate.of(parent.ansatz, x), plan[rng.integers(2) :]
        elif is_raced := is_wide(job) and rng.random() < settings.RACING_ODDS:
            candidate, plan = self._raced(_perhaps_fewer(train, rng), rng), plan[1:]
        else:
            candidate = Candidate.of(*starts.random_train(job, _perhaps_fewer(train, rng), rng))
        tuner, descent = Tuner(job, candidate, settings.NO_RESONATOR), Descent(candidate.x)
        is_gate = job.ensemble.target.only_state is None
        odds = settings.WIDENING_ODDS_OF_GATE if is_gate else settings.WIDENING_ODDS_OF_TRANSFER
        if parent is None and not is_raced and rng.random() < odds:
            candidate = tuner.widen(candidate, descent)
        if job.hardware.resonator and not (is_raced or (parent and is_wide(job))):
            candidate, plan = tuner.tune(candidate, plan[:-1], descent=descent), plan[-2:]
        tuner.resolution = settings.COARSE
        return tuner.tune(candidate, plan, descent=descent)

    def _raced(self, train: PulseTrain, rng: Generator) -> Candidate:
        """Pulses of fixed lengths, whose amplitudes and phases won a race on the SU(2) kernel."""
        job = self.job
        train, x = starts.packed_train(job, train, rng)
        if layout.most_driven(train) < train.samples - train.silent and rng.random() < 0.5:
            train, x = starts.random_train(job, train, rng)
            x = starts.widened(train, x)
        pieces = Pieces(train.samples, starts.spans_of(train, x), train.samples, train.peak)
        u, phases = race(job, pieces, rng).x.reshape(2, -1)
        x[: 2 * train.pulses] = np.append(train.peak * np.sin(u), phases)
        return Candidate.of(train, x)

    def adopt(self, window: Held) -> Candidate:
        return self.tuned_nearby(Candidate.of(*self.train_like(window)))

    def closing_blocks(self, closing: PulseTrain, block: Part, rng: Generator) -> list[Candidate]:
        """For a memory, the repeated block itself is a good start too."""
        options = super().closing_blocks(closing, block, rng)
        assert isinstance(block.ansatz, PulseTrain)
        closing = layout.with_blanking_breaks(closing, rng)
        copy = Candidate.of(closing, starts.resized(np.array(block.x), block.ansatz, closing))
        plan = [settings.EXPLORE_SECOND, settings.EXPLORE_LAST]
        return [*options, Tuner(self.job, copy, settings.COARSE).tune(copy, plan)]

    def on_the_grid(
        self, tuner: Tuner, candidate: Candidate, descent: Descent, rng: Generator
    ) -> Candidate:
        candidate = round_edges(tuner, candidate, descent, rng)
        is_free = is_drive_variable(candidate)
        return tuner.tune_over_range(candidate, settings.AFTER_ROUNDING, is_free)

    def round(self, candidate: Candidate) -> list[Held]:
        unrolled = self._unrolled(candidate)
        return self.polished_codes(candidate, unrolled, is_drive_variable(unrolled))

    def _unrolled(self, candidate: Candidate) -> Candidate:
        """A repeated train written out, if it is short enough to tune each pulse alone."""
        pairs = zip(candidate.ansatzes, candidate.parts, strict=True)
        trains = [(train, np.array(p.x)) for train, p in pairs for _ in range(p.repeats)]
        count = sum(train.pulses for train, _ in trains)
        if len(trains) == 1 or count > settings.MOST_PULSES_UNROLLED or self.job.hardware.resonator:
            return candidate
        columns, left_over = [], 0.0
        for train, x in trains:
            pulses = x.reshape(4, -1).copy()
            rest = train.samples * train.angle_per_sample - pulses[2:].sum()
            pulses[3, 0] += left_over
            columns.append(pulses)
            left_over = rest
        whole = replace(layout.whole_train(self.job), pulses=count, blanking=None)
        return Candidate.of(whole, np.hstack(columns).ravel())


def _perhaps_fewer(train: PulseTrain, rng: Generator) -> PulseTrain:
    """Where the shortest pulses and gaps take up much of the room, fewer pulses may do better."""
    taken = train.pulses * max(train.min_gap / train.samples, train.min_length / train.on)
    if rng.random() < min(taken, 0.6) and taken > 0.15:
        return layout.with_at_most(train, int(rng.integers(1, train.pulses + 1)))
    return train


def _shape(job: Job) -> Shape:
    return Sparse(job) if counts.is_sparse(job) else Rectangular(job)


SHAPE = _shape
