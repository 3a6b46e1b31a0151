"""A line shape from a table or a field sweep, over offset, frequency or magnetic field."""

import os
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pulsecraft.base import units
from pulsecraft.base.arrays import Array
from pulsecraft.base.errors import InputError, located, log
from pulsecraft.base.sizes import MAX_LINE_POINTS
from pulsecraft.base.units import Quantity
from pulsecraft.io.measurements.absorption import absorption, less_detector_offset, peak_position
from pulsecraft.io.measurements.bes3t import is_bes3t, read_bes3t
from pulsecraft.io.measurements.quadrature import imaginary_column, phased
from pulsecraft.io.tables.account import tell_columns
from pulsecraft.io.tables.fields import choose_columns
from pulsecraft.io.tables.heading import as_mega
from pulsecraft.io.tables.table import read_table
from pulsecraft.io.text import PathLike
from pulsecraft.job.lineshape import LineShape

_BOHR_MAGNETON = 13.9962449e9  # Hz/T
_FREE_ELECTRON_G = 2.00231930436
_HIGHEST_FIELD = 100.0  # T
_TESLAS = {"t": 1.0, "tesla": 1.0, "mt": 1e-3, "millitesla": 1e-3, "ut": 1e-6, "µt": 1e-6}
_TESLAS |= {"μt": 1e-6, "g": 1e-4, "gs": 1e-4, "gauss": 1e-4, "oe": 1e-4, "kg": 0.1, "koe": 0.1}
_OFFSET = r".*(offset|detun|delta|δ|shift).*"
_FIELD = r"[bh]_?0?([\s_/].*)?|.*(field|feld).*"
_COLUMNS = {
    "axis": rf"{_OFFSET}|{_FIELD}|x|f|nu|ν|.*freq.*",
    "intensity": r"y|re|.*(intens|signal|absor|echo|amplitude|weight|spectrum|density|real).*",
}


class _Sweep(NamedTuple):
    name: str  # of the axis, in lower case
    unit: str
    axis: Array
    signal: Array
    microwave_frequency: float | None = None


def load_lineshape(
    path: PathLike,
    *,
    unit: str | None = None,
    columns: Sequence[str | int] | None = None,
    field: Quantity | None = None,
    carrier: Quantity | None = None,
    g_factor: float | None = None,
    derivative: bool | None = None,
    baseline: bool | None = None,
) -> LineShape:
    """Read a line shape from a table, or from a field sweep in Bruker's BES3T format.

    The axis is an offset, an absolute frequency or a magnetic field. A spin that resonates at the
    field B has the offset g μB (`field` - B) / h, so the high-field side is at negative offsets.
    Complex data are phased, scans are summed, and noise about zero is removed. Notices say what
    was assumed.

    Args:
        path: A table of the axis and the intensity, or a `.DSC` or `.DTA` file.
        unit: The axis's unit, such as `"MHz"`, `"mT"` or `"G"`. By default the file's.
        columns: The headings, or the positions from 1, of the axis and the intensity. For BES3T,
            the slices to sum, from 1.
        field: For a field axis: the static field during the pulse, such as `"338.5 mT"`. By
            default the line's maximum, or the field that `carrier` and `g_factor` together give.
        carrier: The microwave frequency, in Hz. On an axis of absolute frequency it is the zero
            of offset, by default the line's maximum. On a field axis it gives g.
        g_factor: For a field axis. By default it follows from the microwave frequency, given or
            in the file, or else is the free electron's.
        derivative: True integrates a CW spectrum. False takes the signal as absorption, whatever
            it looks like. By default, one that looks like a derivative is refused.
        baseline: True subtracts the level at the ends of the sweep, and False never does. By
            default it is subtracted from a table only if it is negative or within the noise.

    Returns:
        The line, with offsets in Hz.

    Examples:
        >>> from pathlib import Path
        >>> _ = Path("line.csv").write_text("field_mT,echo\\n339,0\\n340,1\\n342,0\\n")
        >>> pc.load_lineshape("line.csv", field="340 mT", g_factor=2)
        LineShape(3 points from -55.985 MHz to 27.992 MHz)
    """
    file = os.fspath(path)
    with located(file=file):
        for name, flag in (("derivative", derivative), ("baseline", baseline)):
            if flag is not None and not isinstance(flag, bool):
                raise InputError(f"must be true or false; got {flag!r:.80}", name)
        hertz = None if carrier is None else units.positive(carrier, "frequency", "carrier")
        sweep = (_read_dataset if is_bes3t(path) else _read_columns)(file, columns)
        axis, signal = _merged(sweep.axis, sweep.signal)
        unit = str(unit).strip() if unit is not None else sweep.unit or _unstated_unit(sweep, file)
        if baseline is None and is_bes3t(path):
            signal = less_detector_offset(signal, file)
        line = absorption(axis, signal, file, derivative=derivative, baseline=baseline)
        if unit.lower() in _TESLAS:
            fields = axis * _TESLAS[unit.lower()]
            if (highest := np.abs(fields).max()) > _HIGHEST_FIELD:
                cause = f"is needed: read in {unit}, the field would reach {highest:g} T"
                raise InputError(cause, "unit")
            offsets = _from_field(fields, line, sweep, file, field, hertz, g_factor)
            return LineShape(offsets, line)
        for name, value in (("field", field), ("g_factor", g_factor)):
            if value is not None:
                raise InputError(f"is for an axis of magnetic field, but this is in {unit}", name)
        return LineShape(
            _from_frequency(axis * _hertz(as_mega(unit)), line, sweep, file, hertz), line
        )


