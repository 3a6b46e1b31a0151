"""Checks that every reader of a settings file makes."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from pulsecraft.base.errors import InputError, suggest

FORMAT_VERSION = 1


def as_table(value: object, field: str | None = None) -> dict[str, Any]:
    """A copy of `value`, which must be a table."""
    if not isinstance(value, Mapping):
        raise InputError(f"must be a table of keys; got {value!r:.80}", field)
    return dict(value)


def refuse_unknown(table: Mapping[str, Any], known: Iterable[str]) -> None:
    known = list(known)
    for key in table:
        if key not in known:
            raise InputError(f"unknown key; {suggest(key, known)}", key)


def require(table: Mapping[str, Any], *keys: str) -> None:
    for key in keys:
        if key not in table:
            raise InputError("is required", key)


def without_version(table: Mapping[str, Any]) -> dict[str, Any]:
    """`table` less its optional `format_version`, which must be one this release can read."""
    rest = dict(table)
    version = rest.pop("format_version", FORMAT_VERSION)
    if type(version) is not int or version < 1:
        raise InputError(f"must be a whole number from 1; got {version!r}", "format_version")
    if version > FORMAT_VERSION:
        raise InputError(
            f"is {version}, but this pulsecraft reads up to {FORMAT_VERSION}; upgrade pulsecraft",
            "format_version",
        )
    return rest


def relative_path(value: object, folder: Path, field: str) -> Path:
    """A path that a file in `folder` names. Windows' backslashes work everywhere."""
    if not isinstance(value, str) or not value.strip():
        raise InputError(f"must be a path in quotes; got {value!r:.80}", field)
    path = Path(value.strip().replace("\\", "/"))
    with suppress(RuntimeError):  # a name such as ~old.toml is not a user's home folder
        path = path.expanduser()
    return folder / path
