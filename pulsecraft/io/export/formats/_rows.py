"""What the text formats share: writing rows in bounded memory, and reading I, Q and a rate."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from pulsecraft.base import units
from pulsecraft.base.errors import InputError, located
from pulsecraft.io.export.formats._digits import rounding_near_peak
from pulsecraft.io.export.formats._format import Stored
from pulsecraft.io.tables.dialect import COMMENT
from pulsecraft.io.tables.table import Table, parse_table

_ROWS_AT_ONCE = 20_000
_RATE_LINE = re.compile(r"(?i)\W*sampl(?:e|ing)[ _]?rate\s*[=:]\s*(.*?)[\s\",;]*")


@dataclass(frozen=True)
class Rows:
    """A text file in chunks of bytes: `head` lines, a row per sample, then `foot` lines.

    Unless `spell` is given, floats read back exactly, with a decimal point and no exponent.
    """

    columns: Sequence[NDArray]
    head: Sequence[str] = ()
    foot: Sequence[str] = ()
    line_end: str = "\n"
    spell: Callable[[float], str] | None = None
    separator: str = ","

    def __iter__(self) -> Iterator[bytes]:
        yield self._lines(self.head)
        for start in range(0, len(self.columns[0]), _ROWS_AT_ONCE):
            cells = [self._cells(column[start : start + _ROWS_AT_ONCE]) for column in self.columns]
            yield self._lines(list(map(self.separator.join, zip(*cells, strict=True))))
        yield self._lines(self.foot)

    def _lines(self, lines: Sequence[str]) -> bytes:
        return self.line_end.join([*lines, ""]).encode()

    def _cells(self, values: NDArray) -> list[str]:
        # A waveform holds few distinct codes, so each is spelt once.
        distinct, places = np.unique(values + 0, return_inverse=True)  # + 0 drops negative zeros
        spell = self.spell or (_plain if values.dtype.kind == "f" else repr)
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


def table_within(text: str, start: int, stop: int | None, path: Path) -> Table:
    """The rows between two marks of a file, with lines counted from the top of the file."""
    above = text.count("\n", 0, start)
    try:
        table = parse_table(text[start:stop], str(path), decimal=".")
        if stray := [line for line in table.preamble if not COMMENT.match(line)]:
            cause = f"expected rows of numbers below it; got {stray[0]!r:.60}"
            raise InputError(cause, "line 1", str(path))
        for column in table.columns:
            column.values  # noqa: B018  (raises for a damaged cell)
    except InputError as error:
        if match := re.fullmatch(r"line (\d+)(.*)", error.field or ""):
            error.field = f"line {above + int(match[1])}{match[2]}"
        raise
    return replace(table, lines=table.lines + above)


def unnamed_samples(table: Table) -> Stored:
    """I and Q from a table of one column or two."""
    if len(table.columns) > 2:
        raise InputError(f"must have 1 or 2 columns; found {len(table.columns)}", file=table.file)
    return from_columns(table, [column.values for column in table.columns])


def from_columns(table: Table, parts: Sequence[NDArray[np.float64]]) -> Stored:
    """Samples from the values of I, or of I and Q."""
    samples = parts[0].astype(complex)
    if len(parts) > 1:
        samples.imag = parts[1]
    return Stored(
        samples, is_one_channel=len(parts) == 1, rounding=lambda: rounding_near_peak(table, parts)
    )


def whole_or_exact(value: float | None) -> str:
    """A rate for a header: ``2500000000``, with decimals only where it has any."""
    return np.format_float_positional(np.float64(value), trim="-")
