"""The `[noise]` table of a job or a noise file."""

from pathlib import Path
from typing import Any

from pulsecraft.errors import InputError, located, suggest
from pulsecraft.io import keys
from pulsecraft.io.text import PathLike, read_toml
from pulsecraft.noise.fluctuator import Fluctuator
from pulsecraft.record import folded


def load_noise(path: PathLike) -> Fluctuator:
    """The noise in a file that holds a `[noise]` table, such as `fit-noise` writes."""
    return _load(Path(path), None)


def noise_from_table(table: object, folder: Path, rabi_frequency: float | None) -> Fluctuator:
    """The noise that a `[noise]` table describes. Paths are relative to `folder`."""
    table = keys.as_table(table)
    if "file" not in table:
        return _of_kind(table, rabi_frequency)
    keys.refuse_unknown(table, ("file", "t1"))
    noise = _load(keys.relative_path(table["file"], folder, "file"), rabi_frequency)
    return noise.with_t1(table["t1"]) if "t1" in table else noise


def noise_table(noise: Fluctuator) -> dict[str, Any]:
    """`noise` written out in full, in bare numbers."""
    table = {"kind": "fluctuator", "levels": noise.levels.tolist(), "rates": noise.rates.tolist()}
    return table | ({"t1": noise.t1} if noise.t1 else {})


def _load(path: Path, rabi_frequency: float | None) -> Fluctuator:
    with located(file=path):
        document = keys.without_version(read_toml(path))
        keys.require(document, "noise")
        with located("noise"):
            return _of_kind(keys.as_table(document["noise"]), rabi_frequency)


def _of_kind(table: dict[str, Any], rabi_frequency: float | None) -> Fluctuator:
    kinds = {"fluctuator": _fluctuator}
    if "kind" not in table:
        raise InputError(f"is required unless `file` is given; {suggest('', kinds)}", "kind")
    kind = str(folded(table["kind"]))
    if kind not in kinds:
        raise InputError(f"{kind!r} is unknown; {suggest(kind, kinds)}", "kind")
    return kinds[kind](table, rabi_frequency)


def _fluctuator(table: dict[str, Any], _rabi_frequency: float | None) -> Fluctuator:
    keys.refuse_unknown(table, ("kind", "levels", "rates", "t1"))
    keys.require(table, "levels", "rates")
    return Fluctuator(table["levels"], table["rates"], table.get("t1"))
