"""A design as the JSON object in `design.json`, and back."""

import base64
import cmath
import hashlib
import zlib
from collections.abc import Callable
from dataclasses import asdict, replace
from importlib.metadata import version
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from pulsecraft.base.errors import InputError, located, log
from pulsecraft.base.record import first_fault
from pulsecraft.base.sizes import MAX_SAMPLES
from pulsecraft.hardware.limits import Violation
from pulsecraft.hardware.sampling import code_runs, from_code_runs
from pulsecraft.io import keys
from pulsecraft.io.settings.job_file import job_from_table, job_table
from pulsecraft.job import Job
from pulsecraft.scoring.result import (
    BandScore,
    Baseline,
    CrossCheck,
    Design,
    Score,
    unchecked_limits,
)
from pulsecraft.sequence.waveform import Waveform, from_held, held_of

_SAMPLES_AT_ONCE = 1 << 16
_Error = Annotated[float, Field(ge=0, le=1.001)]


class _Stored(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False, defer_build=True)


class _Place(_Stored):
    detuning: float
    amplitude: float

    def pair(self) -> tuple[float, float]:
        return self.detuning, self.amplitude


class _StoredBand(_Stored):
    offsets: tuple[float, float]
    worst_error: _Error
    mean_error: _Error
    worst_at: _Place
    share: float
    part_of_mean: _Error

    def score(self) -> BandScore:
        fields: dict[str, Any] = dict(self, worst_at=self.worst_at.pair())
        return BandScore(**fields)


class _Scored(_Stored):
    worst_error: _Error
    average_error: _Error
    worst_at: _Place
    average_at: _Place
    violations: tuple[Violation, ...] = ()
    window: tuple[int, int]
    # Files of release 0.1.0 lack these.
    unchecked: tuple[str, ...] | None = None
    is_resolved: bool = True
    mean_error: _Error | None = None
    bands: tuple[_StoredBand, ...] = ()
    noise_doubt: _Error = 0.0

    def score(self, job: Job) -> Score:
        return Score(
            self.worst_error,
            self.average_error,
            self.worst_at.pair(),
            self.average_at.pair(),
            self.violations,
            unchecked_limits(job.hardware) if self.unchecked is None else self.unchecked,
            self.is_resolved,
            self.mean_error,
            tuple(band.score() for band in self.bands),
            self.noise_doubt,
        )


class _StoredBaseline(_Scored):
    name: str
    runs: str


class _StoredDesign(_Scored):
    job: dict[str, Any]
    samples_sha256: str
    search: str = ""
    is_hand_built: bool = False
    standard_sequences: tuple[_StoredBaseline, ...] = ()
    durations: tuple[tuple[float, float], ...] = ()
    cross_check: CrossCheck | None = None


def design_record(design: Design) -> dict[str, Any]:
    """Everything about `design` but its samples, of which it holds a checksum."""
    job, waveform = design.job, design.waveform
    return {
        "format_version": keys.FORMAT_VERSION,
        "package_version": version("pulsecraft"),
        **_scored(design.score, waveform),
        "samples": len(waveform),
        "sample_rate": waveform.sample_rate,
        "samples_sha256": _checksum(waveform),
        "duty_cycle": waveform.duty_cycle,
        "gain": design.gain,
        "seed": job.seed,
        "search": design.ending,
        "is_hand_built": design.is_hand_built,
        "cross_check": design.cross_check and asdict(design.cross_check),
        "durations": [list(pair) for pair in design.durations],
        "job": job_table(job),
        "pulses": pulse_records(design),
        "standard_sequences": [
            {
                "name": each.name,
                **_scored(each.score, each.waveform),
                "runs": _packed(each.waveform, job),
            }
            for each in design.baselines
        ],
    }


