"""Where a raw spectrum stands above both its sides, at any width: the places to try a line."""

import numpy as np
from numpy.typing import NDArray

from pulsecraft.base.arrays import Array

_RISE = 3.0  # standard errors, above each side
_MOST = 4  # for each width


def bumps(frequency: Array, density: Array, scatter: float, needed: float) -> list[Array]:
    """Rough lines, the clearest first, whose windows of points would lower χ² by `needed`.

    A slope or a knee has no such window, since it stands above one side at most.
    """
    count, found = len(density), []
    sums = np.r_[0, np.cumsum(density[::-1])][::-1]  # from the top, where a spectrum is weakest

    def mean(start: NDArray, stop: NDArray) -> tuple[Array, Array]:
        start, stop = (np.clip(end, 0, count).astype(int) for end in (start, stop))
        size = np.maximum(stop - start, 1e-9)
        return np.maximum(sums[start] - sums[stop], 1e-300) / size, size

    size = 2
    while size < count / 2:
        start = np.arange(1, count - size, max(size // 3, 1))
        core, gap = mean(start, start + size)[0], size // 2
        left, on_left = mean(start - gap - 2 * size, np.maximum(start - gap, 1))
        right, on_right = mean(np.minimum(start + size + gap, count - 1), start + 3 * size + gap)
        is_bump = np.ones(len(start), bool)
        # On a steep slope only the nearer points show the rise, and beside noise only the farther.
        near = mean(start - gap - (size + 1) // 2, np.maximum(start - gap, 1))
        for sides in (((left, on_left), near), ((right, on_right),)):
            rises = [np.log(core / side) / np.sqrt(1 / size + 1 / n) for side, n in sides]
            is_bump &= np.max(rises, axis=0) > _RISE * scatter
        places = np.flatnonzero(is_bump)
        level = np.sqrt(left[places]) * np.sqrt(right[places])
        ratio = core[places] / level
        if size <= 16:  # one stray point must not pass
            window = density[start[places, None] + np.arange(size)]
            ratio = np.sort(window, axis=1)[:, :-1].mean(axis=1) / level
        ratio = np.maximum(ratio, 1)
        gain = 2 * size * (ratio - 1 - np.log(ratio)) / scatter**2
        for _ in range(_MOST):
            if gain.max(initial=0) < needed:
                break
            first = start[places[best := int(gain.argmax())]]
            own = slice(first, first + size)
            found.append((gain[best], _rough(frequency[own], density[own], level[best], scatter)))
            gain[np.abs(start[places] - first) < 2 * size] = 0
        size = size * 3 // 2 if size < 4 else 2 * size
    return [line for _, line in sorted(found, key=lambda pair: -pair[0])]


def _rough(frequency: Array, density: Array, level: float, scatter: float) -> Array:
    """The line with about the same moments as what stands above `level`."""
    excess, step = np.maximum(density - level, 1e-9 * level), np.gradient(frequency)
    area, square = excess @ step, excess**2 @ step / (1 + scatter**2)
    centre = np.average(frequency, weights=excess**2)
    return np.array([centre, max(area**2 / square / 2, step.mean()), np.sqrt(1.2 * area)])
