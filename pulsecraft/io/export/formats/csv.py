"""`time_s,i,q`, and on reading any plain table of I and Q or of amplitude and phase."""

import re
from contextlib import suppress
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from pulsecraft.base import units
from pulsecraft.base.errors import InputError, located, log
from pulsecraft.io.atomic import Content
from pulsecraft.io.export.formats._format import Format, Reading, Stored
from pulsecraft.io.export.formats._rows import Rows, stated_rate
from pulsecraft.io.export.formats._times import rate_of
from pulsecraft.io.export.formats._words import is_binary
from pulsecraft.io.tables.columns import PHASE, Columns
from pulsecraft.io.tables.table import Column, Table, read_table

_TIME = r"t|time"
_I = r"i|re|real|in ?phase|x|ux|(i|real) (data|channel|part)"
_Q = r"q|im|imag\w*( part)?|quad\w*|y|uy|q (data|channel)"
_MINUS_Q = r"minus q"
_AMPLITUDE = r"a|r|amp\w*|mag\w*|abs|envelope"
_MARKER = r"marker ?1?|gate"
_COUNTER = r"|n|k|index|sample|row|#|unnamed: 0"
_KNOWN = "|".join((_TIME, _I, _Q, _MINUS_Q, _AMPLITUDE, PHASE))


def _write(stored: Stored) -> list[Content]:
    # The heading records a negated Q, so that the file is never taken for a design's own.
    head = "time_s,i,minus_q" if stored.conjugated else "time_s,i,q"
    times = np.arange(len(stored.samples)) / np.float64(stored.rate)
    return [Rows([times, stored.samples.real, stored.samples.imag], head=[head], plain=False)]


def _read(path: Path, reading: Reading) -> Stored:
    table = _table(path)
    columns = Columns.of(table, reading.header)
    is_named = reading.header is not None or bool(columns.table.named(_KNOWN))
    if not is_named:
        columns = Columns.of(table, _usual_names(columns))
    rate = stated_rate(table)
    if time := columns.find(_TIME):
        rate = rate_of(columns.in_si(time, "time"), rate or reading.rate, table) or rate
        if rate and rate < 1e3 and not time.unit and rate != reading.rate:
            cause = (
                f"steps of {units.show(1 / rate, 's')} suggest that the times are not in seconds"
            )
            raise columns.unclear(cause, "time_ns,i,q")
    marker = columns.find(_MARKER)
    return Stored(
        _samples(columns),
        rate,
        marker.values != 0 if marker else None,
        # A bare pair of columns is what an instrument loads, so the profile's setting applies.
        bool(columns.find(_MINUS_Q)) if is_named or time else None,
    )


def _table(path: Path) -> Table:
    try:
        return read_table(path)
    except InputError as doubt:
        # Rows such as 1,0 and 0,-1 are I and Q, if that keeps them all within full scale.
        with suppress(InputError):
            if "decimal comma" in doubt.cause:
                table = read_table(path, min_columns=2)
                if all(np.abs(column.values).max() <= 1 for column in table.columns):
                    return table
        raise


def _usual_names(columns: Columns) -> str:
    """Names for columns that have none, where the numbers leave little doubt."""
    table = columns.table
    if len(table.columns) > 3:
        raise columns.unclear(f"has {len(table.columns)} columns", "time_ns,i,q,skip")
    first, last = table.columns[0].values, table.columns[-1].values
    rises = len(first) > 2 and bool((first[1:] > first[:-1]).all())
    if len(table.columns) == 3 and not rises:
        raise columns.unclear("the first of its three columns is not a time", "i,q,marker")
    if len(table.columns) == 2 and rises and not 1e-3 < np.abs(first).max() < 1.5:
        raise columns.unclear("its first column looks like a time", "time_ns,i")
    if len(table.columns) > 1 and np.abs(last).max() > 1.5 and table.columns[-2].values.min() >= 0:
        raise columns.unclear("its last column looks like a phase", "amplitude,phase_deg")
    names = ("i", "i,q", "time,i,q")[len(table.columns) - 1]
    log.warning("%s: the columns are read as %s; `header` can name others", table.file, names)
    return names


def _samples(columns: Columns) -> NDArray[np.complex128]:
    i, q = columns.find(_I), columns.find(f"{_Q}|{_MINUS_Q}")
    if i and q:
        return _shares(i, columns.table) + 1j * _shares(q, columns.table)
    amplitude, phase = columns.find(_AMPLITUDE), columns.find(PHASE)
    if amplitude and phase:
        return _shares(amplitude, columns.table) * np.exp(1j * columns.radians(phase))
    # A real pulse, unless a column is left that may be its other half.
    spare = columns.table.named(f"(?!(?:{_TIME}|{_MARKER}|{_COUNTER}|skip)$).*")
    if len(spare) == 1 and (real := i or amplitude):
        log.warning("%s: there is no Q or phase, so Q is zero", columns.table.file)
        return _shares(real, columns.table).astype(complex)
    raise columns.unclear("needs I and Q, or amplitude and phase", "i,q or amplitude,phase_deg")


def _shares(column: Column, table: Table) -> NDArray[np.float64]:
    if re.fullmatch(r"(?i).?(v|hz|rad/s|t|g|w)|db\w*", column.unit):
        with located(f"column {column.heading}", table.file):
            raise InputError(f"must be in shares of full scale, from -1 to 1, not {column.unit}")
    return column.values / 100 if column.unit == "%" else column.values


FORMAT = Format((".csv",), _write, _read, lambda _, head: not is_binary(head), has_rate=True)
