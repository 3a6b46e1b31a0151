"""The smooth shape: bursts of band-limited I and Q, placed where a train's pulses would be."""

import numpy as np
from numpy.random import Generator

from pulsecraft.base.arrays import Array, Samples
from pulsecraft.job import Job
from pulsecraft.optimize import settings
from pulsecraft.optimize.local.candidate import Candidate, Part
from pulsecraft.optimize.local.scenarios import is_wide
from pulsecraft.optimize.local.tuner import Tuner
from pulsecraft.optimize.settings import Stage
from pulsecraft.optimize.shapes.pulses import counts, layout, starts
from pulsecraft.optimize.shapes.pulses.arches import Arches, flattened
from pulsecraft.optimize.shapes.pulses.bursts import Bursts
from pulsecraft.optimize.shapes.pulses.shape import PulsedShape
from pulsecraft.optimize.shapes.pulses.sliding import slide, times_of
from pulsecraft.optimize.shapes.pulses.train import PulseTrain
from pulsecraft.optimize.shapes.samples.descent import piece_length
from pulsecraft.optimize.shapes.samples.pieces import Pieces
from pulsecraft.optimize.shapes.samples.racing import race
from pulsecraft.optimize.shapes.shape import Shape
from pulsecraft.sequence.held import Held


class Smooth(PulsedShape):
    """The bursts first slide to good places on the grid. After that only their shapes vary."""

    loosening = "its bandwidth or slew_rate"

    @property
    def can_adopt(self) -> bool:
        return not self.is_repeated

    def explore_block(
        self, train: PulseTrain, rng: Generator, parent: Part | None, plan: list[Stage]
    ) -> Candidate:
        if parent is None and is_wide(self.job) and rng.random() < settings.RACING_ODDS:
            candidate = self._raced(train, rng)
        else:
            candidate = self._placed_bursts(train, rng, parent)
        return Tuner(self.job, candidate, settings.COARSE).tune(candidate, plan[1:])

    def adopt(self, window: Held) -> Candidate:
        samples = window.samples()
        train, x = self.train_like(Held.of((samples != 0) + 0j))
        stretched = samples[np.arange(train.samples) * len(samples) // train.samples]
        return self.tuned_nearby(Candidate.of(*self._bursts_like(train, x, stretched)))

    def _raced(self, train: PulseTrain, rng: Generator) -> Candidate:
        """The fewest bursts that use the drive, shaped as the winner of a race of free samples."""
        job = self.job
        train, x = starts.packed_train(job, layout.with_fewest_pulses(train), rng)
        bursts = layout.bursts_on(np.array(starts.spans_of(train, x)), train, job)
        length = max(piece_length(job, settings.RANKING_DETAIL), 0.3 / bursts.band)
        pieces = Pieces(train.samples, bursts.spans, length, train.peak)
        found = race(job, pieces, rng)
        return Candidate.of(bursts, bursts.nearest(np.repeat(*found.pieces.drive(found.x))))

    def _placed_bursts(self, train: PulseTrain, rng: Generator, parent: Part | None) -> Candidate:
        """Random bursts, or a parent's perturbed, that have slid to good places."""
        if parent and isinstance(parent.ansatz, Bursts):
            train = layout.with_at_most(train, len(parent.ansatz.spans))
            train, jump = layout.with_blanking_breaks(train, rng), rng.choice([0.05, 0.25])
            times = times_of(parent.ansatz) * np.exp(jump * rng.normal(size=(2, train.pulses)))
            bursts, x = self._stretched(train, parent.ansatz, np.array(parent.x), times)
        else:
            # Each burst spends time on its ramps, so few long ones often beat many short ones.
            count = int((train.pulses + 1) ** (rng.random() ** 0.7))
            train, x = starts.random_train(self.job, layout.with_at_most(train, count), rng)
            (bursts, x), jump = self._bursts_like(train, x), rng.random()
        tuner = Tuner(self.job, Candidate.of(bursts, x), settings.NO_RESONATOR)
        x = x + jump * np.std(x) * rng.normal(size=len(x))
        return Candidate.of(*self._stretched(train, bursts, *slide(tuner, train, bursts, x)))

    def _bursts_like(
        self, train: PulseTrain, x: Array, samples: Samples | None = None
    ) -> tuple[Bursts, Array]:
        """Bursts where the pulses `x` lie, shaped as nearly like them or `samples` as can be."""
        x = starts.widened(train, x)
        bursts = layout.bursts_on(np.round(np.column_stack(train.edges(x))), train, self.job)
        return bursts, bursts.nearest(np.repeat(*train.drive(x)) if samples is None else samples)

    def _stretched(
        self, train: PulseTrain, bursts: Bursts, x: Array, times: Array
    ) -> tuple[Bursts, Array]:
        """The same shapes on the spans that `times` give."""
        pulses = starts.widened(train, np.append(np.zeros(times.size), times))
        before, after = np.repeat(*bursts.drive(x)), np.zeros(train.samples, complex)
        begins, ends = np.round(train.edges(pulses)).astype(int)
        for (first, last), start, end in zip(bursts.spans, begins, ends, strict=True):
            places = np.linspace(first - 1, last, end - start + 2)[1:-1]
            after[start:end] = np.interp(places, np.arange(len(before)), before)
        return self._bursts_like(train, pulses, after)


def _shape(job: Job) -> Shape:
    if counts.is_long(job) and counts.is_sparse(flat := flattened(job)):
        return Arches(flat, job)
    return Smooth(job)


SHAPE = _shape
