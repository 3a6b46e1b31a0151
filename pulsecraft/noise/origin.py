"""How a noise model was given, which its levels and rates alone do not tell."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from pulsecraft.base.errors import InputError
from pulsecraft.base.record import (
    Fraction,
    Frequency,
    Number,
    PositiveFrequency,
    PositiveTime,
    Record,
)


class MeasuredT2(Record):
    """A T2 and the sequence that measured it. `t1` is the relaxation that counted toward it."""

    t2: PositiveTime
    sequence: Literal["ramsey", "echo", "carr-purcell"]
    duty_cycle: Annotated[Fraction, Field(gt=0, le=1)] | None = None
    rabi_frequency: PositiveFrequency | None = None
    t1: PositiveTime | None = None

    @model_validator(mode="after")
    def _has_its_pulses(self) -> Self:
        for key in ("duty_cycle", "rabi_frequency"):
            if self.sequence == "carr-purcell" and getattr(self, key) is None:
                raise InputError("is required for the sequence 'carr-purcell'", key)
        return self


class PowerLaw(Record):
    """The law that a fluctuator's jumps follow. Unless a T2 was `measured`, `rms` was given."""

    exponent: Annotated[Number, Field(ge=0, le=2)]
    band: tuple[PositiveFrequency, PositiveFrequency]
    rms: Frequency
    measured: MeasuredT2 | None = None


class Origin(Record):
    """The name of the file that held the noise, without its folder, and the law of its jumps."""

    file: str | None = None
    power_law: PowerLaw | None = None

    def of_jumps(self, factor: float = 1.0) -> "Origin":
        """What stays true when the jumps are scaled by `factor` and all else may have changed."""
        law = self.power_law
        if law and factor != 1:
            law = law.replace(rms=law.rms * factor, measured=None)
        return Origin(power_law=law) if law else UNKNOWN


UNKNOWN = Origin.model_construct()
