"""Pulses that sweep their frequency, and so turn each spin as they pass it."""

import math
from abc import abstractmethod
from typing import Annotated, ClassVar, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from pulsecraft.base import units
from pulsecraft.base.arrays import Array
from pulsecraft.base.errors import InputError
from pulsecraft.base.record import Number, PositiveNumber, Time
from pulsecraft.sequence.shaped.pulse import Filter, Modulation, ShapedPulse

_FULL_INVERSION = 5.0  # the adiabaticity that stands for 180 deg, which no finite one reaches
_FEWEST_STEPS = 512  # of the quadrature, for a phase that has no closed form


def _sweep(value: object) -> tuple[float, float]:
    ends = units.parse_array(value, "frequency")
    if ends.shape != (2,) or ends[0] == ends[1]:
        raise InputError(f"must be two different offsets, [first, last]; got {value!r:.80}")
    return float(ends[0]), float(ends[1])


class Swept(ShapedPulse):
    """A sweep from one offset to another. Its phase is zero at its centre, unless integrated."""

    _STRENGTHS = ("amplitude", "angle", "adiabaticity")
    # Whether the sweep's rate follows the square of the envelope. If not, it is constant.
    _HAS_UNIFORM_ADIABATICITY: ClassVar[bool] = False

    sweep: Annotated[tuple[float, float], BeforeValidator(_sweep)]
    adiabaticity: PositiveNumber | None = None
    compensate: bool = False

    @model_validator(mode="after")
    def _turns_at_most_pi(self) -> Self:
        if (self.angle or 0) > math.pi * (1 + 1e-9):
            raise InputError("a sweep turns the spin by at most 180 deg", "angle")
        return self

    @property
    def centre_frequency(self) -> float:
        """The offset from the carrier, in Hz, of the middle of the sweep."""
        return self.frequency + sum(self.sweep) / 2

    @property
    def _width(self) -> float:
        return self.sweep[1] - self.sweep[0]

    def _farthest_frequency(self) -> tuple[float, str]:
        return max(abs(self.frequency + end) for end in self.sweep), "sweep"

    @abstractmethod
    def _envelope(self, places: Array, duration: float) -> Array: ...

    def _closed_form(self, places: Array) -> tuple[Array, float] | None:
        """As `_integrated`, without the envelope, for a sweep that needs no quadrature."""
        return places**2 / 2, 1.0

    def _modulation(self, places: Array, duration: float, resonator: Filter | None) -> Modulation:
        if self.compensate and resonator is None:
            raise InputError("needs a resonator to make up for", "compensate")
        if not self.compensate and (closed := self._closed_form(places)):
            envelope, (turns, rate) = self._envelope(places, duration), closed
        else:
            envelope, turns, rate = self._integrated(
                places, duration, resonator if self.compensate else None
            )
        phase = 2 * np.pi * self._width * duration * turns
        if (adiabaticity := self._adiabaticity()) is None:
            return Modulation(envelope, phase, None)
        sweep_rate = rate * abs(self._width) / duration
        return Modulation(envelope, phase, math.sqrt(adiabaticity * sweep_rate / (2 * math.pi)))

    def _integrated(
        self, places: Array, duration: float, resonator: Filter | None
    ) -> tuple[Array, Array, float]:
        """The envelope, the phase in turns, and the central sweep rate over the envelope squared.

        Times are in durations, and frequencies in widths of the sweep. Compensation follows Doll et
        al., J. Magn. Reson. 230, 27 (2013): the time spent at a frequency grows as 1/|H|² there.
        """
        steps = max(_FEWEST_STEPS, 2 * len(places))
        plain = np.arange(steps + 1) / steps - 0.5  # the times without compensation
        is_uniform = self._HAS_UNIFORM_ADIABATICITY
        speed = self._envelope(plain, duration) ** 2 if is_uniform else np.ones(steps + 1)
        swept = _running_integral(speed, plain)
        frequency, times, rate = swept / swept[-1] - 0.5, plain, 1 / swept[-1]
        if resonator is not None:
            gain = np.abs(resonator.response(self.centre_frequency + self._width * frequency))
            power = np.maximum(gain, 1e-3 * gain.max()) ** 2  # a null must not take all the time
            spent = _running_integral(1 / power, plain)
            times = spent / spent[-1] - 0.5
            rate *= spent[-1] * np.interp(0, times, power)
        turns = _running_integral(frequency, times)
        turns -= turns.min() if self._width > 0 else turns.max()  # the least phase is zero
        envelope = self._envelope(
            np.interp(places, times, plain) if is_uniform else places, duration
        )
        return envelope, np.interp(places, times, turns), float(rate)

    def _adiabaticity(self) -> float | None:
        if self.angle is None:
            return self.adiabaticity
        # Landau and Zener: the share of the spins that stays behind is exp(-πQ/2).
        behind = max(math.cos(self.angle / 2) ** 2, 1e-300)
        return min(-2 / math.pi * math.log(behind), _FULL_INVERSION)


