"""Raising the order at which each peak is cut, until a result stops moving."""

from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from pulsecraft.base.arrays import Array
from pulsecraft.base.errors import log
from pulsecraft.base.sizes import MAX_MODES
from pulsecraft.dynamics.markov.modes import cut_at, is_cut, mode_count
from pulsecraft.noise.fluctuator import Fluctuator

Result = TypeVar("Result")

# Of the coherence that the noise takes. The next order moves a result many times less again.
TOLERANCE = 1e-4
_ROUNDING = 1e-11


class Converged(NamedTuple, Generic[Result]):
    """A result, and the cut noise that gave it.

    `doubt` is zero, or else how far the last order that could be afforded still moved it.
    """

    result: Result
    noise: Fluctuator
    doubt: float


def converged(
    noise: Fluctuator,
    compute: Callable[[Fluctuator], Result],
    change: Callable[[Result, Result], float],
    most_modes: int = MAX_MODES,
) -> Converged[Result]:
    """`compute` of `noise`, with its peaks cut where that no longer matters.

    `change` says how far apart two results are, or zero if they agree well enough. Each peak's
    order is raised in turn, until raising none of them changes the result.
    """
    if is_cut(noise):
        return Converged(compute(noise), noise, 0.0)
    orders = [1] * len(noise.peaks)
    best = cut_at(noise, orders)
    result, moves = compute(best), np.full(len(orders), np.inf)
    is_stuck = np.zeros(len(orders), bool)
    while (is_open := (moves > 0) & ~is_stuck).any():
        for index in np.flatnonzero(is_open).tolist():
            if not (raised := _raised(noise, orders, index, most_modes)):
                is_stuck[index] = True
                continue
            finer = compute(cut := cut_at(noise, raised))
            moves[index] = change(result, finer)
            # A peak that has converged goes back to its lower order, to leave room for the rest.
            if moves[index] or not (moves > 0)[~is_stuck].any():
                orders, best, result = raised, cut, finer
    return Converged(result, best, float(min(moves.max(), 1.0)))


def _raised(noise: Fluctuator, orders: list[int], index: int, most_modes: int) -> list[int] | None:
    """`orders` with one raised by up to a third, if any step can be afforded."""
    for step in range(max(orders[index] // 3, 1), 0, -1):
        raised = [order + step * (k == index) for k, order in enumerate(orders)]
        if mode_count(cut_at(noise, raised)) <= most_modes:
            return raised
    return None


def change_of_maps(coarse: Array, fine: Array) -> float:
    """The largest change in 3 × 4 maps, or zero if it is a small part of what the noise does."""
    moved = np.abs(fine - coarse).max(axis=(-1, -2))
    lost = np.abs(1 - (fine[..., :3] ** 2).sum(axis=(-1, -2)) / 3)
    return float(moved[moved > TOLERANCE * lost + _ROUNDING].max(initial=0))


def mention_doubt(doubt: float) -> None:
    """Say so if a result has not converged."""
    if doubt:
        log.warning(
            "noise.peak: the result has not converged, and may be off by about %.0e; over this "
            "sequence the peaks dephase too strongly, or are too many, for the %d modes that "
            "stand for the noise. `validate` draws the noise itself, and has no such limit",
            doubt,
            MAX_MODES,
        )
