"""The decays in a table: a row for each point, or a column for each pulse count."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from pulsecraft.base.arrays import Array
from pulsecraft.base.errors import InputError, log
from pulsecraft.fitting.decay_data import LARGEST_COHERENCE, curve_name
from pulsecraft.io.measurements.decay_trace import (
    PART_OF_TIME,
    TIME,
    Trace,
    falling,
    is_plain_time,
    says_total,
)
from pulsecraft.io.measurements.quadrature import imaginary_column, phased
from pulsecraft.io.tables.account import in_unit, tell_columns
from pulsecraft.io.tables.dialect import Dialect
from pulsecraft.io.tables.fields import choose_columns
from pulsecraft.io.tables.heading import name_and_unit
from pulsecraft.io.tables.table import Column, Table

Choices = Sequence[str | int] | None

_PULSES = r"n|n_?pi|.*(pulse|order).*"
_SIGNAL = r"c|c_t|w|re|.*(coherence|signal|contrast|amplitude|echo|visibility|intens|real).*"
_ERROR = r".*(err|std|sigma|uncert|±).*|(.*[\s_])?(sem|sd|σ)"
_LOGARITHM = r"(?<![^\W_])(db[mvc]?|log\d*|ln)(?![^\W_])"
_OWN_HEADERS = [
    f"time_{unit},pulses,coherence{error}"
    for unit in ("s", "ms", "us", "ns")
    for error in ("", ",error")
]
# Headings of a curve, and the pi pulses for each unit of the number in them.
_COUNTED = {
    r"(?:.*[\s_])?(?:n|n_?pi|cpmg|cp|pulses)[\s_=:-]*(\d{1,7})(?:[\s_]*pulses?)?": 1,
    r"(?:.*[\s_])?(\d{1,7})[\s_-]*(?:pi[\s_-]*)?(?:pulses?|pi|π)": 1,
    **{rf"xy-?{block}[\s_-]+(\d{{1,5}})": block for block in (4, 8, 16)},
}
_NAMED = {r"ramsey|fid": 0, r"hahn([\s_-]*echo)?|(spin[\s_-]*)?echo": 1}
_NAMED |= {rf"xy-?{block}": block for block in (4, 8, 16)}


def table_traces(table: Table, choices: Choices, counts: int, unit: str | None) -> list[Trace]:
    """The table's decays. `counts` is how many pulse counts the user gave for this file alone."""
    table = _with_headings(table)
    if curves := _curve_columns(table, choices, counts):
        return _wide(table, curves, choices, unit)
    return [_long(table, choices, counts, unit)]


def _with_headings(table: Table) -> Table:
    """Headings such as ``N=4``, which in any other table would be settings."""
    worded = [line for line in table.preamble if re.search(r"\w", line)]
    if not worded or "=" not in (line := worded[-1].lstrip("#%! ")):
        return table
    for separator in ("\t", ";", ",", "|", None):
        cells = Dialect(separator).cells(re.sub(r" *= *", "=", line))
        if separator is None:
            cells = re.split(r"\s+(?![\s(\[])", re.sub(r" *= *", "=", line))
        has_time = any("=" not in cell for cell in cells)
        has_count = any(_count_in(cell) is not None for cell in cells)
        if has_time and has_count and len(cells) >= table.columns[-1].position:
            named = ((column, cells[column.position - 1]) for column in table.columns)
            columns = [
                replace(column, heading=heading, name=name, unit=unit)
                for column, heading in named
                for name, unit in [name_and_unit(heading)]
            ]
            return replace(table, columns=tuple(columns), text_headings=())
    return table


def _count_in(heading: str) -> int | None:
    """The pulse count that a curve's heading gives."""
    plain = " ".join(
        re.sub(r"[()\[\]]|(?<=[(\[])(%|a\.?u\.?|m?v)(?=[)\]])", " ", heading.lower()).split()
    )
    if re.fullmatch(_ERROR, plain):
        return None
    for pattern, block in _COUNTED.items():
        if match := re.fullmatch(pattern, plain):
            return block * int(match[1])
    return next((n for pattern, n in _NAMED.items() if re.fullmatch(pattern, plain)), None)


