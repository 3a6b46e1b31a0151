"""The limits on the search's variables, as slacks that must stay above zero."""

from dataclasses import dataclass, field
from typing import Protocol

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import block_diag

from pulsecraft.base.arrays import Array


class Region(Protocol):
    """A convex set: the points where every slack is positive."""

    def slacks(self, x: Array) -> Array: ...

    def pull_inside(self, x: Array, slack: float) -> Array: ...

    def change(self, x: Array, step: Array) -> Array:
        """The slacks' derivative along `step`."""

    def weighted_gradient(self, x: Array, weights: Array) -> Array:
        """The gradient of Σ weights × slacks."""

    def curvature(self, x: Array, multipliers: Array, slacks: Array, hessian: Array) -> None:
        """Add the barrier's primal-dual curvature to `hessian`."""

    def longest_step(self, x: Array, step: Array, slacks: Array) -> float:
        """The multiple of `step` at which the first slack vanishes."""


@dataclass(frozen=True)
class Polytope:
    """lower < x < upper and rows x < limits. A bound may be infinite."""

    lower: Array
    upper: Array
    rows: Array
    limits: Array

    def __post_init__(self) -> None:
        below, above = (
            np.flatnonzero(np.isfinite(self.lower)),
            np.flatnonzero(np.isfinite(self.upper)),
        )
        vars(self).update(
            _index=np.concatenate([below, above]),
            _sign=np.repeat([1.0, -1.0], [len(below), len(above)]),
            _constant=np.concatenate([-self.lower[below], self.upper[above], self.limits]),
        )

    _index: NDArray[np.intp] = field(init=False)
    _sign: Array = field(init=False)
    _constant: Array = field(init=False)

    def slacks(self, x: Array) -> Array:
        return self._constant + self.change(x, x)

    def change(self, x: Array, step: Array) -> Array:
        return np.concatenate([self._sign * step[self._index], -(self.rows @ step)])

    def weighted_gradient(self, x: Array, weights: Array) -> Array:
        count = len(self._index)
        return (
            np.bincount(self._index, self._sign * weights[:count], len(x))
            - weights[count:] @ self.rows
        )

    def curvature(self, x: Array, multipliers: Array, slacks: Array, hessian: Array) -> None:
        count, weights = len(self._index), multipliers / slacks
        hessian += (self.rows.T * weights[count:]) @ self.rows
        hessian.flat[:: len(x) + 1] += np.bincount(self._index, weights[:count], len(x))

    def longest_step(self, x: Array, step: Array, slacks: Array) -> float:
        return 1 / max(-(self.change(x, step) / slacks).min(initial=0), 1e-300)

    def pull_inside(self, x: Array, slack: float) -> Array:
        """A point near `x`, strictly inside: clip it, then shrink any sum that is too large.

        Every row has weights of 0 or 1 on variables with a lower bound, so shrinking always works.
        """
        x = np.clip(x, self.lower + slack, self.upper - slack)
        for row, limit in zip(self.rows, self.limits, strict=True):
            member = row > 0
            floor = self.lower[member]
            room, used = limit - floor.sum(), (x[member] - floor).sum()
            allowed = max(room - slack, room / 2)
            if used > allowed:
                x[member] = floor + (x[member] - floor) * allowed / used
        return x

    def __add__(self, other: "Polytope") -> "Polytope":
        """The region of both sets of variables, joined."""
        lower, upper = np.append(self.lower, other.lower), np.append(self.upper, other.upper)
        return Polytope(
            lower, upper, block_diag(self.rows, other.rows), np.append(self.limits, other.limits)
        )

    def fixing(self, x: Array, is_free: NDArray[np.bool_]) -> "Polytope":
        """The region of the free variables, with the others held at their values in `x`."""
        rows, limits = self.rows[:, is_free], self.limits - self.rows[:, ~is_free] @ x[~is_free]
        matters = rows.any(axis=1)
        return Polytope(self.lower[is_free], self.upper[is_free], rows[matters], limits[matters])


@dataclass(frozen=True)
class Disks:
    """|matrix (i + iq)| < 1 in every row, where x holds the pairs (i, q)."""

    matrix: Array

    def pull_inside(self, x: Array, slack: float) -> Array:
        """`x`, scaled down if it is not strictly inside."""
        return x * (1 - slack) / max(np.hypot(*self._points(x)).max(), 1 - slack)

    def __add__(self, other: "Disks") -> "Disks":
        return Disks(block_diag(self.matrix, other.matrix))

    def _points(self, x: Array) -> Array:
        return x.reshape(-1, 2).T @ self.matrix.T

    def slacks(self, x: Array) -> Array:
        return (1 - (self._points(x) ** 2).sum(axis=0)) / 2

    def change(self, x: Array, step: Array) -> Array:
        return -(self._points(x) * self._points(step)).sum(axis=0)

    def weighted_gradient(self, x: Array, weights: Array) -> Array:
        return -((weights * self._points(x)) @ self.matrix).T.ravel()

    def curvature(self, x: Array, multipliers: Array, slacks: Array, hessian: Array) -> None:
        i, q = self._points(x) * np.sqrt(multipliers / slacks)
        first, second = slice(0, None, 2), slice(1, None, 2)
        hessian[first, first] += (self.matrix.T * (multipliers + i * i)) @ self.matrix
        hessian[second, second] += (self.matrix.T * (multipliers + q * q)) @ self.matrix
        mixed = (self.matrix.T * (i * q)) @ self.matrix
        hessian[first, second] += mixed
        hessian[second, first] += mixed

    def longest_step(self, x: Array, step: Array, slacks: Array) -> float:
        outward, square = -self.change(x, step), (self._points(step) ** 2).sum(axis=0)
        return 1 / max(
            ((outward + np.sqrt(outward**2 + 2 * square * slacks)) / (2 * slacks)).max(), 1e-300
        )


@dataclass(frozen=True)
class Product:
    """The variables before `split` lie in `first`, and the rest in `second`."""

    first: Disks
    second: Polytope
    split: int

    def slacks(self, x: Array) -> Array:
        return np.concatenate([part.slacks(x[own]) for part, own, _ in self._parts])

    def pull_inside(self, x: Array, slack: float) -> Array:
        return np.concatenate([part.pull_inside(x[own], slack) for part, own, _ in self._parts])

    def change(self, x: Array, step: Array) -> Array:
        return np.concatenate([part.change(x[own], step[own]) for part, own, _ in self._parts])

    def weighted_gradient(self, x: Array, weights: Array) -> Array:
        return np.concatenate(
            [part.weighted_gradient(x[own], weights[rows]) for part, own, rows in self._parts]
        )

    def curvature(self, x: Array, multipliers: Array, slacks: Array, hessian: Array) -> None:
        for part, own, rows in self._parts:
            part.curvature(x[own], multipliers[rows], slacks[rows], hessian[own, own])

    def longest_step(self, x: Array, step: Array, slacks: Array) -> float:
        return min(
            part.longest_step(x[own], step[own], slacks[rows]) for part, own, rows in self._parts
        )

    @property
    def _parts(self) -> list[tuple[Region, slice, slice]]:
        """Each region, with its variables and its slacks."""
        count = len(self.first.matrix)
        return [
            (self.first, slice(self.split), slice(count)),
            (self.second, slice(self.split, None), slice(count, None)),
        ]