def design_from_record(record: object, read_waveform: Callable[[Job], Waveform]) -> Design:
    """The stored claims, beside the samples that `read_waveform` finds for the stored job."""
    try:
        stored = _StoredDesign.model_validate(keys.without_version(keys.as_table(record)))
    except ValidationError as error:
        raise first_fault(error) from None
    with located("job"):
        job = job_from_table(stored.job, Path())
    found = read_waveform(job)
    (first, last), score = stored.window, stored.score(job)
    if _checksum(found) != stored.samples_sha256:
        message = "waveform.csv has changed since it was designed, so the stored errors are stale"
        log.warning(message)
        # As a violation, this stops the stale claim from being saved or exported as if it held.
        score = replace(score, violations=(Violation("edited", message, 1, 0),))
        if last > len(found) or found.samples[:first].any() or found.samples[last:].any():
            first, last = 0, len(found)
    with located("standard_sequences"):
        baselines = tuple(
            Baseline(each.name, _unpacked(each.runs, each.window, job), each.score(job))
            for each in stored.standard_sequences
        )
    waveform = Waveform(
        found.samples, found.sample_rate, (first, last), job.hardware.intermediate_frequency
    )
    return Design(
        job,
        waveform,
        score,
        stored.search,
        baselines,
        stored.durations,
        stored.cross_check,
        stored.is_hand_built,
    )


def _scored(score: Score, waveform: Waveform) -> dict[str, Any]:
    return {
        "worst_error": score.worst_error,
        "average_error": score.average_error,
        "mean_error": score.mean_error,
        "worst_at": _place(score.worst_at),
        "average_at": _place(score.average_at),
        "bands": [
            asdict(band) | {"offsets": list(band.offsets), "worst_at": _place(band.worst_at)}
            for band in score.bands
        ],
        "violations": [asdict(violation) for violation in score.violations],
        "unchecked": list(score.unchecked),
        "is_resolved": score.is_resolved,
        "noise_doubt": score.noise_doubt,
        "window": list(waveform.window),
    }


def _place(scenario: tuple[float, float]) -> dict[str, float]:
    return dict(zip(_Place.model_fields, scenario, strict=True))


def pulse_records(design: Design) -> list[dict[str, float]]:
    """Each run of equal samples or, for other shapes, each burst with its strongest sample."""
    held = held_of(design.job.hardware.baseband(design.waveform)).merged()
    rate, begins, is_on = design.waveform.sample_rate, held.starts, held.values != 0
    starts, stops = begins[is_on], (begins + held.lengths)[is_on]
    if not design.job.shape_limits.has_flat_pulses:
        starts, stops = held.pulses()
    pulses = []
    for start, length in zip(starts.tolist(), (stops - starts).tolist(), strict=True):
        own = held.values[slice(*np.searchsorted(begins, (start, start + length)))]
        amplitude, phase = cmath.polar(own[abs(own).argmax()])
        first = start + design.waveform.window[0]
        pulses.append(
            {
                "first_sample": first,
                "samples": length,
                "start": first / rate,
                "duration": length / rate,
            }
            | {"amplitude": amplitude, "phase": phase}
        )
    return pulses


def _checksum(waveform: Waveform) -> str:
    digest = hashlib.sha256()
    for some in held_of(waveform).in_lots(_SAMPLES_AT_ONCE):
        digest.update((some + 0.0).astype("<c16").tobytes())
    return digest.hexdigest()


def _packed(waveform: Waveform, job: Job) -> str:
    """Rows of (i code, q code, length) as little-endian int32, deflated, in base64."""
    table = code_runs(held_of(waveform), job.hardware.full_scale).astype("<i4")
    return base64.b64encode(zlib.compress(table.tobytes())).decode()


def _unpacked(text: str, window: tuple[int, int], job: Job) -> Waveform:
    try:
        data = zlib.decompressobj().decompress(base64.b64decode(text), 12 * MAX_SAMPLES)
        table = np.frombuffer(data, "<i4").reshape(-1, 3)
        held = from_code_runs(table, job.hardware.full_scale)
    except (ValueError, zlib.error) as error:
        raise InputError(f"is damaged: {error}", "runs") from None
    return from_held(held, job.hardware.rate, window, job.hardware.intermediate_frequency)
