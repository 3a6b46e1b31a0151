"""Compiled: a Chebyshev series through a driven segment, for any count of modes.

Time × generator is an antisymmetric matrix less a diagonal one. With half the fastest decay added
back, its field of values lies in a rectangle about zero. The polynomials are those of an ellipse
through the corners: P₁ = z, P₂ = z² + 2q and Pₖ₊₁ = z Pₖ + q Pₖ₋₁. Their coefficients in the
exponential are Bessel functions, which obey cₖ₋₁ = k cₖ - q cₖ₊₁. A rotation then needs as many
terms as a Taylor series of half the angle.
"""

import math

import numpy as np

from pulsecraft.dynamics.compiling import inlined, separate
from pulsecraft.dynamics.lanes import Pointer, Vector, fma, load, local, skip, splat, store
from pulsecraft.dynamics.markov.blocks import Step, add_generated, add_relaxed, clear, scale
from pulsecraft.dynamics.markov.generator import Generator, turning_rate

_TOLERANCE = 5e-16
_LARGEST_RADIUS = 12.0  # of one step's ellipse
_MOST_GROWTH = 2.0  # the log of how far the terms may exceed their sum
# The series may stop at the power k, up to a radius whose square is `_SQUARES[k]`.
_SQUARES = np.array([(_TOLERANCE * math.factorial(k + 1)) ** (2 / (k + 1)) for k in range(64)])


@inlined
def terms_for(square: float) -> int:
    """The power at which the sum of radiusᵏ/k! has converged, for the radius's `square`."""
    count = 0
    for limit in range(len(_SQUARES)):  # without a branch, this is a few vector instructions
        count += square > _SQUARES[limit]
    return max(count, 2)


@separate
def plan(g: Generator, step: Step) -> tuple[float, int, float]:
    """How many equal parts `step` needs, and the count of terms and the q of each."""
    decay, angle = g.fastest * abs(step.time) / 2, turning_rate(g, step.drive) * abs(step.time)
    mean, q = math.sqrt(decay * angle), (angle * angle - decay * decay) / 4
    radius = math.sqrt((decay + mean) ** 2 + (angle + mean) ** 2) / 2 + 1e-300
    parts, growth = 1.0, radius - q / radius - decay
    if radius > _LARGEST_RADIUS or growth > _MOST_GROWTH:
        parts = np.ceil(max(radius / _LARGEST_RADIUS, growth / _MOST_GROWTH))
    return parts, terms_for((radius / parts) ** 2), q / (parts * parts)


@separate
def advance(
    state: Pointer, spare: Pointer, g: Generator, step: Step, terms: int, q: float, pull: float
) -> None:
    """Carry a state and its tangents through `step`, by Clenshaw's rule. `spare` holds two such.

    `pull` is 1 for the state that feels T1's pull toward +z, and 0 for the others.
    """
    size, centre = 9 * g.modes, g.fastest * step.time / 2
    length = (step.tangents + 1) * size
    # Miller's recurrence gives the coefficients, but for a factor. That follows from the same sum
    # for a generator of zero, whose partial sums are also what multiplies the pull.
    coefficients, constant = local(9), local(9)
    coefficients[terms + 1], coefficients[terms] = 0.0, 1.0
    constant[terms + 1], constant[terms] = 0.0, 1.0
    for k in range(terms - 1, -1, -1):
        coefficients[k] = (k + 1) * coefficients[k + 1] - q * coefficients[k + 2]
        older = q if k else 2 * q
        constant[k] = coefficients[k] + older * constant[k + 2] + centre * constant[k + 1]
    factor, tilt = 1 / constant[0], load(g.offset, 1) * splat(step.time)
    newer, out, sums = spare, skip(spare, length), local(9)
    scale(newer, state, length, factor)
    clear(out, length)
    for k in range(terms - 1, -1, -1):
        older, weight = splat(q if k else 2 * q), splat(factor * coefficients[k])
        for part in range(step.tangents + 1):
            for mode in range(g.modes):
                first, own = part * size + 9 * mode, skip(newer, 9 * mode)
                for at in range(9):
                    total = older * load(out, first + at)
                    store(sums, at, fma(weight, load(state, first + at), total))
                if part == 1:
                    _add_turned(sums, own, np.int64(1), np.int64(2), tilt)
                elif part == 2:
                    _add_turned(sums, own, np.int64(2), np.int64(0), tilt)
                add_generated(sums, skip(newer, part * size), mode, g, step, centre)
                for at in range(9):
                    store(out, first + at, load(sums, at))
        if pull:
            add_relaxed(out, factor * constant[k + 1] * step.time * g.relaxation)
        newer, out = out, newer
    scale(state, newer, length, 1.0)


@inlined
def _add_turned(sums: Pointer, mode: Pointer, u: int, v: int, angle: Vector) -> None:
    """Add the small turn of one mode from component `u` toward `v`."""
    for at in range(0, 9, 3):
        store(sums, at + u, load(sums, at + u) - angle * load(mode, at + v))
        store(sums, at + v, fma(angle, load(mode, at + u), load(sums, at + v)))
