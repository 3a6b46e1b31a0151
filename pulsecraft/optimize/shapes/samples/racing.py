"""Races of random starts on the SU(2) kernel, which every shape uses for wide lines."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from pulsecraft.base.arrays import Array
from pulsecraft.job import Job
from pulsecraft.optimize import settings
from pulsecraft.optimize.shapes.samples import starts
from pulsecraft.optimize.shapes.samples.descent import SampleDescent, SampleModel
from pulsecraft.optimize.shapes.samples.pieces import Pieces


def is_wide(job: Job) -> bool:
    """Whether the spins differ so much that their coherent error, not the noise, is the problem."""
    ensemble = job.ensemble
    is_far = ensemble.largest_offset >= settings.NARROW_LINE * job.rabi_frequency
    return is_far or ensemble.amplitude_error >= settings.NARROW_LINE or not ensemble.has_one_target


def race(job: Job, pieces: Pieces, rng: Generator) -> SampleDescent:
    """The best of a few short descents from random starts, continued."""
    model = SampleModel(job, pieces, settings.SKETCHED)
    # All share one kind of start: kinds converge at different rates, so they do not compare early.
    kind = int(rng.integers(starts.KINDS))
    is_gate = [band.target.only_state is None for band in job.ensemble.bands]

    def start() -> Array:
        descent = SampleDescent(model, starts.random_start(job, pieces, rng, kind))
        # q and -q are one gate, but if q·t changes sign within a band, the error there is 1 and no
        # descent removes it. So each band first aims for one of the two.
        if any(is_gate):
            descent.with_signs(tuple(rng.choice([-1, 1], len(is_gate)) * is_gate))
        return descent.x

    return race_near(model, start)


def race_near(model: SampleModel, start: Callable[[], Array]) -> SampleDescent:
    """As `race`, from what `start` gives. A large job has fewer entries."""
    count = max(int(settings.RACE_WORK / (model.work + settings.STEP_OVERHEAD)), 1)
    entries = [SampleDescent(model, start()) for _ in range(count)]
    for descent in entries:
        descent.on_the_grid(settings.HEAT)
    best = min(entries, key=lambda descent: descent.value)
    best.on_the_grid(settings.FINAL)
    return best


def compile_sample_descent(job: Job) -> None:
    """Fill the disk cache with all that a descent of free samples runs."""
    pieces = Pieces(2, ((0, 1),), 1)
    SampleDescent(SampleModel(job, pieces, settings.SKETCHED), np.ones(2)).on_the_grid([(1, 1)])
