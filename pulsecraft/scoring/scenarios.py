"""The errors in given scenarios, each for the target of its own band."""

import numpy as np

from pulsecraft.base.arrays import Array
from pulsecraft.dynamics.bloch_map import BlochMap
from pulsecraft.job.ensemble import Ensemble


def errors_of(maps: Array, ensemble: Ensemble, offsets: Array) -> Array:
    """The rows (worst-state error, average error) of the 3 × 4 `maps` of spins at `offsets`."""
    found, indices = np.empty((2, len(offsets))), ensemble.band_indices(offsets)
    for index in np.unique(indices):
        own, target = indices == index, ensemble.bands[index].target
        result = BlochMap.from_affine(maps[own])
        found[:, own] = result.worst_error(target), result.average_error(target)
    return found
