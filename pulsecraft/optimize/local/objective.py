"""The quantity minimised: f = log (Σ eᵖ)^(1/p), over scenarios and their principal errors e.

In each scenario the error of initial state v is vᵀAv + 2b·v, and the e are A's eigenvalues. A
splits into the coherent error r (the sine of the angle missed, along its axis) and the dephasing D:
A = D + (|r|² - r rᵀ)/4. The twelve *features* (D, r, b) vary slowly with the pulse, and f's
curvature in them is known exactly, so a quasi-Newton method has little left to estimate.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pulsecraft.base.arrays import Array
from pulsecraft.dynamics.compiling import announced, compiled, helper
from pulsecraft.job.ensemble import Ensemble
from pulsecraft.sequence.target import Gate, Target

ERROR_FLOOR = 1e-13  # keeps the logarithm finite where rounding is all that is left
COHERENT = slice(0, 3)  # among the rows
_FIRST, _SECOND = (0, 1, 2, 0, 0, 1), (0, 1, 2, 1, 2, 2)  # where D's six entries sit


class Expansion(NamedTuple):
    """The objective to second order in the features, with the scenario as the first axis.

    The curvature of exp(value), over exp(value), is RᵀR for R = rows - centring × gradient.
    """

    value: float
    worst: float  # what the job minimises: the largest weighted error, or the mean
    features: Array
    chain: Array  # the features' derivatives in the map's entries
    gradient: Array
    rows: Array
    centring: Array


class Objective:
    """For `scenarios`, which are rows of (offset, drive error, weight).

    `power` is the norm's p. For the mean, the norm is within each scenario, and f is the log of
    their weighted sum. A `coherent_weight` below 1 suits the first steps.
    """

    def __init__(
        self, ensemble: Ensemble, scenarios: Array, power: float, coherent_weight: float = 1.0
    ) -> None:
        targets = [band.target for band in ensemble.bands]
        linear, constant = map(np.array, zip(*map(_linear_features, targets), strict=True))
        is_gate = np.array([target.only_state is None for target in targets], float)
        bands, weights = ensemble.band_indices(scenarios[:, 0]), scenarios[:, 2].copy()
        self._goals = linear, constant, is_gate, bands, weights
        self._is_mean = ensemble.minimises_mean
        self._options = float(max(power, 16 * self._is_mean)), float(coherent_weight)

    def __call__(self, maps: Array) -> Expansion:
        count = len(maps)
        features, gradient, centring = np.zeros((3, count, 12))
        chain, rows = np.zeros((2, count, 12, 12))
        outputs = features, chain, gradient, rows, centring
        work = np.empty((count, 5, 3))
        value, worst = announced(_expand)(
            maps.reshape(count, 12), self._goals, self._options, self._is_mean, work, outputs
        )
        if self._is_mean:  # so far, each scenario is expanded as if it were the only one
            norms = work[:, 4, 1]
            shares = norms / norms.sum()
            value, worst = math.log(norms.sum()), float(self._goals[4] @ work[:, 3].max(axis=1))
            rows = (rows - centring[..., None] * gradient[:, None]) * np.sqrt(shares)[:, None, None]
            gradient, centring = gradient * shares[:, None], np.zeros_like(centring)
        used = 12 if features[:, 9:].any() else 9
        return Expansion(
            value, worst, features, chain, gradient, rows[:, :used], centring[:, :used]
        )


@lru_cache(maxsize=16)
def _linear_features(target: Target) -> tuple[Array, Array]:
    """(A, r, b) as an affine function of the 3 × 4 map's entries."""

    def features(affine: Array) -> Array:
        if isinstance(target, Gate):
            relative = target.rotation.T @ affine
            turn = relative[:, :3]
            quadratic = np.eye(3) / 2 - (turn + turn.T) / 4
            coherent = (turn - turn.T)[(2, 0, 1), (1, 2, 0)] / 2
            return np.concatenate([quadratic[_FIRST, _SECOND], coherent, -relative[:, 3] / 4])
        reached = affine @ [*target.initial, 1]
        quadratic = np.eye(3) * (1 - reached @ target.final) / 2
        return np.concatenate(
            [quadratic[_FIRST, _SECOND], np.cross(target.final, reached), [0] * 3]
        )

    constant = features(np.zeros((3, 4)))
    columns = [features(unit.reshape(3, 4)) - constant for unit in np.eye(12)]
    return np.ascontiguousarray(np.transpose(columns)), constant


