"""How a job's limits become trains of pulses: how many fit, and where a long one repeats."""

import math
from dataclasses import replace

import numpy as np

from pulsecraft.base import units
from pulsecraft.base.errors import NoPulseError
from pulsecraft.hardware import sampling
from pulsecraft.hardware.limits import most_on_samples
from pulsecraft.job import Job
from pulsecraft.optimize.shapes.pulses.bursts import Bursts
from pulsecraft.optimize.shapes.pulses.train import Gating, Train
from pulsecraft.sequence.target import StateTransfer
from pulsecraft.sequence.waveform import Waveform

MOST_PULSES_SEARCHED_WHOLE = 64
_PULSES_IN_A_BLOCK = 30
_LONGEST_SMOOTH_WINDOW = 40 * math.pi  # in radians of drive at full scale
_SHORTEST_BURST = 1.5  # in periods of the bandwidth


def turn_per_sample(job: Job) -> float:
    return 2 * math.pi * job.rabi_frequency / job.hardware.rate


def pulse_count(job: Job) -> int:
    """The pulses to search over. Beyond four to each pi of drive, more of them gain nothing."""
    half_turns = most_on_samples(job.duty_cycle, job.samples) * turn_per_sample(job) / math.pi
    most = job.pulses or max(6, round(2 * half_turns))
    if rests_at_a_pole(job):  # one short train then does it all, and blocks would only disturb it
        most = min(most, MOST_PULSES_SEARCHED_WHOLE if job.pulses else _PULSES_IN_A_BLOCK)
    return min(most, max(32, round(4 * half_turns)))


def rests_at_a_pole(job: Job) -> bool:
    """Whether the spin can wait along z, safe from dephasing, before or after a transfer."""
    target = job.target
    return (
        isinstance(target, StateTransfer)
        and max(abs(target.initial[2]), abs(target.final[2])) > 0.999
    )


