"""The report's words and numbers, as plain text for the template to escape."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from pulsecraft.base import units
from pulsecraft.base.record import Record
from pulsecraft.job import Job
from pulsecraft.report.subject import name_of
from pulsecraft.scoring.gain import compare_errors, is_worse
from pulsecraft.scoring.result import (
    UNRESOLVED,
    Design,
    counted,
    place_in_words,
    unchecked_in_words,
)
from pulsecraft.sequence.waveform import Waveform, runs

Row = tuple[str, ...]

_MOST_PULSES_LISTED = 300
_UNIT_OF_KEY = {"sample_rate": "S/s", "slew_rate": "/s", "phase": "rad"}
_UNIT_OF_KEY |= dict.fromkeys(("intermediate_frequency", "bandwidth", "frequency"), "Hz")
_UNIT_OF_KEY |= dict.fromkeys(("min_pulse", "min_gap", "gate_lead", "gate_tail", "max_gate"), "s")
_UNIT_OF_KEY |= {"detuning": "Hz", "repetition_time": "s"}
_NOT_LISTED = ("name", "description", "source", "rate_ranges", "unknown")


class Finding(NamedTuple):
    """One box of the verdict."""

    title: str
    value: str
    detail: str
    is_bad: bool = False


def show(value: float, unit: str, digits: int = 5) -> str:
    """As `units.show`, with a true micro sign."""
    return units.show(value, unit, digits).replace(" u", " µ")


def verdict(design: Design) -> Iterator[Finding]:
    """The boxes at the top of the page."""
    score = design.score
    detail = f"at {place_in_words(score.worst_at)}; averaged over states, {score.average_error:.3e}"
    if score.is_resolved:
        yield Finding("Worst error", f"{score.worst_error:.3e}", detail)
    else:
        detail += f". But {UNRESOLVED}"
        yield Finding("Worst error", f"at least {score.worst_error:.3e}", detail, True)
    yield _gain(design)
    yield _limits(design)
    if check := design.cross_check:
        detail = (
            f"average error {check.qutip_error:.3e} ± {check.standard_error:.1e} from "
            f"{counted(check.trajectories, 'trajectory', 'trajectories')}, "
            f"against a claim of {check.claimed_error:.3e}"
        )
        yield Finding("QuTiP", check.verdict, detail, not check.agrees)


def _gain(design: Design) -> Finding:
    if not design.baselines:
        return Finding("Gain", "none to state", "there is no standard sequence to compare with")
    best = design.baselines[0]
    errors = design.worst_error, best.score.worst_error
    words, link = compare_errors(*errors)
    detail = f"{link} {best.name}, the best standard sequence, at {errors[1]:.3e}"
    return Finding("Gain", words, detail, is_worse(*errors))


def _limits(design: Design) -> Finding:
    faults, unchecked = design.score.violations, design.score.unchecked
    detail = f"duty cycle {design.waveform.duty_cycle:.3f} of {design.job.duty_cycle:g} allowed"
    if unchecked:
        detail = f"not checked: {unchecked_in_words(unchecked)}; {detail}"
    if faults:
        return Finding("Limits", f"{len(faults)} violated", detail, True)
    if unchecked:
        return Finding("Limits", f"{len(unchecked)} not checked", detail)
    return Finding("Limits", "all met", detail)


def notes(design: Design) -> Iterator[str]:
    """The small print under the verdict."""
    if design.ending:
        yield f"Search: {design.ending}"
    if design.baselines:
        own, standard = design.waveform.duration, design.baselines[0].waveform.duration
        if not math.isclose(own, standard):
            yield (
                f"{name_of(design).capitalize()} is scored over its own {show(own, 's')}, and the "
                f"standard sequences over the job's {show(standard, 's')}."
            )


def ranking(design: Design) -> list[Row]:
    """The design and the standard sequences: name, both errors and duty cycle."""
    entries = [(name_of(design), design.score, design.waveform)]
    entries += [(entry.name, entry.score, entry.waveform) for entry in design.baselines]
    return [
        (name, f"{s.worst_error:.3e}", f"{s.average_error:.3e}", f"{waveform.duty_cycle:.3f}")
        for name, s, waveform in entries
    ]


def pulses(baseband: Waveform, job: Job) -> tuple[list[Row], int]:
    """Number, start, length, amplitude, phase and angle of the first pulses, and their count."""
    values, lengths = runs(baseband.samples)
    starts, on = np.cumsum(lengths) - lengths, np.flatnonzero(values)
    fields, period = np.abs(job.hardware.amplifier.amplify(values)), 1 / baseband.sample_rate
    rows = [
        (
            str(number),
            f"{starts[k] * period * 1e9:.10g}",
            f"{lengths[k] * period * 1e9:.10g}",
            f"{abs(values[k]):.5f}",
            f"{math.degrees(np.angle(values[k])):.3f}",
            f"{360 * job.rabi_frequency * fields[k] * lengths[k] * period:.2f}",
        )
        for number, k in enumerate(on[:_MOST_PULSES_LISTED], start=1)
    ]
    return list(rows), len(on)


def settings(design: Design) -> list[Row]:
    """The job, under the keys of a job file."""
    job, noise, bandwidth = design.job, design.job.noise, design.job.shape_limits.bandwidth
    duration = design.waveform.duration
    if design.is_hand_built and job.duration != "auto":
        duration = job.duration
    rows = {
        "target": str(job.ensemble.target),
        "rabi_frequency": show(job.rabi_frequency, "Hz", 8),
        "sequence.duration": show(duration, "s", 8),
        "sequence.shape": job.shape,
        "sequence.pulses": job.pulses,
        "sequence.duty_cycle": f"{job.duty_cycle:g}",
        "sequence.bandwidth": bandwidth and show(bandwidth, "Hz"),
        "sequence.slew_rate": job.slew_rate and f"{job.slew_rate:g} /s",
        "robustness.detuning": f"±{show(job.ensemble.largest_offset, 'Hz')}",
        "robustness.amplitude": f"±{100 * job.amplitude_error:g}%",
        "noise": f"{noise.states}-state fluctuator, {show(noise.rms, 'Hz', 4)} rms",
        "noise.t1": noise.t1 and show(noise.t1, "s"),
        "hardware.profile": job.hardware.name,
        **dict(_fields("hardware", job.hardware)),
    }
    if not design.is_hand_built:
        rows |= {"seed": job.seed, "search.starts": job.starts}
    return [(key, str(value)) for key, value in rows.items() if value is not None]


def noise_rows(job: Job) -> list[Row]:
    """Each level of the fluctuator, with its rates of jumping to every level."""
    return [
        (show(level, "Hz", 6), ", ".join(f"{rate:.6g}" for rate in rates))
        for level, rates in zip(job.noise.levels, job.noise.rates, strict=True)
    ]


def _fields(prefix: str, record: Record) -> Iterator[tuple[str, Any]]:
    """The settings that differ from their defaults."""
    for key, value in record.__repr_args__():
        if isinstance(value, Record):
            yield from _fields(f"{prefix}.{key}", value)
        elif isinstance(value, tuple) and value and isinstance(value[0], Record):
            for index, item in enumerate(value):
                yield from _fields(f"{prefix}.{key}[{index}]", item)
        elif key not in _NOT_LISTED:
            has_unit = key in _UNIT_OF_KEY and isinstance(value, float)
            yield f"{prefix}.{key}", show(value, _UNIT_OF_KEY[key], 8) if has_unit else value
