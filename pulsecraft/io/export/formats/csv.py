"""`time_s,i,q`, and on reading any plain table of samples or of segments."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from pulsecraft.base import units
from pulsecraft.base.errors import InputError
from pulsecraft.io.atomic import Content
from pulsecraft.io.export.formats._format import Format, Reading, Stored
from pulsecraft.io.export.formats._rows import Rows, stated_rate
from pulsecraft.io.export.formats._segments import json_table, on_grid, refuse_skipped_durations
from pulsecraft.io.export.formats._table_columns import interpret
from pulsecraft.io.export.formats._times import rate_of
from pulsecraft.io.export.formats._words import is_binary
from pulsecraft.io.tables.account import tell_columns
from pulsecraft.io.tables.columns import Columns
from pulsecraft.io.tables.table import Table, read_table
from pulsecraft.sequence.held import Held

_SAMPLES_AT_ONCE = 20_000

# The header lines that need no notice.
_DOCUMENTED = [
    time + parts
    for time in ("", "time_s,", "time_ns,")
    for parts in ("i,q", "i,minus_q", "amplitude,phase_deg", "amplitude,phase_rad")
]


def _write(stored: Stored) -> list[Content]:
    # The heading records a negated Q, so that the file is never taken for a design's own.
    head = "time_s,i,minus_q" if stored.conjugated else "time_s,i,q"
    assert stored.rate
    return [sample_rows(Held.of(stored.samples), stored.rate, head)]


def sample_rows(held: Held, rate: float, head: str = "time_s,i,q") -> Iterator[bytes]:
    """The file in chunks, so that a long wait is never in memory."""
    yield f"{head}\n".encode()
    first = 0
    for some in held.in_lots(_SAMPLES_AT_ONCE):
        times = np.arange(first, first := first + len(some)) / np.float64(rate)
        yield from Rows([times, some.real, some.imag], spell=repr)


def _read(path: Path, reading: Reading) -> Stored:
    table = _table(path, reading)
    named = Columns.of(table, reading.header)
    found = interpret(named, reading)
    columns, time, words = found.columns, found.time, found.words
    stored = replace(found.rows, rate=stated_rate(table))
    if found.duration:
        stored, more_words = on_grid(stored, columns, found.duration, time, reading)
        words |= more_words
    elif time:
        rate = rate_of(columns.in_si(time, "time"), stored.rate or reading.rate, table)
        if rate and rate < 1e3 and not time.unit and rate != reading.rate:
            cause = (
                f"steps of {units.show(1 / rate, 's')} suggest that the times are not in seconds"
            )
            raise columns.unclear(cause, "time_ns,i,q")
        stored = replace(stored, rate=rate or stored.rate)
    else:
        refuse_skipped_durations(table, named, stored.rate or reading.rate)
    is_chosen = reading.header is not None
    tell_columns(named.table, words, "header", own=_DOCUMENTED, is_chosen=is_chosen)
    return stored


def _table(path: Path, reading: Reading) -> Table:
    if path.suffix.lower() == ".json":
        return json_table(path)
    try:
        return read_table(path)
    except InputError as doubt:
        # Rows such as 1,0 and 0,-1 are I and Q, if that keeps them all within full scale.
        with suppress(InputError):
            if "decimal comma" in doubt.cause:
                table = read_table(path, min_columns=2)
                peak = max(np.abs(column.values).max() for column in table.columns)
                if peak <= 1 or reading.header is not None or (reading.full_scale or 0) > 100:
                    return table
                doubt.cause += ", or give `header`, as in i,q; for DAC codes, give `full_scale`"
        raise


FORMAT = Format(
    (".csv",),
    _write,
    _read,
    lambda _, head: not is_binary(head),
    has_rate=True,
    options=("header", "full_scale"),
)
