"""The error of a design along each of many noise trajectories, from QuTiP's propagators.

If C(t) is the propagator from the start at one level, a stay in that level from a to b is
C(b) C(a)⁻¹. A trajectory thus costs two products a jump, however many samples lie between.
"""

import math
from collections.abc import Iterable
from functools import cached_property

import numpy as np
import qutip

from pulsecraft.base.arrays import Array
from pulsecraft.scoring.result import Design
from pulsecraft.sequence.target import Target
from pulsecraft.validate.field import field_terms
from pulsecraft.validate.propagators import TickSolver, in_pauli_basis
from pulsecraft.validate.qutip_model import ideal
from pulsecraft.validate.trajectories import ExtraJumpTimes, Trajectories

# Jumps are moved to the nearest tick. If neither the spin's angle nor the noise's decay exponent
# changes by more than this in a tick, that moves the error by at most its square over 12: 0.5%.
_MOST_CHANGE = 0.25
_FEWEST_TICKS = 128
_PROPAGATORS_AT_ONCE = 2**16
# Work is counted in jumps. These are the costs of the rest, the first two for each level.
_WORK_OF_A_TICK = 2
_WORK_OF_A_SOLUTION = 60
_WORK_OF_A_BLOCK = 20_000


class Replay:
    """A design's window, cut into ticks, at the offset and drive error of its claim."""

    def __init__(self, design: Design) -> None:
        self._design, self.noise = design, design.job.noise
        noise, waveform = design.job.noise, design.waveform
        samples, (offset, drive_error) = waveform.gate_samples, design.score.average_at
        self._offset, sizes = offset, np.abs(samples)
        rabi = design.job.rabi_frequency * abs(1 + drive_error)
        widest = float(np.abs(noise.levels + offset).max())
        turn_rate = 2 * math.pi * math.hypot(rabi * max(float(sizes.max()), 1), widest)
        noise_rate = -float(np.linalg.eigvalsh(noise.rate_matrix)[0])
        relaxation_rate = max((1 / time for time in (noise.t1, noise.t2) if time), default=0.0)
        self._relaxes = relaxation_rate > 0
        per_sample = (
            max(turn_rate, noise_rate, relaxation_rate) / waveform.sample_rate / _MOST_CHANGE
        )
        self._ticks_per_sample = math.ceil(min(max(per_sample, _FEWEST_TICKS / len(samples)), 1e30))
        self._ticks = self._ticks_per_sample * len(samples)
        self._tick = waveform.duration / self._ticks
        self._extra_times = ExtraJumpTimes(sizes > 0, float(self._ticks))
        # A block ends before relaxation makes its propagators hard to invert.
        invertible = 2 / (relaxation_rate * self._tick) if self._relaxes else math.inf
        self._block = max(int(min(_PROPAGATORS_AT_ONCE / noise.states, invertible)), 1)

        leaving = noise.rates.sum(axis=1) * waveform.duration
        self.chance_of_jumping = -np.expm1(-leaving)
        blocks = self._ticks / self._block
        self.work_per_trajectory = float(leaving.mean()) + 2 + blocks
        hardware = design.job.hardware
        kinds = np.count_nonzero(sizes if hardware.intermediate_frequency else np.diff(samples))
        solutions = _WORK_OF_A_SOLUTION * (self._ticks if hardware.resonator else int(kinds))
        self.work_per_batch = noise.states * (_WORK_OF_A_TICK * self._ticks + solutions)
        self.work_per_batch += math.ceil(_WORK_OF_A_BLOCK * blocks)

        # Rounding in the claim grows with all the angle and decay; here, every tick if it relaxes.
        angle = 2 * math.pi * (rabi * float(sizes.mean()) + widest) * waveform.duration
        steps = 256 + angle + noise_rate * waveform.duration + 4 * self._ticks * self._relaxes
        self.rounding = math.ulp(1) / 2 * steps

    def run(self, sets: int, rng: np.random.Generator) -> tuple[Array, Array, Array]:
        """The error at each level if it never jumps; then errors and weights of random paths.

        Each of the `sets` rows starts twice from every level: as it comes, and with an extra jump.
        """
        strata = np.tile(np.arange(2 * self.noise.states), (sets, 1))
        levels, has_extra = np.divmod(strata.ravel(), 2)
        rates = self.noise.rates * self._tick
        paths = Trajectories(rates, levels, has_extra == 1, self._extra_times, rng)
        without_jumps, with_jumps = self.evolve(paths)
        errors = self._errors(with_jumps).reshape(strata.shape)
        return self._errors(without_jumps), errors, paths.weights.reshape(strata.shape)

    def evolve(self, paths: Trajectories) -> tuple[Array, Array]:
        """The window's propagator at each fixed level, and along each path. Times are in ticks."""
        states = self.noise.states
        without_jumps, with_jumps = np.eye(4), np.tile(np.eye(4), (len(paths.level), 1, 1))
        start = 0
        for forward, backward in self._only_block if self._ticks <= self._block else self._blocks():
            stop = start + len(forward) - 1
            to_edge, from_edge = forward.reshape(-1, 4, 4), backward.reshape(-1, 4, 4)
            which = np.flatnonzero(paths.next_jump < stop)
            held = with_jumps[which]
            while len(which):
                edge = (paths.next_jump[which] - (start - 0.5)).astype(np.intp) * states
                held = to_edge.take(edge + paths.level[which], axis=0) @ held
                held = from_edge.take(edge + paths.jump(which), axis=0) @ held
                jumps_again = paths.next_jump[which] < stop
                if not jumps_again.all():
                    with_jumps[which[~jumps_again]] = held[~jumps_again]
                    which, held = which[jumps_again], held[jumps_again]
            without_jumps = forward[-1] @ without_jumps
            with_jumps = forward[-1, paths.level] @ with_jumps
            start = stop
        return without_jumps, with_jumps

    def _blocks(self) -> Iterable[tuple[Array, Array]]:
        blocks = field_terms(self._design, self._ticks_per_sample, self._block)
        return map(TickSolver(self._design, self._tick).running_products, blocks)

    @cached_property
    def _only_block(self) -> Iterable[tuple[Array, Array]]:
        return list(self._blocks())

    def _errors(self, propagators: Array) -> Array:
        """1 - fidelity, averaged over the target's initial states."""
        given, wanted = _test_states(self._design.job.ensemble.target_at(self._offset))
        reached = (propagators @ given)[:, 1:]
        if self._relaxes:
            return np.maximum(1 - (reached * wanted[1:]).sum(axis=1).mean(axis=1), 0) / 2
        # The states stay pure, and then this form of the same error loses no digits.
        return ((reached - wanted[1:]) ** 2).sum(axis=1).mean(axis=1) / 4


def _test_states(target: Target) -> tuple[Array, Array]:
    """Columns (1, x, y, z) of initial states, and of where they should end.

    For a gate, the mean over the six poles of the sphere equals the mean over all states.
    """
    if target.only_state is not None:
        return np.c_[[1, *target.initial]], np.c_[[1, *target.final]]
    poles = np.vstack([np.ones(6), np.hstack([np.eye(3), -np.eye(3)])])
    return poles, in_pauli_basis(qutip.to_super(ideal(target))).real @ poles
