"""Limited-memory BFGS without bounds (Nocedal and Wright, Numerical Optimization, algorithm 7.5).

SciPy's L-BFGS-B cannot keep its curvature when the scenarios change, and scipy.optimize is slow to
import in every worker.
"""

import math
from collections.abc import Callable

import numpy as np

from pulsecraft.base.arrays import Array
from pulsecraft.dynamics.compiling import compiled, helper

Function = Callable[[Array], tuple[float, Array]]  # the value and the gradient

_SUFFICIENT, _FLATTER = 1e-4, 0.9  # the usual constants of the Wolfe conditions
_TRIALS = 12


class LBFGS:
    """A point that improves from run to run, and the last `memory` steps' curvature."""

    def __init__(self, x: Array, memory: int) -> None:
        self.x = x
        self._pairs = np.zeros((memory, 2, len(x)))  # each step, and its change of gradient
        self._products = np.zeros(memory)
        self._count = 0

    def run(self, function: Function, steps: int, tolerance: float, patience: int) -> float:
        """Descend until `patience` steps together gain less than `tolerance`. Returns the value."""
        value, gradient = function(self.x)
        values = [value]
        for _ in range(steps):
            direction = np.empty(len(gradient))
            slope, size = _direction(gradient, self._pairs, self._products, self._count, direction)
            found = slope < 0 and _line_search(function, self.x, value, direction, slope, size)
            if not found:
                if not self._count:
                    break
                self._count = 0  # the curvature was stale, so try straight downhill
                continue
            x, value, after = found
            self._count += _remember(
                self.x, x, gradient, after, self._pairs, self._products, self._count
            )
            self.x, gradient = x, after
            values.append(value)
            if len(values) > patience and values[-1 - patience] - value < tolerance:
                break
        return value


def _line_search(
    function: Function, x: Array, value: float, direction: Array, slope: float, size: float
) -> tuple[Array, float, Array] | None:
    """A point that meets the weak Wolfe conditions, or at least is lower."""
    high, length, best = math.inf, min(1.0, 1 / size), None  # at most a radian at first
    for _ in range(_TRIALS):
        there = x + length * direction
        new, gradient = function(there)
        if not new <= value + _SUFFICIENT * length * slope:
            if best:
                break
            high = length
            # The minimum of the parabola through both values, if that is not too near the start.
            length *= max(0.1, -slope * length / (2 * (new - value - slope * length)))
        else:
            best = there, new, gradient
            if high < math.inf or gradient @ direction >= _FLATTER * slope:
                break
            length *= 3
    return best


@helper
def _dot(a: Array, b: Array) -> float:
    """In four running sums, which the processor adds side by side."""
    s0 = s1 = s2 = s3 = 0.0
    whole = len(a) - len(a) % 4
    for k in range(0, whole, 4):
        s0, s1 = s0 + a[k] * b[k], s1 + a[k + 1] * b[k + 1]
        s2, s3 = s2 + a[k + 2] * b[k + 2], s3 + a[k + 3] * b[k + 3]
    for k in range(whole, len(a)):
        s0 += a[k] * b[k]
    return s0 + s1 + s2 + s3


@helper
def _add(out: Array, factor: float, vector: Array) -> None:
    for k in range(len(out)):
        out[k] += factor * vector[k]


@compiled
def _direction(
    gradient: Array, pairs: Array, products: Array, count: int, out: Array
) -> tuple[float, float]:
    """The two-loop recursion. Returns the slope along `out`, and its largest entry."""
    memory = len(pairs)
    shares, scale = np.empty(memory), 1.0
    for k in range(len(out)):
        out[k] = -gradient[k]
    for age in range(count - 1, max(count - memory, 0) - 1, -1):
        k = age % memory
        shares[k] = _dot(pairs[k, 0], out) / products[k]
        _add(out, -shares[k], pairs[k, 1])
    if count:
        k = (count - 1) % memory
        scale = products[k] / _dot(pairs[k, 1], pairs[k, 1])
    for k in range(len(out)):
        out[k] *= scale
    for age in range(max(count - memory, 0), count):
        k = age % memory
        _add(out, shares[k] - _dot(pairs[k, 1], out) / products[k], pairs[k, 0])
    size = 0.0
    for k in range(len(out)):
        size = max(size, abs(out[k]))
    return _dot(gradient, out), size


@compiled
def _remember(
    x: Array, moved: Array, before: Array, after: Array, pairs: Array, products: Array, count: int
) -> int:
    """Store a step if its curvature is positive. Returns how many were stored."""
    product = 0.0
    for k in range(len(x)):
        product += (moved[k] - x[k]) * (after[k] - before[k])
    if not product > 1e-18:
        return 0
    slot = count % len(pairs)
    for k in range(len(x)):
        pairs[slot, 0, k], pairs[slot, 1, k] = moved[k] - x[k], after[k] - before[k]
    products[slot] = product
    return 1
