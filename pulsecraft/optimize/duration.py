"""Searching the duration too: a coarse sweep of short searches, then a finer one near its best."""

import math

import numpy as np

from pulsecraft.base.errors import NoPulseError
from pulsecraft.base.sizes import MAX_SAMPLES
from pulsecraft.hardware import sampling
from pulsecraft.job import Job
from pulsecraft.optimize import settings
from pulsecraft.optimize.feasibility import require_possible
from pulsecraft.optimize.local.candidate import Finished
from pulsecraft.optimize.search.rounds import Search
from pulsecraft.scoring.check import score_of
from pulsecraft.scoring.result import minimised_error
from pulsecraft.sequence.waveform import Waveform, held_of


def with_samples(job: Job, samples: int) -> Job:
    return job.replace(duration=samples / job.hardware.rate, min_duration=None, max_duration=None)


def sweep_durations(job: Job, search: Search, start: Waveform | None) -> dict[int, Finished]:
    """The best waveform that a short search finds for each window length tried."""
    low, high = _bounds(job)
    step = job.hardware.length_step
    found: dict[int, Finished] = {}
    tried: set[int] = set()
    failure = NoPulseError(
        "no multiple of the length step lies between min_duration and max_duration"
    )

    def attempt(lengths: np.ndarray) -> None:
        nonlocal failure
        whole = np.clip(np.round(lengths / step).astype(int) * step, low, high)
        for samples in sorted(set(whole.tolist()) - tried):
            tried.add(samples)
            fixed = with_samples(job, samples).replace(
                starts=min(job.starts or math.inf, settings.STARTS_FOR_EACH_DURATION)
            )
            try:
                require_possible(fixed)
            except NoPulseError as refusal:
                failure = refusal
                continue
            if finalists := search.run(fixed, [], finalists=2):
                found[samples] = finalists[0]

    if low <= high:
        attempt(np.geomspace(low, high, settings.COARSE_DURATIONS))
    if start is not None and low <= len(start) <= high and len(start) % step == 0:
        score = score_of(sampling.pad(start, job.hardware), with_samples(job, len(start)))
        rival = found.get(len(start))
        error = minimised_error(score, job)
        if not score.violations and (rival is None or error < rival.error):
            found[len(start)] = Finished.of(held_of(start), job, error)
            tried.add(len(start))
    if not found:
        raise failure
    ratio = (high / low) ** (1 / (settings.COARSE_DURATIONS - 1))
    for power in (1 / 2, 1 / 4):
        attempt(
            min(found, key=lambda samples: found[samples].error)
            * ratio ** np.array([-power, power])
        )
    return dict(sorted(found.items()))


def _bounds(job: Job) -> tuple[int, int]:
    """The shortest and longest window, as multiples of the length step."""
    hardware, step = job.hardware, job.hardware.length_step
    per_pi = hardware.rate / (2 * job.rabi_frequency * job.duty_cycle)
    shortest, longest = (
        hardware.silent_samples + count * per_pi for count in settings.DEFAULT_DRIVE
    )
    if job.max_duration:
        longest = hardware.samples_within(job.max_duration)
        shortest = min(shortest, longest / 4)
    if job.min_duration:
        shortest = hardware.whole_samples(job.min_duration)
        longest = longest if job.max_duration else max(longest, 4 * shortest)
    if not job.max_duration:
        longest = min(max(longest, shortest + step), MAX_SAMPLES)
    return step * math.ceil(shortest / step), step * math.floor(longest / step)
