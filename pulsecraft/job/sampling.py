"""A shaped pulse as a job's instrument plays it."""

import numpy as np

from pulsecraft.base import units
from pulsecraft.base.arrays import Samples
from pulsecraft.base.errors import InputError
from pulsecraft.base.units import Quantity
from pulsecraft.hardware import sampling
from pulsecraft.job.job import Job
from pulsecraft.sequence.shaped import ShapedPulse
from pulsecraft.sequence.waveform import Waveform, refuse_too_many_samples


def sample(pulse: ShapedPulse, job: Job, *, delay: Quantity = 0) -> Waveform:
    """A shaped pulse in a job's window, ready for `check`, `export`, `design` and the plots.

    Silence fills the window, which grows if the pulse and the resonator's ring-down need more. An
    angle or adiabaticity is that for the job's Rabi frequency, before amplifier and resonator.

    Args:
        pulse: A `Rectangular`, `Gaussian`, `Sinc`, `Chirp`, `WURST` or `HS`.
        job: Gives the window, the Rabi frequency and the instrument, with its resonator.
        delay: From the window's start to the pulse's, in seconds, to the nearest sample.

    Returns:
        The waveform: on the grid and the DAC's codes, modulated and padded.

    Examples:
        >>> job = pc.load_job("examples/hadamard.toml").replace(target="X", shape="free")
        >>> gaussian = pc.Gaussian(duration="140 ns", angle="180 deg")
        >>> score = pc.check(pc.sample(gaussian, job, delay="80 ns"), job)
        >>> score.worst_error < 1e-3, score.violations
        (True, ())
    """
    if not isinstance(pulse, ShapedPulse):
        cause = f"must be a shaped pulse, such as a WURST; got {pulse!r:.80}"
        raise InputError(f"{cause}. For a Sequence, use job.hardware.sample", "pulse")
    if not isinstance(job, Job):
        raise InputError(f"must be a Job, such as load_job returns; got {job!r:.80}", "job")
    hardware = job.hardware
    before = units.non_negative(delay, "time", "delay") * hardware.rate
    refuse_too_many_samples(before, "delay", "; a bare number is in seconds")
    drive = np.pad(drive_of(pulse, job), (round(before), 0))
    window = 0 if job.duration == "auto" else job.samples
    drive = np.pad(drive, (0, max(window - len(drive), hardware.silent_samples)))
    return sampling.pad(sampling.held(drive, np.ones(len(drive), np.int64), hardware), hardware)


def drive_of(pulse: ShapedPulse, job: Job) -> Samples:
    """The pulse's own samples on the job's grid, before any modulation or rounding."""
    hardware = job.hardware
    return pulse.waveform(
        hardware.rate, rabi_frequency=job.rabi_frequency, resonator=hardware.resonator
    ).samples
