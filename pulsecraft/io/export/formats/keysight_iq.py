"""Keysight's MXG and PSG: big-endian 16-bit I and Q, with any markers in a second file."""

import re
from pathlib import Path

import numpy as np

from pulsecraft.io.atomic import Content
from pulsecraft.io.export.formats._format import Format, Reading, Stored
from pulsecraft.io.export.formats._words import (
    from_words,
    is_binary,
    read_array,
    require_length,
    to_words,
)

_SUFFIXES = (".wiq", ".bin")
_MARKER_SUFFIX = ".wmk"


def _names(path: Path) -> list[Path]:
    # The marker file's name holds the whole of the other's, unless that has the usual suffix.
    if path.suffix.lower() == _MARKER_SUFFIX:
        other = path.with_suffix("")
        return [other if other.is_file() else path.with_suffix(_SUFFIXES[0]), path]
    stem = path.stem if path.suffix == _SUFFIXES[0] else path.name
    return [path, path.with_name(stem + _MARKER_SUFFIX)]


def _write(stored: Stored) -> list[Content]:
    markers = [] if stored.marker is None else [stored.marker.view(np.uint8).tobytes()]
    return [to_words(stored.samples).astype(">i2").tobytes(), *markers]


def _read(path: Path, _: Reading) -> Stored:
    paths = _names(path)
    samples = from_words(read_array(paths[0], ">i2", 2))
    if not paths[1].exists():
        return Stored(samples)
    markers = read_array(paths[1], "u1")[:, 0]
    require_length(len(markers), len(samples), paths[1])
    return Stored(samples, marker=markers & 1 == 1)


def _recognises(path: Path, head: bytes) -> bool:
    suffix, is_text = path.suffix.lower(), b"\n" in head and re.fullmatch(rb"[ -~\t\r\n]+", head)
    return (
        suffix in (".wiq", _MARKER_SUFFIX) or is_binary(head) or (suffix == ".bin" and not is_text)
    )


def _advice(stored: Stored, path: Path) -> list[str]:
    return [
        "on an MXG or PSG, turn the automatic level control (ALC) off, or hold it while the drive "
        "is off: it levels the mean power, so pauses would change the Rabi frequency",
    ]


FORMAT = Format(
    _SUFFIXES,
    _write,
    _read,
    _recognises,
    _names,
    bits=16,
    has_marker=True,
    full_scale="32767",
    advice=_advice,
)
