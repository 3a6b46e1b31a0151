"""Which nuclei precess at a given frequency in a given magnetic field."""

import re
import unicodedata

from pulsecraft.base import units
from pulsecraft.base.errors import InputError
from pulsecraft.base.units import Quantity

_NUCLEAR_MAGNETON = 7.6225932188e6  # over Planck's constant, in Hz/T (CODATA 2022)
# The size of each nuclear g-factor, from N. J. Stone, "Table of Nuclear Magnetic Dipole and
# Electric Quadrupole Moments", IAEA INDC(NDS)-0658 (2014), as EasySpin's isotope table lists them.
G_FACTORS = {
    "1H": 5.58569468, "2H": 0.8574382, "6Li": 0.8220473, "7Li": 2.170951, "10B": 0.600215,
    "11B": 1.7924326, "13C": 1.4048236, "14N": 0.403761, "15N": 0.56637768, "17O": 0.757516,
    "19F": 5.257736, "23Na": 1.478348, "27Al": 1.4566028, "29Si": 1.11058, "31P": 2.2632,
    "35Cl": 0.5479162, "51V": 1.47106, "69Ga": 1.34439, "71Ga": 1.70818, "73Ge": 0.1954373,
    "75As": 0.95965, "77Se": 1.07008, "89Y": 0.2748308, "115In": 1.2313, "133Cs": 0.7377214,
    "183W": 0.2355695,
}  # fmt: skip
FIELD_TOLERANCE = 0.01  # few labs know the field at the spin better
_TESLA = {"T": 1.0, "mT": 1e-3, "uT": 1e-6, "μT": 1e-6, "G": 1e-4, "kG": 0.1, "mG": 1e-7}
_TESLA |= {"tesla": 1.0, "gauss": 1e-4, "Oe": 1e-4}
_HIGHEST_FIELD = 100.0  # T


def as_field(field: Quantity | None) -> float | None:
    """A magnetic field in tesla, from a number in tesla or from text with a unit."""
    if field is None:
        return None
    size, number = 1.0, field
    if isinstance(field, str):
        found = re.fullmatch(r"(.*?[\d.])\s*([^\W\d]+)\s*", unicodedata.normalize("NFKC", field))
        unit = found and (found[2] if found[2] in _TESLA else found[2].lower())
        if not found or unit not in _TESLA:
            cause = (
                f"expected a field with its unit, such as '46.7 mT' or '467 G'; got {field!r:.80}"
            )
            raise InputError(cause, "field")
        size, number = _TESLA[str(unit)], found[1]
    tesla = size * units.positive(number, "number", "field")
    if tesla > _HIGHEST_FIELD:
        raise InputError(f"must be at most {_HIGHEST_FIELD:g} T; got {tesla:g} T", "field")
    return tesla


def larmor_frequency(nucleus: str, field: float) -> float:
    return G_FACTORS[nucleus] * _NUCLEAR_MAGNETON * field


def by_distance(frequency: float, field: float) -> list[str]:
    """Every nucleus, with the nearest Larmor frequency first."""
    return sorted(G_FACTORS, key=lambda name: abs(larmor_frequency(name, field) - frequency))


def nuclei_at(frequency: float, error: float, field: float) -> tuple[str, ...]:
    """Those within three standard errors of `frequency`, plus the tolerance of the field."""
    reach = 3 * error + FIELD_TOLERANCE * frequency
    names = by_distance(frequency, field)
    return tuple(name for name in names if abs(larmor_frequency(name, field) - frequency) <= reach)
