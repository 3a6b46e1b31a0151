"""Choosing the DAC codes. Plain rounding can cost several percent, and far more at 8 bits.

Near the optimum the error is a quadratic form in the codes, so the best ones are a closest lattice
point. The M-algorithm (a beam search over Babai's nearest planes) finds good ones: each pulse
makes up for the rounding of those before.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pulsecraft.base.arrays import Array, Samples
from pulsecraft.hardware.amplifier import Amplifier
from pulsecraft.hardware.sampling import from_codes, on_codes, quantise
from pulsecraft.optimize import settings
from pulsecraft.optimize.local.candidate import Drive, joined
from pulsecraft.optimize.local.descent import Linearisation, linearise
from pulsecraft.optimize.local.fields import Field, SampledField
from pulsecraft.optimize.local.runs import Runs, amplified
from pulsecraft.optimize.local.tuner import Tuner
from pulsecraft.sequence.held import Held, tone

_AROUND = np.array([i + 1j * q for i in (-1, 0, 1) for q in (-1, 0, 1)])


@dataclass(frozen=True)
class _ChosenRuns:
    """A window whose runs `chosen` are the variables, as pairs (i, q) at the DAC."""

    drive: Drive
    chosen: NDArray[np.intp]
    demodulation: Samples

    @property
    def size(self) -> int:
        return 2 * len(self.chosen)

    def values(self, x: Array) -> Samples:
        values = self.drive.values.copy()
        values[self.chosen] = x[::2] + 1j * x[1::2]
        return values

    def output(self, x: Array, amplifier: Amplifier, differentiate: bool) -> Runs:
        picks = self.chosen[:, None] == np.arange(len(self.demodulation)) if differentiate else None
        basis = None if picks is None else picks * self.demodulation
        return amplified(self.values(x) * self.demodulation, self.drive.lengths, basis, amplifier)


def round_to_codes(tuner: Tuner, drives: list[Drive], is_searched: bool = True) -> list[Held]:
    """The window as the DAC plays it: plainly rounded, then with searched codes if they help."""
    job, scale = tuner.job, tuner.job.hardware.full_scale
    frequency, rate = job.hardware.intermediate_frequency, job.hardware.rate
    played = joined(drives).shifted(frequency, rate)
    plain = on_codes(played, scale)
    if not is_searched:
        return [plain]
    demodulations = [np.ones(len(drive.values), complex) for drive in drives]
    if frequency:
        if played.driven > settings.MOST_MODULATED_SAMPLES:
            return [plain]
        drives, demodulations = [Drive(*played, 1)], [tone(played.starts, -frequency, rate)]
    sources, ideal = _sources(drives, demodulations, scale)
    if not len(ideal):
        return [plain]
    fields: list[tuple[Field, int]] = [(SampledField(s, job), s.drive.repeats) for s in sources]
    model = tuner.model(tuner.scenarios, fields)
    # Single samples must stay next to their ideal values, or a pulse would no longer be flat.
    stays_near = bool(job.hardware.intermediate_frequency) or job.shape_limits.is_smooth
    x = ideal.view(float)
    linear = linearise(tuner.objective(power=24)(model.maps(x)), model.jacobian(x))
    forms = (_quadratic(linear, ideal, scale, ridge) for ridge in settings.CODE_RIDGES)
    beams = (_beam_search(*form, ideal * scale, scale, stays_near) for form in forms)
    options = np.vstack([beam[: tuner.patience.codes_verified] for beam in beams])
    objective = tuner.objective(power=256)
    rounded = quantise(ideal, scale).view(float)
    tried = [rounded, *(from_codes(codes, scale).view(float) for codes in options)]
    best = min(tried, key=lambda x: objective(model.maps(x)).worst)
    if best is rounded:
        return [plain]
    pieces = np.split(best, np.cumsum([source.size for source in sources])[:-1])
    searched = [s.drive._replace(values=s.values(x)) for s, x in zip(sources, pieces, strict=True)]
    return [joined(searched), plain]


def _sources(
    drives: list[Drive], demodulations: list[Samples], scale: int
) -> tuple[list[_ChosenRuns], Samples]:
    """Round every part, pick the runs to search, and give their unrounded values."""
    sources, ideal = [], []
    for drive, demodulation in zip(drives, demodulations, strict=True):
        rounded = quantise(drive.values, scale)
        on = np.flatnonzero(rounded)
        count = min(len(on), settings.MOST_RUNS_SEARCHED // len(drives))
        chosen = on[np.linspace(0, len(on) - 1, count).astype(int)]
        sources.append(_ChosenRuns(drive._replace(values=rounded), chosen, demodulation))
        ideal.append(drive.values[chosen])
    return sources, np.concatenate(ideal)


def _quadratic(
    linear: Linearisation, ideal: Samples, scale: int, ridge: float
) -> tuple[Array, Array]:
    """The Hessian of the log error in the codes, and the codes at which it is least."""
    x = ideal.view(float)
    rows = linear.rows.reshape(-1, len(x)) / scale
    hessian = rows.T @ rows
    strength = hessian.diagonal().reshape(-1, 2).mean(axis=1)
    ridges = ridge * np.minimum(strength, 10) + 1e-12 * hessian.max() + 1 / scale**2
    hessian += np.diag(np.repeat(ridges, 2))
    minus_gradient = -linear.gradient / scale
    for k in np.flatnonzero((1 - abs(ideal)) * scale < 2):
        # A pulse at the bound can only turn, and lands half a code inside the circle on average.
        pair, outward = slice(2 * k, 2 * k + 2), x[2 * k : 2 * k + 2] / abs(ideal[k])
        hessian[pair, pair] += 0.05 * strength[k] * np.outer(outward, outward)
        minus_gradient[pair] += (
            0.05 * strength[k] * outward * min((1 - abs(ideal[k])) * scale - 0.5, 0)
        )
    shift = np.linalg.solve(hessian, minus_gradient)
    return hessian, x * scale + shift


def _beam_search(
    hessian: Array, centre: Array, ideal: Samples, scale: int, stays_near: bool
) -> Samples:
    """Low-cost choices of codes inside the unit circle, one row each, the best first."""
    # Runs at the bound, and strong ones, go first, so that freer and finer ones can follow.
    strength = hessian.diagonal().reshape(-1, 2).sum(axis=1)
    order = np.lexsort((-strength, abs(ideal) < scale - 2))
    pairs = (2 * order[:, None] + (0, 1)).ravel()
    # A lower-triangular root: each row's cost then depends only on the codes already chosen.
    root = np.linalg.cholesky(hessian[np.ix_(pairs, pairs)][::-1, ::-1]).T[::-1, ::-1]
    centre, moves, costs = centre[pairs], np.zeros((1, 0)), np.zeros(1)
    for level, run in enumerate(order):
        pair = slice(2 * level, 2 * level + 2)
        residual = moves @ root[pair, : 2 * level].T
        aim = (centre[pair] - residual @ np.linalg.inv(root[pair, pair]).T) @ (1, 1j)
        if stays_near:
            aim = np.full(len(aim), ideal[run])
        codes = np.round(aim * scale / np.maximum(abs(aim), scale))[:, None] + _AROUND
        steps = np.stack([codes.real, codes.imag], axis=-1) - centre[pair]
        totals = costs[:, None] + ((residual[:, None] + steps @ root[pair, pair].T) ** 2).sum(
            axis=-1
        )
        is_allowed = (abs(codes) <= scale) & (codes != 0)
        if stays_near:
            is_allowed &= abs(codes - ideal[run]) < 1.42
        kept = np.argsort(np.where(is_allowed, totals, np.inf), axis=None, kind="stable")
        parents, children = np.divmod(
            kept[: min(settings.BEAM_WIDTH, is_allowed.sum())], len(_AROUND)
        )
        moves, costs = (
            np.hstack([moves[parents], steps[parents, children]]),
            totals[parents, children],
        )
    found = np.empty((len(moves), len(pairs)))
    found[:, pairs] = np.round(moves + centre)
    return found.view(complex)
