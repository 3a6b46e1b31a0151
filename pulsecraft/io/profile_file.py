"""Hardware profiles: the shipped ones, a lab's own, and the `[hardware]` table of a job."""

import os
from pathlib import Path
from typing import Any

from pulsecraft.errors import InputError, located, suggest
from pulsecraft.hardware.profile import Profile
from pulsecraft.io import keys
from pulsecraft.io.text import PathLike, read_toml

_PACKAGE = Path(__file__).parents[1]
# A wheel holds the profiles inside the package, and a checkout beside it.
_SHIPPED = next(
    filter(Path.is_dir, (_PACKAGE / "hardware_profiles", _PACKAGE.parent / "hardware_profiles"))
)


def profiles() -> list[str]:
    """The names of the shipped profiles."""
    return sorted(path.stem for path in _SHIPPED.glob("*.toml"))


def profile(name: PathLike = "generic", /, **overrides: Any) -> Profile:
    """A shipped profile by name, or a lab's own by path. Keywords override its keys."""
    return profile_from_table({"profile": os.fspath(name), **overrides}, Path())


def profile_from_table(table: object, folder: Path) -> Profile:
    """The profile that a `[hardware]` table describes. Paths are relative to `folder`."""
    table = keys.as_table(table)
    base = _fields(table.pop("profile", "generic"), folder, "profile", ())
    return Profile(**_merged(base, table))


def profile_table(hardware: Profile) -> dict[str, Any]:
    """`hardware` written out in full, so that it depends on no other file."""
    return hardware.model_dump(mode="json", exclude_none=True)


def _fields(name: object, folder: Path, field: str, seen: tuple[Path, ...]) -> dict[str, Any]:
    path = keys.relative_path(name, folder, field)
    word = str(name).strip().lower()
    if word in profiles():
        path = _SHIPPED / f"{word}.toml"
    elif not path.suffix and not path.exists():
        raise InputError(f"no profile is named {name!r}; {suggest(word, profiles())}", field)
    if path.resolve() in seen:
        raise InputError("profiles extend each other in a circle", field)
    with located(file=path):
        table = {"name": path.stem} | keys.without_version(read_toml(path))
        if "extends" in table:
            base = _fields(table.pop("extends"), path.parent, "extends", (*seen, path.resolve()))
            table = _merged(base, table)
        Profile(**table)  # so that a fault is reported against the file that holds it
        return table


def _merged(base: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    return base | changes
