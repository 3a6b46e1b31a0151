"""The worst-state error of many spins at once, from one master equation that QuTiP integrates.

The noise is a classical register beside each spin, so no trajectories are drawn. A state is the
Pauli components (1, x, y, z) at each state of the register.
"""

import math
from functools import cached_property, lru_cache

import numpy as np
import qutip
from scipy import sparse
from scipy.linalg import expm

from pulsecraft.base.arrays import Array, Samples
from pulsecraft.sequence.target import Target
from pulsecraft.validate.claim import Claim
from pulsecraft.validate.gaussian import active_peaks, exponent
from pulsecraft.validate.propagators import in_pauli_basis, spin_generators
from pulsecraft.validate.qutip_model import ideal
from pulsecraft.validate.register import Register, register_of, register_size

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
_COMPONENTS_AT_ONCE = 2**16
# Work is counted in components of the state times steps. This is what a step costs besides.
_WORK_OF_A_STEP = 1000
# Up to this size of register, a wait is crossed by one dense exponential for all the spins.
_MOST_DENSE_STATES, _WAITS_REMEMBERED = 700, 16


class MasterEquation:
    """A claim's window, with its peaks cut at `order`. Time is counted in its shortest runs."""

    def __init__(self, claim: Claim, order: int = 0) -> None:
        self._noise, self._field, self.order = claim.job.noise, claim.field, order
        noise, field = self._noise, self._field
        self._unit = float(field.lengths[field.lengths > 0].min())
        self.states, peaks = register_size(noise, order), active_peaks(noise)
        widest = claim.job.ensemble.largest_offset + float(np.abs(noise.levels).max())
        widest += math.sqrt(order) * sum(peak.rms for peak in peaks)
        rates = [1 / time for time in (noise.t1, noise.t2) if time]
        rate = 2 * math.pi * widest + noise.rates.sum(axis=1).max() + max(rates, default=0)
        rate += order * max((abs(exponent(peak)) for peak in peaks), default=0) / 2
        # A wait that would take the solver only a few steps is left to it.
        waits = field.lengths - field.lasting(_TOLERANCE)
        is_long = (rate * waits > 1 + self.states / 16) & (self.states <= _MOST_DENSE_STATES)
        self._waits = np.where(is_long, waits, 0)
        self._wait = lru_cache(_WAITS_REMEMBERED)(self._wait_exponentials)
        # The solver takes about a step for each run of equal samples, radian and decay time.
        ringing = field.ringing(_TOLERANCE).sum() * np.abs(field.decays).max()
        steps = float(len(field.lengths) + field.angle + ringing)
        self._steps = steps + rate * float(field.duration - self._waits.sum())
        self.rounding = _TOLERANCE * (10 + steps + rate * field.duration)

    def work(self, target: Target, spins: float) -> float:
        components = spins * self.states * _initial_states(target).size
        waits = np.count_nonzero(self._waits) * self.states * (self.states**2 + components) / 100
        return self._steps * (_WORK_OF_A_STEP + components * (1 + self._noise.states / 16)) + waits

    @cached_property
    def _register(self) -> Register:
        return register_of(self._noise, self.order)

    def worst_errors(self, target: Target, offsets: Array, drives: Array) -> Array:
        """1 - fidelity of the worst initial state, at each offset (Hz) and drive error."""
        initial = _initial_states(target)
        size = initial.size * self.states
        count = min(1 + len(offsets) * size // _COMPONENTS_AT_ONCE, len(offsets))
        parts = np.array_split(np.array([offsets, drives]), count, axis=1)
        reached = np.concatenate([self._evolve(initial, *part) for part in parts])[..., 1:]
        if target.only_state is not None:
            return np.maximum(1 - reached[:, 0] @ target.final, 0) / 2
        # Undo the gate, so that every state should end where it began.
        undone = reached @ in_pauli_basis(qutip.to_super(ideal(target))).real[1:, 1:]
        return _largest_error(undone[:, 1:], undone[:, 0])

    def _evolve(self, initial: Array, offsets: Array, drives: Array) -> Array:
        """Where the rows of `initial` end, averaged over the noise: (spin, row, component)."""
        rows, start, unit = len(initial), self._register.start, self._unit
        steady, raising = self._generators(np.repeat(offsets, rows), np.repeat(drives, rows))
        decays = self._field.decays * unit
        now = np.zeros(len(decays), complex)

        def field(t: float) -> complex:
            return complex(now @ np.exp(-decays * t))

        shape = len(offsets), rows, len(start), 4
        with qutip.CoreOptions(auto_tidyup=False):
            state = qutip.Qobj(np.broadcast_to(initial[:, None] * start[:, None], shape).ravel())
            drive = qutip.coefficient(field)
            # sesolve integrates dψ/dt = -i H ψ. With H = i L, that is the master equation.
            first, second, third = (qutip.Qobj(1j * m) for m in (steady, raising, raising.conj()))
            driving = [[second, drive], [third, drive.conj()]]
            timed, instant = (
                qutip.SESolver(qutip.QobjEvo(parts), options=_OPTIONS)
                for parts in ([first, *driving], driving)
            )
            # Afresh for each run, so that no step spans an edge.
            runs = self._field.terms, self._field.lengths.tolist(), self._waits.tolist()
            for terms, length, wait in zip(*runs, strict=True):
                solver, now[:] = (timed, terms * unit) if length else (instant, terms)
                if length > wait or not length:
                    solver.start(state, 0)
                    state = solver.step((length - wait) / unit or 1)
                if wait:
                    waited = self._after(wait, state.full().real.reshape(shape), offsets)
                    state = qutip.Qobj(waited.ravel())
        return start @ state.full().real.reshape(shape) / start.sum()

    def _after(self, wait: float, states: Array, offsets: Array) -> Array:
        """With no field, relaxation, the offset and the register's effect all commute."""
        along, across, relaxed = self._wait(wait)
        turned = (states[..., 1] + 1j * states[..., 2]) @ across.T
        turned *= np.exp(2j * np.pi * offsets * wait)[:, None, None]
        parts = states[..., 0] @ along.T, turned.real, turned.imag, states[..., 3] @ along.T
        return np.stack(parts, axis=-1) @ relaxed.T

    def _wait_exponentials(self, wait: float) -> tuple[Array, Samples, Array]:
        """How a wait mixes the register along z and across it, and how it relaxes the spin."""
        generator, shift = self._register.generator.toarray(), self._register.shift.toarray()
        rates = generator, generator + 2j * np.pi * shift, spin_generators(self._noise)[3]
        along, across, relaxed = (expm(wait * each) for each in rates)
        return along, across, relaxed

    def _generators(self, offsets: Array, drives: Array) -> tuple[sparse.csr_matrix, ...]:
        """The Liouvillian without drive, and the part that the complex field multiplies."""
        x, y, z, relaxation = spin_generators(self._noise)
        register, states = self._register, self.states
        local = sparse.kronsum(relaxation, register.generator)
        local += sparse.kron(2 * math.pi * register.shift, z)

        def for_each(factors: Array, block: object) -> sparse.csr_matrix:
            return sparse.kron(sparse.diags(factors), block, format="csr")

        steady = for_each(np.repeat(2 * math.pi * offsets, states), z)
        steady += for_each(np.ones(len(offsets)), local)
        return self._unit * steady, for_each(np.repeat(1 + drives, states), (x - 1j * y) / 2)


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
