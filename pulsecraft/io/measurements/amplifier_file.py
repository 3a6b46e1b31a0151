"""An amplifier's measured compression curve."""

from pathlib import Path
from typing import Any

import numpy as np

from pulsecraft.base import units
from pulsecraft.base.arrays import Array
from pulsecraft.base.errors import InputError, located
from pulsecraft.hardware.amplifier import Amplifier
from pulsecraft.io import keys
from pulsecraft.io.measurements.levels import field_amplitude, find_phase, read_columns, scale_of
from pulsecraft.io.tables.account import in_unit, tell_columns
from pulsecraft.io.tables.columns import Columns
from pulsecraft.io.tables.table import Column

_INPUT = r"(in|input|drive|dac)( (amp\w*|level|power))?|p ?in"
_OUTPUT = r"(out|output)( (amp\w*|level|power))?|p ?out|field|b1|(rabi|nutation)( freq\w*)?"
_OWN = ("input,output", "input,output,phase_deg")


def measured_amplifier(table: dict[str, Any], folder: Path) -> dict[str, Any]:
    """An `[amplifier]` table with its `file` replaced by the curve in that."""
    rest = dict(table)
    for key in rest.keys() & {"input", "output", "phase"}:
        raise InputError("cannot be given beside `file`", key)
    path = keys.relative_path(rest.pop("file"), folder, "file")
    names, full_scale = rest.pop("header", None), rest.pop("full_scale", None)
    if full_scale is not None:
        full_scale = units.parse(full_scale, "number", "full_scale")
    with located(file=path):
        columns = read_columns(path, names, "Input,Output")
        source, output = columns.find(_INPUT), columns.find(_OUTPUT)
        if not (source and output):
            raise columns.unclear("needs an input and an output", "input,output,phase_deg")
        drive = _shares_of_full_scale(columns, source, full_scale)
        order = columns.rising_order(drive, "input")
        order = order[drive[order] <= 2]  # far above the DAC's full scale
        curve = {"input": drive, "output": field_amplitude(columns, output, output.values)}
        meanings: dict[Column | None, str] = {
            source: f"the input {scale_of(source)}",
            output: f"the output {scale_of(output)}",
        }
        if phase := find_phase(columns):
            curve["phase"] = columns.radians(phase)
            meanings[phase] = in_unit("the added phase", phase, "rad", "header")
        fields: dict[str, Any] = {key: values[order].tolist() for key, values in curve.items()}
        Amplifier(model="table", **fields)  # so that a fault is reported against this file
    tell_columns(columns.table, meanings, "header", own=_OWN, is_chosen=names is not None)
    return {"model": "table"} | rest | fields


def _shares_of_full_scale(columns: Columns, column: Column, full_scale: float | None) -> Array:
    unit = column.unit.lower()
    if full_scale is None:
        if unit not in ("", "%", "db", "dbfs") or (not unit and column.values.max() > 2):
            cause = "is required: the input, in the file's unit, that the DAC's full scale gives"
            raise InputError(cause, "full_scale")
        full_scale = {"": 1, "%": 100}.get(unit, 0)
    *inputs, full = field_amplitude(columns, column, np.append(column.values, full_scale))
    if not full:
        raise InputError("must be above zero", "full_scale")
    return np.array(inputs) / full
