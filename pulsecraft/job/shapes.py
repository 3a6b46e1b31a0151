"""The shapes that a job can ask for, and the limits that each puts on the samples."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

from pulsecraft.hardware import sampling, shape_limits
from pulsecraft.hardware.instrument import Instrument
from pulsecraft.hardware.limits import Violation
from pulsecraft.sequence.waveform import Waveform, held_of

_DEFAULT_BANDWIDTH_IN_RABI = 5


@dataclass(frozen=True)
class ShapeLimits:
    """What a shape asks of the samples. The figures are a job's, and None where none applies.

    With `has_flat_pulses`, each run of equal samples is a pulse. With `is_smooth`, the samples
    begin and end at zero, and keep a `bandwidth` (Hz) or a `slew_rate` (full scales per second).
    """

    has_flat_pulses: bool = False
    is_smooth: bool = False
    most_pulses: int | None = None
    bandwidth: float | None = None
    slew_rate: float | None = None

    def with_figures(
        self, pulses: int | None, bandwidth: float | None, slew_rate: float | None, rabi: float
    ) -> Self:
        """These limits with a job's figures. A smooth shape with none gets a default bandwidth."""
        if self.is_smooth and not bandwidth and not slew_rate:
            bandwidth = _DEFAULT_BANDWIDTH_IN_RABI * rabi
        most = pulses if self.has_flat_pulses else None
        return replace(self, most_pulses=most, bandwidth=bandwidth, slew_rate=slew_rate)

    def violations(self, waveform: Waveform, instrument: Instrument) -> Iterator[Violation]:
        """Each of these limits that the window of `waveform` breaks."""
        if self.is_smooth:
            samples = sampling.demodulate(waveform, instrument).samples()
            yield from shape_limits.smoothness_violations(
                samples, waveform.sample_rate, self.bandwidth, self.slew_rate
            )
        if self.most_pulses:
            flat = held_of(sampling.baseband(waveform, instrument))
            yield from shape_limits.pulse_count_violations(flat, self.most_pulses)


# Each is searched by the module of the same name in `optimize/shapes/`.
SHAPES = {
    "rectangular": ShapeLimits(has_flat_pulses=True),
    "smooth": ShapeLimits(is_smooth=True),
    "free": ShapeLimits(),
}
