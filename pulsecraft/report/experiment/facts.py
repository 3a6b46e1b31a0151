"""The boxes and tables of an experiment's report, as plain text for the template to escape."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pulsecraft.base.arrays import Array, Samples
from pulsecraft.experiment.checks import ShotViolation
from pulsecraft.experiment.experiment import Experiment
from pulsecraft.experiment.pulse import SETTINGS, setting_at
from pulsecraft.experiment.shot import Play, Shot, Shots, Wait, written
from pulsecraft.experiment.timeline import Schedule
from pulsecraft.noise.fluctuator import origin_of
from pulsecraft.optimize.together.design import ExperimentDesign, where_designed
from pulsecraft.report import look
from pulsecraft.report.tables import Row, Table, hardware_rows, noise_line, sample_rows, show
from pulsecraft.report.verdict import Finding
from pulsecraft.scoring.result import counted, unchecked_in_words, unchecked_limits
from pulsecraft.sequence.waveform import Waveform

MOST_ROWS = 256


class Abscissa(NamedTuple):
    """The first sweep's value at each point, in the unit that `label` names."""

    values: Array
    label: str


def abscissa(experiment: Experiment) -> Abscissa:
    points = np.arange(experiment.points, dtype=float)
    key, sweep = next(((k, s) for k, s in experiment.sweeps.items() if s.step), ("", None))
    if sweep is None:
        return Abscissa(points, "Point")
    values = sweep.start + sweep.step * points
    kind = "time" if key.startswith("delay.") else SETTINGS[key.rpartition(".")[2]]
    size, unit = {
        "time": look.time_unit(abs(values).max()),
        "frequency": look.offset_unit(abs(values).max()),
        "angle": (math.pi / 180, "deg"),
    }.get(kind, (1.0, "of full scale"))
    return Abscissa(values / size, f"{key.partition('.')[2][:60]} ({unit})")


def brightest_point(signal: Samples) -> int:
    """The first point whose signal is the largest, to the digits that are shown."""
    return int(np.argmax(abs(signal) > abs(signal).max() - 2e-5))


def signal_finding(experiment: Experiment, signal: Samples | None) -> Finding:
    if signal is None:
        return Finding("Signal", "none", "mend the violations first", True)
    best = brightest_point(signal)
    detail = f"with a phase of {_degrees(np.angle(signal[best]), 1, signed=True)}°"
    if experiment.points == 1:
        return Finding("Signal", f"{abs(signal[best]):.4f}", detail)
    detail = f"at point {best}, {detail}; the smallest is {abs(signal).min():.4f}"
    return Finding("Largest signal", f"{abs(signal[best]):.4f}", detail)


def gain_finding(design: ExperimentDesign) -> Finding:
    detail = f"{design.signal:.4f}{where_designed(design)}, against "
    detail += f"{design.rectangular_signal:.4f} from the best rectangular pulses"
    return Finding("Gain", f"{design.gain:.2f} ×", detail)


def limits_finding(experiment: Experiment, violations: Sequence[ShotViolation]) -> Finding:
    if violations:
        where = counted(len({fault.point for fault in violations}), "point", "points")
        return Finding("Limits", f"{len(violations):,} violated", f"at {where}", True)
    if unchecked := unchecked_limits(experiment.hardware):
        detail = f"the rest are met; not checked: {unchecked_in_words(unchecked)}"
        return Finding("Limits", f"{len(unchecked)} not checked", detail)
    return Finding("Limits", "all met", "over the whole shot, at every point")


def duty_finding(schedule: Schedule) -> Finding:
    """For how long the amplifier is unblanked, at the point where that is longest."""
    hardware, period = schedule.hardware, schedule.experiment.repetition_time
    gates = [schedule.at(point).spans(hardware.gate_margins) for point in range(schedule.points)]
    totals = [own.total if own else 0 for own in gates]
    longest = max((own.longest.length for own in gates if own), default=0) / hardware.rate
    seconds, amplifier = max(totals) / hardware.rate, hardware.amplifier
    detail = f"{'gate' if amplifier.is_gated else 'drive'} on for {show(seconds, 's')} of a shot"
    if len(set(totals)) > 1:
        detail += f" at point {totals.index(max(totals))}"
    detail += f", and {show(longest, 's')} at a stretch"
    if not period:
        return Finding("Amplifier duty", "unknown", f"{detail}; give a repetition_time")
    is_over = False
    if amplifier.max_duty:
        detail += f"; the limit is {100 * amplifier.max_duty:g}%"
        is_over = max(totals) > hardware.samples_within(amplifier.max_duty * period)
    return Finding("Amplifier duty", f"{100 * seconds / period:.3g}%", detail, is_over)


