"""A noise spectrum from a table of frequency and density."""

import re
from collections.abc import Sequence

from pulsecraft.base.errors import InputError
from pulsecraft.io.tables.fields import by_line, choose_columns
from pulsecraft.io.tables.table import Column, read_table
from pulsecraft.io.text import PathLike
from pulsecraft.noise.convention import is_density_unit
from pulsecraft.noise.spectrum import Spectrum

_COLUMNS = {
    "frequency": r"f|nu|ν|w|ω|omega|(angular|fourier|offset)?[ _]?fr[eé]q[^\W\d_]*\.?([ _]?.?hz)?",
    "density": r"s|s_?[^\W\d_]|s\(.*|.*(psd|asd|densit|spectr|noise|power).*",
}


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
        frequency_unit: Such as `"kHz"` or `"rad/s"`. By default the header's, or else Hz.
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
        return Spectrum(
            frequency.values,
            density.values,
            sided=sided or _sides(density.heading) or _sides(" ".join(table.preamble)) or "one",
            frequency_unit=frequency_unit or _frequency_unit(frequency),
            density_unit=density_unit or _density_unit(density),
            g_factor=g_factor,
        )


def _sides(text: str) -> str | None:
    words = re.findall(r"(one|single|two|double)[-_ ]?sided", text.lower())
    said = {"one" if word in ("one", "single") else "two" for word in words}
    if len(said) > 1:
        raise InputError("is needed, since the file mentions both one and two sides", "sided")
    return said.pop() if said else None


def _frequency_unit(column: Column) -> str:
    if column.unit:
        return re.sub(r"(?i)rad[_ ](per[_ ])?s(\^?-1)?$", "rad/s", column.unit)
    if attached := re.search(r"(?i)[kmg]?hz|rad/s", column.heading):
        return attached[0]
    if re.match(r"w$|ω|omega|angular", column.name):
        raise InputError(f"is needed for the column {column.heading!r}", "frequency_unit")
    return "Hz"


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
    if re.search(r"/|per[_ ]|hz|asd|amplitude|sqrt|√|db|field", heading.lower()):
        raise InputError(f"is needed for the column {column.heading!r}", "density_unit")
    return None


def _unwrapped(text: str) -> str:
    text = text.strip(" []")
    if text.count(")") > text.count("("):
        return text.removesuffix(")")
    return text[1:-1] if re.fullmatch(r"\((?:[^()]|\([^()]*\))*\)", text) else text