@compiled
def _expand(
    maps: Array, goals: tuple, options: tuple, is_each_alone: bool, work: Array, outputs: tuple
) -> tuple[float, float]:
    """`work` holds, for each scenario, three eigenvectors, their errors, and (κ, their norm, 0)."""
    features, chain, gradient, rows, centring = outputs
    linear, constant, is_gate, bands, weights = goals
    power, coherent_weight = options
    for s in range(len(maps)):
        band = bands[s]
        _split(maps[s], linear[band], constant[band], is_gate[band], features[s], chain[s])
        _principal_errors(features[s], (power, coherent_weight, is_gate[band]), work[s])
    worst, total = _norm(work, weights, power)
    for s in range(len(maps)):
        if is_each_alone:
            worst, total = _norm(work[s : s + 1], weights[s : s + 1], power)
            work[s, 4, 1] = worst * total ** (1 / power)
        own, scale = (power, coherent_weight, is_gate[bands[s]]), worst / weights[s]
        _differentiate(features[s], work[s], own, scale, total, gradient[s], rows[s], centring[s])
    return math.log(worst) + math.log(total) / power, worst


@helper
def _norm(work: Array, weights: Array, power: float) -> tuple[float, float]:
    """The largest weighted error, and the sum of the powers of all of them over it."""
    worst = total = 0.0
    for s in range(len(work)):
        worst = max(worst, weights[s] * max(work[s, 3, 0], work[s, 3, 1], work[s, 3, 2]))
    for s in range(len(work)):
        for k in range(3):
            total += (weights[s] * work[s, 3, k] / worst) ** power
    return worst, total


@helper
def _split(
    entries: Array, linear: Array, constant: Array, is_gate: float, features: Array, chain: Array
) -> None:
    for i in range(12):
        features[i] = constant[i]
        for j in range(12):
            features[i] += linear[i, j] * entries[j]
            chain[i, j] = linear[i, j]
    for i in range(6):
        a, b = 6 + _FIRST[i], 6 + _SECOND[i]
        features[i] -= _coherent(features, i, is_gate)
        for j in range(12):
            chain[i, j] += is_gate * (features[a] * linear[b, j] + features[b] * linear[a, j]) / 4
            for axis in range(6, 9 if i < 3 else 6):
                chain[i, j] -= features[axis] * linear[axis, j] / 2


@helper
def _coherent(features: Array, i: int, is_gate: float) -> float:
    square = features[6] ** 2 + features[7] ** 2 + features[8] ** 2 if i < 3 else 0.0
    return (square - is_gate * features[6 + _FIRST[i]] * features[6 + _SECOND[i]]) / 4


@helper
def _principal_errors(features: Array, options: tuple, work: Array) -> None:
    """With T1's shift b, the worst error is the least over κ of λmax(A + b bᵀ/κ) + κ."""
    power = options[0]
    high = math.sqrt(features[9] ** 2 + features[10] ** 2 + features[11] ** 2)
    low = high * 0.25 / power  # a floor under κ rounds off the cone at b·v = 0
    for _ in range(24 if high else 1):
        kappa = math.sqrt(low * high)
        _diagonalise(features, options, kappa, work)
        top, slope = max(work[3, 0], work[3, 1], work[3, 2]), 0.0
        for k in range(3 if high else 0):
            overlap = (
                features[9] * work[k, 0] + features[10] * work[k, 1] + features[11] * work[k, 2]
            )
            slope += (work[3, k] / top) ** (power - 1) * (kappa**2 - overlap**2)
        low, high = (low, kappa) if slope > 0 else (kappa, high)