def _read_dataset(file: str, slices: Sequence[str | int] | None) -> _Sweep:
    data = read_bes3t(file)
    signal = phased(data.summed(slices), file)
    return _Sweep(data.x.name.lower(), data.x.unit, data.x.values, signal, data.microwave_frequency)


def _read_columns(file: str, columns: Sequence[str | int] | None) -> _Sweep:
    table = read_table(file, min_columns=2)
    imaginary = None if columns else imaginary_column(table)
    rest = replace(table, columns=tuple(c for c in table.columns if c is not imaginary))
    axis, intensity = choose_columns(rest, _COLUMNS, columns)
    meanings = {axis: "the axis", intensity: "the intensity", imaginary: "its imaginary part"}
    if columns or len(table.columns) > 2 or table.text_headings or not axis.heading:
        tell_columns(table, meanings, "columns", is_chosen=bool(columns))
    signal = intensity.values
    if imaginary:
        signal = phased(signal + 1j * imaginary.values, file)
    last_word = re.split(r"[\s_/,]+", axis.name)[-1]
    unit = axis.unit or (last_word if last_word in _TESLAS and last_word != axis.name else "")
    return _Sweep(axis.name, unit, axis.values, signal)


def _merged(axis: Array, signal: Array) -> tuple[Array, Array]:
    """The points in rising order, with those at the same place averaged."""
    places, group, counts = np.unique(axis, return_inverse=True, return_counts=True)
    if not 2 <= len(places) <= MAX_LINE_POINTS:
        raise InputError(f"a line needs 2 to {MAX_LINE_POINTS:,} points; got {len(places):,}")
    if max(np.abs(axis).max(), np.abs(signal).max()) > 1e100:
        raise InputError("holds values outside any physical range")
    return places, np.bincount(group, signal) / counts


def _unstated_unit(sweep: _Sweep, file: str) -> str:
    is_field = re.fullmatch(_FIELD, sweep.name)
    is_named = re.fullmatch(r"(|x|f|nu|ν|(freq(uency)?[\s_]*)?(offset|detuning)?)", sweep.name)
    # No line is narrower than this in Hz, and no sweep is as wide in G, mT or MHz.
    if is_field or not is_named or np.ptp(sweep.axis) < 2e4:
        low, high = sweep.axis.min(), sweep.axis.max()
        cause = f"is needed, such as MHz, mT or G: the axis runs from {low:g} to {high:g} with none"
        raise InputError(cause, "unit")
    log.warning("%s: the axis has no unit and is read in Hz; `unit` sets another", file)
    return "Hz"


