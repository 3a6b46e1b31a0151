"""The mean of an error over the spins of each band."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pulsecraft.base.arrays import Array
from pulsecraft.job.ensemble import Ensemble
from pulsecraft.job.quadrature import even_rule, offset_rule

# A Gauss rule needs three points to a period, so it bears less thinning than the scan asks for.
_SPARED_THINNING = 1.5


class BandMean(NamedTuple):
    """As the fields of `BandScore`."""

    mean_error: float
    share: float
    part_of_mean: float


def band_means(
    error: Callable[[Array, Array], Array],
    ensemble: Ensemble,
    radians_per_hertz: float,
    angle: float,
    thinning: float,
) -> list[BandMean]:
    """The means of `error`, a function of offsets and drive errors.

    `radians_per_hertz` and `angle` are as in `Ensemble.phases`. `thinning` is the scan's.
    """
    radians_per_period = 2 * math.pi * max(thinning / _SPARED_THINNING, 1)
    per_hertz, spread = radians_per_hertz / radians_per_period, ensemble.amplitude_error
    drives, chances = even_rule(-spread, spread, 2 * spread * angle / radians_per_period)

    def over_drives(offsets: Array) -> Array:
        values = error(np.repeat(offsets, len(drives)), np.tile(drives, len(offsets)))
        return values.reshape(len(offsets), -1) @ chances

    offsets, spins = offset_rule(ensemble, per_hertz)
    parts, owners, means = spins * over_drives(offsets), ensemble.band_indices(offsets), []
    for index, band in enumerate(ensemble.bands):
        low, high = band.offsets
        inside = (low <= offsets) & (offsets <= high)
        if share := float(spins[inside].sum()):
            mean = parts[inside].sum() / share
        else:  # a band that holds no spins still has a mean of its own
            nodes, weights = even_rule(low, high, (high - low) * per_hertz)
            mean = over_drives(nodes) @ weights
        means.append(BandMean(float(mean), share, float(parts[owners == index].sum())))
    return means
