"""Compiled: a long or stiff driven segment by scaling and squaring.

The cost grows only with the logarithm of norm × time, but with the cube of the count of modes.
A matrix is N states and then one for T1's shift, and each state is a block with its tangents.
"""

import math

from pulsecraft.dynamics.compiling import inlined, separate
from pulsecraft.dynamics.lanes import Pointer, fma, load, skip, splat, store
from pulsecraft.dynamics.markov.blocks import Step, clear, scale
from pulsecraft.dynamics.markov.generator import Generator, turning_rate
from pulsecraft.dynamics.markov.series import advance, plan


@inlined
def squarings_for(g: Generator, step: Step) -> int:
    reach = (g.fastest + turning_rate(g, step.drive)) * abs(step.time)
    return max(math.frexp(reach)[1] - 1, 0)


@separate
def exponential(room: Pointer, spare: Pointer, g: Generator, step: Step) -> Pointer:
    """The whole matrix of `step`, in one half of `room`."""
    n, squarings = g.modes, squarings_for(g, step)
    length = (step.tangents + 1) * 9 * n
    short = Step(step.drive, math.ldexp(step.time, -squarings), step.sign, step.tangents)
    _, terms, q = plan(g, short)
    matrix, squared = room, skip(room, (n + 1) * length)
    clear(matrix, (n + 1) * length)
    for j in range(n + 1):
        state = skip(matrix, j * length)
        for component in range(3 if j < n else 0):
            store(state, 9 * j + 4 * component, splat(1.0))
        advance(state, spare, g, short, terms, q, 1.0 * (j == n))
    for _ in range(squarings):
        for j in range(n + 1):
            state = skip(squared, j * length)
            scale(state, skip(matrix, j * length), length, 1.0)
            apply(matrix, state, spare, n, step.tangents, 1.0 * (j == n))
        matrix, squared = squared, matrix
    return matrix


@separate
def apply(
    matrix: Pointer, state: Pointer, spare: Pointer, modes: int, tangents: int, pull: float
) -> None:
    """Multiply a state by a matrix, and its tangents by the product rule."""
    size = 9 * modes
    length = (tangents + 1) * size
    scale(spare, skip(matrix, modes * length), length, pull)
    for part in range(tangents + 1):
        out = skip(spare, part * size)
        _add_product(out, skip(matrix, part * size), length, state, modes)
        if part:
            _add_product(out, matrix, length, skip(state, part * size), modes)
    scale(state, spare, length, 1.0)


@separate
def _add_product(out: Pointer, matrix: Pointer, stride: int, block: Pointer, modes: int) -> None:
    for j in range(modes):
        weights = skip(block, 9 * j)
        for k in range(modes):
            entries, sums = skip(matrix, j * stride + 9 * k), skip(out, 9 * k)
            for row in range(3):
                x, y, z = load(entries, row), load(entries, 3 + row), load(entries, 6 + row)
                for at in range(0, 9, 3):
                    total = fma(x, load(weights, at), load(sums, at + row))
                    total = fma(y, load(weights, at + 1), total)
                    store(sums, at + row, fma(z, load(weights, at + 2), total))
