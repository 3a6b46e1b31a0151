"""What a sequence should do: a gate, or the transfer of one state to another."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pulsecraft.base import angles, units
from pulsecraft.base.errors import InputError
from pulsecraft.base.units import Quantity

Vector = tuple[float, float, float]

_X, _Y, _Z = (1, 0, 0), (0, 1, 0), (0, 0, 1)
_NAMED_GATES = {
    "I": (_Z, 0.0),
    "X": (_X, math.pi),
    "Y": (_Y, math.pi),
    "Z": (_Z, math.pi),
    "H": ((1, 0, 1), math.pi),
    "S": (_Z, math.pi / 2),
    "T": (_Z, math.pi / 4),
    "X90": (_X, math.pi / 2),
    "Y90": (_Y, math.pi / 2),
}


@dataclass(frozen=True, init=False)
class Gate:
    """The rotation exp(-i angle axis·σ / 2), by name or by axis and angle.

    Args:
        name: I, X, Y, Z, H, S, T, X90 or Y90. X90 takes +z to -y.
        axis: Three numbers (x, y, z), of any length. Give it with `angle`, in place of
            `name`.
        angle: Text such as ``"45 deg"``, or a number of radians up to 2π.

    Examples:
        >>> pc.Gate("X90").axis
        (1.0, 0.0, 0.0)
        >>> print(pc.Gate(axis=(0, 2, 0), angle="45 deg"))
        45 deg about (0, 1, 0)
    """

    name: str | None
    axis: Vector
    angle: float

    def __init__(
        self,
        name: str | None = None,
        *,
        axis: Iterable[float] | None = None,
        angle: Quantity | None = None,
    ) -> None:
        if name is not None:
            if axis is not None or angle is not None:
                raise InputError("give a gate's name, or its axis and angle, not both", "gate")
            name = str(name).strip().upper()
            if name not in _NAMED_GATES:
                raise InputError(f"{name!r} is not one of {', '.join(_NAMED_GATES)}", "gate")
            axis, angle = _NAMED_GATES[name]
        if axis is None or angle is None:
            raise InputError("is required", "axis" if axis is None else "angle")
        radians = units.parse(angle, "angle", "angle")
        if not angles.has_unit(angle) and abs(radians) > 2 * math.pi + 1e-3:
            raise InputError(f"a bare number is in radians; did you mean '{angle} deg'?", "angle")
        vars(self).update(name=name, axis=_direction(axis, "axis"), angle=radians)

    @property
    def rotation(self) -> NDArray[np.float64]:
        """The 3 × 3 matrix that the gate applies to the Bloch vector."""
        cross = np.cross(np.eye(3), self.axis)
        return np.eye(3) + math.sin(self.angle) * cross + (1 - math.cos(self.angle)) * cross @ cross

    @property
    def only_state(self) -> None:
        """A gate is scored on every initial state, so no single one stands for it."""
        return None

    def destination(self, state: Iterable[float]) -> NDArray[np.float64] | None:
        """Where the Bloch vector `state` should end."""
        return self.rotation @ np.array(state, float)

    def __str__(self) -> str:
        return self.name or f"{math.degrees(self.angle):.5g} deg about {_show(self.axis)}"

    def __repr__(self) -> str:
        if self.name:
            return f"Gate({self.name!r})"
        return f"Gate(axis={_show(self.axis)}, angle='{math.degrees(self.angle):.5g} deg')"


@dataclass(frozen=True, init=False)
class StateTransfer:
    """Take one Bloch vector to another, whatever happens to other states.

    Args:
        initial: Where the spin starts: three numbers (x, y, z), of any length.
        final: Where it should end, likewise.

    Examples:
        >>> print(pc.StateTransfer((0, 0, 1), (0, 0, -1)))
        (0, 0, 1) to (0, 0, -1)
    """

    initial: Vector
    final: Vector

    def __init__(self, initial: Iterable[float], final: Iterable[float]) -> None:
        vars(self).update(initial=_direction(initial, "initial"), final=_direction(final, "final"))

    @property
    def only_state(self) -> Vector:
        """The one initial state that is scored."""
        return self.initial

    def destination(self, state: Iterable[float]) -> NDArray[np.float64] | None:
        """Where the Bloch vector `state` should end, or None if that does not matter."""
        return np.array(self.final) if np.allclose(list(state), self.initial) else None

    def __str__(self) -> str:
        return f"{_show(self.initial)} to {_show(self.final)}"


Target = Gate | StateTransfer


def as_target(target: Target | str) -> Target:
    """A target from itself or from a gate's name."""
    return target if isinstance(target, Target) else Gate(str(target))


def leaves_alone(target: Target) -> bool:
    """Whether doing nothing performs `target`."""
    state = target.only_state
    return is_same_target(target, Gate("I") if state is None else StateTransfer(state, state))


def is_same_target(first: Target, second: Target) -> bool:
    """Whether two targets ask for the same thing, however they were written."""
    if isinstance(first, Gate) and isinstance(second, Gate):
        return np.allclose(first.rotation, second.rotation, atol=1e-9)
    if isinstance(first, StateTransfer) and isinstance(second, StateTransfer):
        return np.allclose(first.initial + first.final, second.initial + second.final, atol=1e-9)
    return False


def quaternions_of(target: Target) -> NDArray[np.float64]:
    """Two rows t, such that the rotation q = (w, x, y, z) has the error 1 - Σ (q·t)².

    A gate is one quaternion, and its second row is zero. The rotations that perform a transfer
    are a circle, which its two rows span.
    """
    if isinstance(target, Gate):
        half = target.angle / 2
        return np.array([[math.cos(half), *np.multiply(math.sin(half), target.axis)], [0] * 4])
    # final · R(q) initial is a quadratic form in q (Davenport's matrix), with eigenvalues ±1.
    outer, cross = np.outer(target.final, target.initial), np.cross(target.initial, target.final)
    form = np.empty((4, 4))
    form[0, 0], form[0, 1:], form[1:, 0] = outer.trace(), cross, cross
    form[1:, 1:] = outer + outer.T - outer.trace() * np.eye(3)
    return np.linalg.eigh(form)[1][:, 2:].T


def _direction(vector: Iterable[float], field: str) -> Vector:
    parts = list(vector) if isinstance(vector, Iterable) and not isinstance(vector, str) else []
    if len(parts) != 3:
        raise InputError(f"must be three numbers [x, y, z]; got {vector!r}", field)
    x, y, z = (units.parse(part, "number", field) for part in parts)
    length = math.hypot(x, y, z)
    if not 0 < length < math.inf:
        raise InputError(f"must point somewhere; got {parts}", field)
    # A unit vector is kept bit for bit, so that a stored target reads back equal.
    return (x, y, z) if abs(length - 1) < 1e-15 else (x / length, y / length, z / length)


def _show(vector: Vector) -> str:
    return "(" + ", ".join(f"{part:.4g}" for part in vector) + ")"
