"""The traces in a resonator's file: a Touchstone file, or a table in any of the usual layouts."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from pulsecraft.base import units
from pulsecraft.base.arrays import Array
from pulsecraft.base.errors import InputError
from pulsecraft.hardware.resonance import fit_resonance
from pulsecraft.hardware.resonator_fit import require_points
from pulsecraft.io.measurements import touchstone
from pulsecraft.io.measurements.levels import field_amplitude, find_phase, scale_of
from pulsecraft.io.tables.account import in_unit, tell_columns
from pulsecraft.io.tables.columns import Columns
from pulsecraft.io.tables.table import Column, Table, is_binary_table, parse_table, read_table
from pulsecraft.io.text import read_rows_text

_EXAMPLE = "frequency_GHz,magnitude_dB,phase_deg or frequency_GHz,real,imag"
_OWN = (
    "frequency_GHz,magnitude",
    "frequency_GHz,magnitude_dB,phase_deg",
    "frequency_GHz,real,imag",
)
_FREQUENCY = (
    r"f|(mw |microwave |drive |lo |rf )?fr[eé]q\w*( offset)?|offset( freq\w*)?|detuning|stimulus"
    r"|.?hz"
)
_FIELD = r"b ?1|field|(nutation|rabi)( freq\w*| rate)?|(nu|ν|omega|ω|w|f) ?(1|nut\w*|rabi)"
_MAGNITUDE = (
    rf"(log ?|lin ?)?(mag\w*|mg|amp\w*|abs)|db|log|gain|h( f)?|response|power|{_FIELD}"
    r"|transmission|reflection|reflected power|return loss|s"
)
_PARAMETER = re.compile(r"(?i)s(\d\d)(?!\d)")
_UNITS = ("Hz", "kHz", "MHz", "GHz")
_BARE_TRIPLES = (
    "real,imag",
    "magnitude_dB,phase_deg",
    "magnitude,phase_deg",
    "magnitude,phase_rad",
)


@dataclass(frozen=True)
class Trace:
    hertz: Array
    values: NDArray  # complex, or a magnitude
    parameter: str = ""  # such as "S21", where the file says
    measurement: str | None = None  # where the file's headings settle it
    tell: Callable[[], None] = lambda: None  # says how its columns were read


def read_traces(path: Path, names: object, parameter: str | None, carrier: float) -> list[Trace]:
    """The traces that may show the resonator, likeliest first, or the one that is named."""
    if is_binary_table(path):
        table = read_table(path, min_columns=2)
    elif touchstone.is_touchstone(path, text := read_rows_text(path)) and names is None:
        hertz, matrices = touchstone.parse_touchstone(path, text)
        ports = np.ndindex(matrices.shape[1:])
        traces = {f"S{to + 1}{source + 1}": matrices[:, to, source] for to, source in ports}
        return [Trace(hertz, traces[name], name) for name in _in_order(list(traces), parameter)]
    else:
        table = parse_table(text, str(path), min_columns=2)
    columns = Columns.of(table, names or _usual_names(table))
    named = sorted(set(filter(None, map(_parameter_of, columns.table.columns))))
    stated = _in_order(named, parameter) if named else [parameter or _stated_parameter(table)]
    return [_trace(columns, table, name, carrier, names is not None) for name in stated]


def _in_order(held: list[str], wanted: str | None) -> list[str]:
    if wanted in held or (len(held) == 1 and not wanted):
        return [wanted or held[0]]
    usual = ("S21", "S12", "S11", "S22")
    if wanted or not set(held) <= set(usual):
        raise InputError(f"must be one of those in the file: {', '.join(held):.200}", "parameter")
    return [name for name in usual if name in held]


def _parameter_of(column: Column) -> str:
    match = _PARAMETER.search(column.heading)
    return f"S{match[1]}" if match else ""


def _stated_parameter(table: Table) -> str:
    """The S-parameter that the lines above the table, or the file's name, speak of."""
    if match := touchstone.SUFFIX.fullmatch(Path(table.file).suffix):
        return "S11" if match[1] == "1" else "S"
    said = set(re.findall(r"\bS[1-4][1-4]\b", " ".join(table.preamble)))
    return said.pop() if len(said) == 1 else ""


