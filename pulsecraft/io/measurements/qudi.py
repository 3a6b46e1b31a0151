"""qudi's `pulsed_measurement.dat`, in its current and its legacy layout.

The columns are the swept variable, the signal, a second signal if the run alternates, and then an
error for each signal. Their headings cannot be relied on: the current layout has at most three.
The header holds Python expressions, which are only ever matched as text.
"""

import re
from dataclasses import replace

import numpy as np

from pulsecraft.base.errors import InputError, log
from pulsecraft.io.measurements.decay_trace import Trace, falling
from pulsecraft.io.tables.heading import name_and_unit
from pulsecraft.io.tables.table import Table

_MARKS = re.compile(
    r"(?i)[#\s\"]*(-+ END HEADER -+|controlled variable\s*[(\t,;]|alternating\s*[:=])"
)
_LEGACY_ORDER = {"signal": 1, "signal2": 2, "error": 3, "error2": 4}


def is_qudi(table: Table) -> bool:
    return any(_MARKS.match(line) for line in table.preamble)


def qudi_trace(table: Table) -> Trace:
    """The decay in a qudi file: the signal, or the difference of two alternating ones."""
    if len({column.name for column in table.columns} - set(_LEGACY_ORDER)) == 1:
        ordered = sorted(table.columns, key=lambda column: _LEGACY_ORDER.get(column.name, 0))
        table = replace(table, columns=tuple(ordered))
    width, is_alternating = len(table.columns), _is_alternating(table)
    if width not in ((3, 5) if is_alternating else (2, 3)):
        kind = "an alternating" if is_alternating else "a plain"
        raise InputError(
            f"is a qudi file with {width} columns, which {kind} pulsed measurement does not have; "
            "give the file whose name ends in pulsed_measurement.dat"
        )
    time, *rest = (column.values for column in table.columns)
    signals, errors = rest[: 1 + is_alternating], rest[1 + is_alternating :]
    signal, what = signals[0], "the signal"
    if is_alternating:
        signal, what = falling(time, signals[0] - signals[1]), "the difference of its two signals"
    error = np.hypot.reduce(errors, axis=0, initial=0) if errors else None
    log.warning("%s: read as a qudi file: %s%s", table.file, what, ", with errors" * bool(errors))
    heading = _first_heading(table)
    # qudi's own Hahn echo sweeps the wait on each side of the pi pulse. Its trains differ.
    return Trace(
        table.file,
        heading,
        name_and_unit(heading)[1],
        time,
        signal,
        error,
        usual_echo_axis="tau",
        table=table,
    )


def _setting(table: Table, key: str) -> str | None:
    matches = (re.match(rf"(?i)[#\s]*{key}\s*[:=]\s*(.*)", line) for line in table.preamble)
    return next((match[1].strip() for match in matches if match), None)


def _is_alternating(table: Table) -> bool:
    if (flag := _setting(table, "alternating")) is not None:
        return flag.lower().lstrip("'\"").startswith(("true", "np.true", "1"))
    if len(table.columns) != 3:
        return len(table.columns) == 5
    name = table.columns[2].name
    if not re.match("signal ?2|err", name):
        raise InputError(
            "is needed: this qudi file does not say whether its third column is a second signal "
            "or an error. Add the header line '# alternating=True', or give 1,2,3 for an error",
            "columns",
        )
    return name.startswith("signal")


def _first_heading(table: Table) -> str:
    if listed := _setting(table, "column_headers"):
        return listed.strip("'\"").split(";;")[0].strip()
    return table.columns[0].heading
