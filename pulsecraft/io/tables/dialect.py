"""How a table spells its rows: the separator, the decimal mark and what counts as a number."""

import csv
import re
from dataclasses import dataclass

from pulsecraft.base.errors import InputError

# A spreadsheet's #N/A or #DIV/0! is a damaged cell, not a comment.
COMMENT = re.compile(r'\s*"?(?:#(?!#+\s*[,;\t]\s*[-\d]|N/?[AV]\b|[A-Z/0]+[!?])|%|//|!)')
# Each pattern can match a run of digits in only one way, or a long run would take quadratic time.
_PLAIN = re.compile(r"[-+]?(?:(?:\d+(?:\.\d*)?|\.\d+)(?:e[-+]?\d+)?|nan|inf|infinity)", re.I | re.A)
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(?:,\d{3})+(?:\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(?:\.\d{3})+(?:,\d*)?"),
}
_SPACED = re.compile(r"[-+]?[1-9]\d{0,2}(?:[ \u00a0\u202f\u2009'’]\d{3})+(?:[.,]\d*)?")
_EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_ONE_OR_TWO = re.compile(r"[-+]?\d+(?:,\d+(?:[eE][-+]?\d+)?)?")
_NEARLY = re.compile(r"[-+−]?(?:\d*[.,])?\d+(?:[eE][-+]?\d+)? ?(?:%|[^\W\d]{0,4})")
_RESPELT = str.maketrans("−–dD", "--ee")
_SWAPPED = str.maketrans(".,", ",.")


@dataclass(frozen=True)
class Dialect:
    separator: str | None  # None stands for any run of spaces
    decimal: str = "."
    has_thousands: bool = False

    def cells(self, line: str) -> list[str]:
        """The cells of a line, unquoted and trimmed."""
        if self.separator is None:
            return [cell.strip('"') for cell in re.findall(r'"[^"]*"|[^ \t]+', line.strip())]
        cells = line.split(self.separator)
        if '"' in line and len(line) < csv.field_size_limit():
            cells = next(csv.reader([line], delimiter=self.separator, skipinitialspace=True))
        return [cell.strip() for cell in cells]

    def number(self, cell: str) -> float | None:
        """The value of a cell, or None if it is not a number in this dialect."""
        if self.decimal == "." and _PLAIN.fullmatch(cell):
            return float(cell)
        text = cell.translate(_RESPELT)
        if self.separator in (";", "\t"):
            text = _ungrouped(text)
        if self.has_thousands and _GROUPED[self.decimal].fullmatch(text):
            text = text.replace("," if self.decimal == "." else ".", "")
        if self.separator in (";", "\t") and not _EITHER_WAY.fullmatch(cell):
            text = text.replace(",", ".")  # either mark will do where it cannot mean thousands
        elif self.decimal == ",":
            text = text.translate(_SWAPPED)
        return float(text) if _PLAIN.fullmatch(text) else None

    def numeric(self, line: str) -> list[int]:
        """Which cells of a line are numbers, or so like one that they must not pass for text."""
        return [
            k
            for k, cell in enumerate(self.cells(line))
            if self.number(cell) is not None or _NEARLY.fullmatch(cell)
        ]


def detect(lines: list[str], decimal: str | None, min_columns: int) -> Dialect:
    """The dialect of a sample of lines that begins at the top of the file."""
    if decimal not in (None, ".", ","):
        raise InputError(f"must be '.' or ','; got {decimal!r}", "decimal")
    filled = [line for line in lines if line.strip()]
    rows = [line for line in filled if not COMMENT.match(line) and _has_number(line)]
    # Titles hold numbers too, so trust the lines that begin with one.
    rows = [row for row in rows if re.match(r'[\s"]*[-+−]?[.,]?\d', row)] or rows
    if not rows:
        raise InputError("holds no rows of numbers")
    lone = [row.strip() for row in rows if _ONE_OR_TWO.fullmatch(row.strip())]
    if len(lone) > 0.9 * len(rows) and any("," in row for row in lone):
        above = filled[: filled.index(rows[0])]
        decimal = decimal or _lone_comma(lone, above[-1] if above else "", min_columns)
        return Dialect(",") if decimal == "." else Dialect(None, ",")
    present = [mark for mark in "\t;,|" if 2 * sum(mark in row for row in rows) >= len(rows)]
    separator = max([*present, None], key=lambda mark: _digits_read(rows, mark))
    cells = [cell for row in rows for cell in Dialect(separator).cells(row)]
    if decimal:
        return Dialect(separator, decimal, has_thousands=True)
    return _with_decimal_mark(separator, cells)


def _ungrouped(cell: str) -> str:
    return re.sub(r"[^-+\d.,]", "", cell) if _SPACED.fullmatch(cell) else cell


def _has_number(line: str) -> bool:
    return any(Dialect(None).number(word) is not None for word in re.split(r'[\s,;|"]+', line))


def _digits_read(rows: list[str], separator: str | None) -> int:
    point, comma = Dialect(separator, ".", True), Dialect(separator, ",", True)
    return sum(
        sum(map(str.isdigit, cell))
        for row in rows
        for cell in point.cells(row)
        if point.number(cell) is not None or comma.number(cell) is not None
    )


def _lone_comma(rows: list[str], header: str, min_columns: int) -> str:
    """The decimal mark, where a row such as ``0,5`` may be one number or two."""
    if min_columns > 1 or re.fullmatch(r"[^,=]+,[^,=]+", header):
        return "."
    is_one_number = any(re.search(r",0\d|^-0,", row) for row in rows) or (
        any("," not in row for row in rows)
        and all(re.fullmatch(r"[-+]?(0(,\d+)?|1|\d,\d+[eE]-\d+)", row) for row in rows)
    )
    if is_one_number or re.fullmatch(r"\w+(\s*[(\[].*)?", header.strip()):
        return ","
    example = next(row for row in rows if "," in row)
    raise InputError(
        f"{example!r} may be one number with a decimal comma, or two columns; "
        "add a header line that names each column"
    )


def _with_decimal_mark(separator: str | None, cells: list[str]) -> Dialect:
    doubtful = [cell for cell in cells if _EITHER_WAY.fullmatch(cell)]
    clear = [cell for cell in cells if re.search("[.,]", cell) and not _EITHER_WAY.fullmatch(cell)]
    votes = {
        mark: sum(Dialect(None, mark, True).number(_ungrouped(cell)) is not None for cell in clear)
        for mark in ".,"
    }
    if any(votes.values()):
        mark = max(votes, key=votes.__getitem__)
        # A lone 1,234 is read as thousands only beside a cell such as 1,234.5 that proves them.
        is_grouped = any(_GROUPED[mark].fullmatch(cell) for cell in clear)
        return Dialect(separator, mark, is_grouped or (separator == "," and mark == "."))
    with_comma = next((cell for cell in doubtful if "," in cell), None)
    if with_comma and separator != ";":
        raise InputError(
            f"the comma in {with_comma!r} may mark decimals or thousands; "
            "save the numbers with a decimal point and no grouping"
        )
    return Dialect(separator, "," if with_comma else ".")
