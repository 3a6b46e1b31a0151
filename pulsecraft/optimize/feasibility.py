"""Refusing a job: as impossible only where a bound proves it, and otherwise as not found."""

import math

import numpy as np

from pulsecraft.base import units
from pulsecraft.base.errors import NoPulseError, log
from pulsecraft.baselines import best_in_shape, compare
from pulsecraft.hardware import sampling
from pulsecraft.hardware.limits import most_on_samples
from pulsecraft.job import Job
from pulsecraft.optimize import settings
from pulsecraft.optimize.advice import advice
from pulsecraft.optimize.local.scenarios import is_wide
from pulsecraft.optimize.shapes import shape_of
from pulsecraft.optimize.shapes.pulses import counts
from pulsecraft.scoring.result import Score
from pulsecraft.sequence.target import Target, leaves_alone


def why_unsearchable(job: Job) -> str | None:
    """Why no search can start, though a standard sequence fits. If none does, this raises."""
    try:
        require_possible(job)
    except NoPulseError as refusal:
        standard = best_in_shape(compare(job), job)
        if standard is None or _is_refused(standard.score, job, has_standard=True):
            raise
        return str(refusal)
    return None


def require_possible(job: Job) -> None:
    """Raise `NoPulseError` at once if the window cannot be played or the target not reached."""
    silence = sampling.held(np.zeros(1, complex), np.array([job.samples]), job.hardware)
    if faults := job.hardware.check(sampling.pad(silence, job.hardware)):
        raise NoPulseError(f"no waveform of this duration can be played: {faults[0].message}")
    driven = min(
        most_on_samples(job.duty_cycle, job.samples), job.samples - job.hardware.silent_samples
    )
    if driven > 0 and not job.ensemble.minimises_mean:
        _require_enough_drive(job, driven / job.hardware.rate)
    shape_of(job).require_workable()


def _require_enough_drive(job: Job, seconds: float) -> None:
    """Only the drive changes a spin's angle from the z axis, and by at most its own area.

    Offsets and dephasing turn the spin about z. Relaxation moves it by at most 2 T / T1.
    """
    hardware, ensemble = job.hardware, job.ensemble
    gain = np.abs(hardware.amplifier.amplify(np.linspace(0, 1, 1001) + 0j)).max()
    if hardware.resonator:
        poles, couplings = hardware.resonator.poles
        gain *= (abs(couplings) / poles.real).sum()
    weakest = gain * job.rabi_frequency * (1 - ensemble.amplitude_error)
    area, target = (
        2 * math.pi * weakest * seconds,
        max((b.target for b in ensemble.bands), key=_tilt),
    )
    relaxed = job.samples / hardware.rate / job.noise.t1 if job.noise.t1 else 0.0
    least = math.sin(max(_tilt(target) - area, 0) / 2) ** 2 - relaxed
    if least > (settings.USELESS_ERROR if is_wide(job) else settings.LARGEST_IDEAL_ERROR):
        raise NoPulseError(
            f"no pulse performs {target} within these limits: they allow "
            f"{units.show(seconds, 's')} of drive, which at {units.show(weakest, 'Hz', 4)} turns "
            f"the spin by at most {math.degrees(area):.0f} deg of the "
            f"{math.degrees(_tilt(target)):.0f} needed, so the error is at least {least:.2g}. "
            "Raise rabi_frequency, or the sequence's duration or duty_cycle"
        )


def _tilt(target: Target) -> float:
    """By how much the target changes a spin's angle from +z."""
    state = target.only_state or (0, 0, 1)
    final = target.destination(state)
    assert final is not None
    return abs(math.acos(np.clip(final[2], -1, 1)) - math.acos(np.clip(state[2], -1, 1)))


def require_usable(score: Score, job: Job, has_standard: bool) -> None:
    """Refuse a pulse that is of no use, or give a notice if it is kept all the same."""
    if _is_refused(score, job, has_standard):
        raise NoPulseError(
            f"the search found no usable pulse: its best has a worst error of "
            f"{score.worst_error:.2g}, though a better one may exist. {advice(job, score)}"
        )
    if _is_refused(score, job, has_standard=False):
        log.warning(
            "a worst error of %.2g leaves next to nothing of the spin's state. %s",
            *(score.worst_error, advice(job, score)),
        )


def _is_refused(score: Score, job: Job, has_standard: bool) -> bool:
    """A mean is never refused: to reach part of a wide line is what such a job asks for.

    Nor is a memory or a long window that a standard sequence can fill: a sweep of their duration
    is meant to run on until the spin has decayed.
    """
    is_kept = has_standard and (counts.is_long(job) or leaves_alone(job.ensemble.target))
    is_useless = score.worst_error >= settings.USELESS_ERROR
    return is_useless and not (is_kept or job.ensemble.minimises_mean)
