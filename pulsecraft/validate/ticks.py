"""A window cut into ticks: short ones while a field acts, and one for each whole wait."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pulsecraft.base.arrays import Array, Samples
from pulsecraft.validate.field import NO_ANGLE, Field

# The most that the spin may turn, in radians, within a pair of short ticks.
_MOST_TURN = 0.25
_FEWEST_PAIRS = 64
# Ring-down that has only this angle left to turn hardly changes what the noise does.
_FAINT_ANGLE = 1e-4
# The most decay times of T1 or T2 in a tick and in a block, whose propagators are inverted.
_RELAXATION_OF_A_TICK, _RELAXATION_OF_A_BLOCK = 0.25, 2.0


class Block(NamedTuple):
    """Consecutive ticks, with the field's `terms` as each begins.

    What the noise does within a tick is applied at its `edges`: the first `early` seconds of it at
    the start, and the rest at the end. A quiet tick has no field to speak of, so that is exact.
    """

    edges: Array
    lengths: Array
    terms: Samples
    early: Array
    is_quiet: NDArray[np.bool_]


class Ticks:
    """Ticks that follow the field, and anything else that changes at up to `rate` per second.

    With `in_pairs`, the time that each edge stands for is its weight in Simpson's rule.
    A `fineness` under 1 shortens the ticks by that factor.
    """

    def __init__(
        self, field: Field, rate: float, relaxation: float, in_pairs: bool, fineness: float = 1.0
    ) -> None:
        self.decays, self._relaxation, self._in_pairs = field.decays, relaxation, in_pairs
        # Each run is up to three stretches: under a field, in the last of a ring-down, and silent.
        cuts = field.lasting(_FAINT_ANGLE * fineness**2), field.lasting()
        begins = np.column_stack([np.zeros(len(field.lengths)), *cuts])
        lengths = np.diff(begins, append=field.lengths[:, None])
        is_kept = lengths > 0
        is_kept[:, 0] |= field.lengths == 0
        run, part = np.nonzero(is_kept)
        self._lengths = lengths[is_kept]
        self._terms = field.terms[run] * np.exp(-np.outer(begins[is_kept], field.decays))
        self._terms[part == 2] = 0
        self._edges = np.append(0, np.cumsum(self._lengths))
        self._is_quiet = (part > 0) | (self._lengths == 0)

        self._drives = np.maximum(np.abs(self._terms.sum(axis=1)), np.abs(self._terms).max(axis=1))
        driven = self._lengths[~self._is_quiet].sum() or 1.0
        self._rates = self._drives + rate
        pairs = self._lengths * np.maximum(self._rates / _MOST_TURN, _FEWEST_PAIRS / driven)
        short = 2 * np.ceil(pairs / fineness) if in_pairs else np.ceil(2 * pairs / fineness)
        long = np.maximum(np.ceil(self._lengths * relaxation / _RELAXATION_OF_A_TICK), 1)
        self._counts = np.where(self._is_quiet, long, short)
        self._firsts = np.append(0, np.cumsum(self._counts))
        self.count = int(min(self._firsts[-1], 1e30))

    @property
    def solutions(self) -> float:
        """At most how many ticks differ, so that each must be solved."""
        field = Field(self._lengths, self._terms, self.decays)
        share = field.ringing(NO_ANGLE) / np.maximum(self._lengths, 1e-300)
        return float(np.where(self._terms.any(axis=1), 1 + share * self._counts, 0).sum())

    def kick_error(self, noise: float) -> float:
        """A bound, in radians, on what is lost by applying a shift of `noise` rad/s at the edges.

        These are the remainder of Simpson's rule, for the steady field and for each transient,
        and the splitting's term of second order in the noise (Laskar and Robutel, 2001).
        """
        pair, poles = 2 * self._lengths / self._counts, self.decays[1:]
        steady = (self._rates * pair) ** 4 / 2880 + self._drives * noise * pair**2 / 72
        angles = np.abs(self._terms[:, 1:] / poles)
        lasting = np.minimum(self._lengths[:, None], pair[:, None] + 1 / poles.real)
        fading = (np.add.outer(self._rates, np.abs(poles)) * pair[:, None]) ** 4 / 2880
        driven = steady * self._lengths + (angles * lasting * np.minimum(fading, 1 / 6)).sum(axis=1)
        return noise * float(np.where(self._is_quiet, angles @ (1 / poles.real), driven).sum())

    def block_count(self, size: int) -> float:
        return self.count / size + self._edges[-1] * self._relaxation / _RELAXATION_OF_A_BLOCK

    def blocks(self, size: int) -> Iterator[Block]:
        """All the ticks, at most `size` at a time."""
        parts = math.ceil(self._edges[-1] * self._relaxation / _RELAXATION_OF_A_BLOCK)
        relaxed = np.interp(np.linspace(0, self._edges[-1], parts + 1), self._edges, self._firsts)
        bounds = np.union1d(np.r_[0 : self.count : size, self.count], relaxed.astype(int))
        return (self._block(np.arange(start, stop)) for start, stop in pairwise(bounds))

    def _block(self, ticks: NDArray[np.intp]) -> Block:
        stretch = self._firsts.searchsorted(ticks, side="right") - 1
        place, is_quiet = ticks - self._firsts[stretch], self._is_quiet[stretch]
        lengths = self._lengths[stretch] / self._counts[stretch]
        terms = self._terms[stretch] * np.exp(-np.outer(place * lengths, self.decays))
        starts = self._edges[stretch] + place * lengths
        early = np.where(is_quiet, 0, lengths * ((1 + place % 2) / 3 if self._in_pairs else 0.5))
        return Block(np.append(starts, starts[-1] + lengths[-1]), lengths, terms, early, is_quiet)
