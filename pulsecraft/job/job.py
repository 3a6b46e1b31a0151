"""What to design: the target, the noise, the ranges to be robust over, and the limits."""

import math
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, PlainValidator, model_validator

import pulsecraft.job.spins as spins
from pulsecraft.base import units
from pulsecraft.base.errors import InputError, located, suggest
from pulsecraft.base.record import (
    Fraction,
    PositiveFrequency,
    PositiveRate,
    PositiveTime,
    Record,
    Whole,
    folded,
)
from pulsecraft.base.sizes import MAX_PULSES, MAX_STARTS
from pulsecraft.hardware.profile import Profile
from pulsecraft.job.band import Band
from pulsecraft.job.ensemble import Ensemble
from pulsecraft.job.lineshape import LineShape
from pulsecraft.job.shapes import SHAPES, ShapeLimits
from pulsecraft.noise.fluctuator import NO_NOISE, Fluctuator, largest_shift
from pulsecraft.sequence.target import Target, as_target
from pulsecraft.sequence.waveform import refuse_too_many_samples

_FASTEST_IN_SAMPLE_RATES = 10


def _duration(value: object) -> float | str:
    return "auto" if folded(value) == "auto" else units.positive(value, "time")


def _shape(value: object) -> str:
    if (name := str(folded(value))) not in SHAPES:
        raise InputError(f"{value!r:.80} is unknown; {suggest(name, SHAPES)}")
    return name


def _target(value: Target | str | None) -> Target | None:
    return None if value is None else as_target(value)


def checked_noise(value: object) -> Fluctuator:
    if value is None:
        return NO_NOISE
    if not isinstance(value, Fluctuator):
        raise InputError(f"must be a Fluctuator; got {value!r:.80}")
    return value


def refuse_faster_than_samples(hertz: dict[str, float], noise: Fluctuator, awg: Profile) -> None:
    """Raise if a frequency, given by its key, or the noise can only be in the wrong unit."""
    hertz = hertz | {"noise.levels": float(abs(noise.levels).max())}
    for number, peak in enumerate(noise.peaks, start=1):
        hertz |= {
            f"noise.peak[{number}].{k}": getattr(peak, k) for k in ("frequency", "width", "rms")
        }
    for key, frequency in hertz.items():
        if frequency > _FASTEST_IN_SAMPLE_RATES * awg.rate:
            given, rate = units.show(frequency, "Hz"), units.show(awg.rate, "S/s")
            raise InputError(f"{given} is far above the sample rate, {rate}", key)


