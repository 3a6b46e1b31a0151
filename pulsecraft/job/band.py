"""A range of offsets with one target."""

from collections.abc import Iterable
from dataclasses import dataclass

from pulsecraft.base import units
from pulsecraft.base.errors import InputError
from pulsecraft.base.units import Quantity
from pulsecraft.sequence.target import Target, as_target


@dataclass(frozen=True, init=False)
class Band:
    """The spins in a range of offsets, and what the pulse should do to them.

    Args:
        offsets: The lowest and the highest offset from the carrier, in Hz.
        target: A `Gate`, a gate's name, or a `StateTransfer`. To leave a band's magnetisation
            alone, transfer +z to +z.
        weight: The search and the ranking multiply this band's error by it. Reported errors are
            never weighted.

    Examples:
        >>> observer = pc.Band(["55 MHz", "85 MHz"], pc.StateTransfer([0, 0, 1], [0, 0, 1]))
        >>> observer.centre
        70000000.0
    """

    offsets: tuple[float, float]
    target: Target
    weight: float

    def __init__(
        self, offsets: Iterable[Quantity], target: Target | str, weight: Quantity = 1.0
    ) -> None:
        vars(self).update(
            offsets=offset_range(offsets, "offsets"),
            target=as_target(target),
            weight=units.positive(weight, "number", "weight"),
        )

    @property
    def centre(self) -> float:
        """The middle offset, in Hz."""
        return (self.offsets[0] + self.offsets[1]) / 2

    @property
    def half_width(self) -> float:
        """From the centre to either edge, in Hz."""
        return (self.offsets[1] - self.offsets[0]) / 2


def offset_range(value: object, field: str | None = None) -> tuple[float, float]:
    """The pair [low, high] in Hz."""
    ends = units.parse_array(value, "frequency", field)
    if ends.shape != (2,):
        raise InputError(f"must be two offsets, [low, high]; got {value!r:.80}", field)
    low, high = ends.tolist()
    if low > high:
        raise InputError(f"is reversed: {show_range((low, high))}; give [low, high]", field)
    return low, high


def show_range(offsets: tuple[float, float]) -> str:
    """Text such as ``"55 MHz to 85 MHz"``."""
    return " to ".join(units.show(end + 0.0, "Hz") for end in offsets)
