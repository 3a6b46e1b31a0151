"""What all shaped pulses share: their strength, phase and frequency, and how they are sampled."""

from abc import abstractmethod
from typing import Annotated, ClassVar, NamedTuple, Protocol, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from pulsecraft.base import angles, units
from pulsecraft.base.arrays import Array, Samples
from pulsecraft.base.errors import InputError, log
from pulsecraft.base.record import Fraction, Frequency, PositiveTime, Record
from pulsecraft.base.units import Quantity
from pulsecraft.sequence.waveform import Waveform, refuse_too_many_samples

_ON_GRID = 1e-6  # in samples


class Filter(Protocol):
    """A resonator, as far as a sweep needs to know it."""

    def response(self, frequency: Array) -> Samples | Array: ...


class Modulation(NamedTuple):
    """A shape at some times: its envelope, which peaks at 1, and the phase that its sweep adds.

    `peak_rabi` is the Rabi frequency in Hz that its angle or adiabaticity asks for, if it has one.
    """

    envelope: Array
    phase: Array | float
    peak_rabi: float | None


def _radians(field: str) -> BeforeValidator:
    def parse(value: object) -> float:
        radians = units.parse(value, "angle")
        angles.warn_of_degrees([value], field)
        return radians

    return BeforeValidator(parse)


class ShapedPulse(Record):
    """The drive amplitude × A(t) × exp i[φ(t) + 2π f t + phase], for t from 0 to the duration."""

    _STRENGTHS: ClassVar[tuple[str, ...]] = ("amplitude", "angle")

    duration: PositiveTime
    amplitude: Annotated[Fraction, Field(le=1)] | None = None
    angle: Annotated[float, _radians("angle"), Field(gt=0)] | None = None
    phase: Annotated[float, _radians("phase")] = 0.0
    frequency: Frequency = 0.0

    @model_validator(mode="after")
    def _has_one_strength(self) -> Self:
        if len(given := self._strengths_given()) > 1:
            raise InputError(f"give `{given[0]}` or `{given[1]}`, not both", given[1])
        return self

    def _strengths_given(self) -> list[str]:
        return [key for key in self._STRENGTHS if getattr(self, key) is not None]

    @property
    def centre_frequency(self) -> float:
        """The offset from the carrier, in Hz, of the pulse or of the middle of its sweep."""
        return self.frequency

    def waveform(
        self,
        sample_rate: Quantity,
        *,
        rabi_frequency: Quantity | None = None,
        resonator: Filter | None = None,
    ) -> Waveform:
        """The pulse alone, with no rounding to a DAC and no intermediate frequency.

        Each sample holds the shape's value at the middle of its period, so N periods give N
        samples. EasySpin gives the N + 1 values at their edges. A duration off the grid becomes
        the nearest on it, with a notice. `pulsecraft.sample` gives what an instrument plays.

        Args:
            sample_rate: In samples per second, or text such as ``"1 GS/s"``.
            rabi_frequency: That at full scale, in Hz. It is needed if the pulse is given by its
                angle or adiabaticity.
            resonator: The `Resonator` that a sweep with `compensate` makes up for.

        Returns:
            The samples, in units of full scale.

        Raises:
            InputError: If the pulse needs more than full scale, or faster samples.

        Examples:
            >>> pulse = pc.Gaussian(duration="4 ns", fwhm="3 ns")
            >>> pulse.waveform("1 GS/s").i.round(3).tolist()
            [0.5, 0.926, 0.926, 0.5]
        """
        rate = units.positive(sample_rate, "sample rate", "sample_rate")
        self._refuse_aliasing(rate)
        drive, peak_rabi = full_scale_drive(self, self._sample_count(rate), rate, resonator)
        return Waveform(self._peak(peak_rabi, rabi_frequency) * drive, rate)

    @abstractmethod
    def _modulation(self, places: Array, duration: float, resonator: Filter | None) -> Modulation:
        """The shape at evenly spaced `places`, which count from the centre in durations."""

    def _farthest_frequency(self) -> tuple[float, str]:
        """How far from the carrier the pulse goes, in Hz, and the field that says so."""
        return abs(self.frequency), "frequency"

    def _refuse_aliasing(self, rate: float) -> None:
        farthest, field = self._farthest_frequency()
        if farthest > rate / 2:
            cause = f"{units.show(farthest, 'Hz')} from the carrier is past half the sample rate"
            raise InputError(f"{cause}, {units.show(rate, 'S/s')}", field)

    def _sample_count(self, rate: float) -> int:
        exact = self.duration * rate
        refuse_too_many_samples(exact, "duration", "; a bare number is in seconds")
        given = self.duration
        if not (count := round(exact)):
            cause = f"{units.show(given, 's')} rounds to no sample at all"
            raise InputError(f"{cause}; a sample lasts {units.show(1 / rate, 's')}", "duration")
        if abs(count - exact) > _ON_GRID:
            log.warning(
                "the %s pulse lasts %s, not %s, to fill whole samples",
                type(self).__name__,
                *(units.show(time, "s", 7) for time in (count / rate, given)),
            )
        return count

    def _peak(self, peak_rabi: float | None, rabi_frequency: Quantity | None) -> float:
        if peak_rabi is None:
            return 1.0 if self.amplitude is None else self.amplitude
        (field,) = self._strengths_given()
        if rabi_frequency is None:
            raise InputError(f"is required for a pulse given by its {field}", "rabi_frequency")
        rabi = units.positive(rabi_frequency, "frequency", "rabi_frequency")
        if peak_rabi > rabi * (1 + 1e-9):
            raise InputError(
                f"needs a Rabi frequency of {units.show(peak_rabi, 'Hz', 4)}, but full scale gives "
                f"{units.show(rabi, 'Hz')}; lengthen the pulse, or give its amplitude instead",
                field,
            )
        return min(peak_rabi / rabi, 1.0)


def full_scale_drive(
    pulse: ShapedPulse, count: int, rate: float, resonator: Filter | None
) -> tuple[Samples, float | None]:
    """`count` samples of `pulse` at amplitude 1, unchecked, and its `Modulation.peak_rabi`."""
    middles = np.arange(0.5, count) / count
    envelope, swept, peak_rabi = pulse._modulation(middles - 0.5, count / rate, resonator)
    phase = 2 * np.pi * pulse.centre_frequency * count / rate * middles + (swept + pulse.phase)
    return envelope * np.exp(1j * phase), peak_rabi
