"""How much measured points scatter about the smooth curve through them."""

import numpy as np

from pulsecraft.base.arrays import Array

_MIN_POINTS = 8
_MEDIAN_DEVIATION = 0.6745  # of a normal distribution, in standard deviations


def point_scatter(values: Array) -> float:
    """The standard deviation of white noise on a curve, or 0 if there are too few points to tell.

    It comes from the median second difference, which ignores slopes and a few sharp features.
    """
    if len(values) < _MIN_POINTS:
        return 0.0
    return float(np.median(np.abs(np.diff(values, 2))) / (_MEDIAN_DEVIATION * np.sqrt(6)))
