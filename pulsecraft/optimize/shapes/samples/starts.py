"""Where descents of free samples begin: chirps, random phases, weak pulses, or near a parent."""

import math

import numpy as np
from numpy.random import Generator

from pulsecraft.base.arrays import Array, Samples
from pulsecraft.job import Job
from pulsecraft.optimize.shapes.samples.pieces import Pieces
from pulsecraft.sequence.target import Target, quaternions_of

KINDS = 4


def random_start(job: Job, pieces: Pieces, rng: Generator, kind: int) -> Array:
    """Variables for `pieces`, of one of `KINDS`, centred on the spins that the pulse is for."""
    ensemble = job.ensemble
    band = ensemble.main_band
    low, high = ensemble.limits if ensemble.has_one_target else band.offsets
    middles = pieces.edges.mean(axis=1) / job.hardware.rate
    # In radians of drive, from the middle of the pulse.
    times = 2 * math.pi * job.rabi_frequency * (middles - (middles[0] + middles[-1]) / 2)
    half_width = (high - low) / 2 / job.rabi_frequency
    drive = (_chirps, _phase_walk, _weak, _along_one_axis)[kind](times, half_width, rng)
    carrier = (low + high) / 2 / job.rabi_frequency * times
    drive = drive * np.exp(1j * (carrier + _natural_phase(band.target)))
    return np.concatenate([np.arcsin(np.minimum(abs(drive), 0.99)), np.angle(drive)])


def _chirps(times: Array, half_width: float, rng: Generator) -> Samples:
    """One to three sweeps across the line. Several can undo each other's phase roll."""
    count = rng.choice([1, 1, 2, 3])
    steps, length = np.gradient(times) if len(times) > 1 else times, np.ptp(times) + 1e-9
    place = ((times - times[0]) / length * count) % 1 * 2 - 1
    reach = (half_width + rng.uniform(0, 1.5)) * rng.uniform(0.6, 1.4) * rng.choice([-1, 1])
    frequency = reach * (place + rng.uniform(0, 1.5) * place**5)
    phase = np.cumsum(frequency * steps) - frequency * steps / 2
    envelope = 1 - abs(place) ** rng.choice([4, 20, 200])
    return np.maximum(envelope, 0.1) * np.exp(1j * (phase + rng.uniform(0, 2 * math.pi)))


def _phase_walk(times: Array, half_width: float, rng: Generator) -> Samples:
    """Near full drive, with a phase that diffuses. Half are symmetric in time."""
    spread = math.sqrt((1 + half_width) * np.ptp(times) / len(times)) * rng.uniform(0.3, 1.3)
    phase = np.cumsum(spread * rng.normal(size=len(times)))
    if rng.random() < 0.5:
        phase = (phase + rng.choice([-1, 1]) * phase[::-1]) / math.sqrt(2)
        phase += rng.integers(4) * math.pi / 2
    return 0.95 * np.exp(1j * phase)


def _weak(times: Array, half_width: float, rng: Generator) -> Samples:
    """A few turns in all, with a spectrum about as wide as the line: a selective pulse."""
    return _band_limited(times, half_width, rng) + 1j * _band_limited(times, half_width, rng)


def _along_one_axis(times: Array, half_width: float, rng: Generator) -> Samples:
    """As `_weak`, modulated in amplitude only. Offsets of either sign then fare alike."""
    drive = _band_limited(times, half_width, rng) * rng.uniform(1, 2)
    if rng.random() < 0.3:
        drive = (drive + drive[::-1]) / math.sqrt(2)
    return drive + 0.01j * _band_limited(times, half_width, rng)


def _band_limited(times: Array, half_width: float, rng: Generator) -> Array:
    length = np.ptp(times) + 1e-9
    modes = np.arange(1, min(math.ceil(half_width * length / math.pi) + 3, 200))
    sines = np.sin(np.outer((times - times[0]) / length, modes) * math.pi)
    drive = sines @ rng.normal(size=len(modes)) + 1e-9
    return drive / abs(drive).mean() * rng.uniform(1, 4) * math.pi / length


def perturbed(x: Array, rng: Generator) -> Array:
    """A jump from `x`: large enough to reach another optimum, but keeping its structure."""
    kind = rng.integers(3)
    if kind == 0:
        return x + rng.uniform(0.5, 0.8) * rng.normal(size=len(x))
    rows = x.reshape(2, -1).copy()
    count = rows.shape[1]
    width = max(1, int(count * rng.uniform(*((0.2, 0.5) if kind == 1 else (0.05, 0.25)))))
    first, elsewhere = rng.integers(count - width + 1, size=2).tolist()
    weak = np.array([0.15 * rng.random(width), rng.uniform(-math.pi, math.pi, width)])
    # One stretch is switched almost off, where it was or at another place, to grow anew.
    rest = np.delete(rows, slice(first, first + width), axis=1)
    place = first if kind == 1 else int(rng.choice([0, count - width, elsewhere]))
    return np.hstack([rest[:, :place], weak, rest[:, place:]]).ravel()


def _natural_phase(target: Target) -> float:
    """The phase of a plain pulse for `target`. Symmetric starts keep their symmetry about it."""
    state = target.only_state
    if state is None:
        _, x, y, _ = quaternions_of(target)[0]
    else:
        x, y, _ = np.cross(state, np.array(target.destination(state)))
    return math.atan2(y, x)
