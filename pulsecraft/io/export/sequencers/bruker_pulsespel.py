"""Bruker's PulseSPEL: an experiment file, its definitions, and one Xepr file of all its shapes.

PulseSPEL sets times on a grid of 2 ns, and counts a delay from the start of the pulse before it.
Each shape holds the zeros that put its pulses at their exact samples, and the grid is laid so that
the acquisition falls on it. Phases and frequency offsets are in the shapes too.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from pulsecraft.base import units
from pulsecraft.experiment.pieces import Grid, Stretch
from pulsecraft.experiment.spans import Span
from pulsecraft.experiment.timeline import Schedule
from pulsecraft.io.export import formats
from pulsecraft.io.export.formats._format import Stored
from pulsecraft.io.export.formats.bruker_shp import FIRST_NUMBER, shape_file, shape_rows
from pulsecraft.io.export.sequencers import _program
from pulsecraft.io.export.sequencers._sequencer import (
    Output,
    Sequencer,
    UnplayableError,
    as_comment,
    require_room,
)

_GRID = 2  # ns
_SRT_UNIT = 1.02e-6  # s
_MOST_PULSES = 1024  # in one shot, as repeats are written out
# The variables that labs' own programs use. d0 and d9 are the spectrometer's.
_NAMES = {
    "delays": [f"d{n}" for n in range(1, 32) if n != 9],
    "pulse lengths": [f"p{n}" for n in range(32)],
    "shape variables": [f"as{n}" for n in range(32)],
}
# The two channels of the signal times exp(-i receiver), for each quarter turn.
_SIGNS = {"asg1": ("+a", "+b", "-a", "-b"), "bsg1": ("+b", "-a", "-b", "+a")}


class _Pulse(NamedTuple):
    length: int  # ns
    shapes: tuple[int, ...]  # for each step
    names: str


@dataclass
class _Run:
    """Points with the same pulses, whose delays grow evenly. The last delay leads to `acq`."""

    first: int
    pulses: list[_Pulse]
    delays: list[int]
    growth: list[int] = field(default_factory=list)
    points: int = 1

    def takes(self, pulses: list[_Pulse], delays: list[int]) -> bool:
        """Add the next point, if it continues the run."""
        if pulses != self.pulses:
            return False
        growth = self.growth or [new - old for new, old in zip(delays, self.delays, strict=True)]
        if delays != [old + self.points * by for old, by in zip(self.delays, growth, strict=True)]:
            return False
        self.growth, self.points = growth, self.points + 1
        return True


class _Variables:
    """Gives each distinct value of a run one of the names of a kind."""

    def __init__(self, kind: str, point: int) -> None:
        self.kind, self.point = kind, point
        self.names: dict[object, str] = {}

    def __call__(self, key: object) -> str:
        if key not in self.names:
            require_room(self.point, len(self.names) + 1, len(_NAMES[self.kind]), self.kind)
            self.names[key] = _NAMES[self.kind][len(self.names)]
        return self.names[key]


def _write(schedule: Schedule) -> Output:
    signs, store = _signs(schedule), _program.Store(schedule)
    runs: list[_Run] = []
    for point in range(schedule.points):
        pulses, delays = _shot(point, schedule, store)
        if not (runs and runs[-1].takes(pulses, delays)):
            runs.append(_Run(point, pulses, delays))
    definitions, notices = _definitions(schedule)
    blocks = _Blocks(runs)
    sweeps = [line for run in runs for line in _sweep(run, blocks, schedule.points)]
    program = [
        "; Written by pulsecraft. Load shapes.shp and experiment.def first. Times are in ns.",
        *("begin defs", f" dim s[{schedule.points}]", "end defs", ""),
        *blocks.lines(),
        *('begin lists "cycle"', *signs, "end lists", ""),
        'begin exp "pulsecraft" [INTG QUAD]',
        *("for k=1 to n", " totscans(n)", " dx=0", *sweeps, " scansdone(k)", "next k"),
        "end exp",
    ]
    hardware = schedule.hardware
    shapes = [
        shape_rows(
            Stored(wave.samples, bits=hardware.dac_bits, number=FIRST_NUMBER + wave.number),
            as_comment(wave.names),
        )
        for wave in store
    ]
    notices.append(
        "set d0 in experiment.def to the spectrometer's acquisition delay; 100 % must drive the "
        f"spin at {units.show(schedule.experiment.rabi_frequency, 'Hz', 8)}"
    )
    texts = {"experiment.exp": program, "experiment.def": definitions}
    files = {name: "\n".join(lines) + "\n" for name, lines in texts.items()}
    return Output({**files, "shapes.shp": shape_file(shapes)}, notices)


def _shot(point: int, schedule: Schedule, store: _program.Store) -> tuple[list[_Pulse], list[int]]:
    """The pulses of a point, and the delay from the start of each to whatever comes next."""
    rate = schedule.hardware.rate
    step = formats.get("bruker-shp").length_step(rate)
    tick = step / rate * 1e9
    if abs(tick / _GRID - round(tick / _GRID)) > 1e-9 or tick < 1:
        message = f"samples at {units.show(rate, 'S/s', 8)} do not meet PulseSPEL's grid of 2 ns"
        raise UnplayableError(point, "off_grid", message, 1 / rate, _GRID * 1e-9)
    timelines = [schedule.at(point, each) for each in range(schedule.steps)]
    acquisition = timelines[0].trigger.start
    first = -(-acquisition % step)
    whole = Span(first, first + Grid(step, step).up(max(timelines[0].shot.length - first, 1)))
    layout = _program.cut(timelines[0], whole, Grid(step, step), is_bare=True)
    stretches = [piece for piece in layout if isinstance(piece, Stretch)]
    require_room(point, len(stretches), _MOST_PULSES, "pulses in one shot")
    if stretches and (late := stretches[-1].part.stop - acquisition) > 0:
        message = "a pulse ends after the acquisition starts, which PulseSPEL is not written for"
        raise UnplayableError(point, "detection", message, -late / rate, 0)

    def in_ns(samples: int) -> int:
        return samples // step * round(tick)

    pulses = []
    for stretch in stretches:
        waves = [store.played(timeline, stretch, has_markers=False) for timeline in timelines]
        shapes = tuple(FIRST_NUMBER + wave.number for wave in waves)
        pulses.append(_Pulse(in_ns(stretch.part.length), shapes, as_comment(stretch.names)))
    starts = [stretch.part.start for stretch in stretches]
    return pulses, [in_ns(b - a) for a, b in zip(starts, [*starts[1:], acquisition], strict=False)]


def _signs(schedule: Schedule) -> list[str]:
    quarters = []
    for step in range(schedule.steps):
        phase = schedule.shots.phases(step)[1]
        quarters.append(round(phase / (math.pi / 2)))
        if abs(phase - (nearest := quarters[-1] * math.pi / 2)) > 1e-6:
            message = f"the receiver's phase at step {step} is {math.degrees(phase):.6g} deg"
            message += "; PulseSPEL has only multiples of 90 deg"
            raise UnplayableError(0, "receiver", message, phase, nearest)
    return [f" {name} " + " ".join(row[n % 4] for n in quarters) for name, row in _SIGNS.items()]


def _definitions(schedule: Schedule) -> tuple[list[str], list[str]]:
    experiment, notices = schedule.experiment, []

    def count_of(unit: float, time: float, what: str) -> int:
        count = max(math.ceil(time / unit - 1e-6), 1)
        if abs(count - time / unit) > 1e-6:
            played, asked, grid = (units.show(t, "s", 9) for t in (count * unit, time, unit))
            notices.append(f"{what} is {played}, not {asked}: PulseSPEL sets it in steps of {grid}")
        return count

    window = _GRID * count_of(_GRID * 1e-9, experiment.detection, "the integrator's gate")
    lines = ["d0 = 0 ; the spectrometer's acquisition delay: set it", "d9 = 0", f"pg = {window}"]
    lines += [f"h = {experiment.shots} ; shots", "n = 1 ; scans"]
    if period := experiment.repetition_time:
        lines.append(f"srt = {count_of(_SRT_UNIT, period, 'the repetition time')} * srtu")
    else:
        notices.append("there is no repetition_time: set srt in experiment.def")
    return ["begin defs", *lines, "end defs"], notices


class _Blocks:
    """The awg blocks. A shape that changes between runs is a variable, which each run sets."""

    def __init__(self, runs: list[_Run]) -> None:
        uses: dict[object, list[tuple[int, ...]]] = {}
        for run in runs:
            for shapes, key in self._keys(run).items():
                uses.setdefault(key, []).append(shapes)
        variables = _Variables("shape variables", runs[:2][-1].first)
        self.rows = {
            key: [
                variables((key, column)) if len(set(column)) > 1 else str(column[0])
                for column in zip(*used, strict=True)
            ]
            for key, used in uses.items()
        }

    @staticmethod
    def _keys(run: _Run) -> dict[tuple[int, ...], int]:
        distinct = dict.fromkeys(pulse.shapes for pulse in run.pulses)
        return {shapes: number for number, shapes in enumerate(distinct)}

    def used_by(self, run: _Run) -> tuple[dict[tuple[int, ...], int], dict[str, int]]:
        """The block for each of a run's lists of shapes, and the variables that it must set."""
        keys = self._keys(run)
        cells = (pair for s, key in keys.items() for pair in zip(self.rows[key], s, strict=True))
        return keys, {cell: shape for cell, shape in cells if not cell.isdigit()}

    def lines(self) -> Iterator[str]:
        for key, shapes in self.rows.items():
            yield f"begin awg{key}"
            for value, what in ((0, "start frequency"), (0, "end frequency"), (0, "phase")):
                yield f" {value}" * len(shapes) + f" ; {what}"
            yield " 100" * len(shapes) + " ; amplitude"
            yield from (f" {' '.join(shapes)} ; shape", f"end awg{key}", "")


def _sweep(run: _Run, blocks: _Blocks, points: int) -> Iterator[str]:
    delay, length = _Variables("delays", run.first), _Variables("pulse lengths", run.first)
    keys, settings = blocks.used_by(run)
    shot, changes = [], {}
    growths = run.growth or [0] * len(run.delays)
    for pulse, start, growth in zip(run.pulses, run.delays, growths, strict=True):
        own, wait = length(pulse.length), delay((start, growth))
        settings |= {own: pulse.length, wait: start}
        shot += [f"   {own} [awg{keys[pulse.shapes]}] ; {pulse.names}", f"   {wait}"]
        if growth:
            settings[by := delay(abs(growth))] = abs(growth)
            changes[wait] = f"  {wait}={wait}{'+' if growth > 0 else '-'}{by}"
    yield from (f" {name}={value}" for name, value in settings.items())
    last = run.first + run.points
    yield f" sweep x={run.first + 1} to {'sx' if last == points else last}"
    yield from ("  shot i=1 to h", "   d9", *shot, "   d0", "   acq [sg1]", "  next i")
    yield from (*changes.values(), "  dx=dx+1", " next x")


SEQUENCER = Sequencer("bruker-pulsespel", _write)