def run_time_finding(schedule: Schedule) -> Finding:
    own = schedule.experiment
    counts = (own.points, "point"), (own.steps, "step"), (own.shots, "shot")
    detail = " × ".join(counted(count, noun, f"{noun}s") for count, noun in counts)
    if own.repetition_time:
        seconds = own.points * own.steps * own.shots * own.repetition_time
        detail += f" × {show(own.repetition_time, 's')}, without the instrument's overheads"
        return Finding("Run time", _duration(seconds), detail)
    samples = sum(schedule.lead_in + extent.stop for extent in schedule.extents)
    seconds = own.steps * own.shots * samples / own.hardware.rate
    detail += ", back to back; give a repetition_time"
    return Finding("Run time", f"over {_duration(seconds)}", detail)


def _duration(seconds: float) -> str:
    if seconds < 120:
        return show(seconds, "s", 3)
    return f"{seconds / 60:.3g} min" if seconds < 7200 else f"{seconds / 3600:,.1f} h"


def phase_table(shots: Shots) -> Table:
    """What each step adds to each cycled pulse, and the receiver's phase."""
    names, rows = shots.experiment.cycled, []
    for step in range(min(shots.steps, MOST_ROWS)):
        added, receiver = shots.phases(step)
        rows.append((str(step), *(_degrees(added[name]) for name in names), _degrees(receiver)))
    return Table(["Step", *(f"{name} (deg)" for name in names), "Receiver (deg)"], rows)


def pulse_table(experiment: Experiment, shot: Shot, designed: Sequence[str]) -> Table:
    rows: list[Row] = []
    for name, play in _plays(shot).items():
        pulse = experiment.pulses[name]
        shape = "rectangular" if pulse.shape is None else type(pulse.shape).__name__
        if isinstance(pulse.shape, Waveform):
            shape = "designed here" if name in designed else "samples"
        length, peak = play.length / experiment.hardware.rate, abs(play.samples).max(initial=0)
        phase = _degrees(setting_at(pulse, "phase", shot.point))
        rows.append(
            (name, shape, show(length, "s"), f"{peak:.4g}", phase, show(play.frequency, "Hz"))
        )
    columns = ["Pulse", "Shape", "Duration", "Peak amplitude", "Phase (deg)", "Frequency"]
    return Table(columns, rows[:MOST_ROWS])


def delay_table(shots: Sequence[Shot], rate: float) -> Table:
    """Each delay as it is played, at the points of `shots`."""
    waits = [{n.name: n.length for n in written(s.nodes) if isinstance(n, Wait)} for s in shots]
    rows = [(name, *(show(own[name] / rate, "s", 9) for own in waits)) for name in waits[0]]
    rows = [row for row in rows if row[0].replace("us", "µs") != row[1]]  # a plain time
    return Table(["Delay", *(f"At point {shot.point}" for shot in shots)], rows[:MOST_ROWS])


def rectangle_table(design: ExperimentDesign) -> Table:
    """The rectangular pulses that the design is compared with."""
    shot, rate = Shots(design.rectangular).at(design.points[0]), design.experiment.hardware.rate
    plays, rows = _plays(shot), []
    for name in design.pulses:
        own, on = plays[name].samples, np.flatnonzero(plays[name].samples)
        start, drive = (on[0], own[on[0]]) if len(on) else (0, 0j)
        times = (show(count / rate, "s") for count in (start, len(on)))
        rows.append((name, *times, f"{abs(drive):.3f}", _degrees(np.angle(drive), 1)))
    return Table(["Rectangle for", "Starts after", "Duration", "Amplitude", "Phase (deg)"], rows)


def settings(experiment: Experiment) -> list[Row]:
    rows = {
        "rabi_frequency": show(experiment.rabi_frequency, "Hz", 8),
        "experiment.detection": show(experiment.detection, "s"),
        "experiment.shots": experiment.shots,
        **sample_rows(experiment),
        **hardware_rows(experiment.hardware),
    }
    return [(key, str(value)) for key, value in rows.items() if value is not None]


def notes(experiment: Experiment, design: ExperimentDesign | None) -> Iterator[str]:
    if experiment.noise.is_coherent:
        yield "The experiment gives no noise, so nothing relaxes."
    else:
        law = origin_of(experiment.noise).power_law
        guess = ". One T2 does not fix a spectrum, so the signal under other pulses is a guess."
        yield f"Noise: {noise_line(experiment.noise)}{guess if law and law.measured else ''}"
    yield from design.notes if design else ()


def _plays(shot: Shot) -> dict[str, Play]:
    return {node.name: node for node in written(shot.nodes) if isinstance(node, Play)}


def _degrees(radians: float, digits: int = 6, signed: bool = False) -> str:
    lowest = -180 * signed
    return f"{round((round(math.degrees(radians), digits) - lowest) % 360 + lowest, digits):g}"
