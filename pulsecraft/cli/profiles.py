"""`pulsecraft profiles`: the instruments that a job can name."""

from typing import TYPE_CHECKING, Annotated

import typer

from pulsecraft.cli._options import profile_names
from pulsecraft.cli._output import JsonOption, print_json, print_table

if TYPE_CHECKING:
    from pulsecraft.hardware.profile import Profile


def run(
    name: Annotated[
        str | None,
        typer.Argument(
            help="Show this profile in full: a name or a path.", autocompletion=profile_names
        ),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """List the shipped hardware profiles, or show one as TOML, in SI units.

    Example: pulsecraft profiles zurich-hdawg
    """
    import tomli_w

    from pulsecraft.io.settings.profile_file import profile, profile_table, profiles

    if name is not None:
        table = profile_table(profile(name))
        if as_json:
            print_json(table)
        else:
            print(tomli_w.dumps(table), end="")
        return
    shipped = [profile(each) for each in profiles()]
    if as_json:
        print_json({"profiles": [profile_table(each) for each in shipped]})
    else:
        print_table(["profile", "rate", "bits", "step", "minimum", "format"], map(_row, shipped))
        print("\n?: not fixed by the profile. To see one in full: pulsecraft profiles NAME")


def _row(hardware: "Profile") -> list[str]:
    from pulsecraft.base import units

    lengths = (
        "?" if key in hardware.unknown else str(getattr(hardware, key))
        for key in ("length_step", "min_length")
    )
    rate = units.show(hardware.sample_rate, "S/s") if hardware.sample_rate else "?"
    return [hardware.name, rate, str(hardware.dac_bits or "?"), *lengths, hardware.format]
