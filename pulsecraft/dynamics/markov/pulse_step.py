"""Compiled: carry blocks through one driven segment, with their derivatives in the drive.

A state here is one block followed by `tangents` more: its derivative along the drive (x), and
across it (y). A short segment takes a Taylor series applied to the state. A long or stiff one
takes scaling and squaring, whose cost grows only with the logarithm of norm × time.
"""

import math

from pulsecraft.dynamics.compiling import helper
from pulsecraft.dynamics.lanes import Pointer, load, skip, splat, store
from pulsecraft.dynamics.markov.blocks import (
    Generator,
    add_generated,
    add_product,
    add_relaxed,
    add_turned,
    clear,
    copy,
)

_TOLERANCE = 1e-15
_LONGEST_STEP = 4.5  # in norm × time: beyond this the series loses digits to cancellation
STATE_BLOCKS = 3  # every state has room for both tangents


@helper
def _terms(reach: float) -> int:
    count, term = 1, reach
    while term * reach > _TOLERANCE * (count + 1):
        count += 1
        term *= reach / count
    return count


@helper
def _series(
    state: Pointer,
    spare: Pointer,
    g: Generator,
    segment: tuple[float, float, float, int],
    terms: int,
    pull: float,
) -> None:
    """One step by Horner's rule. `spare` holds two states."""
    drive, time, sign, tangents = segment
    size = 9 * g.states
    inner, out, other = state, spare, skip(spare, STATE_BLOCKS * size)
    for order in range(terms, 0, -1):
        step = time / order
        add_generated(out, state, inner, g, drive, step, sign)
        if pull:
            add_relaxed(out, step * g.relaxation)
        for axis in range(tangents):
            at = (axis + 1) * size
            add_generated(skip(out, at), skip(state, at), skip(inner, at), g, drive, step, sign)
            add_turned(skip(out, at), inner, g.states, axis, load(g.rabi, 0) * splat(step))
        inner, out, other = out, other, out
    copy(state, inner, (tangents + 1) * size)


@helper
def _apply(
    out: Pointer, matrices: Pointer, state: Pointer, states: int, tangents: int, pull: float
) -> None:
    """out = matrix × state, by the product rule. `matrices` is the matrix, then its tangents."""
    size = 9 * states
    clear(out, (tangents + 1) * size)
    for part in range(tangents + 1):
        target = skip(out, part * size)
        add_product(target, skip(matrices, part * (states + 1) * size), state, states, pull)
        if part:
            add_product(target, matrices, skip(state, part * size), states, 0.0)


@helper
def _exponential(
    room: Pointer,
    spare: Pointer,
    g: Generator,
    segment: tuple[float, float, float, int],
    reach: float,
    squarings: int,
) -> Pointer:
    """The segment's whole matrix and its tangents, somewhere in `room`."""
    drive, time, sign, tangents = segment
    n = g.states
    size = 9 * n
    stride = (n + 1) * size
    shrink = 0.5**squarings
    matrices, squared = room, skip(room, STATE_BLOCKS * stride)
    column, result = skip(spare, 2 * STATE_BLOCKS * size), spare
    for stage in range(squarings + 1):
        for j in range(n + 1):
            pull = 1.0 if j == n else 0.0
            if stage == 0:
                clear(column, STATE_BLOCKS * size)
                for component in range(3 if j < n else 0):
                    store(column, 9 * j + 4 * component, splat(1.0))
                short = drive, time * shrink, sign, tangents
                _series(column, spare, g, short, _terms(reach * shrink), pull)
                result = column
            else:
                for part in range(tangents + 1):
                    copy(skip(column, part * size), skip(matrices, part * stride + j * size), size)
                _apply(spare, matrices, column, n, tangents, pull)
                result = spare
            for part in range(tangents + 1):
                copy(skip(squared, part * stride + j * size), skip(result, part * size), size)
        matrices, squared = squared, matrices
    return matrices


@helper
def drive_states(
    states: Pointer,
    count: int,
    shifted: int,
    spare: Pointer,
    g: Generator,
    segment: tuple[float, float, float, int],
    norm: float,
) -> None:
    """Advance `count` states through (drive, time, sign, tangents). State `shifted` feels T1.

    `spare` holds three states and two sets of matrices: see `spare_vectors`.
    """
    n, (drive, time, sign, tangents) = g.states, segment
    size = STATE_BLOCKS * 9 * n
    reach = norm * abs(time)
    steps = max(1.0, math.ceil(min(reach / _LONGEST_STEP, 1e15)))
    terms = _terms(min(reach / steps, _LONGEST_STEP))
    squarings = math.ceil(math.log2(max(reach, 1.0)))
    # Both costs are in applications of the generator to one block.
    if count * steps * terms <= (n + 1) * (18 + squarings * 40.0 * n / (6 * n + 27)):
        short = drive, time / steps, sign, tangents
        for index in range(count):
            for _ in range(int(steps)):
                _series(
                    skip(states, index * size), spare, g, short, terms, 1.0 * (index == shifted)
                )
        return
    matrices = _exponential(skip(spare, 3 * size), spare, g, segment, reach, squarings)
    for index in range(count):
        state = skip(states, index * size)
        _apply(spare, matrices, state, n, tangents, 1.0 * (index == shifted))
        copy(state, spare, (tangents + 1) * 9 * n)


def spare_vectors(states: int) -> int:
    """How much room `drive_states` needs."""
    return STATE_BLOCKS * 9 * states * (3 + 2 * (states + 1))
