"""The report's tables, as plain text for the template to escape."""

import math
import re
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from pulsecraft.base import units
from pulsecraft.base.record import Record
from pulsecraft.experiment.experiment import Experiment
from pulsecraft.hardware.profile import Profile
from pulsecraft.job import Job
from pulsecraft.job.band import Band
from pulsecraft.noise.fluctuator import Fluctuator, has_jumps, origin_of
from pulsecraft.noise.words import noise_in_words, noise_settings
from pulsecraft.report.look import objective_name
from pulsecraft.report.offset_axis import band_name
from pulsecraft.report.subject import name_of
from pulsecraft.scoring.result import Design, Score, minimised_error, place_in_words
from pulsecraft.sequence.waveform import Waveform, held_of

Row = tuple[str, ...]

_MOST_PULSES_LISTED = 300
_MOST_STEPS_OF_A_COMPOSITE = 12
_SMALLEST_PULSE = 1 / 16  # of a turn at full scale: a shorter run is a step of a shape
_UNIT_OF_KEY = {"sample_rate": "S/s", "slew_rate": "/s", "phase": "rad"}
_UNIT_OF_KEY |= dict.fromkeys(("intermediate_frequency", "bandwidth", "frequency"), "Hz")
_UNIT_OF_KEY |= dict.fromkeys(("min_pulse", "min_gap", "gate_lead", "gate_tail", "max_gate"), "s")
_UNIT_OF_KEY |= {"detuning": "Hz", "repetition_time": "s"}
_UNIT_OF_KEY |= dict.fromkeys(("protection_lead", "protection_tail", "detection_offset"), "s")
_NOT_LISTED = ("name", "description", "source", "rate_ranges", "unknown")


class Table(NamedTuple):
    columns: list[str]
    rows: list[Row]


def show(value: float, unit: str, digits: int = 5) -> str:
    """As `units.show`, with a true micro sign."""
    return units.show(value, unit, digits).replace(" u", " µ")


def with_micro(text: str) -> str:
    """`text` with a true micro sign in each quantity."""
    return re.sub(r"(?<=\d) u(?=(s|Hz)\b)", " µ", text)


def has_gate(job: Job) -> bool:
    """Whether any target has more than one initial state to average over."""
    return any(band.target.only_state is None for band in job.ensemble.bands)


def ranking(design: Design) -> Table:
    """The design and the standard sequences. The first error is the one that ranks them."""
    job = design.job
    entries = [(name_of(design), design.score, design.waveform)]
    entries += [(entry.name, entry.score, entry.waveform) for entry in design.baselines]
    errors: dict[str, Callable[[Score], float | None]] = {
        "Worst error": lambda score: score.worst_error,
        "Mean over the spins": lambda score: score.mean_error,
    }
    if job.ensemble.minimises_mean:
        errors = dict(reversed(errors.items()))
    if any(band.weight != 1 for band in job.ensemble.bands):
        errors = {objective_name(job).capitalize(): lambda s: minimised_error(s, job), **errors}
    if has_gate(job):
        errors["Average over initial states"] = lambda score: score.average_error
    rows = [
        (name, *(_error(get(score)) for get in errors.values()), f"{waveform.duty_cycle:.3f}")
        for name, score, waveform in entries
    ]
    return Table(["Sequence", *errors, "Duty cycle"], rows)


def bands(design: Design) -> Table:
    """The errors in each band. It has no rows unless there are several."""
    job, scores = design.job, design.score.bands
    columns = ["Offsets", "Target", "Worst error", "At", "Mean error", "Spins"]
    if len(scores) < 2:
        return Table(columns, [])
    is_weighted = any(band.weight != 1 for band in job.ensemble.bands)
    rows = [
        (
            _range(band.offsets),
            band_name(job, band),
            _error(found.worst_error),
            place_in_words(found.worst_at).removeprefix("offset "),
            _error(found.mean_error),
            f"{found.share:.0%}",
            *[f"{band.weight:g}"] * is_weighted,
        )
        for band, found in zip(job.ensemble.bands, scores, strict=True)
    ]
    return Table(columns + ["Weight"] * is_weighted, rows)


def _error(error: float | None) -> str:
    return "not stored" if error is None else f"{error:.3e}"


