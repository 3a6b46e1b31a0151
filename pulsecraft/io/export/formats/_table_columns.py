"""What the columns of a plain table of samples mean."""

import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pulsecraft.base.errors import InputError
from pulsecraft.io.export.formats._digits import rounding_near_peak
from pulsecraft.io.export.formats._format import Reading, Stored
from pulsecraft.io.export.formats._segments import DURATION
from pulsecraft.io.tables.account import in_unit
from pulsecraft.io.tables.columns import PHASE, Columns
from pulsecraft.io.tables.heading import symbol
from pulsecraft.io.tables.table import Column

_TIME = r"t|time|start( time)?|t start"
_I = r"i|re|real|in ?phase|x|ux|(i|real) (data|channel|part)|amp\w* x|y1"
_Q = r"q|im|imag\w*( part)?|quad\w*|y|uy|q (data|channel)|amp\w* y|y2"
_MINUS_Q = r"minus q"
_AMPLITUDE = r"a|r|amp\w*|mag\w*|abs|envelope|rabi rates?"
_PHASE = rf"{PHASE}|phases|azimuthal angles?"
_MARKER = r"(sample ?)?marker ?1?|gate"
_COUNTER = r"|n|k|index|sample|row|#|unnamed: 0"
_FREQUENCY = r"f|ν|nu|omega|freq\w*( offset)?|[kmg]?hz"
_KNOWN = "|".join((_TIME, _I, _Q, _MINUS_Q, _AMPLITUDE, _PHASE, DURATION))
_AGAINST_FREQUENCY = "a spectrum, a resonator's profile or a network analyser's trace"


@dataclass(frozen=True)
class Meanings:
    """A table's columns by their part, and its rows as samples."""

    columns: Columns
    time: Column | None
    duration: Column | None
    rows: Stored
    words: dict[Column | None, str]  # for `tell_columns`


def interpret(columns: Columns, reading: Reading) -> Meanings:
    if reading.header is None:
        _refuse_frequency_axis(columns)
    is_named = reading.header is not None or bool(columns.table.named(_KNOWN))
    if not is_named:
        columns = Columns.of(columns.table, _usual_names(columns))
    duration, marker = columns.find(DURATION), columns.find(_MARKER)
    time = columns.find(_TIME)
    if not (time or duration):
        time = columns.find_by_unit("time", *columns.table.named("skip"))
    parts, phase = _parts(columns, reading, time, duration)
    factors = [_factor(column, columns, reading) for column in parts]
    samples = (parts[0].values * factors[0]).astype(complex)
    if phase:
        samples *= np.exp(1j * _radians(columns, phase))
    elif len(parts) == 2:
        samples.imag = parts[1].values * factors[1]
    rows = Stored(
        samples,
        marker=marker.values != 0 if marker else None,
        # A bare pair of columns is what an instrument loads, so the profile's setting applies.
        conjugated=bool(columns.find(_MINUS_Q)) if is_named or time else None,
        is_one_channel=len(parts) == 1 and not phase,
        rounding=lambda: (
            min(factors) * rounding_near_peak(columns.table, [part.values for part in parts])
        ),
    )
    nouns = ["I", "Q"] if len(parts) == 2 else ["the amplitude"]
    words: dict[Column | None, str] = {marker: "the gate marker"}
    for part, noun in zip(parts, nouns, strict=True):
        is_doubtful = part.unit not in ("", "%") and not reading.full_scale
        words[part] = noun + " in shares of full scale (assumed: see `full_scale`)" * is_doubtful
    if phase:
        words[phase] = f"the phase in {phase.unit or 'rad'}"
    if time:
        words[time] = in_unit("the start" if duration else "the time", time, "s", "header")
    return Meanings(columns, time, duration, rows, words)


