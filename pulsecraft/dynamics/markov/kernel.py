"""The kernel for a fluctuator, after Young, Gorman and Whaley.

The Bloch vectors conditional on each of the N noise levels stack into one vector of 3N, which
obeys dζ/dt = (⊕ₖ Mₖ + Γ ⊗ 1) ζ. Mₖ is the rotation at level k, and Γ the rate matrix.
"""

import threading
from functools import lru_cache

import numpy as np

from pulsecraft.base.arrays import Array
from pulsecraft.dynamics.compiling import announced
from pulsecraft.dynamics.interface import Kernel
from pulsecraft.dynamics.lanes import LANES
from pulsecraft.dynamics.markov.modes import modes_of
from pulsecraft.dynamics.markov.sweep import room_vectors, sweep
from pulsecraft.noise.fluctuator import Fluctuator, transverse_rate

# Near a point where the gap's matrix is defective, its eigenvectors are too ill-conditioned to use.
_WORST_CONDITION = 300.0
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

    def _run(self, table: Array, whole: bool, differentiate: bool) -> tuple[Array, Array]:
        model, has_closed_gaps = _packed(self.noise)
        if not has_closed_gaps:
            table = np.vstack([table[:3], np.ones(table.shape[1])])
        states, shifts = self.modes, self.noise.t1 is not None
        rows = states if whole else 1
        columns, count = rows + shifts, table.shape[1] if differentiate else 0
        room = _room(room_vectors(states, rows, columns, count))
        maps = np.empty((self.count, 3 * rows, 3 * rows + 1))
        jacobians = np.empty((3, count, *maps.shape))
        run = announced(sweep)
        for index, group in enumerate(self.groups):
            run(model, group, table, room, maps, jacobians, index * LANES)
        return maps, jacobians


@lru_cache(maxsize=16)
def _packed(noise: Fluctuator) -> tuple[Array, bool]:
    """The noise as `sweep` reads it, and whether gaps have a trustworthy closed form."""
    decay, frequency, partner, coupling, largest_shift = modes_of(noise)
    rotation = np.zeros_like(coupling)
    rotation[np.arange(len(decay)), partner] = frequency
    relaxation = 1 / noise.t1 if noise.t1 else 0.0
    decay_xy, decay_z = decay + transverse_rate(noise), decay + relaxation
    # Slowest mode last: the QR algorithm then keeps the small eigenvalues of a stiff matrix.
    values, vectors = np.linalg.eig((1j * coupling + rotation - np.diag(decay_xy))[::-1, ::-1])
    vectors = vectors[::-1]
    is_sound = bool(np.linalg.cond(vectors) < _WORST_CONDITION)
    inverse = np.linalg.inv(vectors) if is_sound else vectors
    values = np.minimum(values.real, 0) + 1j * values.imag
    # The transpose of a gap's matrix acts on x - iy.
    matrices = vectors, inverse, inverse.conj().T, vectors.conj().T
    spectral = np.concatenate([values, *(matrix.ravel() for matrix in matrices)]).view(float)
    fastest = max(decay_xy.max(), decay_z.max())
    header = [len(decay), relaxation, fastest, largest_shift, frequency.max()]
    parts = header, coupling.ravel(), decay_xy, decay_z, frequency, partner, spectral
    return np.concatenate(parts), is_sound


def _room(vectors: int) -> Array:
    """This thread's scratch space, aligned so that no vector straddles two cache lines."""
    if len(getattr(_scratch, "room", ())) < vectors * LANES:
        raw = np.empty((vectors + 1) * LANES)
        _scratch.room = raw[(-raw.ctypes.data % (8 * LANES)) // 8 :]
    return _scratch.room