def _hertz(unit: str) -> float:
    try:
        return units.positive(f"1 {unit}" if unit[:1].isalpha() else "?", "frequency")
    except InputError as error:
        cause = f"the axis is in {unit!r:.40}, which is no unit of frequency or of magnetic field"
        raise InputError(error.cause if "ambiguous" in error.cause else cause, "unit") from None


def _teslas(value: Quantity) -> float:
    match = re.fullmatch(r"(.*?)\s*([^\W\d]+)", value.strip()) if isinstance(value, str) else None
    if match is None:
        return units.parse(value, "number", "field")
    if match[2].lower() not in _TESLAS:
        raise InputError(f"expected a value such as '340 mT'; got {value!r:.80}", "field")
    return units.parse(match[1], "number", "field") * _TESLAS[match[2].lower()]


def _refuse_far(value: float, axis: Array, unit: str, name: str) -> None:
    if abs(value - axis.mean()) > 3 * np.ptp(axis):
        shown, low, high = (units.show(number, unit) for number in (value, axis[0], axis[-1]))
        raise InputError(f"{shown} is far outside the sweep, from {low} to {high}", name)


def _from_frequency(
    axis: Array, line: Array, sweep: _Sweep, file: str, carrier: float | None
) -> Array:
    is_offset = bool(re.fullmatch(_OFFSET, sweep.name))
    if carrier is not None:
        if is_offset:
            raise InputError("is not needed: the axis is an offset already", "carrier")
        _refuse_far(carrier, axis, "Hz", "carrier")
        return axis - carrier
    if axis[0] > np.ptp(axis) and not is_offset:
        carrier = peak_position(axis, line)
        message = (
            "%s: the axis is taken as absolute frequency, with the carrier at the line's maximum, "
            "%s; `carrier` sets another"
        )
        log.warning(message, file, units.show(carrier, "Hz", 7))
        return axis - carrier
    if axis[0] >= 0 and (not is_offset or axis[0] > 10 * np.ptp(axis)):
        message = (
            "%s: the axis starts at %s and is taken as the offset from the carrier. If it is an "
            "absolute frequency, head it so and set `carrier`"
        )
        log.warning(message, file, units.show(axis[0], "Hz"))
    return axis


def _from_field(
    axis: Array,
    line: Array,
    sweep: _Sweep,
    file: str,
    field: Quantity | None,
    carrier: float | None,
    g_factor: float | None,
) -> Array:
    g = None if g_factor is None else units.positive(g_factor, "number", "g_factor")
    assumed = []
    if field is not None:
        _refuse_far(static := _teslas(field), axis, "T", "field")
    elif carrier and g:
        _refuse_far(static := carrier / (g * _BOHR_MAGNETON), axis, "T", "carrier")
    elif axis[0] < 0 < axis[-1] and re.fullmatch(_OFFSET, sweep.name):
        static = 0.0
    else:
        static = peak_position(axis, line)
        where = units.show(static, "T", 6)
        assumed.append(f"the carrier is put at the line's maximum, {where} (`field` moves it)")
    if g is None:
        frequency = carrier or sweep.microwave_frequency
        if frequency and axis[0] >= 0 and static > 0:
            g = frequency / (_BOHR_MAGNETON * static)
            source = f"from the microwave frequency of {units.show(frequency, 'Hz')}"
            source += "" if 1.5 < g < 2.5 else ", which is far from 2: check that frequency"
        else:
            g, source = _FREE_ELECTRON_G, "the free electron's"
        assumed.append(f"g is {g:.4f}, {source} (`g_factor` sets it)")
    if assumed:
        log.warning("%s: %s. Higher fields are lower offsets", file, ", and ".join(assumed))
    if axis[0] >= 0 and np.abs(axis[line > 0.05 * line.max()] - static).max() > 0.1 * static > 0:
        message = "%s: the line is over a tenth of the field wide, so far offsets are approximate"
        log.warning(message, file)
    return g * _BOHR_MAGNETON * (static - axis)
