"""The path from DAC to spin: demodulation, amplifier, then resonator."""

import math

import numpy as np
from numpy.typing import NDArray

from pulsecraft.base.arrays import Array, Samples
from pulsecraft.dynamics.segments import Segments
from pulsecraft.hardware.instrument import Instrument
from pulsecraft.hardware.resonator import Resonator
from pulsecraft.hardware.sampling import demodulate
from pulsecraft.sequence.held import Held
from pulsecraft.sequence.waveform import Waveform

# The most that the spin may turn, in radians, within one step through the resonator's field.
LARGEST_TURN = 0.07
# A first step that spans several samples turns the spin, or decays a mode, by at most this.
_LARGEST_SHARED_TURN, _LARGEST_SHARED_DECAY = 0.035, 0.2
_SETTLED = 30  # time constants after an edge, when 1e-13 of its transient is left
# Steps grow e-fold in this many time constants. A step's error goes as its fifth power times what
# is left of the transient, so the errors of successive steps fall quickly.
_GROWTH = 10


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


def lags(jumps: Samples, memories: Samples) -> Samples:
    """How far a mode trails the drive after each jump, if `memories` of that last to the next."""
    total, carried, reach = jumps.copy(), memories[:-1], 1
    while len(carried) and abs(carried).max() > 1e-17:
        total[..., reach:] += carried * total[..., :-reach]
        carried, reach = carried[reach:] * carried[:-reach], 2 * reach
    return total


def step_times(first: float, time_constant: float, growth: float, settled: float) -> Array:
    """When each step after an edge begins. They grow from `first` as the transient dies away.

    `growth` and `settled` are in time constants. The last step begins once the field has settled.
    """
    scale, end = growth * time_constant, settled * time_constant
    times = -scale * np.log1p(-np.arange(math.ceil(scale / first - 1e-6)) * first / scale)
    return np.append(times[times < end], end)


def steps_per_sample(turning_frequency: float, rate: float) -> int:
    """How finely to cut a sample, for a spin that turns at up to `turning_frequency` in Hz."""
    return max(1, math.ceil(2 * math.pi * turning_frequency / rate / LARGEST_TURN))


def field_segments(
    waveform: Waveform, instrument: Instrument, turning_frequency: float
) -> Segments:
    """The field at the spin during the window, in units of full scale."""
    rate = waveform.sample_rate
    values, lengths = demodulate(waveform, instrument).merged()
    values = instrument.amplifier.amplify(values)
    if instrument.resonator is None:
        return Segments(values, lengths / rate)
    return _resonated(Held(values, lengths), instrument.resonator, rate, turning_frequency)


def _resonated(drive: Held, resonator: Resonator, rate: float, turning: float) -> Segments:
    """As `ResonatorFilter`, in steps whose count depends on the edges and not on the samples."""
    poles, couplings = resonator.poles
    gains, poles = couplings / poles, poles / rate
    shared = min(
        _LARGEST_SHARED_TURN * rate / (2 * math.pi * turning),
        _LARGEST_SHARED_DECAY / abs(poles).max(),
    )
    first = max(shared, 1 / steps_per_sample(turning, rate))
    times = step_times(first, 1 / poles.real.min(), _GROWTH, _SETTLED)

    # Runs of one length share their steps, so those are worked out once.
    distinct, kinds = np.unique(drive.lengths, return_inverse=True)
    counts = np.searchsorted(times, distinct)
    places = _counted(counts)
    begins = times[places]
    steps = np.minimum(np.append(times[1:], np.inf)[places], np.repeat(distinct, counts)) - begins
    is_settled = places == len(times) - 1
    own = np.repeat((np.cumsum(counts) - counts)[kinds], counts[kinds]) + _counted(counts[kinds])

    field = np.repeat(drive.values * gains.sum(), 2 * counts[kinds]).reshape(-1, 2)
    jumps = np.diff(drive.values, prepend=0)
    for gain, pole in zip(gains, poles, strict=True):
        left = np.where(is_settled, 0, gain * np.exp(-pole * begins))
        weights = left[:, None] * step_response(pole * steps)[1]
        lag = lags(jumps, np.exp(-pole * distinct)[kinds])
        field -= np.repeat(lag, counts[kinds])[:, None] * weights[own]
    # Rounding keeps a periodic drive's field exactly periodic. A settled step is one segment.
    durations = np.column_stack([1 + is_settled, ~is_settled]) * steps[:, None] / (2 * rate)
    is_kept = durations[own] > 0
    return Segments(np.round(field[is_kept], 13), durations[own][is_kept])


def _counted(counts: NDArray[np.intp]) -> NDArray[np.intp]:
    """0, 1, 2... up to each of `counts` in turn."""
    return np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
