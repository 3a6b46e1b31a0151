"""Moving a train's edges onto the sample grid without losing what the search gained.

Rounding all at once multiplies the error many times. So the times are fixed a few at a time, the
stiffest first, and the variables still free make up for each.
"""

import math

import numpy as np

from pulsecraft.base.arrays import Array, Mask
from pulsecraft.optimize import settings
from pulsecraft.optimize.local.candidate import Candidate
from pulsecraft.optimize.local.descent import Descent
from pulsecraft.optimize.local.region import Polytope
from pulsecraft.optimize.local.tuner import Tuner

_ATTEMPTS = 6
_LOSS_TOLERATED = 1.01


def is_height(candidate: Candidate) -> Mask:
    """Which variables are amplitudes and phases, rather than times."""
    return np.concatenate([np.arange(len(p.x)) < len(p.x) // 2 for p in candidate.parts])


def onto_grid(
    tuner: Tuner, candidate: Candidate, descent: Descent, rng: np.random.Generator
) -> Candidate:
    """The best of a few roundings of `candidate`, which `descent` has just tuned."""
    best = _dive(tuner, candidate, descent, rng, dither=0)
    for _ in range(_ATTEMPTS - 1):
        if best.error < _LOSS_TOLERATED * candidate.error + 1e-11:
            break
        best = min(best, _dive(tuner, candidate, descent, rng, dither=0.3), key=lambda c: c.error)
    return best


def _dive(
    tuner: Tuner, candidate: Candidate, descent: Descent, rng: np.random.Generator, dither: float
) -> Candidate:
    heights, region = is_height(candidate), candidate.region
    turn = candidate.parts[0].shape.turn
    is_free = np.ones(len(heights), bool)
    while remaining := int((is_free & ~heights).sum()):
        x, was_free = candidate.x, is_free.copy()
        lower = np.tril(descent.hessian)
        # The ridge keeps the amends small enough for the quadratic model to hold.
        freedom = np.linalg.inv(lower + np.tril(lower, -1).T + 0.3 * np.eye(len(lower)))
        places = np.flatnonzero(was_free)
        for _ in range(max(math.ceil(remaining / 3), min(remaining, 2))):
            spread = freedom.diagonal() * np.exp(3 * dither * rng.normal(size=len(places)))
            local = int(np.where((is_free & ~heights)[places], spread, np.inf).argmin())
            index = places[local]
            wanted = round(x[index] / turn + dither * rng.uniform(-1, 1))
            whole = _nearest_allowed(region, x, is_free, index, wanted * turn, turn)
            amends = freedom[local] / max(freedom[local, local], 1e-300) * is_free[places]
            x[places] += amends * (whole - x[index])
            x[index], is_free[index] = whole, False
            freedom -= np.outer(amends, freedom[local])
        descent = descent.restricted(x[is_free], is_free[was_free])
        candidate = tuner.tune(candidate.at(x), [settings.RECOVER], is_free, descent)
    return tuner.tune(candidate, [settings.SETTLE], is_free, descent)


def _nearest_allowed(
    region: Polytope, x: Array, is_free: Mask, index: int, wanted: float, turn: float
) -> float:
    """The whole number of samples nearest `wanted` that leaves room for the other variables."""
    least = np.where(is_free, np.where(np.isfinite(region.lower), region.lower, 0), x)
    room = (region.limits - region.rows @ least)[region.rows[:, index] > 0].min()
    return float(np.clip(wanted, least[index], least[index] + math.floor(room / turn) * turn))
