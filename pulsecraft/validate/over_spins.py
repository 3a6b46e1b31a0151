"""The claims about a whole line: each band's worst error, and the mean over the spins."""

import math

import numpy as np

from pulsecraft.base.arrays import Array
from pulsecraft.base.errors import log
from pulsecraft.job.band import Band
from pulsecraft.job.ensemble import Ensemble
from pulsecraft.scoring.result import CheckedClaim
from pulsecraft.validate.claim import Claim
from pulsecraft.validate.gaussian import active_peaks
from pulsecraft.validate.master_equation import MasterEquation

_TOLERANCE, _ORDER_TOLERANCE = 0.01, 0.001
_OFFSETS_PER_PERIOD, _FEWEST_OFFSETS, _FEWEST_DRIVES = 8, 33, 6
_SLICES_PER_OFFSET = 16
# In the work of `MasterEquation`: a few seconds, and a few minutes.
_SLIGHT_WORK, _BUDGET = 2e7, 1e9
_MOST_STATES = 20_000  # of the noise's register


def check_over_spins(claim: Claim) -> tuple[CheckedClaim, ...] | None:
    """Replay each band's worst place, and a grid of spins if the mean is the goal or it is cheap.

    Returns None if that is past the budget. One band in random noise is left to the trajectories,
    unless its mean is the goal.
    """
    job, score, ensemble = claim.job, claim.score, claim.job.ensemble
    is_plain = len(ensemble.bands) == 1 and not ensemble.minimises_mean
    is_random = job.noise.rates.any() or active_peaks(job.noise)
    if len(score.bands) != len(ensemble.bands) or (is_plain and is_random):
        return ()
    if (equation := _converged_equation(claim)) is None:
        log.warning(
            "the cross-check cannot decide: the peaks are too strong or too many for it to test "
            "the bands and the mean within its budget. It has tested average_error"
        )
        return None
    drive_count = _FEWEST_DRIVES + math.ceil(0.6 * claim.field.angle * job.amplitude_error)
    drive_count = drive_count if job.amplitude_error else 1
    counts = [_offset_count(band, claim.field.duration) for band in ensemble.bands]
    work = sum(
        equation.work(band.target, count * drive_count)
        for band, count in zip(ensemble.bands, counts, strict=True)
    )
    if work > _SLIGHT_WORK and not ensemble.minimises_mean:
        counts, drive_count = [0] * len(counts), 1
        work = sum(equation.work(band.target, 1) for band in ensemble.bands)
    if work > _BUDGET:
        if is_plain:
            return ()
        log.warning("the cross-check cannot decide: the bands and the mean are past its budget")
        return None
    if work > 5 * _SLIGHT_WORK:
        log.warning("the spins are many, so the cross-check may take a few minutes")

    drives, chances = np.polynomial.legendre.leggauss(drive_count)
    found, sums = [], np.zeros(2)
    for band, claimed, count in zip(ensemble.bands, score.bands, counts, strict=True):
        offsets = _offsets(ensemble, band, count)
        grid = np.meshgrid(offsets, drives * job.amplitude_error, indexing="ij")
        places = (np.append(axis, at) for axis, at in zip(grid, claimed.worst_at, strict=True))
        errors = equation.worst_errors(band.target, *places)
        found.append(float(errors.max()))
        if count:
            sums += _sums(ensemble, band, offsets, errors[:-1].reshape(count, -1) @ chances / 2)

    claims = {"worst_error": (score.worst_error, max(found))}
    if len(found) > 1:
        for number, (each, error) in enumerate(zip(score.bands, found, strict=True), start=1):
            claims[f"worst_error of band {number}"] = each.worst_error, error
    if sums[1] and score.mean_error is not None:
        claims["mean_error"] = score.mean_error, float(sums[0] / sums[1])
    rounding = float(equation.rounding)
    return tuple(
        CheckedClaim(name, ours, error, abs(error - ours) <= _TOLERANCE * ours + rounding)
        for name, (ours, error) in claims.items()
    )


def _converged_equation(claim: Claim) -> MasterEquation | None:
    """The equation at an order that a higher one confirms, or None if that is past the budget.

    It is tried at each band's worst place, centre and ends.
    """
    if not active_peaks(claim.job.noise):
        return MasterEquation(claim)
    bands, spent = claim.job.ensemble.bands, 0.0
    places = [
        np.transpose([claimed.worst_at, *((x, 0) for x in {band.centre, *band.offsets})])
        for band, claimed in zip(bands, claim.score.bands, strict=True)
    ]
    equation, coarser = MasterEquation(claim, 1), None
    while (spent := spent + sum(equation.work(band.target, 4) for band in bands)) <= _BUDGET:
        if equation.states > _MOST_STATES:
            break
        errors = np.concatenate(
            [equation.worst_errors(b.target, *at) for b, at in zip(bands, places, strict=True)]
        )
        if coarser and np.allclose(coarser[1], errors, _ORDER_TOLERANCE, equation.rounding):
            return coarser[0]
        coarser = equation, errors
        equation = MasterEquation(claim, equation.order + 1 + equation.order // 4)
    return None


def _offset_count(band: Band, duration: float) -> int:
    periods = 2 * band.half_width * duration
    return _FEWEST_OFFSETS + math.ceil(_OFFSETS_PER_PERIOD * periods) if periods else 1


def _offsets(ensemble: Ensemble, band: Band, count: int) -> Array:
    """Offsets over the band, of which half are spread evenly and half as the spins are."""
    if count < 2:
        return np.full(count, band.centre)
    cuts = _cuts(ensemble, np.linspace(*band.offsets, count))
    spins = np.diff(cuts) * ensemble.density((cuts[1:] + cuts[:-1]) / 2)
    rising = np.append(0, np.cumsum(np.diff(cuts) / np.ptp(cuts) + spins / (spins.sum() or 1)))
    return np.interp(np.linspace(0, rising[-1], count), rising, cuts)


def _sums(ensemble: Ensemble, band: Band, offsets: Array, errors: Array) -> Array:
    """The integrals over the band of error times density, and of the density."""
    if len(offsets) == 1:  # beside bands of some width, a single offset holds no spins
        widths = np.array([0.0 if ensemble.total_width else 1.0])
    else:
        from scipy.interpolate import CubicSpline

        cuts, spline = _cuts(ensemble, offsets), CubicSpline(offsets, errors)
        offsets, widths = (cuts[1:] + cuts[:-1]) / 2, np.diff(cuts)
        errors = spline(offsets)
    sharing = sum((b.offsets[0] <= offsets) & (offsets <= b.offsets[1]) for b in ensemble.bands)
    spins = widths * ensemble.density(offsets) / sharing
    return np.array([spins @ errors, spins.sum()])


def _cuts(ensemble: Ensemble, offsets: Array) -> Array:
    """Thin slices from the first offset to the last, within each of which the density is linear."""
    steps = np.arange(len(offsets))
    fine = np.interp(np.linspace(0, steps[-1], _SLICES_PER_OFFSET * len(steps)), steps, offsets)
    return np.union1d(fine, np.clip(ensemble.knots, offsets[0], offsets[-1]))
