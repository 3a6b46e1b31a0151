"""Bruker's Xepr shape file: numbered shapes, each of rows of I and Q between `begin` and `end`."""

import re
from collections.abc import Iterable, Iterator
from fractions import Fraction
from functools import partial
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pulsecraft.base import units
from pulsecraft.base.errors import InputError, located, log
from pulsecraft.hardware.sampling import quantise
from pulsecraft.io.atomic import Content
from pulsecraft.io.export.formats._format import Format, Reading, Stored
from pulsecraft.io.export.formats._rows import Rows, table_within, unnamed_samples
from pulsecraft.io.export.formats._words import plain_head
from pulsecraft.io.text import read_rows_text

FIRST_NUMBER = 10  # the first that is free for custom shapes
SIZE_LIMIT = 262_144  # bytes, at which Spinach's SpinJet driver refuses a file
_LENGTH_GRID = 2e-9  # on which PulseSPEL sets a pulse's length
_MOST_PADDED = 64  # samples
_USUAL_DECIMALS, _MOST_DECIMALS = 6, 8
_MARK = re.compile(r'(?im)^[ \t"]*(begin|end)[ \t]+shape[ \t]*(\d{0,9})(.*)')


class _Shape(NamedTuple):
    number: int | None
    begin: re.Match[str]
    end: re.Match[str]


def shape_rows(stored: Stored, title: str = "pulsecraft") -> Rows:
    """One shape for `shape_file`, under `stored.number`, in the digits that `stored.bits` need."""
    number = FIRST_NUMBER if stored.number is None else stored.number
    title = re.sub(r"[^A-Za-z0-9_.+ -]", "_", title)  # so that it cannot end its line or quotes
    head, foot = [f'begin shape{number} "{title}"'], [f"end shape{number}"]
    if stored.bits is None:
        samples, spell = quantise(stored.samples, 10**_USUAL_DECIMALS), None
    else:
        samples = _with_fewest_decimals(stored.samples, stored.bits)
        spell = partial(np.format_float_positional, trim="0")
    return Rows([samples.real, samples.imag], head, foot, spell=spell)


def shape_file(shapes: Iterable[Iterable[bytes]]) -> Iterator[bytes]:
    """The file that holds these shapes, with a notice if it is too large."""
    size = 0
    for chunk in chain.from_iterable(shapes):
        size += len(chunk)
        yield chunk
    if size >= SIZE_LIMIT:
        log.warning(
            "the shape file has %s bytes, and Xepr may refuse a size of %s or more; shorten the "
            "pulse, or put fewer shapes in the file",
            *(f"{size:,}", f"{SIZE_LIMIT:,}"),
        )


def _with_fewest_decimals(samples: np.ndarray, bits: int) -> np.ndarray:
    """The samples, rounded as far as leaves each well within its DAC code and the unit circle."""
    # Each value is judged once. Pulses repeat theirs, and long pulses above all.
    distinct, margin = np.unique(samples), 0.45 / (2 ** (bits - 1) - 1)
    for decimals in range(1, _MOST_DECIMALS + 1):
        if np.abs((quantise(distinct, 10**decimals) - distinct).view(float)).max() < margin:
            break
    return quantise(samples, 10**decimals)


def _append(stored: Stored, path: Path) -> Content:
    rows = shape_rows(stored)
    if not (path.is_file() and (text := read_rows_text(path)).strip()):
        return shape_file([rows])
    with located(file=path):
        number = FIRST_NUMBER if stored.number is None else stored.number
        shapes = list(_shapes(text))
        if stored.number is None and any(shape.number == number for shape in shapes):
            raise InputError(f"is needed, as the file has a shape {number} already", "shape_number")
    for old in reversed([shape for shape in shapes if shape.number == number]):
        text = text[: old.begin.start()] + text[old.end.end() + 1 :]
    kept = text.rstrip("\n") + "\n" if text.strip() else ""
    return shape_file([[kept.encode()], rows])


def _read(path: Path, reading: Reading) -> Stored:
    text = read_rows_text(path)
    shapes = list(_shapes(text))
    chosen = [shape for shape in shapes if reading.shape in (None, shape.number)]
    if len(chosen) != 1:
        listed = ", ".join(
            f"{shape.begin[2]} {shape.begin[3].strip(' ,;')[:40]}".strip() or "one with no number"
            for shape in shapes[:20]
        )
        listed += f" and {len(shapes) - 20} more" * (len(shapes) > 20)
        if reading.shape is None:
            raise InputError(f"holds {len(shapes)} shapes ({listed}); choose one with `shape`")
        count = "more than one" if chosen else "no"
        raise InputError(f"the file has {count} shape {reading.shape}; it holds {listed}", "shape")
    return unnamed_samples(table_within(text, chosen[0].begin.end(), chosen[0].end.start(), path))


def _shapes(text: str) -> Iterator[_Shape]:
    marks = _MARK.finditer(text)
    if not _MARK.search(text):
        raise InputError("holds no Xepr shape, between `begin shape` and `end shape`")
    for begin in marks:
        end = next(marks, None)
        if not end or (begin[1] + end[1]).lower() != "beginend":
            line = text.count("\n", 0, begin.start()) + 1
            raise InputError(
                "a shape must lie between `begin shape` and `end shape`", f"line {line}"
            )
        yield _Shape(int(begin[2]) if begin[2] else None, begin, end)


def _length_step(rate: float) -> int:
    """The fewest samples that last whole steps of PulseSPEL's grid, or 1 if those are too many."""
    samples = rate * _LENGTH_GRID
    step = Fraction(samples).limit_denominator(1000)
    is_exact = abs(step - samples) < 1e-9 * samples
    return step.numerator if is_exact and step.numerator <= _MOST_PADDED else 1


def _advice(stored: Stored, path: Path) -> list[str]:
    assert stored.rate
    number = FIRST_NUMBER if stored.number is None else stored.number
    length = units.show(len(stored.samples) / stored.rate, "s", 9)
    return [
        f"in PulseSPEL, select shape {number} and set its length to {length}, at the amplitude (%) "
        "at which you measured the Rabi frequency"
    ]


FORMAT = Format(
    (".shp",),
    lambda stored: [shape_file([shape_rows(stored)])],
    _read,
    lambda _, head: bool(re.search(rb"begin[ \t]+shape", plain_head(head))),
    options=("full_scale", "shape"),
    precision=2 * 10.0**-_USUAL_DECIMALS,
    length_step=_length_step,
    append=_append,
    advice=_advice,
)
