"""A named pulse of an experiment: its shape, what of it is swept, and its phase cycle."""

from typing import Annotated, Any, Self

import numpy as np
from pydantic import PlainValidator, StrictBool, model_validator

from pulsecraft.base import angles, units
from pulsecraft.base.arrays import Samples
from pulsecraft.base.errors import InputError
from pulsecraft.base.record import Record
from pulsecraft.base.sizes import MAX_STEPS
from pulsecraft.experiment.sweep import Setting, Sweep, checked_setting, ends, value_at
from pulsecraft.hardware.instrument import Instrument
from pulsecraft.scoring.result import Design
from pulsecraft.sequence.shaped import Rectangular, ShapedPulse
from pulsecraft.sequence.waveform import Waveform, demodulated, refuse_too_many_samples

# What can be swept, with its dimension.
SETTINGS: dict[str, units.Dimension] = {
    "duration": "time",
    "amplitude": "fraction",
    "angle": "angle",
    "phase": "angle",
    "frequency": "frequency",
}


def _setting(name: str) -> PlainValidator:
    return PlainValidator(lambda v: None if v is None else checked_setting(v, SETTINGS[name], name))


def _phases(name: str) -> PlainValidator:
    def parse(value: Any) -> tuple[float, ...]:
        radians = units.parse_array(value, "angle")
        if radians.ndim != 1:
            raise InputError(f'must be a list, such as ["0 deg", "180 deg"]; got {value!r:.80}')
        if len(radians) > MAX_STEPS:
            raise InputError(f"{len(radians)} steps is past the limit of {MAX_STEPS}")
        angles.warn_of_degrees(value, name)
        return tuple(radians.tolist())

    return PlainValidator(parse)


def _shape(value: object) -> ShapedPulse | Waveform | None:
    if isinstance(value, Design):
        return value.job.hardware.baseband(value.waveform)
    if value is not None and not isinstance(value, ShapedPulse | Waveform):
        cause = "must be a shaped pulse such as a WURST, a Design or a Waveform"
        raise InputError(f"{cause}; got {value!r:.80}")
    return value


class ExperimentPulse(Record):
    """A pulse of an `Experiment`. The fields are the keys of a `[pulse.NAME]` table.

    Each of `duration`, `amplitude`, `angle`, `phase` and `frequency` may be a `Sweep`, and
    replaces the shape's own.

    Args:
        shape: A shaped pulse such as a `WURST`; or a `Design` or `Waveform`, whose whole window is
            played. By default the pulse is rectangular.
        duration: In seconds, or text such as ``"20 ns"``.
        amplitude: The peak, as a share of full scale; by default 1. It scales a design or waveform.
        angle: Instead of `amplitude`: the flip angle, before the amplifier and the resonator.
        phase: In radians, or text such as ``"90 deg"``, which is +y.
        frequency: The offset from the carrier, in Hz. Its phase counts from the sequence's start.
        phase_cycle: The phase added to the pulse at each step.
        receiver: The phase added to the receiver at each of those steps; by default 0.
        optimize: Whether its samples are to be designed, for the largest signal.

    Examples:
        >>> steps = ["0 deg", "180 deg"]
        >>> pulse = pc.ExperimentPulse(duration="10 ns", phase_cycle=steps, receiver=steps)
        >>> len(pulse.phase_cycle)
        2
    """

    shape: Annotated[ShapedPulse | Waveform | None, PlainValidator(_shape)] = None
    duration: Annotated[Setting | None, _setting("duration")] = None
    amplitude: Annotated[Setting | None, _setting("amplitude")] = None
    angle: Annotated[Setting | None, _setting("angle")] = None
    phase: Annotated[Setting | None, _setting("phase")] = None
    frequency: Annotated[Setting | None, _setting("frequency")] = None
    phase_cycle: Annotated[tuple[float, ...], _phases("phase_cycle")] = ()
    receiver: Annotated[tuple[float, ...], _phases("receiver")] = ()
    optimize: StrictBool = False

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.shape is None and self.duration is None:
            raise InputError("is required, unless the pulse is a design or a file", "duration")
        if self.amplitude is not None and self.angle is not None:
            raise InputError("give `amplitude` or `angle`, not both", "angle")
        for key in ("duration", "amplitude", "angle"):
            if (setting := getattr(self, key)) is None:
                continue
            if key != "amplitude" and isinstance(self.shape, Waveform):
                raise InputError("cannot go with a design or a file, whose samples fix it", key)
            if min(ends(setting)) < 0:
                raise InputError(f"must not be negative; reaches {min(ends(setting)):g}", key)
        if self.duration is not None and not max(ends(self.duration)):
            raise InputError("must be above zero", "duration")
        if self.receiver and len(self.receiver) != len(self.phase_cycle):
            cause = f"has {len(self.receiver)} phases, but phase_cycle has {len(self.phase_cycle)}"
            raise InputError(f"{cause}; give one for each step", "receiver")
        for key in ("duration", "amplitude", "angle"):
            if self.optimize and isinstance(getattr(self, key), Sweep):
                raise InputError("cannot be swept in a pulse with optimize = true", key)
        return self