def _refuse_frequency_axis(columns: Columns) -> None:
    table = columns.table
    axis = table.named(_FREQUENCY) or [c for c in table.columns[:1] if c.unit.endswith("Hz")]
    if not axis or table.named(f"{_TIME}|{DURATION}") or re.fullmatch(_KNOWN, axis[0].name):
        return
    if axis[0] is table.columns[0] or not table.named(_KNOWN):
        cause = f"is a table against frequency ({axis[0].heading!r}), such as {_AGAINST_FREQUENCY}"
        raise InputError(f"{cause}, and not a waveform", file=table.file)


def _usual_names(columns: Columns) -> list[str]:
    """Names for columns that have none, where the numbers leave little doubt."""
    table = columns.table
    first, last = table.columns[0].values, table.columns[-1].values
    rises = len(first) > 2 and bool((first[1:] > first[:-1]).all())
    if len(table.columns) > 2 and rises and first[0] > max(0.1, first[1] / 1.5):
        cause = f"its first column starts at {first[0]:.7g}, like the frequency in "
        raise columns.unclear(f"{cause}{_AGAINST_FREQUENCY}, and not like a time", "time_ns,i,q")
    if len(table.columns) > 3:
        raise columns.unclear(f"has {len(table.columns)} columns", "time_ns,i,q,skip")
    if len(table.columns) == 3 and not rises:
        cause = "the first of its three columns is not a time"
        raise columns.unclear(cause, "i,q,marker or amplitude,phase_deg,duration_ns")
    if len(table.columns) == 2 and rises and not 1e-3 < np.abs(first).max() < 1.5:
        raise columns.unclear("its first column looks like a time", "time_ns,i")
    if len(table.columns) > 1 and _may_be_polar(table.columns[-2].values, last):
        raise columns.unclear("its last column looks like a phase", "amplitude,phase_deg or i,q")
    names = (["i"], ["i", "q"], ["time", "i", "q"])[len(table.columns) - 1]
    units = (f" ({column.unit})" * bool(column.unit) for column in table.columns)
    return [name + unit for name, unit in zip(names, units, strict=True)]


def _may_be_polar(amplitude: NDArray[np.float64], phase: NDArray[np.float64]) -> bool:
    are_codes = amplitude.max() > 100 and np.abs(phase).max() > 360
    return amplitude.min() >= 0 and np.abs(phase).max() > 1.5 and not are_codes


def _parts(
    columns: Columns, reading: Reading, *taken: Column | None
) -> tuple[list[Column], Column | None]:
    """I and Q, an amplitude with its phase, or one channel alone."""
    i, q = columns.find(_I), columns.find(f"{_Q}|{_MINUS_Q}")
    if i and q:
        return [i, q], None
    amplitude, phase = columns.find(_AMPLITUDE), columns.find(_PHASE)
    if amplitude and phase:
        return [amplitude], phase
    # A real pulse, unless a column is left that may be its other half.
    others = columns.table.named(f"(?!(?:{_MARKER}|{_COUNTER}|skip)$).*")
    spare = [column for column in others if column not in taken]
    if len(spare) == 1 and (i or amplitude or (reading.is_half and not phase)):
        return spare, None
    raise columns.unclear("needs I and Q, or amplitude and phase", "i,q or amplitude,phase_deg")


def _radians(columns: Columns, phase: Column) -> NDArray[np.float64]:
    if phase.name.startswith("azimuthal") and not phase.unit:
        return phase.values  # Open Controls' are in radians, and may pass a turn
    return columns.radians(phase)


def _factor(column: Column, columns: Columns, reading: Reading) -> float:
    """What turns a column into shares of full scale, or of the user's `full_scale`."""
    unit, field = column.unit, f"column {column.heading}"
    is_linear = re.fullmatch(r"(?i).?(v|hz|rad/.?s|t|g)", unit)
    if unit in ("", "%") or (is_linear and reading.full_scale):
        return 0.01 if unit == "%" and not reading.full_scale else 1.0
    if is_linear or symbol(unit) or re.fullmatch(r"(?i).?w|db\w*", unit):
        cause = f"must be in shares of full scale, from -1 to 1, not {unit}"
        cause += f"; or give `full_scale` in {unit}" if is_linear else ""
        raise InputError(cause, field, columns.table.file)
    return 1.0
