"""Decay curves from any number of files: tables, qudi's measurements and Bruker's datasets."""

import os
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from pulsecraft.base import units
from pulsecraft.base.arrays import Array
from pulsecraft.base.errors import InputError, located, log, suggest
from pulsecraft.base.record import whole_number
from pulsecraft.base.sizes import MAX_PULSES
from pulsecraft.base.units import Quantity
from pulsecraft.fitting.decay_data import Decays
from pulsecraft.fitting.scatter import point_scatter
from pulsecraft.io.measurements.bes3t import is_bes3t, read_bes3t
from pulsecraft.io.measurements.decay_table import Choices, table_traces
from pulsecraft.io.measurements.decay_trace import TIME_AXES, Trace, falling
from pulsecraft.io.measurements.quadrature import phased
from pulsecraft.io.measurements.qudi import is_qudi, qudi_trace
from pulsecraft.io.tables.fields import by_line
from pulsecraft.io.tables.table import read_table
from pulsecraft.io.text import PathLike

_PULSE_AXIS = r"(?i)(n|[^(]*pulses[^(]*?)( \((index|#|counts?)\))?"
_AXIS_CHOICES = "; ".join(f"{name} is {meaning}" for name, meaning in TIME_AXES.items())


def load_decays(
    path: PathLike | Sequence[PathLike],
    *,
    pulse_length: Quantity = 0.0,
    time_unit: str | None = None,
    columns: Sequence[str | int] | None = None,
    pulses: int | Sequence[int] | None = None,
    time_axis: str | None = None,
    normalised: bool | None = None,
) -> Decays:
    """Read decay curves from tables, qudi's pulsed measurements or Bruker's BES3T datasets.

    A table has the columns `time_s,pulses,coherence`, or only a time and a signal, or a time and a
    column for each pulse count, headed like `N=4`. A column of error bars may follow a signal.
    Complex data are phased, scans are summed, and alternating signals are subtracted.

    Args:
        path: The file, or a list of files.
        pulse_length: The length of each pi pulse, in seconds. Zero means ideal pulses.
        time_unit: Such as `"us"`. By default the file's unit, or else seconds.
        columns: The headings, or the positions from 1, of the time, the pulse count (unless
            `pulses` gives it), the signal and optionally its error. By default they are found by
            heading, or else taken in order. For BES3T, the slices to sum, from 1.
        pulses: The count of pi pulses, 0 for Ramsey, of curves whose file does not give it: one
            count for all, or a list with one for each.
        time_axis: What the files' times are, for N pulses: `"total"`, the whole sequence's
            length; `"spacing"`, where total = N × time; or `"tau"`, where total = 2N × time.
            Delays count from the centres of pulses. It is required where a file leaves it open.
        normalised: True if the signal runs from 1 to 0, and False to fit each curve's amplitude
            and floor. By default it is judged from the data.

    Returns:
        The curves, with whole lengths in seconds.

    Examples:
        >>> pc.load_decays("examples/simulated-decays.csv", pulse_length="20 ns")
        Decays(80 points, pulses=[0, 1, 4, 16])
    """
    files, counts = _files(path), _counts(pulses)
    if time_axis is not None and (time_axis := str(time_axis).strip().lower()) not in TIME_AXES:
        raise InputError(f"is not known; {suggest(time_axis, TIME_AXES)}", "time_axis")
    if columns is not None and not isinstance(columns, Iterable):
        raise InputError(f"must be a list of headings or positions; got {columns!r}", "columns")
    choices = None if columns is None else list(columns)
    traces = []
    for file in files:
        with located(file=file):
            given = len(counts) if len(files) == 1 else min(len(counts), 1)
            traces += _read(file, choices, given, time_unit)
    traces = _with_pulses(traces, counts, time_axis)
    if normalised is None and any(trace.normalised is False for trace in traces):
        normalised = False
    parts, said = [], set[str]()
    for trace in traces:
        with by_line(trace.table) if trace.table else located(file=trace.file):
            count = np.broadcast_to(np.asarray(trace.pulses, float), trace.time.shape)
            time = trace.time * _seconds(trace, time_unit) * _slots(trace, count, time_axis, said)
            part = Decays(
                time,
                count,
                trace.signal,
                pulse_length=pulse_length,
                error=_error_bars(trace),
                normalised=normalised,
            )
        parts.append(part)
    return _joined(parts)


def _files(path: PathLike | Sequence[PathLike]) -> list[str]:
    """The files, each once. A BES3T dataset may have been named by both of its files."""
    paths = [path] if isinstance(path, str | os.PathLike) else path
    if not isinstance(paths, Iterable) or not (paths := list(paths)):
        raise InputError(f"must be a file, or a list of files; got {path!r:.80}", "path")
    files: dict[Path, str] = {}
    for each in paths:
        files.setdefault(
            Path(each).with_suffix(".dsc") if is_bes3t(each) else Path(each), os.fspath(each)
        )
    return list(files.values())


def _counts(pulses: int | Sequence[int] | None) -> list[int]:
    if pulses is None:
        return []
    with located("pulses"):
        counts = [whole_number(count) for count in np.ravel(np.array(pulses, object))]
        if not all(0 <= count <= MAX_PULSES for count in counts):
            raise InputError(f"must be from 0 to {MAX_PULSES}; got {pulses!r:.80}")
    return counts


def _read(file: str, choices: Choices, counts: int, unit: str | None) -> list[Trace]:
    if is_bes3t(file):
        return _bes3t_traces(file, choices)
    _refuse_json(Path(file))
    table = read_table(file, min_columns=2)
    if choices is None and is_qudi(table):
        return [qudi_trace(table)]
    return table_traces(table, choices, counts, unit)


