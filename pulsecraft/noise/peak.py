"""A line in the noise's spectrum, such as a bath of nuclear spins makes."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pulsecraft.base import units
from pulsecraft.base.arrays import Array
from pulsecraft.base.errors import InputError
from pulsecraft.base.sizes import MAX_PEAKS
from pulsecraft.base.units import Quantity
from pulsecraft.noise.points import as_numbers


@dataclass(frozen=True, init=False)
class Peak:
    """Gaussian dephasing noise in one line. Its correlation is rms² exp(-π width t) cos(2π f t).

    A `Fluctuator` holds its peaks; `peak_noise` makes one that has nothing else.

    Args:
        frequency: The line's centre f, in Hz: for a nuclear bath, the Larmor frequency.
        width: Its full width at half height, in Hz.
        rms: The standard deviation of the qubit's frequency that it causes, in Hz.

    Examples:
        >>> pc.Peak("3 MHz", width="50 kHz", rms="30 kHz")
        Peak(3 MHz, width=50 kHz, rms=30 kHz)
    """

    frequency: float
    width: float
    rms: float

    def __init__(self, frequency: Quantity, width: Quantity, rms: Quantity) -> None:
        given = {"frequency": frequency, "width": width, "rms": rms}
        vars(self).update({k: units.non_negative(v, "frequency", k) for k, v in given.items()})

    @property
    def exponent(self) -> complex:
        """-γ + iω₀, per second: the correlation is the real part of rms² exp(exponent × t)."""
        return complex(-math.pi * self.width, 2 * math.pi * self.frequency)

    def correlation(self, time: ArrayLike) -> Array:
        """The covariance of the qubit's frequency at two moments.

        Args:
            time: The time between them, in seconds: one value or an array.

        Returns:
            The covariance in Hz², in the shape of `time`.

        Examples:
            >>> pc.Peak("1 MHz", 0, "1 kHz").correlation([0, "500 ns"]).round().tolist()
            [1000000.0, -1000000.0]
        """
        return self.rms**2 * np.exp(self.exponent * np.abs(as_numbers(time, "time", "time"))).real

    def spectrum(self, frequency: ArrayLike) -> Array:
        """The one-sided density 2 rms² Σ± γ / (γ² + (ω ± ω₀)²), with γ = π × width.

        A peak of no width lies at one frequency alone, and is left out.

        Args:
            frequency: In Hz: one value or an array.

        Returns:
            The density in Hz²/Hz, in the shape of `frequency`.

        Examples:
            >>> round(float(pc.Peak("3 MHz", "50 kHz", "30 kHz").spectrum("3 MHz")))
            11459
        """
        at = as_numbers(frequency, "frequency", "frequency")
        if not self.width:
            return np.zeros_like(at)
        return line_density(self.frequency, self.width, self.rms, at)

    def __repr__(self) -> str:
        centre, width, rms = (
            units.show(x, "Hz", 4) for x in (self.frequency, self.width, self.rms)
        )
        return f"Peak({centre}, width={width}, rms={rms})"


def line_density(centre: float, width: float, rms: float, frequency: Array) -> Array:
    """`Peak.spectrum` for bare numbers in Hz, with a width above zero."""
    half = width / 2
    both = 1 / (half**2 + (frequency - centre) ** 2) + 1 / (half**2 + (frequency + centre) ** 2)
    return rms**2 * half / np.pi * both


def checked_peaks(peaks: object) -> tuple[Peak, ...]:
    given = tuple(peaks) if isinstance(peaks, Iterable) else (peaks,)
    if not all(isinstance(peak, Peak) for peak in given):
        raise InputError(f"must be a list of Peak; got {peaks!r:.80}", "peaks")
    if len(given) > MAX_PEAKS:
        raise InputError(f"must hold at most {MAX_PEAKS} peaks; got {len(given)}", "peaks")
    return given


def unconverged(doubt: float) -> str:
    """In words, that a result is in doubt."""
    return (
        "the noise's peaks dephase the spin too strongly here for the result to converge, so it "
        f"may be off by about {min(doubt, 1):.1g}"
    )
