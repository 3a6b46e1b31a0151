"""The standard gates: plain and composite rotations, built from turns about axes in the plane."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pulsecraft.base.errors import InputError, suggest
from pulsecraft.base.units import Quantity
from pulsecraft.sequence.decoupling import rotation
from pulsecraft.sequence.elements import Sequence
from pulsecraft.sequence.target import Gate, StateTransfer, Target, as_target

_PI = math.pi
_NEGLIGIBLE = 1e-9


class Turn(NamedTuple):
    """A rotation by `angle` about the axis in the plane at `phase` from +x, both in radians."""

    angle: float
    phase: float


def _plain(angle: float) -> list[Turn]:
    return [Turn(angle, 0)]


def _bb1(angle: float) -> list[Turn]:
    """Wimperis, J. Magn. Reson. A 109, 221 (1994)."""
    phase = math.acos(-angle / (4 * _PI))
    return [Turn(angle, 0), Turn(_PI, phase), Turn(2 * _PI, 3 * phase), Turn(_PI, phase)]


def _sk1(angle: float) -> list[Turn]:
    """Brown, Harrow and Chuang, Phys. Rev. A 70, 052318 (2004)."""
    phase = math.acos(-angle / (4 * _PI))
    return [Turn(angle, 0), Turn(2 * _PI, -phase), Turn(2 * _PI, phase)]


def _corpse(angle: float) -> list[Turn]:
    """Cummins, Llewellyn and Jones, Phys. Rev. A 67, 042308 (2003)."""
    k = math.asin(math.sin(angle / 2) / 2)
    return [Turn(2 * _PI + angle / 2 - k, 0), Turn(2 * _PI - 2 * k, _PI), Turn(angle / 2 - k, 0)]


def _scrofulous(angle: float) -> list[Turn]:
    """From the same paper as CORPSE."""
    # The outer angle solves sin(x)/x = 2 cos(angle/2)/pi. Bisected here because importing
    # scipy.optimize takes longer than a whole comparison.
    outer, high = _PI / 2, _PI
    for _ in range(60):
        middle = (outer + high) / 2
        is_short = math.sin(middle) / middle > 2 * math.cos(angle / 2) / _PI
        outer, high = (middle, high) if is_short else (outer, middle)
    phase = math.acos(-_PI * math.cos(outer) / (2 * outer * math.sin(angle / 2)))
    inner = phase - math.acos(-_PI / (2 * outer))
    return [Turn(outer, phase), Turn(_PI, inner), Turn(outer, phase)]


# Each gives the pulses for a rotation about +x by at most pi. One added here is known to
# `composite` and is tried by `compare`.
COMPOSITES: dict[str, Callable[[float], list[Turn]]] = {
    "plain": _plain,
    "BB1": _bb1,
    "SK1": _sk1,
    "CORPSE": _corpse,
    "SCROFULOUS": _scrofulous,
}


def composite(
    name: str,
    target: Target | str,
    *,
    rabi_frequency: Quantity | None = None,
    amplitude: Quantity = 1,
) -> Sequence:
    """A target as a plain or composite rotation, with no gaps.

    A gate about an axis out of the plane takes two or three rotations, each made composite.

    Args:
        name: plain; BB1, SK1 or SCROFULOUS, against drive error; or CORPSE, against offset.
        target: A `Gate`, a gate's name or a `StateTransfer`.
        rabi_frequency: That at full scale, in Hz. Without it the pulses are ideal.
        amplitude: The pulses' share of full scale. A lower one lengthens them.

    Returns:
        The pulses, back to back.

    Examples:
        >>> len(pc.composite("BB1", "X90", rabi_frequency="10 MHz"))
        4
    """
    known = {key.lower(): key for key in COMPOSITES}
    if (key := str(name).strip().lower()) not in known:
        raise InputError(f"{name!r} is not a composite pulse; {suggest(key, COMPOSITES)}", "name")
    return Sequence(
        rotation(*piece, rabi_frequency, amplitude)
        for turn in decompositions(as_target(target))[0]
        for piece in pieces_of(known[key], turn)
    )


def pieces_of(name: str, turn: Turn) -> list[Turn]:
    """The pulses of the composite rotation `name` that performs `turn`."""
    return [Turn(angle, phase + turn.phase) for angle, phase in COMPOSITES[name](turn.angle)]


def decompositions(target: Target) -> list[list[Turn]]:
    """The usual ways to perform `target` by turns in the plane, the least turning first."""
    if isinstance(target, StateTransfer):
        return [_normalised([_transfer(target)])]
    x, y, z = target.axis
    azimuth, elevation = math.atan2(y, x), math.atan2(z, math.hypot(x, y))
    about_axis = _normalised([Turn(target.angle, azimuth)])
    if abs(z) < _NEGLIGIBLE or not about_axis:
        return [about_axis]
    tilt = Turn(elevation, azimuth + _PI / 2)  # brings the axis down into the plane
    # The azimuth, as a start, makes the first turn a pi pulse: that exists for every gate.
    pairs = [_two_turns(target, azimuth + step * _PI / 36) for step in range(36)]
    first, second = pairs[0]
    mirrored = [Turn(second.angle, 2 * azimuth - second.phase), first]
    ways = [mirrored, pairs[0], [tilt, *about_axis, Turn(-tilt.angle, tilt.phase)]]
    shortest = min(pairs, key=_total_angle)
    if _total_angle(shortest) < _total_angle(pairs[0]):
        ways.append(shortest)
    return sorted(map(_normalised, ways), key=_total_angle)


def _two_turns(gate: Gate, phase: float) -> list[Turn]:
    """The gate as a turn about the axis at `phase`, then whichever turn completes it."""
    w = math.cos(gate.angle / 2)
    x, y, z = (math.sin(gate.angle / 2) * part for part in gate.axis)
    along = x * math.cos(phase) + y * math.sin(phase)
    across = y * math.cos(phase) - x * math.sin(phase)
    # Undoing the first turn must leave a quaternion with no z part.
    half = math.atan2(z, -across)
    cos, sin = math.cos(half), math.sin(half)
    rest = complex(along * cos - w * sin, across * cos - z * sin)
    angle = 2 * math.atan2(abs(rest), w * cos + along * sin)
    return [Turn(2 * half, phase), Turn(angle, phase + math.atan2(rest.imag, rest.real))]


def _transfer(target: StateTransfer) -> Turn:
    initial, final = np.array(target.initial), np.array(target.final)
    # The axis must be as far from one state as from the other. If every axis is, take the one
    # at right angles to both.
    choices = (final - initial, initial, np.array([0, -1, 0]))
    x, y, _ = next(v for v in choices if math.hypot(v[0], v[1]) > _NEGLIGIBLE)
    axis = np.array([-y, x, 0]) / math.hypot(x, y)
    cosine = initial @ final - (axis @ initial) ** 2
    return Turn(math.atan2(axis @ np.cross(initial, final), cosine), math.atan2(x, -y))


def _normalised(turns: list[Turn]) -> list[Turn]:
    """The same rotations with angles in (0, pi]; those that do nothing are dropped."""
    kept = []
    for angle, phase in turns:
        nearest = math.remainder(angle, 2 * _PI)
        is_reversed = -_PI + _NEGLIGIBLE < nearest < 0
        if abs(nearest) > _NEGLIGIBLE:
            kept.append(Turn(abs(nearest), math.remainder(phase + _PI * is_reversed, 2 * _PI)))
    return kept


def _total_angle(turns: list[Turn]) -> float:
    return round(sum(turn.angle for turn in _normalised(turns)), 6)
