"""What the text formats share: writing rows in bounded memory, and reading I, Q and a rate."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pulsecraft.base import units
from pulsecraft.base.errors import InputError, located
from pulsecraft.io.tables.table import Table

_ROWS_AT_ONCE = 100_000
_RATE_LINE = re.compile(r"(?i)\W*sampl(?:e|ing)[ _]?rate\s*[=:]\s*(.*?)[\s\",;]*")


@dataclass(frozen=True)
class Rows:
    """A text file in chunks of bytes: `head` lines, a row per sample, then `foot` lines.

    Floats read back exactly. With `plain` they have a decimal point and never an exponent.
    """

    columns: Sequence[NDArray]
    head: Sequence[str] = ()
    foot: Sequence[str] = ()
    line_end: str = "\n"
    plain: bool = True

    def __iter__(self) -> Iterator[bytes]:
        yield self._lines(self.head)
        for start in range(0, len(self.columns[0]), _ROWS_AT_ONCE):
            cells = [self._cells(column[start : start + _ROWS_AT_ONCE]) for column in self.columns]
            yield self._lines(list(map(",".join, zip(*cells, strict=True))))
        yield self._lines(self.foot)

    def _lines(self, lines: Sequence[str]) -> bytes:
        return self.line_end.join([*lines, ""]).encode()

    def _cells(self, values: NDArray) -> list[str]:
        # A waveform holds few distinct codes, so each is spelt once.
        distinct, places = np.unique(values + 0, return_inverse=True)  # + 0 drops negative zeros
        spell = _plain if self.plain and values.dtype.kind == "f" else repr
        return np.array(list(map(spell, distinct.tolist())), object)[places].tolist()


def _plain(value: float) -> str:
    return np.format_float_positional(value, min_digits=6)


def stated_rate(table: Table) -> float | None:
    """The rate in a line such as ``SampleRate = 8.0 GHz`` above the rows."""
    for line in table.preamble:
        if match := _RATE_LINE.fullmatch(line[:200]):
            with located(file=table.file):
                return units.positive(match[1], "sample rate", "sample rate")
    return None


def unnamed_pairs(table: Table) -> NDArray[np.float64]:
    """Rows of I and Q from a table of one column or two."""
    if len(table.columns) > 2:
        raise InputError(f"must have 1 or 2 columns; found {len(table.columns)}", file=table.file)
    pairs = np.zeros((len(table.lines), 2))
    for k, column in enumerate(table.columns):
        pairs[:, k] = column.values
    return pairs


def whole_or_exact(value: float | None) -> str:
    """A rate for a header: ``2500000000``, with decimals only where it has any."""
    return np.format_float_positional(np.float64(value), trim="-")
