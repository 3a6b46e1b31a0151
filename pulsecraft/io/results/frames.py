"""Results as flat pandas tables. A new kind of result registers one function with `_rows`."""

import math
from collections.abc import Mapping
from dataclasses import asdict
from functools import singledispatch
from typing import Any

import pandas as pd

from pulsecraft.base.errors import InputError
from pulsecraft.experiment.result import Simulation
from pulsecraft.hardware.limits import Violation
from pulsecraft.io.results.comparison_folder import baseline_record
from pulsecraft.io.results.design_record import pulse_records
from pulsecraft.io.results.signal_folder import signal_columns
from pulsecraft.report.guess.comparison import SpectrumComparison
from pulsecraft.scoring.result import BandScore, Baseline, CheckedClaim, CrossCheck, Design, Score
from pulsecraft.sequence.elements import InstantPulse, Pulse, Sequence
from pulsecraft.sequence.waveform import Waveform

_PULSE_COLUMNS = ["start", "duration", "amplitude", "phase"]
_COMPARISON_COLUMNS = ["name", "worst_error", "average_error", "mean_error", "duty_cycle"]
_COMPARISON_COLUMNS += ["amplitude", "window_first", "window_last"]


def to_frame(result: object) -> pd.DataFrame:
    """A result as a flat pandas table, with columns named as the JSON keys, in SI units.

    A nested key is joined by an underscore, as in `worst_at_detuning`.

    Args:
        result: What `compare` returns (a row for each sequence); a `Sequence` or a `Design` (a
            row for each pulse); a `Waveform` (a row for each sample); a score's `bands` or a
            cross-check's `claims` (a row for each); or a `Score`, `CrossCheck` or `Violation` (one
            row). The rows of a list of one kind are stacked. So are those of a dict, whose keys
            fill a first column, `label`. A `Simulation` gives a row for each point, and a
            `SpectrumComparison` for each spectrum.

    Returns:
        A `pandas.DataFrame` in which every cell is one number, text or truth value.

    Examples:
        >>> echo = pc.Sequence([pc.Delay("1 us"), pc.Pulse("50 ns"), pc.Delay("1 us")])
        >>> pc.to_frame(echo)
              start      duration  amplitude  phase
        0  0.000001  5.000000e-08        1.0    0.0
    """
    return _rows(result)


@singledispatch
def _rows(result: object) -> pd.DataFrame:
    kinds = ", ".join(sorted(kind.__name__ for kind in _rows.registry if kind is not object))
    raise InputError(f"must be one of {kinds}; got {result!r:.80}", "result")


@_rows.register(list)
@_rows.register(tuple)
def _stacked(results: list[Any] | tuple[Any, ...]) -> pd.DataFrame:
    if not results:  # as from `compare`, when no sequence fits
        return pd.DataFrame(columns=_COMPARISON_COLUMNS)
    _require_one_kind(results)
    return pd.concat(map(_rows, results), ignore_index=True)


@_rows.register(Mapping)
def _labelled(results: Mapping[Any, Any]) -> pd.DataFrame:
    if not results:
        return pd.DataFrame(columns=["label"])
    _require_one_kind(list(results.values()))
    frames = [_rows(result) for result in results.values()]
    labels = [label for label, frame in zip(results, frames, strict=True) for _ in frame.index]
    table = pd.concat(frames, ignore_index=True)
    table.insert(0, "label", labels, allow_duplicates=True)
    return table


def _require_one_kind(results: list[Any] | tuple[Any, ...]) -> None:
    if len({_rows.dispatch(type(result)) for result in results}) > 1:
        kinds = ", ".join(sorted({type(result).__name__ for result in results}))
        raise InputError(f"must hold one kind of result; got {kinds}", "result")


@_rows.register
def _baseline(baseline: Baseline) -> pd.DataFrame:
    row = baseline_record(baseline)
    row["window_first"], row["window_last"] = row.pop("window")
    return pd.DataFrame([row])


@_rows.register
def _score(score: Score) -> pd.DataFrame:
    row: dict[str, Any] = {"worst_error": score.worst_error, "average_error": score.average_error}
    row["worst_at_detuning"], row["worst_at_amplitude"] = score.worst_at
    row["average_at_detuning"], row["average_at_amplitude"] = score.average_at
    row |= {"violations": len(score.violations), "unchecked": ", ".join(score.unchecked)}
    mean = math.nan if score.mean_error is None else score.mean_error
    row |= {"is_resolved": score.is_resolved, "mean_error": mean, "noise_doubt": score.noise_doubt}
    return pd.DataFrame([row])


@_rows.register
def _band(band: BandScore) -> pd.DataFrame:
    row = asdict(band)
    ends = dict(zip(("offsets_low", "offsets_high"), row.pop("offsets"), strict=True))
    row["worst_at_detuning"], row["worst_at_amplitude"] = row.pop("worst_at")
    return pd.DataFrame([ends | row])


@_rows.register
def _cross_check(result: CrossCheck) -> pd.DataFrame:
    return pd.DataFrame([asdict(result)]).drop(columns="claims")


@_rows.register(CheckedClaim)
@_rows.register(Violation)
def _fields(result: CheckedClaim | Violation) -> pd.DataFrame:
    return pd.DataFrame([asdict(result)])


@_rows.register
def _design(design: Design) -> pd.DataFrame:
    return pd.DataFrame(pulse_records(design), columns=["first_sample", "samples", *_PULSE_COLUMNS])


@_rows.register
def _sequence(sequence: Sequence) -> pd.DataFrame:
    rows, start = [], 0.0
    for element in sequence:
        if isinstance(element, Pulse | InstantPulse):
            rows.append({"start": start} | _pulse_row(element))
        start += element.duration
    return pd.DataFrame(rows) if rows else pd.DataFrame(columns=_PULSE_COLUMNS, dtype=float)


@_rows.register(Pulse)
@_rows.register(InstantPulse)
def _pulse(pulse: Pulse | InstantPulse) -> pd.DataFrame:
    return pd.DataFrame([_pulse_row(pulse)])


def _pulse_row(pulse: Pulse | InstantPulse) -> dict[str, float]:
    """An ideal pulse has an angle in place of an amplitude."""
    if isinstance(pulse, InstantPulse):
        return {"duration": 0.0, "amplitude": math.nan, "phase": pulse.phase, "angle": pulse.angle}
    return {"duration": pulse.duration, "amplitude": pulse.amplitude, "phase": pulse.phase}


@_rows.register
def _simulation(simulation: Simulation) -> pd.DataFrame:
    return pd.DataFrame(signal_columns(simulation))


@_rows.register
def _spectra(comparison: SpectrumComparison) -> pd.DataFrame:
    rows = []
    for index, each in enumerate(comparison.spectra):
        low, high = each.band or (None, None)
        row = {"exponent": each.exponent, "band_low": low, "band_high": high, "rms": each.rms}
        row |= {"error": each.error, "error_of_standard": each.error_of_standard}
        row |= {f"coherence_{k}": left for k, left in enumerate(each.coherence)}
        numbers = {key: math.nan if value is None else value for key, value in row.items()}
        rows.append(numbers | {"is_given": index == 0, "fault": each.fault})
    return pd.DataFrame(rows)


@_rows.register
def _waveform(waveform: Waveform) -> pd.DataFrame:
    return pd.DataFrame({"time_s": waveform.times, "i": waveform.i, "q": waveform.q})
