"""Bruker's Xepr shape file: rows of I and Q between `begin shape` and `end shape`."""

import re
from pathlib import Path

from pulsecraft.base.errors import InputError
from pulsecraft.io.atomic import Content
from pulsecraft.io.export.formats._format import Format, Reading, Stored
from pulsecraft.io.export.formats._rows import Rows, unnamed_pairs
from pulsecraft.io.export.formats._words import from_pairs, plain_head
from pulsecraft.io.tables.table import parse_table
from pulsecraft.io.text import read_rows_text

_NUMBER = 10  # the first that is free for custom shapes


def _write(stored: Stored) -> list[Content]:
    head, foot = [f'begin shape{_NUMBER} "pulsecraft"'], [f"end shape{_NUMBER}"]
    return [Rows([stored.samples.real, stored.samples.imag], head, foot)]


def _read(path: Path, _: Reading) -> Stored:
    text = read_rows_text(path)
    marks = list(re.finditer(r'(?im)^[ \t"]*(begin|end)[ \t]+shape.*', text))
    if [mark[1].lower() for mark in marks] != ["begin", "end"]:
        raise InputError("must hold one shape, between `begin shape` and `end shape`")
    # Blank lines stand in for those above, so that a fault's line number stays right.
    rows = "\n" * text.count("\n", 0, marks[0].end()) + text[marks[0].end() : marks[1].start()]
    return Stored(from_pairs(unnamed_pairs(parse_table(rows, str(path), decimal="."))))


FORMAT = Format((".shp",), _write, _read, lambda _, head: b"begin shape" in plain_head(head))
