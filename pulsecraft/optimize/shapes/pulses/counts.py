"""How many pulses a job's window, duty cycle and amplifier pay for."""

import math

from pulsecraft.hardware.limits import most_on_samples
from pulsecraft.job import Job
from pulsecraft.optimize import settings
from pulsecraft.optimize.local.scenarios import is_wide
from pulsecraft.optimize.shapes.pulses.train import Blanking
from pulsecraft.sequence.target import Target


def angle_per_sample(job: Job) -> float:
    return 2 * math.pi * job.rabi_frequency / job.hardware.rate


def is_long(job: Job) -> bool:
    """Whether the window has room for very many pi pulses."""
    return job.duration != "auto" and job.samples * angle_per_sample(job) >= settings.LONG_WINDOW


def is_sparse(job: Job) -> bool:
    """Whether the job is a long window whose limits leave it only echoes that are far apart."""
    if not is_long(job):
        return False
    count = _most_echoes(job)
    is_roomy = job.samples >= settings.SPARSE_SPACING * half_turn(job) * count
    return suits_blocks(job) and count >= 3 and is_roomy


def half_turn(job: Job) -> int:
    """The samples in a pi pulse."""
    hardware = job.hardware
    samples = math.ceil(math.pi / angle_per_sample(job) - 1e-9)
    return max(samples, hardware.whole_samples(hardware.min_pulse))


def _most_echoes(job: Job) -> int:
    """How many lone pulses the limits pay for, if all but three of them are pi pulses.

    Each then has the amplifier's lead and tail to itself.
    """
    length, blanking = half_turn(job), blanking_of(job)
    most = (most_on_samples(job.duty_cycle, job.samples) + 1.5 * length) / length
    if blanking and blanking.total is not None:
        most = min(most, (blanking.total + 1.5 * length) / (length + blanking.overhead))
    return min(int(most), job.pulses or job.samples)


def pulse_count(job: Job) -> int:
    """The pulses to search over."""
    if is_sparse(job):
        count = max(_most_echoes(job), min(job.pulses or job.samples, settings.FEWEST_PULSES))
        is_state = job.ensemble.target.only_state is not None  # which can be turned to z, and wait
        return min(count, 2 * settings.FEWEST_PULSES) if is_state else count
    on = most_on_samples(job.duty_cycle, job.samples)
    if is_long(job) and (blanking := blanking_of(job)) and blanking.total is not None:
        on = min(on, blanking.total)
    half_turns = on * angle_per_sample(job) / math.pi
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


def blanking_of(job: Job) -> Blanking | None:
    """The amplifier's limits, unless it can stay unblanked through the whole window."""
    hardware, amplifier = job.hardware, job.hardware.amplifier
    overhead = sum(hardware.gate_margins)
    on_time = amplifier.max_duty and amplifier.max_duty * (amplifier.repetition_time or 0)
    limits = [
        hardware.samples_within(time) if time else None for time in (amplifier.max_gate, on_time)
    ]
    longest, total = (None if n is None or n >= job.samples + overhead else n for n in limits)
    return None if longest is None and total is None else Blanking(overhead, longest, total)
