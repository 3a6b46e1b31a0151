"""A race of starts through heats of growing detail, of which the best go on."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from pulsecraft.base.arrays import Samples
from pulsecraft.base.errors import InputError
from pulsecraft.optimize import settings
from pulsecraft.optimize.settings import Heat
from pulsecraft.optimize.together import shaping
from pulsecraft.optimize.together.detected import Signal
from pulsecraft.optimize.together.pathways import Pathways, affordable_pathways
from pulsecraft.optimize.together.problem import Problem
from pulsecraft.optimize.together.rectangles import Rectangles
from pulsecraft.optimize.together.shaping import Entry
from pulsecraft.optimize.workers.pools import Pool, local_pool

_STARTS_IN_A_BATCH = 4  # they share the cost of setting up and of going to a worker


class Found(NamedTuple):
    """The samples of each marked pulse, and the most repeats of a loop that the search played."""

    shaped: list[Samples]
    rectangular: list[Samples]
    most_repeats: int


def search(problem: Problem, seed: int, workers: int | None) -> Found:
    """The result depends on the seed, but not on the workers."""
    rough = _pathways(problem, settings.RACING_WORK)
    is_whole = rough.most_repeats == problem.most_repeats
    exact = rough if is_whole else _pathways(problem, settings.FINISHING_WORK)
    rng = np.random.default_rng(seed)
    with local_pool(workers, __name__) as pool:
        rectangles = Rectangles(problem, rough).best(rng, _effort(problem, rough))
        heats = settings.HEATS
        count = max(math.ceil(heats[0].entries * _effort(problem, rough)), 4)
        starts = [
            shaping.chirped_start(problem, rectangles, rng)
            if index % 4
            else shaping.shaken(rectangles, 0.3 * index / count + 0.02, rng)
            for index in range(count)
        ]
        for heat in heats:
            pathways = exact if heat is heats[-1] else rough
            effort = _effort(problem, pathways)
            entries = heat.entries * effort
            # Where even one entry is too dear, it takes fewer steps.
            steps = max(round(heat.steps * min(entries, 1)), settings.FEWEST_STEPS)
            kept = starts if heat is heats[0] else starts[: math.ceil(entries)]
            ranked = _run(pool, problem, pathways, heat._replace(steps=steps), kept)
            starts = [entry.pulses for entry in ranked]
    return Found(_in_phase(problem, exact, starts[0]), rectangles, exact.most_repeats)


def _pathways(problem: Problem, most_work: float) -> Pathways:
    pathways = affordable_pathways(problem, most_work)
    if pathways is None:
        raise InputError(
            "has too many pulses, or too long ones, to design them together over so wide a line; "
            "write what recurs as a repeat, or design one pulse as a job and name its `design`",
            "experiment.sequence",
        )
    if not len(pathways.ends):
        raise InputError(
            'no pulses can give a signal at "detect": no echo forms there, or the phase cycle or '
            "relaxation removes it; check the delays and the receiver's phases",
            "experiment.sequence",
        )
    return pathways


def _effort(problem: Problem, pathways: Pathways) -> float:
    """The share of the usual starts that this problem can afford."""
    windows = sum(slot.length + problem.hardware.silent_samples for slot in problem.marked)
    steps = windows * min(problem.turn_per_sample, 1)
    return min(1.0, settings.USUAL_WORK / (len(pathways.offsets) * (len(pathways.edges) + steps)))


def _run(
    pool: Pool, problem: Problem, pathways: Pathways, heat: Heat, starts: list[list[Samples]]
) -> list[Entry]:
    size = _STARTS_IN_A_BATCH if len(starts) > 4 * _STARTS_IN_A_BATCH else 1
    batches = [starts[first : first + size] for first in range(0, len(starts), size)]
    done: dict[int, list[Entry]] = {}
    pool([partial(shaping.descend, problem, pathways, heat, b) for b in batches], done.__setitem__)
    return sorted((e for index in sorted(done) for e in done[index]), key=lambda e: -e.signal)


def _in_phase(problem: Problem, pathways: Pathways, pulses: list[Samples]) -> list[Samples]:
    """If no pulse is fixed, all are turned to make the first point's signal real and positive."""
    if len(problem.marked) < len(problem.slots):
        return pulses
    lengths = [np.ones(len(own), int) for own in pulses]
    first = Signal(problem, pathways, lengths, settings.FINAL_DETAIL).at_points(pulses)[0]
    return [own * np.exp(-1j * np.angle(first)) for own in pulses]
