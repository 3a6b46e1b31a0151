"""Simulate a sequence or waveform exactly, as it stands, with no instrument in between."""

from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pulsecraft.base import units
from pulsecraft.base.arrays import Array
from pulsecraft.base.errors import InputError, located
from pulsecraft.base.record import whole_number
from pulsecraft.base.units import Quantity
from pulsecraft.dynamics.bloch_map import BlochMap
from pulsecraft.dynamics.kernels import kernel_for
from pulsecraft.dynamics.segments import Segments, as_table, factor_repeats, segments_of
from pulsecraft.dynamics.truncation import mention
from pulsecraft.noise.fluctuator import NO_NOISE, Fluctuator
from pulsecraft.sequence.elements import Pulse, Sequence
from pulsecraft.sequence.target import Gate, Target, as_target
from pulsecraft.sequence.waveform import Waveform, demodulated, from_held


class Gradient(NamedTuple):
    """An error, and its derivative in each element's amplitude, phase (rad) and duration (s).

    Leading axes run over scenarios, and a derivative's last axis over elements.
    """

    error: float | Array
    amplitude: Array
    phase: Array
    duration: Array


def evolve(
    sequence: Sequence | Waveform,
    noise: Fluctuator | None = None,
    *,
    rabi_frequency: Quantity | None = None,
    detuning: Quantity | ArrayLike = 0.0,
    amplitude_error: ArrayLike = 0.0,
    repeats: int = 1,
) -> BlochMap:
    """The exact noise-averaged map of a sequence, with no amplifier or resonator.

    Args:
        sequence: A `Sequence`, or a `Waveform`, whose window is taken without its
            intermediate frequency.
        noise: The dephasing noise and T1; by default none.
        rabi_frequency: That at full scale, in Hz. Ideal pulses and delays need none.
        detuning: The spin's static offset from the drive, in Hz: one or an array.
        amplitude_error: The drive's relative error, such as 0.05 or ``"5 %"``. An array
            broadcasts against `detuning`.
        repeats: How many times it is played. The noise keeps its memory between them.

    Returns:
        A `BlochMap`, whose leading axes are those of `detuning` and `amplitude_error`.

    Examples:
        >>> flip = pc.Sequence([pc.Pulse("50 ns")])
        >>> result = pc.evolve(flip, rabi_frequency="10 MHz", detuning=[0, "1 MHz"])
        >>> result.worst_error("X").round(3).tolist()
        [0.0, 0.01]
    """
    with located("repeats"):
        repeats = whole_number(repeats)
        if repeats < 0:
            raise InputError(f"must not be negative; got {repeats}")
    segments, rabi = driven_segments(sequence, rabi_frequency)
    offsets, drive = _scenarios(detuning, amplitude_error)
    kernel = kernel_for(noise or NO_NOISE, offsets, rabi * (1 + drive))
    maps, _, doubts = kernel.converge(factor_repeats(segments), repeats)
    mention(doubts)
    return BlochMap.from_affine(maps.reshape(*offsets.shape, 3, 4))


def coherence(
    sequence: Sequence | Waveform,
    noise: Fluctuator,
    *,
    rabi_frequency: Quantity | None = None,
    detuning: Quantity | ArrayLike = 0.0,
    repeats: int = 1,
) -> Array:
    """How much of a spin that starts along +x ends where it would without noise or offset.

    Args:
        sequence: A `Sequence`, or a `Waveform`, whose window is taken without its
            intermediate frequency.
        noise: The dephasing noise and T1.
        rabi_frequency: That at full scale, in Hz. Ideal pulses and delays need none.
        detuning: The spin's static offset from the drive, in Hz: one or an array.
        repeats: How many times it is played. The noise keeps its memory between them.

    Returns:
        The projection on the ideal final Bloch vector, from -1 to 1, for each offset.

    Examples:
        >>> static = pc.Fluctuator([-1e5, 1e5], [[0, 0], [0, 0]])
        >>> round(float(pc.coherence(pc.decoupling("Hahn", "1 us"), static)), 6)
        1.0
    """
    noisy = evolve(
        sequence, noise, rabi_frequency=rabi_frequency, detuning=detuning, repeats=repeats
    )
    ideal = evolve(sequence, rabi_frequency=rabi_frequency, repeats=repeats)
    return (noisy.matrix[..., 0] + noisy.shift) @ ideal.matrix[:, 0]