def _is_time(column: Column) -> bool:
    return bool(re.fullmatch(f"{TIME}|{PART_OF_TIME}", column.name)) and not _is_error(column)


def _first_time(table: Table) -> Column:
    return next(filter(_is_time, table.columns), table.columns[0])


def _is_error(column: Column) -> bool:
    return bool(re.fullmatch(_ERROR, column.name))


def _curve_columns(table: Table, choices: Choices, counts: int) -> list[Column]:
    """The columns that each hold one curve, if that is the layout."""
    if choices is not None:
        rest = [table.pick(choice, "columns") for choice in choices[1:]]
    else:
        rest = [
            c for c in table.columns if not (c is _first_time(table) or _is_time(c) or _is_error(c))
        ]
    counted = [column for column in rest if _count_in(column.heading) is not None]
    if any(re.fullmatch(_PULSES, c.name) and c not in counted for c in rest):
        return []
    if counts > 1 and len(rest) == counts:
        return rest
    if len(rest) > 1 and all(column.heading.isdecimal() for column in rest):
        listed = ",".join(column.heading for column in rest)
        cause = f"needs a count for each curve; if the headings are counts, give {listed:.200}"
        raise InputError(cause, "pulses")
    # A lone "echo" may be the last echo of a train.
    is_lone_echo = len(counted) == 1 and counted[0].name == "echo"
    return [] if is_lone_echo or (choices is not None and counted != rest) else counted


def _wide(table: Table, curves: list[Column], choices: Choices, unit: str | None) -> list[Trace]:
    first = table.pick(choices[0], "columns") if choices else _first_time(table)
    following = dict(zip(table.columns, table.columns[1:], strict=False))
    errors = [column for column in table.columns if _is_error(column)]
    traces = []
    meanings: dict[Column | None, str] = {}
    for number, curve in enumerate(curves):
        times = [c for c in table.columns if c.position < curve.position and _is_time(c)]
        time = times[-1] if times and not choices else first
        error = following[curve] if following.get(curve) in errors else None
        if len(errors) == len(curves):
            error = errors[number]
        count = _count_in(curve.heading)
        name = f"curve {number + 1}" if count is None else curve_name(count)
        meanings |= {time: in_unit("the time", time, "s", "time_unit", unit), curve: name}
        meanings |= {error: f"the error of {name}"} if error else {}
        traces.append(replace(_trace(*_filled_rows(table, time, curve, error)), pulses=count))
    tell_columns(table, meanings, "columns", is_chosen=bool(choices))
    return traces


def _filled_rows(
    table: Table, time: Column, curve: Column, error: Column | None
) -> tuple[Table, Column, Column, Column | None]:
    """The rows in which a curve has a value, since curves side by side may differ in length."""
    if (kept := curve.filled_rows).all():
        return table, time, curve, error
    message = "%s: %d rows have no number under %r, and are left out of that curve"
    log.warning(message, table.file, (~kept).sum(), curve.heading)
    rows = replace(table, lines=table.lines[kept])
    return rows, time.in_rows(kept), curve.in_rows(kept), error and error.in_rows(kept)


def _long(table: Table, choices: Choices, counts: int, unit: str | None) -> Trace:
    imaginary = None
    if choices is None:
        imaginary = imaginary_column(table)
        time, pulses, signal = _found_columns(table, imaginary, counts)
        error = _error_column(table, time)
    else:
        time, pulses, signal, error = _chosen_columns(table, choices, counts)
    meanings = {
        time: in_unit("the time", time, "s", "time_unit", unit),
        pulses: "the pulse count",
        signal: "the signal",
        imaginary: "its imaginary part",
        error: "its error bar",
    }
    tell_columns(table, meanings, "columns", own=_OWN_HEADERS, is_chosen=choices is not None)
    trace = _trace(table, time, signal, error)
    if imaginary:
        turned = phased(signal.values + 1j * imaginary.values, table.file)
        trace = replace(trace, signal=falling(time.values, turned), normalised=False)
    if pulses is None:
        return trace
    # Times beside a column of pulse counts are whole lengths, unless their heading denies it.
    is_denied = choices is None and re.search(r"tau|τ|spacing", time.name)
    return replace(
        trace,
        pulses=pulses.values,
        usual_axis=None if is_denied and not says_total(time.name) else "total",
        is_axis_sure=is_plain_time(time.name) or not time.name,
        normalised=False if imaginary or _is_raw(trace.signal) else None,
    )


