"""Random jump trajectories of a fluctuator, weighted so that rare jumps are seen.

The jumps are drawn by Gillespie's method, with defensive importance sampling (Hesterberg, 1995).
A trajectory may be given one extra jump, at a random moment and along any link out of its level,
however slow. Against the true process, a path is then more likely by the sum over its jumps of
(density of that moment) × (chance of that link) / (rate of that link). If half the trajectories
get such a jump, the weight 2 / (1 + that sum) undoes the bias exactly and is never above 2.
"""

import numpy as np
from numpy.typing import NDArray

from pulsecraft.base.arrays import Array

Indices = NDArray[np.intp]

_MOST_BINS = 2**16


class ExtraJumpTimes:
    """When extra jumps fall, within a window whose runs lie between `edges`.

    Half fall evenly over the window and half evenly over its pulses and gaps, so that a short
    burst beside a long silence is not overlooked.
    """

    def __init__(self, edges: Array, is_driven: NDArray[np.bool_]) -> None:
        length, changes = edges[-1], np.flatnonzero(np.diff(is_driven)) + 1
        edges = np.unique(edges[[0, *changes, -1]]) / length
        bins = np.linspace(0, 1, int(min(4 / np.diff(edges).min(), _MOST_BINS)) + 1)
        self._cumulative = (bins + np.interp(bins, edges, np.linspace(0, 1, len(edges)))) / 2
        self._times = bins * length
        self._density = np.diff(self._cumulative) / self._times[1]

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        return np.interp(rng.random(count), self._cumulative, self._times)

    def density(self, times: Array) -> Array:
        return self._density.take((times / self._times[1]).astype(np.intp), mode="clip")


class Trajectories:
    """Many trajectories, advanced a jump at a time. Each has a `level` and a `next_jump`.

    Those marked in `has_extra` get one extra jump, at a time drawn from `extra_times`.
    """

    def __init__(
        self,
        rates: Array,
        starts: Indices,
        has_extra: NDArray[np.bool_],
        extra_times: ExtraJumpTimes,
        rng: np.random.Generator,
    ) -> None:
        self._rng, self._extra_times, self._states = rng, extra_times, len(rates)
        self._leaving = rates.sum(axis=1)
        chances = np.vstack([rates, rates > 0])
        chances /= np.maximum(chances.sum(axis=1, keepdims=True), 1e-300)
        self._likelihood_per_jump = (chances[self._states :] / np.maximum(rates, 1e-200)).ravel()
        # Row r of the cumulative chances spans r to r + 1, so that one search serves all rows.
        rows = np.arange(len(chances))[:, None]
        self._cumulative = (np.minimum(chances.cumsum(axis=1), 1) + rows).ravel()
        self.level = starts.copy()
        self._likelihood, self._integrated_to = np.zeros(len(starts)), 0.0
        self._can_jump = self._leaving[starts] > 0
        self._extra = np.where(
            has_extra & self._can_jump, extra_times.draw(len(starts), rng), np.inf
        )
        self.next_jump = np.minimum(self._waits(starts), self._extra)

    def jump(self, which: Indices) -> Indices:
        """Make the next jump of each of these trajectories, and return their new levels."""
        now, old, extra = self.next_jump[which], self.level[which], self._extra[which]
        is_extra = now == extra
        row = old + self._states * is_extra
        found = self._cumulative.searchsorted(row + self._rng.random(len(which)), side="right")
        self.level[which] = new = found % self._states
        self._likelihood[which] += (
            self._extra_times.density(now) * self._likelihood_per_jump[old * self._states + new]
        )
        extra[is_extra] = self._extra[which[is_extra]] = np.inf
        self.next_jump[which] = np.minimum(now + self._waits(new), extra)
        return new

    def integrate(self, values: Array, time: float) -> Array:
        """Jump on to `time`, and integrate the levels' `values` from the time of the last call."""
        total = (values * (time - self._integrated_to)).take(self.level)
        which, self._integrated_to = np.flatnonzero(self.next_jump < time), time
        while len(which):
            left, old = time - self.next_jump[which], values[self.level[which]]
            total[which] += (values[self.jump(which)] - old) * left
            which = which[self.next_jump[which] < time]
        return total

    @property
    def has_jumped(self) -> NDArray[np.bool_]:
        return self._likelihood > 0

    @property
    def weights(self) -> Array:
        """Each path's weight, once it has been followed to the end."""
        return np.where(self._can_jump, 2 / (1 + self._likelihood), 1)

    def _waits(self, levels: Indices) -> Array:
        return (
            self._rng.standard_exponential(len(levels)) / np.maximum(self._leaving, 1e-200)[levels]
        )
