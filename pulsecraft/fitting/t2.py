"""The effective T2 of a repeated sequence."""

import math

import numpy as np

from pulsecraft.base import units
from pulsecraft.base.arrays import Array
from pulsecraft.base.errors import InputError, located, log
from pulsecraft.base.record import whole_number
from pulsecraft.base.units import Quantity
from pulsecraft.dynamics.interface import Kernel, square
from pulsecraft.dynamics.kernels import kernel_for
from pulsecraft.dynamics.segments import Segments, as_table, factor_repeats
from pulsecraft.dynamics.simulate import driven_segments, evolve
from pulsecraft.dynamics.truncation import converged
from pulsecraft.noise.fluctuator import Fluctuator
from pulsecraft.sequence.elements import Sequence
from pulsecraft.sequence.waveform import Waveform

_DECAYED = math.exp(-2)
_FITTED_POINTS = 256
_TOLERANCE = 1e-3  # of T2, between two orders of the noise's peaks
_MOST_REPEATS = 2**40  # beyond this, rounding would pass for decay


def effective_t2(
    sequence: Sequence | Waveform,
    noise: Fluctuator,
    *,
    rabi_frequency: Quantity | None = None,
    detuning: Quantity = 0.0,
    repeats: int | None = None,
) -> float:
    """The T2 under a repeated sequence, from a straight line through log⟨σx⟩ after each repeat.

    The spin starts along +x. The noise keeps its memory from one repeat to the next.

    Args:
        sequence: One cycle.
        noise: The dephasing noise, with its T1 and T2 if it has them.
        rabi_frequency: At full scale, in Hz. Required if the cycle has pulses of finite length.
        detuning: One static offset, in Hz.
        repeats: How many cycles the line runs over. By default, until ⟨σx⟩ has fallen to 1/e².

    Returns:
        T2 in seconds, or infinity for a spin that does not decay.

    Examples:
        >>> cycle = pc.Sequence([pc.Delay("2475 ns"), pc.Pulse("50 ns"), pc.Delay("2475 ns")]) * 2
        >>> round(pc.effective_t2(cycle, pc.paper_noise(), rabi_frequency="10 MHz"), 5)
        0.00093
    """
    if not isinstance(noise, Fluctuator):
        raise InputError(f"must be a Fluctuator; got {noise!r:.80}", "noise")
    segments, rabi = driven_segments(sequence, rabi_frequency)
    if not segments.duration.sum() > 0:
        raise InputError("must take some time", "sequence")
    offset = units.parse(detuning, "frequency", "detuning")
    ideal = evolve(sequence, rabi_frequency=rabi_frequency).matrix

    def rate(cut: Fluctuator, _cases: object) -> Array:
        return np.array([_decay_rate(kernel_for(cut, offset, rabi), segments, ideal, repeats)])

    def change(coarse: Array, fine: Array) -> Array:
        moved = abs(fine - coarse) / np.maximum(np.maximum(coarse, fine), 1e-300)
        return moved * (moved > _TOLERANCE)

    (found,), _, (doubt,) = converged(noise, 1, rate, change)
    if doubt:
        log.warning("with these peaks T2 has not converged, and may be off by %.1f%%", 100 * doubt)
    return float(1 / found) if found else math.inf


def _decay_rate(kernel: Kernel, segments: Segments, ideal: Array, repeats: int | None) -> float:
    """1/T2, where `ideal` is the rotation that one cycle performs without noise or offset."""
    cycle = np.eye(3 * kernel.modes + 1)
    for part, count in factor_repeats(segments):
        once = square(kernel.propagate(as_table(part), whole=True))[0]
        cycle = np.linalg.matrix_power(once, count) @ cycle
    with located("repeats"):
        last = _repeats_to_decay(cycle, ideal) if repeats is None else whole_number(repeats)
        if last < 1:
            raise InputError(f"must be 1 or more; got {last}")
    step = -(-last // _FITTED_POINTS)
    cycle, ideal = (np.linalg.matrix_power(matrix, step) for matrix in (cycle, ideal))
    signal = _signal(cycle, ideal, last // step)
    if len(gone := np.flatnonzero(signal < (_DECAYED if repeats is None else 1e-100))):
        signal = signal[: gone[0] + (gone[0] == 1 and signal[1] > 1e-6)]
    if len(signal) < 2:
        raise InputError("the coherence is gone at once; use fewer or shorter cycles", "sequence")
    slope = np.polyfit(np.arange(len(signal)), np.log(signal), 1)[0] / step
    return float(-slope / segments.duration.sum()) if slope < -1e-14 else 0.0


def _repeats_to_decay(cycle: Array, ideal: Array) -> int:
    repeats = 1
    while repeats < _MOST_REPEATS and _signal(cycle, ideal, 1)[1] >= _DECAYED:
        cycle, ideal, repeats = cycle @ cycle, ideal @ ideal, 2 * repeats
    return repeats


def _signal(cycle: Array, ideal: Array, count: int) -> Array:
    """After 0 to `count` cycles, how much of a spin from +x is where it would be without noise."""
    state, wanted = np.zeros(len(cycle)), np.eye(3)[0]
    state[[0, -1]] = 1
    signal = [1.0]
    for _ in range(count):
        state, wanted = cycle @ state, ideal @ wanted
        signal.append(state[:3] @ wanted)
    return np.array(signal)
