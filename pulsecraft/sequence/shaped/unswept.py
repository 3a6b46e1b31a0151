"""Pulses at one frequency, whose flip angle is the area of their envelope."""

import math
from abc import abstractmethod
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from pulsecraft.base.arrays import Array
from pulsecraft.base.errors import InputError
from pulsecraft.base.record import Fraction, PositiveTime
from pulsecraft.sequence.shaped.pulse import Filter, Modulation, ShapedPulse

_USUAL_TRUNCATION = 0.01


class _Unswept(ShapedPulse):
    @abstractmethod
    def _envelope(self, places: Array, duration: float) -> Array: ...

    def _modulation(self, places: Array, duration: float, resonator: Filter | None) -> Modulation:
        envelope = self._envelope(places, duration)
        if self.angle is None:
            return Modulation(envelope, 0.0, None)
        # The area of the held samples, so that their angle is exact however few they are.
        if (area := float(envelope.mean()) * duration) <= 0:
            raise InputError("cannot be set: the shape is too narrow for the samples", "angle")
        return Modulation(envelope, 0.0, self.angle / (2 * math.pi * area))


class Rectangular(_Unswept):
    """A flat pulse. Unlike `Pulse`, it can be given by its angle and played off the carrier.

    Args:
        duration: In seconds, or text such as ``"50 ns"``.
        amplitude: A share of full scale. It is 1 unless `angle` is given instead.
        angle: The flip angle on resonance, in radians or as text such as ``"90 deg"``.
        phase: At the pulse's start: 0 is +x and ``"90 deg"`` is +y.
        frequency: The offset from the carrier, in Hz.

    Examples:
        >>> pulse = pc.Rectangular(duration="20 ns", angle="90 deg")
        >>> round(float(pulse.waveform("1 GS/s", rabi_frequency="25 MHz").i[0]), 6)
        0.5
    """

    def _envelope(self, places: Array, duration: float) -> Array:
        return np.ones(len(places))


class Gaussian(_Unswept):
    """The envelope exp(-4 ln2 s²/fwhm²), with s the time from the centre. Its edges are steps.

    Args:
        duration: In seconds, or text such as ``"50 ns"``.
        amplitude: The peak, as a share of full scale. It is 1 unless `angle` is given instead.
        angle: The flip angle on resonance, in radians or as text such as ``"90 deg"``.
        phase: At the pulse's start: 0 is +x and ``"90 deg"`` is +y.
        frequency: The offset from the carrier, in Hz.
        fwhm: The full width at half height, in seconds.
        truncation: Instead of `fwhm`: the height of the edges over the peak. By default 0.01.

    Examples:
        >>> pulse = pc.Gaussian(duration="60 ns", truncation="5 %", angle="180 deg")
        >>> round(float(pulse.waveform("1 GS/s", rabi_frequency="25 MHz").i.max()), 2)
        0.66
    """

    fwhm: PositiveTime | None = None
    truncation: Annotated[Fraction, Field(gt=0, lt=1)] | None = None

    @model_validator(mode="after")
    def _has_one_width(self) -> Self:
        if self.fwhm and self.truncation:
            raise InputError("give `fwhm` or `truncation`, not both", "truncation")
        return self

    def _envelope(self, places: Array, duration: float) -> Array:
        if self.fwhm:
            return np.exp2(-((2 * places * duration / self.fwhm) ** 2))
        return (self.truncation or _USUAL_TRUNCATION) ** (2 * places) ** 2


class Sinc(_Unswept):
    """The envelope sin(x)/x, with x = 2πs/lobe_width and s the time from the centre.

    Args:
        duration: In seconds, or text such as ``"50 ns"``.
        amplitude: The peak, as a share of full scale. It is 1 unless `angle` is given instead.
        angle: The flip angle on resonance, in radians or as text such as ``"90 deg"``.
        phase: At the pulse's start: 0 is +x and ``"90 deg"`` is +y.
        frequency: The offset from the carrier, in Hz.
        lobe_width: The main lobe from zero to zero, in seconds: EasySpin's `zerocross`. By
            default half the duration, which leaves one side lobe at each end.

    Examples:
        >>> pc.Sinc(duration="6 ns", lobe_width="3 ns").waveform("1 GS/s").i.round(2).tolist()
        [-0.17, 0.0, 0.83, 0.83, 0.0, -0.17]
    """

    lobe_width: PositiveTime | None = None

    def _envelope(self, places: Array, duration: float) -> Array:
        return np.sinc(2 * places * (duration / self.lobe_width if self.lobe_width else 2))
