"""The search's units of work. Each is a pure function, so it can run anywhere and be resumed."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from pulsecraft.dynamics.kernels import kernel_for
from pulsecraft.hardware import sampling
from pulsecraft.job import Job
from pulsecraft.optimize import settings
from pulsecraft.optimize.local.candidate import Candidate, Finished
from pulsecraft.optimize.local.descent import Descent
from pulsecraft.optimize.local.objective import Objective
from pulsecraft.optimize.local.tuner import Fidelity, Tuner
from pulsecraft.optimize.rounding.codes import onto_codes
from pulsecraft.optimize.rounding.edges import is_height, onto_grid
from pulsecraft.optimize.shapes.pulses import layout, repeating, starts
from pulsecraft.optimize.shapes.pulses.exploring import explore_window, smoothed
from pulsecraft.scoring.check import check
from pulsecraft.sequence.target import Gate, StateTransfer
from pulsecraft.sequence.waveform import Waveform, runs

Seed = tuple[int, ...]


def compile_kernel(job: Job) -> None:
    """Fill the disk cache before workers get work, so that they do not each compile."""
    Objective(job.target, power=2)(kernel_for(job.noise, 0, 0).propagate(np.zeros((4, 0))))


def explore(job: Job, seed: Seed, parent: Candidate | None = None) -> Candidate:
    """Descend from a random start, or from a perturbation of `parent`."""
    rng = np.random.default_rng(seed)
    windows, near = layout.windows(job), parent.parts[0] if parent else None
    if len(windows) == 1:
        return explore_window(job, windows[0][0], rng, near)
    block, repeats = windows[0]
    # Blocks are ranked alone, which is cheap; `settle` then tunes the best as repeated.
    state = job.target.initial if isinstance(job.target, StateTransfer) else None
    storing = job.replace(target=StateTransfer(state, state) if state else Gate("I"))
    found = explore_window(storing, block, rng, near, repeats)
    first = replace(found.parts[0], repeats=repeats)
    return Candidate((first,), found.error)


def adopt(job: Job, given: Finished) -> Candidate:
    """Descend from a waveform that exists already, without leaving its basin."""
    samples = job.hardware.baseband(window_of(given, job)).samples
    if not samples.any():
        return explore(job, (0,))
    outline = (samples != 0) + 0j if job.shape == "smooth" else samples
    train = layout.whole_train(job)
    if train.min_gap or train.min_length > 1:  # splitting a pulse would then distort it
        train = layout.with_at_most(train, int(np.count_nonzero(runs(outline)[0])))
    train = layout.with_gate_breaks(train, np.random.default_rng(0))
    candidate = Candidate.of(train, starts.from_samples(outline, train))
    if job.shape == "smooth":
        stretched = samples[np.arange(train.samples) * len(samples) // train.samples]
        candidate = Candidate((smoothed(job, train, candidate.x, stretched),))
    tuner = Tuner(job, candidate, Fidelity.DRAFT)
    return tuner.tune(candidate, [settings.TRUE._replace(power=8), settings.TRUE])


def settle(job: Job, seed: Seed, candidate: Candidate) -> Candidate:
    """Tune to the end over the whole range, and move the edges onto the sample grid."""
    rng = np.random.default_rng(seed)
    if candidate.samples < job.samples:
        candidate = repeating.closed(job, candidate.parts[0], rng)
    tuner, descent = Tuner(job, candidate, Fidelity.CLOSE), Descent(candidate.x)
    plan = [settings.TRUE._replace(power=16), settings.DEEP]
    candidate = tuner.tune(candidate, plan, descent=descent)
    candidate = tuner.tune_over_range(candidate, settings.TRUE, descent=descent)
    if job.shape != "smooth":
        candidate = onto_grid(tuner, candidate, descent, rng)
        candidate = tuner.tune_over_range(candidate, settings.SETTLE, is_height(candidate))
    return replace(candidate, scenarios=tuple(map(tuple, tuner.scenarios.tolist())))


def finish(job: Job, candidate: Candidate) -> Finished:
    """Polish with the finest model, choose the DAC's codes, and score those samples."""
    settled, is_free = candidate, None
    if job.shape != "smooth":
        candidate = repeating.unrolled(job, candidate)
        is_free = is_height(candidate)
    tuner = Tuner(job, candidate, Fidelity.CLOSE)
    tuner.scenarios = np.array(settled.scenarios)
    descent = Descent(candidate.x if is_free is None else candidate.x[is_free])
    if candidate is not settled:
        candidate = tuner.tune(candidate, [settings.DEEP], is_free, descent)
    candidate = tuner.tune_over_range(candidate, settings.SHARP, is_free, descent)
    tuner.fidelity = Fidelity.FINE
    candidate = tuner.tune_over_range(candidate, settings.LAST, is_free, descent)
    for samples in onto_codes(tuner, candidate.drives()):
        score = check(sampling.pad(Waveform(samples, job.hardware.rate), job.hardware), job)
        if not score.violations:
            return as_finished(samples, job, score.worst_error)
    return Finished((), 1.0)


def as_finished(samples: NDArray[np.complex128], job: Job, error: float) -> Finished:
    table = sampling.code_runs(samples, job.hardware.full_scale)
    return Finished(tuple(map(tuple, table.tolist())), error)


def window_of(finished: Finished, job: Job) -> Waveform:
    samples = sampling.from_code_runs(finished.runs, job.hardware.full_scale)
    return Waveform(samples, job.hardware.rate)