def _range(offsets: tuple[float, float]) -> str:
    return " to ".join(show(end + 0.0, "Hz") for end in dict.fromkeys(offsets))


def is_shaped(design: Design, baseband: Waveform) -> bool:
    """Whether the samples follow a curve, rather than form pulses that are worth listing."""
    job = design.job
    if job.shape_limits.is_smooth:
        return True
    if job.shape_limits.has_flat_pulses and design.ending:
        return False
    values, lengths = held_of(baseband).merged()
    steps = lengths[1:][(values[1:] != 0) & (values[:-1] != 0)]  # those that follow with no gap
    if len(steps) <= max(_MOST_STEPS_OF_A_COMPOSITE, np.count_nonzero(values) / 2):
        return False
    shortest = _SMALLEST_PULSE * baseband.sample_rate / job.rabi_frequency
    return bool(np.median(steps) <= max(shortest, 1))


def pulses(baseband: Waveform, job: Job) -> tuple[list[Row], int]:
    """Number, start, length, amplitude, phase and angle of the first pulses, and their count."""
    values, lengths = held_of(baseband).merged()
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
    job, bandwidth = design.job, design.job.shape_limits.bandwidth
    duration = design.waveform.duration
    if design.is_hand_built and job.duration != "auto":
        duration = job.duration
    rows = {
        "target": job.target,
        **{f"band[{k}]": _band(band) for k, band in enumerate(job.bands, start=1)},
        "rabi_frequency": show(job.rabi_frequency, "Hz", 8),
        "sequence.duration": show(duration, "s", 8),
        "sequence.shape": job.shape,
        "sequence.pulses": job.pulses,
        "sequence.duty_cycle": f"{job.duty_cycle:g}",
        "sequence.bandwidth": bandwidth and show(bandwidth, "Hz"),
        "sequence.slew_rate": job.slew_rate and f"{job.slew_rate:g} /s",
        **sample_rows(job),
        "search.minimize": "mean" if job.ensemble.minimises_mean else job.minimize,
        **hardware_rows(job.hardware),
    }
    if not design.is_hand_built:
        rows |= {"seed": job.seed, "search.starts": job.starts}
    return [(key, str(value)) for key, value in rows.items() if value is not None]


def sample_rows(own: Job | Experiment) -> dict[str, str]:
    """The spins and their noise."""
    drive = {"robustness.amplitude": f"±{100 * own.amplitude_error:g}%"}
    noise = {key: with_micro(text) for key, text in noise_settings(own.noise).items()}
    if file := origin_of(own.noise).file:
        noise["noise.file"] = file  # to the letter
    return _offsets(own) | drive | noise


def hardware_rows(hardware: Profile) -> dict[str, Any]:
    return {"hardware.profile": hardware.name, **dict(_fields("hardware", hardware))}


def _band(band: Band) -> str:
    weight = f", weight {band.weight:g}" if band.weight != 1 else ""
    return f"{_range(band.offsets)}: {band.target}{weight}"


def _offsets(job: Job | Experiment) -> dict[str, str]:
    rows = {}
    if (line := job.lineshape) is not None:
        ends = line.offset[0], line.offset[-1]
        rows["robustness.lineshape"] = f"{len(line.offset):,} points from {_range(ends)}"
    elif isinstance(job.detuning, tuple):
        rows["robustness.detuning"] = _range(job.detuning)
    elif not (isinstance(job, Job) and job.bands):
        rows["robustness.detuning"] = f"±{show(job.detuning, 'Hz')}"
    if job.lines:
        rows["robustness.lines"] = ", ".join(show(centre, "Hz") for centre in job.lines)
    return rows


def noise_line(noise: Fluctuator) -> str:
    """The noise as it was given, in one line."""
    return noise_in_words(noise, with_micro)


def noise_rows(noise: Fluctuator) -> list[Row]:
    """Each level of the fluctuator, with its rates of jumping to every level, if it has any."""
    if not has_jumps(noise):
        return []
    return [
        (show(level, "Hz", 6), ", ".join(f"{rate:.6g}" for rate in rates))
        for level, rates in zip(noise.levels, noise.rates, strict=True)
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
