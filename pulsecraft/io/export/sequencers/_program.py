"""What sequencers share: a store of distinct waveforms, and shots as statements that play them."""

import hashlib
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pulsecraft.base import units
from pulsecraft.base.arrays import Samples
from pulsecraft.base.errors import InputError
from pulsecraft.base.sizes import MAX_SAMPLES
from pulsecraft.experiment import pieces
from pulsecraft.experiment.pieces import Grid, Piece, Repeated, Stretch
from pulsecraft.experiment.spans import Span
from pulsecraft.experiment.timeline import Schedule, Timeline
from pulsecraft.io.export.sequencers._sequencer import UnplayableError, require_room, table


@dataclass(frozen=True, eq=False)
class Wave:
    """Samples as the instrument's file holds them, so with Q negated if the profile says."""

    number: int
    samples: Samples
    markers: NDArray[np.uint8]
    names: tuple[str, ...]

    @property
    def channel_markers(self) -> tuple[NDArray, NDArray]:
        """The marker bits of I (gate, then protection) and of Q (detection)."""
        return self.markers & 1 | self.markers >> 1 & 2, self.markers >> 1 & 1


class Again(NamedTuple):
    times: int
    body: "tuple[Statement, ...]"


Statement = Wave | int | Again  # a number is that many zeros


class Store:
    """The distinct waveforms of a program. It refuses more than the instrument can hold."""

    def __init__(self, schedule: Schedule) -> None:
        self.hardware, self.point, self.size = schedule.hardware, 0, 0
        self._waves: dict[str, Wave] = {}

    def __iter__(self) -> Iterator[Wave]:
        return iter(self._waves.values())

    def add(self, samples: Samples, markers: NDArray[np.uint8], names: tuple[str, ...]) -> Wave:
        key = digest(samples, markers)
        if key not in self._waves:
            self._require_room(self.size + len(samples))
            self.size += len(samples)
            self._waves[key] = Wave(len(self._waves), samples, markers, names)
        return self._waves[key]

    def played(self, timeline: Timeline, stretch: Stretch, has_markers: bool = True) -> Wave:
        self.point, part = timeline.shot.point, stretch.part
        self._require_room(part.length)
        samples = timeline.samples(part)
        samples = samples.conj() + 0 if self.hardware.conjugate else samples
        markers = timeline.markers(part) if has_markers else np.zeros(part.length, np.uint8)
        return self.add(samples, markers, stretch.names)

    def _require_room(self, samples: int) -> None:
        require_room(self.point, samples, self.hardware.memory, "samples of waveforms")
        if samples > MAX_SAMPLES:
            cause = (
                f"at point {self.point}, the waveforms pass the limit of {MAX_SAMPLES:,} samples"
            )
            raise InputError(f"{cause}; use fewer points", "format")


def digest(*arrays: NDArray) -> str:
    return hashlib.sha256(b"".join(array.tobytes() for array in arrays)).hexdigest()


def markers_on_a_channel(schedule: Schedule) -> int:
    """The most marker bits that I or Q gives up."""
    return 2 if "protection" in schedule.markers else int(bool(schedule.markers))


def grid_of(schedule: Schedule, step: int, shortest: int) -> Grid:
    """The grid that suits both a sequencer and the profile."""
    grid = Grid(math.lcm(step, schedule.hardware.length_step), 0)
    return grid._replace(shortest=grid.up(max(shortest, schedule.hardware.min_length)))


def period_of(schedule: Schedule, grid: Grid) -> tuple[int | None, list[str]]:
    """The samples from one shot to the next, if they are fixed, and any notice of that."""
    hardware, wanted = schedule.hardware, schedule.experiment.repetition_time
    if not wanted:
        return None, ["there is no repetition_time, so each shot waits for the first trigger input"]
    if wanted * hardware.rate > 2**50:
        raise InputError("is too long; a bare number is in seconds", "repetition_time")
    period = max(grid.up(hardware.whole_samples(wanted)), grid.shortest)
    if period == hardware.samples_within(wanted):
        return period, []
    played, asked = (units.show(time, "s", 12) for time in (period / hardware.rate, wanted))
    return period, [f"shots repeat every {played}, as {asked} is not on the sequencer's grid"]


def cut(timeline: Timeline, whole: Span, grid: Grid, is_bare: bool = False) -> list[Piece]:
    try:
        return pieces.cut(timeline, whole, grid, is_bare)
    except pieces.TooManyPulsesError:
        most = pieces.MOST_UNROLLED
        message = f"more than {most:,} pulses fit in no loop of this sequencer"
        raise UnplayableError(timeline.shot.point, "memory", message, most + 1, most) from None


def shots_at(
    point: int, schedule: Schedule, grid: Grid, period: int | None, store: Store
) -> Iterator[tuple[Statement, ...]]:
    """Each step's shot, from its lead-in to the next shot's, or else to a last zero."""
    first = -schedule.lead_in
    length = period or max(grid.up(schedule.extents[point].stop + 1 - first), grid.shortest)
    layout = cut(schedule.at(point), Span(first, first + length), grid)
    for step in range(schedule.steps):
        yield _statements(layout, schedule.at(point, step), store)


def _statements(layout: list[Piece], timeline: Timeline, store: Store) -> tuple[Statement, ...]:
    def statement(piece: Piece) -> Statement:
        if isinstance(piece, Repeated):
            return Again(piece.count, tuple(map(statement, piece.body)))
        return store.played(timeline, piece) if isinstance(piece, Stretch) else piece

    return tuple(map(statement, layout))


def order_of_shots(schedule: Schedule) -> str:
    """The index of a program: what it plays in turn, and the receiver's phase for each."""
    receivers = [schedule.shots.phases(step)[1] for step in range(schedule.steps)]
    return table(
        [
            {"point": point, "step": step, "receiver": phase, "shots": schedule.experiment.shots}
            for point in range(schedule.points)
            for step, phase in enumerate(receivers)
        ]
    )