def windows(job: Job) -> list[tuple[Train, int]]:
    """One train; or, for a long job, a block with its repeats and then a closing train."""
    whole = whole_train(job)
    count = math.ceil(whole.pulses / _PULSES_IN_A_BLOCK)
    if whole.pulses <= MOST_PULSES_SEARCHED_WHOLE:
        count = 1
    if job.shape == "smooth":
        by_area = math.ceil(whole.on * whole.turn / _LONGEST_SMOOTH_WINDOW)
        count = min(max(count, by_area), whole.pulses)
    gate = whole.gating
    # Blocks are kept apart, so that no gap, ring-down or amplifier gate spans two of them.
    silent = max(whole.silent, whole.min_gap, gate.overhead + 1 if gate else 0)
    count = min(count, whole.samples // (4 * silent + 1))
    if count <= 1:
        return [(whole, 1)]
    repeats, total = count - 1, gate.total if gate else None
    block = replace(
        whole,
        pulses=whole.pulses // count,
        samples=whole.samples // count,
        on=whole.on // count,
        silent=silent,
        gating=gate and replace(gate, total=total and total // count),
    )
    closing = replace(
        block,
        pulses=min(whole.pulses - repeats * block.pulses, 2 * block.pulses),
        samples=whole.samples - repeats * block.samples,
        on=whole.on - repeats * block.on,
        silent=whole.silent,
    )
    return [(_fitted(block, job), repeats), (_fitted(closing, job), 1)]


def whole_train(job: Job) -> Train:
    """The job's whole window as one train, with as many pulses as its limits allow."""
    hardware, is_smooth = job.hardware, job.shape == "smooth"
    min_length = max(1, hardware.whole_samples(hardware.min_pulse))
    on = most_on_samples(job.duty_cycle, job.samples)
    if is_smooth:
        needed = _SHORTEST_BURST / _band(job)
        # A slew limit allows a burst of any length, only a weaker one.
        min_length = max(
            min_length, math.ceil(needed if job.smooth_bandwidth else min(needed, on / 2))
        )
    train = Train(
        pulses=pulse_count(job),
        samples=job.samples,
        on=on,
        turn=turn_per_sample(job),
        silent=max(hardware.silent_samples, is_smooth or must_end_at_zero(job)),
        min_length=min_length,
        min_gap=max(hardware.whole_samples(hardware.min_gap), is_smooth),
        min_lead=int(is_smooth),
        peak=1 - 1 / hardware.full_scale if hardware.intermediate_frequency or is_smooth else 1,
        gating=_gating(job),
    )
    return _fitted(train, job)


def must_end_at_zero(job: Job) -> bool:
    """Whether the zero that ends an instrument's file would break a limit if it had to be added."""
    hardware = job.hardware
    if hardware.format == "csv":
        return False
    ending_on = Waveform(np.arange(job.samples) == job.samples - 1, hardware.rate)
    faults = hardware.check(sampling.pad(ending_on, hardware, end_at_zero=True))
    return any(fault.kind in ("memory", "repetition_time") for fault in faults)


def bursts_on(spans: np.ndarray, train: Train, job: Job) -> Bursts:
    """The smooth shape on `spans` of the window of `train`."""
    hardware = job.hardware
    slew = job.slew_rate and job.slew_rate / hardware.rate - 1.5 / hardware.full_scale
    if slew is not None and slew <= 0:
        raise NoPulseError(
            "the slew rate allows less than two DAC codes from one sample to the next"
        )
    pairs = tuple((int(first), int(last)) for first, last in spans)
    return Bursts(
        train.samples, pairs, train.turn, _band(job), bool(job.smooth_bandwidth), slew, train.peak
    )


def with_at_most(train: Train, pulses: int) -> Train:
    """`train` with fewer pulses, which always fit, and no gate breaks chosen yet."""
    return _grouped(replace(train, pulses=min(train.pulses, pulses)), 1)


def with_gate_breaks(train: Train, rng: np.random.Generator) -> Train:
    """`train` with the amplifier's gate closing in a random, feasible choice of its gaps."""
    if train.gating is None:
        return train
    options = _feasible_groupings(train)
    areas = np.array([most_driven(option) for option in options], float)
    odds = (areas / areas.max()) ** 2
    return options[rng.choice(len(options), p=odds / odds.sum())]


def most_driven(train: Train) -> int:
    """The most samples that the limits let `train` drive."""
    gate, most = train.gating, min(train.on, train.samples - train.silent)
    if gate:
        groups = len(gate.breaks) + 1
        if gate.total is not None:
            most = min(most, gate.total - groups * gate.overhead)
        if gate.longest is not None:
            most = min(most, groups * (gate.longest - gate.overhead))
        most = min(most, train.samples - train.silent - (groups - 1) * (gate.overhead + 1))
    return most


def _feasible_groupings(train: Train) -> list[Train]:
    counts = range(1, train.pulses + 1 if train.gating else 2)
    return [option for groups in counts if (option := _grouped(train, groups)).is_feasible]


def _grouped(train: Train, groups: int) -> Train:
    breaks = tuple(train.pulses * group // groups for group in range(1, groups))
    return replace(train, gating=train.gating and replace(train.gating, breaks=breaks))


def _band(job: Job) -> float:
    """A smooth shape's highest frequency, in cycles per sample."""
    return (
        min(job.smooth_bandwidth or job.slew_rate or math.inf, job.hardware.rate / 2)
        / job.hardware.rate
    )


def _gating(job: Job) -> Gating | None:
    """The amplifier's limits, unless one gate over the whole window already meets them."""
    hardware, amplifier = job.hardware, job.hardware.amplifier
    overhead = sum(hardware.gate_margins)
    on_time = amplifier.max_duty and amplifier.max_duty * (amplifier.repetition_time or 0)
    limits = [
        hardware.samples_within(time) if time else None for time in (amplifier.max_gate, on_time)
    ]
    longest, total = (None if n is None or n >= job.samples + overhead else n for n in limits)
    return None if longest is None and total is None else Gating(overhead, longest, total)


def _fitted(train: Train, job: Job) -> Train:
    """`train` with no more pulses than leave each some room to move."""
    room = train.samples - train.silent - train.min_lead
    driven = min(train.on, room)
    if train.gating and train.gating.total is not None:
        driven = min(driven, train.gating.total - train.gating.overhead)
    most = min(
        driven // train.min_length, (room + train.min_gap) // (train.min_length + train.min_gap)
    )
    count = min(train.pulses, most if most <= 3 else max(3, math.floor(0.8 * most)))
    if count > MOST_PULSES_SEARCHED_WHOLE:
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
    if train.gating:
        limits.append(
            f"the amplifier's limited gate spends {time(train.gating.overhead)} on lead and tail"
        )
    raise NoPulseError(
        f"not even one pulse fits in {time(train.samples)}: the shortest that the "
        f"{'bandwidth and the ' * (job.shape == 'smooth')}instrument can make lasts "
        f"{time(train.min_length)}, and {', and '.join(limits)}"
    )
