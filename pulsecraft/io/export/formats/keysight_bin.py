"""Keysight's BIN import (M8190A, M8195A): a file per channel, of 14-bit codes above two markers."""

from pathlib import Path

import numpy as np

from pulsecraft.io.atomic import Content
from pulsecraft.io.export.formats._format import (
    Format,
    Reading,
    Stored,
    channel_files,
    channel_names,
)
from pulsecraft.io.export.formats._words import (
    from_words,
    is_binary,
    read_array,
    require_length,
    to_words,
)

_BITS = 14


def _write(stored: Stored) -> list[Content]:
    # A DAC of fewer bits drops the low ones without rounding, so its codes go at the top.
    words = to_words(stored.samples, min(stored.bits or _BITS, _BITS))
    if stored.marker is not None:
        words[:, 0] |= stored.marker
    return [channel.astype("<i2").tobytes() for channel in words.T]


def _read(path: Path, reading: Reading) -> Stored:
    paths = channel_files(path, reading)
    channels = [read_array(path, "<i2")[:, 0] for path in paths]
    require_length(len(channels[-1]), len(channels[0]), paths[-1])
    words = np.zeros((len(channels[0]), 2), np.int16)
    words[:, : len(channels)] = np.transpose(channels)
    marker = channels[0] & 1 == 1
    bits = min(reading.bits or _BITS, _BITS)
    return Stored(
        from_words(words, bits),
        marker=marker if marker.any() else None,
        is_one_channel=len(paths) == 1,
        rounding=lambda: 0.5 / (2 ** (bits - 1) - 1),
    )


def _recognises(path: Path, head: bytes) -> bool:
    return path in channel_names(path) and path.suffix != ".wiq" and is_binary(head)


FORMAT = Format(
    (".bin",),
    _write,
    _read,
    _recognises,
    channel_names,
    _BITS,
    has_marker=True,
    full_scale="the largest code",
)
