"""Gauss rules for the mean over an ensemble's spins.

The nodes follow the line shape and their weights are positive. A mean therefore keeps its relative
accuracy even where the error is small on a narrow peak and large beside it.
"""

import itertools
import math
from functools import lru_cache

import numpy as np

from pulsecraft.base.arrays import Array
from pulsecraft.job.ensemble import Ensemble

Rule = tuple[Array, Array]  # nodes and weights

_ORDER = 8
_PERIODS_PER_PANEL = 2  # over which this order integrates a sine to 1e-5 of its amplitude
_LEGENDRE = np.polynomial.legendre.leggauss(_ORDER)


def even_rule(low: float, high: float, periods: float) -> Rule:
    """For the plain mean of a function with at most `periods` oscillations in the range."""
    if low == high:
        return np.array([low]), np.ones(1)
    nodes, weights = _between(_panels(low, high, periods))
    return nodes, weights / weights.sum()


@lru_cache(maxsize=8)
def offset_rule(ensemble: Ensemble, periods_per_hertz: float) -> Rule:
    """Offsets, and the share of all spins that each stands for.

    No panel spans a band's edge, so the nodes within a band are a rule for that band alone.
    """
    ends = np.unique([band.offsets for band in ensemble.bands])
    if not ensemble.total_width:
        spins = ensemble.density(ends)
        return ends, spins / spins.sum()
    rules = [
        _for_spins(ensemble, low, high, (high - low) * periods_per_hertz + _PERIODS_PER_PANEL)
        for low, high in itertools.pairwise(ends)
        if any(band.offsets[0] <= low and high <= band.offsets[1] for band in ensemble.bands)
    ]
    offsets, spins = np.hstack(rules)
    return offsets, spins / spins.sum()


def _for_spins(ensemble: Ensemble, low: float, high: float, periods: float) -> Array:
    edges = _panels(low, high, periods)
    if ensemble.lineshape is None:
        return np.array(_between(edges))
    nodes, weights = _between(np.union1d(edges, np.clip(ensemble.knots, low, high)))
    weights *= ensemble.density(nodes)
    nodes, weights = nodes[weights > 0], weights[weights > 0]
    panels = np.split(np.array([nodes, weights]), np.searchsorted(nodes, edges[1:-1]), axis=1)
    return np.hstack([_condensed(*panel) for panel in panels])


def _panels(low: float, high: float, periods: float) -> Array:
    return np.linspace(low, high, max(math.ceil(periods / _PERIODS_PER_PANEL), 1) + 1)


def _between(cuts: Array) -> Rule:
    """Gauss-Legendre between each pair of neighbouring cuts."""
    halves = np.diff(cuts)[:, None] / 2
    return (cuts[:-1, None] + halves * (1 + _LEGENDRE[0])).ravel(), (halves * _LEGENDRE[1]).ravel()


def _condensed(nodes: Array, weights: Array) -> Rule:
    """The Gauss rule with the same moments as a longer rule (Golub and Welsch, 1969)."""
    if len(nodes) <= _ORDER:
        return nodes, weights
    middle, total = nodes.mean(), weights.sum()
    places = nodes - middle
    # Orthonormal polynomials at the nodes, by Lanczos's method with full orthogonalisation.
    basis = np.sqrt(weights / total)[None]
    while len(basis) < _ORDER:
        following = places * basis[-1]
        for _ in range(2):
            following -= basis.T @ (basis @ following)
        if (size := np.linalg.norm(following)) <= 1e-13 * places[-1]:
            break
        basis = np.vstack([basis, following / size])
    roots, vectors = np.linalg.eigh((basis * places) @ basis.T)
    return np.clip(middle + roots, nodes[0], nodes[-1]), total * vectors[0] ** 2
