"""Whether any pulse within a job's limits performs its target, and if not, why."""

import math

import numpy as np

from pulsecraft.base import units
from pulsecraft.base.errors import NoPulseError
from pulsecraft.hardware import sampling
from pulsecraft.job import Job
from pulsecraft.noise.fluctuator import Fluctuator
from pulsecraft.optimize.shapes.pulses import layout
from pulsecraft.optimize.shapes.pulses.exploring import explore_window
from pulsecraft.scoring.result import Score
from pulsecraft.sequence.waveform import Waveform

# A pulse that misses by more than this with no noise and no offset does not perform the target.
_WORST_NOISELESS_MISS = 1e-3
# Measuring the spin and preparing it afresh does as well as this.
_USELESS = 1 / 3
_AMPLE_TURN = 4 * math.pi
_TRIES = 24


def require_possible(job: Job) -> None:
    """Raise `NoPulseError` at once if the window cannot be played or the target not reached."""
    silence = sampling.pad(Waveform(np.zeros(job.samples), job.hardware.rate), job.hardware)
    if faults := job.hardware.check(silence):
        raise NoPulseError(f"no waveform of this duration can be played: {faults[0].message}")
    train = layout.windows(job)[-1][0]
    driven = layout.most_driven(train)
    if driven * train.turn >= _AMPLE_TURN and train.pulses > 2 and job.shape != "smooth":
        return
    quiet = job.replace(noise=Fluctuator([0], [[0]]), detuning=0, amplitude_error=0)
    best = 1.0
    for attempt in range(_TRIES):
        best = min(best, explore_window(quiet, train, np.random.default_rng(attempt)).error)
        if best < _WORST_NOISELESS_MISS:
            return
    time, rabi = units.show(driven / job.hardware.rate, "s"), units.show(job.rabi_frequency, "Hz")
    pulses = f"{train.pulses} pulse" + "s" * (train.pulses > 1)
    shape = "its bandwidth or slew_rate" if job.shape == "smooth" else "its pulses"
    raise NoPulseError(
        f"no pulse performs {job.target} within these limits: even without noise the best misses "
        f"with an error of {best:.2g}. They allow {pulses} and {time} of drive, which at {rabi} "
        f"turns the spin by at most {math.degrees(driven * train.turn):.0f} deg. Raise "
        f"rabi_frequency, or the sequence's duration, its duty_cycle or {shape}"
    )


def require_usable(score: Score, job: Job) -> None:
    if score.worst_error >= _USELESS:
        raise NoPulseError(
            f"no usable pulse was found: the best has a worst error of {score.worst_error:.2g}, so "
            f"the noise (rms {units.show(job.noise.rms, 'Hz', 3)}) or the range is too large for "
            "this drive. Allow more pulses or a higher rabi_frequency, or shorten the duration or "
            "narrow the range"
        )
