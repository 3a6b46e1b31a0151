"""SigMF: 32-bit float I and Q in one file, and their description as JSON in another."""

import hashlib
import json
from pathlib import Path
from typing import Any

from pulsecraft.base import units
from pulsecraft.base.errors import InputError, located
from pulsecraft.base.sizes import MAX_SETTINGS_BYTES
from pulsecraft.io import keys
from pulsecraft.io.atomic import Content
from pulsecraft.io.export.formats._format import Format, Reading, Stored
from pulsecraft.io.export.formats._words import as_array, from_pairs, from_words, read_binary
from pulsecraft.io.text import read_text

_SUFFIXES = (".sigmf-meta", ".sigmf-data", ".sigmf")
_TYPES = {
    f"c{kind}{8 * size}_{order}": f"{mark}{kind}{size}"
    for kind, size in (("f", 4), ("f", 8), ("i", 2))
    for order, mark in (("le", "<"), ("be", ">"))
}


def _names(path: Path) -> list[Path]:
    stem = path.stem if path.suffix.lower() in _SUFFIXES else path.name
    return [path.with_name(stem + suffix) for suffix in _SUFFIXES[:2]]


def _write(stored: Stored) -> list[Content]:
    data = stored.samples.astype("<c8").tobytes()
    description = {
        "core:datatype": "cf32_le",
        "core:version": "1.2.0",
        "core:sample_rate": stored.rate,
        "core:sha512": hashlib.sha512(data).hexdigest(),
        "core:extensions": [{"name": "pulsecraft", "version": "1.0.0", "optional": True}],
        "pulsecraft:conjugated": bool(stored.conjugated),
    }
    meta = {"global": description, "captures": [{"core:sample_start": 0}], "annotations": []}
    return [json.dumps(meta, indent=2) + "\n", data]


def _read(path: Path, _: Reading) -> Stored:
    paths = _names(path)
    with located(file=paths[0]):
        description = _description(paths[0])
        dtype, rate = _TYPES[description["core:datatype"]], description.get("core:sample_rate")
        if rate is not None:
            rate = units.positive(rate, "sample rate", "core:sample_rate")
    data = read_binary(paths[1], 2 * int(dtype[-1]))
    checksum = description.get("core:sha512")
    if checksum and str(checksum).lower() != hashlib.sha512(data).hexdigest():
        raise InputError(f"does not match the checksum in {paths[0].name}", file=str(paths[1]))
    pairs = as_array(data, dtype, 2, paths[1])
    conjugated = description.get("pulsecraft:conjugated")
    return Stored(
        from_words(pairs) if "i" in dtype else from_pairs(pairs),
        rate,
        conjugated=conjugated if isinstance(conjugated, bool) else None,
    )


def _description(path: Path) -> dict[str, Any]:
    text = read_text(path, MAX_SETTINGS_BYTES)
    try:
        meta = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"is not valid JSON: {error}") from None
    description = keys.as_table(keys.as_table(meta).get("global"), "global")
    if str(kind := description.get("core:datatype")) not in _TYPES:
        raise InputError(f"must be one of {', '.join(_TYPES)}; got {kind!r:.40}", "core:datatype")
    if description.get("core:num_channels", 1) != 1:
        raise InputError("must be 1", "core:num_channels")
    return description


FORMAT = Format(
    _SUFFIXES, _write, _read, lambda path, _: path in _names(path), _names, has_rate=True
)
