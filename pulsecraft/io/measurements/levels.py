"""What the tables of resonators and amplifiers share: levels in any unit, and a phase."""

import re

import numpy as np

from pulsecraft.base.arrays import Array
from pulsecraft.base.errors import InputError
from pulsecraft.io.tables.columns import PHASE, Columns
from pulsecraft.io.tables.table import Column, read_table
from pulsecraft.io.text import PathLike

_ANY_PHASE = (
    r"(?!.*(err|std|sigma|uncert|noise|fit))(.*(phas|phi\b|φ|ϕ|θ|theta|am.?(to.)?pm).*|ph|ang)"
)


def read_columns(path: PathLike, names: object, usual_pair: str) -> Columns:
    """A table's columns under `names`, or under `usual_pair` if it is two with no headings."""
    table = read_table(path, min_columns=2)
    is_bare_pair = len(table.columns) == 2 and not table.columns[0].heading
    return Columns.of(table, usual_pair if is_bare_pair and names is None else names)


def find_phase(columns: Columns) -> Column | None:
    return columns.find(PHASE) or columns.find(_ANY_PHASE)


def scale_of(column: Column) -> str:
    """How a column of levels is read, in words."""
    if column.unit.lower().startswith("db") or column.name.endswith("db"):
        return "in dB"
    is_power = re.fullmatch(r"(?i).?w", column.unit) or re.search(
        r"power|^p ?(in|out)", column.name
    )
    return "(a power)" if is_power else "(an amplitude)"


def field_amplitude(columns: Columns, column: Column, values: Array) -> Array:
    """Values in a column's unit, made proportional to the field."""
    if re.fullmatch(r".?s|deg|rad", column.unit):
        raise InputError(f"must be a level, not in {column.unit}", f"column {column.heading}")
    if (scale := scale_of(column)) == "in dB":
        if np.abs(values).max() > 1000:
            raise InputError("is too large to be a level in dB", f"column {column.heading}")
        return 10 ** (values / 20)
    if values.min() < 0:
        raise columns.unclear(f"{column.heading!r} is negative, as if in dB", f"{column.name}_dB")
    return np.sqrt(values) if scale == "(a power)" else values
