"""The one reader of tables of numbers, as instruments and spreadsheets save them."""

import os
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pulsecraft.base.errors import InputError, located, log, suggest
from pulsecraft.base.sizes import MAX_COLUMNS
from pulsecraft.io.file_kinds import ARRAY, WORKBOOK, binary_kind
from pulsecraft.io.tables.array_file import read_columns
from pulsecraft.io.tables.dialect import COMMENT, Dialect, detect
from pulsecraft.io.tables.header import find_header, numbered_header, refuse_split_decimals
from pulsecraft.io.tables.heading import name_and_unit
from pulsecraft.io.tables.workbook import read_sheet
from pulsecraft.io.text import PathLike, read_rows_text

_HEAD_LINES = 1000
_BLOCK_CHARS = 1_000_000
_EMPTY = "is empty"
_SETTING = re.compile(r"[:=]|rate|clock|points|samples|values|length|count|date|version", re.I)

Faults = dict[int, tuple[int, str]]  # for a column, the line and text of its first bad cell


@dataclass(frozen=True, eq=False)
class Column:
    """A column that holds numbers. A damaged cell matters only once `values` is asked for."""

    heading: str  # as written; "" without a header
    name: str  # the heading in lower case, less its unit
    unit: str  # "kHz" for "Frequency (kHz)", "FREQ_KHZ" or "frequency_kilohertz"; else ""
    position: int  # among all the file's columns, from 1
    _values: NDArray[np.float64]
    _fault: InputError | None

    @property
    def values(self) -> NDArray[np.float64]:
        """One finite number per row, or an `InputError` that names the first line without one."""
        if self._fault:
            raise self._fault
        return self._values

    @property
    def filled_rows(self) -> NDArray[np.bool_]:
        """Which rows hold a number. The first that does not must be empty, and not damaged."""
        if self._fault and self._fault.cause != _EMPTY:
            raise self._fault
        return np.isfinite(self._values)

    def in_rows(self, kept: NDArray[np.bool_]) -> "Column":
        """Only these rows. A fault among the others no longer matters."""
        values = self._values[kept]
        fault = None if np.isfinite(values).all() else self._fault
        return replace(self, _values=values, _fault=fault)


@dataclass(frozen=True, eq=False)
class Table:
    file: str
    columns: tuple[Column, ...]  # those that hold numbers, left to right
    lines: NDArray[np.int64]  # each row's line in the file, from 1
    preamble: tuple[str, ...]  # the lines above the first row: titles, comments and header
    text_headings: tuple[str, ...] = ()  # of the columns that hold no numbers

    def fault(self, row: int, cause: str) -> InputError:
        """An error to raise about a row, counted from 0."""
        return InputError(cause, f"line {self.lines[row]}", self.file)

    def named(self, pattern: str) -> list[Column]:
        """The columns whose whole name matches a regular expression."""
        return [column for column in self.columns if re.fullmatch(pattern, column.name)]

    def pick(self, choice: str | int, option: str) -> Column:
        """The column that a user chose with `option`, by heading or by position from 1."""
        wanted = str(choice).strip().lower()
        placed = (column for column in self.columns if wanted == str(column.position))
        headed = (c for c in self.columns if wanted in (c.heading.lower(), c.name))
        for column in (*placed, *headed):
            return column
        known = [column.heading or str(column.position) for column in self.columns]
        cause = f"no column of numbers is {choice!r}; {suggest(wanted, known)}"
        raise InputError(cause, option, self.file)


class _Layout(NamedTuple):
    dialect: Dialect
    numeric: list[int]  # which cells of a row are numbers
    cells: int  # how many cells a row usually has


def read_table(path: PathLike, *, min_columns: int = 1, decimal: str | None = None) -> Table:
    """The table in a text file (see `parse_table`), an Excel workbook or a NumPy array."""
    file, kind = os.fspath(path), binary_kind(path)
    with located(file=file):
        if kind == ARRAY:
            return _array_table(file, min_columns)
        if kind == WORKBOOK:
            return _workbook_table(file, min_columns)
    return parse_table(read_rows_text(path), file, min_columns=min_columns, decimal=decimal)


def is_binary_table(path: PathLike) -> bool:
    """Whether the file is one of the binary kinds that `read_table` reads."""
    return binary_kind(path) in (ARRAY, WORKBOOK)


