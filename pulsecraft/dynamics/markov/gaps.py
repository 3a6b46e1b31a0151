"""Gaps in closed form. There x + iy obeys one N × N matrix, and each z decays and turns alone.

The matrix's exponential comes from its eigenvectors. Where those are ill-conditioned, it is a
product from a ladder of exponentials, each for twice the time of the last. What is left under the
lowest rung is for a series, as is a short gap among many modes. The offset is only a phase, which
the caller keeps.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pulsecraft.base.arrays import Array
from pulsecraft.dynamics.compiling import inlined, separate
from pulsecraft.dynamics.elementary import cos_and_sin, exp
from pulsecraft.dynamics.lanes import (
    LANES,
    Pointer,
    fma,
    load,
    local,
    skip,
    skip_numbers,
    splat,
    store,
)
from pulsecraft.dynamics.markov.blocks import Layout, add_relaxed
from pulsecraft.dynamics.markov.generator import Generator, decays
from pulsecraft.dynamics.markov.modes import modes_of
from pulsecraft.noise.fluctuator import Fluctuator

_WORST_CONDITION = 300.0
_MOST_FORMED = 10  # modes for which forming a gap's matrix beats applying its two factors
_RUNGS_AT_ONCE = 4
_MOST_RUNGS = 128


class Gaps(NamedTuple):
    rung: float  # the time of the ladder's lowest rung, or zero for eigenvectors
    shortest: float  # below this time a series is cheaper
    exponents: Array  # of each z and then each eigenvector: real parts, then imaginary ones
    matrices: Array  # complex, as pairs: the ladder, or what `_factors` gives


class GapPointers(NamedTuple):
    """`Gaps` in compiled code."""

    rung: float
    shortest: float
    exponents: Pointer
    matrices: Pointer
    rungs: int


def gaps_of(noise: Fluctuator, durations: Array) -> Gaps:
    """What `wait` needs for any of `durations`."""
    gaps = _spectral(noise)
    if not gaps.rung:
        return gaps
    rungs = min(max(math.frexp(durations.max(initial=0) / gaps.rung)[1], 0), _MOST_RUNGS)
    if not rungs:
        return gaps
    return gaps._replace(matrices=_ladder(noise, gaps.rung, rungs + -rungs % _RUNGS_AT_ONCE))


def _transverse(noise: Fluctuator) -> np.ndarray:
    modes = modes_of(noise)
    matrix = 1j * modes.coupling - np.diag(decays(noise)[0])
    matrix[np.arange(len(matrix)), modes.partner] += modes.frequency
    return matrix


@lru_cache(maxsize=16)
def _spectral(noise: Fluctuator) -> Gaps:
    matrix, (decay_xy, decay_z) = _transverse(noise), decays(noise)
    # Slowest mode last: the QR algorithm then keeps the small eigenvalues of a stiff matrix.
    values, vectors = np.linalg.eig(matrix[::-1, ::-1])
    vectors, n = vectors[::-1], len(matrix)
    exponents = np.zeros((2, -(-2 * n // LANES) * LANES))
    # All but the decay is anti-Hermitian. So this is exact, and keeps the digits of a slow rate.
    exponents[0, : 2 * n] = -np.concatenate([decay_z, decay_xy @ np.abs(vectors) ** 2])
    exponents[1, : 2 * n] = np.concatenate([modes_of(noise).frequency, values.imag])
    # A dense product costs as much as this many sparse terms, which cover a third as many radians.
    terms = 12 * n * n / (6 * np.count_nonzero(modes_of(noise).coupling) + 33 * n)
    radian = 1 / float(np.abs(matrix).sum(axis=0).max() + 1e-100)
    if np.linalg.cond(vectors) < _WORST_CONDITION:
        return Gaps(0.0, max(2 * terms - 12, 0) / 3 * radian, exponents, _factors(vectors))
    rung = 2.0 ** math.floor(math.log2(max(terms / 3, 1) * radian))
    return Gaps(rung, rung, exponents, np.empty((0, n, 2 * n)))


def _factors(vectors: np.ndarray) -> Array:
    """The eigenvectors' inverse and themselves.

    For few modes, each one's projector and i times that instead, flat and in whole vectors.
    """
    n, inverse = len(vectors), np.linalg.inv(vectors)
    if n > _MOST_FORMED:
        return np.array([inverse, vectors]).view(float)
    flat = np.zeros((n, 2, n * n + -n * n % (LANES // 2)), complex)
    flat[:, 0, : n * n] = (vectors.T[:, :, None] * inverse[:, None]).reshape(n, -1)
    flat[:, 1] = 1j * flat[:, 0]
    return flat.view(float)


@lru_cache(maxsize=4)
def _ladder(noise: Fluctuator, rung: float, count: int) -> Array:
    matrix = _transverse(noise) * rung
    halvings = max(math.frexp(np.abs(matrix).sum(axis=0).max())[1], 0) + 4
    identity, change = np.eye(len(matrix)), np.zeros_like(matrix)
    # Squaring the change from the identity keeps slow modes that the identity would round away.
    for order in range(10, 0, -1):
        change = matrix @ (identity + change) / (order * 2**halvings)
    ladder = np.empty((count, *matrix.shape), complex)
    for level in range(1 - halvings, count):
        change = change @ change + 2 * change
        change[np.abs(change) < 1e-100] = 0  # subnormal products are slow
        ladder[max(level, 0)] = identity + change
    return ladder.view(float)


@inlined
def closed_part(gaps: GapPointers, time: float) -> float:
    """How much of a gap `wait` should take."""
    if time < gaps.shortest:
        return 0.0
    return np.floor(time / gaps.rung) * gaps.rung if gaps.rung else time


@separate
def wait(
    blocks: Pointer,
    layout: Layout,
    spare: Pointer,
    g: Generator,
    gaps: GapPointers,
    time: float,
    sign: float,
) -> None:
    """Carry blocks through a `time` from `closed_part`."""
    (count, stride, shifted), (rung, _, exponents, matrices, rungs), n = layout, gaps, g.modes
    vectors = (2 * n + LANES - 1) // LANES
    real, imag = skip(spare, 9 * n), skip(spare, 9 * n + vectors)
    for k in range(vectors):
        size = exp(load(exponents, k) * splat(time))
        cos, sin = cos_and_sin(load(exponents, vectors + k) * splat(sign * time))
        store(real, k, size * cos)
        store(imag, k, size * sin)
    formed, length = skip(imag, vectors), (2 * n * n + LANES - 1) // LANES
    is_formed = not rung and n <= _MOST_FORMED
    for at in range(length if is_formed else 0):
        by_real = by_imag = splat(0.0)
        for k in range(n):
            projector = skip(matrices, 2 * k * length + at)
            by_real = fma(splat(real[n + k]), load(projector, 0), by_real)
            by_imag = fma(splat(imag[n + k]), load(projector, length), by_imag)
        store(formed, at, fma(splat(sign), by_imag, by_real))
    for index in range(count):
        block = skip(blocks, index * stride)
        if rung:
            left = time
            for level in range(rungs - 1, -1, -1):
                if left >= math.ldexp(rung, level):
                    left -= math.ldexp(rung, level)
                    _mix(spare, block, skip_numbers(matrices, 2 * n * n * level), n, sign)
                    _copy_transverse(block, spare, n)
        elif is_formed:
            _mix(spare, block, formed, n, sign)
            _copy_transverse(block, spare, n)
        else:
            inward = 0 if sign > 0 else 2 * n * n
            _mix(spare, block, skip_numbers(matrices, inward), n, sign)
            for k in range(n):
                cos, sin = splat(real[n + k]), splat(imag[n + k])
                for column in range(3):
                    at = 9 * k + 3 * column
                    x, y = load(spare, at), load(spare, at + 1)
                    store(spare, at, cos * x - sin * y)
                    store(spare, at + 1, fma(sin, x, cos * y))
            _mix(block, spare, skip_numbers(matrices, 2 * n * n - inward), n, sign)
        for k in range(n):
            cos, sin, other = splat(real[k]), splat(imag[k]), 9 * g.partner[k]
            for z in range(2, 9, 3):
                if other == 9 * k:
                    store(block, 9 * k + z, cos * load(block, 9 * k + z))
                elif other > 9 * k:
                    u, v = load(block, 9 * k + z), load(block, other + z)
                    store(block, 9 * k + z, fma(sin, v, cos * u))
                    store(block, other + z, cos * v - sin * u)
        if index == shifted:
            add_relaxed(block, -math.expm1(-g.relaxation * time))


@inlined
def _copy_transverse(out: Pointer, block: Pointer, n: int) -> None:
    for k in range(n):
        for at in range(9 * k, 9 * k + 9, 3):
            store(out, at, load(block, at))
            store(out, at + 1, load(block, at + 1))


@separate
def _mix(out: Pointer, block: Pointer, matrix: Pointer, n: int, sign: float) -> None:
    """Multiply x + iy by a complex matrix or, if `sign` is negative, by its adjoint."""
    by_row, by_column = (2 * n, 2) if sign > 0 else (2, 2 * n)
    sums = local(9)
    for k in range(n):
        for at in range(9):
            store(sums, at, splat(0.0))
        for j in range(n):
            entry = k * by_row + j * by_column
            real, imag = splat(matrix[entry]), splat(sign * matrix[entry + 1])
            for at in range(0, 9, 3):
                x, y = load(block, 9 * j + at), load(block, 9 * j + at + 1)
                store(sums, at, fma(real, x, load(sums, at)) - imag * y)
                store(sums, at + 1, fma(real, y, fma(imag, x, load(sums, at + 1))))
        for at in range(0, 9, 3):
            store(out, 9 * k + at, load(sums, at))
            store(out, 9 * k + at + 1, load(sums, at + 1))