def _found_columns(
    table: Table, imaginary: Column | None, counts: int
) -> tuple[Column, Column | None, Column]:
    """The time, the pulse count if there is one, and the signal: by heading, or else in order."""
    kept = (c for c in table.columns if c is not imaginary and not _is_error(c))
    rest = replace(table, columns=tuple(kept))
    time = TIME if rest.named(TIME) else PART_OF_TIME
    has_pulses = any(not _is_time(column) for column in rest.named(_PULSES))
    if has_pulses or not counts:
        patterns = {"time": time, "pulses": _PULSES, "coherence": _SIGNAL}
        try:
            times, pulses, signal = choose_columns(rest, patterns, None)
        except InputError:
            if has_pulses:
                raise
        else:
            if has_pulses or _may_be_counts(pulses):
                return times, pulses, signal
    times, signal = choose_columns(rest, {"time": time, "signal": _SIGNAL}, None)
    return times, None, signal


def _may_be_counts(column: Column) -> bool:
    if re.fullmatch(f"{_SIGNAL}|index|.*(ref|count).*", column.name):
        return False
    return bool(np.mean(column.values == column.values.round()) >= 0.5)


def _error_column(table: Table, time: Column) -> Column | None:
    found = [
        column
        for column in table.columns
        if _is_error(column)
        and not re.search(r"time|tau|delay|fit|^t[\s_]|[\s_]t$", column.name)
        and not (time.unit and column.unit == time.unit)
    ]
    with suppress(InputError):  # one that is unfit is listed among the ignored columns
        if len(found) == 1 and found[0].values.min() >= 0:
            return found[0]
    return None


def _chosen_columns(
    table: Table, choices: Sequence[str | int], counts: int
) -> tuple[Column, Column | None, Column, Column | None]:
    size = len(choices)
    has_pulses = size > 3 or (size == 3 and not counts)
    if size == 3 and counts:
        has_pulses = bool(re.fullmatch(_PULSES, table.pick(choices[1], "columns").name))
    fields = ["time", *["pulses"] * has_pulses, "coherence", "error"][: max(size, 2)]
    found = dict(
        zip(fields, choose_columns(table, dict.fromkeys(fields, ""), choices), strict=True)
    )
    return found["time"], found.get("pulses"), found["coherence"], found.get("error")


def _is_raw(signal: Array) -> bool:
    """Whether the signal is on a scale of its own. One or two wild values are only faults."""
    sizes = np.sort(np.abs(signal))
    return len(sizes) > 2 and sizes[-1] > LARGEST_COHERENCE and sizes[-3] > 1.3


def _trace(table: Table, time: Column, signal: Column, error: Column | None) -> Trace:
    # A heading such as "echo at 10 dB" only names an attenuation.
    if re.search(_LOGARITHM, re.sub(r"\d[ _]?db", "", signal.heading.lower())):
        cause = "is a logarithm; save the signal on a linear scale"
        raise InputError(cause, f"column {signal.heading:.60}")
    values = signal.values / (scale := 100 if signal.unit == "%" else 1)
    bars = None if error is None else error.values / (100 if error.unit == "%" else scale)
    if error and error.unit == "%" and signal.unit != "%" and _is_raw(values):
        bars = error.values / 100 * np.abs(values)
    may_be_normalised = re.search("coherence|norm", signal.name) or abs(values.max() - 1) < 0.05
    # Xepr's text export calls any delay "Time".
    is_from_xepr = table.columns[0].name == "index" and time.heading.endswith("]")
    is_two_tau = re.fullmatch(r"2[\s_*x×·]*(tau|τ)", time.name)
    return Trace(
        table.file,
        time.heading,
        time.unit,
        time.values,
        values,
        bars,
        usual_axis="total" if is_plain_time(time.name) and not is_from_xepr else None,
        usual_echo_axis="total" if is_two_tau else None,
        is_axis_sure=says_total(time.name) or bool(is_two_tau),
        normalised=None if may_be_normalised and not _is_raw(values) else False,
        table=table,
    )
