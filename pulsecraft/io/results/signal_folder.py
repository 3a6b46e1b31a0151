"""What `simulate` writes: the signal and the echoes, as JSON and as tables."""

import csv
import io
import math
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pulsecraft.base.arrays import Samples
from pulsecraft.base.json_text import json_text
from pulsecraft.experiment.result import Simulation
from pulsecraft.io.atomic import Content, sole_writer, write_files
from pulsecraft.io.keys import FORMAT_VERSION
from pulsecraft.io.text import PathLike


def signal_record(simulation: Simulation) -> dict[str, Any]:
    """The signal as plain data. Each complex number is a pair, or null where none is heard."""
    return {
        "points": simulation.experiment.points,
        "steps": simulation.experiment.steps,
        "sweeps": {key: values.tolist() for key, values in simulation.sweeps.items()},
        "signal": _pairs(simulation.signal),
        "echo_times": simulation.echo_times.tolist(),
        "echo": [_pairs(row) for row in simulation.echo],
        "notes": list(simulation.notes),
    }


def signal_columns(simulation: Simulation) -> dict[str, NDArray]:
    """A table with a row for each point."""
    signal = simulation.signal
    parts = {"signal_real": signal.real, "signal_imaginary": signal.imag}
    return {"point": np.arange(len(signal)), **simulation.sweeps, **parts}


def signal_files(simulation: Simulation) -> dict[str, Content]:
    """The files that hold a simulation, by name."""
    record = {"format_version": FORMAT_VERSION} | signal_record(simulation)
    points, times = np.indices(simulation.echo.shape).reshape(2, -1)
    echo = {"point": points, "time_s": simulation.echo_times[times]}
    echo |= {"echo_real": simulation.echo.real.ravel()}
    echo |= {"echo_imaginary": simulation.echo.imag.ravel()}
    return {
        "signal.csv": _table(signal_columns(simulation)),
        "echo.csv": _table(echo),
        "signal.json": json_text(record) + "\n",
    }


def save_signal(
    simulation: Simulation, folder: PathLike, more: Mapping[str, Content] | None = None
) -> list[str]:
    """Write the signal's files and any `more`, all or none. Returns their names."""
    files = signal_files(simulation) | dict(more or {})
    with sole_writer(Path(folder)):
        write_files(Path(folder), files)
    return list(files)


def _pairs(values: Samples) -> list[list[float] | None]:
    return [None if math.isnan(z.real) else [z.real, z.imag] for z in values.tolist()]


def _table(columns: Mapping[str, NDArray]) -> str:
    """Every heading starts with a fixed word, so a pulse's name cannot make it a formula."""
    text = io.StringIO()
    rows: Iterable[Any] = zip(*(column.tolist() for column in columns.values()), strict=True)
    csv.writer(text, lineterminator="\n").writerows([list(columns), *rows])
    return text.getvalue()
