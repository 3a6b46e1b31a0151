"""Reading a user's file as text, however it was saved."""

import io
import os
import re
import tomllib
from contextlib import suppress
from pathlib import Path
from typing import Any

from pulsecraft.base.errors import InputError, log
from pulsecraft.base.sizes import MAX_DATA_BYTES, MAX_SAMPLES, MAX_SETTINGS_BYTES
from pulsecraft.io.encoding import decode
from pulsecraft.io.file_kinds import binary_kind
from pulsecraft.io.row_count import has_more_rows

PathLike = str | os.PathLike[str]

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
    text, page = decode(data)
    if text is None or "\0" in text:
        kind = binary_kind(path)
        cause = f"is {kind}, not a text file" if kind else "is not a text file"
        raise InputError(cause, file=os.fspath(path))
    if page:
        log.warning("%s: read as %s; if its words look wrong, save it as UTF-8", path, page)
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def read_rows_text(path: PathLike) -> str:
    """The text of a file with a row to a line. Too many are refused before they are held."""
    too_many = InputError(f"has more than the limit of {MAX_SAMPLES:,} rows", file=os.fspath(path))
    if kind := binary_kind(path):
        raise InputError(f"is {kind}, not a table of text; save it as CSV", file=os.fspath(path))
    size, is_long = 0, False
    with suppress(OSError, ValueError):  # any other fault is left for `read_text` to name
        if MAX_SAMPLES < (size := Path(path).stat().st_size) <= MAX_DATA_BYTES:
            with Path(path).open("rb") as stream:
                is_long = has_more_rows(stream, MAX_SAMPLES)
    if is_long:
        raise too_many
    text = read_text(path, MAX_DATA_BYTES)
    if not size and has_more_rows(io.BytesIO(text.encode()), MAX_SAMPLES):  # a pipe
        raise too_many
    return text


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


def _lower_keys(table: dict[str, Any]) -> dict[str, Any]:
    lowered = {}
    for key, value in table.items():
        name = key.strip().lower().replace("-", "_")
        if name in lowered:
            raise InputError("is given twice", name)
        lowered[name] = _with_lower_keys(value)
    return lowered


def _with_lower_keys(value: Any) -> Any:
    if isinstance(value, list):
        return [_lower_keys(item) if isinstance(item, dict) else item for item in value]
    return _lower_keys(value) if isinstance(value, dict) else value


def _toml_fault(message: str, text: str) -> str:
    """The parser's complaint, with the line itself and the likely correction."""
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
