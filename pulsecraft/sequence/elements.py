"""Pulses, delays and the sequences made of them. Times are in seconds, angles in radians."""

import cmath
import copy
import math
import numbers
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Self, cast, overload

from pulsecraft.base import angles, units
from pulsecraft.base.errors import InputError
from pulsecraft.base.sizes import MAX_PULSES
from pulsecraft.base.units import Quantity

_MAX_ELEMENTS = 2 * MAX_PULSES + 1


class _Playable:
    """The arithmetic that elements and sequences share: ``+`` and `sum` join, ``*`` repeats."""

    __array_ufunc__ = None  # so that a numpy integer on the left repeats it too

    def __add__(self, other: "Element | Sequence") -> "Sequence":
        return Sequence([cast(Sequence, self), other])

    def __radd__(self, other: "Element | int") -> "Sequence":
        is_start_of_sum = isinstance(other, int) and other == 0
        return Sequence(cast(list[Sequence], [self] if is_start_of_sum else [other, self]))

    def __mul__(self, repeats: int) -> "Sequence":
        if not isinstance(repeats, numbers.Integral) or repeats < 0:
            raise InputError(f"must be a whole number, 0 or more; got {repeats!r}", "repeats")
        once = Sequence([cast(Sequence, self)])
        _refuse_too_many(len(once) * int(repeats))
        return Sequence(once.elements * int(repeats))

    __rmul__ = __mul__

    def phase_shifted(self, angle: Quantity) -> Self:
        """A copy with `angle` added to the phase of every pulse. Delays stay as they are.

        Args:
            angle: The shift, in radians or as text such as ``"90 deg"``, which takes +x to +y.

        Returns:
            A value of the same kind, with the same timing and amplitudes.

        Examples:
            >>> (pc.Pulse("50 ns") + pc.Delay("1 us")).phase_shifted("90 deg")
            Sequence([Pulse('50 ns', amplitude=1, phase='90 deg'), Delay('1 us')])
        """
        return self._shifted(angles.parse(angle, "angle"))

    def _shifted(self, radians: float) -> Self:
        shifted = copy.copy(self)
        if isinstance(self, Sequence):
            made = {element: element._shifted(radians) for element in set(self)}
            vars(shifted).update(elements=tuple(made[element] for element in self))
        elif isinstance(self, Pulse | InstantPulse):
            vars(shifted).update(phase=self.phase + radians)
        return shifted


@dataclass(frozen=True, init=False)
class Pulse(_Playable):
    """A rectangular pulse. Join it to others with ``+``, and repeat it with ``*``.

    On resonance it turns the spin by 2π × Rabi frequency × amplitude × duration.

    Args:
        duration: In seconds, or text such as ``"50 ns"``.
        amplitude: A share of full scale, such as 0.5 or ``"50 %"``.
        phase: The axis in the xy plane: 0 is +x and ``"90 deg"`` is +y. A bare number is in
            radians, and gives a notice if it looks like degrees.

    Examples:
        >>> pc.Pulse("50 ns", phase="90 deg") + pc.Delay("1 us")
        Sequence([Pulse('50 ns', amplitude=1, phase='90 deg'), Delay('1 us')])
    """

    duration: float
    amplitude: float
    phase: float

    def __init__(self, duration: Quantity, amplitude: Quantity = 1, phase: Quantity = 0) -> None:
        vars(self).update(
            duration=units.non_negative(duration, "time", "duration"),
            amplitude=units.non_negative(amplitude, "fraction", "amplitude"),
            phase=angles.parse(phase, "phase"),
        )

    @property
    def iq(self) -> complex:
        """The drive as i + iq."""
        return cmath.rect(self.amplitude, self.phase)

    def __repr__(self) -> str:
        return (
            f"Pulse('{units.show(self.duration, 's')}', amplitude={self.amplitude:.5g}, "
            f"phase='{math.degrees(self.phase):.5g} deg')"
        )


