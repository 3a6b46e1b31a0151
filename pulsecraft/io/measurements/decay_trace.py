"""A decay as one file holds it, before its pulse count and the meaning of its time are settled."""

import re
from dataclasses import dataclass

import numpy as np

from pulsecraft.base.arrays import Array
from pulsecraft.io.tables.table import Table

TIME_AXES = {
    "total": "the whole sequence's length",
    "spacing": "the time from one pi pulse to the next (total = N x time)",
    "tau": "half the time between pi pulses (total = 2N x time)",
}
TIME = r"t|.*(time|duration|zeit).*"
PART_OF_TIME = r".*(tau|τ|spacing|delay|wait|interval).*|d\d+|t_?\d"
_TOTAL = r".*(total|whole|gesamt).*"


@dataclass(frozen=True, eq=False)
class Trace:
    file: str
    time_heading: str
    time_unit: str
    time: Array  # as the file has it
    signal: Array
    error: Array | None = None
    pulses: Array | int | None = None  # None if the file does not say
    # What `time_axis` is when the user does not give it: None where only the user can know.
    usual_axis: str | None = None
    usual_echo_axis: str | None = None  # in its place, for a single pi pulse
    is_axis_sure: bool = False
    normalised: bool | None = False
    table: Table | None = None  # whose rows the points are, if they are


def falling(time: Array, signal: Array) -> Array:
    """A signal whose sign is arbitrary, with the sign at which it falls."""
    ordered, count = signal[np.argsort(time)], max(len(time) // 5, 1)
    return signal if ordered[:count].sum() >= ordered[-count:].sum() else -signal


def says_total(name: str) -> bool:
    return bool(re.fullmatch(_TOTAL, name))


def is_plain_time(name: str) -> bool:
    """Whether a column's name is that of a time, with no hint that it is one delay of several."""
    is_part = re.fullmatch(PART_OF_TIME, name) or re.search("pulse|dead|echo", name)
    return says_total(name) or bool(re.fullmatch(TIME, name) and not is_part)
