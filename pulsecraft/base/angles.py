"""Angles as people type them. A bare number is in radians, though it is often meant as degrees."""

import inspect
import math
from collections.abc import Iterable
from functools import lru_cache

from pulsecraft.base import units
from pulsecraft.base.errors import log


def parse(value: object, field: str) -> float:
    """An angle in radians, with a notice if it has no unit and looks like degrees."""
    radians = units.parse(value, "angle", field)
    if abs(radians) > 2 * math.pi:
        warn_of_degrees([value], field)
    return radians


def in_radians(angle: float) -> str:
    """A computed angle with its unit, so that it reads back exactly and with no notice."""
    return f"{float(angle)!r} rad"


def has_unit(value: object) -> bool:
    """Whether an angle that `units.parse` accepts came with a unit."""
    return isinstance(value, str) and value.strip()[-1] not in "0123456789."


def warn_of_degrees(values: Iterable[object], field: str) -> None:
    """Give one notice if any of the angles has no unit and looks like degrees."""
    bare = (units.parse(value, "angle", field) for value in values if not has_unit(value))
    if number := max(filter(_looks_like_degrees, bare), key=abs, default=0):
        _warn_once(field, number, _calling_line())


def _looks_like_degrees(number: float) -> bool:
    """Past a full turn, and with few decimals: a computed phase in radians has many."""
    is_round = abs(math.remainder(number, 1e-3)) < 1e-10
    is_multiple_of_pi = not number.is_integer() and abs(math.remainder(number, math.pi)) < 0.01
    return abs(number) > 2 * math.pi and is_round and not is_multiple_of_pi


@lru_cache(maxsize=1024)
def _warn_once(field: str, number: float, line: object) -> None:
    """Cached by `line`, so that a loop over many pulses does not repeat the notice."""
    log.warning(
        f"{field}: a bare number is in radians, so {number:g} means {math.degrees(number):.0f} "
        f"deg; write '{number:g} deg' if you meant degrees, or '{number:g} rad' if not"
    )


def _calling_line() -> object:
    """The place in the user's program that led here."""
    frame = inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").startswith(("pulsecraft.", "pydantic.")):
        frame = frame.f_back
    return frame and (frame.f_code, frame.f_lasti)
