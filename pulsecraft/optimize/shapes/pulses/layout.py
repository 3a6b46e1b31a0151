"""How a job's limits become trains of pulses: what they hold, and where a long one repeats."""

import math
from dataclasses import replace

import numpy as np

from pulsecraft.base import units
from pulsecraft.base.arrays import Array
from pulsecraft.base.errors import NoPulseError
from pulsecraft.hardware import sampling
from pulsecraft.hardware.limits import most_on_samples
from pulsecraft.job import Job
from pulsecraft.optimize import settings
from pulsecraft.optimize.shapes.pulses.bursts import Bursts
from pulsecraft.optimize.shapes.pulses.counts import (
    angle_per_sample,
    blanking_of,
    can_wait_along_z,
    half_turn,
    is_sparse,
    pulse_count,
    suits_blocks,
)
from pulsecraft.optimize.shapes.pulses.train import PulseTrain
from pulsecraft.sequence.held import Held
from pulsecraft.sequence.waveform import from_held


def blocks(job: Job) -> list[tuple[PulseTrain, int]]:
    """One train; or, for a long job, a block with its repeats and then a closing train."""
    whole = whole_train(job)
    count = math.ceil(whole.pulses / settings.PULSES_IN_A_BLOCK)
    if whole.pulses <= settings.MOST_PULSES_SEARCHED_WHOLE:
        count = 1
    if job.shape_limits.is_smooth:
        by_area = math.ceil(whole.on * whole.angle_per_sample / settings.LONGEST_SMOOTH_BLOCK)
        count = min(max(count, by_area), whole.pulses)
    blanking = whole.blanking
    # Blocks are kept apart, so that no gap, ring-down or unblanked time spans two of them.
    silent = max(whole.silent, whole.min_gap, blanking.overhead + 1 if blanking else 0)
    count = min(count, whole.samples // (4 * silent + 1))
    if blanking and blanking.total is not None:  # each block pays for a gate, and needs some drive
        count = min(count, blanking.total // (blanking.overhead + 4 * half_turn(job)))
    if count <= 1 or not suits_blocks(job):
        return [(whole, 1)]
    if is_sparse(job):
        return _sparse_blocks(whole, silent, job)
    repeats, total = count - 1, blanking.total if blanking else None
    block = replace(
        whole,
        pulses=whole.pulses // count,
        samples=whole.samples // count,
        on=whole.on // count,
        silent=silent,
        blanking=blanking and replace(blanking, total=total and total // count),
    )
    closing = replace(
        block,
        pulses=min(whole.pulses - repeats * block.pulses, 2 * block.pulses),
        samples=whole.samples - repeats * block.samples,
        on=whole.on - repeats * block.on,
        silent=whole.silent,
    )
    return [(_fitted(block, job), repeats), (_fitted(closing, job), 1)]


def _sparse_blocks(whole: PulseTrain, silent: int, job: Job) -> list[tuple[PulseTrain, int]]:
    """Blocks of one turning pulse and pairs of echoes, in threes. All echoes are evenly spaced."""
    usual = settings.PULSES_IN_A_BLOCK

    def left_over(pulses: int) -> int:
        return (whole.pulses - usual // 2) % (3 * pulses) + usual // 2

    sizes = range(usual // 2 | 1, min(4 * usual // 3, (whole.pulses - usual // 2) // 3) + 1, 2)
    pulses = min(sizes, key=lambda n: (max(left_over(n), 3 * usual // 2), abs(n - usual)))
    repeats, last = (whole.pulses - left_over(pulses)) // pulses, min(left_over(pulses), 2 * usual)
    samples = whole.samples * (pulses - 1) // (repeats * (pulses - 1) + (last - 3) // 2 * 2)

    def share(limit: int) -> tuple[int, int]:
        """Of a limit on the drive or the gates, for a block and for the closing train."""
        own = limit * pulses // (repeats * pulses + last)
        return own, limit - repeats * own

    blanking = whole.blanking
    totals = share(blanking.total) if blanking and blanking.total is not None else (None, None)
    block, closing = (
        replace(whole, on=on, blanking=blanking and replace(blanking, total=total))
        for on, total in zip(share(whole.on), totals, strict=True)
    )
    block = replace(block, pulses=pulses, samples=samples, silent=silent)
    closing = replace(closing, pulses=last, samples=whole.samples - repeats * samples)
    return [(_fitted(block, job), repeats), (_fitted(closing, job), 1)]


def whole_train(job: Job) -> PulseTrain:
    """The job's whole window as one train, with as many pulses as its limits allow."""
    hardware, is_smooth = job.hardware, job.shape_limits.is_smooth
    min_length = max(1, hardware.whole_samples(hardware.min_pulse))
    on = most_on_samples(job.duty_cycle, job.samples)
    if can_wait_along_z(job) and not job.shape_limits.has_flat_pulses:
        on = min(on, math.ceil(settings.LONGEST_TRANSFER / angle_per_sample(job)))
    if is_smooth:
        needed = settings.SHORTEST_BURST / _band(job)
        # A slew limit allows a burst of any length, only a weaker one.
        min_length = max(
            min_length, math.ceil(needed if job.shape_limits.bandwidth else min(needed, on / 2))
        )
    train = PulseTrain(
        pulses=pulse_count(job),
        samples=job.samples,
        on=on,
        angle_per_sample=angle_per_sample(job),
        silent=max(hardware.silent_samples, is_smooth or must_end_at_zero(job)),
        min_length=min_length,
        min_gap=max(hardware.whole_samples(hardware.min_gap), is_smooth),
        min_lead=int(is_smooth),
        peak=1 - 1 / hardware.full_scale if hardware.intermediate_frequency or is_smooth else 1,
        blanking=blanking_of(job),
    )
    return _fitted(train, job)


def must_end_at_zero(job: Job) -> bool:
    """Whether the zero that ends an instrument's file would break a limit if it had to be added."""
    hardware = job.hardware
    if hardware.format == "csv":
        return False
    ending_on = from_held(Held(np.array([0j, 1]), np.array([job.samples - 1, 1])), hardware.rate)
    faults = hardware.check(sampling.pad(ending_on, hardware, end_at_zero=True))
    return any(fault.kind in ("memory", "repetition_time") for fault in faults)


def bursts_on(spans: np.ndarray, train: PulseTrain, job: Job) -> Bursts:
    """The smooth shape on `spans` of the window of `train`."""
    hardware = job.hardware
    slew = job.slew_rate and job.slew_rate / hardware.rate - 1.5 / hardware.full_scale
    if slew is not None and slew <= 0:
        raise NoPulseError(
            "the slew rate allows less than two DAC codes from one sample to the next"
        )
    pairs = tuple((int(first), int(last)) for first, last in spans)
    return Bursts(
        train.samples,
        pairs,
        train.angle_per_sample,
        _band(job),
        bool(job.shape_limits.bandwidth),
        slew,
        train.peak,
    )


def with_at_most(train: PulseTrain, pulses: int) -> PulseTrain:
    """`train` with fewer pulses, which always fit, and no blanking breaks chosen yet."""
    return _grouped(replace(train, pulses=min(train.pulses, pulses)), 1)


def with_fewest_pulses(train: PulseTrain) -> PulseTrain:
    """`train` with no more pulses than it needs to use all the drive that its limits allow."""
    best = max(_feasible_groupings(train), key=most_driven)
    return with_at_most(train, len(best.blanking.breaks) + 1 if best.blanking else 1)


def blanked_in(train: PulseTrain, gaps: Array) -> PulseTrain:
    """`train` with the amplifier blanked in each of these gaps, in samples, that is long enough."""
    if train.blanking is None:
        return train
    breaks = 1 + np.flatnonzero(gaps[1:] > train.blanking.overhead + 1 - 1e-6)
    return replace(train, blanking=replace(train.blanking, breaks=tuple(breaks.tolist())))


def with_blanking_breaks(train: PulseTrain, rng: np.random.Generator) -> PulseTrain:
    """`train` with the amplifier blanked in a random, feasible choice of its gaps."""
    if train.blanking is None:
        return train
    options = _feasible_groupings(train)
    areas = np.array([most_driven(option) for option in options], float)
    odds = (areas / areas.max()) ** 2
    if train.samples * train.angle_per_sample >= settings.LONG_WINDOW:
        odds = odds + odds.sum() * (np.arange(len(odds)) == len(odds) - 1)  # echoes need the gates
    return options[rng.choice(len(options), p=odds / odds.sum())]


def most_driven(train: PulseTrain) -> int:
    """The most samples that the limits let `train` drive."""
    blanking, most = train.blanking, min(train.on, train.samples - train.silent)
    if blanking:
        groups = len(blanking.breaks) + 1
        if blanking.total is not None:
            most = min(most, blanking.total - groups * blanking.overhead)
        if blanking.longest is not None:
            most = min(most, groups * (blanking.longest - blanking.overhead))
        most = min(most, train.samples - train.silent - (groups - 1) * (blanking.overhead + 1))
    return most


def _feasible_groupings(train: PulseTrain) -> list[PulseTrain]:
    counts = range(1, train.pulses + 1 if train.blanking else 2)
    return [option for groups in counts if (option := _grouped(train, groups)).is_feasible]


def _grouped(train: PulseTrain, groups: int) -> PulseTrain:
    breaks = tuple(train.pulses * group // groups for group in range(1, groups))
    return replace(train, blanking=train.blanking and replace(train.blanking, breaks=breaks))


def _band(job: Job) -> float:
    """A smooth shape's highest frequency, in cycles per sample."""
    return (
        min(job.shape_limits.bandwidth or job.slew_rate or math.inf, job.hardware.rate / 2)
        / job.hardware.rate
    )


def _fitted(train: PulseTrain, job: Job) -> PulseTrain:
    """`train` with no more pulses than leave each some room to move."""
    room = train.samples - train.silent - train.min_lead
    driven = min(train.on, room)
    if train.blanking and train.blanking.total is not None:
        driven = min(driven, train.blanking.total - train.blanking.overhead)
    most = min(
        driven // train.min_length, (room + train.min_gap) // (train.min_length + train.min_gap)
    )
    count = min(train.pulses, most if most <= 3 else max(3, math.floor(0.8 * most)))
    if count > settings.MOST_PULSES_SEARCHED_WHOLE:
        return replace(train, pulses=count)  # it will be cut into blocks, which are fitted in turn
    for pulses in range(count, 0, -1):
        fewer = replace(train, pulses=pulses)
        if options := _feasible_groupings(fewer):
            return max(options, key=most_driven)

    def time(samples: int) -> str:
        return units.show(samples / job.hardware.rate, "s")

    limits = [f"the duty cycle allows {time(train.on)} of drive"]
    if job.hardware.resonator:
        limits.append(f"the resonator needs {time(train.silent)} to ring down")
    if train.blanking:
        limits.append(
            f"the amplifier's limited gate spends {time(train.blanking.overhead)} on lead and tail"
        )
    raise NoPulseError(
        f"not even one pulse fits in {time(train.samples)}: the shortest that the "
        f"{'bandwidth and the ' * job.shape_limits.is_smooth}instrument can make lasts "
        f"{time(train.min_length)}, and {', and '.join(limits)}"
    )
