"""The search's units of work. Each is a pure function, so it can run anywhere and be resumed."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from pulsecraft import scoring
from pulsecraft.dynamics.kernel import Kernel
from pulsecraft.hardware import sampling
from pulsecraft.job import Job
from pulsecraft.optimize import layout, stages, starts
from pulsecraft.optimize.candidate import Candidate, Finished, Part
from pulsecraft.optimize.codes import onto_codes
from pulsecraft.optimize.descent import Descent
from pulsecraft.optimize.exploring import explore_window, smoothed
from pulsecraft.optimize.grid import is_height, onto_grid
from pulsecraft.optimize.objective import Objective
from pulsecraft.optimize.train import Train
from pulsecraft.optimize.tuner import Fidelity, Tuner
from pulsecraft.sequence.target import Gate
from pulsecraft.sequence.waveform import Waveform, runs

Array = NDArray[np.float64]
Seed = tuple[int, ...]

MOST_PULSES_TUNED = 400


def compile_kernel(job: Job) -> None:
    """Fill the disk cache before workers start, so that they do not each compile."""
    Objective(job.target, power=2)(Kernel(job.noise, 0, 0).propagate(np.zeros((4, 0))))


def explore(job: Job, seed: Seed, parent: Candidate | None = None) -> Candidate:
    """Descend from a random start, or from a perturbation of `parent`."""
    rng = np.random.default_rng(seed)
    windows = layout.windows(job)
    if len(windows) == 1:
        return explore_window(job, windows[0][0], rng, parent and parent.parts[0])
    block, repeats = windows[0]
    # Coherent errors add up over the repeats, and dephasing only in square, so the miss counts
    # that many times more. This ranks blocks cheaply; `finish` then tunes them as repeated.
    storing = job.replace(target=Gate("I"))
    found = explore_window(storing, block, rng, parent and parent.parts[0], repeats)
    first = replace(found.parts[0], repeats=repeats)
    return Candidate((first,), found.error)


def adopt(job: Job, given: Finished) -> Candidate:
    """Descend from a waveform that exists already, without leaving its basin."""
    samples = job.hardware.baseband(window_of(given, job)).samples
    train = layout.with_gate_breaks(layout.whole_train(job), np.random.default_rng(0))
    if job.shape == "smooth":
        is_on, _ = runs(samples != 0)
        train = replace(train, pulses=max(1, min(train.pulses, int(is_on.sum()))))
    x = starts.from_samples(samples if job.shape != "smooth" else (samples != 0) + 0j, train)
    if x is None:
        return explore(job, (0,))
    candidate = Candidate.of(train, x)
    if job.shape == "smooth":
        stretched = samples[np.arange(train.samples) * len(samples) // train.samples]
        candidate = Candidate((smoothed(job, train, x, stretched),))
    tuner = Tuner(job, candidate, Fidelity.DRAFT)
    return tuner.tune(candidate, [stages.TRUE._replace(power=8), stages.TRUE])


def finish(job: Job, seed: Seed, candidate: Candidate) -> Finished:
    """Tune over the whole range, move onto the grid and the codes, and score those samples."""
    rng = np.random.default_rng(seed)
    if sum(part.shape.samples * part.repeats for part in candidate.parts) < job.samples:
        candidate = _closed(job, candidate.parts[0], rng)
    tuner, descent = Tuner(job, candidate, Fidelity.CLOSE), Descent(candidate.x)
    candidate = tuner.tune(
        candidate, [stages.TRUE._replace(power=16), stages.DEEP], descent=descent
    )
    candidate = tuner.tune_over_range(candidate, stages.TRUE, descent=descent)
    is_free = None
    if job.shape != "smooth":
        candidate = onto_grid(tuner, candidate, descent, rng)
        candidate = _unrolled(job, candidate)
        is_free = is_height(candidate)
    exact = Tuner(job, candidate, Fidelity.EXACT)
    exact.scenarios = tuner.scenarios
    descent = Descent(candidate.x if is_free is None else candidate.x[is_free])
    if is_free is not None and len(candidate.x) > 4 * layout.MOST_PULSES_SEARCHED_WHOLE:
        exact.fidelity = Fidelity.CLOSE
        candidate = exact.tune(candidate, [stages.DEEP], is_free, descent)
        exact.fidelity = Fidelity.EXACT
    candidate = exact.tune_over_range(candidate, stages.SHARP, is_free, descent)
    for samples in onto_codes(exact, candidate.drives()):
        score = scoring.check(sampling.pad(Waveform(samples, job.hardware.rate), job.hardware), job)
        if not score.violations:
            return as_finished(samples, job, score.worst_error)
    return Finished((), 1.0)


def as_finished(samples: NDArray[np.complex128], job: Job, error: float) -> Finished:
    codes, lengths = runs(np.round(samples * job.hardware.full_scale))
    table = np.column_stack([codes.real, codes.imag, lengths]).astype(int)
    return Finished(tuple(map(tuple, table.tolist())), error)


def window_of(finished: Finished, job: Job) -> Waveform:
    i, q, lengths = np.transpose(finished.runs)
    samples = sampling.from_codes(np.repeat(i + 1j * q, lengths), job.hardware.full_scale)
    return Waveform(samples, job.hardware.rate)


def _closed(job: Job, block: Part, rng: np.random.Generator) -> Candidate:
    """`block` with a closing window, which takes the samples left over and performs the gate."""
    closing = layout.windows(job)[1][0]
    options = [explore_window(job, closing, rng) for _ in range(3)]
    if isinstance(block.shape, Train):
        closing = layout.with_gate_breaks(closing, rng)
        copy = Candidate.of(closing, starts.resized(np.array(block.x), block.shape, closing))
        options.append(Tuner(job, copy, Fidelity.DRAFT).tune(copy, [stages.FIRM, stages.TRUE]))
    last = min(options, key=lambda option: option.error).parts[0]
    # The repeats grow by steps, so that the miss they add up never leaves the basin.
    candidate, repeats = Candidate((block, last)), 8
    while repeats < block.repeats:
        fewer = Candidate((replace(candidate.parts[0], repeats=repeats), candidate.parts[1]))
        candidate = Tuner(job, fewer, Fidelity.DRAFT).tune(
            fewer, [stages.TRUE._replace(power=8, steps=60)]
        )
        repeats *= 4
    return Candidate((replace(candidate.parts[0], repeats=block.repeats), candidate.parts[1]))


def _unrolled(job: Job, candidate: Candidate) -> Candidate:
    """A repeated train written out, so that each pulse can be tuned alone, if it is short enough."""
    trains = [(p.shape, np.array(p.x)) for p in candidate.parts for _ in range(p.repeats)]
    count = sum(len(x) for _, x in trains) // 4
    if len(trains) == 1 or count > MOST_PULSES_TUNED or job.hardware.resonator:
        return candidate
    columns, left_over = [], 0.0
    for train, x in trains:
        pulses = x.reshape(4, -1).copy()
        rest = train.samples * train.turn - pulses[2:].sum()
        pulses[3, 0] += left_over
        columns.append(pulses)
        left_over = rest
    whole = replace(layout.whole_train(job), pulses=count, gating=None)
    return Candidate.of(whole, np.hstack(columns).ravel())
