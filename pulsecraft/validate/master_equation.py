"""The worst-state error of many spins at once, from one master equation that QuTiP integrates.

The fluctuator is a classical register beside each spin, so no trajectories are drawn. A state is
the Pauli components (1, x, y, z) at each of its levels.
"""

import math
from collections.abc import Iterator

import numpy as np
import qutip
from numpy.typing import NDArray
from scipy import sparse

from pulsecraft.base.arrays import Array, Samples
from pulsecraft.scoring.result import Design
from pulsecraft.sequence.target import Target
from pulsecraft.validate.field import decay_rates, field_terms
from pulsecraft.validate.propagators import in_pauli_basis
from pulsecraft.validate.qutip_model import collapse_operators, ideal

_TOLERANCE = 1e-12
_OPTIONS = {
    "method": "vern9",
    "atol": _TOLERANCE,
    "rtol": _TOLERANCE,
    "first_step": 1.0,
    "interpolate": False,
    "nsteps": 10**8,
    "normalize_output": False,
}
_SAMPLES_AT_ONCE = 2**16
_COMPONENTS_AT_ONCE = 2**16
# Work is counted in components of the state times steps. This is what a step costs besides.
_WORK_OF_A_STEP = 1000


class MasterEquation:
    """A design's window, with time counted in samples."""

    def __init__(self, design: Design) -> None:
        self._design, job, waveform = design, design.job, design.waveform
        noise, samples = job.noise, waveform.gate_samples
        self._sample = 1 / waveform.sample_rate
        self._decays = decay_rates(design) * self._sample
        self.angle = 2 * math.pi * job.rabi_frequency * self._sample * float(np.abs(samples).sum())
        widest = job.ensemble.largest_offset + float(np.abs(noise.levels).max())
        rates = [1 / time for time in (noise.t1, noise.t2) if time]
        rate = 2 * math.pi * widest + noise.rates.sum(axis=1).max() + max(rates, default=0)
        changes = np.diff(samples) if not job.hardware.intermediate_frequency else samples
        runs = 1 + np.count_nonzero(changes)
        # The solver takes about a step for each run of equal samples, radian and decay time.
        self._steps = float(runs + self.angle + rate * waveform.duration)
        self.rounding = _TOLERANCE * (10 + self._steps)

    def work(self, target: Target, spins: float) -> float:
        states = self._design.job.noise.states
        components = spins * states * _initial_states(target).size
        return self._steps * (_WORK_OF_A_STEP + components * (1 + states / 16))

    def worst_errors(self, target: Target, offsets: Array, drives: Array) -> Array:
        """1 - fidelity of the worst initial state, at each offset (Hz) and drive error."""
        initial = _initial_states(target)
        size = initial.size * self._design.job.noise.states
        count = 1 + len(offsets) * size // _COMPONENTS_AT_ONCE
        parts = np.array_split(np.array([offsets, drives]), count, axis=1)
        reached = np.concatenate([self._evolve(initial, *part) for part in parts])[..., 1:]
        if target.only_state is not None:
            return np.maximum(1 - reached[:, 0] @ target.final, 0) / 2
        # Undo the gate, so that every state should end where it began.
        undone = reached @ in_pauli_basis(qutip.to_super(ideal(target))).real[1:, 1:]
        return _largest_error(undone[:, 1:], undone[:, 0])

    def _evolve(self, initial: Array, offsets: Array, drives: Array) -> Array:
        """Where the rows of `initial` end, averaged over the noise: (spin, row, component)."""
        states, rows = self._design.job.noise.states, len(initial)
        steady, raising = self._generators(np.repeat(offsets, rows), np.repeat(drives, rows))
        now = np.zeros(len(self._decays), complex)

        def field(t: float) -> complex:
            return complex(now @ np.exp(-self._decays * t))

        shape = len(offsets), rows, states, 4
        with qutip.CoreOptions(auto_tidyup=False):
            state = qutip.Qobj(np.broadcast_to(initial[:, None], shape).ravel())
            drive = qutip.coefficient(field)
            # sesolve integrates dψ/dt = -i H ψ. With H = i L, that is the master equation.
            first, second, third = (qutip.Qobj(1j * m) for m in (steady, raising, raising.conj()))
            generator = qutip.QobjEvo([first, [second, drive], [third, drive.conj()]])
            solver = qutip.SESolver(generator, options=_OPTIONS)
            for terms, length in self._runs():  # afresh for each, so that no step spans an edge
                now[:] = terms
                solver.start(state, 0)
                state = solver.step(length)
        return state.full().real.reshape(shape).mean(axis=2)

    def _generators(self, offsets: Array, drives: Array) -> tuple[sparse.csr_matrix, ...]:
        """The Liouvillian without drive, and the part that the complex field multiplies."""
        job, noise = self._design.job, self._design.job.noise
        paulis = qutip.sigmax(), qutip.sigmay(), qutip.sigmaz()
        x, y, z = (in_pauli_basis(qutip.liouvillian(math.pi * pauli)).real for pauli in paulis)
        local = np.kron(noise.rate_matrix, np.eye(4))
        for collapse in collapse_operators(noise):
            loss = in_pauli_basis(qutip.lindblad_dissipator(collapse)).real
            local += np.kron(np.eye(noise.states), loss)

        def for_each(factors: Array, block: NDArray) -> sparse.csr_matrix:
            return sparse.kron(sparse.diags(self._sample * factors), block, format="csr")

        hertz = np.add.outer(offsets, noise.levels).ravel()
        rabi = np.repeat(job.rabi_frequency * (1 + drives), noise.states)
        steady = for_each(hertz, z) + for_each(np.ones(len(offsets)), local)
        return steady, for_each(rabi, (x - 1j * y) / 2)

    def _runs(self) -> Iterator[tuple[Samples, int]]:
        """The field's terms as each run of equal samples begins, and the run's length."""
        for terms in field_terms(self._design, 1, _SAMPLES_AT_ONCE):
            starts = np.append(0, np.flatnonzero(np.abs(np.diff(terms[:, 0])) > 1e-14) + 1)
            yield from zip(terms[starts], np.diff(starts, append=len(terms)).tolist(), strict=True)


def _initial_states(target: Target) -> Array:
    return np.eye(4) if target.only_state is None else np.array([[1, *target.only_state]], float)


def _largest_error(matrix: Array, shift: Array) -> Array:
    """The most of (1 - v · (matrix v + shift)) / 2 over unit vectors v, for each spin.

    With no shift an eigenvector gives it. With one, each step from there can only raise it.
    """
    form = np.eye(3) - (matrix + matrix.swapaxes(1, 2)) / 2
    values, vectors = np.linalg.eigh(form)
    convex, pull = form - values[:, :1, None] * np.eye(3), -shift[..., None]
    states = np.concatenate([vectors, -vectors], axis=2)
    if shift.any():
        states = states + 0.1 * vectors.sum(axis=2, keepdims=True)  # off any saddle
        for _ in range(200):
            step = 2 * convex @ states + pull + 1e-30 * states
            states = step / np.linalg.norm(step, axis=1, keepdims=True)
    return np.maximum((states * (form @ states + pull)).sum(axis=1).max(axis=1), 0) / 2
