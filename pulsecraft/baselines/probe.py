"""A quick estimate of the error that a job minimises, from a few of its spins."""

import math

import numpy as np

from pulsecraft.base.arrays import Array
from pulsecraft.baselines.focus import frame_turn
from pulsecraft.dynamics.kernels import kernel_for
from pulsecraft.dynamics.segments import Segments
from pulsecraft.dynamics.truncation import weak_peaks_cut
from pulsecraft.job import Job
from pulsecraft.noise.fluctuator import Fluctuator
from pulsecraft.scoring.scenarios import errors_of
from pulsecraft.sequence.target import StateTransfer, Target

# An estimate may let the spin turn this many times further in one step through a resonator than a
# score does. The method is of fourth order, so that moves an error by about a thousandth.
COARSENING = 8
_POINTS_PER_PERIOD = 4
_PEAK_TOLERANCE = 0.05  # between two orders of the noise's peaks: enough to rank
_MOST_WORK = 5e4  # on one such order, as `scenario_work` counts it


class Probe:
    """Spins at `points`, rows of (offset in Hz, drive error, weight), driven at `frequency`."""

    def __init__(self, job: Job, noise: Fluctuator, points: Array, frequency: float = 0.0) -> None:
        self._ensemble = ensemble = job.ensemble
        self._offsets, drives, self._weights = points.T
        noise = weak_peaks_cut(noise, job.samples / job.hardware.rate)
        self._kernel = kernel_for(
            noise, self._offsets - frequency, job.rabi_frequency * (1 + drives)
        )
        self._to_carrier = frame_turn(job, frequency).rotation if frequency else None
        self._forms = None
        if noise.is_coherent:
            forms = np.array([_linear_form(band.target) for band in ensemble.bands])
            self._forms = forms[ensemble.band_indices(self._offsets)].T

    def __call__(self, parts: list[tuple[Segments, int]]) -> float:
        """The error of a field from `factor_repeats`, given in the frame of the drive."""
        maps = self._kernel.converge(parts, 1, _PEAK_TOLERANCE, _MOST_WORK).results
        if self._to_carrier is not None:
            maps = self._to_carrier @ maps
        if self._forms is None:
            errors = errors_of(maps, self._ensemble, self._offsets)[0]
        else:
            overlaps = np.einsum("ks,sk->s", self._forms[1:], maps.reshape(-1, 12))
            errors = np.maximum(self._forms[0] - overlaps, 0)
        weighted = errors * self._weights
        return max(float(weighted.sum() if self._ensemble.minimises_mean else weighted.max()), 0.0)


def _linear_form(target: Target) -> Array:
    """A row (c, w): a pure rotation with the 3 × 4 map m has the worst-state error c - w · m."""
    if isinstance(target, StateTransfer):
        return np.r_[0.5, np.outer(target.final, [*target.initial, 0]).ravel() / 2]
    return np.r_[0.75, np.pad(target.rotation, ((0, 0), (0, 1))).ravel() / 4]


def sparse_points(job: Job) -> Array:
    """For the worst error over a narrow range: uneven, so as not to meet a train's period."""
    ensemble = job.ensemble
    spread = np.array([-1, -0.71, -0.37, 0, 0.29, 0.57, 0.83, 1])
    points = [(offset, 0.0) for offset in spread]
    if ensemble.amplitude_error:
        corners = [(offset, drive) for offset in (-1, -0.3, 0.4, 1) for drive in (-1, 1)]
        points = [*corners, *zip(spread, np.roll(spread, 3), strict=True)]
    scenarios = np.unique(ensemble.scenarios(np.array(points)), axis=0)
    return np.column_stack([scenarios, ensemble.weights(scenarios[:, 0])])


def grid_points(job: Job, duration: float, most: int) -> Array:
    """An even grid that follows the ripples of a pulse of `duration`, up to about `most` points."""
    ensemble = job.ensemble
    drives, shares = np.zeros(1), np.ones(1)
    if ensemble.amplitude_error:
        drives, shares = np.array([-1.0, 0, 1]), np.ones(3)
        if ensemble.minimises_mean:
            drives, shares = drives * math.sqrt(0.6), np.array([5, 8, 5]) / 18  # Gauss's rule
    per_hertz = min(_POINTS_PER_PERIOD * duration, most / len(drives) / (ensemble.total_width or 1))
    rows = []
    for band in ensemble.bands:
        count = 2 * max(math.ceil(per_hertz * band.half_width), 3) + 1 if band.half_width else 1
        weights = np.ones(count)
        if ensemble.minimises_mean:
            weights = ensemble.shares(band, (count, 1))[:, 0] / ensemble.population
        offsets = np.repeat(np.linspace(*band.offsets, count), len(drives))
        errors = np.tile(drives * ensemble.amplitude_error, count)
        rows.append([offsets, errors, band.weight * np.outer(weights, shares).ravel()])
    return np.hstack(rows).T
