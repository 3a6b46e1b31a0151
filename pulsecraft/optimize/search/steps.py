"""The search's units of work. Each is a pure function, so it can run anywhere and be resumed."""

import numpy as np

from pulsecraft.hardware import sampling
from pulsecraft.job import Job
from pulsecraft.optimize.local.candidate import Candidate, Finished
from pulsecraft.optimize.shapes import shape_of
from pulsecraft.scoring.check import score_of
from pulsecraft.scoring.result import minimised_error
from pulsecraft.sequence.waveform import from_held, held_of

Seed = tuple[int, ...]


def explore(job: Job, seed: Seed, parent: Candidate | None = None) -> Candidate:
    """Descend from a random start, or from a perturbation of `parent`."""
    return shape_of(job).explore(np.random.default_rng(seed), parent)


def adopt(job: Job, given: Finished) -> Candidate:
    """Descend from a waveform that exists already."""
    window = held_of(job.hardware.baseband(given.window(job)))
    return shape_of(job).adopt(window) if window.driven else explore(job, (0,))


def refine(job: Job, seed: Seed, candidate: Candidate) -> Candidate:
    """Descend to the end, over the whole range."""
    return shape_of(job).refine(candidate, np.random.default_rng(seed))


def finish(job: Job, candidate: Candidate) -> Finished:
    """Choose the DAC's codes, and score those samples. It has no runs if they break a limit."""
    for window in shape_of(job).round(candidate):
        score = score_of(sampling.pad(from_held(window, job.hardware.rate), job.hardware), job)
        if not score.violations:
            return Finished.of(window, job, minimised_error(score, job))
    return Finished((), 1.0)
