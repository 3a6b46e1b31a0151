"""`pulsecraft design`: the main job."""

import sys
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

import pulsecraft as pc
from pulsecraft.base.errors import InputError, PulsecraftError, log
from pulsecraft.cli._options import READING_OPTIONS, JobArgument, as_options, reading_arguments
from pulsecraft.cli._output import JsonOption, guess_about, print_json, print_noise
from pulsecraft.cli._progress import search_progress

_JOURNAL = "starts.jsonl"


def _as_in_check(option: str, metavar: str) -> Any:
    return typer.Option(metavar=metavar, help=f"For the file of --start, as check's {option}.")


def run(
    job_file: JobArgument,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="DIR", help="The folder to write into.")
    ],
    workers: Annotated[
        int | None, typer.Option(metavar="N", help="Processes to use; by default, one per core.")
    ] = None,
    validate: Annotated[
        bool, typer.Option("--validate", help="Cross-check the result with QuTiP.")
    ] = False,
    start: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Also start from this design folder or waveform file."),
    ] = None,
    start_format: Annotated[str | None, _as_in_check("--format", "NAME")] = None,
    start_header: Annotated[str | None, _as_in_check("--header", "NAMES")] = None,
    start_sample_rate: Annotated[str | None, _as_in_check("--sample-rate", "RATE")] = None,
    start_full_scale: Annotated[str | None, _as_in_check("--full-scale", "NUMBER")] = None,
    start_q_file: Annotated[str | None, _as_in_check("--q-file", "FILE")] = None,
    start_shape: Annotated[int | None, _as_in_check("--shape", "N")] = None,
    start_duration: Annotated[str | None, _as_in_check("--duration", "TIME")] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run the starts on this dask scheduler.")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Design a waveform for a job, and write it with design.json and report.html.

    If it is interrupted, the same command resumes. Exits 1 if no pulse does the job, or if the
    cross-check disagrees.

    Example: pulsecraft design examples/hadamard.toml -o out --validate
    """
    from pulsecraft.io.atomic import require_writable
    from pulsecraft.optimize.workers.pools import start_workers

    if workers is not None and scheduler:
        raise InputError("counts local processes, so it cannot go with --scheduler", "--workers")
    job = pc.load_job(job_file)
    require_writable(output)
    reading = reading_arguments(
        format=start_format,
        header=start_header,
        sample_rate=start_sample_rate,
        full_scale=start_full_scale,
        q_file=start_q_file,
        shape=start_shape,
        duration=start_duration,
    )
    with as_options("format", *READING_OPTIONS, prefix="--start-"):
        given = _load_start(start, job, reading)
    try:
        with as_options("workers", "scheduler", "start"), search_progress() as progress:
            if not scheduler:  # so that they import the search while this process does
                start_workers(workers, "pulsecraft.optimize.search.steps")
            result = pc.design(
                job,
                start=given,
                workers=workers,
                scheduler=scheduler,
                journal=output / _JOURNAL,
                progress=progress,
            )
        if validate:
            try:
                result = replace(result, cross_check=pc.cross_check(result))
            except PulsecraftError as error:  # the design is still worth keeping
                log.warning("the cross-check could not be run: %s", error)
    except KeyboardInterrupt:
        print(
            f"\nInterrupted. Finished starts are kept in {output / _JOURNAL}: "
            "run the same command again to resume.",
            file=sys.stderr,
        )
        raise
    record = pc.save(result, output)
    if as_json:
        print_json(record)
        if (guess := guess_about(result)) and guess.matters:
            log.warning("the noise's spectrum is a guess: %s", guess)
    else:
        print(result)
        print_noise(result)
        print(
            f"wrote          {', '.join(record['files'])}, design.json and report.html to {output}"
        )
    if validate and not (result.cross_check and result.cross_check.agrees):
        raise typer.Exit(1)


def _load_start(
    path: Path | None, job: "pc.Job", reading: dict[str, Any]
) -> "pc.Design | pc.Waveform | None":
    if path and not (path.is_dir() or path.name == "design.json"):
        return pc.load_waveform(path, job, **reading)
    if reading:
        raise InputError("needs a waveform file as --start", next(iter(reading)))
    return pc.load_design(path) if path else None
