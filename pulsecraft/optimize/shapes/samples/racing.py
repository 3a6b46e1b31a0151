"""Races of random starts on the SU(2) kernel, which every shape uses for wide lines."""

import numpy as np
from numpy.random import Generator

from pulsecraft.base.arrays import Array, Counts
from pulsecraft.job import Job
from pulsecraft.optimize import settings
from pulsecraft.optimize.shapes.samples import starts
from pulsecraft.optimize.shapes.samples.descent import SampleDescent, SampleModel
from pulsecraft.optimize.shapes.samples.pieces import Pieces


def race(job: Job, pieces: Pieces, rng: Generator) -> SampleDescent:
    """The best of a few short descents from random starts, continued. A large job has fewer."""
    model = SampleModel(job, pieces, settings.RANKING_DETAIL)
    # All share one kind of start: kinds converge at different rates, so they do not compare early.
    kind, bands = int(rng.integers(starts.KINDS)), len(job.ensemble.bands)
    entries = [starts.random_start(job, pieces, rng, kind) for _ in range(_count(model))]
    # Neighbouring hyperfine lines lie too close together to differ in sign.
    signs = rng.choice([-1, 1], (len(entries), bands if job.bands else 1)) * np.ones(bands, int)
    return _winner(model, entries, signs, rng)


def race_near(job: Job, pieces: Pieces, x: Array, rng: Generator) -> SampleDescent:
    """As `race`, from perturbations of `x`."""
    model = SampleModel(job, pieces, settings.RANKING_DETAIL)
    entries = [starts.perturbed(x, rng) for _ in range(_count(model))]
    return _winner(model, entries, np.tile(model.signs_of(x), (len(entries), 1)), rng)


def _count(model: SampleModel) -> int:
    return max(int(settings.RACE_WORK / (model.work + settings.STEP_OVERHEAD)), 1)


def _winner(
    model: SampleModel, entries: list[Array], signs: Counts, rng: Generator
) -> SampleDescent:
    descents = []
    drive, width = settings.EASINGS[rng.integers(len(settings.EASINGS))]
    for x, own in zip(entries, signs, strict=True):
        # q and -q are one gate, but if q·t changes sign within a band, the error there is 1 and no
        # descent removes it. So each band first aims for one of the two.
        descent = SampleDescent(model, x)
        descent.with_signs(own, drive, width)
        descent.on_the_grid(settings.ENTRY_PLAN)
        descents.append(descent)
    return continued(min(descents, key=lambda descent: descent.value))


def continued(descent: SampleDescent) -> SampleDescent:
    """`descent`, taken far enough for its error to rank it."""
    descent.on_the_grid(settings.WINNER_PLAN)
    descent.over_the_range(settings.RANKING_PLAN)
    return descent


def compile_sample_descent(job: Job) -> None:
    """Fill the disk cache with all that a descent of free samples runs."""
    pieces = Pieces(2, ((0, 1),), 1)
    SampleDescent(SampleModel(job, pieces, settings.RANKING_DETAIL), np.ones(2)).on_the_grid(
        [(1, 1)]
    )
