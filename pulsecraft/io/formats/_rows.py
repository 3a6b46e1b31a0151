"""Writing columns of numbers as text, quickly and in bounded memory."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

_ROWS_AT_ONCE = 100_000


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
