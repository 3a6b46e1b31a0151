"""The simplex search of Nelder and Mead, in a box. Importing SciPy's takes longer than using it."""

from collections.abc import Callable
from operator import itemgetter

import numpy as np

from pulsecraft.base.arrays import Array

_SMALLEST_SIZE = 2e-3
_VALUE = itemgetter(0)


class Simplex:
    """A search for the least of a positive `function` on the unit cube, which can be continued."""

    def __init__(self, function: Callable[[Array], float], start: Array, size: float) -> None:
        self._function = function
        self.value, self.point = np.inf, start
        inward = np.diag(np.where(start > 0.5, -size, size))
        self._corners = [self._at(point) for point in (start, *(start + inward))]

    def run(self, steps: int) -> None:
        """Take up to `steps` for each variable."""
        for _ in range(steps * len(self.point)):
            self._corners.sort(key=_VALUE)
            points = np.array([point for _, point in self._corners])
            if np.abs(points - points[0]).max() < _SMALLEST_SIZE:
                return
            self._step(points)

    def _step(self, points: Array) -> None:
        corners, middle = self._corners, points[:-1].mean(axis=0)
        away = middle - points[-1]
        reflected = self._at(middle + away)
        if reflected[0] < corners[0][0]:
            corners[-1] = min(reflected, self._at(middle + 2 * away), key=_VALUE)
        elif reflected[0] < corners[-2][0]:
            corners[-1] = reflected
        else:
            nearer = self._at(middle + away * (0.5 if reflected[0] < corners[-1][0] else -0.5))
            if nearer[0] < min(reflected[0], corners[-1][0]):
                corners[-1] = nearer
            else:
                corners[1:] = [self._at((point + points[0]) / 2) for point in points[1:]]

    def _at(self, point: Array) -> tuple[float, Array]:
        inside = point.clip(0, 1)
        if (value := self._function(inside)) < self.value:
            self.value, self.point = value, inside
        # A slope outside, so that the simplex neither drifts off nor collapses against a wall.
        return value * (1 + float(np.abs(point - inside).sum())), point
