"""The Python face of the compiled kernel: propagators and Jacobians for many scenarios."""

import threading
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pulsecraft.base.arrays import Array
from pulsecraft.dynamics.compiling import announced
from pulsecraft.dynamics.lanes import LANES
from pulsecraft.dynamics.markov.sweep import room_vectors, sweep
from pulsecraft.dynamics.segments import Segments
from pulsecraft.noise.fluctuator import Fluctuator

# Near a point where the gap's matrix is defective, its eigenvectors are too ill-conditioned to use.
_WORST_CONDITION = 300.0
_scratch = threading.local()


class Kernel:
    """Evolves one noise model under many scenarios, each an offset (Hz) and a Rabi frequency (Hz).

    Results are affine maps, with the scenario first: a matrix whose last column is T1's shift. The
    3 × 4 map acts on the Bloch vector. The `whole` 3N × (3N + 1) one keeps the noise's memory; its
    first three rows and columns are the Bloch vector's.
    """

    def __init__(self, noise: Fluctuator, offsets: ArrayLike, rabi_frequencies: ArrayLike) -> None:
        self.noise = noise
        self._model, self._has_closed_gaps = _packed(noise)
        scenarios = 2 * np.pi * np.array(np.broadcast_arrays(offsets, rabi_frequencies), float)
        scenarios = scenarios.reshape(2, -1)
        self.count = scenarios.shape[1]
        groups = -(-self.count // LANES)
        filled = scenarios[:, np.minimum(np.arange(groups * LANES), self.count - 1)]
        self._groups = np.ascontiguousarray(filled.reshape(2, groups, LANES).transpose(1, 0, 2))

    def propagate(self, table: Array, whole: bool = False) -> Array:
        """The map of `table`, whose rows are amplitude, phase, duration and whether driven."""
        return self._run(table, whole, differentiate=False)[0]

    def differentiate(self, table: Array, whole: bool = False) -> tuple[Array, Array]:
        """The map, and its Jacobian with the axes (derivative, segment, scenario, row, column).

        The derivatives are in the drive along its phase, in the drive across it, and in duration.
        The first two are left at zero for a segment that is not marked as driven.
        """
        return self._run(table, whole, differentiate=True)

    def evolve(self, parts: list[tuple[Segments, int]], repeats: int = 1) -> Array:
        """The 3 × 4 map of a drive from `factor_repeats`, played `repeats` times."""
        if len(parts) == 1 and parts[0][1] == repeats == 1:
            return self.propagate(as_table(parts[0][0]))
        total = np.eye(3 * self.noise.states + 1)
        for part, count in parts:
            once = square(self.propagate(as_table(part), whole=True))
            total = np.linalg.matrix_power(once, count) @ total
        return np.linalg.matrix_power(total, repeats)[:, :3][..., [0, 1, 2, -1]]

    def _run(self, table: Array, whole: bool, differentiate: bool) -> tuple[Array, Array]:
        if not self._has_closed_gaps:
            table = np.vstack([table[:3], np.ones(table.shape[1])])
        states, shifts = self.noise.states, self.noise.t1 is not None
        rows = states if whole else 1
        columns, count = rows + shifts, table.shape[1] if differentiate else 0
        room = _room(room_vectors(states, rows, columns, count))
        maps = np.empty((self.count, 3 * rows, 3 * rows + 1))
        slopes = np.empty((3, count, *maps.shape))
        run = announced(sweep)
        for index, group in enumerate(self._groups):
            run(self._model, group, table, room, maps, slopes, index * LANES)
        return maps, slopes


def as_table(segments: Segments) -> Array:
    """Segments in the kernel's form. Those without drive take the closed form for gaps."""
    return table_of(*segments, is_driven=segments.drive != 0)


def table_of(drive: NDArray[np.complex128], duration: Array, is_driven: NDArray[np.bool_]) -> Array:
    """As `as_table`, where a segment without drive may still need its derivatives in the drive."""
    return np.array([np.abs(drive), np.angle(drive), duration, is_driven])


def square(maps: Array) -> Array:
    """Affine maps as square matrices, which compose by multiplication."""
    last_row = np.zeros_like(maps[..., :1, :])
    last_row[..., -1] = 1
    return np.concatenate([maps, last_row], axis=-2)


@lru_cache(maxsize=16)
def _packed(noise: Fluctuator) -> tuple[Array, bool]:
    """The noise as `sweep` reads it, and whether gaps have a trustworthy closed form."""
    decay, basis = noise.modes
    coupling = basis.T @ (2 * np.pi * noise.levels[:, None] * basis)
    relaxation = 1 / noise.t1 if noise.t1 else 0.0
    decay_xy, decay_z = decay + relaxation / 2, decay + relaxation
    # Slowest mode last: the QR algorithm then keeps the small eigenvalues of a stiff matrix.
    values, vectors = np.linalg.eig((1j * coupling - np.diag(decay_xy))[::-1, ::-1])
    vectors = vectors[::-1]
    is_sound = bool(np.linalg.cond(vectors) < _WORST_CONDITION)
    inverse = np.linalg.inv(vectors) if is_sound else vectors
    values = np.minimum(values.real, 0) + 1j * values.imag
    spectral = np.concatenate([values, vectors.ravel(), inverse.ravel()]).view(float)
    header = [noise.states, relaxation, decay_z.max(), 2 * np.pi * np.abs(noise.levels).max()]
    return np.concatenate([header, coupling.ravel(), decay_xy, decay_z, spectral]), is_sound


def _room(vectors: int) -> Array:
    """This thread's scratch space, aligned so that no vector straddles two cache lines."""
    if len(getattr(_scratch, "room", ())) < vectors * LANES:
        raw = np.empty((vectors + 1) * LANES)
        _scratch.room = raw[(-raw.ctypes.data % (8 * LANES)) // 8 :]
    return _scratch.room
