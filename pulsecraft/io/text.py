"""Reading a user's file as text, however it was saved."""

import codecs
import os
import re
import tomllib
from itertools import pairwise
from pathlib import Path
from typing import Any

from pulsecraft.errors import InputError
from pulsecraft.sizes import MAX_SETTINGS_BYTES

PathLike = str | os.PathLike[str]

# UTF-32 first: its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SMART_QUOTES = str.maketrans({"“": '"', "”": '"', "„": '"', "‘": "'", "’": "'", "\u00a0": " "})


def read_bytes(path: PathLike, limit: int) -> bytes:
    """The file's bytes, unless it is missing, unreadable or larger than `limit`."""
    try:
        file = Path(path)
        if (size := file.stat().st_size) <= limit:
            with file.open("rb") as stream:
                # A pipe reports no size, so its limit is enforced on what arrives.
                data = stream.read() if size else stream.read(limit + 1)
            if len(data) <= limit:
                return data
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"cannot be read: {cause}", file=os.fspath(path)) from None
    raise InputError(f"is larger than the limit of {limit / 1e6:g} MB", file=os.fspath(path))


def read_text(path: PathLike, limit: int) -> str:
    """The file's text, with any encoding decoded and every line ending in ``\\n``."""
    data = read_bytes(path, limit)
    text = _decode(data)
    if text is None or "\0" in text:
        raise InputError("is not a text file", file=os.fspath(path))
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def read_toml(path: PathLike) -> dict[str, Any]:
    """A TOML file, with its keys in lower case."""
    text = read_text(path, MAX_SETTINGS_BYTES)
    try:
        try:
            table = tomllib.loads(text)
        except tomllib.TOMLDecodeError:
            table = tomllib.loads(text.translate(_SMART_QUOTES))  # as a word processor types
        return _lower_keys(table)
    except InputError as error:
        raise InputError(error.cause, error.field, os.fspath(path)) from None
    except (ValueError, RecursionError) as error:
        raise InputError(_toml_fault(str(error), text), file=os.fspath(path)) from None


def _decode(data: bytes) -> str | None:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    head = data[:400]
    if encoding == "utf-8" and head.count(0) > len(head) // 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        return data.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8":
            return None
    # A few signs such as µ and ° are too little to detect a code page by. Those two are the same
    # in every Windows code page, so the Western one is right wherever it matters.
    if not any(byte > 127 and following > 127 for byte, following in pairwise(data[:100_000])):
        return data.decode("cp1252", errors="replace")
    from charset_normalizer import from_bytes

    best = from_bytes(data[:100_000]).best()
    is_unsure = best is None or (b"\xb5" in data and not {"µ", "μ"} & set(str(best)))
    return data.decode("cp1252" if best is None or is_unsure else best.encoding, errors="replace")


def _lower_keys(table: dict[str, Any]) -> dict[str, Any]:
    lowered = {}
    for key, value in table.items():
        name = key.strip().lower().replace("-", "_")
        if name in lowered:
            raise InputError("is given twice", name)
        lowered[name] = _lower_keys(value) if isinstance(value, dict) else value
    return lowered


def _toml_fault(message: str, text: str) -> str:
    """The parser's complaint, with the line itself and the likely mend."""
    place = re.search(r"at line (\d+)", message)
    line = text.split("\n")[int(place[1]) - 1].strip() if place else ""
    hint = ""
    if re.search(r"=\s*[-+]?\d+,\d", line):
        hint = ". Use a decimal point"
    elif re.search(r"=\s*[-+]?[\d.]*\s*[^\W\d]", line):
        hint = '. Text and values with a unit go in quotes, as in "300 ns"'
    elif "\\" in line:
        hint = ". Write a Windows path in single quotes, or with forward slashes"
    return f"is not valid TOML: {message}" + (f": {line[:80]}{hint}" if line else "")
