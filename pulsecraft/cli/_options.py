"""Options that several commands take, and errors that speak of options."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from pulsecraft.base.errors import InputError

JobArgument = Annotated[Path, typer.Argument(metavar="JOB", help="The job file.")]
JobOption = Annotated[
    Path | None,
    typer.Option(
        "--job",
        metavar="JOB",
        help="Check and score under this job; by default, that of the design beside the file.",
    ),
]
HeaderOption = Annotated[
    str | None, typer.Option(metavar="NAMES", help="Name a table's columns: amplitude,phase_deg.")
]
SampleRateOption = Annotated[
    str | None, typer.Option(metavar="RATE", help="For a file that holds none: '1 GS/s'.")
]


def format_names() -> list[str]:
    """For shell completion."""
    from pulsecraft.io.export.formats import NAMES

    return list(NAMES)


def profile_names() -> list[str]:
    """For shell completion."""
    from pulsecraft.io.settings.profile_file import profiles

    return profiles()


@contextmanager
def as_options(*arguments: str) -> Iterator[None]:
    """Where an error names one of these Python arguments, name the option that gives it."""
    try:
        yield
    except InputError as error:
        is_key = (error.file or "").lower().endswith(".toml")  # a profile has some of these names
        for name in () if is_key else arguments:
            option = "--" + name.replace("_", "-")
            error.cause = error.cause.replace(f"`{name}`", option)
            error.field = option if error.field == name else error.field
        raise
