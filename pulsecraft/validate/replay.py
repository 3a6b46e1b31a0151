"""The error of a design along each of many noise trajectories, from QuTiP's propagators."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable
from functools import cached_property

import numpy as np
import qutip

from pulsecraft.base.arrays import Array
from pulsecraft.sequence.target import Target
from pulsecraft.validate.claim import Claim
from pulsecraft.validate.gaussian import GaussianPaths, active_peaks, exponent
from pulsecraft.validate.propagators import TickSolver, in_pauli_basis, running_products
from pulsecraft.validate.qutip_model import ideal
from pulsecraft.validate.ticks import Block, Ticks
from pulsecraft.validate.trajectories import ExtraJumpTimes, Trajectories

_PROPAGATORS_AT_ONCE = 2**16
_JUMPS_IN_A_TICK = 8
# With peaks, ticks are shortened until they can move the error by no more than this share of it.
_STEP_ERROR, _SHORTENING = 0.005, 0.7
# Work is counted in jumps. These are the costs of the rest, the first two for each level.
_WORK_OF_A_TICK = 2
_WORK_OF_A_SOLUTION = 60
_WORK_OF_A_BLOCK = 20_000
# With peaks: those of a tick for a batch, and for each trajectory and each of its peaks.
_WORK_OF_A_STEP, _WORK_OF_A_KICK, _WORK_OF_A_DRAW = 300, 0.25, 0.15


def replay_of(claim: Claim) -> "Replay":
    return PeakReplay(claim) if active_peaks(claim.job.noise) else JumpReplay(claim)


class Replay(ABC):
    """A window, cut into ticks, at the offset and drive error of its claim."""

    is_gaussian: bool
    # For each level, the chance of a path that must be drawn. The others are summed exactly.
    chance_of_drawing: Array
    work_per_trajectory: float
    work_per_batch: float

    def __init__(self, claim: Claim) -> None:
        self.noise = noise = claim.job.noise
        offset, drive_error = claim.score.average_at
        self._offset, self._target = offset, claim.job.ensemble.target_at(offset)
        self._field = field = claim.field._replace(terms=claim.field.terms * (1 + drive_error))
        self._relaxation = max((1 / time for time in (noise.t1, noise.t2) if time), default=0.0)
        self._jumps = noise.rates.sum(axis=1) * field.duration
        self._extra_times = ExtraJumpTimes(field.edges, field.terms[:, 0] != 0)
        peaks = active_peaks(noise)
        self._peak_shift = 2 * math.pi * 2 * math.hypot(*(peak.rms for peak in peaks))
        widest = 2 * math.pi * float(np.abs(noise.levels + offset).max()) + self._peak_shift
        peak_rate = max((abs(exponent(peak)) for peak in peaks), default=0.0)
        jump_rate = -float(np.linalg.eigvalsh(noise.rate_matrix)[0])
        self._rate = widest + peak_rate + self._relaxation + jump_rate / _JUMPS_IN_A_TICK / 8
        self._ticks = Ticks(field, self._rate, self._relaxation, in_pairs=self.is_gaussian)

        # Rounding in the claim grows with all the angle and decay; here, every tick if it relaxes.
        steps = 256 + field.angle + (widest + peak_rate + jump_rate) * field.duration
        self.rounding = math.ulp(1) / 2 * (steps + 4 * self._ticks.count * bool(self._relaxation))

    def run(self, sets: int, rng: np.random.Generator) -> tuple[Array, Array, Array]:
        """The error at each level of the paths not drawn; then errors and weights of random ones.

        Each of the `sets` rows starts twice from every level: as it comes, and with an extra jump.
        """
        strata = np.tile(np.arange(2 * self.noise.states), (sets, 1))
        levels, has_extra = np.divmod(strata.ravel(), 2)
        paths = Trajectories(self.noise.rates, levels, has_extra == 1, self._extra_times, rng)
        summed, drawn, weights = self._follow(paths, rng)
        return summed, drawn.reshape(strata.shape), weights.reshape(strata.shape)

    @abstractmethod
    def _follow(self, paths: Trajectories, rng: np.random.Generator) -> tuple[Array, Array, Array]:
        """As `run`, for these paths."""

    def _solver(self, levels: Array) -> TickSolver:
        return TickSolver(self.noise, levels + self._offset, self._field.decays)

    def _errors(self, propagators: Array) -> Array:
        """1 - fidelity, averaged over the target's initial states."""
        given, wanted = _test_states(self._target)
        reached = (propagators @ given)[:, 1:]
        if self._relaxation:
            return np.maximum(1 - (reached * wanted[1:]).sum(axis=1).mean(axis=1), 0) / 2
        # The states stay pure, and then this form of the same error loses no digits.
        return ((reached - wanted[1:]) ** 2).sum(axis=1).mean(axis=1) / 4


