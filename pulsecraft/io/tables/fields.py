"""Matching a table's columns to fields, and naming the line of a bad point."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager

from pulsecraft.base.errors import InputError, located
from pulsecraft.io.tables.table import Column, Table
from pulsecraft.noise.points import PointError

_UNCERTAINTY = re.compile(r"err|std|sigma|uncert|(?<![a-z])fit")


def choose_columns(
    table: Table, patterns: Mapping[str, str], choices: Sequence[str | int] | None
) -> list[Column]:
    """A column for each field: as the user chose, else by heading, else in order."""
    fields = ", ".join(patterns)
    if choices is not None:
        if not isinstance(choices, Iterable):
            raise InputError(f"must be a list ({fields}); got {choices!r}", "columns", table.file)
        picked = [table.pick(choice, "columns") for choice in choices]
        if len(picked) != len(patterns) or len(set(picked)) != len(picked):
            cause = f"must name {len(patterns)} different columns ({fields}); got {choices!r}"
            raise InputError(cause, "columns", table.file)
        return picked
    found: dict[str, Column] = {}
    rest = [column for column in table.columns if not _UNCERTAINTY.search(column.name)]
    for field, pattern in patterns.items():
        if len(matches := [column for column in table.named(pattern) if column in rest]) == 1:
            found[field] = matches[0]
            rest.remove(matches[0])
    missing = [field for field in patterns if field not in found]
    found |= zip(missing, rest, strict=False)
    positions = [found[field].position for field in patterns if field in found]
    if missing and (len(rest) != len(missing) or positions != sorted(positions)):
        headings = ", ".join(column.heading or str(column.position) for column in table.columns)
        cause = f"is needed to say which of the columns ({headings:.200}) hold {fields}"
        raise InputError(cause, "columns", table.file)
    return [found[field] for field in patterns]


@contextmanager
def by_line(table: Table) -> Iterator[None]:
    """Name the file in any `InputError`, and the line in one about a point."""
    with located(file=table.file):
        try:
            yield
        except PointError as error:
            field = (error.field or "").partition("[")[0]
            raise table.fault(error.index, f"{field} {error.cause}") from None
