"""The kernel for a fluctuator, after Young, Gorman and Whaley.

The Bloch vectors conditional on each of the N noise levels stack into one vector of 3N, which
obeys dζ/dt = (⊕ₖ Mₖ + Γ ⊗ 1) ζ. Mₖ is the rotation at level k, and Γ the rate matrix.
"""

import math
import threading
from functools import cached_property, lru_cache

import numpy as np

from pulsecraft.base.arrays import Array
from pulsecraft.dynamics.compiling import announced
from pulsecraft.dynamics.interface import Kernel
from pulsecraft.dynamics.lanes import LANES
from pulsecraft.dynamics.markov.characteristic import characteristic
from pulsecraft.dynamics.markov.gaps import Gaps, gaps_of
from pulsecraft.dynamics.markov.generator import packed
from pulsecraft.dynamics.markov.sweep import Tile, sweep
from pulsecraft.noise.fluctuator import Fluctuator

_MOST_KEPT = 2**18  # vectors, which is 16 MB
_scratch = threading.local()


class MarkovKernel(Kernel):
    """Exact for any fluctuator, with or without relaxation."""

    @staticmethod
    def handles(noise: Fluctuator) -> bool:
        return True

    def propagate(self, table: Array, whole: bool = False) -> Array:
        return self._run(table, whole, differentiate=False)[0]

    def differentiate(self, table: Array, whole: bool = False) -> tuple[Array, Array]:
        return self._run(table, whole, differentiate=True)

    @cached_property
    def _model(self) -> tuple:
        return *packed(self.noise), *characteristic(self.noise)

    @cached_property
    def _gaps(self) -> Gaps:
        """These serve for any table, unless they are a ladder."""
        return gaps_of(self.noise, np.zeros(0))

    def _run(self, table: Array, whole: bool, differentiate: bool) -> tuple[Array, Array]:
        noise, table = self.noise, np.ascontiguousarray(table, float)
        model = *self._model, *(gaps_of(noise, table[2]) if self._gaps.rung else self._gaps)
        side, count = self.modes if whole else 1, table.shape[1] if differentiate else 0
        tiles, vectors = _tiles(
            self.modes, side, noise.t1 is not None, count, self.count == 1, _MOST_KEPT
        )
        room, maps = _room(vectors), np.empty((self.count, 3 * side, 3 * side + 1))
        jacobians = np.empty((3, count, *maps.shape))
        run = announced(sweep)
        for index in range(len(self.groups)):
            for tile in tiles:
                run(*model, self.groups[index], table, room, maps, jacobians, index * LANES, tile)
        return maps, jacobians


@lru_cache(maxsize=256)
def _tiles(
    modes: int, side: int, is_shifted: bool, count: int, is_lone: bool, most: int
) -> tuple[list[tuple], int]:
    """The sweeps that make maps of `side` blocks and the derivatives of `count` segments.

    Also their scratch space, which is kept to a few times `most` vectors by repeating work.
    """
    if count:
        size = max(most // (18 * modes), 1)
        span = min(count, max(most // (9 * modes * min(size, side)), math.isqrt(count)))
        tiles = [
            Tile(row, min(size, side - row), column, min(size, side + is_shifted - column), 1, span)
            for row in range(0, side, size)
            for column in range(0, side + is_shifted, size)
        ]
    else:
        width = LANES if is_lone else 1
        tiles = [Tile(0, 0, 0, -(-side // width) + is_shifted, width, 0)]
    # numba takes a plain tuple faster.
    return [tuple(tile) for tile in tiles], tiles[0].room_vectors(modes, count)


def _room(vectors: int) -> Array:
    """Scratch space, aligned so that no vector straddles two cache lines.

    Each thread keeps its own for the next call, unless it is large.
    """
    room = getattr(_scratch, "room", None)
    if room is None or len(room) < vectors * LANES:
        raw = np.empty((vectors + 1) * LANES)
        room = raw[(-raw.ctypes.data % (8 * LANES)) // 8 :]
        if vectors <= 2 * _MOST_KEPT:
            _scratch.room = room
    return room
