"""Where descents begin: at random, near a good candidate, or from a waveform that the user has."""

import math

import numpy as np

from pulsecraft.base.arrays import Array
from pulsecraft.job import Job
from pulsecraft.optimize import settings
from pulsecraft.optimize.shapes.pulses import counts, layout
from pulsecraft.optimize.shapes.pulses.train import PulseTrain
from pulsecraft.sequence.held import Held


def random_train(job: Job, train: PulseTrain, rng: np.random.Generator) -> tuple[PulseTrain, Array]:
    """`train` with its blanking chosen, and random pulses on it."""
    train, offset = layout.with_blanking_breaks(train, rng), job.ensemble.largest_offset
    x = random_start(train, rng, train.angle_per_sample * offset / job.rabi_frequency)
    # A narrow line needs only a few turns of drive, so in a long window bunching usually wins.
    is_long = train.samples * train.angle_per_sample > settings.LONG_TRANSFER
    odds = 0.85 if is_long and offset < settings.NARROW_LINE * job.rabi_frequency else 0.4
    if counts.can_wait_along_z(job) and rng.random() < odds:
        initial, final = counts.heights(job.ensemble.target)
        x = bunched(train, x, rng, at_end=initial > final)
    return train, x


def packed_train(job: Job, train: PulseTrain, rng: np.random.Generator) -> tuple[PulseTrain, Array]:
    """`train` with its blanking chosen, and equal pulses on the grid that use all the drive.

    They lie together at the end where the spin cannot wait along z or, failing that, in the middle.
    """
    train, sample = layout.with_blanking_breaks(train, rng), train.angle_per_sample
    pulses = np.zeros((4, train.pulses))
    pulses[2] = layout.most_driven(train) * sample / train.pulses
    pulses = train.region.pull_inside(pulses.ravel(), 1e-9).reshape(4, -1)
    pulses[2:] = np.floor(pulses[2:] / sample + 1e-4)
    room = train.samples - train.silent - pulses[2:].sum()
    # Flooring lost part of a sample from each pulse. Give back as many as the limits allow.
    for index in range(min(train.pulses, int(room))):
        pulses[2, index] += 1
        if (train.region.rows @ pulses.ravel() * sample >= train.region.limits).any():
            pulses[2, index] -= 1
    initial, final = counts.heights(job.ensemble.target)
    share = float(initial > final) if counts.can_wait_along_z(job) else 0.5
    pulses[3, 0] += (train.samples - train.silent - pulses[2:].sum()) * share // 1
    pulses[2:] *= sample
    return train, pulses.ravel()


def widened(train: PulseTrain, x: Array) -> Array:
    """The pulses on the grid, grown about their centres to use all the drive that is allowed."""
    pulses, sample = x.reshape(4, -1).copy(), train.angle_per_sample
    on = layout.most_driven(train) if train.blanking else train.on
    spare = max(on * sample / pulses[2].sum() - 1, 0) * pulses[2]
    pulses[2] += spare
    pulses[3] -= (spare + np.append(0, spare[:-1])) / 2
    pulses = train.region.pull_inside(pulses.ravel(), 1e-9).reshape(4, -1)
    pulses[2:] = np.floor(pulses[2:] / sample + 1e-4) * sample
    return pulses.ravel()


def spans_of(train: PulseTrain, x: Array) -> tuple[tuple[int, int], ...]:
    """The first and one past the last sample of each pulse, for edges on the grid."""
    return tuple(map(tuple, np.round(np.column_stack(train.edges(x))).astype(int).tolist()))


def random_start(train: PulseTrain, rng: np.random.Generator, offset_per_sample: float) -> Array:
    """Random pulses, evenly spaced or not. `offset_per_sample` is the largest, in radians."""
    count = train.pulses
    window = (train.samples - train.silent) * train.angle_per_sample
    budget = 0.97 * min(train.on * train.angle_per_sample, window)
    # Where the offset dephases a spin within one gap, only a train of echoes converges.
    is_sparse = (
        offset_per_sample * train.samples / count > settings.SPARSE_DEPHASING
        and budget > 2 * math.pi
    )
    if rng.random() < (0.6 if is_sparse else 0.1):
        return _echoes(train, rng, budget, window)
    evenness = rng.choice([1.5, 5, 30])
    on = budget if rng.random() < 0.3 else min(budget, count * math.pi * rng.uniform(1, 3))
    lengths = rng.dirichlet(np.full(count, evenness)) * on
    gaps = rng.dirichlet(evenness * np.r_[0.5, np.ones(count - 1), 0.5])[:-1] * (window - on)
    phases = rng.uniform(-math.pi, math.pi, count)
    return np.concatenate([rng.uniform(0.7, 1, count), phases, lengths, gaps])


