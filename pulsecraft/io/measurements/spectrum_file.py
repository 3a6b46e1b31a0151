"""A noise spectrum from a table of frequency and density."""

import re
from collections.abc import Sequence
from dataclasses import replace

from pulsecraft.base.errors import InputError
from pulsecraft.io.tables.account import in_unit, tell_columns
from pulsecraft.io.tables.fields import by_line, choose_columns
from pulsecraft.io.tables.heading import as_mega
from pulsecraft.io.tables.table import Column, Table, read_table
from pulsecraft.io.text import PathLike
from pulsecraft.noise.convention import is_density_unit, is_phase_noise_unit
from pulsecraft.noise.spectrum import Spectrum

_OWN = ("frequency_hz,psd_hz2_per_hz",)
_COLUMNS = {
    "frequency": r"f|nu|ν|w|ω|omega|offset|"
    r"(angular|fourier|offset)?[ _]?fr[eé]q[^\W\d_]*\.?([ _]?(.?hz|offset))?",
    "density": r"s|s_?[^\W\d_]|s\(.*|.*(psd|asd|densit|spectr|noise|power|dbc).*",
}
# A word of a heading that is a unit, such as the nT2 of psd_nT2, but not the unit of a density.
_PART_OF_UNIT = re.compile(
    r"(?i)(?<![^\W_])(?:[fpnuµμmk]?(?:[tgva]|ev|rad|s)\^?[2²]|[fpnuµμmk](?:[tgvw]|ev)|ev|rad"
    r"|\w*(?:tesla|gauss|volt|hertz)\w*|log\d*|ln)(?![^\W_])"
)


def load_spectrum(
    path: PathLike,
    *,
    sided: str | None = None,
    frequency_unit: str | None = None,
    density_unit: str | None = None,
    g_factor: float | None = None,
    columns: Sequence[str | int] | None = None,
) -> Spectrum:
    """Read a noise spectrum from a table of frequency and density.

    An argument overrides what the file's header says.

    Args:
        path: The file.
        sided: `"one"` or `"two"`. By default what the file says, or else one.
        frequency_unit: Such as `"kHz"` or `"rad/us"`. By default the header's, or else Hz.
        density_unit: As in `Spectrum`. By default the header's, or else Hz²/Hz.
        g_factor: The spin's g-factor, required for the density of a magnetic field.
        columns: The headings, or the positions from 1, of the frequency and the density. By
            default they are found by heading, or else taken in order.

    Returns:
        The spectrum, in Hz and one-sided Hz²/Hz.

    Examples:
        >>> pc.load_spectrum("examples/spectrum.csv")
        Spectrum(61 points, 10 kHz to 10 MHz)
    """
    table = read_table(path, min_columns=2)
    if columns is None and table.named("pulses"):
        raise InputError("holds decay curves; read it with `decays`", file=table.file)
    frequency, density = choose_columns(table, _COLUMNS, columns)
    with by_line(table):
        frequency_unit = frequency_unit or _frequency_unit(frequency)
        density_unit = density_unit or _density_unit(density) or _phase_noise_unit(table, density)
        if is_phase_noise_unit(density_unit or ""):
            frequency_unit = frequency_unit and as_mega(frequency_unit)
        elif not sided:
            sided = _sides(density.heading) or _sides(" ".join(table.preamble))
        spectrum = Spectrum(
            frequency.values,
            density.values,
            sided=sided or "one",
            frequency_unit=frequency_unit or "Hz",
            density_unit=density_unit,
            g_factor=g_factor,
        )
    meanings: dict[Column | None, str] = {
        frequency: in_unit("the frequency", frequency, "Hz", "frequency_unit", frequency_unit),
        density: in_unit(
            "the density", replace(density, unit=""), "Hz^2/Hz", "density_unit", density_unit
        ),
    }
    tell_columns(table, meanings, "columns", own=_OWN, is_chosen=columns is not None)
    return spectrum


def _phase_noise_unit(table: Table, density: Column) -> str | None:
    """A phase noise analyser names its unit above the table, if at all."""
    if (density.values >= 0).mean() > 0.5:
        return None
    if re.search(r"(?i)dbc ?/ ?hz", " ".join(table.preamble)):
        return "dBc/Hz"
    cause = "is needed, as the densities are negative; for phase noise give dBc/Hz"
    raise InputError(cause, "density_unit")


def _sides(text: str) -> str | None:
    words = re.findall(r"(one|single|two|double)[-_ ]?sided", text.lower())
    said = {"one" if word in ("one", "single") else "two" for word in words}
    if len(said) > 1:
        raise InputError("is needed, since the file mentions both one and two sides", "sided")
    return said.pop() if said else None


def _frequency_unit(column: Column) -> str | None:
    if column.unit:
        return column.unit
    if attached := re.search(r"(?i)[kmg]?hz|rad/[muµμn]?s", column.heading):
        return attached[0]
    if re.match(r"w$|ω|omega|angular|log", column.name):
        raise InputError(f"is needed for the column {column.heading!r}", "frequency_unit")
    return None


def _density_unit(column: Column) -> str | None:
    """The longest ending of the heading that is a unit, as in ``psd_hz2_per_hz``."""
    heading = re.sub(r"(?i)[,_ ]*(one|single|two|double)[-_ ]?sided", "", column.heading)
    for start in re.finditer(r"^|[_\s(\[{/]", heading):
        ending = heading[start.end() :]
        is_part = (
            re.search(r"(?i)(/|per[_ ])\(?$", heading[: start.end()]) and "rad" in ending.lower()
        )
        if not is_part and is_density_unit(unit := _unwrapped(ending)):
            return unit
    if column.unit and not re.fullmatch(r"f|ω|w|omega", column.unit):
        return column.unit  # so that the error names this unknown unit
    is_another = re.search(r"/|per[_ ]|hz|asd|amplitude|sqrt|√|db|field", heading.lower())
    if is_another or _PART_OF_UNIT.search(heading, 1):
        raise InputError(f"is needed for the column {column.heading!r}", "density_unit")
    return None


def _unwrapped(text: str) -> str:
    text = text.strip(" []")
    if text.count(")") > text.count("("):
        return text.removesuffix(")")
    return text[1:-1] if re.fullmatch(r"\((?:[^()]|\([^()]*\))*\)", text) else text
