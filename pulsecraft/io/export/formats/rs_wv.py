"""Rohde & Schwarz .wv: tags in braces, the last of which holds little-endian 16-bit I and Q."""

import re
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from pulsecraft.base import units
from pulsecraft.base.errors import InputError, log
from pulsecraft.io.atomic import Content
from pulsecraft.io.export.formats._format import Format, Reading, Stored
from pulsecraft.io.export.formats._rows import whole_or_exact
from pulsecraft.io.export.formats._words import (
    as_array,
    from_words,
    read_binary,
    require_length,
    to_words,
)
from pulsecraft.sequence.waveform import runs

_TAG = re.compile(rb"\s*\{([A-Z][A-Z0-9 _]{0,60})(?:-(\d{1,12}): ?#|:([^}]*)\})")


def _write(stored: Stored) -> list[Content]:
    words, count = to_words(stored.samples), len(stored.samples)
    tags = ["TYPE:SMU-WV,0", f"CLOCK:{whole_or_exact(stored.rate)}"]
    # The generator makes its Level the power of the RMS stated here. The true RMS would make the
    # drive depend on the pulse's shape and its zeros, so full scale is stated in every file.
    tags += ["LEVEL OFFS:0.000000,0.000000", f"SAMPLES:{count}"]
    if stored.marker is not None:
        states, lengths = runs(stored.marker)
        changes = zip(np.cumsum(lengths) - lengths, states.astype(int), strict=True)
        listed = ";".join(f"{position}:{state}" for position, state in changes)
        tags += [f"CONTROL LENGTH:{count}", f"MARKER LIST 1: {listed}"]
    header = "".join(f"{{{tag}}}" for tag in tags) + f"{{WAVEFORM-{4 * count + 1}:#"
    return [[header.encode(), words.astype("<i2").tobytes(), b"}"]]


def _read(path: Path, _: Reading) -> Stored:
    data, place, tags, body = read_binary(path, 16), 0, {}, None
    while match := _TAG.match(data, place):
        place = match.end()
        if match[2] is None:
            tags[match[1].decode()] = match[3].decode("latin-1").strip()
            continue
        place += max(int(match[2]), 1)  # the length counts the # and so reaches past the brace
        if data[place - 1 : place] != b"}":
            raise InputError("is cut short, or its length is wrong", match[1].decode())
        if match[1] == b"WAVEFORM":
            body = memoryview(data)[match.end() : place - 1]
    if tags.get("TYPE", "").startswith("SMU-MWV"):
        raise InputError("is an R&S multi-segment waveform (SMU-MWV); give one segment's .wv")
    if not tags.get("TYPE", "").startswith("SMU-WV") or body is None:
        raise InputError("is not a single, unencrypted R&S waveform: {TYPE:SMU-WV} with a WAVEFORM")
    samples = from_words(as_array(body, "<i2", 2, path))
    if "SAMPLES" in tags:
        require_length(len(samples), int(units.parse(tags["SAMPLES"], "number", "SAMPLES")), path)
    rate = units.positive(tags["CLOCK"], "sample rate", "CLOCK") if "CLOCK" in tags else None
    _warn_of_level(tags.get("LEVEL OFFS", ""), path)
    listed = tags.get("MARKER LIST 1")
    return Stored(samples, rate, _marker(listed, len(samples)) if listed else None)


def _warn_of_level(offsets: str, path: Path) -> None:
    if (match := re.match(r"\d{1,3}(\.\d*)?", offsets)) and (below := float(match[0])) >= 0.01:
        log.warning(
            "%s: by the file's LEVEL OFFS, the generator plays full scale %.2f dB above its Level, "
            "which the score leaves out; lower the Level by that much, or export the file again",
            *(path, below),
        )


def _advice(stored: Stored, path: Path) -> list[str]:
    return [
        "the generator's Level is the power at full scale, so one Level gives the same Rabi "
        "frequency for every file that this version of pulsecraft writes"
    ]


def _marker(listed: str, count: int) -> NDArray[np.bool_]:
    changes = [(int(at), on == "1") for at, on in re.findall(r"(\d{1,12}):\s*([01])", listed)]
    marker = np.zeros(count, bool)
    for (start, is_on), (stop, _) in zip(changes, [*changes[1:], (count, False)], strict=False):
        marker[start:stop] = is_on
    return marker


FORMAT = Format(
    (".wv",),
    _write,
    _read,
    lambda _, head: head.startswith(b"{TYPE:"),
    bits=16,
    has_rate=True,
    has_marker=True,
    full_scale="32767",
    advice=_advice,
)