def _array_table(file: str, min_columns: int) -> Table:
    columns = []
    for position, (heading, values) in enumerate(read_columns(Path(file)), 1):
        fault = None
        if len(bad := np.flatnonzero(~np.isfinite(values))):
            where = f"line {bad[0] + 1}, column {heading or position}"
            fault = InputError(f"must be a finite number; got {values[bad[0]]}", where, file)
        columns.append(Column(heading, *name_and_unit(heading), position, values, fault))
    if len(columns) < min_columns:
        raise InputError(f"needs {min_columns} columns of numbers; found {len(columns)}")
    return Table(file, tuple(columns), np.arange(1, len(values) + 1), ())


def _workbook_table(file: str, min_columns: int) -> Table:
    sheet = read_sheet(Path(file))
    table = parse_table(sheet.text, file, min_columns=min_columns)
    # Under a heading in percent, a cell that shows 50% is 50, though it holds 0.5.
    columns = (
        replace(column, _values=100 * column._values)
        if column.unit == "%" and column.position in sheet.percent_columns
        else column
        for column in table.columns
    )
    return replace(table, columns=tuple(columns))


def parse_table(text: str, file: str, *, min_columns: int = 1, decimal: str | None = None) -> Table:
    """Only blank lines, comments and the lines above the first row are passed over.

    A row such as ``0,5`` is two columns if `min_columns` is 2 or more. `decimal`, "." or ",",
    settles any other doubt over commas.
    """
    with located(file=file):
        head = text[:_BLOCK_CHARS].split("\n", _HEAD_LINES)[:_HEAD_LINES]
        if max(map(len, head)) > 50 * MAX_COLUMNS:
            raise InputError("has a very long line; give one row for each point")
        sample = head + _later_lines(text, sum(map(len, head)) + len(head))
        layout = _layout(sample, detect(sample, decimal, min_columns))
        if len(layout.numeric) < min_columns:
            raise InputError(f"needs {min_columns} columns of numbers; found {len(layout.numeric)}")
        first = _first_row(head, layout)
        numbered = numbered_header(head[first], layout.dialect, layout.numeric)
        if numbered:
            first += 1 + _first_row(head[first + 1 :], layout)
        above = [line.strip(" ") for line in head[:first] if line.strip(' \t,;"')]
        with located(f"line {first + 1}"):
            refuse_split_decimals(above, head[first], layout.dialect)
        headings = numbered or find_header(above, layout.dialect, layout.numeric)
        start = sum(map(len, head[:first])) + first
        values, lines, faults = _read_rows(text, start, first + 1, layout)

    columns = []
    for k, numbers in zip(layout.numeric, values.T, strict=True):
        heading, fault = headings[k] if headings else "", None
        if len(bad := np.flatnonzero(~np.isfinite(numbers))):
            line, cell = faults.get(k, (0, ""))
            cell = cell if line == lines[bad[0]] else str(numbers[bad[0]])
            cause = f"must be a finite number; got {cell!r:.40}" if cell else _EMPTY
            where = f"line {lines[bad[0]]}, column {heading or k + 1}"
            fault = InputError(cause, where, file)
        columns.append(Column(heading, *name_and_unit(heading), k + 1, numbers, fault))
    text_headings = tuple(h for k, h in enumerate(headings) if h and k not in layout.numeric)
    return Table(file, tuple(columns), lines, tuple(map(str.strip, above)), text_headings)


