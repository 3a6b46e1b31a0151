"""`pulsecraft design`: the main job."""

import sys
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from pulsecraft.base.errors import InputError, PulsecraftError, log
from pulsecraft.cli._options import JobArgument, as_options
from pulsecraft.cli._output import JsonOption, print_json
from pulsecraft.cli._progress import search_progress

_JOURNAL = "starts.jsonl"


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
    import pulsecraft as pc
    from pulsecraft.io.atomic import require_writable

    if workers is not None and scheduler:
        raise InputError("counts local processes, so it cannot go with --scheduler", "--workers")
    job = pc.load_job(job_file)
    require_writable(output)
    given: pc.Design | pc.Waveform | None = None
    if start is not None:
        is_design = start.is_dir() or start.name == "design.json"
        given = pc.load_design(start) if is_design else pc.load_waveform(start, job)
    try:
        with as_options("workers", "scheduler", "start"), search_progress() as progress:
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
    else:
        print(result)
        print(
            f"wrote          {', '.join(record['files'])}, design.json and report.html to {output}"
        )
    if validate and not (result.cross_check and result.cross_check.agrees):
        raise typer.Exit(1)
