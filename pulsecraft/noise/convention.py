"""The ways a noise density is quoted, and the factor from each to one-sided Hz²/Hz."""

import math
import re
import unicodedata
from typing import NamedTuple

import numpy as np

from pulsecraft.base import units
from pulsecraft.base.arrays import Array
from pulsecraft.base.errors import InputError

_TURN = 2 * math.pi
_HERTZ_PER_TESLA = 13.9962449171e9  # the Bohr magneton over Planck's constant (CODATA 2022)
# What may fluctuate: its unit, its name, and its size in Hz (per unit g, for a field).
_QUANTITIES = {
    "hz": ("Hz", "frequency", 1.0),
    "rad/s": ("(rad/s)", "angular frequency", 1 / _TURN),
    "rad/ms": ("(rad/ms)", "angular frequency", 1e3 / _TURN),
    "rad/us": ("(rad/us)", "angular frequency", 1e6 / _TURN),
    "rad/ns": ("(rad/ns)", "angular frequency", 1e9 / _TURN),
    "ev": ("eV", "energy splitting", 2.417989242e14),
    "t": ("T", "magnetic field", _HERTZ_PER_TESLA),
    "g": ("G", "magnetic field", 1e-4 * _HERTZ_PER_TESLA),
}
_PREFIXES = {"": 1, "f": 1e-15, "p": 1e-12, "n": 1e-9, "u": 1e-6, "μ": 1e-6, "m": 1e-3}
_PREFIXES |= {"k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9}
_RESPELLINGS = (
    (r"(?i)[_\s]per[_\s]", "/"),
    (r"(?i)(?:[μµu]|micro)s(?:ec(?:ond)?s?)?(?![a-z])", "us"),
    (r"(?i)(rad2?)_([mun]?s)(?![a-z])", r"\1/\2"),
    (r"\*\*|[\^(){}\s_*·$\\]|rms", ""),
    (r"(?i)sqrt|root|rt(?=hz)", "√"),
    (r"(?i)/?hz-(?:1/2|0\.5)$|/hz(?:1/2|0\.5)$", "/√Hz"),
    (r"(?i)hz-1$", "/Hz"),
    # A rate: the transform of the angular frequency's correlation, over the same unit of time.
    (r"(?i)^(?:rad2?/|1/)([mun]?s)$", r"rad/\g<1>2/1/\1"),
    (r"(?i)^(?:rad2)?([mun]?s)-1$", r"rad/\g<1>2/1/\1"),
    (r"(?i)rad2(?:/([mun]?s)2|([mun]?s)-2)", r"rad/\1\g<2>2"),
)
_DENSITY = re.compile(
    r"(.?)((?i:hz|rad/[mun]?s|ev|t|g))(2/|/√)(.?(?i:hz|rad/[mun]?s)|(?i:1/[mun]?s))"
)
_RATES = {"1/s": "Hz", "1/ms": "kHz", "1/us": "MHz", "1/ns": "GHz"}
_PHASE_NOISE = re.compile(r"(?i)dbc(?:[/_ ]*(?:per[_ ])?hz)?")
_EXAMPLES = "Hz^2/Hz, Hz/sqrt(Hz), rad^2/s, T^2/Hz, nT/sqrt(Hz) or dBc/Hz"


class Convention(NamedTuple):
    """How to turn a spectrum's numbers into Hz and one-sided Hz²/Hz."""

    hertz: float
    scale: float
    power: int
    is_two_sided: bool
    description: str
    is_phase_noise: bool = False

    def convert(self, frequency: Array, density: Array) -> tuple[Array, Array]:
        with np.errstate(over="ignore", invalid="ignore"):
            hertz = np.abs(frequency) * self.hertz
            if self.is_phase_noise:  # the phase's density is 2 L, and frequency is its rate
                return hertz, 2 * hertz**2 * 10 ** (density / 10)
            return hertz, self.scale * density**self.power


def is_density_unit(unit: str) -> bool:
    return _split(unit) is not None or is_phase_noise_unit(unit)


def is_phase_noise_unit(unit: str) -> bool:
    return bool(_PHASE_NOISE.fullmatch(unit.strip()))


def convention(
    sided: str, frequency_unit: str, density_unit: str | None, g_factor: float | None
) -> Convention:
    """Check the description of a spectrum and work out its factors."""
    sides = {"one": 1, "1": 1, "two": 2, "2": 2}.get(str(sided).lower().removesuffix("-sided"))
    if sides is None:
        raise InputError(f"must be 'one' or 'two'; got {sided!r}", "sided")
    hertz = units.positive(f"1 {frequency_unit}", "frequency", "frequency_unit")
    if density_unit is None and "rad" in frequency_unit.lower():
        raise InputError(
            "is required with angular frequencies: rad^2/s or 1/us if the angular frequency "
            "fluctuates, Hz^2/Hz if the frequency does",
            "density_unit",
        )
    unit = str(density_unit or "Hz^2/Hz")
    if is_phase_noise_unit(unit):
        return _phase_noise(sides, hertz, frequency_unit, g_factor)
    if (parts := _split(unit)) is None:
        raise InputError(f"{unit!r} is not a unit such as {_EXAMPLES}", "density_unit")
    prefix, base, kind, per = parts
    if prefix + base in ("mhz", "MT", "MG", "MEV"):
        raise InputError(f"{unit!r} is ambiguous: m is milli and M is mega", "density_unit")
    symbol, quantity, size = _QUANTITIES[base.lower()]
    per = per.lower() if per[:3].lower() == "rad" else _RATES.get(per.lower(), per)
    band = f"({per})" if "rad" in per.lower() else re.sub("(?i)hz", "Hz", per)
    unit = f"{prefix}{symbol}^2/{band}" if kind == "2/" else f"{prefix}{symbol}/sqrt({band})"
    if (quantity == "magnetic field") != (g_factor is not None):
        cause = "is required for" if g_factor is None else "needs a magnetic unit, but this is"
        raise InputError(f"{cause} a density in {unit}", "g_factor")
    if g_factor is not None:
        g_factor = units.positive(abs(units.parse(g_factor, "number", "g_factor")), "number")
        quantity, size = f"{quantity} (g = {g_factor:g})", size * g_factor
    width = units.positive(f"1 {per}", "frequency", "density_unit")
    description = (
        f"{'one' if sides == 1 else 'two'}-sided {'power' if kind == '2/' else 'amplitude'} "
        f"density of the {quantity} in {unit}, against frequency in "
        + re.sub("(?i)hz", "Hz", frequency_unit)
    )
    if "rad" in (unit + frequency_unit).lower():
        description += (
            f"; variance is the integral over {'omega' if 'rad' in band else 'omega/2pi'}"
        )
    scale = sides * (_PREFIXES[prefix] * size) ** 2 / width
    return Convention(hertz, scale, 1 if kind == "2/" else 2, sides == 2, description)


def _phase_noise(sides: int, hertz: float, frequency_unit: str, g_factor: object) -> Convention:
    if sides == 2:
        raise InputError("must be 'one' for dBc/Hz, which is the noise in one sideband", "sided")
    if g_factor is not None:
        raise InputError("needs a magnetic unit, but this is a phase noise in dBc/Hz", "g_factor")
    description = (
        f"single-sideband phase noise L in dBc/Hz, against the offset in {frequency_unit}; "
        "the frequency's one-sided density is 2 f^2 10^(L/10)"
    )
    return Convention(hertz, 1, 1, False, description, is_phase_noise=True)


def _split(unit: str) -> tuple[str, ...] | None:
    text = unicodedata.normalize("NFKC", unit).replace("−", "-")
    for pattern, replacement in _RESPELLINGS:
        text = re.sub(pattern, replacement, text)
    match = _DENSITY.fullmatch(text)
    return match.groups() if match and match[1] in _PREFIXES else None
