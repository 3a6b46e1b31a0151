"""Decay curves from a table of time, pulse count and coherence."""

import re
from collections.abc import Sequence

from pulsecraft.base import units
from pulsecraft.base.errors import InputError
from pulsecraft.base.units import Quantity
from pulsecraft.fitting.decays import Decays
from pulsecraft.io.tables.fields import by_line, choose_columns
from pulsecraft.io.tables.table import read_table
from pulsecraft.io.text import PathLike

_COLUMNS = {
    "time": r"t|.*(time|duration|zeit).*",
    "pulses": r"n|n_?pi|.*(pulse|order).*",
    "coherence": r"c|c_t|w|.*(coherence|signal|contrast|amplitude|echo|visibility).*",
}


def load_decays(
    path: PathLike,
    *,
    pulse_length: Quantity = 0.0,
    time_unit: str | None = None,
    columns: Sequence[str | int] | None = None,
) -> Decays:
    """Read decay curves from a table with the columns `time_s,pulses,coherence`.

    Args:
        path: The file. Each row holds the whole sequence's length, its count of pi pulses (0 for
            Ramsey) and the signal, normalised to 1.
        pulse_length: The length of each pi pulse, in seconds. Zero means ideal pulses.
        time_unit: Such as `"us"`. By default the header's unit, or else seconds.
        columns: The headings, or the positions from 1, of the time, pulse count and coherence.
            By default they are found by heading, or else taken in order.

    Returns:
        The curves, with times in seconds.

    Examples:
        >>> pc.load_decays("examples/simulated-decays.csv", pulse_length="20 ns")
        Decays(80 points, pulses=[0, 1, 4, 16])
    """
    table = read_table(path, min_columns=3)
    time, pulses, coherence = choose_columns(table, _COLUMNS, columns)
    with by_line(table):
        if columns is None and re.search(r"tau|τ|spacing", time.name):
            cause = f"is needed to confirm that {time.heading!r} is the whole sequence's length"
            raise InputError(cause, "columns")
        seconds = units.positive(f"1 {time_unit or time.unit or 's'}", "time", "time_unit")
        if not (time_unit or time.unit) and time.values.max() > 10:
            cause = f"is needed: times up to {time.values.max():g} may not be in seconds"
            raise InputError(cause, "time_unit")
        signal = coherence.values / (100 if coherence.unit == "%" else 1)
        return Decays(time.values * seconds, pulses.values, signal, pulse_length=pulse_length)