class JumpReplay(Replay):
    """For noise that only jumps. A trajectory costs two products a jump, whatever lies between.

    If C(t) is the propagator from the start at one level, a stay in that level from a to b is
    C(b) C(a)⁻¹. A jump is moved to an edge of its tick, and the phase so missed is made up there.
    """

    is_gaussian = False

    def __init__(self, claim: Claim) -> None:
        super().__init__(claim)
        states, ticks = self.noise.states, self._ticks
        self._block_size = max(_PROPAGATORS_AT_ONCE // states, 1)
        self.chance_of_drawing = -np.expm1(-self._jumps)
        blocks = ticks.block_count(self._block_size)
        self.work_per_trajectory = float(self._jumps.mean()) + 2 + blocks
        each_level = _WORK_OF_A_TICK * ticks.count + _WORK_OF_A_SOLUTION * ticks.solutions
        self.work_per_batch = states * each_level + _WORK_OF_A_BLOCK * blocks

    def _follow(self, paths: Trajectories, rng: np.random.Generator) -> tuple[Array, Array, Array]:
        states, shifts = self.noise.states, 2 * math.pi * self.noise.levels
        # Propagators are held transposed, as `_turn` takes them.
        without_jumps, with_jumps = np.eye(4), np.tile(np.eye(4), (len(paths.level), 1, 1))
        is_short = self._ticks.block_count(self._block_size) <= 1
        for block, forward, backward in self._only_block if is_short else self._blocks():
            bounds, stop = block.edges[:-1] + block.early, block.edges[-1]
            to_edge, from_edge = forward.reshape(-1, 4, 4), backward.reshape(-1, 4, 4)
            which = np.flatnonzero(paths.next_jump < stop)
            held = with_jumps[which]
            while len(which):
                now, old, new = paths.next_jump[which], paths.level[which], paths.jump(which)
                edge = bounds.searchsorted(now)
                held = held @ to_edge.take(edge * states + old, axis=0)
                _turn(held.swapaxes(0, 1), (shifts[old] - shifts[new]) * (now - block.edges[edge]))
                held = held @ from_edge.take(edge * states + new, axis=0)
                jumps_again = paths.next_jump[which] < stop
                if not jumps_again.all():
                    with_jumps[which[~jumps_again]] = held[~jumps_again]
                    which, held = which[jumps_again], held[jumps_again]
            without_jumps = without_jumps @ forward[-1]
            with_jumps = with_jumps @ forward[-1, paths.level]
        summed, drawn = (self._errors(each.swapaxes(1, 2)) for each in (without_jumps, with_jumps))
        return summed, drawn, np.where(paths.has_jumped, paths.weights, 0)

    def _blocks(self) -> Iterable[tuple[Block, Array, Array]]:
        solver = self._solver(self.noise.levels)
        for block in self._ticks.blocks(self._block_size):
            yield block, *running_products(*solver.solve(block))

    @cached_property
    def _only_block(self) -> Iterable[tuple[Block, Array, Array]]:
        return list(self._blocks())


class PeakReplay(Replay):
    """For noise with peaks. Each tick is solved without the noise, which turns the spin between.

    Under a field, those turns are the weights of Simpson's rule times the peaks' shift at that
    moment. Over a wait, the phase itself is drawn. The jumps' phase is exact in both.
    """

    is_gaussian = True

    def __init__(self, claim: Claim) -> None:
        super().__init__(claim)
        self._peaks, levels = active_peaks(self.noise), self.noise.levels
        self._shifts = 2 * math.pi * (levels - levels.mean())
        largest = self._peak_shift + float(np.abs(self._shifts).max())
        # An error is at most a quarter of the square of the angle by which the spin misses.
        error = max(claim.score.average_error, 0)
        allowed = 2 * (math.sqrt((1 + _STEP_ERROR) * error + self.rounding / 2) - math.sqrt(error))
        fineness = 1.0
        while self._ticks.kick_error(largest) > allowed and self._ticks.count < 1e12:
            fineness *= _SHORTENING
            self._ticks = Ticks(self._field, self._rate, self._relaxation, True, fineness)
        ticks = self._ticks
        self.chance_of_drawing = np.ones(len(levels))
        each_tick = _WORK_OF_A_KICK + _WORK_OF_A_DRAW * len(self._peaks)
        self.work_per_trajectory = float(self._jumps.mean()) / 2 + 2 + each_tick * ticks.count
        self.work_per_batch = _WORK_OF_A_STEP * ticks.count + _WORK_OF_A_SOLUTION * ticks.solutions
        self.work_per_batch += _WORK_OF_A_BLOCK * ticks.block_count(_PROPAGATORS_AT_ONCE)

    def _follow(self, paths: Trajectories, rng: np.random.Generator) -> tuple[Array, Array, Array]:
        count, solver = len(paths.level), self._solver(self.noise.levels.mean(keepdims=True))
        peaks, phase = GaussianPaths(self._peaks, count, rng), np.zeros(count)
        held, shift = np.repeat(np.eye(4)[:, None], count, axis=1), peaks.shift
        spare = np.empty_like(held)
        for block in self._ticks.blocks(_PROPAGATORS_AT_ONCE):
            steps, kinds = solver.solve(block)
            columns = (
                x.tolist() for x in (block.edges, block.lengths, block.early, block.is_quiet)
            )
            for kind, start, length, early, is_quiet in zip(kinds, *columns, strict=False):
                phase += early * shift + paths.integrate(self._shifts, start + early)
                _turn(held, phase)
                np.matmul(held.reshape(-1, 4), steps[kind, 0].T, out=spare.reshape(-1, 4))
                held, spare = spare, held
                if is_quiet:
                    phase, shift = peaks.integrate(length), peaks.shift
                else:
                    peaks.advance(length)
                    shift = peaks.shift
                    phase = (length - early) * shift
        _turn(held, phase + paths.integrate(self._shifts, self._field.duration))
        errors = self._errors(held.transpose(1, 2, 0))
        return np.zeros(self.noise.states), errors, paths.weights * peaks.weights


def _turn(states: Array, phases: Array) -> None:
    """Turn rows (1, x, y, z) about z, in place. Their axis before last is that of `phases`."""
    factors = np.empty(len(phases), complex)
    factors.real, factors.imag = np.cos(phases), np.sin(phases)
    states[..., 1:3].view(complex)[..., 0] *= factors


def _test_states(target: Target) -> tuple[Array, Array]:
    """Columns (1, x, y, z) of initial states, and of where they should end.

    For a gate, the mean over the six poles of the sphere equals the mean over all states.
    """
    if target.only_state is not None:
        return np.c_[[1, *target.initial]], np.c_[[1, *target.final]]
    poles = np.vstack([np.ones(6), np.hstack([np.eye(3), -np.eye(3)])])
    return poles, in_pauli_basis(qutip.to_super(ideal(target))).real @ poles
