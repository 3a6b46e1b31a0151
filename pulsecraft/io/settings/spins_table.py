"""The parts of a job file that describe its spins: the target, the bands and the line shape."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pulsecraft.base.errors import InputError, located
from pulsecraft.io import keys
from pulsecraft.io.measurements.lineshape_file import load_lineshape
from pulsecraft.job.band import Band
from pulsecraft.job.lineshape import LineShape
from pulsecraft.sequence.target import Gate, StateTransfer, Target

_TARGET_KEYS = ("gate", "axis", "angle", "initial", "final")
_LINESHAPE_OPTIONS = ("unit", "columns", "field", "carrier", "g_factor", "derivative", "baseline")


def target_from_table(table: dict[str, Any]) -> Target:
    keys.refuse_unknown(table, _TARGET_KEYS)
    is_transfer = "initial" in table or "final" in table
    if not table or (is_transfer and table.keys() - {"initial", "final"}):
        raise InputError("give one of `gate`, `axis` with `angle`, or `initial` with `final`")
    if is_transfer:
        keys.require(table, "initial", "final")
        return StateTransfer(table["initial"], table["final"])
    return Gate(table.get("gate"), axis=table.get("axis"), angle=table.get("angle"))


def target_table(target: Target) -> dict[str, Any]:
    if isinstance(target, StateTransfer):
        return {"initial": list(target.initial), "final": list(target.final)}
    if target.name:
        return {"gate": target.name}
    return {"axis": list(target.axis), "angle": f"{target.angle!r} rad"}


def bands_from_tables(tables: object) -> list[Band]:
    """The `[[band]]` tables. A message counts them from 1."""
    if not isinstance(tables, list) or not tables:
        raise InputError("must be one or more [[band]] tables, with two brackets", "band")
    bands = []
    for number, given in enumerate(tables, start=1):
        with located(f"band[{number}]"):
            table = keys.as_table(given)
            keys.refuse_unknown(table, ("offsets", "weight", *_TARGET_KEYS))
            keys.require(table, "offsets")
            offsets, weight = table.pop("offsets"), table.pop("weight", 1)
            bands.append(Band(offsets, target_from_table(table), weight))
    return bands


def bands_tables(bands: tuple[Band, ...]) -> list[dict[str, Any]]:
    return [
        {"offsets": list(band.offsets), **target_table(band.target), "weight": band.weight}
        for band in bands
    ]


def lineshape_from_value(value: object, folder: Path) -> LineShape:
    """The line that `robustness.lineshape` holds. A path is relative to `folder`."""
    table = keys.as_table(value if isinstance(value, Mapping) else {"file": value})
    if table.keys() & {"offset", "intensity"}:
        keys.refuse_unknown(table, ("offset", "intensity"))
        keys.require(table, "offset", "intensity")
        return LineShape(table["offset"], table["intensity"])
    keys.refuse_unknown(table, ("file", *_LINESHAPE_OPTIONS))
    keys.require(table, "file")
    path = keys.relative_path(table.pop("file"), folder, "file")
    try:
        return load_lineshape(path, **table)
    except InputError as error:  # so that the job's key is named as well as the line's file
        if error.field in _LINESHAPE_OPTIONS:
            raise InputError(f"{error.cause} (in {error.file})", error.field) from None
        raise InputError(str(error)) from None


def lineshape_value(line: LineShape) -> dict[str, Any]:
    """`line` written out in full, so that a stored job needs no other file."""
    return {"offset": line.offset.tolist(), "intensity": line.intensity.tolist()}
