"""Options that several commands take, and errors that speak of options."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

from pulsecraft.base.errors import InputError, log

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
FullScaleOption = Annotated[
    str | None,
    typer.Option(
        metavar="NUMBER", help="What means amplitude 1 in the file: 8191, '14 bits' or percent."
    ),
]
QFileOption = Annotated[
    str | None,
    typer.Option(
        metavar="FILE", help="The file of Q, where the first holds only I; none reads it alone."
    ),
]
ShapeOption = Annotated[
    int | None, typer.Option(metavar="N", help="The shape to read from an Xepr file of several.")
]
StretchOption = Annotated[
    str | None,
    typer.Option(metavar="TIME", help="Stretch a file that holds no rate to this length: '2 us'."),
]
SeedOption = Annotated[
    int, typer.Option(metavar="N", help="Of the search for pulses with optimize = true.")
]
WorkersOption = Annotated[
    int | None,
    typer.Option(metavar="N", help="Processes for that search; by default, one per core."),
]
READING_OPTIONS = ("header", "sample_rate", "full_scale", "q_file", "shape", "duration")


def reading_arguments(**options: Any) -> dict[str, Any]:
    """The options that were given, as arguments of `load_waveform`."""
    if (options.get("q_file") or "").lower() == "none":
        options["q_file"] = False
    return {name: value for name, value in options.items() if value is not None}


def format_names() -> list[str]:
    """For shell completion."""
    from pulsecraft.io.export.formats import NAMES

    return list(NAMES)


def profile_names() -> list[str]:
    """For shell completion."""
    from pulsecraft.io.settings.profile_file import profiles

    return profiles()


@contextmanager
def as_options(*arguments: str, prefix: str = "--") -> Iterator[None]:
    """Where an error or a notice names one of these Python arguments, name its option."""
    options = {name: prefix + name.replace("_", "-") for name in arguments}

    def reworded(text: str) -> str:
        for name, option in options.items():
            text = text.replace(f"`{name}`", option)
        return text

    def reword(record: logging.LogRecord) -> bool:
        record.msg, record.args = reworded(record.getMessage()), ()
        return True

    log.addFilter(reword)
    try:
        yield
    except InputError as error:
        if not (error.file or "").lower().endswith(".toml"):  # a profile has some of these names
            error.cause = reworded(error.cause)
            error.field = options.get(error.field or "", error.field)
        raise
    finally:
        log.removeFilter(reword)
