"""How a job's limits become trains of pulses: how many fit, and where a long one repeats."""

import math
from dataclasses import replace

import numpy as np

from pulsecraft.base import units
from pulsecraft.base.errors import NoPulseError
from pulsecraft.hardware import sampling
from pulsecraft.hardware.limits import most_on_samples
from pulsecraft.job import Job
from pulsecraft.optimize import settings
from pulsecraft.optimize.local.scenarios import is_wide
from pulsecraft.optimize.shapes.pulses.bursts import Bursts
from pulsecraft.optimize.shapes.pulses.train import Blanking, PulseTrain
from pulsecraft.sequence.held import Held
from pulsecraft.sequence.target import Target
from pulsecraft.sequence.waveform import from_held


def angle_per_sample(job: Job) -> float:
    return 2 * math.pi * job.rabi_frequency / job.hardware.rate


def pulse_count(job: Job) -> int:
    """The pulses to search over."""
    half_turns = most_on_samples(job.duty_cycle, job.samples) * angle_per_sample(job) / math.pi
    most = job.pulses or max(settings.FEWEST_PULSES, round(settings.PULSES_PER_PI * half_turns))
    if not job.pulses and is_wide(job):  # the offset then turns the spin as much as the drive
        wanted = round(most * job.turning_frequency / job.rabi_frequency)
        most = max(most, min(wanted, settings.MOST_PULSES_SEARCHED_WHOLE))
    if not suits_blocks(job):
        most = min(
            most, settings.MOST_PULSES_SEARCHED_WHOLE if job.pulses else settings.PULSES_IN_A_BLOCK
        )
    return min(
        most, max(settings.FEWEST_ALLOWED_PULSES, round(settings.MOST_PULSES_PER_PI * half_turns))
    )


def can_wait_along_z(job: Job) -> bool:
    """Whether the spin can wait along z, safe from dephasing, before or after a transfer."""
    return all(max(heights(band.target)) > 0.999 for band in job.ensemble.bands)


def suits_blocks(job: Job) -> bool:
    """Whether a long window is best filled with a memory, repeated.

    It is not if the spin can wait along z, or if the pulse must tell bands apart.
    """
    return not (can_wait_along_z(job) or job.bands)


def heights(target: Target) -> tuple[float, float]:
    """|z| of a transfer's initial and final state. A gate has no one state, and gives zeros."""
    state = target.only_state
    final = None if state is None else target.destination(state)
    return (0.0, 0.0) if state is None or final is None else (abs(state[2]), abs(final[2]))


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
    if count <= 1 or not suits_blocks(job):
        return [(whole, 1)]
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
        blanking=_blanking(job),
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


def with_blanking_breaks(train: PulseTrain, rng: np.random.Generator) -> PulseTrain:
    """`train` with the amplifier blanked in a random, feasible choice of its gaps."""
    if train.blanking is None:
        return train
    options = _feasible_groupings(train)
    areas = np.array([most_driven(option) for option in options], float)
    odds = (areas / areas.max()) ** 2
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


def _blanking(job: Job) -> Blanking | None:
    """The amplifier's limits, unless it can stay unblanked through the whole window."""
    hardware, amplifier = job.hardware, job.hardware.amplifier
    overhead = sum(hardware.gate_margins)
    on_time = amplifier.max_duty and amplifier.max_duty * (amplifier.repetition_time or 0)
    limits = [
        hardware.samples_within(time) if time else None for time in (amplifier.max_gate, on_time)
    ]
    longest, total = (None if n is None or n >= job.samples + overhead else n for n in limits)
    return None if longest is None and total is None else Blanking(overhead, longest, total)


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
