"""`pulsecraft init`: a commented job or experiment to start from."""

from pathlib import Path
from typing import Annotated

import typer

from pulsecraft.base.errors import InputError, located
from pulsecraft.cli._options import as_options, profile_names
from pulsecraft.cli._output import JsonOption, print_json


def _pulse_names() -> list[str]:
    from pulsecraft.io.settings.esr_template import PULSES

    return list(PULSES)


def _experiment_names() -> list[str]:
    from pulsecraft.io.settings.experiment_template import EXPERIMENTS

    return list(EXPERIMENTS)


def run(
    file: Annotated[Path, typer.Argument(metavar="JOB", help="The job file to write.")] = Path(
        "job.toml"
    ),
    pulse: Annotated[
        str | None,
        typer.Option(
            metavar="KIND",
            help="An ESR pulse: inversion, excitation, refocusing or deer-pump.",
            autocompletion=_pulse_names,
        ),
    ] = None,
    gate: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Or a gate: I X Y Z H S T X90 or Y90. By default, H."),
    ] = None,
    experiment: Annotated[
        str | None,
        typer.Option(
            metavar="KIND",
            help="Or a whole experiment: hahn-decay, rabi-nutation, inversion-recovery, cpmg, "
            "xy8 or deer.",
            autocompletion=_experiment_names,
        ),
    ] = None,
    profile: Annotated[
        str,
        typer.Option(
            metavar="NAME",
            help="A name from `pulsecraft profiles`, or a path.",
            autocompletion=profile_names,
        ),
    ] = "generic",
    force: Annotated[bool, typer.Option("--force", help="Replace an existing file.")] = False,
    as_json: JsonOption = False,
) -> None:
    """Write a commented, working job for an ESR pulse or a gate, or a whole experiment.

    Values that stand in for your own are marked REPLACE.

    Example: pulsecraft init job.toml --pulse inversion --profile x-band-esr
    """
    import re
    import tomllib

    from pulsecraft.io.atomic import write_file, writing_to
    from pulsecraft.io.experiment_file import experiment_from_table
    from pulsecraft.io.settings.esr_template import PULSES, esr_template
    from pulsecraft.io.settings.experiment_template import experiment_template
    from pulsecraft.io.settings.job_file import job_from_table
    from pulsecraft.io.settings.job_template import FLAG, job_template

    if file.is_dir():
        raise InputError("is a folder; name the file to write, such as job.toml", file=str(file))
    if file.exists() and not force:
        raise InputError("exists already; choose another name or add --force", file=str(file))
    if pulse is not None and gate is not None:
        raise InputError("cannot go with --gate; give one of them", "--pulse")
    if experiment is not None and (pulse is not None or gate is not None):
        raise InputError("cannot go with --pulse or --gate; give one of them", "--experiment")
    if gate and (name := gate.strip().lower()) in PULSES:
        raise InputError(f"{name} is not a gate; write --pulse {name}", "--gate")
    with as_options("pulse", "gate", "experiment", "profile"):
        if experiment is not None:
            text = experiment_template(experiment, profile, file.parent)
        elif pulse is None:
            text = job_template("H" if gate is None else gate, profile, file.parent)
        else:
            text = esr_template(pulse, profile, file.parent)
    with writing_to(file.parent):
        file.parent.mkdir(parents=True, exist_ok=True)
    with located(file=profile):  # only the profile can make the job unusable
        (experiment_from_table if experiment else job_from_table)(tomllib.loads(text), file.parent)
    write_file(file, text)
    flagged = list(dict.fromkeys(re.findall(rf"(?m)^\[?(\w+).*# {FLAG}", text)))
    if as_json:
        print_json({"file": str(file), "replace": flagged})
    else:
        quoted = f'"{file}"' if " " in str(file) else file
        print(f"Wrote {file}. Put in your own {', '.join(flagged)} (marked {FLAG}), then run:")
        print(f"  pulsecraft {'compile' if experiment else 'design'} {quoted} -o out")
