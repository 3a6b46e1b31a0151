"""The resonator between amplifier and spin, as one or more damped modes."""

import cmath
import math
from typing import Annotated, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import BeforeValidator, model_validator

from pulsecraft.base import angles, units
from pulsecraft.base.errors import InputError
from pulsecraft.base.record import (
    Frequency,
    Number,
    PositiveFrequency,
    PositiveNumber,
    Record,
)

_RING_DOWN_TIME_CONSTANTS = 8


def _mode_phase(value: object) -> float:
    radians = units.parse(value, "angle")
    angles.warn_of_degrees([value], "resonator.modes.phase")
    return radians


class Mode(Record):
    """One pole: τ dy/dt = x - (1 - 2πi detuning τ) y, with τ = 1/(π bandwidth).

    It adds gain × exp(i phase) × y to the field.
    """

    bandwidth: PositiveFrequency
    detuning: Frequency = 0.0
    gain: Number = 1.0
    phase: Annotated[float, BeforeValidator(_mode_phase)] = 0.0


class Resonator(Record):
    """The resonator, as a filter on i + iq that starts empty.

    Give one of `bandwidth`, `frequency` with `q`, or `modes`.

    Args:
        bandwidth: The full 3 dB width, in Hz.
        frequency: The resonance frequency, in Hz.
        q: The loaded quality factor: frequency / bandwidth.
        detuning: How far its centre lies above the drive, in Hz.
        modes: Damped modes whose fields add, as fitted to a measured transfer function. Each
            is a dict of `bandwidth` and optionally `detuning` (both in Hz), `gain` and
            `phase` (radians).

    Examples:
        >>> round(pc.Resonator(frequency="9.6 GHz", q=100).ring_down * 1e9, 1)  # ns
        26.5
    """

    bandwidth: PositiveFrequency | None = None
    frequency: PositiveFrequency | None = None
    q: PositiveNumber | None = None
    detuning: Frequency = 0.0
    modes: tuple[Mode, ...] = ()

    @model_validator(mode="after")
    def _is_described_once(self) -> Self:
        if (self.frequency is None) != (self.q is None):
            raise InputError("`frequency` and `q` go together", "frequency" if self.q else "q")
        if sum(map(bool, (self.bandwidth, self.q, self.modes))) != 1:
            raise InputError("give one of `bandwidth`, `frequency` with `q`, or a measured `file`")
        return self

    @property
    def poles(self) -> tuple[NDArray[np.complex128], NDArray[np.complex128]]:
        """Arrays (p, c), in 1/s: each mode obeys dy/dt = -p y + c x, and the field is Σ y."""
        width = self.frequency / self.q if self.frequency and self.q else self.bandwidth
        modes = (Mode(bandwidth=width),) if width else self.modes
        poles = [math.pi * (m.bandwidth - 2j * (m.detuning + self.detuning)) for m in modes]
        couplings = [math.pi * m.bandwidth * cmath.rect(m.gain, m.phase) for m in modes]
        return np.array(poles), np.array(couplings)

    @property
    def ring_down(self) -> float:
        """The silence that ends a window, in seconds: 8τ of the slowest mode."""
        return _RING_DOWN_TIME_CONSTANTS / float(self.poles[0].real.min())

    def response(self, frequency: ArrayLike) -> NDArray[np.complex128]:
        """The gain for a tone exp(+2πi f t).

        Args:
            frequency: The tone's offset f from the drive, in Hz: one or an array.

        Returns:
            The complex gain at each: 1 / (1 + 2i (f - detuning) / bandwidth) for one mode.

        Examples:
            >>> abs(pc.Resonator(bandwidth="100 MHz").response([0, "50 MHz"])).round(3).tolist()
            [1.0, 0.707]
        """
        poles, couplings = self.poles
        hertz = units.parse_array(frequency, "frequency", "frequency")
        return (couplings / (poles + 2j * np.pi * hertz[..., None])).sum(axis=-1)