def _running_integral(values: Array, times: Array) -> Array:
    areas = (values[1:] + values[:-1]) * (times[1:] - times[:-1]) / 2
    return np.concatenate([[0], areas.cumsum()])


class Chirp(Swept):
    """A linear sweep with a flat top, whose edges may rise as a quarter of a sine.

    Args:
        duration: In seconds, or text such as ``"100 ns"``.
        sweep: The first and the last offset from the carrier, in Hz.
        rise: How long each edge lasts, in seconds: at most half the duration. By default 0.
        amplitude: The peak, as a share of full scale. It is 1 unless `angle` or `adiabaticity` is
            given instead.
        angle: The flip angle of an ideal, endless sweep, up to ``"180 deg"``.
        adiabaticity: The critical adiabaticity Q = 2π ν₁² / sweep rate, at the centre.
        phase: Added throughout, in radians or as text such as ``"90 deg"``.
        frequency: Added to both ends of `sweep`, in Hz.
        compensate: Sweep more slowly where the resonator passes less.

    Examples:
        >>> chirp = pc.Chirp(duration="200 ns", sweep=["-50 MHz", "50 MHz"], angle="90 deg")
        >>> round(float(abs(chirp.waveform("1 GS/s", rabi_frequency="25 MHz").samples).max()), 3)
        0.237
    """

    rise: Time = 0.0

    @model_validator(mode="after")
    def _edges_fit(self) -> Self:
        if 2 * self.rise > self.duration * (1 + 1e-9):
            half = units.show(self.duration / 2, "s")
            raise InputError(f"must be at most half the duration, {half}", "rise")
        return self

    def _envelope(self, places: Array, duration: float) -> Array:
        if not self.rise:
            return np.ones(len(places))
        return np.sin(np.pi / 2 * np.minimum((0.5 - np.abs(places)) * duration / self.rise, 1))


class WURST(Swept):
    """A linear sweep under the envelope 1 - |sin(πs/duration)|^order, s counted from the centre.

    Args:
        duration: In seconds, or text such as ``"100 ns"``.
        sweep: The first and the last offset from the carrier, in Hz.
        order: The higher, the steeper the edges. By default 20.
        amplitude: The peak, as a share of full scale. It is 1 unless `angle` or `adiabaticity` is
            given instead.
        angle: The flip angle of an ideal, endless sweep, up to ``"180 deg"``.
        adiabaticity: The critical adiabaticity Q = 2π ν₁² / sweep rate, at the centre.
        phase: Added throughout, in radians or as text such as ``"90 deg"``.
        frequency: Added to both ends of `sweep`, in Hz.
        compensate: Sweep more slowly where the resonator passes less.

    Examples:
        >>> pump = pc.WURST(duration="100 ns", sweep=["-5 MHz", "85 MHz"], order=20)
        >>> pump.centre_frequency, len(pump.waveform("1.6 GS/s"))
        (40000000.0, 160)
    """

    order: PositiveNumber = 20.0

    def _envelope(self, places: Array, duration: float) -> Array:
        return 1 - np.abs(np.sin(np.pi * places)) ** self.order


class HS(Swept):
    """A hyperbolic secant, sech[(beta/2) |2s/duration|^order] with s counted from the centre.

    The sweep's rate follows the square of the envelope, so every offset is passed equally
    adiabatically. Order 1 is EasySpin's ``sech/tanh``, and higher ones its ``sech/uniformQ``.

    Args:
        duration: In seconds, or text such as ``"100 ns"``.
        sweep: The first and the last offset from the carrier, in Hz.
        order: The n of HSn, 1 by default. The higher, the flatter the top.
        beta: The edges are sech(beta/2) of the peak. By default 10.6, which makes that 0.01.
        amplitude: The peak, as a share of full scale. It is 1 unless `angle` or `adiabaticity` is
            given instead.
        angle: The flip angle of an ideal, endless sweep, up to ``"180 deg"``.
        adiabaticity: The critical adiabaticity Q = 2π ν₁² / sweep rate, at the centre.
        phase: Added throughout, in radians or as text such as ``"90 deg"``.
        frequency: Added to both ends of `sweep`, in Hz.
        compensate: Sweep more slowly where the resonator passes less.

    Examples:
        >>> pulse = pc.HS(duration="200 ns", sweep=["-40 MHz", "40 MHz"], adiabaticity=5)
        >>> round(float(abs(pulse.waveform("1 GS/s", rabi_frequency="50 MHz").samples).max()), 2)
        0.82
    """

    _HAS_UNIFORM_ADIABATICITY = True

    order: Annotated[Number, Field(ge=1, le=100)] = 1.0
    beta: Annotated[PositiveNumber, Field(le=100)] = 10.6

    def _envelope(self, places: Array, duration: float) -> Array:
        return 1 / np.cosh(self.beta / 2 * np.abs(2 * places) ** self.order)

    def _closed_form(self, places: Array) -> tuple[Array, float] | None:
        if self.order != 1:
            return None
        half_width = 0.5 / math.tanh(self.beta / 2)  # of the endless sweep
        return half_width * np.log(np.cosh(self.beta * places)) / self.beta, half_width * self.beta