def _later_lines(text: str, start: int) -> list[str]:
    """Lines from all over a long file, whose head may be all zeros and show no decimal mark."""
    places = [*range(start, len(text), len(text) // 200 + 1), *(text.find(m, start) for m in ".,")]
    starts = sorted({text.rfind("\n", 0, place) + 1 for place in places if place >= 0})
    return [text[at : at + 50 * MAX_COLUMNS].partition("\n")[0] for at in starts]


def _layout(sample: list[str], dialect: Dialect) -> _Layout:
    rows = [(line, dialect.numeric(line)) for line in sample if not COMMENT.match(line)]
    rows = [row for row in rows if row[1]]
    if not rows:
        raise InputError("holds no rows of numbers")
    rows = rows[len(rows) // 2 :] if len(rows) > 5 else rows  # settings come first
    counts = Counter(len(dialect.cells(line)) for line, _ in reversed(rows))
    cells = counts.most_common(1)[0][0]
    usual = (found for line, found in rows if len(dialect.cells(line)) == cells)
    numeric = sorted({k for found in usual for k in found})
    if len(numeric) > MAX_COLUMNS:
        raise InputError(f"has more than {MAX_COLUMNS} columns; give one row for each point")
    return _Layout(dialect, numeric, cells)


def _first_row(head: list[str], layout: _Layout) -> int:
    """Where the rows begin. A damaged row counts as one, so that it is reported and not lost."""
    dialect, first = layout.dialect, None
    for index, line in enumerate(head):
        cells = dialect.cells(line)
        if COMMENT.match(line) or not any(cells):
            continue
        lead = cells[layout.numeric[0]] if len(cells) > layout.numeric[0] else ""
        found = dialect.numeric(line)
        is_row_wide = layout.numeric[-1] < len(cells) <= layout.cells
        words = sum(bool(re.search(r"[^\W\d_]{3}", cell)) for cell in cells)
        if dialect.number(lead) is not None and (is_row_wide or not words):
            return index if first is None else first
        is_damaged = re.fullmatch(r"[-+]?[.,]?\d\S*|#\S+|(?i:n/a|null)", lead) and not re.match(
            r"\d+[-/.]\d+[-/.]\d+|\d+:\d\d", lead
        )
        if is_row_wide and (found or is_damaged) and not _SETTING.search(cells[0]):
            first = index if first is None else first
        else:
            first = None
    if first is None:
        raise InputError(f"holds no rows of numbers in its first {_HEAD_LINES} lines")
    return first


def _blocks(text: str, start: int) -> Iterator[str]:
    while start < len(text):
        stop = text.find("\n", start + _BLOCK_CHARS)
        stop = len(text) if stop < 0 else stop
        yield text[start:stop]
        start = stop + 1


def _read_rows(
    text: str, start: int, line: int, layout: _Layout
) -> tuple[NDArray[np.float64], NDArray[np.int64], Faults]:
    values, lines = [], []
    faults: Faults = {}
    for block in _blocks(_without_footer(text, layout), start):
        numbers, kept = _clean_block(block, layout) or _any_block(block, line, layout, faults)
        values.append(numbers)
        lines.append(line + kept)
        line += block.count("\n") + 1
    return np.concatenate(values), np.concatenate(lines), faults


def _without_footer(text: str, layout: _Layout) -> str:
    """`text` less a closing remark such as ``END``, where that cannot be a damaged row."""
    tail = text[-1000:]
    above, _, last = tail.rstrip(" \t\n,;").rpartition("\n")
    is_remark = re.fullmatch(r'[\["]?[^\W\d_]{3}[^,;\t]*', last)
    if not (above and is_remark and len(layout.numeric) > 1) or layout.dialect.numeric(last):
        return text
    log.warning("the closing line %r holds no data and is ignored", last)
    return text[: len(text) - len(tail) + len(above)]


def _clean_block(block: str, layout: _Layout) -> tuple[NDArray, NDArray] | None:
    """The rows of a block that holds nothing but plain numbers, at the speed of numpy."""
    dialect = layout.dialect
    if dialect.decimal == ",":
        if "." in block or dialect.separator == ",":
            return None
        block = block.replace(",", ".")
    if dialect.separator and layout.cells == len(layout.numeric) + 1:
        block = (block + "\n").replace(dialect.separator + "\n", "\n")
    rows = block.split("\n")
    kept = np.flatnonzero(np.fromiter(map(len, rows), np.int64, len(rows)))
    if not block.isascii() or not block.strip() or layout.numeric[-1] >= len(layout.numeric):
        return None
    try:
        values = np.loadtxt(rows, delimiter=dialect.separator, comments=None, ndmin=2)
    except ValueError:
        return None
    return (values, kept) if values.shape == (len(kept), len(layout.numeric)) else None


def _any_block(block: str, line: int, layout: _Layout, faults: Faults) -> tuple[NDArray, NDArray]:
    dialect, width = layout.dialect, layout.numeric[-1] + 1
    values, kept = [], []
    for index, row in enumerate(block.split("\n")):
        cells = dialect.cells(row.partition(" #")[0] if row[:1] != " " else row)
        if not any(cells) or COMMENT.match(row):
            continue
        # A cell too few or too many shifts its neighbours into the wrong columns.
        surplus = cells[layout.cells :]
        if len(cells) < width or any(dialect.number(cell) is not None for cell in surplus):
            cause = f"expected {width} columns like the other rows; got {row.strip()!r:.60}"
            raise InputError(cause, f"line {line + index}")
        for k in layout.numeric:
            if (number := dialect.number(cells[k])) is None:
                faults.setdefault(k, (line + index, cells[k]))
            values.append(np.nan if number is None else number)
        kept.append(index)
    return np.reshape(values, (-1, len(layout.numeric))), np.array(kept, np.int64)
