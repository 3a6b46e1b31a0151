"""Tables whose rows each have a duration, such as Open Controls', put on the sample grid."""

import json
import math
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from pulsecraft.base import units
from pulsecraft.base.errors import InputError, log
from pulsecraft.base.sizes import MAX_SETTINGS_BYTES
from pulsecraft.hardware.instrument import GRID_TOLERANCE
from pulsecraft.hardware.sampling import averaged
from pulsecraft.io.export.formats._digits import rounding_of_each
from pulsecraft.io.export.formats._format import Reading, Stored
from pulsecraft.io.tables.account import in_unit
from pulsecraft.io.tables.columns import Columns
from pulsecraft.io.tables.table import Column, Table, parse_table
from pulsecraft.io.text import read_text
from pulsecraft.sequence.waveform import refuse_too_many_samples

DURATION = (
    r"((segment|seg|pulse|step|slice) ?)?(durations?|dur|lengths?|len|widths?)"
    r"|dt|δt|delta ?t|t ?p|time ?step|dwell( time)?|dauer"
)
_DETUNING = r"detunings?|(frequency |freq )?offsets?|freq(uency)?|delta"
_PAUSE = r"(.* )?(delays?|gaps?|wait\w*|pauses?|idle)( .*)?"
_MAXIMUM = r"max(imum)? rabi( rate| frequency)?"
_MOST_SNAPPED = 0.05  # of a sample


def on_grid(
    rows: Stored, columns: Columns, duration: Column, start: Column | None, reading: Reading
) -> tuple[Stored, dict[Column | None, str]]:
    """The samples for `rows`, and the meanings of the columns that only segments have."""
    table = columns.table
    if (detuning := columns.find(_DETUNING)) and detuning.values.any():
        cause = (
            f"the segment has a {detuning.heading!r} of its own, which I and Q cannot play; write "
            "it as a ramp of the phase, or name the column skip with `header`"
        )
        raise table.fault(int(np.flatnonzero(detuning.values)[0]), cause)
    for pause in table.named(_PAUSE):
        if pause.values.any():
            cause = (
                f"the segment has a {pause.heading!r} of its own; write it as a row of zero "
                "amplitude, or name the column skip with `header`"
            )
            raise table.fault(int(np.flatnonzero(pause.values)[0]), cause)
    if not (rate := rows.rate or reading.rate):
        cause = f"is needed to sample the segments that the column {duration.heading!r} times"
        raise InputError(cause, "sample_rate")
    lengths = _lengths(columns, duration, rate)
    gaps = _gaps(columns, start, lengths, rate) if start else np.zeros(len(lengths))
    spans = np.column_stack([lengths, gaps]).ravel()
    edges = np.cumsum(spans)
    if np.abs(edges - np.round(edges)).max() > GRID_TOLERANCE:
        log.warning(
            "%s: some segments end between samples at %s; each such sample is the mean over its "
            "time, which keeps the area",
            *(table.file, units.show(rate, "S/s")),
        )

    def sampled(values: NDArray) -> NDArray[np.complex128]:
        return averaged(np.column_stack([values, np.zeros(len(values))]).ravel(), spans)

    maximum = columns.find(_MAXIMUM)
    scale = _share_of_full_scale(columns, maximum, reading) if maximum else 1.0
    stored = replace(
        rows,
        samples=sampled(scale * rows.samples),
        rate=rate,
        marker=None if rows.marker is None else sampled(rows.marker) != 0,
        conjugated=bool(rows.conjugated),
        is_baseband=True,
        rounding=lambda: scale * rows.rounding(),
    )
    return stored, {
        duration: in_unit("each segment's duration", duration, "s", "header"),
        detuning: "the detuning, which is zero",
        maximum: f"the Rabi rate of amplitude 1 in {(maximum and maximum.unit) or 'rad/s'}",
    }


def refuse_skipped_durations(table: Table, chosen: Columns, rate: float | None) -> None:
    """With its durations named ``skip``, a table of segments would pass for one of samples."""
    skipped = {column.position for column in chosen.table.named("skip")}
    for column in Columns.of(table).table.named(DURATION):
        if column.position not in skipped:
            continue
        cause = f"without the column {column.heading!r}, each segment would last one sample"
        if np.ptp(column.values):
            raise InputError(f"{cause}; name it duration, with its unit", "header", table.file)
        if not math.isclose(column.values[0] * (rate or 0), 1, rel_tol=0.01):
            log.warning("%s: %s", table.file, cause.replace("would last", "lasts"))


