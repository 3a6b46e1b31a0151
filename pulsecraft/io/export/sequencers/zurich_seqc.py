"""Zurich Instruments' SeqC: a program of loops and `playZero`, with its waveforms as CSV files."""

from collections.abc import Iterator

from pulsecraft.base import units
from pulsecraft.experiment.timeline import Schedule
from pulsecraft.io.atomic import Content
from pulsecraft.io.export.formats._rows import Rows
from pulsecraft.io.export.formats.zurich_csv import clock_and_divider
from pulsecraft.io.export.sequencers import _program, _sweep_loops
from pulsecraft.io.export.sequencers._program import Again, Statement, Store, Wave
from pulsecraft.io.export.sequencers._sequencer import Output, Sequencer, as_comment, require_room

_STEP, _SHORTEST = 16, 32
_LONGEST_ZERO = 2**30  # a length is a signed 32-bit number
_MOST_VARIABLES = 4  # each takes a register, as does each loop within another
_INSTRUCTIONS, _REGISTERS = 16_384, 14
# The most instructions that the vendor's compiler was seen to make of each.
_WAVE_COST, _ZERO_COST, _LOOP_COST = 3, 3, 4


def _bits(schedule: Schedule) -> int:
    """The compiler rounds a wave to the bits that its markers leave."""
    return 16 - _program.markers_on_a_channel(schedule)


def _write(schedule: Schedule) -> Output:
    grid, store = _program.grid_of(schedule, _STEP, _SHORTEST), Store(schedule)
    period, notices = _program.period_of(schedule, grid)
    clock, divider = clock_and_divider(schedule.hardware.rate)
    longest = _LONGEST_ZERO - _LONGEST_ZERO % grid.step - grid.shortest
    points = [
        tuple(
            Again(schedule.experiment.shots, tuple(_with_short_zeros(shot, longest, grid.shortest)))
            for shot in _program.shots_at(point, schedule, grid, period, store)
        )
        for point in range(schedule.points)
    ]
    text = _Text(f", {divider}" * bool(divider), is_triggered=not period)
    for run in _sweep_loops.runs(points, _MOST_VARIABLES):
        text.add(run, points)
        require_room(run.first, text.instructions, _INSTRUCTIONS, "instructions")
        require_room(run.first, text.variables + text.deepest, _REGISTERS, "loops and variables")

    files: dict[str, Content] = {}
    lines = [
        f"// Written by pulsecraft. Set the sample clock to {units.show(clock, 'S/s', 12)}.",
        "// index.csv lists the shots in order. Lengths are in samples.",
        *(_declaration(wave, schedule, files) for wave in store),
        *(f"var shift{number} = 0;" for number in range(text.variables)),
        *text.lines,
    ]
    if "protection" in schedule.markers:
        notices.append(
            "receiver protection is marker 2 of the first channel; an HDAWG's pair of channels has "
            "two Mark outputs, so it can put out only two markers at once"
        )
    files["experiment.seqc"] = "\n".join(lines) + "\n"
    return Output(files | {"index.csv": _program.order_of_shots(schedule)}, notices)


def _with_short_zeros(body: tuple[Statement, ...], longest: int, least: int) -> Iterator[Statement]:
    for statement in body:
        if isinstance(statement, Again):
            yield Again(statement.times, tuple(_with_short_zeros(statement.body, longest, least)))
        elif isinstance(statement, int) and (count := (statement - least) // longest):
            yield from (Again(count, (longest,)), statement - count * longest)
        else:
            yield statement


def _declaration(wave: Wave, schedule: Schedule, files: dict[str, Content]) -> str:
    """A wave's line. Files are named by content, as all programs share LabOne's folder of waves."""
    name = f"wave_{_program.digest(wave.samples)[:12]}"
    files[f"{name}.csv"] = Rows([wave.samples.real, wave.samples.imag])
    own, comment = f"w{wave.number}", as_comment(wave.names) or "markers"
    if not schedule.markers:
        return f'wave {own} = "{name}";  // {comment}'
    marker = f"marker_{_program.digest(wave.markers)[:12]}"
    files[f"{marker}.csv"] = Rows(wave.channel_markers)
    parts = f'wave {own}s = "{name}"; wave {own}m = "{marker}";'
    return f"{parts} wave {own} = {own}s + {own}m;  // {comment}"


class _Text:
    """The statements of a program, with a count of the instructions that they make."""

    def __init__(self, rate: str, is_triggered: bool) -> None:
        self.rate, self.is_triggered = rate, is_triggered
        self.lines: list[str] = []
        self.instructions, self.variables, self.depth, self.deepest = 16, 0, 0, 0

    def add(self, run: _sweep_loops.Run, points: list[tuple[Again, ...]]) -> None:
        growths = [growth for growth in dict.fromkeys(run.growth) if growth]
        self.variables = max(self.variables, len(growths))
        shifts = (f" + shift{growths.index(growth)}" if growth else "" for growth in run.growth)
        last = run.first + run.width * run.turns - 1
        self.lines += ["", f"// point {run.first}" + f" to {last}" * (last > run.first)]
        for number in range(len(growths)):
            self._line(f"shift{number} = 0;", 1)
        if run.turns > 1:
            self._open(run.turns)
        for point in points[run.first : run.first + run.width]:
            for shots in point:
                self._open(shots.times)
                if self.is_triggered:
                    self._line("waitDigTrigger(1);", 3)
                self._play(shots.body, shifts)
                if self.is_triggered:
                    self._line("waitWave();", 1)
                self._close()
        for number, growth in enumerate(growths):
            self._line(f"shift{number} {'-' if growth < 0 else '+'}= {abs(growth)};", 4)
        if run.turns > 1:
            self._close()

    def _play(self, statements: tuple[Statement, ...], shifts: Iterator[str]) -> None:
        for statement in statements:
            if isinstance(statement, Again):
                self._open(statement.times)
                self._play(statement.body, shifts)
                self._close()
            elif isinstance(statement, int):
                self._line(f"playZero({statement}{next(shifts)}{self.rate});", _ZERO_COST)
            else:
                self._line(f"playWave(w{statement.number}{self.rate});", _WAVE_COST)

    def _open(self, times: int) -> None:
        self._line(f"repeat ({times}) {{", _LOOP_COST)
        self.depth += 1
        self.deepest = max(self.deepest, self.depth)

    def _close(self) -> None:
        self.depth -= 1
        self._line("}", 0)

    def _line(self, text: str, instructions: int) -> None:
        self.lines.append("  " * self.depth + text)
        self.instructions += instructions


SEQUENCER = Sequencer("zurich-seqc", _write, _bits)
