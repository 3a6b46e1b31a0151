"""Long jobs: a block that is tuned as repeated, and the window that closes the sequence."""

from dataclasses import replace

import numpy as np

from pulsecraft.job import Job
from pulsecraft.optimize import settings
from pulsecraft.optimize.local.candidate import Candidate, Part
from pulsecraft.optimize.local.tuner import Fidelity, Tuner
from pulsecraft.optimize.shapes.pulses import layout, starts
from pulsecraft.optimize.shapes.pulses.exploring import explore_window
from pulsecraft.optimize.shapes.pulses.train import Train

MOST_PULSES_TUNED = 400


def closed(job: Job, block: Part, rng: np.random.Generator) -> Candidate:
    """`block` with a closing window, which takes the samples left over and performs the gate."""
    closing = layout.windows(job)[1][0]
    options = [explore_window(job, closing, rng) for _ in range(3)]
    if isinstance(block.shape, Train):
        closing = layout.with_gate_breaks(closing, rng)
        copy = Candidate.of(closing, starts.resized(np.array(block.x), block.shape, closing))
        options.append(Tuner(job, copy, Fidelity.DRAFT).tune(copy, [settings.FIRM, settings.TRUE]))
    last = min(options, key=lambda option: option.error).parts[0]
    # The repeats grow by steps, so that the miss they add up never leaves the basin.
    candidate, repeats = Candidate((block, last)), 8
    while repeats < block.repeats:
        fewer = Candidate((replace(candidate.parts[0], repeats=repeats), candidate.parts[1]))
        candidate = Tuner(job, fewer, Fidelity.DRAFT).tune(
            fewer, [settings.TRUE._replace(power=8, steps=60)]
        )
        repeats *= 4
    return Candidate((replace(candidate.parts[0], repeats=block.repeats), candidate.parts[1]))


def unrolled(job: Job, candidate: Candidate) -> Candidate:
    """A repeated train written out, if it is short enough to tune each pulse alone."""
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
