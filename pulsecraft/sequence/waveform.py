"""The samples an instrument plays."""

import cmath
import copy
import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pulsecraft.base import angles, units
from pulsecraft.base.arrays import Samples
from pulsecraft.base.errors import InputError
from pulsecraft.base.sizes import MAX_SAMPLES
from pulsecraft.base.units import Quantity
from pulsecraft.sequence.elements import Delay, Pulse, Sequence
from pulsecraft.sequence.held import Held, tone
from pulsecraft.sequence.held import runs as runs

# How far past the unit circle a valid sample can land once a file stores it in 16 bits.
ROUNDING_ALLOWANCE = 2.2e-5


@dataclass(frozen=True, init=False, eq=False)
class Waveform:
    """The samples that an instrument plays, each held for one sample period.

    Waveforms are equal if their samples, rate and window are, unless each has an intermediate
    frequency and the two differ.

    Args:
        samples: Complex numbers i + iq, in units of full scale, as the DAC plays them.
        sample_rate: In samples per second, or text such as ``"1 GS/s"``.
        window: The first and one-past-last sample that are simulated and scored; by default
            all. Samples outside it are padding.
        intermediate_frequency: The frequency f, in Hz, at which the samples are already
            modulated. The spin sees samples × exp(-2πi f t), with t = 0 at the window's
            start. With 0, a job's own intermediate frequency applies when it is checked.

    Examples:
        >>> waveform = pc.Waveform([0, 1, 1j, 0], "1 GS/s", window=(1, 3))
        >>> waveform.duration, waveform.q.tolist()
        (2e-09, [0.0, 0.0, 1.0, 0.0])
    """

    samples: NDArray[np.complex128]
    sample_rate: float
    window: tuple[int, int]
    intermediate_frequency: float = 0.0

    def __init__(
        self,
        samples: ArrayLike,
        sample_rate: Quantity,
        window: tuple[int, int] | None = None,
        intermediate_frequency: Quantity = 0.0,
    ) -> None:
        values = _checked_samples(samples)
        vars(self).update(samples=values, _held=None)
        self._place(len(values), sample_rate, window, intermediate_frequency)

    def _place(
        self,
        count: int,
        sample_rate: Quantity,
        window: tuple[int, int] | None,
        intermediate_frequency: Quantity,
    ) -> None:
        first, last = (0, count) if window is None else window
        if not 0 <= first < last <= count:
            raise InputError(f"[{first}, {last}] is not within the {count} samples", "window")
        vars(self).update(
            sample_rate=units.positive(sample_rate, "sample rate", "sample_rate"),
            window=(int(first), int(last)),
            intermediate_frequency=units.parse(
                intermediate_frequency, "frequency", "intermediate_frequency"
            ),
        )

    if not TYPE_CHECKING:  # which would let any misspelt attribute pass

        def __getattr__(self, name: str) -> Samples:
            """A waveform that `from_held` made writes its samples out when they are first read."""
            if name != "samples" or not vars(self).get("_held"):
                raise AttributeError(f"'Waveform' object has no attribute {name!r}")
            samples = vars(self)["samples"] = held_of(self).samples()
            samples.flags.writeable = False
            return samples

    @property
    def i(self) -> NDArray[np.float64]:
        """The in-phase part of every sample, in units of full scale."""
        return self.samples.real

    @property
    def q(self) -> NDArray[np.float64]:
        """The quadrature part of every sample, in units of full scale."""
        return self.samples.imag

    @property
    def times(self) -> NDArray[np.float64]:
        """When each sample begins, in seconds."""
        return np.arange(len(self)) / self.sample_rate

    @property
    def gate_samples(self) -> NDArray[np.complex128]:
        """The samples inside the window."""
        return self.samples[slice(*self.window)]

    @property
    def duration(self) -> float:
        """The length of the window, in seconds."""
        return (self.window[1] - self.window[0]) / self.sample_rate

    @property
    def duty_cycle(self) -> float:
        """The share of non-zero samples in the window."""
        return window_of(self).driven / (self.window[1] - self.window[0])

    def to_sequence(self) -> Sequence:
        """The window as pulses and delays, in the spin's frame.

        The DAC's rounding makes each sample of a modulated pulse differ a little. To make such
        pulses flat again, call this on the result of `Profile.baseband`.

        Returns:
            A sequence with one element for each run of equal samples, after demodulation.

        Examples:
            >>> pc.Waveform([1, 1, 0], "1 GS/s").to_sequence()
            Sequence([Pulse('2 ns', amplitude=1, phase='0 deg'), Delay('1 ns')])
        """
        values, lengths = demodulated(self, self.intermediate_frequency).merged()
        return Sequence(
            Pulse(length, *cmath.polar(value)) if value else Delay(length)
            for value, length in zip(values.tolist(), lengths / self.sample_rate, strict=True)
        )

    def phase_shifted(self, angle: Quantity) -> "Waveform":
        """A copy with every sample multiplied by exp(i angle).

        Except for multiples of 90 deg, the result is off the DAC's codes; `check` and `export`
        round it again. No valid sample leaves the unit circle.

        Args:
            angle: The shift, in radians or as text such as ``"90 deg"``, which takes +x to +y.

        Returns:
            A waveform with the same rate, window and intermediate frequency.

        Examples:
            >>> pc.Waveform([1, 0.5], "1 GS/s").phase_shifted("90 deg").q.tolist()
            [1.0, 0.5]
        """
        quarters = angles.parse(angle, "angle") / (math.pi / 2)
        if abs(quarters - round(quarters)) < 1e-14:
            samples = self.samples * (1, 1j, -1, -1j)[round(quarters) % 4]  # exact
        else:
            samples = self.samples * cmath.rect(1, quarters * math.pi / 2)
            # A sample that was already out of bounds stays so, for `check` to report.
            sizes = np.abs(samples)
            pushed_out = (sizes > 1 - 1e-15) & (np.abs(self.samples) <= 1 + ROUNDING_ALLOWANCE)
            samples[pushed_out] *= (1 - 1e-15) / sizes[pushed_out]
        return Waveform(samples + 0.0, self.sample_rate, self.window, self.intermediate_frequency)

    def __len__(self) -> int:
        return held.size if (held := vars(self).get("_held")) else len(self.samples)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Waveform)
            and (self.sample_rate, self.window) == (other.sample_rate, other.window)
            # Zero also stands for a frequency that is not known, as in a file of bare samples.
            and len({self.intermediate_frequency, other.intermediate_frequency} - {0}) < 2
            and all(map(np.array_equal, held_of(self).merged(), held_of(other).merged()))
        )

    def __hash__(self) -> int:
        return hash((self.sample_rate, self.window, len(self)))

    def __repr__(self) -> str:
        rate = units.show(self.sample_rate, "S/s")
        text = f"{len(self)} samples at {rate}, window={self.window}"
        if self.intermediate_frequency:
            text += f", intermediate_frequency='{units.show(self.intermediate_frequency, 'Hz')}'"
        return f"Waveform({text})"


