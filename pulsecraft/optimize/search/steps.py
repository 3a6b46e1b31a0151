"""The search's units of work. Each is a pure function, so it can run anywhere and be resumed."""

import numpy as np

from pulsecraft.dynamics.kernels import kernel_for
from pulsecraft.hardware import sampling
from pulsecraft.job import Job
from pulsecraft.optimize.local.candidate import Candidate, Finished
from pulsecraft.optimize.local.objective import Objective
from pulsecraft.optimize.shapes import shape_of
from pulsecraft.scoring.check import check
from pulsecraft.sequence.waveform import Waveform

Seed = tuple[int, ...]


def compile_kernel(job: Job) -> None:
    """Fill the disk cache before workers get work, so that they do not each compile."""
    maps = kernel_for(job.noise, 0, 0).propagate(np.zeros((4, 0)))
    Objective(job.ensemble.target, power=2)(maps)


def explore(job: Job, seed: Seed, parent: Candidate | None = None) -> Candidate:
    """Descend from a random start, or from a perturbation of `parent`."""
    return shape_of(job).explore(np.random.default_rng(seed), parent)


def adopt(job: Job, given: Finished) -> Candidate:
    """Descend from a waveform that exists already."""
    samples = job.hardware.baseband(given.window(job)).samples
    return shape_of(job).adopt(samples) if samples.any() else explore(job, (0,))


def refine(job: Job, seed: Seed, candidate: Candidate) -> Candidate:
    """Descend to the end, over the whole range."""
    return shape_of(job).refine(candidate, np.random.default_rng(seed))


def finish(job: Job, candidate: Candidate) -> Finished:
    """Choose the DAC's codes, and score those samples. It has no runs if they break a limit."""
    for samples in shape_of(job).round(candidate):
        score = check(sampling.pad(Waveform(samples, job.hardware.rate), job.hardware), job)
        if not score.violations:
            return Finished.of(samples, job, score.worst_error)
    return Finished((), 1.0)
