"""Compiled: carry states through one segment, by the cheapest way that is exact."""

import numpy as np

from pulsecraft.dynamics.compiling import inlined, separate
from pulsecraft.dynamics.lanes import LANES, Pointer, address, skip
from pulsecraft.dynamics.markov import few_modes
from pulsecraft.dynamics.markov.blocks import Step
from pulsecraft.dynamics.markov.few_modes import advance_few, plan_few
from pulsecraft.dynamics.markov.generator import Generator
from pulsecraft.dynamics.markov.series import advance, plan
from pulsecraft.dynamics.markov.squaring import apply, exponential, squarings_for


def spare_vectors(modes: int, tangents: int) -> int:
    """How much room crossing a segment needs."""
    return max(2 * (tangents + 1) * 9 * modes, few_modes.SPARE_VECTORS)


@inlined
def drive(
    states: Pointer,
    layout: tuple,
    spare: Pointer,
    chi: Pointer,
    is_few: bool,
    g: Generator,
    step: Step,
) -> None:
    """`layout` is the count of states, their stride and which of them feels T1."""
    (count, stride, shifted), n = layout, g.modes
    is_few = is_few and step.tangents < 2
    if is_few:
        (parts, terms), q = plan_few(g, step), 0.0
        work = 0.7 * parts * min(terms, 3 * n)
    else:
        parts, terms, q = plan(g, step)
        work = parts * terms
    # Both costs are in applications of the generator to one block.
    if count * work > 20 * (n + 1):
        product = 30.0 * n * n / (7 * g.starts[n] + 45 * n)
        if count * work > (n + 1) * (20 + squarings_for(g, step) * product) + count * product:
            _by_squaring(states, layout, spare, g, step)
            return
    part = Step(step.drive, step.time / parts, step.sign, step.tangents)
    if is_few:
        advance_few(states, layout, spare, chi, g, part, (parts, terms))
        return
    for index in range(count):
        for _ in range(int(parts)):
            advance(
                skip(states, index * stride), spare, g, part, terms, q, 1.0 * (index == shifted)
            )


@separate
def _by_squaring(states: Pointer, layout: tuple, spare: Pointer, g: Generator, step: Step) -> float:
    (count, stride, shifted), n = layout, g.modes
    room = np.empty(2 * (n + 1) * (step.tangents + 1) * 9 * n * LANES)
    matrix = exponential(address(room), spare, g, step)
    for index in range(count):
        apply(
            matrix, skip(states, index * stride), spare, n, step.tangents, 1.0 * (index == shifted)
        )
    return room[0]  # numba frees an array after its last use