def error_gradient(
    sequence: Sequence | Waveform,
    target: Target | str,
    noise: Fluctuator | None = None,
    *,
    rabi_frequency: Quantity | None = None,
    detuning: Quantity | ArrayLike = 0.0,
    amplitude_error: Quantity | ArrayLike = 0.0,
    error: Literal["worst", "average"] = "worst",
) -> Gradient:
    """The worst-state or average error, with its exact gradient in every element.

    A delay has only a duration, and an ideal pulse only a phase; their other entries are
    zero.

    Args:
        sequence: A `Sequence`, or a `Waveform`, whose elements are those of `to_sequence`.
        target: A `Gate`, a gate's name or a `StateTransfer`.
        noise: The dephasing noise and T1; by default none.
        rabi_frequency: That at full scale, in Hz. Ideal pulses and delays need none.
        detuning: The spin's static offset from the drive, in Hz: one or an array.
        amplitude_error: The drive's relative error, such as 0.05 or ``"5 %"``. An array
            broadcasts against `detuning`.
        error: ``"worst"`` or ``"average"``, over initial states.

    Returns:
        A named tuple of the `error` and its derivatives in `amplitude`, `phase` (per radian)
        and `duration` (per second). Leading axes are those of `detuning` and
        `amplitude_error`, and a derivative's last axis runs over the elements.

    Examples:
        >>> weak = pc.Sequence([pc.Pulse("50 ns", amplitude=0.5)])
        >>> found = pc.error_gradient(weak, "X", rabi_frequency="10 MHz")
        >>> round(found.error, 3), found.amplitude.round(3).tolist()
        (0.5, [-1.571])
    """
    if error not in ("worst", "average"):
        raise InputError(f"must be 'worst' or 'average'; got {error!r}", "error")
    target = as_target(target)
    if isinstance(sequence, Waveform):
        sequence = sequence.to_sequence()
    segments, rabi = driven_segments(sequence, rabi_frequency)
    table = as_table(segments)
    is_pulse = np.array([isinstance(element, Pulse) for element in sequence], bool)
    table[1, is_pulse] = [element.phase for element in sequence if isinstance(element, Pulse)]
    table[3, is_pulse] = 1
    offsets, drive = _scenarios(detuning, amplitude_error)
    noise, scenarios = noise or NO_NOISE, (offsets, rabi * (1 + drive))
    if noise.peaks:
        _, noise, doubts = kernel_for(noise, *scenarios).converge([(segments, 1)])
        mention(doubts)
    maps, jacobian = kernel_for(noise, *scenarios).differentiate(table)
    result = BlochMap.from_affine(maps)
    # Each error is a constant plus Σ weights × map. The worst state's own change is second order.
    weights = np.zeros_like(maps)
    if error == "average" and isinstance(target, Gate):
        values = result.average_error(target)
        weights[..., :3] = -target.rotation / 6
    else:
        values, (initial, wanted) = result.worst_error(target), result.worst_state(target)
        weights[:] = -wanted[..., None] * np.insert(initial, 3, 1, axis=-1)[..., None, :] / 2
    derivatives = np.einsum("desij,sij->dse", jacobian, weights)
    along, across, longer = derivatives.reshape(3, *offsets.shape, len(sequence))
    takes_time = is_pulse | (segments.drive == 0)
    value = values.reshape(offsets.shape) if offsets.ndim else float(values[0])
    return Gradient(value, along * is_pulse, across * table[0], longer * takes_time)


def driven_segments(
    sequence: Sequence | Waveform, rabi_frequency: Quantity | None
) -> tuple[Segments, float]:
    """The segments of `sequence` and the Rabi frequency in Hz, which only real pulses need."""
    if not isinstance(sequence, Sequence | Waveform):
        raise InputError(f"must be a Sequence or a Waveform; got {sequence!r:.80}", "sequence")
    if rabi_frequency is None:
        if sequence.duty_cycle:
            raise InputError("is required for pulses of finite length", "rabi_frequency")
        rabi_frequency = 1.0
    rabi = units.positive(rabi_frequency, "frequency", "rabi_frequency")
    if isinstance(sequence, Waveform) and sequence.intermediate_frequency:
        field = demodulated(sequence, sequence.intermediate_frequency)
        sequence = from_held(field, sequence.sample_rate)
    return segments_of(sequence, rabi), rabi


def _scenarios(detuning: ArrayLike, amplitude_error: ArrayLike) -> tuple[Array, ...]:
    return units.broadcast(
        detuning=units.parse_array(detuning, "frequency", "detuning"),
        amplitude_error=units.parse_array(amplitude_error, "fraction", "amplitude_error"),
    )
