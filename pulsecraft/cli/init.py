"""`pulsecraft init`: a commented job to start from."""

from pathlib import Path
from typing import Annotated

import typer

from pulsecraft.base.errors import InputError, located
from pulsecraft.cli._options import as_options, profile_names
from pulsecraft.cli._output import JsonOption, print_json


def run(
    file: Annotated[Path, typer.Argument(metavar="JOB", help="The job file to write.")] = Path(
        "job.toml"
    ),
    gate: Annotated[str, typer.Option(metavar="NAME", help="I X Y Z H S T X90 or Y90.")] = "H",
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
    """Write a commented, working job for a gate and a profile.

    Values that stand in for your own are marked REPLACE.

    Example: pulsecraft init job.toml --gate X90 --profile zurich-hdawg
    """
    import re
    import tomllib

    from pulsecraft.io.atomic import write_file, writing_to
    from pulsecraft.io.settings.job_file import job_from_table
    from pulsecraft.io.settings.job_template import FLAG, job_template

    if file.is_dir():
        raise InputError("is a folder; name the file to write, such as job.toml", file=str(file))
    if file.exists() and not force:
        raise InputError("exists already; choose another name or add --force", file=str(file))
    with as_options("gate", "profile"):
        text = job_template(gate, profile, file.parent)
    with writing_to(file.parent):
        file.parent.mkdir(parents=True, exist_ok=True)
    with located(file=profile):  # only the profile can make the job unusable
        job_from_table(tomllib.loads(text), file.parent)
    write_file(file, text)
    flagged = re.findall(rf"(?m)^\[?(\w+).*# {FLAG}", text)
    if as_json:
        print_json({"file": str(file), "replace": flagged})
    else:
        quoted = f'"{file}"' if " " in str(file) else file
        print(f"Wrote {file}. Put in your own {', '.join(flagged)} (marked {FLAG}), then run:")
        print(f"  pulsecraft design {quoted} -o out")
