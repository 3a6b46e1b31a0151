"""Preparing a raw spectrum for a fit: estimate its scatter, remove spikes, average into bins."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import binary_dilation, find_objects, label, median_filter
from scipy.special import gammainccinv, polygamma

from pulsecraft.base.arrays import Array

SMOOTH = 0.002  # relative scatter below which data count as exact
NOISY = 0.2  # and above which one point says too little to judge a fit by
_MAX_UNBINNED = 2000
_BINS_PER_DECADE = 20
_WIDEST_BIN = 2**0.5  # biases the mean of 1/f² by 2%, and is used only where scatter is far larger


class Points(NamedTuple):
    frequency: Array
    density: Array
    scatter: Array  # the relative standard deviation of each density
    lines: Array  # the part of each density that the noise's peaks make

    def at(self, chosen: NDArray) -> "Points":
        return Points(*(column[chosen] for column in self))


class Spike(NamedTuple):
    frequency: float
    height: float  # over the density around it


def prepare(frequency: Array, density: Array) -> tuple[Points, list[Spike]]:
    """The spectrum without its spikes, in bins if it is noisy."""
    scatter = raw_scatter(frequency, density)
    is_spike, spikes = _spikes(frequency, density, scatter)
    nothing = np.zeros(len(frequency))
    points = Points(frequency, density, nothing + scatter, nothing).at(~is_spike)
    if scatter < SMOOTH:
        return points._replace(scatter=np.zeros_like(points.scatter)), spikes
    if scatter < NOISY and len(frequency) <= _MAX_UNBINNED:
        return points, spikes
    return _binned(points, scatter), spikes


def raw_scatter(frequency: Array, density: Array) -> float:
    """The relative standard deviation of one point."""
    # A taper correlates neighbours in a periodogram, so use points further apart.
    stride = max(min(len(frequency) // 200, 3), len(frequency) // 20_000, 1)
    return _relative_scatter(_log_scatter(frequency[::stride], density[::stride]))


def rare_ratio(scatter: float, points: int) -> float:
    """A factor over the median that scatter gives in 1% of whole spectra, and at least 3."""
    rare_quantile, median = gammainccinv(scatter**-2, [0.01 / points, 0.5])
    return float(max(3.0, rare_quantile / median))


def thinned(points: Points, count: int) -> Points:
    """About `count` of the points, evenly spread in log frequency."""
    if len(points.frequency) <= count:
        return points
    wanted = np.geomspace(points.frequency[0], points.frequency[-1], count)
    return points.at(np.unique(np.searchsorted(points.frequency[:-1], wanted)))


def _log_scatter(frequency: Array, density: Array, count: Array | None = None) -> float:
    """The standard deviation of one raw log density, by a difference-based estimator.

    For each five neighbours with x = log frequency and y = log density, it takes Σ w y / √Σ w²,
    with w_j = 1 / Π (x_j - x_k) over k ≠ j. Points that are means of `count` vary that much less.
    """
    if len(frequency) < 12:
        return 0.0
    variance = np.ones(len(frequency)) if count is None else 1 / count
    x, y, variance = (
        np.lib.stride_tricks.sliding_window_view(column, 5)
        for column in (np.log(frequency), np.log(density), variance)
    )
    # Fourth divided differences vanish on any cubic, so a smooth bend is not taken for scatter.
    apart = x[:, :, None] - x[:, None, :]
    weights = 1 / np.where(apart == 0, 1, apart).prod(axis=2)
    size = np.abs((weights * y).sum(axis=1)) / np.sqrt((weights**2 * variance).sum(axis=1))
    usual = size[size <= 6 * np.median(size)]  # within four standard deviations
    return float(np.sqrt(np.mean(usual**2)))


def _relative_scatter(log_scatter: float) -> float:
    """The relative scatter s of an averaged periodogram, from the scatter of its logarithm.

    Such a density is gamma distributed with shape 1/s², so its logarithm has the variance
    ψ'(1/s²), where ψ' is the trigamma function.
    """
    relative = np.geomspace(1e-4, 2, 200)
    return float(np.interp(log_scatter, np.sqrt(polygamma(1, relative**-2)), relative))


def _spikes(frequency: Array, density: Array, scatter: float) -> tuple[NDArray, list[Spike]]:
    """Narrow lines, such as the mains: a mask of their points, and a list of them.

    A spike exceeds the running median by a factor of at least 3, and by more than the gamma
    distribution of the scatter gives in 1% of whole spectra.
    """
    half = int(np.clip(len(density) // 40, 4, 50))
    background = median_filter(density, 2 * half + 1, mode="mirror")
    for index in range(min(half, len(density))):  # an off-centre median is biased on a slope
        background[index] = np.median(density[: 2 * index + 1])
    neighbours = np.clip(np.arange(len(density)), 1, half)
    limit = rare_ratio(scatter, len(density)) * (1 + 3 * scatter / np.sqrt(neighbours))
    is_spike = density > limit * background
    spikes = []
    for (run,) in find_objects(label(is_spike)[0]):
        if run.stop - run.start > 3 and frequency[run.stop - 1] > 1.2 * frequency[run.start]:
            is_spike[run] = False  # a peak that the data resolve
            continue
        top = run.start + int(density[run].argmax())
        spikes.append(Spike(float(frequency[top]), float(density[top] / background[top])))
    if len(density) > 200:
        is_spike = binary_dilation(is_spike, iterations=2)  # spectral leakage beside each spike
    if is_spike.mean() > 0.3:
        return np.zeros_like(is_spike), []
    return is_spike, sorted(spikes, key=lambda spike: -spike.height)


def _binned(points: Points, scatter: float) -> Points:
    """Plain means: a median or a mean of logarithms would read a periodogram 30 to 44% low."""
    frequency, min_count = points.frequency, int((1.5 * scatter / NOISY) ** 2) + 1
    narrowest = min(10 ** (1 / _BINS_PER_DECADE), (frequency[-1] / frequency[0]) ** (1 / 20))
    widest = min(_WIDEST_BIN, narrowest**4)
    edges = [0]
    while edges[-1] < len(frequency):
        least, most = np.searchsorted(frequency, frequency[edges[-1]] * np.r_[narrowest, widest])
        edges.append(max(edges[-1] + 1, min(max(least, edges[-1] + min_count), most)))
    if len(edges) > 5 and 2 * (edges[-1] - edges[-2]) < edges[-2] - edges[-3]:
        del edges[-2]
    count = np.diff(edges).astype(float)
    centre = np.exp(np.add.reduceat(np.log(frequency), edges[:-1]) / count)
    mean = np.add.reduceat(points.density, edges[:-1]) / count
    # Correlated points average down more slowly, so estimate the scatter again from the bins.
    full = count >= min_count
    scatter = max(scatter, _log_scatter(centre[full], mean[full], count[full]))
    return Points(centre, mean, scatter / np.sqrt(count), np.zeros(len(count)))