@helper
def _diagonalise(features: Array, options: tuple, kappa: float, work: Array) -> None:
    """Jacobi rotations. Row 4 holds the off-diagonal entry opposite each axis meanwhile."""
    _, coherent_weight, is_gate = options
    for i in range(6):
        entry = features[i] + coherent_weight * _coherent(features, i, is_gate)
        if kappa:
            entry += features[9 + _FIRST[i]] * features[9 + _SECOND[i]] / kappa + kappa * (i < 3)
        if i < 3:
            work[3, i] = entry
            for j in range(3):
                work[i, j] = 1.0 * (i == j)
        else:
            work[4, 5 - i] = entry
    for turn in range(15):
        other = turn % 3
        j, k, off = (other + 1) % 3, (other + 2) % 3, work[4, other]
        if abs(off) <= 1e-12 * (abs(work[3, j]) + abs(work[3, k])):
            continue
        half = (work[3, k] - work[3, j]) / (2 * off)
        tan = math.copysign(1.0, half) / (abs(half) + math.sqrt(half * half + 1))
        cos = 1 / math.sqrt(tan * tan + 1)
        sin = tan * cos
        work[3, j], work[3, k], work[4, other] = work[3, j] - tan * off, work[3, k] + tan * off, 0.0
        work[4, k], work[4, j] = (
            cos * work[4, k] - sin * work[4, j],
            sin * work[4, k] + cos * work[4, j],
        )
        for i in range(3):
            work[j, i], work[k, i] = (
                cos * work[j, i] - sin * work[k, i],
                sin * work[j, i] + cos * work[k, i],
            )
    for k in range(3):
        work[3, k] = max(work[3, k], 0.0) + ERROR_FLOOR
    work[4, 0] = kappa


@helper
def _differentiate(
    features: Array,
    work: Array,
    options: tuple,
    worst: float,
    total: float,
    gradient: Array,
    rows: Array,
    centring: Array,
) -> None:
    power, coherent_weight, is_gate = options
    errors, kappa = work[3], work[4, 0]
    # The objective's derivative in each principal error.
    sensitivities = (
        (errors[0] / worst) ** power / (total * errors[0]),
        (errors[1] / worst) ** power / (total * errors[1]),
        (errors[2] / worst) ** power / (total * errors[2]),
    )
    for i in range(6):
        j, k = _FIRST[i], _SECOND[i]
        row = rows[3 + i]  # first the derivative of vⱼᵀ A vₖ, then scaled
        for m in range(6):
            a, b = _FIRST[m], _SECOND[m]
            row[m] = work[j, a] * work[k, b] + (work[j, b] * work[k, a] if m > 2 else 0.0)
        for m in range(3):
            row[6 + m] += coherent_weight * features[6 + m] / 2 * (j == k)
            for a in range(3):
                both = work[j, m] * work[k, a] + work[k, m] * work[j, a]
                row[6 + m] -= coherent_weight * is_gate * both * features[6 + a] / 4
                if kappa:
                    row[9 + m] += both * features[9 + a] / kappa
        if j == k:
            for m in range(12):
                gradient[m] += sensitivities[j] * row[m]
            centring[3 + i] = math.sqrt((power - 1) * sensitivities[j] * errors[j])
            scale = centring[3 + i] / errors[j]
        elif abs(errors[j] - errors[k]) > 1e-7 * errors[j]:
            scale = math.sqrt(
                2 * abs((sensitivities[j] - sensitivities[k]) / (errors[j] - errors[k]))
            )
        else:
            scale = math.sqrt(2 * (power - 1) * sensitivities[j] / errors[j])
        for m in range(12):
            row[m] *= scale
    for k in range(3):
        others = (
            sensitivities[(k + 1) % 3]
            + sensitivities[(k + 2) % 3]
            + (1 - is_gate) * sensitivities[k]
        )
        for m in range(3):
            rows[k, 6 + m] = math.sqrt(coherent_weight * others / 2) * work[k, m]
            if kappa:
                rows[9 + k, 9 + m] = math.sqrt(2 * sensitivities[k] / kappa) * work[k, m]
