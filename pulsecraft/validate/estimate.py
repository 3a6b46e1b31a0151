"""The mean error over trajectories, drawn until it is precise or a budget of work is spent."""

import math
from typing import NamedTuple

import numpy as np

from pulsecraft.base.arrays import Array
from pulsecraft.base.errors import PulsecraftError, log
from pulsecraft.validate.replay import Replay

PRECISION = 0.025  # the standard error aimed at, as a share of the mean
# A peak may be a small part of an error, so with peaks it goes on to this while that is cheap.
_FINE_PRECISION = 0.005
FEWEST, MOST = 1024, 2_000_000  # trajectories
_AT_ONCE = 16_384
_TRIES_OF_EACH_LINK = 4
# Work is counted in jumps: see `Replay`.
_FIRST_BATCH_WORK, _FINE_WORK, _WORK_WORTH_A_NOTICE, _BUDGET = 3e6, 3e7, 1e8, 1e9


class Estimate(NamedTuple):
    """With `covers_every_jump`, enough were drawn to see each kind of jump, so `spread` holds."""

    mean: float
    spread: float
    trajectories: int
    covers_every_jump: bool
    is_precise: bool


def estimate_error(replay: Replay, rng: np.random.Generator, asked: int | None = None) -> Estimate:
    """Draw as many trajectories as `asked`, or else as `PRECISION` needs and the budget allows."""
    states, links = replay.noise.states, int((replay.noise.rates > 0).sum(axis=1).max())
    size = 2 * states  # of one set
    fewest = max(FEWEST, _TRIES_OF_EACH_LINK * links * size)
    is_random = links or replay.is_gaussian
    if _affordable(replay, _BUDGET) < (fewest if is_random and not asked else 1):
        raise PulsecraftError(
            "the cross-check was not run: the noise is too fast or the waveform too long. It needs "
            f"the work of {_work(replay, fewest):.1e} jumps, and its budget is {_BUDGET:.0e}"
        )
    if not is_random:
        return Estimate(float(replay.run(0, rng)[0].mean()), 0.0, states, True, True)
    errors, weights, work = np.empty((0, size)), np.empty((0, size)), 0.0
    wanted = asked or max(fewest, min(_affordable(replay, _FIRST_BATCH_WORK), _AT_ONCE))
    if _work(replay, wanted) > _WORK_WORTH_A_NOTICE:
        log.warning("the trajectories are long or many, so the cross-check may take a few minutes")
    while True:
        sets, step = math.ceil(wanted / size), _AT_ONCE // size
        batches = [replay.run(min(sets - done, step), rng) for done in range(0, sets, step)]
        errors = np.vstack([errors, *(batch[1] for batch in batches)])
        weights = np.vstack([weights, *(batch[2] for batch in batches)])
        work += _work(replay, sets * size)
        mean, spread = _combined(replay.chance_of_drawing, batches[0][0], errors, weights)
        shortfall = (spread / (PRECISION * max(mean, replay.rounding))) ** 2
        left = min(_affordable(replay, _BUDGET - work), MOST - errors.size)
        is_precise = shortfall <= 1
        if is_precise and replay.is_gaussian:
            shortfall *= (PRECISION / _FINE_PRECISION) ** 2
            left = min(left, _affordable(replay, _FINE_WORK - work))
        if asked or shortfall <= 1 or left < size:
            return Estimate(mean, spread, errors.size, errors.size >= fewest, is_precise)
        wanted = min(math.ceil(errors.size * min(1.2 * shortfall - 1, 8)), left)


def _combined(drawn: Array, summed: Array, errors: Array, weights: Array) -> tuple[float, float]:
    """The mean and its standard error, by stratified, self-normalised importance sampling.

    Without peaks, paths that never jump are `summed` exactly. With p the chance of a path that is
    `drawn`, the mean is that over levels of (1 - p) × (error without jumps) + p × Σ w error / Σ w.
    """
    shares = weights / weights.sum()
    mean = (shares * errors).sum()
    # Each column is a stratum of fixed size, so only the scatter within columns counts.
    variance = len(errors) * (shares * (errors - mean)).var(axis=0, ddof=1).sum()
    total = np.mean((1 - drawn) * summed + drawn * mean)
    return float(total), float(drawn.mean() * np.sqrt(variance))


def _work(replay: Replay, count: int) -> float:
    return math.ceil(count / _AT_ONCE) * replay.work_per_batch + count * replay.work_per_trajectory


def _affordable(replay: Replay, work: float) -> int:
    """The most trajectories that `work` pays for."""
    batches, rest = divmod(max(work, 0), _work(replay, _AT_ONCE))
    last = max(rest - replay.work_per_batch, 0) / replay.work_per_trajectory
    return int(batches * _AT_ONCE + last)
