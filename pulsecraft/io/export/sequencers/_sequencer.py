"""What a sequencer says of itself, and what it gives back."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

from pulsecraft.experiment.checks import violation_at
from pulsecraft.experiment.timeline import Schedule
from pulsecraft.io.atomic import Content


@dataclass(frozen=True)
class Output:
    """An experiment in an instrument's files.

    Args:
        files: By name. Long contents are made only as they are written.
        notices: Whatever is not played as the experiment says, and what to set on the instrument.
        waveforms: For flat files, the row of the index for each point and step.
    """

    files: dict[str, Content]
    notices: list[str] = field(default_factory=list)
    waveforms: list[dict[str, Any]] = field(default_factory=list)


@dataclass(frozen=True)
class Sequencer:
    """One form of output.

    Args:
        name: As `--format` takes it.
        write: It is given shots that passed the checks, and may raise `UnplayableError`.
        bits: The most bits that a sample keeps beside the markers, or None for no limit.
        refuse_too_large: A quick test of the output's size, which comes before any other work.
    """

    name: str
    write: Callable[[Schedule], Output]
    bits: Callable[[Schedule], int | None] = lambda schedule: None
    refuse_too_large: Callable[[Schedule], None] = lambda schedule: None


class UnplayableError(Exception):
    """The experiment breaks a limit of this sequencer, first at `point`."""

    def __init__(self, point: int, kind: str, message: str, value: float, limit: float) -> None:
        self.violation = violation_at(point, kind, message, value, limit)
        super().__init__(str(self.violation))


def require_room(point: int, needed: int, room: int | None, what: str) -> None:
    """Refuse what has grown past one of the instrument's memories."""
    if room and needed > room:
        message = f"{needed:,} {what} do not fit the memory of {room:,}"
        raise UnplayableError(point, "memory", message, needed, room)


def as_comment(names: Iterable[str]) -> str:
    """Users' names in characters that can end no comment, line or string of any program."""
    return ", ".join(re.sub(r"[^A-Za-z0-9_.+ -]", "_", name[:40]) for name in names)[:200]


def table(rows: list[dict[str, Any]]) -> str:
    """A CSV file of numbers and of names that pulsecraft chose."""
    lines = [rows[0], *(map(str, row.values()) for row in rows)]
    return "".join(",".join(line) + "\n" for line in lines)