def json_table(path: Path) -> Table:
    """The table in Open Controls' JSON: a list for each column, and one maximum Rabi rate."""
    try:
        found = json.loads(read_text(path, MAX_SETTINGS_BYTES))
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"is not valid JSON: {error}") from None
    except ValueError as error:
        raise error if isinstance(error, InputError) else InputError("is not valid JSON") from None
    if not (isinstance(found, dict) and isinstance(found.get("duration"), list)):
        raise InputError("is JSON, but not a pulse: only Open Controls' segments are read")
    count, lists = len(found["duration"]), {}
    for key, value in found.items():
        if key != "name":
            lists[key] = value if isinstance(value, list) else [value] * count
            is_numeric = all(type(each) in (int, float) for each in lists[key])
            if len(lists[key]) != count or not is_numeric or not key.isidentifier():
                raise InputError(f"must be {count} numbers, one for each segment", key[:40])
    rows = [list(lists), *zip(*lists.values(), strict=True)]
    return parse_table("\n".join(",".join(map(str, row)) for row in rows), str(path), decimal=".")


def _lengths(columns: Columns, duration: Column, rate: float) -> NDArray[np.float64]:
    """In samples: whole ones, where only the printing of the durations stands against that."""
    if (duration.values < 0).any():
        raise columns.table.fault(int(duration.values.argmin()), "the duration is negative")
    with np.errstate(over="ignore"):
        lengths = columns.in_si(duration, "time") * rate
        total = float(lengths.sum())
    hint = "" if duration.unit else "; if the durations are not in seconds, give their unit with "
    hint += "`header`, as in i,q,duration_ns" if hint else ""
    refuse_too_many_samples(total, f"column {duration.heading}", hint)
    if total < 0.5:
        raise InputError("adds up to less than half a sample", f"column {duration.heading}")
    rounding = rounding_of_each(duration.values) * (total / duration.values.sum())
    is_whole = np.abs(lengths - np.round(lengths)) <= np.minimum(rounding, _MOST_SNAPPED)
    return np.round(lengths) if is_whole.all() else lengths


def _gaps(columns: Columns, start: Column, lengths: NDArray, rate: float) -> NDArray[np.float64]:
    """The samples of silence after each segment, from the times at which the segments start."""
    with np.errstate(over="ignore", invalid="ignore"):
        gaps = np.append(np.diff(columns.in_si(start, "time")) * rate - lengths[:-1], 0)
    if (is_early := ~(gaps >= -_MOST_SNAPPED)).any():
        cause = f"by its {start.heading!r}, the segment starts before the last has ended; "
        cause += "if that column is not the start, name it skip with `header`"
        raise columns.table.fault(int(is_early.argmax()) + 1, cause)
    refuse_too_many_samples(gaps.sum() + lengths.sum(), f"column {start.heading}")
    return np.where(np.abs(gaps - np.round(gaps)) <= _MOST_SNAPPED, np.round(gaps), gaps)


def _share_of_full_scale(columns: Columns, maximum: Column, reading: Reading) -> float:
    """The file's amplitude 1 in the job's full scale, so that each segment keeps its angle."""
    file, value = columns.table.file, maximum.values[0]
    if (maximum.values != value).any() or not 1e-30 < value < 1e30:
        raise InputError("must be one number above zero", f"column {maximum.heading}", file)
    hertz = columns.in_si(maximum, "frequency")[0] if maximum.unit else value / (2 * math.pi)
    shown = units.show(hertz, "Hz")
    if reading.rabi_frequency is None or reading.full_scale:
        log.warning("%s: the file's amplitude 1 is a Rabi frequency of %s", file, shown)
        return 1.0
    share = hertz / reading.rabi_frequency
    if abs(share - 1) <= max(rounding_of_each(maximum.values[:1])[0] / value, 1e-9):
        return 1.0
    log.warning(
        "%s: the file's amplitude 1 is a Rabi frequency of %s and the job's is %s, so the "
        "amplitudes are multiplied by %.6g to keep their angles",
        *(file, shown, units.show(reading.rabi_frequency, "Hz"), share),
    )
    return share
