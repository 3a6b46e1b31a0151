"""The cells of an Excel workbook, as the text of a table."""

import re
import warnings
from pathlib import Path
from typing import Any, NamedTuple
from zipfile import ZipFile

from pulsecraft.base.errors import InputError, log
from pulsecraft.base.sizes import MAX_SAMPLES, MAX_WORKBOOK_BYTES

_MAX_ROWS = 2**20  # Excel's own limit
_ROWS_TO_PEEK = 1000


class Sheet(NamedTuple):
    text: str  # a line for each row, with tabs between the cells
    percent_columns: set[int]  # from 1: those that show 0.5 as 50%


def read_sheet(path: Path) -> Sheet:
    """The first visible sheet that holds numbers. Formulas give the values saved with them."""
    try:
        _refuse_large(path)
        from openpyxl import load_workbook

        with path.open("rb") as stream, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which hold no data
            book = load_workbook(stream, read_only=True, data_only=True, keep_links=False)
            sheets = [s for s in book.worksheets if s.sheet_state == "visible" and _has_numbers(s)]
            if not sheets:
                raise InputError("holds no rows of numbers")
            if others := ", ".join(repr(sheet.title) for sheet in sheets[1:]):
                log.warning(
                    "%s: read the sheet %r and ignored %.200s; to read another, move it first",
                    *(path, sheets[0].title, others),
                )
            return _as_text(sheets[0])
    except (InputError, ImportError):
        raise
    except Exception as error:  # openpyxl lets through whatever its ZIP and XML readers raise
        raise InputError(f"is a damaged Excel workbook: {error!s:.100}") from None


def _refuse_large(path: Path) -> None:
    # zipfile never unpacks more than the size that an entry states.
    with ZipFile(path) as archive:
        if sum(entry.file_size for entry in archive.infolist()) > MAX_WORKBOOK_BYTES:
            limit = f"{MAX_WORKBOOK_BYTES / 1e6:g} MB"
            raise InputError(f"unpacks to more than the limit of {limit}; save it as CSV")


def _has_numbers(sheet: Any) -> bool:
    if (sheet.max_row or 0) > _MAX_ROWS:
        raise _too_large()
    sheet.reset_dimensions()  # some programs state too few rows, and the rest would be lost
    rows = sheet.iter_rows(max_row=_ROWS_TO_PEEK, values_only=True)
    cells = (_spelt(value) for row in rows for value in row if value is not None)
    return any(re.fullmatch(r"[-+]?[\d.,]+([eE][-+]?\d+)?", cell) for cell in cells)


def _as_text(sheet: Any) -> Sheet:
    rows, percent_columns, cells = [], set(), 0
    for row in sheet.iter_rows():
        rows.append([_spelt(cell.value) for cell in row])
        cells += len(row)
        if len(rows) > _MAX_ROWS or cells > MAX_SAMPLES:
            raise _too_large()
        if len(rows) <= _ROWS_TO_PEEK:
            numbers = (cell for cell in row if isinstance(cell.value, int | float))
            percent_columns |= {cell.column for cell in numbers if "%" in cell.number_format}
    # A tab ends every row, so that even a lone column shows its separator.
    return Sheet("\n".join("\t".join([*row, ""]) for row in rows), percent_columns)


def _spelt(value: object) -> str:
    if isinstance(value, bool):
        return str(int(value))
    if isinstance(value, float):
        return f"{value:.17e}"  # with an exponent, 1.234 cannot be taken for thousands
    return "" if value is None else " ".join(str(value).replace('"', "'").split())


def _too_large() -> InputError:
    return InputError(f"has more than the limit of {_MAX_ROWS:,} rows or {MAX_SAMPLES:,} cells")
