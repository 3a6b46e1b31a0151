"""Averages over the line that show no false echo, however long the delays are.

A spin's signal is a sum of terms f(ω) exp(iωτ). The time τ that a coherence pathway has dephased
for may be huge, while f holds only times within ±T, its *reach*. Weights on an even grid of offsets
are then exact if they reproduce the line's Fourier transform from τ - T to τ + T. That transform is
known in closed form, so the weights are its Fourier series over that span, tapered outside it. The
grid depends on T alone.
"""

import math
from typing import Protocol

import numpy as np

from pulsecraft.base.arrays import Array, Samples
from pulsecraft.experiment.experiment import Experiment

# The taper is an error function, 9 standard deviations long. Its spectrum is as many wide, which
# makes the product of its length and its width this. Both tails are below 1e-5.
_TAPER = 13.0
_DEVIATIONS = 9.0
_NEGLIGIBLE = 1e-7
_GAUSS_NODES, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(3)


class Grid(Protocol):
    """Ascending `offsets` in Hz, and their weights for pathways."""

    offsets: Array

    def weights(self, times: Array) -> Samples:
        """A row for each time τ in seconds, with exp(iωτ) and the share of all spins in it."""


class SharpLines:
    """Lines of no width, which are their own grid."""

    width = 0.0

    def __init__(self, offsets: Array) -> None:
        self.offsets = np.sort(offsets)

    def size(self, reach: float) -> int:
        return len(self.offsets)

    def grid(self, reach: float) -> Grid:
        return self

    def weights(self, times: Array) -> Samples:
        return np.exp(2j * np.pi * np.outer(times, self.offsets)) / len(self.offsets)


class Line:
    """A stretch of the line, from rows of (low offset, high offset, density at each)."""

    def __init__(self, pieces: Array) -> None:
        low, high = pieces[:, 0].min(), pieces[:, 1].max()
        self.centre, self.width = float(low + high) / 2, float(high - low)
        ends, heights = 2 * np.pi * (pieces[:, :2] - self.centre), pieces[:, 2:] / (2 * np.pi)
        slopes = np.diff(heights) / np.diff(ends)
        self._knots, which = np.unique(ends.ravel(), return_inverse=True)
        self._jumps = np.bincount(which, (heights * [1, -1]).ravel()).astype(float)
        self._kinks = np.bincount(which, (slopes * [1, -1]).ravel()).astype(float)
        along = np.diff(ends) * (1 + _GAUSS_NODES) / 2
        self._nodes = (ends[:, :1] + along).ravel()
        shares = (heights[:, :1] + slopes * along) * np.diff(ends) * _GAUSS_WEIGHTS / 2
        self._shares = shares.ravel()
        kinks, jumps = abs(self._kinks).sum(), abs(self._jumps).sum()
        self.memory = float(jumps / _NEGLIGIBLE + math.sqrt(kinks / _NEGLIGIBLE))  # of `transform`

    def size(self, reach: float) -> int:
        """How many offsets a grid needs, with the taper that makes them fewest."""
        return math.ceil((math.sqrt(2 * reach * self.width) + math.sqrt(_TAPER)) ** 2)

    def grid(self, reach: float) -> Grid:
        return _EvenGrid(self, reach)

    def transform(self, starts: Array, step: float, count: int) -> Samples:
        """∫ density × exp(i (ω - centre) t) dω, in a row of `count` even times from each start."""
        times = starts[:, None] + step * np.arange(count)
        is_early = abs(times) * self.width < 0.03  # where the closed form would cancel
        late = np.where(is_early, 1.0, times)
        jumps = self._sums(self._jumps, starts, step, count)
        kinks = self._sums(self._kinks, starts, step, count)
        transform = (1j * jumps - kinks / late) / late
        transform[is_early] = np.exp(1j * np.outer(times[is_early], self._nodes)) @ self._shares
        return transform

    def _sums(self, factors: Array, starts: Array, step: float, count: int) -> Samples:
        """Σ factor × exp(i knot t). Each time is a coarse one plus a fine one: a matrix product."""
        side = math.isqrt(count - 1) + 1
        total = np.zeros((len(starts) * side, side), complex)
        used, at_once = np.flatnonzero(factors), max(500_000 // len(total), 1)
        for first in range(0, len(used), at_once):
            some = used[first : first + at_once]
            phases = np.outer(step * np.arange(side), self._knots[some])
            begun = factors[some] * np.exp(1j * np.outer(starts, self._knots[some]))
            coarse = begun[:, None] * np.exp(1j * side * phases)
            total += coarse.reshape(len(total), -1) @ np.exp(1j * phases).T
        return total.reshape(len(starts), -1)[:, :count]


class _EvenGrid:
    def __init__(self, line: Line, reach: float) -> None:
        self._line, count = line, line.size(reach)
        taper = math.sqrt(2 * reach * _TAPER / line.width)
        self._step = (2 * reach + taper) / count
        self.offsets = line.centre + np.fft.fftshift(np.fft.fftfreq(count, self._step))
        self._half = int((reach + taper) / self._step)
        into = (abs(np.arange(-self._half, self._half + 1)) * self._step - reach) / taper
        self._window = np.ones(len(into))
        deviations = (into[into > 0] - 0.5) * _DEVIATIONS
        self._window[into > 0] = [math.erfc(each / math.sqrt(2)) / 2 for each in deviations]

    def weights(self, times: Array) -> Samples:
        count, half, span = len(self.offsets), self._half, self._half * self._step
        weights = np.zeros((len(times), count), complex)
        if (heard := abs(times) < span + self._line.memory).any():
            wanted = self._line.transform(times[heard] - span, self._step, 2 * half + 1)
            wanted *= self._window * np.exp(2j * np.pi * self._line.centre * times[heard, None])
            folded = np.zeros((len(wanted), count), complex)
            folded[:, : half + 1] = wanted[:, half:]
            folded[:, count - half :] += wanted[:, :half]
            weights[heard] = np.fft.fftshift(np.fft.fft(folded), axes=1) / count
        return weights


def stretches(experiment: Experiment) -> list[Line | SharpLines]:
    """The experiment's spins, in parts that lie apart. Each hyperfine line holds as many."""
    ensemble, detuning = experiment.ensemble, experiment.detuning
    if line := experiment.lineshape:
        offset, intensity = line.offset, line.intensity
    else:
        offset = np.array(detuning if isinstance(detuning, tuple) else (-detuning, detuning))
        intensity = np.ones(2)
    if offset[-1] - offset[0] <= 1e-12 * ensemble.largest_offset:
        return [SharpLines(offset[0] + np.array(ensemble.lines))]
    one = np.column_stack([offset[:-1], offset[1:], intensity[:-1], intensity[1:]])
    pieces = np.vstack([one + np.array([at, at, 0, 0]) for at in ensemble.lines])
    pieces = pieces[pieces[:, 2:].any(axis=1) & (pieces[:, 1] > pieces[:, 0])]
    pieces[:, 2:] /= pieces[:, 2:].mean(axis=1) @ (pieces[:, 1] - pieces[:, 0])
    band = ensemble.band_indices(pieces[:, :2].mean(axis=1))
    return [Line(pieces[band == index]) for index in np.unique(band)]


def drive_count(spread: float) -> int:
    """The Gauss nodes over the drive error, if that changes a phase by up to `spread` radians."""
    return math.ceil(spread / 2 + 1.8 * spread ** (1 / 3) + 1.5) if spread else 1
