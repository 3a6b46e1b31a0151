"""Ramsey, echo and CPMG decays, exactly and for many lengths at once.

A spin starts along +x, and n pi pulses about x sit at the centres of n equal slots. States are
stacked as the x, then the y, then the z of each mode of the noise; mode 0 is the average.
"""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pulsecraft.base.arrays import Array
from pulsecraft.fitting.cpmg_peaks import peak_coherence
from pulsecraft.noise.fluctuator import Fluctuator

_TAIL = 4.5  # standard deviations of the static spread that the quadrature covers
_GOLDEN = (math.sqrt(5) - 1) / 2


def cpmg_coherence(
    noise: Fluctuator,
    time: ArrayLike,
    pulses: ArrayLike,
    pulse_length: float = 0.0,
    static_spread: float = 0.0,
    ignore_spread_in_pulses: bool = False,
) -> Array:
    """⟨σx⟩ after each whole length `time`, averaged over a Gaussian offset of `static_spread` Hz.

    `ignore_spread_in_pulses` lets finite pulses refocus the offset as ideal ones do, which is quick
    but not exact. The noise's peaks multiply the signal by their closed form.
    """
    time, pulses = np.asarray(time, float), np.asarray(pulses, int)
    if noise.peaks:
        lines = [(peak.frequency, peak.width, peak.rms) for peak in noise.peaks]
        options = pulse_length, static_spread, ignore_spread_in_pulses
        of_jumps = cpmg_coherence(noise.with_peaks(()), time, pulses, *options)
        return of_jumps * peak_coherence(lines, time, pulses, pulse_length)
    signal = np.empty(len(time))
    for count in np.unique(pulses):
        chosen = pulses == count
        if count == 0:
            static = np.exp(-2 * (np.pi * static_spread * time[chosen]) ** 2)
            signal[chosen] = _free_propagator(noise, time[chosen])[:, 0, 0].real * static
            continue
        waits = np.maximum(time[chosen] / count - pulse_length, 0) / 2
        if pulse_length and static_spread and not ignore_spread_in_pulses:
            signal[chosen] = [
                _offset_average(noise, w, count, pulse_length, static_spread) for w in waits
            ]
        else:
            signal[chosen] = _cpmg_signal(noise, waits, count, pulse_length, np.zeros(1))
    return signal


def gaussian_exponent(decay_rates: Array, time: Array, pulses: Array) -> Array:
    """-log(coherence) per Hz² of each Lorentzian, for Gaussian noise and ideal pulses.

    This is half the variance of the phase under Ornstein-Uhlenbeck noise. With decay rate γ,
    x = γt and n pulses, it is (2π/γ)² times

        x - 1 + exp(-x)                                                for n = 0,
        x - 2n tanh(x/2n) - (1 - sech(x/2n))² (1 - (-1)ⁿ exp(-x))      otherwise.
    """
    decay, count = time[:, None] * decay_rates, pulses[:, None]
    tanh = np.tanh(decay / np.maximum(count, 1) / 2)
    ends = (1 - np.sqrt(1 - tanh**2)) ** 2 * (1 - (-1.0) ** count * np.exp(-decay))
    shape = np.where(count == 0, decay + np.expm1(-decay), decay - 2 * count * tanh - ends)
    return np.maximum(shape, 0) * (2 * np.pi / decay_rates) ** 2


def _free_propagator(noise: Fluctuator, times: Array) -> NDArray[np.complex128]:
    """The propagator of x + iy without drive, exp((2πi diag(levels) + Γ - 1/2T1) t), in modes."""
    decay, basis = noise.modes
    coupling = basis.T @ (2 * np.pi * noise.levels[:, None] * basis)
    generator = 1j * coupling - np.diag(decay + (0.5 / noise.t1 if noise.t1 else 0))
    # Slowest mode last, to keep the small eigenvalues of a stiff matrix.
    values, vectors = np.linalg.eig(generator[::-1, ::-1])
    growth = np.exp(times[:, None, None] * (np.minimum(values.real, 0) + 1j * values.imag))
    return (vectors[::-1] * growth) @ np.linalg.inv(vectors[::-1])


def _cpmg_signal(
    noise: Fluctuator, waits: Array, count: int, length: float, offsets: Array
) -> Array:
    """⟨σx⟩ after `count` times (wait, pulse, wait). `waits` and `offsets` broadcast."""
    n = noise.states
    free = _free_propagator(noise, waits) * np.exp(2j * np.pi * offsets * waits)[:, None, None]
    size = 3 * n if length else 2 * n
    wait = np.zeros((len(free), size, size))
    wait[:, :n, :n] = wait[:, n : 2 * n, n : 2 * n] = free.real
    wait[:, n : 2 * n, :n], wait[:, :n, n : 2 * n] = free.imag, -free.imag
    if length:
        z = np.arange(2 * n, size)
        wait[:, z, z] = np.exp(-waits[:, None] * noise.modes[0])
        pulse = _pulse_propagator(noise, length, offsets)
    else:
        pulse = np.diag(np.repeat([1.0, -1.0], n))
    return np.linalg.matrix_power(wait @ pulse @ wait, count)[:, 0, 0]


def _pulse_propagator(noise: Fluctuator, length: float, offsets: Array) -> Array:
    """The propagator of one pi pulse about x, at each offset."""
    from pulsecraft.dynamics.kernels import kernel_for  # ideal pulses do not need numba

    if noise.t1:
        raise NotImplementedError("finite pulses are simulated here without T1")
    table = np.array([[1.0], [0.0], [length], [1.0]])
    maps = kernel_for(noise, offsets, 0.5 / length).propagate(table, whole=True)
    order = np.arange(3 * noise.states).reshape(-1, 3).T.ravel()
    return maps[:, order[:, None], order]


def _offset_average(
    noise: Fluctuator, wait: float, count: int, length: float, spread: float
) -> float:
    """The signal averaged over a Gaussian offset, by the trapezoid rule."""
    # The signal's Fourier transform in the offset ends at the sequence's length, so this spacing
    # does not alias.
    step = 1 / (count * (2 * wait + length) + 0.8 / spread)
    if step < (widest := 2 * _TAIL * spread / min(400 + 30 * count, 2000)):
        # That needs too many offsets. The transform peaks at multiples of `slot`, so take a coarser
        # step whose aliases fall between the peaks, by the golden ratio.
        turns = widest * (slot := wait + length / np.pi)
        turns = math.floor(turns - _GOLDEN) + _GOLDEN if turns > 1 else 1 / (1 // turns + _GOLDEN)
        step = turns / slot
    reach = math.ceil(_TAIL * spread / step)
    offsets = np.linspace(-reach * step, reach * step, 2 * reach + 1, dtype=float)
    weights = np.exp(-0.5 * (offsets / spread) ** 2)
    return float(
        weights @ _cpmg_signal(noise, np.array([wait]), count, length, offsets) / weights.sum()
    )