def setting_at(pulse: ExperimentPulse, key: str, point: int) -> float:
    """The duration, phase or frequency at a point: the pulse's own, or else its shape's."""
    setting = getattr(pulse, key)
    return getattr(pulse.shape, key, 0.0) if setting is None else value_at(setting, point)


def baseband_samples(
    pulse: ExperimentPulse, point: int, hardware: Instrument, rabi_frequency: float
) -> tuple[Samples, float]:
    """The samples without `phase` and `frequency`, and the pulse's length before rounding."""
    rate, frequency = hardware.rate, setting_at(pulse, "frequency", point)
    if abs(frequency + hardware.intermediate_frequency) > rate / 2:
        cause = f"{units.show(frequency, 'Hz')} takes the pulse past half the sample rate"
        raise InputError(f"{cause}, {units.show(rate, 'S/s')}", "frequency")
    scale = 1.0 if pulse.amplitude is None else value_at(pulse.amplitude, point)
    if isinstance(pulse.shape, Waveform):
        if abs(pulse.shape.sample_rate / rate - 1) > 1e-9:
            own, played = (units.show(each, "S/s", 8) for each in (pulse.shape.sample_rate, rate))
            raise InputError(f"its samples are at {own}, but the hardware runs at {played}")
        samples = demodulated(pulse.shape, pulse.shape.intermediate_frequency).samples()
        return np.ones_like(samples) if pulse.optimize else scale * samples, float(len(samples))
    exact = setting_at(pulse, "duration", point) * rate
    refuse_too_many_samples(exact, "duration", "; a bare number is in seconds")
    count, angle = round(exact), None if pulse.angle is None else value_at(pulse.angle, point)
    if not count and not isinstance(pulse.duration, Sweep):
        cause = f"rounds to no sample at all; a sample lasts {units.show(1 / rate, 's')}"
        raise InputError(cause, "duration")
    if pulse.optimize:  # until it is designed, it may use every sample
        return np.ones(count, complex), exact
    if not count or angle == 0:
        return np.zeros(count, complex), exact
    shape = pulse.shape or Rectangular(duration=1)
    # Only a sweep that makes up for the resonator depends on where it lies.
    felt = frequency if getattr(shape, "compensate", False) else 0.0
    changes: dict[str, Any] = {"duration": count / rate, "phase": 0.0, "frequency": felt}
    if pulse.amplitude is not None or angle is not None:
        changes |= {key: None for key, _ in shape if key in ("amplitude", "adiabaticity")}
        changes["angle"] = angle and angles.in_radians(angle)
    samples = (
        shape.replace(**changes)
        .waveform(rate, rabi_frequency=rabi_frequency, resonator=hardware.resonator)
        .samples
    )
    return scale * samples * np.exp(-2j * np.pi * felt / rate * (np.arange(count) + 0.5)), exact
