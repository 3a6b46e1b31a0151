"""Quantities as people type them, converted once to SI numbers."""

import math
import numbers
import re
import unicodedata
from typing import Literal

import numpy as np
from quantiphy import Quantity as _Rendered

from pulsecraft.base.arrays import Array
from pulsecraft.base.errors import InputError

Quantity = float | str
Dimension = Literal["time", "frequency", "sample rate", "rate", "angle", "fraction", "number"]

_TURN = 2 * math.pi
# For each dimension: an example, and its lower-case units with their size in SI.
_UNITS: dict[Dimension, tuple[str, dict[str, float]]] = {
    "time": ("'300 ns'", {"s": 1, "sec": 1}),
    "frequency": ("'10 MHz'", {"hz": 1, "rad/s": 1 / _TURN}
                  | {"rad/ms": 1e3 / _TURN, "rad/ns": 1e9 / _TURN}
                  | dict.fromkeys(("rad/us", "rad/μs"), 1e6 / _TURN)),
    "sample rate": ("'1 GS/s'", {"s/s": 1, "sa/s": 1, "sps": 1, "hz": 1}),
    "rate": ("1e6 or '1e6 /s'", {"/s": 1, "1/s": 1, "hz": 1}),
    "angle": ("'90 deg'", {"rad": 1, "pi": math.pi, "π": math.pi}
              | dict.fromkeys(("deg", "degree", "degrees", "°"), _TURN / 360)),
    "fraction": ("0.5 or '50 %'", {"%": 0.01}),
    "number": ("1.5", {}),
}  # fmt: skip
_POWERS = {"": 0, "f": -15, "p": -12, "n": -9, "u": -6, "μ": -6, "m": -3}
_POWERS |= {"k": 3, "K": 3, "M": 6, "G": 9, "g": 9, "T": 12}
_NUMBER_AND_UNIT = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+))(?:[eE]([+-]?\d{1,3}))?\s*(.*)", re.ASCII)


def parse(value: object, dimension: Dimension, field: str | None = None) -> float:
    """A finite SI number from a bare number or from text such as ``"1.5 µs"``."""
    if isinstance(value, str):
        number = _parse_text(value, dimension, field)
    elif isinstance(value, numbers.Real) and not isinstance(value, bool | np.timedelta64):
        try:
            number = float(value)
        except OverflowError:
            number = math.inf
    else:
        example = _UNITS[dimension][0]
        raise InputError(f"expected a value such as {example}; got {value!r:.80}", field)
    if not math.isfinite(number):
        raise InputError(f"must be a finite number; got {number}", field)
    return number


def parse_array(value: object, dimension: Dimension, field: str | None = None) -> Array:
    """Finite SI numbers from a number, text with a unit, or nested lists and arrays of them.

    The result has the shape of `value`, and may share memory with it.
    """
    try:
        given = np.asarray(value)
    except (TypeError, ValueError):
        raise InputError(f"must have rows of equal length; got {value!r:.80}", field) from None
    if given.dtype.kind not in "iuf":
        # As objects, because numpy turns the numbers of a mixed list into text.
        items = np.asarray(value, object) if given.dtype.kind == "U" else given
        plain = (item[()] if isinstance(item, np.ndarray) else item for item in items.flat)
        return np.array([parse(item, dimension, field) for item in plain]).reshape(items.shape)
    values = given.astype(float, copy=False)
    if not (is_finite := np.isfinite(values)).all():
        raise InputError(f"must be finite; got {values[~is_finite][0]}", field)
    return values


def broadcast(**arrays: Array) -> tuple[Array, ...]:
    """The arrays at their common shape. The keywords name them if they have none."""
    try:
        return tuple(np.broadcast_arrays(*arrays.values()))
    except ValueError:
        shapes = " and ".join(str(array.shape) for array in arrays.values())
        cause = f"the shapes {shapes} do not broadcast; for a grid, make one a column"
        raise InputError(cause, " and ".join(arrays)) from None


def positive(value: object, dimension: Dimension, field: str | None = None) -> float:
    """As `parse`, for a quantity that must be above zero."""
    number = parse(value, dimension, field)
    if number <= 0:
        raise InputError(f"must be above zero; got {value!r}", field)
    return number


def non_negative(value: object, dimension: Dimension, field: str | None = None) -> float:
    """As `parse`, for a quantity that may be zero."""
    number = parse(value, dimension, field)
    if number < 0:
        raise InputError(f"must not be negative; got {value!r}", field)
    return number


def show(value: float, unit: str, digits: int = 5) -> str:
    """Text such as ``"300 ns"``, in ASCII so that any console can print it."""
    return str(_Rendered(value, unit).render(prec=digits - 1))


def _parse_text(text: str, dimension: Dimension, field: str | None) -> float:
    # Read here and not by quantiphy, which takes "10,5 MHz" for 105 MHz and "h" for a constant.
    example, units = _UNITS[dimension]
    if re.search(r"\d\s*,\s*\d", text):
        raise InputError(f"the comma in {text!r} is ambiguous; use a decimal point", field)
    # NFKC joins the two micro signs and odd spaces, but would also turn 10³ into 103.
    plain = unicodedata.normalize("NFKC", text).replace("−", "-").strip()
    match = _NUMBER_AND_UNIT.fullmatch(plain)
    if not match or any(char.isdigit() and not char.isascii() for char in text):
        raise InputError(f"expected a value such as {example}; got {text!r}", field)
    mantissa, exponent, unit = match[1], int(match[2] or 0), match[3]
    if not unit:
        return float(f"{mantissa}e{exponent}")
    for prefix, base in (("", unit), (unit[0], unit[1:])):
        if prefix not in _POWERS or base.lower() not in units:
            continue
        # Whoever ignores case in the unit may have ignored it in the prefix too.
        is_doubtful = (
            prefix == "M" if dimension == "time" else prefix == "m" and base not in ("Hz", "rad")
        )
        if is_doubtful:
            raise InputError(f"{text!r} is ambiguous: m is milli and M is mega", field)
        return float(f"{mantissa}e{exponent + _POWERS[prefix]}") * units[base.lower()]
    raise InputError(f"{unit!r} is not a unit of {dimension}; expected e.g. {example}", field)
