"""Finding a table's columns by what they mean, and putting them in SI units."""

import re
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from pulsecraft.base import units
from pulsecraft.base.errors import InputError, located, log
from pulsecraft.io.tables.heading import as_mega, name_and_unit
from pulsecraft.io.tables.table import Column, Table

PHASE = r"phase|phi|φ|angle|arg"
_APPENDED_UNIT = re.compile(r"(.+?)[\s_/]*(deg|degrees?|°|rad|radians?|%|percent|dbfs|d ?bm?|_m?w)")


@dataclass(frozen=True)
class Columns:
    """A table whose columns go by their headings, or by names that the user gave."""

    table: Table

    @classmethod
    def of(cls, table: Table, names: object = None) -> "Columns":
        """`names` holds one heading for each column of numbers, as a list or joined by commas."""
        headings = [column.heading for column in table.columns]
        if names is not None:
            given = names.split(",") if isinstance(names, str) else names
            if not isinstance(given, list | tuple) or len(given) != len(headings):
                cause = f"must name each of the {len(headings)} columns of numbers; got {names!r}"
                raise InputError(cause, "header", table.file)
            headings = [str(name).strip() for name in given]
        return cls(replace(table, columns=tuple(map(_renamed, table.columns, headings))))

    def find(self, pattern: str) -> Column | None:
        """The one column whose name matches a regular expression, if there is any."""
        found = self.table.named(pattern)
        if len(found) > 1:
            raise self.unclear(f"{found[0].heading!r} and {found[1].heading!r} mean the same")
        return found[0] if found else None

    def find_by_unit(self, dimension: units.Dimension, *taken: Column | None) -> Column | None:
        """The column, other than those `taken`, whose unit is of `dimension`, if just one is."""
        found = [c for c in self.table.columns if c not in taken and _is_of(c.unit, dimension)]
        return found[0] if len(found) == 1 else None

    def unclear(self, cause: str, example: str = "") -> InputError:
        """An error to raise when only the user can say what the columns are."""
        advice = "name the columns in a header line or with `header`"
        advice += f", as in {example}" if example else ""
        return InputError(f"{cause}; {advice}", file=self.table.file)

    def in_si(self, column: Column, dimension: units.Dimension) -> NDArray[np.float64]:
        """A column's values in SI units. One with no unit is in them already."""
        with located(f"column {column.heading}", self.table.file):
            size = units.parse(f"1 {column.unit}", dimension)
            if size > 1 and np.abs(column.values).max() > np.finfo(float).max / size:
                raise InputError("holds a number outside any physical range")
            return column.values * size

    def radians(self, column: Column) -> NDArray[np.float64]:
        """A column of phases. One with no unit is in radians, unless it may well be in degrees."""
        if not column.unit and (largest := np.abs(column.values).max()):
            if largest > 2 * np.pi + 0.01:
                cause = f"phases up to {largest:g} may be in degrees or radians"
                raise self.unclear(cause, "phase_deg or phase_rad")
            log.warning("%s: the phase has no unit, and is read in radians", self.table.file)
        return self.in_si(column, "angle")

    def rising_order(self, values: NDArray[np.float64], noun: str) -> NDArray[np.int64]:
        """The order of rows that sorts `values`, none of which may come twice."""
        order = np.argsort(values, kind="stable")
        if len(repeats := np.flatnonzero(np.diff(values[order]) == 0)):
            raise self.table.fault(order[repeats[0] + 1], f"repeats the {noun} of an earlier row")
        return order


def _is_of(unit: str, dimension: units.Dimension) -> bool:
    try:
        units.parse(f"1 {unit}", dimension)
    except InputError:
        return False
    return bool(unit)


def _renamed(column: Column, heading: str) -> Column:
    name, unit = name_and_unit(heading)
    if not unit and (match := _APPENDED_UNIT.fullmatch(name)):
        name, unit = match[1], re.sub("[_ ]", "", match[2])
    unit = {"percent": "%", "radian": "rad", "radians": "rad"}.get(unit.lower(), unit)
    name = re.sub(r"[\s_|-]+", " ", name).strip()
    return replace(column, heading=heading, name=name, unit=as_mega(unit))
