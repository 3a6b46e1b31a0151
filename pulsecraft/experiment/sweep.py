"""A quantity that changes from point to point."""

from typing import Annotated, Any

from pydantic import Field

from pulsecraft.base import angles, units
from pulsecraft.base.errors import InputError
from pulsecraft.base.record import Record, Whole, whole_number
from pulsecraft.base.sizes import MAX_POINTS


class Sweep(Record):
    """The values start + point × step of a delay, or of a pulse's setting. Sweeps step together.

    Args:
        start: The value at point 0: an SI number, or text with a unit.
        step: What each point adds. It may be negative.
        points: How many points there are.

    Examples:
        >>> pc.Sweep(start="300 ns", step="20 ns", points=100).points
        100
    """

    start: Any
    step: Any
    points: Annotated[Whole, Field(ge=1, le=MAX_POINTS)]


Setting = float | Sweep


def checked_setting(value: object, dimension: units.Dimension, name: str = "") -> Setting:
    """An SI number, or a sweep of SI numbers from a `Sweep` or a table of its keys."""

    def number(given: object, field: str | None = None) -> float:
        parsed = units.parse(given, dimension, field)
        if dimension == "angle":
            angles.warn_of_degrees([given], name)
        return parsed

    if isinstance(value, dict):
        if (points := value.get("points")) is not None and _count(points) > MAX_POINTS:
            raise InputError(f"{points} is past the limit of {MAX_POINTS:,}", "points")
        value = Sweep(**value)
    if not isinstance(value, Sweep):
        return number(value)
    return value.replace(start=number(value.start, "start"), step=number(value.step, "step"))


def _count(points: object) -> int:
    try:
        return whole_number(points)
    except InputError:
        return 0  # `Sweep` names the fault


def value_at(setting: Setting, point: int) -> float:
    if not isinstance(setting, Sweep):
        return setting
    value = float(setting.start + point * setting.step)
    return 0.0 if abs(value) < 1e-12 * abs(setting.start) else value  # a sweep down to zero


def ends(setting: Setting) -> tuple[float, float]:
    """The values at the first and at the last point."""
    last = setting.points - 1 if isinstance(setting, Sweep) else 0
    return value_at(setting, 0), value_at(setting, last)