def _usual_names(table: Table) -> str | None:
    """Names for two or three columns that have none, where the numbers leave no doubt."""
    if any(column.heading for column in table.columns) or len(table.columns) > 3:
        return None
    if len(table.columns) == 2:
        # A sweep runs one way, and a resonance does not.
        steps = (np.diff(column.values) for column in table.columns)
        sweeps = [bool((step >= 0).all() or (step <= 0).all()) for step in steps]
        return "magnitude,frequency" if sweeps == [False, True] else "frequency,magnitude"
    # Read in any but its own layout, a trace is far from the circle that a resonance draws.
    hertz, order = np.unique(table.columns[0].values, return_index=True)
    misfits = []
    for names in _BARE_TRIPLES if len(hertz) > 10 and np.abs(hertz).max() < 1e30 else ():
        try:
            values = _values(Columns.of(table, f"frequency,{names}"))[0][order]
            require_points(values)
        except InputError:
            continue
        misfits.append((fit_resonance(hertz, values).systematic_misfit, names))
    (best, names), (second, _), *_ = sorted([*misfits, (np.inf, ""), (np.inf, "")])
    if best > min(0.1, second / 3):
        raise Columns(table).unclear("its last two columns may be in several layouts", _EXAMPLE)
    return f"frequency,{names}"


def _trace(
    columns: Columns, table: Table, parameter: str, carrier: float, is_chosen: bool
) -> Trace:
    own = (c for c in columns.table.columns if _parameter_of(c) in ("", parameter))
    part = Columns(replace(columns.table, columns=tuple(map(_plainly_named, own))))
    if not (frequency := part.find(_FREQUENCY)):
        raise part.unclear("has no frequency column", _EXAMPLE)
    unit = frequency.unit or _unit_of_sweep(part, frequency.values, carrier)
    hertz = part.in_si(replace(frequency, unit=unit), "frequency")
    values, meanings = _values(part)
    measurement = None
    if part.table.named(_FIELD):
        measurement = "field"
    elif part.table.named(r"reflect.*|return loss"):
        measurement = "reflection"
    meanings[frequency] = in_unit("the frequency", frequency, unit, "header")
    shown = columns.table if is_chosen else table
    tell = partial(tell_columns, shown, meanings, "header", own=_OWN, is_chosen=is_chosen)
    return Trace(hertz, values, parameter, measurement, tell)


def _plainly_named(column: Column) -> Column:
    """``real`` from ``S21(REAL)`` or ``re:Trc1_S21``, and ``phase`` from ``S21 (deg)``."""
    name, unit = re.sub(r"s\d\d(?!\d)|trc\d+|[.:()]", " ", column.name), column.unit
    name = " ".join(name.split())
    if _PARAMETER.fullmatch(unit):
        unit = ""
    if name == "log" or re.match("log ?m", name):
        unit = "dB"
    if _parameter_of(column) and not name:
        if re.fullmatch(r"(?i)(re|real|im|imag\w*)\.?", unit):
            name, unit = unit.lower().rstrip("."), ""
        else:
            name = "phase" if unit in ("deg", "rad") else "s"
    return replace(column, name=name, unit=unit)


def _unit_of_sweep(columns: Columns, values: Array, carrier: float) -> str:
    """For frequencies with no unit: the one that brings the sweep nearest the carrier."""
    if not carrier:
        if np.ptp(values) < 1e4:
            sweep = f"the sweep from {values.min():g} to {values.max():g}"
            cause = (
                f"{sweep} may be in another unit than Hz; give `carrier` if it is not of offsets"
            )
            raise columns.unclear(cause, "frequency_MHz,magnitude")
        return "Hz"

    def distance(unit: str) -> float:
        scaled = carrier / units.parse(f"1 {unit}", "frequency")
        return abs(np.clip(scaled, values.min(), values.max()) / scaled - 1)

    return min(_UNITS, key=distance)


def _values(columns: Columns) -> tuple[NDArray, dict[Column | None, str]]:
    real, imaginary = columns.find(r"re|real( part)?"), columns.find(r"im|imag\w*( part)?")
    if real and imaginary:
        parts: dict[Column | None, str] = {real: "the real part", imaginary: "the imaginary part"}
        return real.values + 1j * imaginary.values, parts
    if not (level := columns.find(_MAGNITUDE)):
        raise columns.unclear("has no magnitude column", _EXAMPLE)
    is_loss = level.name == "return loss" and np.median(level.values) > 0
    level = replace(level, unit="dB") if level.name == "return loss" else level
    size = field_amplitude(columns, level, -level.values if is_loss else level.values)
    meanings: dict[Column | None, str] = {level: f"the magnitude {scale_of(level)}"}
    if not (phase := find_phase(columns)):
        return size, meanings
    meanings[phase] = in_unit("the phase", phase, "rad", "header")
    return size * np.exp(1j * columns.radians(phase)), meanings
