"""The CSV import of Keysight's M8190A and M8195A: a rate line, names, then floats and markers."""

import re
from dataclasses import replace
from decimal import Decimal
from pathlib import Path

import numpy as np

from pulsecraft.base.errors import InputError
from pulsecraft.io.atomic import Content
from pulsecraft.io.export.formats._format import Format, Reading, Stored
from pulsecraft.io.export.formats._rows import Rows, from_columns, stated_rate, unnamed_samples
from pulsecraft.io.export.formats._words import plain_head
from pulsecraft.io.tables.account import tell_columns
from pulsecraft.io.tables.columns import Columns
from pulsecraft.io.tables.table import read_table


def _write(stored: Stored) -> list[Content]:
    columns: dict[str, np.ndarray] = {"Y1": stored.samples.real, "Y2": stored.samples.imag}
    if stored.marker is not None:
        columns = {"Y1": columns["Y1"], "SampleMarker1": stored.marker.view(np.uint8)} | columns
    gigahertz = Decimal(repr(stored.rate)).scaleb(-9).normalize()
    rate = f"{gigahertz:.1f}" if gigahertz == int(gigahertz) else f"{gigahertz:f}"
    head = [f"SampleRate = {rate} GHz", ",".join(columns)]
    return [Rows(list(columns.values()), head, line_end="\r\n")]


def _read(path: Path, reading: Reading) -> Stored:
    table = read_table(path)
    columns = Columns.of(table, reading.header)
    if not (i := columns.find("y1")):
        return replace(unnamed_samples(table), rate=stated_rate(table))
    if columns.table.named("y[34]"):
        raise InputError("holds channels other than Y1 and Y2, which are I and Q")
    if spare := columns.table.named("(?!y[12]$|(sample|sync) ?marker ?[12]$|skip$|$).*"):
        raise columns.unclear(f"{spare[0].heading!r} is not a column of this format", "Y1,Y2")
    q, marker = columns.find("y2"), columns.find("sample ?marker ?1")
    words = {i: "I", q: "Q", marker: "the gate marker"}
    own = ("Y1,Y2", "Y1,SampleMarker1,Y2")
    tell_columns(columns.table, words, "header", own=own, is_chosen=reading.header is not None)
    return replace(
        from_columns(table, [part.values for part in (i, q) if part]),
        rate=stated_rate(table),
        marker=marker.values != 0 if marker else None,
    )


def _recognises(_: Path, head: bytes) -> bool:
    return bool(re.search(rb'(^|[\r\n,;])[ \t"]*y1[ \t"]*[\r\n,;\t]', plain_head(head)))


FORMAT = Format(
    (".csv",),
    _write,
    _read,
    _recognises,
    has_rate=True,
    has_marker=True,
    options=("header", "full_scale"),
)
