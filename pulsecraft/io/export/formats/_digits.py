"""How finely the numbers of a table were printed."""

import io
import math
import re
from collections.abc import Sequence
from contextlib import suppress
from itertools import islice
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from pulsecraft.base.errors import InputError
from pulsecraft.io.tables.table import Table
from pulsecraft.io.text import read_rows_text

_FEWEST_DIGITS = 3  # numbers with fewer were typed, and are exact
_MOST_DIGITS = 12
_LINES_SEEN = 20


def rounding_of_each(values: NDArray[np.float64]) -> NDArray[np.float64]:
    """Half the last place of each value, if all were printed to as many significant digits."""
    sizes = np.abs(values)
    decades = 10.0 ** np.floor(np.log10(np.maximum(sizes, 1e-200)) + 1e-12)
    place = min(last_place(sizes / decades, 1.0), 10.0 ** (1 - _FEWEST_DIGITS))
    return place * decades / 2


def last_place(values: NDArray[np.float64], decade: float) -> float:
    """The largest power of ten, up to `decade`, of which all `values` are multiples; or else 0."""
    for place in (decade / 10**digits for digits in range(_MOST_DIGITS)):
        if np.abs(values / place - np.round(values / place)).max() < 1e-4:
            return place
    return 0.0


def rounding_near_peak(table: Table, columns: Sequence[NDArray[np.float64]]) -> float:
    """Half the last place of the largest numbers in some columns of `table`."""
    sizes = np.abs(np.transpose(columns))
    if not 1e-30 < (peak := sizes.max()) < 1e30:
        return 0.0
    # Smaller numbers may have been printed with more decimals, and a peak just past 1 with fewer.
    decade = 10.0 ** math.floor(math.log10(peak / 1.5))
    is_large = sizes >= decade
    place = last_place(sizes[is_large], min(decade / 10, 1.0))
    rows = np.flatnonzero(is_large.any(axis=1))[:_LINES_SEEN]
    return min([place, *_places_as_printed(table, rows, set(sizes[rows][is_large[rows]]))]) / 2


def _places_as_printed(table: Table, rows: NDArray, wanted: set[float]) -> list[float]:
    """Only the text tells 0.7100 from 0.71."""
    lines, numbers = [], set(table.lines[rows].tolist())
    with suppress(InputError):  # a workbook or an array has no text
        if Path(table.file).is_file():
            text = islice(io.StringIO(read_rows_text(table.file)), max(numbers))
            lines = [line for number, line in enumerate(text, 1) if number in numbers]
    return [
        10.0 ** (int(power or 0) - len(decimals))
        for line in lines
        for mark in ["[.]" if "." in line else ","]
        for whole, decimals, power in re.findall(
            rf"(\d*){mark}(\d{{1,30}})(?:[eE]([-+]?\d{{1,3}}))?", line[:1000]
        )
        if float(f"{whole}.{decimals}e{power or 0}") in wanted
    ]
