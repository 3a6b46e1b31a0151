"""Compiled arithmetic on blocks: three stacked Bloch vectors of 3N, for eight scenarios at once.

A block is 9N vectors, indexed 9 × mode + 3 × column + component. Modes are the eigenvectors of Γ,
so that Γ is diagonal and the noise couples only x and y. A pulse's phase is rotated away, so the
drive is always along x. `sign` is +1 for the generator and -1 for its transpose.
"""

import math
from typing import NamedTuple

from pulsecraft.dynamics.compiling import helper, inlined
from pulsecraft.dynamics.lanes import LANES, Pointer, Vector, fma, load, splat, store


class Generator(NamedTuple):
    """What stays the same through a sweep. The pointers before `offset` lead to scalars."""

    states: int
    coupling: Pointer  # N × N: the noise levels in the basis of modes
    decay_xy: Pointer
    decay_z: Pointer
    frequency: Pointer  # at which each mode turns into its partner
    partner: Pointer
    spectral: Pointer  # eigenvalues, eigenvectors and their inverse, for gaps
    relaxation: float
    offset: Pointer
    rabi: Pointer


@helper
def copy(out: Pointer, block: Pointer, count: int) -> None:
    for k in range(count):
        store(out, k, load(block, k))


@helper
def clear(out: Pointer, count: int) -> None:
    for k in range(count):
        store(out, k, splat(0.0))


@inlined
def add_generated(
    out: Pointer,
    base: Pointer,
    block: Pointer,
    g: Generator,
    drive: float,
    step: float,
    sign: float,
) -> None:
    """out = base + step × generator × block. This is where the search spends its time."""
    turn = splat(sign * step)
    offset = load(g.offset, 0)
    tilt = load(g.rabi, 0) * splat(sign * step * drive)
    for k in range(g.states):
        at = 9 * k
        x0, y0 = offset * load(block, at), offset * load(block, at + 1)
        x1, y1 = offset * load(block, at + 3), offset * load(block, at + 4)
        x2, y2 = offset * load(block, at + 6), offset * load(block, at + 7)
        for j in range(g.states):
            level = splat(g.coupling[k * g.states + j])
            x0, y0 = fma(level, load(block, 9 * j), x0), fma(level, load(block, 9 * j + 1), y0)
            x1, y1 = fma(level, load(block, 9 * j + 3), x1), fma(level, load(block, 9 * j + 4), y1)
            x2, y2 = fma(level, load(block, 9 * j + 6), x2), fma(level, load(block, 9 * j + 7), y2)
        factors = turn, tilt, splat(-step * g.decay_xy[k]), splat(-step * g.decay_z[k])
        _finish_column(out, base, block, at, x0, y0, factors)
        _finish_column(out, base, block, at + 3, x1, y1, factors)
        _finish_column(out, base, block, at + 6, x2, y2, factors)
        if g.frequency[k]:
            angle, other = splat(sign * step * g.frequency[k]), 9 * int(g.partner[k])
            for entry in range(9):
                store(
                    out, at + entry, fma(angle, load(block, other + entry), load(out, at + entry))
                )


@inlined
def _finish_column(
    out: Pointer, base: Pointer, block: Pointer, at: int, eta_x: Vector, eta_y: Vector, f: tuple
) -> None:
    turn, tilt, loss_xy, loss_z = f
    x, y, z = load(block, at), load(block, at + 1), load(block, at + 2)
    store(out, at, fma(loss_xy, x, load(base, at)) - turn * eta_y)
    store(out, at + 1, fma(turn, eta_x, fma(loss_xy, y, load(base, at + 1)) - tilt * z))
    store(out, at + 2, fma(tilt, y, fma(loss_z, z, load(base, at + 2))))


@helper
def add_turned(out: Pointer, block: Pointer, states: int, axis: int, angle: Vector) -> None:
    """out += angle × (axis × block), for axis 0, 1 or 2."""
    u, v = (axis + 1) % 3, (axis + 2) % 3
    for column in range(3 * states):
        at = 3 * column
        store(out, at + u, load(out, at + u) - angle * load(block, at + v))
        store(out, at + v, fma(angle, load(block, at + u), load(out, at + v)))


@helper
def add_relaxed(out: Pointer, amount: float) -> None:
    """Add T1's pull toward +z. It feeds the first column of the uniform mode."""
    store(out, 2, load(out, 2) + splat(amount))


