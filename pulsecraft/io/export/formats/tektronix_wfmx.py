"""Tektronix .wfmx: an XML header, then floats and marker bytes. I and Q get a file each."""

import re
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from pulsecraft.base import units
from pulsecraft.base.errors import InputError, located
from pulsecraft.base.record import whole_number
from pulsecraft.io.atomic import Content
from pulsecraft.io.export.formats._format import (
    Format,
    Reading,
    Stored,
    channel_files,
    channel_names,
)
from pulsecraft.io.export.formats._rows import whole_or_exact
from pulsecraft.io.export.formats._words import as_array, from_pairs, read_binary, require_length

_HEADER = (
    '<DataFile><DataSetsCollection><DataSets version="1"><DataDescription>'
    "<NumberSamples>{count}</NumberSamples><MarkersIncluded>{marked}</MarkersIncluded>"
    "</DataDescription><ProductSpecific><SignalFormat>Real</SignalFormat>"
    '<RecSamplingRate units="Hz">{rate}</RecSamplingRate></ProductSpecific>'
    "</DataSets></DataSetsCollection><Setup /></DataFile>"
)


def _write(stored: Stored) -> list[Content]:
    def channel(values: NDArray, marker: NDArray | None) -> Content:
        marked = "false" if marker is None else "true"
        header = _HEADER.format(count=len(values), marked=marked, rate=whole_or_exact(stored.rate))
        markers = b"" if marker is None else marker.view(np.uint8).tobytes()
        return [header.encode(), values.astype("<f4").tobytes(), markers]

    return [channel(stored.samples.real, stored.marker), channel(stored.samples.imag, None)]


def _read(path: Path, reading: Reading) -> Stored:
    paths = channel_files(path, reading)
    channels, rate, marker = _read_one(paths[0])
    if len(paths) > 1 and len(channels) == 1:
        others, other_rate, _unused = _read_one(paths[1])
        require_length(len(others[0]), len(channels[0]), paths[1])
        if other_rate != rate:
            raise InputError(f"is not at the rate of {paths[0].name}", file=str(paths[1]))
        channels += others[:1]
    pairs = np.zeros((len(channels[0]), 2), np.float32)
    pairs[:, : len(channels)] = np.transpose(channels)
    return Stored(from_pairs(pairs), rate, marker, is_one_channel=len(channels) == 1)


def _read_one(path: Path) -> tuple[list[NDArray], float | None, NDArray | None]:
    with located(file=path):
        data = read_binary(path, 9)
        header, end, _ = data[:1_000_000].partition(b"</DataFile>")
        tags = dict(re.findall(r"<(\w+)[^<>]*>\s*([^<\s]+)\s*<", header.decode("latin-1").lower()))
        if not end or "numbersamples" not in tags:
            raise InputError("has no .wfmx header with a NumberSamples")
        for tag, wanted in (("numberformat", "single"), ("endian", "little")):
            if tags.get(tag, wanted) != wanted:
                raise InputError(f"must be {wanted}; got {tags[tag]!r:.40}", tag)
        with located("NumberSamples"):
            count = whole_number(tags["numbersamples"])
        offset = re.search(rb'<DataFile[^<>]*offset="(\d{1,12})"', header)
        body = memoryview(data)[int(offset[1]) if offset else len(header + end) :]
        floats = 8 if tags.get("signalformat") == "iq" else 4
        is_marked = tags.get("markersincluded") == "true"
        if count < 1 or len(body) != count * (floats + is_marked):
            raise InputError(f"holds {len(body)} bytes of data, which is not {count} samples")
        starts = range(0, floats * count, 4 * count)
        channels = [as_array(body[at : at + 4 * count], "<f4", 1, path)[:, 0] for at in starts]
        marker = np.frombuffer(body[floats * count :], np.uint8) & 1 == 1 if is_marked else None
        text = tags.get("recsamplingrate") or tags.get("reccsamplingrate", "nan")
        rate = None if text == "nan" else units.positive(text, "sample rate", "RecSamplingRate")
        return channels, rate, marker


FORMAT = Format(
    (".wfmx",),
    _write,
    _read,
    lambda _, head: b"<DataFile" in head[:200],
    channel_names,
    has_rate=True,
    has_marker=True,
    options=("full_scale",),
)
