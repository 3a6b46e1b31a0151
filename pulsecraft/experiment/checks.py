"""Checking every shot of an experiment against the instrument's limits, with nothing expanded."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pulsecraft.base import units
from pulsecraft.base.errors import InputError
from pulsecraft.experiment.experiment import Experiment
from pulsecraft.experiment.shot import Detect, Play, is_off_grid, written
from pulsecraft.experiment.timeline import Schedule, Timeline
from pulsecraft.hardware.limits import Violation
from pulsecraft.sequence.waveform import ROUNDING_ALLOWANCE

# A violation's kind, message, value, limit and index.
_Fault = tuple[str, str, float, float, int | None]


@dataclass(frozen=True)
class ShotViolation(Violation):
    """A `Violation` at one point of an experiment. It holds for every step of the phase cycle.

    Args:
        kind: Which limit, such as ``"max_gate"``. The manual's page on compiling lists them.
        message: The fault in words, with its point.
        value: What was found, in SI units or samples.
        limit: What is allowed, in the same unit. For off_grid, the nearest valid duration.
        index: The first sample at fault, from the start of the sequence, or None.
        point: The point of the sweep, from 0.

    Examples:
        >>> hahn = pc.load_experiment("examples/experiments/hahn-decay.toml")
        >>> fault = pc.check_experiment(hahn.replace(repetition_time="4 us"))[0]
        >>> fault.kind, fault.point
        ('repetition_time', 84)
    """

    point: int = 0


def violation_at(
    point: int, kind: str, message: str, value: float, limit: float, index: int | None = None
) -> ShotViolation:
    return ShotViolation(kind, f"at point {point}, {message}", value, limit, index, point)


def check_experiment(experiment: Experiment) -> list[ShotViolation]:
    """Check the whole shot, at every point, against the instrument's limits.

    Whether it fits the memory depends on the format, so `compile_experiment` checks that.

    Args:
        experiment: The `Experiment`.

    Returns:
        Every `ShotViolation`, by point. The list is empty if there is none.

    Examples:
        >>> pc.check_experiment(pc.load_experiment("examples/experiments/hahn-decay.toml"))
        []
    """
    if not isinstance(experiment, Experiment):
        raise InputError(f"must be an Experiment; got {experiment!r:.80}", "experiment")
    return shot_violations(Schedule(experiment))


def shot_violations(schedule: Schedule) -> list[ShotViolation]:
    found = []
    for point in range(schedule.points):
        timeline = schedule.at(point)
        faults = list(dict.fromkeys(_elements(timeline)))
        if not any(fault[0] == "negative_delay" for fault in faults):  # or it has no timing
            for check in (_timing, _detection, _repetition, _blanking):
                faults += check(timeline)
        found += [violation_at(point, *fault) for fault in faults]
    return found


def _elements(timeline: Timeline) -> Iterator[_Fault]:
    rate = timeline.schedule.hardware.rate
    for node in written(timeline.shot.nodes):
        name = f"the {'pulse' if isinstance(node, Play) else 'delay'} {node.name!r}"
        exact, nearest = node.exact / rate, node.length / rate
        if node.length < 0:
            yield "negative_delay", f"{name} is {_time(exact)}", exact, 0, None
        elif is_off_grid(node):
            message = f"{name} lasts {node.exact:.12g} samples; the nearest is {_time(nearest)}"
            yield "off_grid", message, exact, nearest, None
        if isinstance(node, Play):
            peak = float(np.abs(node.samples).max(initial=0))
            if peak > 1 + ROUNDING_ALLOWANCE:
                message = f"|i + iq| reaches {peak:.7g} in {name}; the bound is 1"
                yield "amplitude", message, peak, 1, None


def _timing(timeline: Timeline) -> Iterator[_Fault]:
    hardware = timeline.schedule.hardware
    if not (hardware.min_pulse or hardware.min_gap) or not (drive := timeline.spans((0, 0))):
        return
    for noun, least, span in (
        ("pulse", hardware.min_pulse, drive.shortest),
        ("gap", hardware.min_gap, drive.shortest_gap),
    ):
        if span and span.length < hardware.whole_samples(least):
            time = span.length / hardware.rate
            message = f"the {noun} at sample {span.start} lasts {_time(time)}"
            message += f"; the shortest is {_time(least)}"
            yield f"min_{noun}", message, time, least, span.start


def _detection(timeline: Timeline) -> Iterator[_Fault]:
    hardware, window, nodes = timeline.schedule.hardware, timeline.detection, timeline.shot.nodes
    rate, place = hardware.rate, nodes.index(Detect())
    if before := timeline.spans((0, 0), nodes[:place]):
        gap, needed = (window.start - before.last.stop) / rate, hardware.silent_samples / rate
        if gap < 0:
            message = f"detection starts {_time(-gap)} before the last pulse ends"
            yield "detection", message, gap, needed, window.start
        elif gap < needed:
            message = f"detection starts {_time(gap)} after the last pulse, during its ring-down"
            yield "ring_down", f"{message} of {_time(needed)}", gap, needed, window.start
    if after := timeline.spans((0, 0), nodes[place:]):
        start = timeline.shot.detect_sample + after.first.start
        if (gap := (start - window.stop) / rate) < 0:
            message = f"the next pulse starts {_time(-gap)} before detection ends"
            yield "detection", message, gap, 0, start


def _repetition(timeline: Timeline) -> Iterator[_Fault]:
    schedule, hardware = timeline.schedule, timeline.schedule.hardware
    if period := schedule.experiment.repetition_time:
        length = schedule.lead_in + schedule.extents[timeline.shot.point].stop
        if length > hardware.samples_within(period):
            time = length / hardware.rate
            message = f"the shot lasts {_time(time)}{' with its markers' * bool(schedule.markers)}"
            message += f", but repeats every {_time(period)}"
            yield "repetition_time", message, time, period, None


def _blanking(timeline: Timeline) -> Iterator[_Fault]:
    hardware = timeline.schedule.hardware
    amplifier, rate, period = hardware.amplifier, hardware.rate, hardware.amplifier.repetition_time
    if not amplifier.is_gated or not (gates := timeline.spans(hardware.gate_margins)):
        return
    if longest := amplifier.max_gate:
        most, limit = hardware.samples_within(longest), f"the longest is {_time(longest)}"
        if (gate := gates.longest).length > most:
            time, index = gate.length / rate, max(gate.start, 0)
            message = f"the gate from sample {index} is on for {_time(time)}; {limit}"
            yield "max_gate", message, time, longest, index
        following = gates.first.shifted(hardware.samples_within(period or 0))
        if period and gates.last.stop >= following.start:
            joined, index = following.stop - gates.last.start, max(gates.last.start, 0)
            if gates.is_single or joined > most:
                span = "and never closes" if gates.is_single else f"for {_time(joined / rate)}"
                message = f"the last gate runs into that of the next shot, {span}; {limit}"
                yield "merged_gate", message, joined / rate, longest, index
    if (share := amplifier.max_duty) and period:
        duty = gates.total / rate / period
        if gates.total > hardware.samples_within(share * period):
            message = f"the gate is on for {_time(gates.total / rate)} in every {_time(period)}"
            message += f", a duty of {duty:.5g}; the limit is {share:g}"
            yield "amplifier_duty", message, duty, share, None


def _time(seconds: float) -> str:
    return units.show(seconds, "s", 9)
