"""Checks on measured points that name the point at fault, so that a reader can name its line."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pulsecraft.base import units
from pulsecraft.base.arrays import Array
from pulsecraft.base.errors import InputError, located
from pulsecraft.base.record import whole_number
from pulsecraft.base.sizes import MAX_NOISE_STATES


class PointError(InputError):
    """A fault in the point numbered `index`."""

    index: int


def as_numbers(values: ArrayLike, dimension: units.Dimension, field: str) -> Array:
    """A new array of SI numbers. Unlike `units.parse_array`, it lets infinity and NaN through."""
    try:
        return np.asarray(values).astype(float, casting="same_kind")
    except (TypeError, ValueError):  # text with units, or else a fault that this names
        return units.parse_array(values, dimension, field)


def as_columns(**columns: tuple[ArrayLike, units.Dimension]) -> list[Array]:
    """Equally long lists of finite SI numbers, from each field's values and their dimension."""
    arrays: list[Array] = []
    for field, (values, dimension) in columns.items():
        array = as_numbers(values, dimension, field)
        if array.ndim != 1:
            raise InputError(f"must be a list of real numbers; got {values!r:.80}", field)
        if arrays and len(array) != len(arrays[0]):
            raise InputError(f"must hold {len(arrays[0])} values; got {len(array)}", field)
        refuse_points(~np.isfinite(array), array, field, "must be finite")
        arrays.append(array)
    return arrays


def refuse_points(is_bad: NDArray[np.bool_], values: Array, field: str, rule: str) -> None:
    if is_bad.any():
        index = int(is_bad.argmax())
        error = PointError(f"{rule}; got {values[index]:g}", f"{field}[{index}]")
        error.index = index
        raise error


def checked_states(states: object, most: int = MAX_NOISE_STATES) -> int | None:
    """The count of states that a fit is asked for, if any."""
    if states is None:
        return None
    with located("states"):
        count = whole_number(states)
        if not 2 <= count <= most:
            raise InputError(f"must be from 2 to {most}; got {count}")
    return count