def from_held(
    held: Held,
    sample_rate: float,
    window: tuple[int, int] | None = None,
    intermediate_frequency: float = 0.0,
) -> Waveform:
    """As `Waveform`, but its samples take no memory until someone reads them."""
    refuse_too_many_samples(count := held.size)
    if 2 * len(held.values) >= count:  # there is nothing to save
        samples = (
            held.values if len(held.values) == count and held.lengths.all() else held.samples()
        )
        return Waveform(samples, sample_rate, window, intermediate_frequency)
    values, lengths = held.merged()
    waveform = object.__new__(Waveform)
    vars(waveform).update(_held=Held(_checked_samples(values), lengths))
    waveform._place(count, sample_rate, window, intermediate_frequency)
    return waveform


def held_of(waveform: Waveform) -> Held:
    """All the samples, in whichever form `waveform` keeps them."""
    return vars(waveform).get("_held") or Held.of(waveform.samples)


def window_of(waveform: Waveform) -> Held:
    """As `held_of`, for the samples inside the window."""
    held = vars(waveform).get("_held")
    return held.between(*waveform.window) if held else Held.of(waveform.gate_samples)


def unpadded(waveform: Waveform, count: int | None = None) -> Waveform:
    """The window alone, or its first `count` samples."""
    held = window_of(waveform) if count is None else window_of(waveform).between(0, count)
    return from_held(held, waveform.sample_rate, None, waveform.intermediate_frequency)


def carrier_wave(count: int, frequency: float, rate: float) -> Samples:
    """exp(2πi f t) at each of `count` samples, from t = 0."""
    return tone(np.arange(count), frequency, rate)


def demodulated(waveform: Waveform, frequency: float) -> Held:
    """The window's samples, in the frame of a spin `frequency` above the local oscillator."""
    return window_of(waveform).shifted(-frequency, waveform.sample_rate)


def with_intermediate_frequency(waveform: Waveform, frequency: float) -> Waveform:
    """The same samples, known to be modulated at `frequency` unless they have one already."""
    if waveform.intermediate_frequency or not frequency:
        return waveform
    labelled = copy.copy(waveform)  # shares the samples, which may be many
    vars(labelled).update(intermediate_frequency=frequency)
    return labelled


def refuse_too_many_samples(count: float, field: str | None = None, hint: str = "") -> None:
    """Raise before `count` samples are allocated, if that is past the limit."""
    if count > MAX_SAMPLES:
        raise InputError(f"{count:.4g} samples is past the limit of {MAX_SAMPLES:,}{hint}", field)


def _checked_samples(samples: ArrayLike) -> NDArray[np.complex128]:
    try:
        given = np.asarray(samples)
        refuse_too_many_samples(given.size)
        values = np.array(given, dtype=np.complex128)
    except (TypeError, ValueError) as error:
        raise InputError(f"must be complex numbers i + iq: {error}", "samples") from None
    if values.ndim != 1 or not len(values):
        raise InputError(f"must be a flat, non-empty list; got shape {values.shape}", "samples")
    if not np.isfinite(values).all():
        index = int(np.argmin(np.isfinite(values)))
        raise InputError(f"sample {index} is {values[index]}, not a finite number", "samples")
    values.flags.writeable = False
    return values
