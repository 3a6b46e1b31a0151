"""Moving a train's edges onto the sample grid without losing what the search gained.

Rounding all at once multiplies the error many times. So the times are fixed a few at a time, the
most sensitive first. Fixing xᵢ at a distance δ moves the free variables by δ H⁻¹eᵢ / (H⁻¹)ᵢᵢ,
which is the least that the error can rise, to second order.
"""

import math

import numpy as np

from pulsecraft.base.arrays import Array, Mask
from pulsecraft.optimize import settings
from pulsecraft.optimize.local.candidate import Candidate
from pulsecraft.optimize.local.descent import Descent
from pulsecraft.optimize.local.region import Polytope
from pulsecraft.optimize.local.tuner import Tuner, region_of


def is_drive_variable(candidate: Candidate) -> Mask:
    """Which variables are amplitudes and phases, rather than times."""
    return np.concatenate([np.arange(len(p.x)) < len(p.x) // 2 for p in candidate.parts])


def round_edges(
    tuner: Tuner, candidate: Candidate, descent: Descent, rng: np.random.Generator
) -> Candidate:
    """The best of a few roundings of `candidate`, which `descent` has just tuned."""
    best = _round_once(tuner, candidate, descent, rng, dither=0)
    for _ in range(tuner.patience.edge_attempts - 1):
        if best.error < settings.EDGE_LOSS_TOLERATED * candidate.error + 1e-11:
            break
        best = min(
            best, _round_once(tuner, candidate, descent, rng, dither=0.3), key=lambda c: c.error
        )
    return best


def _round_once(
    tuner: Tuner, candidate: Candidate, descent: Descent, rng: np.random.Generator, dither: float
) -> Candidate:
    is_drive, region = is_drive_variable(candidate), region_of(candidate)
    sample = candidate.ansatzes[0].angle_per_sample
    is_free = np.ones(len(is_drive), bool)
    while remaining := int((is_free & ~is_drive).sum()):
        x, was_free = candidate.x, is_free.copy()
        lower = np.tril(descent.hessian)
        # Regularise the Hessian, so that the corrections stay where the quadratic model holds.
        covariance = np.linalg.inv(lower + np.tril(lower, -1).T + 0.3 * np.eye(len(lower)))
        places = np.flatnonzero(was_free)
        fewest, loss = max(math.ceil(remaining / 3), min(remaining, 2)), 0.0
        for done in range(remaining):
            if done >= fewest and loss >= tuner.patience.rounding_loss:
                break
            spread = covariance.diagonal() * np.exp(3 * dither * rng.normal(size=len(places)))
            local = int(np.where((is_free & ~is_drive)[places], spread, np.inf).argmin())
            index = places[local]
            wanted = round(x[index] / sample + dither * rng.uniform(-1, 1))
            whole = _nearest_allowed(region, x, is_free, index, wanted * sample, sample)
            corrections = (
                covariance[local] / max(covariance[local, local], 1e-300) * is_free[places]
            )
            loss += (whole - x[index]) ** 2 / (2 * max(covariance[local, local], 1e-300))
            x[places] += corrections * (whole - x[index])
            x[index], is_free[index] = whole, False
            covariance -= np.outer(corrections, covariance[local])
        descent = descent.restricted(x[is_free], is_free[was_free])
        candidate = tuner.tune(candidate.at(x), [settings.AFTER_SOME_ROUNDING], is_free, descent)
    return tuner.tune(candidate, [settings.AFTER_ROUNDING], is_free, descent)


def _nearest_allowed(
    region: Polytope, x: Array, is_free: Mask, index: int, wanted: float, sample: float
) -> float:
    """The whole number of samples nearest `wanted` that leaves room for the other variables."""
    least = np.where(is_free, np.where(np.isfinite(region.lower), region.lower, 0), x)
    room = (region.limits - region.rows @ least)[region.rows[:, index] > 0].min()
    return float(np.clip(wanted, least[index], least[index] + math.floor(room / sample) * sample))