@dataclass(frozen=True, init=False)
class InstantPulse(_Playable):
    """An ideal rotation that takes no time: a reference to simulate, which no instrument plays.

    Args:
        angle: How far it turns the spin, in radians or as text such as ``"90 deg"``.
        phase: The axis in the xy plane: 0 is +x and ``"90 deg"`` is +y. A bare number is in
            radians, and gives a notice if it looks like degrees.

    Examples:
        >>> pc.InstantPulse("90 deg").duration
        0.0
    """

    angle: float
    phase: float

    def __init__(self, angle: Quantity = math.pi, phase: Quantity = 0) -> None:
        vars(self).update(angle=angles.parse(angle, "angle"), phase=angles.parse(phase, "phase"))

    @property
    def duration(self) -> float:
        """Zero seconds."""
        return 0.0

    def __repr__(self) -> str:
        angle, phase = math.degrees(self.angle), math.degrees(self.phase)
        return f"InstantPulse('{angle:.5g} deg', phase='{phase:.5g} deg')"


@dataclass(frozen=True, init=False)
class Delay(_Playable):
    """A time without drive.

    Args:
        duration: In seconds, or text such as ``"50 ns"``.

    Examples:
        >>> pc.Delay("1.5 us").duration
        1.5e-06
    """

    duration: float

    def __init__(self, duration: Quantity) -> None:
        vars(self).update(duration=units.non_negative(duration, "time", "duration"))

    def __repr__(self) -> str:
        return f"Delay('{units.show(self.duration, 's')}')"


Element = Pulse | InstantPulse | Delay


@dataclass(frozen=True, init=False)
class Sequence(_Playable):
    """Pulses and delays, played one after another.

    Join with ``+`` or `sum`, repeat with ``*``, and index or slice as a list.

    Args:
        elements: Pulses, delays and other sequences, in the order played.

    Examples:
        >>> echo = pc.Sequence([pc.Delay("75 ns"), pc.Pulse("50 ns"), pc.Delay("75 ns")])
        >>> len(echo * 4), round(echo.duty_cycle, 3)
        (12, 0.25)
    """

    elements: tuple[Element, ...]

    def __init__(self, elements: Iterable["Element | Sequence"] = ()) -> None:
        flat: list[Element] = []
        for index, item in enumerate(elements):
            if isinstance(item, Sequence):
                flat += item.elements
            elif isinstance(item, Element):
                flat.append(item)
            else:
                raise InputError(f"item {index} must be a pulse or delay; got {item!r}", "elements")
            _refuse_too_many(len(flat))
        vars(self).update(elements=tuple(flat))

    @property
    def duration(self) -> float:
        """The total length, in seconds."""
        return math.fsum(element.duration for element in self)

    @property
    def pulses(self) -> tuple[Pulse | InstantPulse, ...]:
        """The elements that are not delays, in order."""
        return tuple(element for element in self if not isinstance(element, Delay))

    @property
    def duty_cycle(self) -> float:
        """The share of the duration during which the drive is on."""
        on = math.fsum(e.duration for e in self if isinstance(e, Pulse) and e.amplitude)
        return on / self.duration if on else 0.0

    def __iter__(self) -> Iterator[Element]:
        return iter(self.elements)

    def __len__(self) -> int:
        return len(self.elements)

    @overload
    def __getitem__(self, index: int) -> Element: ...
    @overload
    def __getitem__(self, index: slice) -> "Sequence": ...
    def __getitem__(self, index: int | slice) -> "Element | Sequence":
        return Sequence(self.elements[index]) if isinstance(index, slice) else self.elements[index]

    def __repr__(self) -> str:
        shown = [repr(element) for element in self.elements[:12]]
        if len(self) > len(shown):
            shown.append(f"... {len(self) - len(shown)} more")
        return f"Sequence([{', '.join(shown)}])"


def _refuse_too_many(count: int) -> None:
    if count > _MAX_ELEMENTS:
        raise InputError(f"a sequence holds at most {_MAX_ELEMENTS} elements; got {count}")
