"""Compiled: carry states through one segment, by the cheapest way that is exact.

States are kept in the frame of the last driven segment. The rotations about z since then, by the
offset in gaps and by the next phase, commute with a gap, and so are made as one.
"""

from typing import NamedTuple

import numpy as np

from pulsecraft.dynamics.compiling import inlined, separate
from pulsecraft.dynamics.lanes import LANES, Pointer, address, fma, load, skip, splat
from pulsecraft.dynamics.markov import few_modes
from pulsecraft.dynamics.markov.blocks import Layout, Step, clear, rotate_z
from pulsecraft.dynamics.markov.few_modes import advance_few, plan_few
from pulsecraft.dynamics.markov.gaps import GapPointers, closed_part, wait
from pulsecraft.dynamics.markov.generator import Generator, without_offset
from pulsecraft.dynamics.markov.series import advance, plan
from pulsecraft.dynamics.markov.squaring import apply, exponential, squarings_for


class Tools(NamedTuple):
    table: Pointer  # (amplitude, phase, duration, is driven) × segment
    segments: int
    spare: Pointer  # see `spare_vectors`
    is_few: bool  # whether there is a characteristic polynomial
    chi: Pointer
    gaps: GapPointers


def spare_vectors(modes: int, tangents: int) -> int:
    """How much room crossing a segment needs."""
    return max(2 * (tangents + 1) * 9 * modes, few_modes.SPARE_VECTORS)


@inlined
def turn_to(
    states: Pointer, layout: Layout, g: Generator, frame: tuple, phase: float, sign: float
) -> tuple[float, float]:
    """Into the frame of `phase`, from a `frame`: a phase, and the time in gaps since."""
    if frame[0] != phase or frame[1] != 0:
        angle = fma(load(g.offset, 0), splat(sign * frame[1]), splat(frame[0] - phase))
        rotate_z(states, layout.number, layout.stride, g.modes, angle)
    return phase, 0.0


@separate
def cross(
    states: Pointer,
    layout: Layout,
    g: Generator,
    tools: Tools,
    s: int,
    frame: tuple,
    sign: float,
    tangents: int,
) -> tuple[float, float]:
    """Carry the states through segment `s`, and return their frame."""
    table, count, spare, gaps = tools.table, tools.segments, tools.spare, tools.gaps
    amplitude, time, size = table[s], table[2 * count + s], 9 * g.modes
    if table[3 * count + s]:
        frame = turn_to(states, layout, g, frame, table[count + s], sign)
        for index in range(layout.number if tangents else 0):
            clear(skip(states, index * layout.stride + size), tangents * size)
        step, is_few = Step(amplitude, time, sign, tangents), tools.is_few and tangents < 2
    else:
        frame, closed = (frame[0], frame[1] + time), closed_part(gaps, time)
        if closed:
            wait(states, layout, spare, g, gaps, closed, sign)
        if closed == time:
            return frame
        g, step, is_few = without_offset(g), Step(0.0, time - closed, sign, tangents), False
    _drive(states, layout, spare, tools.chi, is_few, g, step)
    return frame


@inlined
def _drive(
    states: Pointer,
    layout: Layout,
    spare: Pointer,
    chi: Pointer,
    is_few: bool,
    g: Generator,
    step: Step,
) -> None:
    (count, stride, shifted), n = layout, g.modes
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
    part = step
    if parts > 1:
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
def _by_squaring(
    states: Pointer, layout: Layout, spare: Pointer, g: Generator, step: Step
) -> float:
    (count, stride, shifted), n = layout, g.modes
    room = np.empty(2 * (n + 1) * (step.tangents + 1) * 9 * n * LANES)
    matrix = exponential(address(room), spare, g, step)
    for index in range(count):
        apply(
            matrix, skip(states, index * stride), spare, n, step.tangents, 1.0 * (index == shifted)
        )
    return room[0]  # numba frees an array after its last use
