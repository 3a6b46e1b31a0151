"""`pulsecraft compare`: the standard sequences under a job's noise and limits."""

from pathlib import Path
from typing import Annotated, Any

import typer

from pulsecraft.base.errors import InputError, located
from pulsecraft.cli._options import JobArgument, as_options
from pulsecraft.cli._output import JsonOption, print_json, print_table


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
        bool, typer.Option("--all", help="Score every family, even if that takes minutes.")
    ] = False,
    as_json: JsonOption = False,
) -> None:
    """Rank the standard sequences that perform a job's target within its limits.

    Each is tuned in pulse count, amplitude and place, and scored as `check` would score it.
    Exits 1 if none fits.

    Example: pulsecraft compare examples/memory.toml -o standard
    """
    from pulsecraft.baselines import survey
    from pulsecraft.io.atomic import require_writable
    from pulsecraft.io.results.comparison_folder import comparison_record, save_comparison
    from pulsecraft.io.settings.job_file import load_job
    from pulsecraft.scoring.result import unchecked_in_words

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
        _print_ranking(record, output)
        if comparison.baselines and (unchecked := comparison.baselines[0].score.unchecked):
            print(f"\nNot checked: {unchecked_in_words(unchecked)}")
    if not comparison.baselines:
        raise typer.Exit(1)


def _print_ranking(record: dict[str, Any], output: Path | None) -> None:
    formats = {"worst_error": ".4e", "average_error": ".4e", "duty_cycle": ".3f"}
    formats |= {"amplitude": ".3f"}
    if record["sequences"]:
        print_table(
            ["sequence", *(key.replace("_", " ") for key in formats)],
            (
                [entry["name"], *(format(entry[key], spec) for key, spec in formats.items())]
                for entry in record["sequences"]
            ),
        )
    else:
        print("No standard sequence performs this target within the job's limits.")
    if record["left_out"]:
        print("\nLeft out:")
    for entry in record["left_out"]:
        print(f"  {entry['name']}: {entry['reason']}")
    if output is not None and record["sequences"]:
        print(f"\nWrote each waveform and comparison.json to {output}")
