"""Zurich Instruments' CSV: bare rows of I and Q, with any marker in a second file of integers."""

import math
import re
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np

from pulsecraft.base import units
from pulsecraft.base.errors import InputError
from pulsecraft.base.sizes import MAX_DATA_BYTES
from pulsecraft.io.atomic import Content
from pulsecraft.io.export.formats._format import Format, Reading, Stored
from pulsecraft.io.export.formats._rows import Rows, unnamed_samples
from pulsecraft.io.export.formats._words import (
    from_words,
    is_binary,
    require_length,
    to_words,
)
from pulsecraft.io.tables.table import read_table
from pulsecraft.io.text import read_text

_FULL_SCALE = 32767
# The compiler overwrites a code's lowest bit with marker 1, so beside a marker that is kept clear.
_BITS_BESIDE_MARKER = 15
_CLOCKS = (2.4e9, 2e9)
_MOST_HALVINGS = 13


def _names(path: Path) -> list[Path]:
    stem = path.stem.removesuffix("_marker")
    return [path.with_name(f"{stem}{part}{path.suffix}") for part in ("", "_marker")]


def _write(stored: Stored) -> list[Content]:
    if stored.marker is None:
        return [Rows([stored.samples.real, stored.samples.imag])]
    pairs = to_words(stored.samples, _BITS_BESIDE_MARKER) / _FULL_SCALE
    marker = stored.marker.view(np.uint8)
    return [Rows(list(pairs.T)), Rows([marker, np.zeros_like(marker)])]


def _read(path: Path, _: Reading) -> Stored:
    paths = _names(path)
    table = read_table(paths[0], decimal=".")
    if any(not line.startswith("%") for line in table.preamble):
        raise InputError("has a header, which this format must not; read it with format csv")
    stored = unnamed_samples(table)
    pairs = stored.samples.view(float).reshape(-1, 2)
    if (pairs == np.round(pairs)).all() and _has_only_integers(paths[0]):
        if not 0 <= pairs.min() <= pairs.max() < 2**18:
            raise InputError("holds only integers, which must be 18-bit words; write 1.0, not 1")
        words = pairs.astype(np.int64)
        samples, marker = from_words((words >> 2).astype(np.int16)), words[:, 0] & 1 == 1
        return Stored(samples, marker=marker, is_one_channel=stored.is_one_channel)
    if not paths[1].exists():
        return stored
    marker = read_table(paths[1], decimal=".").columns[0].values % 2 == 1
    require_length(len(marker), len(pairs), paths[1])
    if np.abs(pairs).max() > 1:  # a fault to report, not to round away
        return replace(stored, marker=marker)
    return replace(
        stored,
        samples=from_words(np.round(pairs * _FULL_SCALE).astype(np.int16), _BITS_BESIDE_MARKER),
        marker=marker,
        rounding=lambda: stored.rounding() + 1.5 / _FULL_SCALE,
    )


def clock_and_divider(rate: float) -> tuple[float, int]:
    """The sample clock for `rate`, and the n with which the sequencer plays at clock / 2^n."""
    for clock, n in product(_CLOCKS, range(_MOST_HALVINGS + 1)):
        if math.isclose(clock / 2**n, rate, rel_tol=1e-9):
            return clock, n
    return rate, 0


def _advice(stored: Stored, path: Path) -> list[str]:
    assert stored.rate
    clock, n = clock_and_divider(stored.rate)
    if not n:
        return []
    name = path.stem
    wave = f'"{name}"' if stored.marker is None else "a + m"
    before = "" if stored.marker is None else f'wave a = "{name}"; wave m = "{name}_marker"; '
    return [
        f"for that rate, run the sample clock at {units.show(clock, 'S/s')} and divide it by "
        f"2^{n} in the sequencer: {before}playWave({wave}, {n});"
    ]


def _has_only_integers(path: Path) -> bool:
    return not re.search(r"(?m)^[^%\n]*[.eE]", read_text(path, MAX_DATA_BYTES))


def _recognises(path: Path, head: bytes) -> bool:
    # Without its marker file it is a plain table, and is read as one.
    return all(name.exists() for name in _names(path)) and not is_binary(head)


FORMAT = Format(
    (".csv",),
    _write,
    _read,
    _recognises,
    _names,
    bits=16,
    has_marker=True,
    marker_bits=1,
    advice=_advice,
)
