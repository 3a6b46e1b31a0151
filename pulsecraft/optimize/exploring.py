"""One quick descent in one window, from a random start or from near a parent."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from pulsecraft.job import Job
from pulsecraft.optimize import layout, stages, starts
from pulsecraft.optimize.bursts import Bursts
from pulsecraft.optimize.candidate import Candidate, Part, joined
from pulsecraft.optimize.descent import Descent
from pulsecraft.optimize.train import Train
from pulsecraft.optimize.tuner import Fidelity, Tuner

Array = NDArray[np.float64]
Samples = NDArray[np.complex128]

_HEAVIEST_MISS = 30


def explore_window(
    job: Job, train: Train, rng: np.random.Generator, parent: Part | None = None, repeats: int = 1
) -> Candidate:
    """A local optimum in the window of `train`, which is meant to be played `repeats` times."""
    plan = [stages.ROUGH, stages.FIRM, stages.TRUE]
    if repeats > 1:
        # Over the repeats the miss adds up in amplitude, and the dephasing only in power.
        plan.append(stages.TRUE._replace(power=16, stiffness=min(repeats, _HEAVIEST_MISS)))
    if parent is None:
        candidate = _random(job, train, rng)
    elif isinstance(parent.shape, Train):
        candidate = Candidate.of(
            parent.shape, starts.perturbed(parent.shape, np.array(parent.x), rng)
        )
        plan = plan[rng.integers(2) :]
    else:
        candidate = _moved_bursts(job, train, parent.shape, np.array(parent.x), rng)
    tuner, descent = Tuner(job, candidate, Fidelity.SKETCH), Descent(candidate.x)
    if job.hardware.resonator and job.shape != "smooth":
        candidate, plan = tuner.tune(candidate, plan[:-1], descent=descent), plan[-2:]
    tuner.fidelity = Fidelity.DRAFT
    return tuner.tune(candidate, plan, descent=descent)


def smoothed(job: Job, train: Train, x: Array, samples: Samples | None = None) -> Candidate:
    """Bursts where the pulses `x` lie, shaped as nearly like them or `samples` as they can be."""
    x = _widened(train, x)
    bursts = layout.bursts_on(np.round(np.column_stack(train.edges(x))), train, job)
    if samples is None:
        samples = joined(Candidate.of(train, x).drives())
    return Candidate.of(bursts, bursts.nearest(samples))


def _random(job: Job, train: Train, rng: np.random.Generator) -> Candidate:
    if job.shape == "smooth":
        # Each burst wastes time on its ramps, so few long ones often beat many short ones.
        train = replace(train, pulses=int((train.pulses + 1) ** rng.random() ** 0.7))
    train = layout.with_gate_breaks(train, rng)
    x = starts.random_start(train, rng, train.turn * job.detuning / job.rabi_frequency)
    if job.shape != "smooth":
        return Candidate.of(train, x)
    candidate = smoothed(job, train, x)
    return candidate.at(
        candidate.x + candidate.x.std() * rng.random() * rng.normal(size=len(candidate.x))
    )


def _moved_bursts(
    job: Job, train: Train, bursts: Bursts, x: Array, rng: np.random.Generator
) -> Candidate:
    """The same shapes on spans that have moved a little, since no gradient moves them."""
    old = np.array(bursts.spans)
    train = layout.with_gate_breaks(replace(train, pulses=len(old)), rng)
    times = np.diff(old.ravel(), prepend=0).reshape(-1, 2).T[::-1] * train.turn
    size = rng.choice([0.05, 0.2])
    times[0] *= np.exp(size * rng.normal(size=len(old)))
    times[1] += size * rng.normal(size=len(old)) * train.samples * train.turn / (len(old) + 1)
    pulses = _widened(train, np.concatenate([np.zeros(2 * len(old)), times.ravel()]))
    before, after = joined(Candidate.of(bursts, x).drives()), np.zeros(train.samples, complex)
    for (first, last), start, end in zip(
        old, *np.round(train.edges(pulses)).astype(int), strict=True
    ):
        after[start:end] = before[np.linspace(first, last - 1, end - start).astype(int)]
    moved = smoothed(job, train, pulses, after)
    return moved.at(moved.x + size * moved.x.std() * rng.normal(size=len(moved.x)))


def _widened(train: Train, x: Array) -> Array:
    """The pulses on the grid, grown about their centres to use all the drive that is allowed."""
    pulses = x.reshape(4, -1).copy()
    spare = max(train.on * train.turn / pulses[2].sum() - 1, 0) * pulses[2]
    pulses[2] += spare
    pulses[3] -= (spare + np.append(0, spare[:-1])) / 2
    pulses = train.region.pull_inside(pulses.ravel(), 1e-9).reshape(4, -1)
    pulses[2:] = np.floor(pulses[2:] / train.turn + 1e-4) * train.turn
    return pulses.ravel()
