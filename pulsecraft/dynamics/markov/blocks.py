"""Compiled arithmetic on blocks: three stacked Bloch vectors of 3N, for eight scenarios at once.

A block is 9N vectors, indexed 9 × mode + 3 × column + component. The noise couples only x and y.
A pulse's phase is rotated away, so the drive is always along x.
"""

from typing import NamedTuple

from pulsecraft.dynamics.compiling import inlined, separate
from pulsecraft.dynamics.elementary import cos_and_sin
from pulsecraft.dynamics.lanes import (
    Pointer,
    Vector,
    fma,
    load,
    local,
    skip,
    skip_numbers,
    splat,
    store,
)
from pulsecraft.dynamics.markov.generator import Generator


class Step(NamedTuple):
    """A time under a constant drive."""

    drive: float
    time: float
    sign: float  # +1 for the generator, and -1 for its transpose
    tangents: int  # blocks after each state: its derivatives along the drive (x) and across it (y)


class Layout(NamedTuple):
    """Of states in memory. A state is a block, with room for its tangents if there will be any."""

    number: int
    stride: int
    shifted: int  # the state that feels T1's pull, or -1


@separate
def scale(out: Pointer, block: Pointer, count: int, factor: float) -> None:
    for k in range(count):
        store(out, k, load(block, k) * splat(factor))


@separate
def clear(out: Pointer, count: int) -> None:
    for k in range(count):
        store(out, k, splat(0.0))


@inlined
def add_generated(
    sums: Pointer, block: Pointer, k: int, g: Generator, step: Step, centre: float
) -> None:
    """Add mode `k` of (centre + time × generator) × block to nine `sums`."""
    turn, own = step.sign * step.time, skip(block, 9 * k)
    shift = (load(g.offset, 0) + splat(g.shift[k])) * splat(turn)
    tilt = load(g.offset, 1) * splat(turn * step.drive)
    keep_xy = splat(centre - step.time * g.decay_xy[k])
    keep_z = splat(centre - step.time * g.decay_z[k])
    for at in range(0, 9, 3):
        x, y, z = load(own, at), load(own, at + 1), load(own, at + 2)
        store(sums, at, fma(keep_xy, x, load(sums, at)) - shift * y)
        store(sums, at + 1, fma(shift, x, fma(keep_xy, y, load(sums, at + 1))) - tilt * z)
        store(sums, at + 2, fma(tilt, y, fma(keep_z, z, load(sums, at + 2))))
    for entry in range(g.starts[k], g.starts[k + 1]):
        level, other = splat(turn * g.coupling[entry]), skip_numbers(block, g.columns[entry])
        for at in range(0, 9, 3):
            store(sums, at, load(sums, at) - level * load(other, at + 1))
            store(sums, at + 1, fma(level, load(other, at), load(sums, at + 1)))
    if g.frequency[k] != 0:
        angle, other = splat(turn * g.frequency[k]), skip(block, 9 * g.partner[k])
        for at in range(9):
            store(sums, at, fma(angle, load(other, at), load(sums, at)))


@separate
def drift(out: Pointer, block: Pointer, g: Generator) -> None:
    """How fast `block` changes without a drive."""
    sums = local(9)
    for k in range(g.modes):
        for at in range(9):
            store(sums, at, splat(-0.0))
        add_generated(sums, block, k, g, Step(0.0, 1.0, 1.0, 0), 0.0)
        for at in range(9):
            store(out, 9 * k + at, load(sums, at))


@inlined
def add_relaxed(out: Pointer, amount: float) -> None:
    """Add T1's pull toward +z. It feeds the first column of the uniform mode."""
    store(out, 2, load(out, 2) + splat(amount))


@separate
def rotate_z(blocks: Pointer, count: int, stride: int, modes: int, angle: Vector) -> None:
    """Turn `count` blocks, which are `stride` vectors apart."""
    cos, sin = cos_and_sin(angle)
    for index in range(count):
        block = skip(blocks, index * stride)
        for column in range(3 * modes):
            x, y = load(block, 3 * column), load(block, 3 * column + 1)
            store(block, 3 * column, cos * x - sin * y)
            store(block, 3 * column + 1, fma(sin, x, cos * y))


@separate
def overlap(out: Pointer, left: Pointer, right: Pointer, modes: int) -> None:
    """The 3 × 3 product leftᵀ right."""
    sums = local(9)
    for entry in range(9):
        store(sums, entry, splat(0.0))
    for k in range(modes):
        for component in range(3):
            _add_outer(sums, skip(left, 9 * k + component), skip(right, 9 * k + component), 1.0)
    for entry in range(9):
        store(out, entry, load(sums, entry))


@separate
def turned_overlap(out: Pointer, left: Pointer, right: Pointer, modes: int, axis: int) -> None:
    """The 3 × 3 product leftᵀ (axis × right), for axis 0, 1 or 2."""
    u, v, sums = (axis + 1) % 3, (axis + 2) % 3, local(9)
    for entry in range(9):
        store(sums, entry, splat(0.0))
    for k in range(modes):
        _add_outer(sums, skip(left, 9 * k + v), skip(right, 9 * k + u), 1.0)
        _add_outer(sums, skip(left, 9 * k + u), skip(right, 9 * k + v), -1.0)
    for entry in range(9):
        store(out, entry, load(sums, entry))


@inlined
def _add_outer(sums: Pointer, left: Pointer, right: Pointer, sign: float) -> None:
    for row in range(3):
        weight = load(left, 3 * row) * splat(sign)
        for column in range(3):
            at = 3 * row + column
            store(sums, at, fma(weight, load(right, 3 * column), load(sums, at)))
