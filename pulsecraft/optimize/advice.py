"""What to change for a better pulse. Each piece of advice is tried before it is given."""

import math
from collections.abc import Iterator

import numpy as np

from pulsecraft.base import units
from pulsecraft.base.errors import PulsecraftError, log
from pulsecraft.hardware import sampling
from pulsecraft.job import Job
from pulsecraft.optimize import settings
from pulsecraft.optimize.local.candidate import joined
from pulsecraft.optimize.local.scenarios import is_wide
from pulsecraft.optimize.shapes.free import Free
from pulsecraft.scoring.check import score_of
from pulsecraft.scoring.result import Score, minimised_error
from pulsecraft.sequence.waveform import Waveform


def suggest_free_shape(job: Job, error: float) -> None:
    """Give a notice if a brief search of free samples does far better than flat pulses did."""
    if job.shape_limits.has_flat_pulses and is_wide(job) and error > settings.WORTH_IMPROVING:
        found = _brief_search(job)
        if found and (free := minimised_error(found, job)) < error / settings.MUCH_BETTER:
            log.warning(
                'with shape = "free", a brief search already reaches an error of %.2g, against '
                "%.2g for these rectangular pulses",
                *(free, error),
            )


def advice(job: Job, score: Score) -> str:
    """For a job whose best pulse is of no use."""
    if not job.noise.is_coherent:
        found = _brief_search(job.replace(noise=None)) if is_wide(job) else None
        if not is_wide(job) or (found and found.worst_error < score.worst_error / 3):
            return (
                "The noise is the limit: shorten the duration, or allow a higher rabi_frequency, "
                "a higher duty_cycle or more pulses"
            )
    for words, changed in _changes(job):
        if (found := _brief_search(changed)) and found.worst_error < settings.USELESS_ERROR / 2:
            return f"With {words}, a brief search reaches {found.worst_error:.2g}"
    return (
        "Brief searches with up to four times the duration did no better. Narrow the offsets, "
        'raise rabi_frequency, or accept part of the line with minimize = "mean" under [search]'
    )


def _changes(job: Job) -> Iterator[tuple[str, Job]]:
    words = []
    if job.shape != "free":
        words.append(
            'shape = "free"' + " and no bandwidth or slew_rate" * job.shape_limits.is_smooth
        )
        yield words[0], job
    for factor in (2, 4):
        duration = factor * job.samples / job.hardware.rate
        longer = f'duration = "{units.show(duration, "s")}"'
        yield " and ".join([*words, longer]), job.replace(duration=duration)


def _brief_search(job: Job) -> Score | None:
    """The score of the best of a few free starts, unless those are too slow or break a limit."""
    turns = job.turning_frequency * job.samples / job.hardware.rate
    if turns > settings.MOST_TURNS_TRIED:
        return None
    try:
        job = job.replace(shape="free", pulses=None, bandwidth=None, slew_rate=None)
        shape, rng = Free(job.replace(noise=None)), np.random.default_rng(0)
        starts = math.ceil(settings.BRIEF_STARTS * min(10 / turns, 1))
        best = min((shape.explore(rng) for _ in range(starts)), key=lambda found: found.error)
        samples = joined(shape.refine(best, rng).drives()).samples()
        played = Waveform(samples * sampling.carrier(len(samples), job.hardware), job.hardware.rate)
        score = score_of(sampling.pad(played, job.hardware), job)
    except PulsecraftError:
        return None
    return None if score.violations else score
