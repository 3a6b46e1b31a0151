"""`pulsecraft validate`: the QuTiP cross-check of a design folder."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

import pulsecraft as pc
from pulsecraft.cli._options import as_options
from pulsecraft.cli._output import JsonOption, print_json


def run(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A folder that `design` wrote.")],
    trajectories: Annotated[
        int | None,
        typer.Option(metavar="N", help="How many to draw. By default, enough to decide."),
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="The seed of the trajectories.")] = 0,
    as_json: JsonOption = False,
) -> None:
    """Replay waveform.csv through QuTiP, against the errors that design.json claims.

    Exits 1 unless they are confirmed.

    Example: pulsecraft validate out
    """
    design = pc.load_design(folder)
    with as_options("trajectories", "seed"):
        result = pc.cross_check(design, trajectories=trajectories, seed=seed)
    if as_json:
        print_json(asdict(result))
    else:
        print(result)
    if not result.agrees:
        raise typer.Exit(1)
