"""One quick descent in one window, from a random start or from near a parent."""

import numpy as np

from pulsecraft.base.arrays import Array, Samples
from pulsecraft.job import Job
from pulsecraft.optimize import settings
from pulsecraft.optimize.local.candidate import Candidate, Part
from pulsecraft.optimize.local.descent import Descent
from pulsecraft.optimize.local.tuner import Fidelity, Tuner
from pulsecraft.optimize.shapes.pulses import layout, starts
from pulsecraft.optimize.shapes.pulses.bursts import Bursts
from pulsecraft.optimize.shapes.pulses.sliding import slide, times_of
from pulsecraft.optimize.shapes.pulses.train import Train
from pulsecraft.sequence.target import Gate, StateTransfer

_HEAVIEST_MISS = 30


def explore_window(
    job: Job, train: Train, rng: np.random.Generator, parent: Part | None = None, repeats: int = 1
) -> Candidate:
    """A local optimum in the window of `train`, which is meant to be played `repeats` times."""
    plan = [settings.ROUGH, settings.FIRM, settings.TRUE]
    if repeats > 1:
        # Over the repeats the miss adds up in amplitude, and the dephasing only in power.
        plan.append(settings.TRUE._replace(power=16, stiffness=min(repeats, _HEAVIEST_MISS)))
    if job.shape == "smooth":
        candidate, plan = _placed_bursts(job, train, rng, parent), plan[1:]
    elif parent and isinstance(parent.shape, Train):
        x = starts.perturbed(parent.shape, np.array(parent.x), rng)
        candidate, plan = Candidate.of(parent.shape, x), plan[rng.integers(2) :]
    else:
        # Where shortest pulses and gaps take up much of the room, fewer pulses may do better.
        spent = train.pulses * max(train.min_gap / train.samples, train.min_length / train.on)
        if rng.random() < min(spent, 0.6) and spent > 0.15:
            train = layout.with_at_most(train, int(rng.integers(1, train.pulses + 1)))
        candidate = Candidate.of(*_random(job, train, rng))
    tuner, descent = Tuner(job, candidate, Fidelity.SKETCH), Descent(candidate.x)
    # Over a wide range most random gates stick half a turn off somewhere; transfers seldom do.
    odds = 0.75 if isinstance(job.target, Gate) else 0.25
    if parent is None and job.shape != "smooth" and rng.random() < odds:
        candidate = tuner.widen(candidate, descent)
    if job.hardware.resonator and job.shape != "smooth":
        candidate, plan = tuner.tune(candidate, plan[:-1], descent=descent), plan[-2:]
    tuner.fidelity = Fidelity.DRAFT
    return tuner.tune(candidate, plan, descent=descent)


def smoothed(job: Job, train: Train, x: Array, samples: Samples | None = None) -> Part:
    """Bursts where the pulses `x` lie, shaped as nearly like them or `samples` as they can be."""
    x = _widened(train, x)
    bursts = layout.bursts_on(np.round(np.column_stack(train.edges(x))), train, job)
    if samples is None:
        samples = np.repeat(*train.drive(x))
    return Part(bursts, tuple(bursts.nearest(samples).tolist()))


def _random(job: Job, train: Train, rng: np.random.Generator) -> tuple[Train, Array]:
    train = layout.with_gate_breaks(train, rng)
    x = starts.random_start(train, rng, train.turn * job.detuning / job.rabi_frequency)
    # A narrow line needs only a few turns of drive, so in a long window bunching usually wins.
    is_roomy = train.samples * train.turn > 12 * np.pi and job.detuning < 0.2 * job.rabi_frequency
    may_wait = layout.rests_at_a_pole(job) and rng.random() < (0.85 if is_roomy else 0.4)
    if may_wait and isinstance(job.target, StateTransfer):
        x = starts.bunched(
            train, x, rng, at_end=abs(job.target.initial[2]) > abs(job.target.final[2])
        )
    return train, x


def _placed_bursts(
    job: Job, train: Train, rng: np.random.Generator, parent: Part | None
) -> Candidate:
    """Random bursts, or a parent's shaken, that have slid to good places."""
    if parent and isinstance(parent.shape, Bursts):
        train = layout.with_gate_breaks(layout.with_at_most(train, len(parent.shape.spans)), rng)
        shake = rng.choice([0.05, 0.25])
        times = times_of(parent.shape) * np.exp(shake * rng.normal(size=(2, train.pulses)))
        part = _stretched(job, train, parent.shape, np.array(parent.x), times)
    else:
        # Each burst wastes time on its ramps, so few long ones often beat many short ones.
        count = int((train.pulses + 1) ** (rng.random() ** 0.7))
        train, x = _random(job, layout.with_at_most(train, count), rng)
        part, shake = smoothed(job, train, x), rng.random()
    assert isinstance(part.shape, Bursts)
    x = np.array(part.x) + shake * np.std(part.x) * rng.normal(size=len(part.x))
    tuner = Tuner(job, Candidate((part,)), Fidelity.SKETCH)
    return Candidate((_stretched(job, train, part.shape, *slide(tuner, train, part.shape, x)),))


def _stretched(job: Job, train: Train, bursts: Bursts, x: Array, times: Array) -> Part:
    """The same shapes on the spans that `times` give."""
    pulses = _widened(train, np.append(np.zeros(times.size), times))
    before, after = np.repeat(*bursts.drive(x)), np.zeros(train.samples, complex)
    begins, ends = np.round(train.edges(pulses)).astype(int)
    for (first, last), start, end in zip(bursts.spans, begins, ends, strict=True):
        places = np.linspace(first - 1, last, end - start + 2)[1:-1]
        after[start:end] = np.interp(places, np.arange(len(before)), before)
    return smoothed(job, train, pulses, after)


def _widened(train: Train, x: Array) -> Array:
    """The pulses on the grid, grown about their centres to use all the drive that is allowed."""
    pulses = x.reshape(4, -1).copy()
    spare = max(train.on * train.turn / pulses[2].sum() - 1, 0) * pulses[2]
    pulses[2] += spare
    pulses[3] -= (spare + np.append(0, spare[:-1])) / 2
    pulses = train.region.pull_inside(pulses.ravel(), 1e-9).reshape(4, -1)
    pulses[2:] = np.floor(pulses[2:] / train.turn + 1e-4) * train.turn
    return pulses.ravel()