def _echoes(train: PulseTrain, rng: np.random.Generator, budget: float, window: float) -> Array:
    """Evenly spaced pi pulses whose phases advance quadratically, as robust cycles' do."""
    count = max(1, min(train.pulses, int(budget / 0.97 / math.pi + 1e-9)))
    count -= count % 2 if count > 1 else 0
    count = max(count // rng.choice([1, 1, 1, 2]) // 2 * 2, min(count, 2))
    index = np.arange(count)
    chirp = 2 * math.pi * rng.integers(count) / max(count // 2, 1) / rng.choice([1, 2])
    phases = index * (index - 1) / 2 * chirp + index * rng.integers(4) * math.pi / 2
    length = min(math.pi * 1.02, budget / count)
    gaps = np.r_[0.5, np.ones(count - 1)] * (window / count - length)
    pulses = np.array([np.full(count, 0.98), phases, np.full(count, length), gaps])
    pulses[1] += rng.uniform(-math.pi, math.pi) + 0.03 * rng.normal(size=count)
    return _split_to(pulses, train.pulses).ravel()


def bunched(train: PulseTrain, x: Array, rng: np.random.Generator, at_end: bool) -> Array:
    """The pulses `x` squeezed into a few turns of drive, at the start or the end of the window."""
    pulses = x.reshape(4, -1).copy()
    pulses[2] *= min(1, math.pi * rng.uniform(1, 8) / pulses[2].sum())
    pulses[3] = train.min_gap * train.angle_per_sample + 0.02
    if at_end:
        pulses[3, 0] += max(
            (train.samples - train.silent) * train.angle_per_sample - pulses[2:].sum() - 0.05, 0
        )
    return pulses.ravel()


def perturbed(train: PulseTrain, x: Array, rng: np.random.Generator) -> Array:
    """A jump from `x`, large enough to reach another optimum but keeping its structure."""
    pulses = x.reshape(4, -1).copy()
    count, kind = train.pulses, rng.integers(5)
    if kind == 0 and count > 2:
        # Merge the two most alike pulses, and split another.
        pulses = _split_to(_merged_to(pulses, count - 1), count, rng)
    elif kind == 1:
        chosen = rng.choice(count, size=1 + count // 6, replace=False)
        pulses[1, chosen] = rng.uniform(-math.pi, math.pi, len(chosen))
    elif kind == 2 and count > 1:
        # Close one gap, and open another.
        source = rng.choice(count, p=(pulses[3] + 1e-3) / (pulses[3] + 1e-3).sum())
        moved = pulses[3, source] * rng.uniform(0.5, 1)
        pulses[3, source] -= moved
        pulses[3, rng.integers(count)] += moved
    elif kind == 3:
        pulses = np.roll(pulses, rng.integers(count), axis=1)
    pulses[1] += rng.choice([0.1, 0.4]) * rng.normal(size=count)
    pulses[2:] *= np.exp(0.15 * rng.normal(size=(2, count)))
    pulses[0] *= 0.95
    return pulses.ravel()


def resized(x: Array, old: PulseTrain, new: PulseTrain) -> Array:
    """The same pulses in another window: the gaps take up the difference."""
    pulses = x.reshape(4, -1).copy()
    on = pulses[2].sum()
    pulses[3] *= max(new.samples * new.angle_per_sample - on, 0) / max(
        old.samples * old.angle_per_sample - on, 1e-9
    )
    return _split_to(_merged_to(pulses, new.pulses), new.pulses).ravel()


def from_samples(samples: Held, train: PulseTrain) -> Array:
    """The pulses of `train` nearest to `samples`, taken as filling its window."""
    values, lengths = samples.merged()
    times = lengths * train.angle_per_sample * train.samples / samples.size
    on = values != 0
    ends = np.cumsum(times)[on]
    gaps = ends - times[on] - np.append(0, ends[:-1])
    pulses = np.array([abs(values[on]), np.angle(values[on]), times[on], np.maximum(gaps, 0)])
    return _split_to(_merged_to(pulses, train.pulses), train.pulses).ravel()


def _split_to(pulses: Array, count: int, rng: np.random.Generator | None = None) -> Array:
    """Halve the longest pulses, or random ones, until there are `count`."""
    while pulses.shape[1] < count:
        lengths = pulses[2]
        index = int(
            rng.choice(len(lengths), p=lengths / lengths.sum()) if rng else lengths.argmax()
        )
        pulses = np.insert(pulses, index, pulses[:, index], axis=1)
        pulses[2, index : index + 2] /= 2
        pulses[3, index + 1] = 0
    return pulses


def _merged_to(pulses: Array, count: int) -> Array:
    """Join the neighbours that differ least, until there are `count`."""
    while (excess := pulses.shape[1] - count) > 0:
        amplitudes, phases, lengths, gaps = pulses
        values = amplitudes * np.exp(1j * phases)
        weight = 1 / (1 / lengths[1:] + 1 / lengths[:-1])
        costs = weight * (abs(np.diff(values)) ** 2 + gaps[1:])
        # Many at once for a long waveform, but never two that share a pulse.
        cheapest = np.argsort(costs, kind="stable")[: max(1, excess // 3)]
        first = cheapest[cheapest % 2 == cheapest[0] % 2]
        length = lengths[first] + lengths[first + 1]
        mean = (values[first] * lengths[first] + values[first + 1] * lengths[first + 1]) / length
        spare = np.append(gaps, 0)
        spare[first + 2] += gaps[first + 1] / 2
        spare[first] += gaps[first + 1] / 2
        pulses = np.array([amplitudes, phases, lengths, spare[:-1]])
        pulses[:3, first] = abs(mean), np.angle(mean), length
        pulses = np.delete(pulses, first + 1, axis=1)
    return pulses
