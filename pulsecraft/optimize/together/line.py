"""Sums over the line of a smooth function of the offset, times the phase of a delay of any length.

The function is known at Chebyshev points only. Its interpolant is integrated against the line and
the phase cell by cell, exactly in the phase (Filon's method), so a long delay shows no false echo.
"""

import itertools
import math

import numpy as np

from pulsecraft.base.arrays import Array, Samples
from pulsecraft.hardware.resonator import Resonator
from pulsecraft.job.ensemble import Ensemble

_WIDEST_PANEL = 200  # radians from its centre to its edge; the weights cost the square of this
_CELLS_PER_POINT = 12


def _panels(ensemble: Ensemble, reach: float) -> list[tuple[float, float, int]]:
    """The ends of each panel in Hz, and how many points resolve exp(2πi offset × `reach`) on it."""
    if not ensemble.total_width:
        return [(band.centre, band.centre, 1) for band in ensemble.bands]
    panels = []
    for band in filter(lambda band: band.half_width, ensemble.bands):
        count = math.ceil((angle := 2 * math.pi * band.half_width * reach) / _WIDEST_PANEL) or 1
        points = math.ceil(angle / count + 2 * (angle / count) ** (1 / 3) + 3)
        ends = np.linspace(*band.offsets, count + 1).tolist()
        panels += [(low, high, points) for low, high in itertools.pairwise(ends)]
    return panels


def count_offsets(ensemble: Ensemble, reach: float) -> float:
    """About how many offsets `weighted_offsets` gives, at no cost however many they are."""
    return 3.3 * reach * ensemble.total_width + (4 if ensemble.total_width else 1) * len(
        ensemble.bands
    )


def weighted_offsets(
    ensemble: Ensemble, resonator: Resonator | None, reach: float, times: Array
) -> tuple[Array, Samples]:
    """Offsets f in Hz, and a row of weights w for each of `times` t, in seconds.

    Σ w A(f) is the mean over the spins of A(f) exp(2πi f t) times the resonator's gain, for any A
    that is a sum of such phases with times within ±`reach`.
    """
    offsets, weights, population = [], [], 0.0
    for low, high, count in _panels(ensemble, reach):
        angles = (np.arange(count) + 0.5) * math.pi / count
        offsets.append((low + high) / 2 + (high - low) / 2 * np.cos(angles))
        if low == high:
            own = np.exp(2j * math.pi * low * times)[:, None]
            weights.append(own * (resonator.response(low) if resonator else 1))
            population += 1
            continue
        nodes = _cell_edges(ensemble, low, high, count)
        density = ensemble.density(nodes)
        population += float(np.diff(nodes) @ (density[1:] + density[:-1])) / 2
        shares = _filon(nodes, times) * density * (resonator.response(nodes) if resonator else 1)
        places = np.arccos(np.clip((2 * nodes - low - high) / (high - low), -1, 1))
        moments = shares @ np.cos(np.outer(places, np.arange(count)))
        moments[:, 0] /= 2
        weights.append(moments @ np.cos(np.outer(np.arange(count), angles)) * (2 / count))
    return np.concatenate(offsets), np.hstack(weights) / population


def _cell_edges(ensemble: Ensemble, low: float, high: float, count: int) -> Array:
    cells = max(_CELLS_PER_POINT * count, 400)
    edges = (low + high) / 2 - (high - low) / 2 * np.cos(np.linspace(0, math.pi, cells + 1))
    if ensemble.lineshape is not None:
        edges = np.append(edges, np.add.outer(ensemble.lines, ensemble.lineshape.offset))
    return np.unique(np.clip(edges, low, high))


def _filon(nodes: Array, times: Array) -> Samples:
    """The integral of each node's hat function times exp(2πi f t), with a row for each time."""
    widths = np.diff(nodes)
    half = math.pi * np.outer(times, widths)
    even, is_small = np.sinc(half / math.pi), abs(half) < 1e-3
    odd = np.where(is_small, half / 3, (even - np.cos(half)) / np.where(is_small, 1, half))
    middles = widths / 2 * np.exp(2j * math.pi * np.outer(times, nodes[:-1] + widths / 2))
    shares = np.zeros((len(times), len(nodes)), complex)
    shares[:, :-1] = middles * (even - 1j * odd)
    shares[:, 1:] += middles * (even + 1j * odd)
    return shares


def dephasing_time(ensemble: Ensemble, level: float) -> float:
    """A time, in seconds, after which the line's free induction decay stays below `level`.

    Integrating by parts bounds it by the density's steps over 2πt, plus its kinks over (2πt)².
    """
    if not ensemble.total_width:
        return math.inf
    steps = kinks = variation = 0.0
    for band in filter(lambda band: band.half_width, ensemble.bands):
        nodes = _cell_edges(ensemble, *band.offsets, 1)
        nodes = nodes[np.append(True, np.diff(nodes) > 1e-9 * band.half_width)]
        density = ensemble.density(nodes) / ensemble.population
        steps += density[0] + density[-1]
        variation += abs(np.diff(density, prepend=0, append=0)).sum()
        kinks += abs(np.diff(np.diff(density) / np.diff(nodes), prepend=0, append=0)).sum()
    by_kinks = (steps + math.sqrt(steps**2 + 4 * level * kinks)) / (2 * level)
    return float(min(variation / level, by_kinks)) / (2 * math.pi)
