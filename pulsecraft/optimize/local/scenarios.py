"""Grids of scenarios for a descent: rows of (offset in Hz, drive error, weight)."""

import math

import numpy as np

from pulsecraft.base.arrays import Array
from pulsecraft.job import Job
from pulsecraft.job.ensemble import Ensemble
from pulsecraft.job.quadrature import offset_rule
from pulsecraft.optimize import settings


def is_wide(job: Job) -> bool:
    """Whether the spins differ so much that their coherent error, not the noise, is the problem."""
    ensemble = job.ensemble
    is_far = ensemble.largest_offset >= settings.NARROW_LINE * job.rabi_frequency
    return is_far or ensemble.amplitude_error >= settings.NARROW_LINE or not ensemble.has_one_target


def scenario_grid(job: Job, per_period: float, most: float, samples: int | None = None) -> Array:
    """Every band, with `per_period` points to the shortest period that the error can have.

    The weight is the band's. For the mean it is also the point's share of the spins. A grid of
    more than `most` points is thinned. `samples` is the pulse's length, if not the job's.
    """
    ensemble = job.ensemble
    radians_per_hertz = 2 * math.pi * (samples or job.samples) / job.hardware.rate
    angle = radians_per_hertz * job.rabi_frequency * job.duty_cycle
    periods = np.array([ensemble.phases(b, radians_per_hertz, angle) for b in ensemble.bands])
    # The drive seldom turns about one axis for long, so its error adds up at half this rate.
    counts = np.where(periods > 0, per_period * (periods / math.pi * (1, 0.5) + 0.7), 1)
    axes = int(periods.any(axis=0).sum()) or 1
    counts *= min(most / counts.prod(axis=1).sum(), 1) ** (1 / axes)
    counts = np.where(periods > 0, np.maximum(np.ceil(counts), 3), 1).astype(int)
    if ensemble.minimises_mean:
        return _quadrature(ensemble, int(counts[:, 0].sum()), int(counts[:, 1].max()))
    rows = []
    for band, (offsets, drives) in zip(ensemble.bands, counts.tolist(), strict=True):
        points = _pairs(chebyshev_axis(1, offsets), chebyshev_axis(1, drives))
        rows.append(np.insert(ensemble.scenarios_in(band, points), 2, band.weight, axis=1))
    return np.vstack(rows)


def _quadrature(ensemble: Ensemble, offsets: int, drives: int) -> Array:
    """Gauss rules with about so many offsets. In the drive they need half the points of a scan."""
    periods = max(offsets / 4 - 2 * len(ensemble.bands), 0)  # as `offset_rule` counts its points
    hertz, spins = offset_rule(ensemble, periods / (ensemble.total_width or 1))
    nodes, shares = np.polynomial.legendre.leggauss(min(drives, drives // 2 + 2))
    weights = np.outer(spins * ensemble.weights(hertz), shares / 2).ravel()
    rows = np.column_stack([_pairs(hertz, ensemble.amplitude_error * nodes), weights])
    return rows[weights > 0]


def _pairs(first: Array, second: Array) -> Array:
    return np.stack(np.meshgrid(first, second, indexing="ij"), axis=-1).reshape(-1, 2)


def chebyshev_axis(end: float, count: int) -> Array:
    """Points from -`end` to `end`, closer toward the ends (the map of Kosloff and Tal-Ezer)."""
    squeeze = 0.5 if count < 12 else 0.95
    return end * np.arcsin(squeeze * np.cos(np.linspace(math.pi, 0, count))) / math.asin(squeeze)
