"""Hardware profiles: the shipped ones, a lab's own, and the `[hardware]` table of a job."""

import os
from pathlib import Path
from typing import Any

from pulsecraft.base.errors import InputError, located, suggest
from pulsecraft.base.record import Record, folded
from pulsecraft.hardware.amplifier import KEYS_OF_MODEL, Amplifier
from pulsecraft.hardware.profile import Profile
from pulsecraft.io import format_names, keys
from pulsecraft.io.measurements.amplifier_file import measured_amplifier
from pulsecraft.io.measurements.resonator_file import measured_resonator
from pulsecraft.io.text import PathLike, read_toml

_PACKAGE = Path(__file__).parents[2]
# A wheel holds the profiles inside the package, and a checkout beside it.
_SHIPPED = next(
    filter(Path.is_dir, (_PACKAGE / "hardware_profiles", _PACKAGE.parent / "hardware_profiles"))
)
# The ways to describe a resonator. A key of one replaces those of the others.
_RESONATOR_FORMS = ({"bandwidth"}, {"frequency", "q"}, {"modes"})


def profiles() -> list[str]:
    """List the shipped hardware profiles.

    Returns:
        Their names, in alphabetical order, for `profile` or a job's `hardware.profile`.

    Examples:
        >>> "zurich-hdawg" in pc.profiles()
        True
    """
    return sorted(path.stem for path in _SHIPPED.glob("*.toml"))


def profile(name: PathLike = "generic", /, **overrides: Any) -> Profile:
    """Load a hardware profile: a shipped one, or a lab's own.

    Args:
        name: One of `profiles()`, or the path of a TOML file.
        **overrides: Fields of `Profile` to change, as in a job's `[hardware]` table.

    Returns:
        The checked profile.

    Examples:
        >>> pc.profile("zurich-hdawg", sample_rate="2.4 GS/s").sample_rate
        2400000000.0
        >>> pc.profile("examples/lab-profile.toml").min_pulse
        4e-09
    """
    return profile_from_table({"profile": os.fspath(name), **overrides}, Path())


def profile_from_table(table: object, folder: Path) -> Profile:
    """The profile that a `[hardware]` table describes. Paths are relative to `folder`."""
    table = keys.as_table(table)
    base = _fields(table.pop("profile", "generic"), folder, "profile", ())
    return Profile(**_merged(base, _resolved(table, folder)))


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
        if not (table := keys.without_version(read_toml(path))):
            raise InputError("is empty")  # as a profile with no limits, it would pass anything
        table = {"name": path.stem} | table
        base = {}
        if "extends" in table:
            base = _fields(table.pop("extends"), path.parent, "extends", (*seen, path.resolve()))
        table = _merged(base, _resolved(table, path.parent))
        Profile(**table)  # so that a fault is reported against the file that holds it
        return table


def _resolved(table: dict[str, Any], folder: Path) -> dict[str, Any]:
    """`table` with its format checked, and the measurements that it names read in."""
    table = dict(table)
    if "format" in table:
        table["format"] = format_names.known_name(table["format"])
    for key, load in (("resonator", measured_resonator), ("amplifier", measured_amplifier)):
        part = table.get(key)
        if isinstance(part, Record):
            table[key] = part.model_dump(exclude_unset=True, exclude_none=True)
        elif isinstance(part, dict) and "file" in part:
            with located(key):
                table[key] = load(part, folder)
        elif part is False:  # TOML's way to say "none"
            table[key] = Amplifier() if key == "amplifier" else None
    return table


def _merged(base: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    merged = base | changes
    if "unknown" in base and "unknown" not in changes:
        merged["unknown"] = [key for key in base["unknown"] if key not in changes]
    for key, outdated in (("resonator", _outdated_resonator), ("amplifier", _outdated_amplifier)):
        old, new = base.get(key), changes.get(key)
        if isinstance(old, dict) and isinstance(new, dict):
            dropped = outdated(old, new)
            merged[key] = {name: old[name] for name in old if name not in dropped} | new
    return merged


def _outdated_resonator(old: dict[str, Any], new: dict[str, Any]) -> set[str]:
    unused = [form for form in _RESONATOR_FORMS if not form & new.keys()]
    return set().union(*unused) if len(unused) < len(_RESONATOR_FORMS) else set()


def _outdated_amplifier(old: dict[str, Any], new: dict[str, Any]) -> set[str]:
    """The keys that a new compression curve replaces. The blanking limits always stay."""
    model = folded(old.get("model", "linear"))
    is_replaced = "input" in new or folded(new.get("model", model)) != model
    return set().union(*KEYS_OF_MODEL.values()) if is_replaced else set()
