"""`pulsecraft simulate`: the signal of a whole experiment."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pulsecraft.base.errors import located
from pulsecraft.cli._options import SeedOption, WorkersOption, as_options
from pulsecraft.cli._output import JsonOption, print_json, print_table

if TYPE_CHECKING:
    from pulsecraft.experiment.result import Simulation

_MOST_SHOWN = 21
_UNITS = {"time": "s", "frequency": "Hz", "angle": "rad"}


def run(
    experiment_file: Annotated[
        Path, typer.Argument(metavar="EXPERIMENT", help="The experiment file (TOML).")
    ],
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="DIR", help="Write the signal and a report here."),
    ] = None,
    seed: SeedOption = 0,
    workers: WorkersOption = None,
    as_json: JsonOption = False,
) -> None:
    """Predict an experiment's signal at each point, and the echo in its detection window.

    The samples that the AWG plays pass through the amplifier and the resonator. The spins are
    not coupled, so DEER shows no dipolar oscillation. Pulses with optimize = true are designed
    first.

    Example: pulsecraft simulate examples/experiments/hahn-decay.toml -o decay
    """
    import pulsecraft as pc
    from pulsecraft.io.atomic import require_writable
    from pulsecraft.io.results.designed_pulses import design_record, design_with_cache
    from pulsecraft.io.results.signal_folder import save_signal, signal_record

    experiment = pc.load_experiment(experiment_file)
    if output is not None:
        require_writable(output)
    with located(file=experiment_file), as_options("seed", "workers"):
        design = design_with_cache(experiment, seed, workers, output)
        simulation = pc.simulate(design.experiment if design else experiment)
    files = []
    if output is not None:
        from pulsecraft.report.experiment.page import simulation_report

        report = {"report.html": simulation_report(simulation, design)}
        files = save_signal(simulation, output, report)
    if as_json:
        print_json(signal_record(simulation) | design_record(design) | {"files": files})
        return
    print_signal(simulation)
    if design:
        print(design)
    if files:
        print(f"Wrote {', '.join(files)} to {output}")


def print_signal(simulation: "Simulation") -> None:
    """Print a table of evenly chosen points, and the notes."""
    from rich.markup import escape

    from pulsecraft.base import units
    from pulsecraft.experiment.pulse import SETTINGS

    def shown(key: str, value: float) -> str:
        dimension = "time" if key.startswith("delay.") else SETTINGS[key.rpartition(".")[2]]
        return units.show(value, _UNITS[dimension], 7) if dimension in _UNITS else f"{value:.5g}"

    signal, sweeps = simulation.signal, simulation.sweeps
    stride = -(-len(signal) // _MOST_SHOWN)
    points = sorted({*range(0, len(signal), stride), len(signal) - 1})
    print_table(
        ["point", *map(escape, sweeps), "real", "imaginary", "magnitude"],
        (
            [
                str(point),
                *(shown(key, values[point]) for key, values in sweeps.items()),
                *(f"{part[point]:z.5f}" for part in (signal.real, signal.imag, abs(signal))),
            ]
            for point in points
        ),
    )
    if len(points) < len(signal):
        print(f"These are {len(points)} of {len(signal)} points; --json and -o give them all.")
    print("", *simulation.notes, sep="\n")
