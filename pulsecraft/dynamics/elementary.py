"""Compiled: the exponential, cosine and sine of all lanes at once, to rounding."""

import math

import numpy as np

from pulsecraft.dynamics.compiling import helper
from pulsecraft.dynamics.lanes import Vector, at_least, fma, nearest, power_of_two, splat

INVERSE_FACTORIALS = np.array([1 / math.factorial(k) for k in range(80)])


@helper
def exp(x: Vector) -> Vector:
    """Nothing comes out below 1e-100, since subnormal products are slow."""
    doublings = at_least(x, splat(-230.0)) * splat(1 / math.log(2))
    whole = nearest(doublings)
    rest, total = (doublings - whole) * splat(math.log(2)), splat(0.0)
    for k in range(13, -1, -1):
        total = fma(total, rest, splat(INVERSE_FACTORIALS[k]))
    return total * power_of_two(whole)


@helper
def cos_and_sin(angle: Vector) -> tuple[Vector, Vector]:
    """Whole half turns come off at the cost of one rounding of the angle itself."""
    half_turns = angle * splat(1 / math.pi)
    whole = nearest(half_turns)
    rest, odd = (
        (half_turns - whole) * splat(math.pi),
        whole - splat(2.0) * nearest(whole * splat(0.5)),
    )
    square, cos, sin = splat(0.0) - rest * rest, splat(0.0), splat(0.0)
    for k in range(20, -1, -2):
        cos = fma(cos, square, splat(INVERSE_FACTORIALS[k]))
        sin = fma(sin, square, splat(INVERSE_FACTORIALS[k + 1]))
    sign = splat(1.0) - splat(2.0) * odd * odd
    return sign * cos, sign * rest * sin
