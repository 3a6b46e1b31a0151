"""What the commands share in printing."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Annotated, Any

import typer

from pulsecraft.base.json_text import json_text

if TYPE_CHECKING:
    from pulsecraft import Design, SpectrumComparison

JsonOption = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]


def print_json(record: Mapping[str, Any]) -> None:
    print(json_text(record, indent=2))


def print_noise(design: "Design") -> None:
    """Print the noise as it was given, and how much of the error rests on a guess."""
    from pulsecraft.noise.words import noise_in_words

    print(f"noise          {noise_in_words(design.job.noise)}")
    if guess := guess_about(design):
        print(f"guess          {guess}")


def guess_about(design: "Design") -> "SpectrumComparison | None":
    from pulsecraft.noise.fluctuator import t2_behind

    if not t2_behind(design.job.noise):  # before a slow import
        return None
    from pulsecraft.report.guess.comparison import guess_behind

    return guess_behind(design)


def print_table(columns: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Print a table whose cells stay plain text, whatever markup they hold."""
    from rich import box
    from rich.console import Console
    from rich.table import Column, Table
    from rich.text import Text

    headers = (Column(name, overflow="fold") for name in columns)
    table = Table(*headers, box=box.SIMPLE_HEAD, show_edge=False)
    for row in rows:
        table.add_row(*map(Text, row))
    Console().print(table)
