"""An experiment: its sequence, the pulses and delays that it names, its spins and instrument."""

import math
from collections.abc import Callable, Iterator, Mapping
from typing import Annotated, Any, Self, TypeVar

from pydantic import Field, PlainValidator, model_validator

import pulsecraft.job.spins as spins
from pulsecraft.base import units
from pulsecraft.base.arrays import Samples
from pulsecraft.base.errors import InputError, located
from pulsecraft.base.record import Fraction, PositiveFrequency, PositiveTime, Record, Time, Whole
from pulsecraft.base.sizes import MAX_POINTS_TIMES_STEPS, MAX_REPEATS, MAX_STEPS
from pulsecraft.experiment.delays import is_name
from pulsecraft.experiment.elements import DETECT, Element, as_list, leaves, parse_sequence
from pulsecraft.experiment.pulse import SETTINGS, ExperimentPulse, baseband_samples, setting_at
from pulsecraft.experiment.sweep import Setting, Sweep, checked_setting
from pulsecraft.hardware.profile import Profile
from pulsecraft.job.ensemble import Ensemble
from pulsecraft.job.job import checked_noise, refuse_faster_than_samples
from pulsecraft.job.lineshape import LineShape
from pulsecraft.noise.fluctuator import NO_NOISE, Fluctuator
from pulsecraft.sequence.target import Gate
from pulsecraft.sequence.waveform import Waveform

_Value = TypeVar("_Value")


class _Named(Mapping[str, _Value]):
    """A dict that cannot be changed."""

    def __init__(self, items: dict[str, _Value]) -> None:
        self._items = items

    def __getitem__(self, name: str) -> _Value:
        return self._items[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)

    def __hash__(self) -> int:
        return hash(frozenset(self._items.items()))

    def __repr__(self) -> str:
        return repr(self._items)


def _by_name(check: Callable[[Any], object]) -> PlainValidator:
    def parse(value: object) -> _Named:
        if not isinstance(value, Mapping) or not all(isinstance(k, str) and k for k in value):
            raise InputError(f"must be a table by name; got {value!r:.80}")
        checked = {}
        for name, item in value.items():
            with located(name):
                checked[name] = check(item)
        return _Named(checked)

    return PlainValidator(parse)


def _pulse(value: Any) -> ExperimentPulse:
    if isinstance(value, ExperimentPulse):
        return value
    return ExperimentPulse(**value) if isinstance(value, dict) else ExperimentPulse(shape=value)


