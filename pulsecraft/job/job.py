"""What to design: the target, the noise, the ranges to be robust over, and the limits."""

import math
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, PlainValidator, model_validator

from pulsecraft.base import units
from pulsecraft.base.errors import InputError, located
from pulsecraft.base.record import (
    Fraction,
    Frequency,
    PositiveFrequency,
    PositiveRate,
    PositiveTime,
    Record,
    Whole,
    folded,
)
from pulsecraft.base.sizes import MAX_PULSES, MAX_STARTS
from pulsecraft.hardware.profile import Profile
from pulsecraft.noise.fluctuator import Fluctuator
from pulsecraft.sequence.target import Target, as_target
from pulsecraft.sequence.waveform import refuse_too_many_samples

_DEFAULT_BANDWIDTH_IN_RABI = 5
_FASTEST_IN_SAMPLE_RATES = 10


def _duration(value: object) -> float | str:
    return "auto" if folded(value) == "auto" else units.positive(value, "time")


def _noise(value: object) -> Fluctuator:
    if not isinstance(value, Fluctuator):
        raise InputError(f"must be a Fluctuator; got {value!r:.80}")
    return value


class Job(Record):
    """A design problem. Quantities are SI numbers or text with a unit, as in a job file.

    The static offset lies within ±`detuning`, and the drive is off by up to the fraction
    `amplitude_error`. `bandwidth` and `slew_rate` (full scales per second) bound a smooth shape.
    """

    rabi_frequency: PositiveFrequency
    target: Annotated[Target, PlainValidator(as_target)]
    noise: Annotated[Fluctuator, PlainValidator(_noise)]
    hardware: Profile
    duration: Annotated[float | Literal["auto"], PlainValidator(_duration)]
    pulses: Annotated[Whole, Field(ge=1, le=MAX_PULSES)] | None = None
    duty_cycle: Annotated[Fraction, Field(gt=0, le=1)] = 1.0
    shape: Annotated[Literal["rectangular", "smooth"], BeforeValidator(folded)] = "rectangular"
    bandwidth: PositiveFrequency | None = None
    slew_rate: PositiveRate | None = None
    min_duration: PositiveTime | None = None
    max_duration: PositiveTime | None = None
    detuning: Annotated[Frequency, Field(ge=0)] = 0.0
    amplitude_error: Annotated[Fraction, Field(lt=1)] = 0.0
    starts: Annotated[Whole, Field(ge=1, le=MAX_STARTS)] | None = None
    seed: Annotated[Whole, Field(ge=0)] | None = None
    name: str = ""

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        with located("hardware"):
            self.hardware.require_complete()
        for key in ("bandwidth", "slew_rate"):
            if getattr(self, key) and self.shape != "smooth":
                raise InputError('applies only with shape = "smooth"', key)
        for key in ("min_duration", "max_duration"):
            if getattr(self, key) and self.duration != "auto":
                raise InputError('applies only with duration = "auto"', key)
        if (self.min_duration or 0) > (self.max_duration or math.inf):
            raise InputError("must not be above max_duration", "min_duration")
        levels = float(abs(self.noise.levels).max())
        for key, hertz in (
            ("rabi_frequency", self.rabi_frequency),
            ("detuning", self.detuning),
            ("noise.levels", levels),
        ):
            if hertz > _FASTEST_IN_SAMPLE_RATES * self.hardware.rate:
                rate = units.show(self.hardware.rate, "S/s")
                raise InputError(
                    f"{units.show(hertz, 'Hz')} is far above the sample rate, {rate}",
                    key,
                )
        for key in ("duration", "min_duration", "max_duration"):
            if isinstance(seconds := getattr(self, key), float):
                count = seconds * self.hardware.rate
                hint = f". This is {units.show(seconds, 's')}: a bare number is in seconds"
                refuse_too_many_samples(count, key, hint)
                if count < 1 - 1e-9:
                    raise InputError(f"{units.show(seconds, 's')} is less than one sample", key)
        return self

    @property
    def samples(self) -> int:
        """The samples in the gate's window: the duration, stretched to the length step."""
        if self.duration == "auto":
            raise InputError('is "auto", but this needs a fixed length', "duration")
        step = self.hardware.length_step
        return step * math.ceil(self.hardware.whole_samples(self.duration) / step)

    @property
    def turning_frequency(self) -> float:
        """The fastest that the spin turns anywhere in the range, in Hz."""
        widest = self.detuning + float(abs(self.noise.levels).max())
        return math.hypot(self.rabi_frequency * (1 + self.amplitude_error), widest)

    @property
    def smooth_bandwidth(self) -> float | None:
        """The bandwidth a smooth shape must keep: 5 Rabi frequencies if no limit is stated."""
        if self.shape == "smooth" and not self.bandwidth and not self.slew_rate:
            return _DEFAULT_BANDWIDTH_IN_RABI * self.rabi_frequency
        return self.bandwidth
