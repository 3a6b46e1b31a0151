"""Whether any pulse within a job's limits performs its target, and if not, why."""

import numpy as np

from pulsecraft.base import units
from pulsecraft.base.errors import NoPulseError
from pulsecraft.hardware import sampling
from pulsecraft.job import Job
from pulsecraft.optimize import settings
from pulsecraft.optimize.shapes import shape_of
from pulsecraft.scoring.result import Score
from pulsecraft.sequence.waveform import Waveform


def require_possible(job: Job) -> None:
    """Raise `NoPulseError` at once if the window cannot be played or the target not reached."""
    silence = sampling.pad(Waveform(np.zeros(job.samples), job.hardware.rate), job.hardware)
    if faults := job.hardware.check(silence):
        raise NoPulseError(f"no waveform of this duration can be played: {faults[0].message}")
    shape_of(job).require_possible()


def require_usable(score: Score, job: Job) -> None:
    if score.worst_error >= settings.USELESS_ERROR:
        raise NoPulseError(
            f"no usable pulse was found: the best has a worst error of {score.worst_error:.2g}, so "
            f"the noise (rms {units.show(job.noise.rms, 'Hz', 3)}) or the range is too large for "
            "this drive. Allow more pulses or a higher rabi_frequency, or shorten the duration or "
            "narrow the range"
        )
