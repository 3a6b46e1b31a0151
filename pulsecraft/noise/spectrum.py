"""A measured noise spectrum, converted once to a one-sided density of the qubit's frequency."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pulsecraft.base import units
from pulsecraft.base.arrays import Array
from pulsecraft.base.errors import InputError
from pulsecraft.base.units import Quantity
from pulsecraft.noise.convention import convention
from pulsecraft.noise.points import as_columns, refuse_points

MIN_POINTS = 4
# Far beyond any physical value, and near enough that squares and ratios stay finite.
_SMALLEST, _LARGEST = 1e-60, 1e60


@dataclass(frozen=True, init=False, eq=False)
class Spectrum:
    """A measured noise density, converted to Hz and one-sided Hz²/Hz.

    The points are sorted, repeated frequencies are averaged, and a point at 0 Hz is left out.

    Args:
        frequency: At least four frequencies: numbers in `frequency_unit`, or text with a unit.
        density: The density at each, as numbers in `density_unit`.
        sided: `"one"`, or `"two"` for a density half as high. Negative frequencies are then
            folded over.
        frequency_unit: Such as `"kHz"`, `"rad/s"` or `"rad/us"`.
        density_unit: What fluctuates, and whether the density is of power or of amplitude:
            `"Hz^2/Hz"` (the default), `"kHz/sqrt(Hz)"`, `"rad^2/s"` or `"nT/sqrt(Hz)"`.
            `"rad^2/s"` is the Fourier transform of the angular frequency's correlation, so its
            variance is the integral over ω/2π. `"dBc/Hz"` is a source's single-sideband phase
            noise L, which acts as a density of 2 f² 10^(L/10) Hz²/Hz.
        g_factor: The spin's g-factor. Required for a magnetic field, and refused otherwise.

    Attributes:
        frequency: In Hz, ascending.
        density: In one-sided Hz²/Hz.
        convention: How the numbers were read, in words.

    Examples:
        >>> spectrum = pc.Spectrum([1, 2, 4, 8], [8, 4, 2, 1], frequency_unit="kHz", sided="two")
        >>> spectrum
        Spectrum(4 points, 1 kHz to 8 kHz)
        >>> spectrum.density.tolist()
        [16.0, 8.0, 4.0, 2.0]
    """

    frequency: Array
    density: Array
    convention: str

    def __init__(
        self,
        frequency: ArrayLike,
        density: ArrayLike,
        *,
        sided: str = "one",
        frequency_unit: str = "Hz",
        density_unit: str | None = None,
        g_factor: float | None = None,
    ) -> None:
        read = convention(sided, frequency_unit, density_unit, g_factor)
        at, level = as_columns(frequency=(frequency, "frequency"), density=(density, "number"))
        if read.hertz != 1 and any(isinstance(each, str) for each in np.asarray(frequency, object)):
            cause = "applies to bare numbers; leave it out where the frequencies are text"
            raise InputError(cause, "frequency_unit")
        used = at != 0
        if not read.is_two_sided:
            refuse_points(at < 0, at, "frequency", "may be negative only if `sided` is two")
        if read.is_phase_noise:
            # Close to the carrier L may pass 0 dBc/Hz, but not all the way out.
            is_unsigned = used & (level > 0) & (level[used] > 0).all()
            refuse_points(is_unsigned, level, "density", "must be negative in dBc/Hz")
        else:
            refuse_points(level < 0, level, "density", "must not be negative")
            refuse_points(used & (level == 0), level, "density", "must be above zero")
        hertz, power = read.convert(at, level)
        for field, given, value in (("frequency", at, hertz), ("density", level, power)):
            is_unphysical = used & ((value < _SMALLEST) | (value > _LARGEST))
            refuse_points(is_unphysical, given, field, "is outside any physical range")
        hertz, group, count = np.unique(hertz[used], return_inverse=True, return_counts=True)
        if len(hertz) < MIN_POINTS:
            raise InputError(
                f"too few points: a fit needs {MIN_POINTS} different frequencies above 0 Hz; "
                f"got {len(hertz)}"
            )
        power = np.bincount(group, power[used]) / count
        hertz.flags.writeable = power.flags.writeable = False
        vars(self).update(frequency=hertz, density=power, convention=read.description)

    @property
    def band(self) -> tuple[float, float]:
        """The lowest and the highest frequency, in Hz."""
        return float(self.frequency[0]), float(self.frequency[-1])

    def __repr__(self) -> str:
        return f"Spectrum({len(self.frequency)} points, {show_band(self.band)})"


def as_band(band: Iterable[Quantity]) -> tuple[float, float]:
    """A lower and a higher frequency, in Hz."""
    edges = list(band) if isinstance(band, Iterable) and not isinstance(band, str | dict) else []
    if len(edges) != 2:
        raise InputError(f"must be two frequencies, such as 1 kHz and 10 MHz; got {band!r}", "band")
    low, high = (units.positive(edge, "frequency", "band") for edge in edges)
    if not _SMALLEST < low < high < _LARGEST:
        raise InputError(f"must run from low to high; got {show_band((low, high))}", "band")
    return low, high


def show_band(band: tuple[float, float]) -> str:
    return " to ".join(dict.fromkeys(units.show(edge, "Hz", 3) for edge in band))
