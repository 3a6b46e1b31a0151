"""The headings of a table's columns, from the lines above its numbers."""

import re

from pulsecraft.base.errors import InputError
from pulsecraft.io.tables.dialect import Dialect
from pulsecraft.io.tables.heading import name_and_unit, symbol

_FULL_WIDTH = str.maketrans("（）［］／％", "()[]/%")
_FIRST_HEADING = re.compile(
    r"(?i)[_(\[/]|^.{1,2}$|^(.?hz|freq|omega|time|index|psd|real|imag|amp|in)"
)


def find_header(above: list[str], dialect: Dialect, numeric: list[int]) -> list[str]:
    """The heading of each column up to the last of `numeric`, or nothing if there is no header."""
    width = numeric[-1] + 1
    rows = (_headings(line, dialect, width) for line in reversed(above))

    def is_full(cells: list[str]) -> bool:
        return len(cells) >= width and all(cells[k] for k in numeric[1:] or numeric)

    found = next(filter(is_full, rows), [])
    if found and symbol(found[numeric[0]].strip("()[]")) and is_full(names := next(rows, [])):
        units = (re.sub(r"^[(\[](.*)[)\]]$", r"\1", cell) for cell in found)
        return [
            name if not unit or name_and_unit(name)[1] == unit else f"{name} ({unit})"
            for name, unit in zip(names, units, strict=False)
        ]
    return found


def numbered_header(line: str, dialect: Dialect, numeric: list[int]) -> list[str]:
    """The headings in a line such as ``time_us,1,2,4``, which would pass for a damaged row."""
    cells = dialect.cells(line)
    if len(numeric) < 3 or len(cells) <= numeric[-1]:
        return []
    name, unit = name_and_unit(cells[numeric[0]])
    if not (name and (re.fullmatch(r".?s", unit) or name in ("t", "time", "tau", "delay"))):
        return []
    for k in numeric[1:]:
        number = dialect.number(cells[k])
        if number is None or number < 0 or not number.is_integer():
            return []
        cells[k] = f"{number:.0f}"
    return [] if numeric[0] in dialect.numeric(line) else cells


def refuse_split_decimals(above: list[str], row: str, dialect: Dialect) -> None:
    """Refuse ``1,5,2,5`` under two headings: its commas both separate and mark decimals."""
    if above and dialect.separator == "," and "." not in row:
        headings = _headings(above[-1], dialect, 0)
        if 1 < len(headings) < len(dialect.numeric(row)) and all(headings):
            raise InputError(
                f"{row[:60]!r} has more cells than the header's {len(headings)}; if commas also "
                "mark decimals, save the file with semicolons or with decimal points"
            )


def _headings(line: str, dialect: Dialect, width: int) -> list[str]:
    text = re.sub(r"^\s*(?:[#%!]+|//)\s*", "", line)[:10_000].translate(_FULL_WIDTH)
    if "=" in text or not re.search(r"[^\W\d_]", text):
        return []
    if dialect.separator is None:
        # Headings hold spaces of their own: try the widest gaps first.
        splits = (
            dialect.cells(text) if '"' in text else [],
            re.split(r"\s*[\t,;]\s*|\s{2,}", text.strip()),
            re.split(r"(?<=[)\]])\s+", text.strip()),
            re.split(r"\s+(?![\s(\[])(?![^(\[]*[)\]])", text.strip()),
        )
        cells = next((cells for cells in splits if len(cells) == width), splits[-1])
        if len(splits[1]) == 1 < width and not _FIRST_HEADING.search(cells[0]):
            return []  # a title that happens to have a word for each column
    else:
        cells = dialect.cells(text)
        if len(cells) < width:  # numpy's savetxt leaves the header's separator to the user
            spaced = _headings(line, Dialect(None), width)
            cells = spaced if len(spaced) == width else cells
    return [] if any(dialect.number(cell) is not None for cell in cells) else cells
