"""What `compare` writes: each standard sequence's samples, and their ranking."""

import json
from contextlib import suppress
from pathlib import Path
from typing import Any

from pulsecraft.base.json_text import json_text
from pulsecraft.base.sizes import MAX_DATA_BYTES
from pulsecraft.baselines import Comparison
from pulsecraft.io.atomic import Content, sole_writer, write_files
from pulsecraft.io.export import formats
from pulsecraft.io.export.formats._format import Stored
from pulsecraft.io.keys import FORMAT_VERSION
from pulsecraft.io.settings.job_file import job_table
from pulsecraft.io.text import PathLike, read_text
from pulsecraft.job import Job
from pulsecraft.scoring.result import Baseline

_RECORD = "comparison.json"


def comparison_record(comparison: Comparison, with_files: bool = False) -> dict[str, Any]:
    """The ranking as plain data, best first."""
    return {
        "sequences": [
            baseline_record(baseline)
            | _shape_record(comparison, baseline.name)
            | ({"file": _file_name(baseline)} if with_files else {})
            for baseline in comparison.baselines
        ],
        "left_out": [{"name": name, "reason": why} for name, why in comparison.left_out.items()],
    }


def baseline_record(baseline: Baseline) -> dict[str, Any]:
    """One entry of the ranking."""
    return {
        "name": baseline.name,
        "worst_error": baseline.score.worst_error,
        "average_error": baseline.score.average_error,
        "mean_error": baseline.score.mean_error,
        "duty_cycle": baseline.waveform.duty_cycle,
        "amplitude": float(abs(baseline.waveform.samples).max()),
        "window": list(baseline.waveform.window),
    }


def _shape_record(comparison: Comparison, name: str) -> dict[str, Any]:
    """For a shaped pulse, what `pulsecraft.sample` needs to make it again."""
    if name not in comparison.pulses:
        return {}
    pulse, delay = comparison.pulses[name]
    fields = pulse.model_dump(mode="json", exclude_none=True)
    return {"pulse": {"shape": type(pulse).__name__.lower(), **fields}, "delay": delay}


def save_comparison(comparison: Comparison, job: Job, folder: PathLike) -> None:
    """Write one CSV for each sequence and `comparison.json`, all or none."""
    files: dict[str, Content] = {}
    for baseline in comparison.baselines:
        stored = Stored(baseline.waveform.samples, baseline.waveform.sample_rate)
        (files[_file_name(baseline)],) = formats.get("csv").write(stored)
    record = {"format_version": FORMAT_VERSION} | comparison_record(comparison, with_files=True)
    files[_RECORD] = json_text(record | {"job": job_table(job)}, indent=2) + "\n"
    with sole_writer(Path(folder)):
        # A sequence that was tuned to an earlier job would pass for one of these.
        write_files(Path(folder), files, remove=_earlier_files(Path(folder)))


def _earlier_files(folder: Path) -> list[str]:
    with suppress(ValueError, KeyError, TypeError, RecursionError):
        entries = json.loads(read_text(folder / _RECORD, MAX_DATA_BYTES))["sequences"]
        names = (f"{entry['name']}.csv" for entry in entries)
        return [name for name in names if name == Path(name).name]
    return []


def _file_name(baseline: Baseline) -> str:
    return f"{baseline.name}.csv"
