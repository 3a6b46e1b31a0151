"""`pulsecraft compare`: the standard sequences under a job's noise and limits."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from pulsecraft.base.errors import InputError, located
from pulsecraft.cli._options import JobArgument, as_options
from pulsecraft.cli._output import JsonOption, print_json, print_noise, print_table

if TYPE_CHECKING:
    from pulsecraft.baselines import Comparison
    from pulsecraft.job import Job

_UNITS = dict.fromkeys(("duration", "delay", "rise", "lobe_width"), "s") | {"frequency": "Hz"}


def run(
    job_file: JobArgument,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="DIR", help="Write each waveform into this folder."),
    ] = None,
    duration: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="Compare at this length, not the job's: '600 ns'."),
    ] = None,
    score_all: Annotated[
        bool, typer.Option("--all", help="Try and score every family, however slowly.")
    ] = False,
    as_json: JsonOption = False,
) -> None:
    """Rank the standard sequences and shaped pulses that perform a job's target.

    Each is tuned within the job's limits, and scored as `check` would score it.
    Exits 1 if none fits.

    Example: pulsecraft compare examples/memory.toml -o standard
    """
    from pulsecraft.baselines import survey
    from pulsecraft.io.atomic import require_writable
    from pulsecraft.io.results.comparison_folder import comparison_record, save_comparison
    from pulsecraft.io.settings.job_file import load_job
    from pulsecraft.scoring.result import Design, unchecked_in_words

    job = load_job(job_file)
    if duration is not None:
        with as_options("duration"):
            job = job.replace(duration=duration, min_duration=None, max_duration=None)
    if job.duration == "auto":
        cause = 'is "auto", but sequences are compared at one length; give a time with --duration'
        raise InputError(cause, "sequence.duration", str(job_file))
    if output is not None:
        require_writable(output)
    with located(file=job_file):
        comparison = survey(job, score_all)
    if output is not None and comparison.baselines:
        save_comparison(comparison, job, output)
    record = comparison_record(comparison, with_files=output is not None)
    if as_json:
        print_json(record)
    else:
        _print_ranking(record, job)
        _print_shaped_pulses(comparison, job)
        if comparison.baselines:
            best = comparison.baselines[0]
            print(f"\nFor {best.name}:")
            print_noise(Design(job, best.waveform, best.score))
        if output is not None and comparison.baselines:
            print(f"\nWrote each waveform and comparison.json to {output}")
        if comparison.baselines and (unchecked := comparison.baselines[0].score.unchecked):
            print(f"\nNot checked: {unchecked_in_words(unchecked)}")
    if not comparison.baselines:
        raise typer.Exit(1)


def _print_ranking(record: dict[str, Any], job: "Job") -> None:
    formats = dict.fromkeys(("worst_error", "average_error", "mean_error"), ".4e")
    formats |= {"duty_cycle": ".3f", "amplitude": ".3f"}
    if record["sequences"]:
        print_table(
            ["sequence", *(key.replace("_", " ") for key in formats)],
            (
                [entry["name"], *(format(entry[key], spec) for key, spec in formats.items())]
                for entry in record["sequences"]
            ),
        )
        print("\nAverage error: over initial states, for the worst spin.")
        print("Mean error: over the spins, each in its worst initial state.")
        is_weighted = any(band.weight != 1 for band in job.ensemble.bands)
        figure = "mean" if job.ensemble.minimises_mean else "worst"
        print(f"Ranked by the {figure} error{', with each band weighted' * is_weighted}.")
    else:
        print("No standard sequence performs this target within the job's limits.")
    if record["left_out"]:
        print("\nLeft out:")
    for entry in record["left_out"]:
        print(f"  {entry['name']}: {entry['reason']}")


def _print_shaped_pulses(comparison: "Comparison", job: "Job") -> None:
    if comparison.pulses:
        print("\nShaped pulses:")
    for name in (each.name for each in comparison.baselines if each.name in comparison.pulses):
        pulse, delay = comparison.pulses[name]
        fields = pulse.model_dump(exclude_defaults=True) | ({"delay": delay} if delay else {})
        print(f"  {name}:", ", ".join(_in_words(*field) for field in fields.items()))
    if comparison.pulses and job.shape_limits.has_flat_pulses:
        print('  They are not rectangular. A design can use such pulses with shape = "free".')


def _in_words(key: str, value: Any) -> str:
    from pulsecraft.base import units

    if key == "compensate":
        return "compensated"
    if key == "sweep":
        return f"sweep {' to '.join(units.show(end, 'Hz', 4) for end in value)}"
    if key == "phase":
        return f"phase {math.degrees(value):.1f} deg"
    return f"{key} {units.show(value, _UNITS[key], 4) if key in _UNITS else format(value, '.3g')}"
