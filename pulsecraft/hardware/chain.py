"""The path from DAC to spin: demodulation, amplifier, then resonator."""

import math

import numpy as np

from pulsecraft.base.arrays import Samples
from pulsecraft.dynamics.segments import Segments
from pulsecraft.hardware.instrument import Instrument
from pulsecraft.hardware.resonator import Resonator
from pulsecraft.hardware.sampling import demodulate
from pulsecraft.sequence.waveform import Waveform, runs

# The most that the spin may turn, in radians, within one step through the resonator's field.
LARGEST_TURN = 0.07


class ResonatorFilter:
    """Turns held samples into a field that is constant over half steps, exact to fourth order.

    This is the commutator-free Magnus method of Blanes and Moan (2006). A step of length h holds
    m0 - 4 m1 and then m0 + 4 m1, where mk = ∫ (t/h - 1/2)^k y(t) dt/h is an exact moment of the
    field y. The map is linear, so it carries derivatives too.
    """

    def __init__(self, resonator: Resonator, rate: float, steps_per_sample: int) -> None:
        self.steps_per_sample = steps_per_sample
        self.half_step = 0.5 / (rate * steps_per_sample)
        poles, couplings = resonator.poles
        self._gains = couplings / poles
        self._memory, self._weights = step_response(poles * 2 * self.half_step)

    def __call__(self, drive: Samples) -> Samples:
        """The field in each half step, along the last axis."""
        held = np.repeat(drive, self.steps_per_sample, axis=-1)
        field = np.repeat(held * self._gains.sum(), 2, axis=-1)
        jumps = np.diff(held, axis=-1, prepend=0)
        for gain, memory, weights in zip(self._gains, self._memory, self._weights, strict=True):
            lag = _decaying_sum(jumps, memory)  # how far the mode trails its steady state
            for half in range(2):
                field[..., half::2] -= gain * weights[half] * lag
        return field


def step_response(z: Samples) -> tuple[Samples, Samples]:
    """For z = pole × step: what is left of a mode's lag after the step, and its Magnus pair."""
    memory, mean = np.exp(-z), -np.expm1(-z) / z
    moment = np.where(abs(z) < 1e-3, z * (z / 24 - 1 / 12), (mean - memory) / z - mean / 2)
    return memory, np.stack([mean - 4 * moment, mean + 4 * moment], axis=-1)


def _decaying_sum(values: Samples, memory: complex) -> Samples:
    """y[k] = values[k] + memory × y[k - 1], as a prefix scan: scipy.signal is slow to import."""
    total, reach = values.copy(), 1
    while reach < total.shape[-1] and abs(memory) > 1e-17:
        total[..., reach:] += memory * total[..., :-reach]
        memory, reach = memory * memory, 2 * reach
    return total


def steps_per_sample(turning_frequency: float, rate: float) -> int:
    """How finely to cut a sample, for a spin that turns at up to `turning_frequency` in Hz."""
    return max(1, math.ceil(2 * math.pi * turning_frequency / rate / LARGEST_TURN))


def field_segments(
    waveform: Waveform, instrument: Instrument, turning_frequency: float
) -> Segments:
    """The field at the spin during the window, in units of full scale."""
    rate = waveform.sample_rate
    values, lengths = runs(demodulate(waveform, instrument))
    values = instrument.amplifier.amplify(values)
    if instrument.resonator is None:
        return Segments(values, lengths / rate)
    respond = ResonatorFilter(instrument.resonator, rate, steps_per_sample(turning_frequency, rate))
    # Rounding lets a field that has settled merge into one segment.
    values, lengths = runs(np.round(respond(np.repeat(values, lengths)), 13))
    return Segments(values, lengths.astype(float) * respond.half_step)
