"""Bruker TopSpin's shapes in JCAMP-DX: rows of amplitude in percent and phase in degrees."""

import re
from pathlib import Path

import numpy as np

from pulsecraft.base import units
from pulsecraft.base.errors import InputError, located
from pulsecraft.base.record import whole_number
from pulsecraft.io.atomic import Content
from pulsecraft.io.export.formats._digits import rounding_near_peak
from pulsecraft.io.export.formats._format import Format, Reading, Stored
from pulsecraft.io.export.formats._rows import Rows, table_within
from pulsecraft.io.export.formats._words import plain_head, require_length
from pulsecraft.io.text import read_rows_text

_DECIMALS = 6
_LABEL = re.compile(r'(?m)^[ \t"]*##([^=\n]{0,80})(?:=(.*)|$)')


def _write(stored: Stored) -> list[Content]:
    percent = np.round(100 * np.minimum(np.abs(stored.samples), 1), _DECIMALS)
    degrees = np.round(np.angle(stored.samples, deg=True), _DECIMALS) % 360 * (percent > 0)
    labels = {
        "TITLE": "pulsecraft",
        "JCAMP-DX": "5.00",
        "DATA TYPE": "Shape Data",
        "ORIGIN": "pulsecraft",
        "OWNER": "<>",
        "MINX": f"{percent.min():.6E}",
        "MAXX": f"{percent.max():.6E}",
        "MINY": f"{degrees.min():.6E}",
        "MAXY": f"{degrees.max():.6E}",
        "$SHAPE_EXMODE": "None",
        "$SHAPE_INTEGFAC": f"{abs(stored.samples.mean()):.6E}",
        "$SHAPE_MODE": "0",
        "NPOINTS": str(len(percent)),
        "XYPOINTS": "(XY..XY)",
    }
    head = [f"##{label}= {value}" for label, value in labels.items()]
    spell = f"{{:.{_DECIMALS}f}}".format
    return [Rows([percent, degrees], head, ["##END="], spell=spell, separator=", ")]


def _read(path: Path, _: Reading) -> Stored:
    text = re.sub(r"\$\$.*", "", read_rows_text(path))
    marks = list(_LABEL.finditer(text))
    # The standard ignores case, spaces, dashes and underscores in a label.
    names = [re.sub(r"[^$A-Z0-9]", "", mark[1].upper()) for mark in marks]
    at = names.index("XYPOINTS") if "XYPOINTS" in names else len(names)
    # The last NPOINTS counts: TopSpin 3 writes an earlier one that is something else.
    labels = {n: (m[2] or "").strip(' \t",;') for n, m in zip(names[:at], marks, strict=False)}
    kind = labels.get("DATATYPE", "")
    if names.count("XYPOINTS") != 1 or not re.search(r"(?i)shape|parameter|^$", kind):
        cause = f"is JCAMP-DX of the type {kind!r:.40}" if kind else "is JCAMP-DX"
        raise InputError(f"{cause}, but not one TopSpin shape of ##XYPOINTS")
    for factor in {"XFACTOR", "YFACTOR"} & labels.keys():
        if units.parse(labels[factor], "number", factor) != 1:
            raise InputError("must be 1 in a TopSpin shape", factor)
    is_closed = at + 1 < len(marks)
    if not is_closed and "NPOINTS" not in labels:
        raise InputError("has neither ##NPOINTS nor ##END, so it may be cut short")
    table = table_within(text, marks[at].end(), marks[at + 1].start() if is_closed else None, path)
    if len(table.columns) != 2:
        cause = f"a row must hold an amplitude and a phase; found {len(table.columns)} column(s)"
        raise InputError(cause, f"line {table.lines[0]}")
    percent, degrees = (column.values for column in table.columns)
    if "NPOINTS" in labels:
        with located("NPOINTS"):
            require_length(len(percent), whole_number(labels["NPOINTS"]), path)
    turned = np.exp(1j * np.radians(degrees % 360)).round(15)  # so that 90 deg is exactly i
    samples = np.asarray(percent / 100 * turned + 0, complex)
    return Stored(samples, rounding=lambda: rounding_near_peak(table, [percent]) / 100)


def _recognises(_: Path, head: bytes) -> bool:
    return bool(re.search(rb"##(jcamp[ _-]?dx|xypoints|xydata)[ \t]*=", plain_head(head)))


def _advice(stored: Stored, _: Path) -> list[str]:
    assert stored.rate
    length = units.show(len(stored.samples) / stored.rate, "s", 9)
    return [f"in TopSpin, set the pulse's length to {length}: the shape is stretched to fill it"]


FORMAT = Format(
    (".jdx", ".dx", ".pk"), _write, _read, _recognises, full_scale="100 %", advice=_advice
)
