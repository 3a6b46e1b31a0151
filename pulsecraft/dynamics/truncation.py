"""Raising the order at which each peak is cut, until a result stops moving."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pulsecraft.base.arrays import Array, Counts
from pulsecraft.base.errors import log
from pulsecraft.base.sizes import MAX_MODES
from pulsecraft.dynamics.markov.modes import CutPeak, cut_at, is_cut, mode_count, orders_of
from pulsecraft.noise.fluctuator import Fluctuator
from pulsecraft.noise.peak import unconverged

# Of what the noise takes from a spin. The higher order is kept, which is many times closer still.
TOLERANCE = 1e-4
_ROUNDING = 1e-11
_WEAK_PHASE = 0.3  # radians


class Converged(NamedTuple):
    """The result in each case, and the finest cut of the noise that was needed.

    A case's `doubt` is zero, or else how far the last order that could be afforded moved it.
    """

    results: NDArray
    noise: Fluctuator
    doubts: Array


def converged(
    noise: Fluctuator,
    cases: int,
    compute: Callable[[Fluctuator, Counts], NDArray],
    change: Callable[[NDArray, NDArray], Array],
    is_affordable: Callable[[int, Counts], bool] = lambda modes, cases: True,
) -> Converged:
    """Results with the peaks of `noise` cut where that no longer matters.

    `compute` takes a cut noise and the numbers of some cases, and gives a row for each. `change`
    says how far apart two such results are in each case, or zero where they agree well enough.
    Each peak's order rises in turn, in the cases that still move, as far as `is_affordable` lets
    the count of modes grow. A peak that is cut already stays so.
    """
    some, orders = np.arange(cases), list(orders_of(noise))
    if is_cut(noise):
        return Converged(compute(noise, some), noise, np.zeros(cases))
    results, moves = compute(cut_at(noise, orders), some), np.zeros((len(orders), cases))
    waiting = [k for k, peak in enumerate(noise.peaks) if not isinstance(peak, CutPeak)]
    moves[waiting] = np.inf
    while waiting:
        peak, some = waiting.pop(0), np.flatnonzero(moves.any(axis=0))
        for step in range(max(orders[peak] // 3, 1), 0, -1):
            raised = [order + step * (k == peak) for k, order in enumerate(orders)]
            modes = mode_count(cut := cut_at(noise, raised))
            # Without the second order there would be no measure of the doubt.
            if orders[peak] == 1 or (modes <= MAX_MODES and is_affordable(modes, some)):
                break
        else:
            continue
        finer = compute(cut, some)
        moves[peak, some] = change(results[some], finer)
        if moves[peak].any():
            waiting.append(peak)
        # A peak that has converged keeps its lower order, which leaves room for the others.
        if moves[peak].any() or not waiting:
            orders, results[some] = raised, finer
    doubts = np.minimum(moves.max(axis=0), 1)
    cut, absorbing = (cut_at(noise, orders, absorbs) for absorbs in (False, True))
    if len(some := np.flatnonzero(doubts)) and absorbing != cut:
        damped = compute(absorbing, some)
        doubts[some] = np.maximum(doubts[some], np.minimum(change(results[some], damped), 1))
        results[some] = damped
    return Converged(results, cut, doubts)


def weak_peaks_cut(noise: Fluctuator, duration: float) -> Fluctuator:
    """For an estimate: at the first order, the peaks that do little within `duration`."""
    return noise.with_peaks(
        CutPeak(peak, 1) if 2 * np.pi * peak.rms * duration < _WEAK_PHASE else peak
        for peak in noise.peaks
    )


def cut_for_steering(
    noise: Fluctuator, duration: float, tolerance: float, most_modes: int
) -> Fluctuator:
    """A cut that is chosen in advance, for sequences of `duration` that avoid the peaks.

    Such a sequence lets a peak build up an rms phase φ of at most about σ/|ω₀ + iγ| on the way.
    The order L then leaves out a share φ^2L / L! of its effect.
    """
    rates = np.array([max(abs(peak.exponent), 1 / duration) for peak in noise.peaks])
    variances = (2 * np.pi * np.array([peak.rms for peak in noise.peaks]) / rates) ** 2
    orders, left_out = np.ones(len(rates), int), variances.copy()
    while left_out.max(initial=0) > tolerance:
        orders[peak := left_out.argmax()] += 1
        if mode_count(cut_at(noise, orders.tolist())) > most_modes:
            orders[peak] -= 1
            break
        left_out[peak] *= variances[peak] / orders[peak]
    return cut_at(noise, orders.tolist())


def change_of_maps(coarse: Array, fine: Array, tolerance: float = TOLERANCE) -> Array:
    """The change in each 3 × 4 map, or zero if it is a small part of what the noise does."""
    moved = np.abs(fine - coarse).max(axis=(-1, -2))
    lost = np.abs(1 - (fine[..., :3] ** 2).sum(axis=(-1, -2)) / 3)
    return moved * (moved > tolerance * lost + _ROUNDING)


def mention(doubts: Array | float) -> None:
    """Say so if any result has not converged."""
    if doubt := float(np.max(doubts, initial=0)):
        log.warning(unconverged(doubt))
