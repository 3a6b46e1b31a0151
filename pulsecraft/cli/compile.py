"""`pulsecraft compile`: a whole experiment in an instrument's files."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from pulsecraft.base.errors import located
from pulsecraft.cli._options import SeedOption, WorkersOption, as_options, format_names
from pulsecraft.cli._output import JsonOption, print_json
from pulsecraft.cli.simulate import print_signal

_MOST_NAMED = 4


def _formats() -> list[str]:
    from pulsecraft.io.export.sequencers import NAMES

    return [*NAMES, *format_names()]


def run(
    experiment_file: Annotated[
        Path, typer.Argument(metavar="EXPERIMENT", help="The experiment file.")
    ],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="DIR", help="The folder to write into.")
    ],
    format: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="csv, zurich-seqc, tektronix-seqx or bruker-pulsespel. By default the profile's.",
            autocompletion=_formats,
        ),
    ] = None,
    seed: SeedOption = 0,
    workers: WorkersOption = None,
    as_json: JsonOption = False,
) -> None:
    """Check and simulate an experiment, and write the instrument's files and report.html.

    Pulses with optimize = true are designed first. Exits 1, and leaves no instrument file in DIR,
    if a limit is violated at any point.

    Example: pulsecraft compile examples/experiments/hahn-decay.toml -o out --format zurich-seqc
    """
    import pulsecraft as pc
    from pulsecraft.io.export import sequencers
    from pulsecraft.io.results.compiled_folder import RECORD, compile_into, compiled_record, refusal

    experiment = pc.load_experiment(experiment_file)
    with as_options("format"):
        if format is not None:
            sequencers.get(format)  # so that a wrong name is not blamed on the file
    with located(file=experiment_file), as_options("format", "seed", "workers"):
        compiled = compile_into(experiment, output, format, seed, workers)
    if as_json:
        print_json(compiled_record(compiled))
    if compiled.violations:
        print(f"error: {refusal(compiled)}", file=sys.stderr)
        raise typer.Exit(1)
    if not as_json and compiled.simulation:
        print_signal(compiled.simulation)
        files = compiled.files
        named = ", ".join(files) if len(files) <= _MOST_NAMED else f"{len(files)} files"
        if compiled.design:
            print(compiled.design)
        print(f"Wrote {named} ({compiled.format}), {RECORD} and report.html to {output}")
