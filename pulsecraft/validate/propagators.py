"""QuTiP's solution of the master equation over each tick, at each level of the noise.

Propagators act on a density matrix's Pauli components (1, x, y, z), where they are real.
"""

import math
from functools import cache

import numpy as np
import qutip
from numpy.typing import NDArray
from scipy.linalg import expm

from pulsecraft.base.arrays import Array, Samples
from pulsecraft.noise.fluctuator import Fluctuator
from pulsecraft.validate.qutip_model import collapse_operators
from pulsecraft.validate.ticks import Block

_SYSTEMS_AT_ONCE = 1024
# A tick is so short that one step of this solver is usually exact to rounding.
_OPTIONS = {
    "method": "vern9",
    "atol": 1e-14,
    "rtol": 1e-14,
    "first_step": 1.0,
    "interpolate": False,
    "nsteps": 10**7,
    "normalize_output": False,
}


def in_pauli_basis(operator: qutip.Qobj) -> NDArray[np.complex128]:
    """A superoperator's matrix, or a vectorised density matrix's components over √2."""
    matrix = _pauli_basis().conj().T @ operator.full()
    return matrix @ _pauli_basis() if operator.issuper else matrix


@cache
def _pauli_basis() -> NDArray[np.complex128]:
    paulis = (qutip.qeye(2), qutip.sigmax(), qutip.sigmay(), qutip.sigmaz())
    return np.hstack([qutip.operator_to_vector(pauli).full() for pauli in paulis]) / math.sqrt(2)


def spin_generators(noise: Fluctuator) -> tuple[Array, Array, Array, Array]:
    """The generators of a radian about x, y and z, and that of T1 and T2 per second."""
    paulis = qutip.sigmax(), qutip.sigmay(), qutip.sigmaz()
    x, y, z = (in_pauli_basis(qutip.liouvillian(pauli / 2)).real for pauli in paulis)
    losses = (in_pauli_basis(qutip.lindblad_dissipator(c)).real for c in collapse_operators(noise))
    return x, y, z, sum(losses, np.zeros((4, 4)))


class TickSolver:
    """Solves ticks at each of these `offsets` (Hz), for a field whose terms have these `decays`."""

    def __init__(self, noise: Fluctuator, offsets: Array, decays: Samples) -> None:
        self._shifts, self._decays = 2 * math.pi * offsets, decays
        *self._generators, self._relaxation = spin_generators(noise)

    def solve(self, block: Block) -> tuple[Array, NDArray[np.intp]]:
        """The propagators of each kind of tick, as (kind, offset, row, column); and each's kind."""
        # An ideal pulse's term is its angle already.
        angles = block.terms * np.where(block.lengths > 0, block.lengths, 1)[:, None]
        # Ticks that differ by no more than rounding are solved once.
        table = np.column_stack([block.lengths, np.round(angles, 15) + 0.0])
        keys = table.view(f"V{table[0].nbytes}").ravel()
        _, first, kinds = np.unique(keys, return_index=True, return_inverse=True)
        lengths, angles = block.lengths[first], table[first, 1:]
        steps, is_wait = np.empty((len(first), len(self._shifts), 4, 4)), ~angles.any(axis=1)
        steps[is_wait] = self._waits(lengths[is_wait])
        # Only ticks of one length share the time dependence of a resonator's transients.
        scales = lengths * angles[:, 1:].any(axis=1)
        for scale in np.unique(scales[~is_wait]):
            alike = np.flatnonzero((scales == scale) & ~is_wait)
            batches = min(math.ceil(len(alike) * len(self._shifts) / _SYSTEMS_AT_ONCE), len(alike))
            for some in np.array_split(alike, batches):
                steps[some] = self._driven(angles[some], lengths[some], self._decays * scale)
        return steps, kinds

    def _waits(self, lengths: Array) -> Array:
        """Precession and relaxation commute, so a wait of any length is a product of the two."""
        z, angles = self._generators[2], np.outer(lengths, self._shifts)[..., None, None]
        turned = np.eye(4) + np.sin(angles) * z + 2 * np.sin(angles / 2) ** 2 * (z @ z)
        if not self._relaxation.any() or not len(lengths):
            return turned
        return expm(np.multiply.outer(lengths, self._relaxation))[:, None] @ turned

    def _driven(self, angles: Samples, lengths: Array, decays: Samples) -> Array:
        """Every tick at every offset, as one block-diagonal QuTiP problem. Time is in ticks."""
        x, y, z = self._generators
        fields = np.repeat(angles, len(self._shifts), axis=0).T[..., None, None]
        turns = np.outer(lengths, self._shifts).reshape(-1, 1, 1)
        losses = np.multiply.outer(np.repeat(lengths, len(self._shifts)), self._relaxation)
        steady = fields[0].real * x + fields[0].imag * y + turns * z + losses
        # sesolve integrates dψ/dt = -i H ψ. With H = i L, that is the master equation.
        parts: list = [_block_diagonal(1j * steady)]
        for field, decay in zip(fields[1:], decays[1:], strict=True):
            fading = qutip.coefficient(_exponential, args={"rate": decay})
            half = field * (x - 1j * y) / 2
            parts += [[_block_diagonal(1j * half), fading]]
            parts += [[_block_diagonal(1j * half.conj()), fading.conj()]]
        identities = qutip.Qobj(np.tile(np.eye(4).ravel(), len(turns)))
        with qutip.CoreOptions(auto_tidyup=False):
            result = qutip.sesolve(
                qutip.QobjEvo(parts, compress=False), identities, [0, 1], options=_OPTIONS
            )
        return result.final_state.full().real.reshape(len(angles), -1, 4, 4).swapaxes(-1, -2)


def running_products(steps: Array, kinds: NDArray[np.intp]) -> tuple[Array, Array]:
    """The propagator from the first tick's start to each edge, and its inverse, both transposed.

    The axes are (edge, offset, column, row).
    """
    forward = np.ascontiguousarray(_accumulate(steps, kinds).swapaxes(-1, -2))
    inverses: NDArray = np.linalg.inv(steps)
    return forward, _accumulate(inverses.swapaxes(-1, -2), kinds)


def _exponential(t: float, rate: complex) -> complex:
    return complex(np.exp(-rate * t))


def _block_diagonal(generators: NDArray) -> qutip.Qobj:
    """Each 4 × 4 generator four times over: once for each column of its propagator."""
    from scipy.sparse import csr_matrix

    rows, columns = np.nonzero(generators.any(axis=0))
    values = np.repeat(generators[:, rows, columns], 4, axis=0)
    corners = 4 * np.arange(len(values))[:, None]
    places = (corners + rows).ravel(), (corners + columns).ravel()
    return qutip.Qobj(
        csr_matrix((values.ravel(), places), shape=(4 * len(values),) * 2), copy=False
    )


def _accumulate(steps: Array, kinds: NDArray[np.intp]) -> Array:
    """The identity, then each product steps[kinds[n]] ⋯ steps[kinds[0]]."""
    width = math.isqrt(len(kinds)) + 1
    order = np.zeros(width * width, np.intp)
    order[1 : len(kinds) + 1] = kinds
    products = steps.take(order, axis=0)
    products[0] = np.eye(4)
    # A blocked prefix product: along the rows of a square, then down it, in 2√n Python steps.
    square = products.reshape(width, width, *steps.shape[1:])
    for column in range(1, width):
        square[:, column] = square[:, column] @ square[:, column - 1]
    for row in range(1, width):
        square[row] = square[row] @ square[row - 1, -1]
    return products[: len(kinds) + 1]
