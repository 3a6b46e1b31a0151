"""Grids of scenarios for a descent: rows of (offset in Hz, drive error, weight)."""

import math

import numpy as np

from pulsecraft.base.arrays import Array
from pulsecraft.job import Job
from pulsecraft.job.band import Band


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
    rows = np.vstack([_of_band(job, *each) for each in zip(ensemble.bands, counts, strict=True)])
    rows = rows[rows[:, 2] > 0]
    if ensemble.minimises_mean:
        rows[:, 2] /= ensemble.population
    return rows


def _of_band(job: Job, band: Band, counts: Array) -> Array:
    ensemble, (offsets, drives) = job.ensemble, counts.tolist()
    if ensemble.minimises_mean:
        # Gauss's rule needs half as many drives as Simpson's.
        nodes, shares = np.polynomial.legendre.leggauss(min(drives, drives // 2 + 2))
        axes = np.linspace(-1, 1, offsets | 1), nodes
        weights = ensemble.shares(band, (offsets | 1, 1)) * shares / 2
    else:
        axes, weights = (
            (chebyshev_axis(1, offsets), chebyshev_axis(1, drives)),
            np.ones((offsets, drives)),
        )
    points = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, 2)
    return np.column_stack([ensemble.scenarios_in(band, points), band.weight * weights.ravel()])


def chebyshev_axis(end: float, count: int) -> Array:
    """Points from -`end` to `end`, closer toward the ends (the map of Kosloff and Tal-Ezer)."""
    squeeze = 0.5 if count < 12 else 0.95
    return end * np.arcsin(squeeze * np.cos(np.linspace(math.pi, 0, count))) / math.asin(squeeze)
