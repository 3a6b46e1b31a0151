"""The facts about an instrument. `Profile` adds what can be done with them."""

import math
from typing import Annotated

from pydantic import Field

from pulsecraft import units
from pulsecraft.errors import InputError
from pulsecraft.hardware.amplifier import Amplifier
from pulsecraft.hardware.resonator import Resonator
from pulsecraft.record import Frequency, Record, SampleRate, Time, Whole
from pulsecraft.sizes import MAX_SAMPLES

# A time this close to the grid, in samples, is on it. It absorbs rounding at any time scale.
GRID_TOLERANCE = 1e-6


class Instrument(Record):
    """An AWG, with the amplifier and resonator behind it. Lengths are in samples.

    `sample_rate` is the rate in use, and `rate_ranges` the (lowest, highest) pairs that the
    instrument allows; with none, any rate will do. `required` names further keys that the user
    must supply, because no source gives them.
    """

    name: str = "generic"
    description: str = ""
    source: str = ""
    required: tuple[str, ...] = ()

    sample_rate: SampleRate | None = None
    rate_ranges: tuple[tuple[SampleRate, SampleRate], ...] = ()
    dac_bits: Annotated[Whole, Field(ge=2, le=32)] | None = None
    length_step: Annotated[Whole, Field(ge=1, le=MAX_SAMPLES)] = 1
    min_length: Annotated[Whole, Field(ge=0, le=MAX_SAMPLES)] = 0
    memory: Annotated[Whole, Field(ge=1)] | None = None
    format: str = "csv"
    conjugate: bool = False

    intermediate_frequency: Frequency = 0.0
    min_pulse: Time = 0.0
    min_gap: Time = 0.0
    amplifier: Amplifier = Amplifier()
    resonator: Resonator | None = None

    @property
    def rate(self) -> float:
        """The sample rate, where one must be known."""
        if self.sample_rate is None:
            raise self._missing("sample_rate")
        return self.sample_rate

    @property
    def full_scale(self) -> int:
        """The DAC code of amplitude 1."""
        if self.dac_bits is None:
            raise self._missing("dac_bits")
        return 2 ** (self.dac_bits - 1) - 1

    def whole_samples(self, seconds: float) -> int:
        """The fewest samples that last at least this long."""
        return math.ceil(seconds * self.rate - GRID_TOLERANCE)

    def samples_within(self, seconds: float) -> int:
        """The most samples that last at most this long."""
        return math.floor(seconds * self.rate + GRID_TOLERANCE)

    @property
    def silent_samples(self) -> int:
        """The zeros that end a window, so that the resonator rings down inside the gate."""
        return self.whole_samples(self.resonator.ring_down) if self.resonator else 0

    def allows_rate(self, rate: float) -> bool:
        """Whether the instrument can be clocked at `rate`."""
        return not self.rate_ranges or any(
            low * (1 - 1e-9) <= rate <= high * (1 + 1e-9) for low, high in self.rate_ranges
        )

    def require_complete(self) -> None:
        """Raise unless everything a design needs is known and consistent."""
        for key in ("sample_rate", "dac_bits", *self.required):
            if key not in self.model_fields_set or getattr(self, key) is None:
                raise self._missing(key)
        if not self.allows_rate(self.rate):
            allowed = ", ".join(
                " to ".join(dict.fromkeys(units.show(end, "S/s") for end in pair))
                for pair in self.rate_ranges
            )
            got = units.show(self.rate, "S/s")
            raise InputError(f"{self.name} runs at {allowed}; got {got}", "sample_rate")
        if abs(self.intermediate_frequency) >= self.rate / 2:
            raise InputError("must be below half the sample rate", "intermediate_frequency")
        if self.amplifier.max_duty and not self.amplifier.repetition_time:
            raise InputError("is required to judge max_duty", "amplifier.repetition_time")

    def _missing(self, key: str) -> InputError:
        return InputError(f"is required: the profile {self.name!r} does not fix it", key)