@helper
def rotate_z(blocks: Pointer, columns: int, cos: Vector, sin: Vector) -> None:
    for column in range(columns):
        x, y = load(blocks, 3 * column), load(blocks, 3 * column + 1)
        store(blocks, 3 * column, cos * x - sin * y)
        store(blocks, 3 * column + 1, fma(sin, x, cos * y))


@helper
def overlap(out: Pointer, stride: int, left: Pointer, right: Pointer, states: int) -> None:
    """The 3 × 3 product leftᵀ right, with its rows `stride` vectors apart."""
    for row in range(3):
        a = b = c = splat(0.0)
        for k in range(states):
            for component in range(3):
                at = 9 * k + component
                weight = load(left, at + 3 * row)
                a = fma(weight, load(right, at), a)
                b = fma(weight, load(right, at + 3), b)
                c = fma(weight, load(right, at + 6), c)
        store(out, row * stride, a)
        store(out, row * stride + 1, b)
        store(out, row * stride + 2, c)


@helper
def add_product(out: Pointer, matrix: Pointer, block: Pointer, states: int, pull: float) -> None:
    """out += matrix × block. A matrix is N blocks, then one for T1's shift, weighted by `pull`."""
    size = 9 * states
    for k in range(states):
        for column in range(3):
            at = 9 * k + 3 * column
            x, y, z = load(out, at), load(out, at + 1), load(out, at + 2)
            for j in range(states):
                for component in range(3):
                    weight = load(block, 9 * j + 3 * column + component)
                    entry = j * size + 9 * k + 3 * component
                    x = fma(weight, load(matrix, entry), x)
                    y = fma(weight, load(matrix, entry + 1), y)
                    z = fma(weight, load(matrix, entry + 2), z)
            shift = states * size + at
            store(out, at, fma(splat(pull), load(matrix, shift), x))
            store(out, at + 1, fma(splat(pull), load(matrix, shift + 1), y))
            store(out, at + 2, fma(splat(pull), load(matrix, shift + 2), z))


@helper
def wait(
    block: Pointer, spare: Pointer, g: Generator, time: float, sign: float, pull: float
) -> None:
    """Cross a gap in closed form. x + iy obeys one N × N matrix, and the offset is a phase."""
    n = g.states
    vectors = 2 * n + (4 * n * n if sign < 0 else 0)
    _mix_transverse(spare, block, g, vectors + 2 * n * n)
    for k in range(n):
        size = math.exp(g.spectral[2 * k] * time)
        angle = sign * g.spectral[2 * k + 1] * time
        cos, sin = splat(size * math.cos(angle)), splat(size * math.sin(angle))
        left = splat(math.exp(-g.decay_z[k] * time))
        for column in range(3):
            at = 9 * k + 3 * column
            x, y = load(spare, at), load(spare, at + 1)
            store(spare, at, cos * x - sin * y)
            store(spare, at + 1, fma(sin, x, cos * y))
            store(block, at + 2, left * load(block, at + 2))
    _mix_transverse(block, spare, g, vectors)
    for k in range(n):
        if g.frequency[k] > 0:
            angle, other = sign * g.frequency[k] * time, int(g.partner[k])
            cos, sin = splat(math.cos(angle)), splat(math.sin(angle))
            for z in range(2, 9, 3):
                u, v = load(block, 9 * k + z), load(block, 9 * other + z)
                store(block, 9 * k + z, fma(sin, v, cos * u))
                store(block, 9 * other + z, cos * v - sin * u)
    add_relaxed(block, -pull * math.expm1(-g.relaxation * time))
    for lane in range(LANES):
        angle = sign * g.offset[lane] * time
        spare[lane], spare[LANES + lane] = math.cos(angle), math.sin(angle)
    rotate_z(block, 3 * n, load(spare, 0), load(spare, 1))


@helper
def _mix_transverse(out: Pointer, block: Pointer, g: Generator, start: int) -> None:
    """Multiply x + iy by the complex matrix at `start` of `g.spectral`."""
    for k in range(g.states):
        for column in range(3):
            x = y = splat(0.0)
            for j in range(g.states):
                entry = start + 2 * (k * g.states + j)
                real, imag = splat(g.spectral[entry]), splat(g.spectral[entry + 1])
                u, v = load(block, 9 * j + 3 * column), load(block, 9 * j + 3 * column + 1)
                x, y = x + (real * u - imag * v), y + fma(real, v, imag * u)
            store(out, 9 * k + 3 * column, x)
            store(out, 9 * k + 3 * column + 1, y)
