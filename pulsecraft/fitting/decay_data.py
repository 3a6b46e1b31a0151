"""Measured Ramsey, echo and CPMG decays."""

from copy import copy
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pulsecraft.base import units
from pulsecraft.base.arrays import Array
from pulsecraft.base.errors import InputError
from pulsecraft.base.sizes import MAX_PULSES
from pulsecraft.base.units import Quantity
from pulsecraft.noise.points import as_columns, refuse_points

LARGEST_COHERENCE = 2.0  # of normalised data, scatter included


@dataclass(frozen=True, init=False, eq=False)
class Decays:
    """The points of any number of Ramsey, echo and CPMG decay curves.

    They are kept sorted by pulse count, and then by time.

    Args:
        time: For each point, the whole sequence's length in seconds, pulses included.
        pulses: For each point, its count of CPMG pi pulses: 0 for Ramsey, 1 for an echo.
        coherence: For each point, the signal: 1 at no decay, unless `normalised` is False.
        pulse_length: The length of each pi pulse, in seconds. Zero means ideal pulses.
        error: For each point, its error bar: a standard deviation, in the signal's unit.
        normalised: True if the signal runs from 1 to 0. If False, each curve's amplitude and
            floor are fitted. By default they are fitted only if a curve clearly needs it.
        run: For each point, a number that tells apart measurements with the same pulse count,
            so that each has its own amplitude and floor.

    Examples:
        >>> pc.Decays(["1 us", "2 us", "1 us", "5 us"], [0, 0, 1, 1], [0.8, 0.4, 0.99, 0.7])
        Decays(4 points, pulses=[0, 1])
    """

    time: Array
    pulses: NDArray[np.int64]
    coherence: Array
    pulse_length: float
    error: Array | None
    normalised: bool | None
    run: NDArray[np.int64]

    def __init__(
        self,
        time: ArrayLike,
        pulses: ArrayLike,
        coherence: ArrayLike,
        *,
        pulse_length: Quantity = 0.0,
        error: ArrayLike | None = None,
        normalised: bool | None = None,
        run: ArrayLike | None = None,
    ) -> None:
        length = units.non_negative(pulse_length, "time", "pulse_length")
        if normalised is not None and not isinstance(normalised, bool):
            raise InputError(f"must be True, False or None; got {normalised!r:.80}", "normalised")
        times, counts, signal = as_columns(
            time=(time, "time"), pulses=(pulses, "number"), coherence=(coherence, "fraction")
        )
        check_sequences(times, counts, length)
        if normalised is not False:
            rule = "must be normalised to 1"
            refuse_points(np.abs(signal) > LARGEST_COHERENCE, signal, "coherence", rule)
        refuse_points(np.abs(signal) > 1e100, signal, "coherence", "is outside any physical range")
        columns = {"time": times, "pulses": counts.astype(np.int64), "coherence": signal}
        if error is not None:
            _, bars = as_columns(time=(times, "time"), error=(error, "fraction"))
            refuse_points(bars <= 0, bars, "error", "must be above zero")
            refuse_points(bars > 1e100, bars, "error", "is outside any physical range")
            columns["error"] = bars
        runs = np.zeros(len(times)) if run is None else run
        _, runs = as_columns(time=(times, "time"), run=(runs, "number"))
        columns["run"] = np.unique(runs, return_inverse=True)[1]
        order = np.lexsort((times, counts))
        vars(self).update(pulse_length=length, normalised=normalised, error=None)
        _store(self, {name: column[order] for name, column in columns.items()})

    @property
    def pulse_counts(self) -> list[int]:
        """The pulse count of each curve, in ascending order."""
        return np.unique(self.pulses).tolist()

    def __repr__(self) -> str:
        return f"Decays({len(self.time)} points, pulses={self.pulse_counts})"


def _store(decays: Decays, columns: dict[str, NDArray]) -> None:
    for name, column in columns.items():
        column.flags.writeable = False
        vars(decays)[name] = column


def normalised_by(decays: Decays, amplitude: Array, floor: Array) -> Decays:
    """The coherence that the signal stands for, given the amplitude and floor at each point."""
    scaled = copy(decays)
    vars(scaled).update(normalised=True)
    _store(scaled, {"coherence": (decays.coherence - floor) / amplitude})
    if decays.error is not None:
        _store(scaled, {"error": decays.error / np.abs(amplitude)})
    return scaled


def curve_name(pulses: int) -> str:
    return {0: "Ramsey", 1: "Echo"}.get(pulses, f"CPMG-{pulses}")


def check_sequences(time: Array, pulses: Array, length: float) -> None:
    refuse_points(time < 0, time, "time", "must not be negative")
    is_unphysical = (time > 1e6) | ((time > 0) & (time < 1e-15))
    refuse_points(is_unphysical, time, "time", "is outside any physical range, in seconds")
    is_count = (pulses >= 0) & (pulses <= MAX_PULSES) & (pulses == pulses.round())
    refuse_points(~is_count, pulses, "pulses", f"must be a whole number from 0 to {MAX_PULSES}")
    is_short = (time > 0) & (time < pulses * length * (1 - 1e-9))
    refuse_points(is_short, time, "time", "is too short to hold its pulses of `pulse_length`")
