"""Measurements of the path to the spin: a resonator's transfer function, an amplifier's curve."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pulsecraft.base import units
from pulsecraft.base.errors import InputError, located, log
from pulsecraft.hardware.amplifier import Amplifier
from pulsecraft.hardware.resonator_fit import fit_resonator
from pulsecraft.io import keys
from pulsecraft.io.tables.columns import PHASE, Columns
from pulsecraft.io.tables.table import Column, read_table

Reals = NDArray[np.float64]

_FREQUENCY = r"f|freq\w*( offset)?|offset( freq\w*)?|detuning|stimulus"
_MAGNITUDE = r"(s21 )?(mag\w*|amp\w*|abs|db)|gain|s21|h|b1|field|response|transmission|power"
_INPUT = r"(in|input|drive|dac)( (amp\w*|level|power))?|p ?in"
_OUTPUT = r"(out|output)( (amp\w*|level|power))?|p ?out|field|b1|(rabi|nutation)( freq\w*)?"


def measured_resonator(table: dict[str, Any], folder: Path) -> dict[str, Any]:
    """A `[resonator]` table with its `file` replaced by the modes fitted to that."""
    keys.refuse_unknown(table, ("file", "header", "carrier", "detuning"))
    carrier = units.positive(table["carrier"], "frequency", "carrier") if "carrier" in table else 0
    path = keys.relative_path(table["file"], folder, "file")
    with located(file=path):
        columns = _columns(path, table.get("header"), "frequency,magnitude")
        offsets = _offsets(columns, carrier)
        order = columns.rising_order(offsets, "frequency")
        resonator, miss = fit_resonator(offsets[order], _response(columns)[order])
    log.warning(
        "%s: fitted by %d mode(s), which miss by %.2f%% rms and ring down in %s",
        *(path, len(resonator.modes), 100 * miss, units.show(resonator.ring_down, "s", 3)),
    )
    return {"modes": resonator.modes, "detuning": table.get("detuning", 0.0)}


def measured_amplifier(table: dict[str, Any], folder: Path) -> dict[str, Any]:
    """An `[amplifier]` table with its `file` replaced by the curve in that."""
    rest = dict(table)
    for key in rest.keys() & {"input", "output", "phase"}:
        raise InputError("cannot be input_column beside `file`", key)
    path = keys.relative_path(rest.pop("file"), folder, "file")
    full_scale = rest.pop("full_scale", None)
    if full_scale is not None:
        full_scale = units.parse(full_scale, "number", "full_scale")
    with located(file=path):
        columns = _columns(path, rest.pop("header", None), "input,output")
        input_column, output_column = columns.find(_INPUT), columns.find(_OUTPUT)
        if not (input_column and output_column):
            raise columns.unclear("needs an input and an output", "input,output,phase_deg")
        drive = _shares_of_full_scale(columns, input_column, full_scale)
        order = columns.rising_order(drive, "input")
        order = order[drive[order] <= 2]  # far above the DAC's full scale
        curve = {
            "input": drive[order],
            "output": _field_amplitude(columns, output_column, output_column.values)[order],
        }
        if phase := columns.find(PHASE + "|am pm|phase shift"):
            curve["phase"] = columns.radians(phase)[order]
        fields: dict[str, Any] = {key: values.tolist() for key, values in curve.items()}
        Amplifier(model="table", **fields)  # so that a fault is reported against this file
    return {"model": "table"} | rest | fields


def _columns(path: Path, names: object, usual_pair: str) -> Columns:
    table = read_table(path, min_columns=2)
    is_bare_pair = len(table.columns) == 2 and not table.columns[0].heading
    return Columns.of(table, usual_pair if is_bare_pair and names is None else names)


def _offsets(columns: Columns, carrier: float) -> Reals:
    if not (column := columns.find(_FREQUENCY)):
        raise columns.unclear("has no frequency column", "frequency_MHz,magnitude_dB,phase_deg")
    hertz = columns.in_si(column, "frequency")
    sweep = f"the sweep from {units.show(hertz.min(), 'Hz')} to {units.show(hertz.max(), 'Hz')}"
    if not column.unit and np.ptp(hertz) < 1e4:
        raise columns.unclear(f"{sweep} may be in another unit", "frequency_MHz,magnitude")
    if not hertz.min() <= carrier <= hertz.max():
        advice = "give `carrier`, the drive's frequency, unless the table holds offsets from it"
        raise InputError(f"{sweep} does not include {units.show(carrier, 'Hz')}; {advice}")
    return hertz - carrier


def _response(columns: Columns) -> NDArray:
    real, imaginary = columns.find(r"(s21 )?(re|real)( s21)?"), columns.find(r"(s21 )?im(ag)?\w*")
    if real and imaginary:
        return real.values + 1j * imaginary.values
    if not (column := columns.find(_MAGNITUDE)):
        raise columns.unclear("has no magnitude column", "frequency_MHz,magnitude_dB,phase_deg")
    size = _field_amplitude(columns, column, column.values)
    if phase := columns.find(rf"(s21 )?({PHASE})"):
        return size * np.exp(1j * columns.radians(phase))
    if len(columns.table.columns) > 2:
        log.warning("%s: no column is named phase, so the magnitude alone is fitted",
                    columns.table.file)  # fmt: skip
    return size


def _field_amplitude(columns: Columns, column: Column, values: Reals) -> Reals:
    """Values in a column's unit, output_column proportional to the field."""
    unit = column.unit.lower()
    if unit.startswith("db") or column.name.endswith("db"):
        if np.abs(values).max() > 1000:
            raise InputError("is too large to be a level in dB", f"column {column.heading}")
        return 10 ** (values / 20)
    if values.min() < 0:
        raise columns.unclear(f"{column.heading!r} is negative, as if in dB", f"{column.name}_dB")
    is_power = unit in ("w", "mw", "kw") or "power" in column.name or column.name[0] == "p"
    return np.sqrt(values) if is_power else values


def _shares_of_full_scale(columns: Columns, column: Column, full_scale: float | None) -> Reals:
    unit = column.unit.lower()
    if full_scale is None:
        if unit not in ("", "%", "db", "dbfs") or (not unit and column.values.max() > 2):
            cause = "is required: the input, in the file's unit, that the DAC's full scale gives"
            raise InputError(cause, "full_scale")
        full_scale = {"": 1, "%": 100}.get(unit, 0)
    *inputs, full = _field_amplitude(columns, column, np.append(column.values, full_scale))
    if not full:
        raise InputError("must be above zero", "full_scale")
    return np.array(inputs) / full