class Job(Record):
    """A design problem: what the pulse should do, to which spins, on which instrument.

    Quantities are SI numbers or text with a unit. The fields are the keys of a job file.

    Args:
        rabi_frequency: The spin's nutation frequency at full scale, in Hz.
        target: A `Gate`, a gate's name, or a `StateTransfer`. Give this or `bands`.
        noise: The dephasing and relaxation, as a `Fluctuator`. By default there is none.
        hardware: The instrument's `Profile`, with its sample rate and bits.
        duration: The length of the window in seconds, or ``"auto"`` to search it too.
        pulses: The most pulses, or the most bursts of a smooth shape. By default, two for each
            pi of drive, and more over a wide line. A free shape has no such limit.
        duty_cycle: The largest share of the window's samples that may be driven.
        shape: ``"rectangular"``, ``"smooth"``, or ``"free"``, in which every sample is a variable.
        bandwidth: For a smooth shape, 99% of the energy lies within this of the carrier, in Hz.
            With no `slew_rate` either, it is 5 Rabi frequencies.
        slew_rate: For a smooth shape, the fastest change of i + iq, in full scales per second.
        min_duration: The shortest window that ``"auto"`` tries, in seconds.
        max_duration: The longest window that ``"auto"`` tries, in seconds.
        detuning: The static offset lies within plus or minus this, in Hz, or within the pair
            ``[low, high]``.
        amplitude_error: The drive is off by up to this fraction, either way.
        starts: How many random starts the search takes. By default, as suits the job.
        seed: Seeds the starts; 0 by default. The same job and seed give the same samples.
        name: The title of the report.
        lines: The centres of hyperfine lines, in Hz. `detuning` or `lineshape` applies about each.
        lineshape: The density of spins against offset, as a `LineShape`. It replaces `detuning`.
            With `bands`, it weights the mean within them.
        bands: Ranges of offset, each a `Band` with its own target. They replace `target` and
            `detuning`.
        minimize: Which error the search lowers: ``"worst"``, or ``"mean"``, which is the default
            with a line shape.

    Examples:
        >>> job = pc.Job(
        ...     rabi_frequency="10 MHz",
        ...     target="H",
        ...     noise=pc.paper_noise("10 MHz"),
        ...     hardware=pc.profile("generic", sample_rate="1 GS/s", dac_bits=14),
        ...     duration="300 ns",
        ...     detuning="100 kHz",
        ... )
        >>> job.samples
        300
    """

    rabi_frequency: PositiveFrequency
    target: Annotated[Target | None, PlainValidator(_target)] = None
    noise: Annotated[Fluctuator, PlainValidator(checked_noise)] = NO_NOISE
    hardware: Profile
    duration: Annotated[float | Literal["auto"], PlainValidator(_duration)]
    pulses: Annotated[Whole, Field(ge=1, le=MAX_PULSES)] | None = None
    duty_cycle: Annotated[Fraction, Field(gt=0, le=1)] = 1.0
    shape: Annotated[str, PlainValidator(_shape)] = "rectangular"
    bandwidth: PositiveFrequency | None = None
    slew_rate: PositiveRate | None = None
    min_duration: PositiveTime | None = None
    max_duration: PositiveTime | None = None
    detuning: Annotated[spins.Detuning, PlainValidator(spins.checked_detuning)] = 0.0
    amplitude_error: Annotated[Fraction, Field(lt=1)] = 0.0
    starts: Annotated[Whole, Field(ge=1, le=MAX_STARTS)] | None = None
    seed: Annotated[Whole, Field(ge=0)] | None = None
    name: str = ""
    lines: Annotated[tuple[float, ...], PlainValidator(spins.checked_lines)] = ()
    lineshape: Annotated[LineShape | None, PlainValidator(spins.checked_lineshape)] = None
    bands: Annotated[tuple[Band, ...], PlainValidator(spins.checked_bands)] = ()
    minimize: Annotated[Literal["worst", "mean"] | None, BeforeValidator(folded)] = None

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        with located("hardware"):
            self.hardware.require_complete()
        for key in ("bandwidth", "slew_rate"):
            if getattr(self, key) and not SHAPES[self.shape].is_smooth:
                raise InputError('applies only with shape = "smooth"', key)
        for key in ("min_duration", "max_duration"):
            if getattr(self, key) and self.duration != "auto":
                raise InputError('applies only with duration = "auto"', key)
        if (self.min_duration or 0) > (self.max_duration or math.inf):
            raise InputError("must not be above max_duration", "min_duration")
        offsets = {self._key_of_offsets(): self.ensemble.largest_offset}
        fastest = {"rabi_frequency": self.rabi_frequency} | offsets
        refuse_faster_than_samples(fastest, self.noise, self.hardware)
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
        """The samples in the window: the duration, stretched to the instrument's length step."""
        if self.duration == "auto":
            raise InputError('is "auto", but this needs a fixed length', "duration")
        step = self.hardware.length_step
        return step * math.ceil(self.hardware.whole_samples(self.duration) / step)

    @property
    def turning_frequency(self) -> float:
        """The fastest that the spin turns anywhere in the range, in Hz."""
        widest = self.ensemble.largest_offset + largest_shift(self.noise)
        return math.hypot(self.rabi_frequency * (1 + self.amplitude_error), widest)

    @property
    def ensemble(self) -> Ensemble:
        """The spins that this job is about."""
        offsets = self.bands, self.detuning, self.lines, self.lineshape
        return spins.ensemble_of(self.target, *offsets, self.amplitude_error, self.minimize)

    def _key_of_offsets(self) -> str:
        """The key that does most to put spins far from the carrier."""
        if 2 * max(map(abs, self.lines), default=0) > self.ensemble.largest_offset:
            return "lines"
        return "bands" if self.bands else "lineshape" if self.lineshape else "detuning"

    @property
    def shape_limits(self) -> ShapeLimits:
        """What this job's shape asks of the samples."""
        figures = self.pulses, self.bandwidth, self.slew_rate, self.rabi_frequency
        return SHAPES[self.shape].with_figures(*figures)

    @property
    def smooth_bandwidth(self) -> float | None:
        """The bandwidth that a smooth shape must keep, in Hz."""
        return self.shape_limits.bandwidth
