"""QuTiP's solution of the master equation over each tick, at each level of the noise.

Propagators act on a density matrix's Pauli components (1, x, y, z), where they are real.
"""

import math
from functools import cache

import numpy as np
import qutip
from numpy.typing import NDArray

from pulsecraft.base.arrays import Array, Samples
from pulsecraft.scoring.result import Design
from pulsecraft.validate.field import decay_rates
from pulsecraft.validate.qutip_model import collapse_operators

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


class TickSolver:
    """Solves ticks of `tick` seconds, at the offset and drive error of the design's claim."""

    def __init__(self, design: Design, tick: float) -> None:
        offset, drive_error = design.score.average_at
        self._drive = 2 * math.pi * design.job.rabi_frequency * (1 + drive_error) * tick
        self._turns = 2 * math.pi * (design.job.noise.levels + offset) * tick
        self._decays = decay_rates(design) * tick
        spin = (qutip.sigmax() / 2, qutip.sigmay() / 2, qutip.sigmaz() / 2)
        self._generators = [in_pauli_basis(qutip.liouvillian(part)).real for part in spin]
        self._relaxation = np.zeros((4, 4))
        for collapse in collapse_operators(design.job.noise):
            self._relaxation += tick * in_pauli_basis(qutip.lindblad_dissipator(collapse)).real

    def running_products(self, terms: Samples) -> tuple[Array, Array]:
        """The propagator from a block's start to each tick's edge, and its inverse.

        `terms` is a block of `field_terms`. The axes are (edge, level, row, column).
        """
        # Ticks that differ by no more than rounding are solved once.
        terms = np.round(terms, 13) + 0.0
        keys = terms.view(f"V{terms[0].nbytes}").ravel()
        _, first, kinds = np.unique(keys, return_index=True, return_inverse=True)
        batches = math.ceil(len(first) * len(self._turns) / _SYSTEMS_AT_ONCE)
        steps = np.concatenate(
            [self._solve(part) for part in np.array_split(terms[first], batches)]
        )
        backward = _accumulate(np.linalg.inv(steps).swapaxes(-1, -2), kinds).swapaxes(-1, -2)
        return _accumulate(steps, kinds), np.ascontiguousarray(backward)

    def _solve(self, terms: Samples) -> Array:
        """Every tick at every level, as one block-diagonal QuTiP problem. Time is in ticks."""
        x, y, z = self._generators
        fields = self._drive * np.repeat(terms, len(self._turns), axis=0).T[..., None, None]
        turns = np.tile(self._turns, len(terms))[:, None, None]
        steady = fields[0].real * x + fields[0].imag * y + turns * z + self._relaxation
        # sesolve integrates dψ/dt = -i H ψ. With H = i L, that is the master equation.
        parts: list = [_block_diagonal(1j * steady)]
        for field, decay in zip(fields[1:], self._decays[1:], strict=True):
            fading = qutip.coefficient(_exponential, args={"rate": decay})
            half = field * (x - 1j * y) / 2
            parts += [[_block_diagonal(1j * half), fading]]
            parts += [[_block_diagonal(1j * half.conj()), fading.conj()]]
        identities = qutip.Qobj(np.tile(np.eye(4).ravel(), len(turns)))
        with qutip.CoreOptions(auto_tidyup=False):
            result = qutip.sesolve(
                qutip.QobjEvo(parts, compress=False), identities, [0, 1], options=_OPTIONS
            )
        return result.final_state.full().real.reshape(len(terms), -1, 4, 4).swapaxes(-1, -2)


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
