"""Where in offset a job's pulse has to act, and what it has to do as seen from there."""

import math
from typing import NamedTuple

import numpy as np

from pulsecraft.base.angles import in_radians
from pulsecraft.job import Job
from pulsecraft.sequence.target import Gate, StateTransfer, Target, is_same_target, quaternions_of

_POINTS = 33


class Focus(NamedTuple):
    """The middle and half the width, in Hz, of the spins that the job's main target is for."""

    centre: float
    half_width: float


def focus_of(job: Job) -> Focus:
    """For the mean, the flat line with those spins' mean and variance, so wings count little."""
    ensemble = job.ensemble
    bands = [band for band in ensemble.bands if is_same_target(band.target, ensemble.target)]
    offsets = np.concatenate([np.linspace(*band.offsets, _POINTS) for band in bands])
    centre, half_width = (offsets.max() + offsets.min()) / 2, np.ptp(offsets) / 2
    if ensemble.minimises_mean:
        spins = np.concatenate([ensemble.shares(band, (_POINTS, 1))[:, 0] for band in bands])
        if spins.sum() > 0:
            centre = np.average(offsets, weights=spins)
            variance = max(np.average((offsets - centre) ** 2, weights=spins), 0)
            half_width = min(math.sqrt(3 * variance), half_width)
    return Focus(float(centre) if abs(centre) > 1e-9 * half_width else 0.0, float(half_width))


def frame_turn(job: Job, frequency: float) -> Gate:
    """How far a frame at `frequency` from the carrier turns during the job's window."""
    turns = frequency * job.samples / job.hardware.rate
    return Gate(axis=(0, 0, 1), angle=in_radians(2 * math.pi * math.remainder(turns, 1)))


def target_seen_at(job: Job, frequency: float) -> Target:
    """What pulses at `frequency` must do in their own frame, to perform the job's main target."""
    target = job.ensemble.target
    if not frequency:
        return target
    turn = frame_turn(job, frequency)
    if isinstance(target, StateTransfer):
        return StateTransfer(target.initial, turn.rotation.T @ target.final)
    w, x, y, z = quaternions_of(target)[0]
    cos, sin = math.cos(turn.angle / 2), -math.sin(turn.angle / 2)
    w, axis = cos * w - sin * z, (cos * x - sin * y, cos * y + sin * x, cos * z + sin * w)
    if not (size := math.hypot(*axis)):
        return Gate("I")
    return Gate(axis=axis, angle=in_radians(2 * math.atan2(size, w)))
