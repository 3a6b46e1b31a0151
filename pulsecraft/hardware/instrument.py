"""The facts about an instrument. `Profile` adds what can be done with them."""

import itertools
import math
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from pulsecraft.base import units
from pulsecraft.base.errors import InputError
from pulsecraft.base.record import Frequency, Record, SampleRate, SignedTime, Time, Whole
from pulsecraft.base.sizes import MAX_SAMPLES
from pulsecraft.hardware.amplifier import Amplifier, require_covered
from pulsecraft.hardware.resonator import Resonator

# A time this close to the grid, in samples, is on it. It absorbs rounding at any time scale.
GRID_TOLERANCE = 1e-6


class Instrument(Record):
    """An AWG, with the amplifier and resonator behind it. `Profile` describes the fields."""

    name: str = "generic"
    description: str = ""
    source: str = ""
    unknown: tuple[Literal["rate_ranges", "length_step", "min_length", "memory"], ...] = ()

    sample_rate: SampleRate | None = None
    rate_ranges: tuple[tuple[SampleRate, SampleRate], ...] = ()
    dac_bits: Annotated[Whole, Field(ge=2, le=32)] | None = None
    max_dac_bits: Annotated[Whole, Field(ge=4, le=32)] | None = None
    marker_bits: Annotated[Whole, Field(ge=0, le=2)] = 0
    length_step: Annotated[Whole, Field(ge=1, le=MAX_SAMPLES)] = 1
    min_length: Annotated[Whole, Field(ge=0, le=MAX_SAMPLES)] = 0
    memory: Annotated[Whole, Field(ge=1)] | None = None
    format: str = "csv"
    conjugate: bool = False
    marker: bool | None = None

    intermediate_frequency: Frequency = 0.0
    min_pulse: Time = 0.0
    min_gap: Time = 0.0
    protection_lead: SignedTime | None = None
    protection_tail: SignedTime | None = None
    detection_offset: SignedTime | None = None
    amplifier: Amplifier = Amplifier()
    resonator: Resonator | None = None

    @model_validator(mode="after")
    def _settle_bits(self) -> Self:
        if any(low > high for low, high in self.rate_ranges):
            raise InputError("each pair must be the lowest rate, then the highest", "rate_ranges")
        if self.dac_bits is None:
            vars(self)["dac_bits"] = self.available_bits
        elif self.available_bits and self.dac_bits > self.available_bits:
            beside = " beside the gate marker" if self.available_bits != self.max_dac_bits else ""
            cause = f"{self.name} has {self.available_bits} bits{beside}; got {self.dac_bits}"
            raise InputError(cause, "dac_bits")
        return self

    @model_validator(mode="after")
    def _covers_pulses(self) -> Self:
        require_covered(self.protection_lead or 0, self.protection_tail or 0, "protection")
        return self

    @property
    def writes_marker(self) -> bool:
        """Whether exports carry the gate marker: `marker`, or else if the amplifier is gated."""
        return self.amplifier.is_gated if self.marker is None else self.marker

    @property
    def available_bits(self) -> int | None:
        """The bits that the instrument has for a sample, if its profile says."""
        return self.max_dac_bits and self.max_dac_bits - self.marker_bits * self.writes_marker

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
    def gate_margins(self) -> tuple[int, int]:
        """The samples by which the amplifier is unblanked before and after a pulse."""
        return self._margin(self.amplifier.gate_lead), self._margin(self.amplifier.gate_tail)

    @property
    def protection_margins(self) -> tuple[int, int] | None:
        """The samples by which the receiver is protected before and after a pulse, if it is."""
        if self.protection_lead is None and self.protection_tail is None:
            return None
        return self._margin(self.protection_lead or 0), self._margin(self.protection_tail or 0)

    @property
    def trigger_shift(self) -> int:
        """The samples by which the detection trigger is played after the detection window."""
        return self._margin(self.detection_offset or 0)

    def _margin(self, seconds: float) -> int:
        # Capped, so that a time in the wrong unit is refused as too long and cannot overflow.
        longest = 2 * MAX_SAMPLES / self.rate
        return self.whole_samples(max(-longest, min(seconds, longest)))

    @property
    def silent_samples(self) -> int:
        """The zeros that end a window, so that the resonator rings down inside it."""
        return self.whole_samples(self.resonator.ring_down) if self.resonator else 0

    def at_rate(self, rate: float) -> Self:
        """An unchecked copy clocked at `rate`, to measure samples that came at that rate."""
        return self.model_copy(update={"sample_rate": rate})

    def show_rates(self) -> str:
        """The allowed rates as text, such as ``"125 MS/s to 8 GS/s"``."""
        singles = {low for low, high in self.rate_ranges if low == high}
        parts, divided = [], set()
        for clock in sorted(singles, reverse=True):
            count = next(n for n in itertools.count() if clock / 2 ** (n + 1) not in singles)
            if count > 1 and clock not in divided:
                divided |= {clock / 2**n for n in range(count + 1)}
                parts.append(f"{units.show(clock, 'S/s')} / 2^n for n = 0 to {count}")
        parts += (
            " to ".join(dict.fromkeys(units.show(end, "S/s") for end in (low, high)))
            for low, high in self.rate_ranges
            if low != high or low not in divided
        )
        return ", ".join(parts)

    def allows_rate(self, rate: float) -> bool:
        """Whether the instrument can be clocked at `rate`."""
        return not self.rate_ranges or any(
            low * (1 - 1e-9) <= rate <= high * (1 + 1e-9) for low, high in self.rate_ranges
        )

    def require_complete(self) -> None:
        """Raise unless everything a design needs is known and consistent."""
        for key in ("sample_rate", "dac_bits"):
            if getattr(self, key) is None:
                raise self._missing(key)
        if not self.allows_rate(self.rate):
            allowed, got = self.show_rates(), units.show(self.rate, "S/s")
            raise InputError(f"{self.name} runs at {allowed}; got {got}", "sample_rate")
        if abs(self.intermediate_frequency) >= self.rate / 2:
            raise InputError("must be below half the sample rate", "intermediate_frequency")
        self.require_repetition_time()

    def require_repetition_time(self) -> None:
        """Raise if the amplifier has a duty limit that cannot be judged."""
        if self.amplifier.max_duty and not self.amplifier.repetition_time:
            raise InputError("is required to judge max_duty", "amplifier.repetition_time")

    def _missing(self, key: str) -> InputError:
        return InputError(f"is required: the profile {self.name!r} does not fix it", key)