def _refuse_json(path: Path) -> None:
    head = b""
    with suppress(OSError, ValueError):  # the table's reader names the fault
        if path.is_file():
            with path.open("rb") as stream:
                head = stream.read(200).replace(b"\0", b"")
    if re.match(rb'[\xef\xbb\xbf\xfe\xff\s]*(\{\s*"|\[\s*[\[{])', head):
        raise InputError(
            "is JSON, which has no standard layout or units for decays; save the curves as a "
            "table with the columns time_s,pulses,signal"
        )


def _bes3t_traces(file: str, slices: Choices) -> list[Trace]:
    data = read_bes3t(file)
    x, outer = data.x, data.outer
    curves: list[tuple[int | None, Choices]] = [(None, slices)]
    if slices is None and len(outer) == 1 and re.fullmatch(_PULSE_AXIS, outer[0].heading):
        message = "%s: its second axis, %r, is read as the count of pi pulses"
        log.warning(message, file, outer[0].name)
        curves = [(count, [row]) for row, count in enumerate(outer[0].values.tolist(), 1)]
    traces = []
    for count, rows in curves:
        signal = falling(x.values, phased(data.summed(rows), file))
        traces.append(Trace(file, x.heading, x.unit, x.values, signal, pulses=count))
    return traces


def _with_pulses(traces: list[Trace], counts: list[int], time_axis: str | None) -> list[Trace]:
    """The traces, with the user's counts given in order to those that have none."""
    lacking = [trace for trace in traces if trace.pulses is None]
    if lacking and not counts:
        cause = "is needed, as the file gives no count of pi pulses: 1 for an echo, 0 for Ramsey"
        if not (time_axis or lacking[0].usual_axis):
            cause += f". Give `time_axis` too, to say what the times are: {_AXIS_CHOICES}"
        raise InputError(cause, "pulses", lacking[0].file)
    if counts and not lacking:
        own = np.unique(np.hstack([np.asarray(trace.pulses) for trace in traces]))
        if own.tolist() != sorted(set(counts)):
            cause = "disagrees with the file's own pulse counts; leave it out"
            raise InputError(cause, "pulses", traces[0].file)
        return traces
    if lacking and len(counts) not in (1, len(lacking)):
        cause = f"must be one count, or one for each of the {len(lacking)} curves that have none"
        raise InputError(f"{cause}; got {len(counts)}", "pulses")
    given = dict(zip(lacking, counts * len(lacking), strict=False))
    return [replace(trace, pulses=given[trace]) if trace in given else trace for trace in traces]


def _seconds(trace: Trace, given: str | None) -> float:
    if not (given or trace.time_unit) and trace.time.max() > 10:
        cause = f"is needed: times up to {trace.time.max():g} may not be in seconds"
        raise InputError(cause, "time_unit")
    try:
        return units.positive(f"1 {given or trace.time_unit or 's'}", "time", "time_unit")
    except InputError as error:
        if given:
            raise
        cause = f"is needed, if {trace.time_heading!r:.60} is a time: {error.cause}"
        raise InputError(cause, "time_unit") from None


def _slots(trace: Trace, pulses: Array, axis: str | None, said: set[str]) -> Array:
    """How many of the file's times make up each whole sequence."""
    heading = repr(trace.time_heading[:60]) if trace.time_heading else "the time"
    if axis is None and pulses.any():  # a Ramsey sequence has only the one delay
        axis = (trace.usual_echo_axis if (pulses == 1).all() else None) or trace.usual_axis
        if axis is None:
            raise InputError(f"is needed to say what {heading} is: {_AXIS_CHOICES}", "time_axis")
        notice = f"{trace.file}: {heading} is taken as {TIME_AXES[axis]}"
        if not trace.is_axis_sure and notice not in said:
            said.add(notice)
            log.warning("%s; `time_axis` (%s) settles it", notice, ", ".join(TIME_AXES))
    per_pulse = {"spacing": 1, "tau": 2}.get(axis or "total", 0)
    return np.maximum(per_pulse * pulses, 1)


def _error_bars(trace: Trace) -> Array | None:
    """Zeros mean that errors were not estimated, or that every shot gave the same result."""
    if trace.error is None or trace.error.min() != 0:
        return trace.error
    if not trace.error.any():
        log.warning("%s: the error bars are all zero, and are ignored", trace.file)
        return None
    log.warning("%s: error bars of zero are raised to the smallest of the others", trace.file)
    return np.where(trace.error == 0, trace.error[trace.error > 0].min(), trace.error)


def _joined(parts: list[Decays]) -> Decays:
    """One set of decays. Beside curves with error bars, one without has its scatter for them."""
    error = None
    if any(part.error is not None for part in parts):
        error = np.concatenate([_scatter(p) if p.error is None else p.error for p in parts])
    return Decays(
        np.concatenate([part.time for part in parts]),
        np.concatenate([part.pulses for part in parts]),
        np.concatenate([part.coherence for part in parts]),
        pulse_length=parts[0].pulse_length,
        error=error,
        normalised=parts[0].normalised,
        run=np.repeat(np.arange(len(parts)), [len(part.time) for part in parts]),
    )


def _scatter(part: Decays) -> Array:
    scatter = max(point_scatter(part.coherence), 0.003 * np.abs(part.coherence).max(), 1e-100)
    return np.full(len(part.time), scatter)