class Experiment(Record):
    """Several pulses, with their delays, sweeps and phase cycle, and when the signal is read.

    Quantities are SI numbers or text with a unit. The fields are the keys of an experiment file.

    Args:
        rabi_frequency: The spin's nutation frequency at full scale, in Hz.
        hardware: The instrument's `Profile`, with its sample rate and bits.
        sequence: In order: pulses' names, delays such as ``"2 * tau - 10 ns"``, each `Repeat`, and
            one ``"detect"``. A delay runs from the end of one element to the start of the next.
        pulses: By name, each an `ExperimentPulse`, or just a shaped pulse, `Design` or `Waveform`.
        delays: By name, each a time or a `Sweep`.
        detection: The length of the detection window, which is centred on ``"detect"``.
        shots: How often each step of each point is played.
        repetition_time: From one shot to the next, in seconds. By default the amplifier's.
        noise: The dephasing and relaxation, as a `Fluctuator`. By default there is none.
        detuning: The spins lie evenly within plus or minus this, in Hz, or within ``[low, high]``.
        amplitude_error: The drive is off by up to this fraction, evenly either way.
        lines: The centres of hyperfine lines, in Hz. `detuning` or `lineshape` applies about each.
        lineshape: The density of spins against offset, as a `LineShape`. It replaces `detuning`.
        name: The title of the report.

    Examples:
        >>> hahn = pc.Experiment(
        ...     rabi_frequency="25 MHz",
        ...     hardware=pc.profile("generic", sample_rate="1 GS/s", dac_bits=14),
        ...     sequence=["excite", "tau", "refocus", "tau", "detect"],
        ...     pulses={
        ...         "excite": pc.Rectangular(duration="10 ns"),
        ...         "refocus": pc.Rectangular(duration="20 ns"),
        ...     },
        ...     delays={"tau": pc.Sweep(start="200 ns", step="100 ns", points=8)},
        ... )
        >>> hahn.points, hahn.steps
        (8, 1)
    """

    rabi_frequency: PositiveFrequency
    hardware: Profile
    sequence: Annotated[tuple[Element, ...], PlainValidator(as_list)]
    pulses: Annotated[Mapping[str, ExperimentPulse], _by_name(_pulse)]
    delays: Annotated[Mapping[str, Setting], _by_name(lambda v: checked_setting(v, "time"))] = (
        _Named({})
    )
    detection: Time = 0.0
    shots: Annotated[Whole, Field(ge=1, le=MAX_REPEATS)] = 1
    repetition_time: PositiveTime | None = None
    noise: Annotated[Fluctuator, PlainValidator(checked_noise)] = NO_NOISE
    detuning: Annotated[spins.Detuning, PlainValidator(spins.checked_detuning)] = 0.0
    amplitude_error: Annotated[Fraction, Field(lt=1)] = 0.0
    lines: Annotated[tuple[float, ...], PlainValidator(spins.checked_lines)] = ()
    lineshape: Annotated[LineShape | None, PlainValidator(spins.checked_lineshape)] = None
    name: str = ""

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        self._settle_hardware()
        self._check_names()
        vars(self)["sequence"] = parse_sequence(self.sequence, self.pulses, self.delays)
        self._check_sizes()
        offsets = next((key for key in ("lineshape", "lines") if getattr(self, key)), "detuning")
        fastest = {"rabi_frequency": self.rabi_frequency, offsets: self.ensemble.largest_offset}
        refuse_faster_than_samples(fastest, self.noise, self.hardware)
        for name, pulse in self.pulses.items():
            with located(f"pulses.{name}"):
                for point in {0, self.points - 1}:
                    baseband_samples(pulse, point, self.hardware, self.rabi_frequency)
        return self

    def _settle_hardware(self) -> None:
        amplifier = self.hardware.amplifier
        if self.repetition_time and self.repetition_time != amplifier.repetition_time:
            amplifier = amplifier.model_copy(update={"repetition_time": self.repetition_time})
            vars(self)["hardware"] = self.hardware.model_copy(update={"amplifier": amplifier})
        vars(self)["repetition_time"] = amplifier.repetition_time
        if amplifier.max_duty and not self.repetition_time:
            raise InputError("is required to judge the amplifier's max_duty", "repetition_time")
        with located("hardware"):
            self.hardware.require_complete()

    def _check_names(self) -> None:
        for key in ("pulses", "delays"):
            if DETECT in getattr(self, key):
                raise InputError("is the name of the detection; choose another", f"{key}.{DETECT}")
        for name in self.delays:
            if name in self.pulses:
                raise InputError("names a pulse too; choose another name", f"delays.{name}")
            if not is_name(name):
                cause = "a delay's name is letters, digits and _, and starts with no digit"
                raise InputError(cause, f"delays.{name}")

    def _check_sizes(self) -> None:
        for key, sweep in (sweeps := self.sweeps).items():
            if sweep.points != self.points:
                first = next(iter(sweeps))
                cause = f"is {sweep.points}, but {first} has {self.points}; sweeps step together"
                raise InputError(cause, f"{key}.points")
        for count, most, what in (
            (self.steps, MAX_STEPS, "steps"),
            (self.steps * self.points, MAX_POINTS_TIMES_STEPS, "points times steps"),
        ):
            if count > most:
                cause = f"{count:,} {what} in all is past the limit of {most:,}"
                raise InputError(cause, f"pulses.{self.cycled[-1]}.phase_cycle")
        if self.detection * self.hardware.rate > 1e12:
            cause = f"{units.show(self.detection, 's')} is too long; a bare number is in seconds"
            raise InputError(cause, "detection")

    @property
    def sweeps(self) -> dict[str, Sweep]:
        """Every sweep in SI units, by its key in a file, such as ``"delay.tau"``."""
        settings = {f"delay.{name}": delay for name, delay in self.delays.items()}
        for name, pulse in self.pulses.items():
            settings |= {f"pulse.{name}.{key}": getattr(pulse, key) for key in SETTINGS}
        return {key: value for key, value in settings.items() if isinstance(value, Sweep)}

    @property
    def points(self) -> int:
        """The points of the sweep, or 1 if nothing is swept."""
        return next((sweep.points for sweep in self.sweeps.values()), 1)

    @property
    def cycled(self) -> tuple[str, ...]:
        """The pulses in the sequence that have a phase cycle. The last steps fastest."""
        played = set(leaves(self.sequence))
        return tuple(n for n, pulse in self.pulses.items() if pulse.phase_cycle and n in played)

    @property
    def steps(self) -> int:
        """The steps of the whole phase cycle, in which the pulses' cycles combine in every way."""
        return math.prod(len(self.pulses[name].phase_cycle) for name in self.cycled)

    @property
    def ensemble(self) -> Ensemble:
        """The spins that the signal comes from."""
        offsets = self.detuning, self.lines, self.lineshape
        return spins.ensemble_of(Gate("I"), (), *offsets, self.amplitude_error, "mean")


def to_optimize(experiment: Experiment) -> tuple[str, ...]:
    """The pulses in the sequence whose samples are still to be designed."""
    played = set(leaves(experiment.sequence))
    return tuple(n for n, pulse in experiment.pulses.items() if pulse.optimize and n in played)


def with_samples(experiment: Experiment, samples: Mapping[str, Samples]) -> Experiment:
    """A copy in which the named pulses play these baseband samples, and need no more design.

    Their phase, frequency and cycle stay, and apply on top of the samples.
    """
    pulses = dict(experiment.pulses)
    for name, drive in samples.items():
        old = pulses[name]
        kept: dict[str, Any] = {
            key: getattr(old, key) or setting_at(old, key, 0) for key in ("phase", "frequency")
        }
        shape = Waveform(drive, experiment.hardware.rate)
        kept |= {"phase_cycle": old.phase_cycle, "receiver": old.receiver}
        pulses[name] = ExperimentPulse(shape=shape, **kept)
    return experiment.replace(pulses=pulses)
