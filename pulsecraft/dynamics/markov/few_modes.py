"""Compiled: a driven segment of a fluctuator with few states. The search spends its time here.

The generator is a root of its characteristic polynomial χ, of degree 3N. So the remainder of the
Taylor series over χ gives the same exponential, with 3N terms in place of the 30 that a π pulse
takes. The code is compiled for each N, which keeps a whole column of a state in registers.
"""

import math
from functools import lru_cache

import numpy as np

from pulsecraft.base.arrays import Array
from pulsecraft.dynamics.compiling import inlined, separate
from pulsecraft.dynamics.elementary import INVERSE_FACTORIALS
from pulsecraft.dynamics.lanes import Pointer, Vector, fma, load, local, skip, splat, store
from pulsecraft.dynamics.markov.blocks import Step
from pulsecraft.dynamics.markov.generator import FEW, Generator, decays, turning_rate
from pulsecraft.dynamics.markov.modes import modes_of
from pulsecraft.dynamics.markov.series import terms_for
from pulsecraft.noise.fluctuator import Fluctuator

_LONGEST_PART = 4.0  # in norm × time: beyond this the series loses digits to cancellation
_DEGREE = 3 * FEW
_COEFFICIENTS = _DEGREE + 2
_PAIRS = FEW * FEW
CHARACTERISTIC_VECTORS = _DEGREE * (FEW + 1)
SPARE_VECTORS = 2 * _COEFFICIENTS + 2 * FEW * (_DEGREE + 1)


@lru_cache(maxsize=64)
def characteristic(noise: Fluctuator) -> tuple[Array, float]:
    """χ without its leading term, by Faddeev and LeVerrier, and the unit of rate that it is in.

    Entry [j, p, m] multiplies sʲ Ω²ᵖ δᵐ, for the Rabi rate Ω and the offset δ. There are no
    entries if the noise is not for this module.
    """
    if noise.peaks or noise.states > FEW:
        return np.empty((0, 0, 0)), 1.0
    modes, (decay_xy, decay_z), n = modes_of(noise), decays(noise), noise.states
    unit = float(max(decay_xy.max(), decay_z.max()) + modes.largest_shift) or 1e-100
    same, decay = np.eye(n), np.column_stack([decay_xy, decay_xy, decay_z]).ravel()
    about_x, _, about_z = (np.cross(np.eye(3), axis) for axis in np.eye(3))
    drift = (np.kron(modes.coupling, about_z) - np.diag(decay)) / unit
    degree, powers = 3 * n, 2 * n + 1
    # A matrix of polynomials is a stack, with Ωᵖ δᵐ at p × powers + m.
    factors = (powers, np.kron(same, about_x)), (1, np.kron(same, about_z))
    stack, found = np.eye(degree), np.zeros((degree, powers * powers))
    for k in range(1, degree + 1):
        product = np.zeros((min(len(stack) + powers * degree, powers * powers * degree), degree))
        np.matmul(stack, drift, out=product[: len(stack)])
        for shift, factor in factors:
            raised = product[shift * degree :][: len(stack)]
            raised += stack[: len(raised)] @ factor
        stack, diagonals = product, product.reshape(-1, degree * degree)[:, :: degree + 1]
        found[-k, : len(diagonals)] = diagonals.sum(axis=1) / -k
        diagonals += found[-k, : len(diagonals), None]
    return found.reshape(degree, powers, powers)[:, ::2].copy(), unit


@separate
def fix_offsets(out: Pointer, polynomial: Pointer, unit: float, g: Generator) -> None:
    """Put each lane's offset into χ. Entry [j, p] of `out` is in units of `_drift`."""
    n, offset = g.modes, load(g.offset, 0) * splat(1 / _drift(g))
    ratio = min(unit / _drift(g), 1.0)
    for j in range(3 * n):
        for p in range(n + 1):
            total, power, at = splat(0.0), 1.0, j * (n + 1) + p
            for m in range(3 * n - j - 2 * p, -1, -1):
                if m <= 2 * n:
                    total = fma(total, offset, splat(polynomial[at * (2 * n + 1) + m] * power))
                power *= ratio
            store(out, at, total)


@inlined
def _drift(g: Generator) -> float:
    return g.fastest + g.widest + 1e-100


@inlined
def plan_few(g: Generator, step: Step) -> tuple[float, int]:
    """How many equal parts `step` needs, and the terms of each one's Taylor series."""
    reach = math.sqrt(g.fastest**2 + turning_rate(g, step.drive) ** 2) * abs(step.time)
    parts = max(np.ceil(reach * (1 / _LONGEST_PART)), 1.0)
    return parts, terms_for(reach / parts)


@separate
def advance_few(
    states: Pointer,
    layout: tuple,
    spare: Pointer,
    chi: Pointer,
    g: Generator,
    step: Step,
    plan: tuple,
) -> None:
    """Carry states through `step` several times, with at most the tangent along the drive.

    `layout` is their count, their stride and which of them feels T1. `plan` is from `plan_few`.
    """
    if g.modes == 1:
        _advance(np.int64(1), states, layout, spare, chi, g, step, plan)
    elif g.modes == 2:
        _advance(np.int64(2), states, layout, spare, chi, g, step, plan)
    elif g.modes == 3:
        _advance(np.int64(3), states, layout, spare, chi, g, step, plan)
    elif g.modes == 4:
        _advance(np.int64(4), states, layout, spare, chi, g, step, plan)
    else:
        _advance(np.int64(5), states, layout, spare, chi, g, step, plan)


@inlined
def _advance(
    n: int,
    states: Pointer,
    layout: tuple,
    spare: Pointer,
    chi: Pointer,
    g: Generator,
    step: Step,
    plan: tuple,
) -> None:
    (count, stride, shifted), (parts, terms) = layout, plan
    weights, slopes, history = spare, skip(spare, _COEFFICIENTS), skip(spare, 2 * _COEFFICIENTS)
    # With T1's pull, the series is 1 + s φ(s), and only φ may be reduced.
    first = 1 if shifted >= 0 else 0
    degree = min(terms, 3 * n - 1 + first)
    for k in range(degree + 1):
        store(weights, k, splat(INVERSE_FACTORIALS[k]))
        store(slopes, k, splat(0.0))
    if terms > degree:
        _reduce(n, skip(weights, first), skip(slopes, first), history, chi, g, step, terms, first)

    turn = step.sign * step.time
    coupling, losses = local(_PAIRS), local(_DEGREE)
    for k in range(n):
        for j in range(n):
            if j < k:
                level = splat(turn * g.coupling[k * (n - 1) + j])
                store(coupling, k * n + j, level)
                store(coupling, j * n + k, level)
        store(coupling, k * n + k, (load(g.offset, 0) + splat(g.shift[k])) * splat(turn))
        store(losses, k, splat(step.time * g.decay_xy[k]))
        store(losses, n + k, splat(step.time * g.decay_z[k]))
    rabi = load(g.offset, 1) * splat(turn)
    matrix = coupling, losses, rabi * splat(step.drive)
    for index in range(count):
        pull = step.time * g.relaxation * (index == shifted)
        # T1's shift is the first column of its block, and the others stay zero.
        for column in range(1 if index == shifted else 3):
            state = skip(states, index * stride + 3 * column)
            tangent = skip(state, 9 * n)
            for part in range(int(parts)):
                # From the second part on, there is a tangent to carry along first.
                for carried in range(step.tangents if part else 0, -1, -1):
                    start = tangent if carried else state
                    result = local(_DEGREE)
                    series = weights, degree, 0.0 if carried else pull
                    _horner(n, result, start, matrix, series, history, rabi, np.bool_(False))
                    if step.tangents and not carried:
                        change, series = local(_DEGREE), (slopes, degree, pull)
                        _horner(n, change, state, matrix, series, history, rabi, np.bool_(True))
                        for k in range(3 * n):
                            at = 9 * (k // 3) + k % 3
                            store(tangent, at, load(tangent, at) + load(change, k))
                    for k in range(3 * n):
                        store(start, 9 * (k // 3) + k % 3, load(result, k))


@inlined
def _horner(
    n: int,
    sums: Pointer,
    start: Pointer,
    matrix: tuple,
    series: tuple,
    history: Pointer,
    rabi: Vector,
    is_tangent: bool,
) -> None:
    """`sums` = a polynomial of the matrix × `start`, whose partial y and z go into `history`.

    A tangent reads them there instead, for the derivative of the matrix in the drive.
    """
    (coupling, losses, tilt), (weights, degree, pull) = matrix, series
    weight, older = load(weights, degree), local(_DEGREE)
    for k in range(3 * n):
        store(sums, k, weight * load(start, 9 * (k // 3) + k % 3))
    for power in range(degree - 1, -1, -1):
        kept, pulled, weight = (
            skip(history, 2 * n * power),
            weight * splat(pull),
            load(weights, power),
        )
        for k in range(3 * n):
            store(older, k, load(sums, k))
        for k in range(n):
            x, y, z = load(older, 3 * k), load(older, 3 * k + 1), load(older, 3 * k + 2)
            u = weight * load(start, 9 * k) - load(losses, k) * x
            v = weight * load(start, 9 * k + 1) - load(losses, k) * y - tilt * z
            w = fma(tilt, y, weight * load(start, 9 * k + 2) - load(losses, n + k) * z)
            if is_tangent:
                v, w = v - rabi * load(kept, 2 * k + 1), fma(rabi, load(kept, 2 * k), w)
            else:
                store(kept, 2 * k, y)
                store(kept, 2 * k + 1, z)
            for j in range(n):
                level = load(coupling, k * n + j)
                u, v = u - level * load(older, 3 * j + 1), fma(level, load(older, 3 * j), v)
            store(sums, 3 * k, u)
            store(sums, 3 * k + 1, v)
            store(sums, 3 * k + 2, w)
        store(sums, 2, load(sums, 2) + pulled)


@inlined
def _reduce(
    n: int,
    weights: Pointer,
    slopes: Pointer,
    spare: Pointer,
    chi: Pointer,
    g: Generator,
    step: Step,
    terms: int,
    first: int,
) -> None:
    """The remainder of Σ sᵏ/(k + first)! over χ, and its derivative in the drive."""
    degree, polynomial, change, quotient = 3 * n, spare, skip(spare, 3 * n), skip(spare, 6 * n)
    _at_drive(polynomial, change, chi, g, step)
    rest = local(_DEGREE)
    steps = terms - first - degree + 1
    for j in range(degree):
        store(rest, j, splat(INVERSE_FACTORIALS[steps + first + j]))
    for k in range(steps - 1, -1, -1):
        top, lower = load(rest, degree - 1), splat(INVERSE_FACTORIALS[k + first])
        store(quotient, k, top)
        for j in range(degree):
            lower, reduced = load(rest, j), lower - top * load(polynomial, j)
            store(rest, j, reduced)
    for j in range(degree):
        store(weights, j, load(rest, j))
        store(rest, j, splat(0.0))
    if not step.tangents:
        return
    for k in range(steps - 1, -1, -1):
        top, lower, own = load(rest, degree - 1), splat(0.0), load(quotient, k)
        for j in range(degree):
            lower, reduced = (
                load(rest, j),
                lower - own * load(change, j) - top * load(polynomial, j),
            )
            store(rest, j, reduced)
    for j in range(degree):
        store(slopes, j, load(rest, j))


@separate
def _at_drive(polynomial: Pointer, change: Pointer, chi: Pointer, g: Generator, step: Step) -> None:
    """χ of time × generator, and its derivative in the drive."""
    n, rabi, powers = g.modes, load(g.offset, 1) * splat(step.time), local(2)
    square = rabi * rabi * splat(step.drive * step.drive)
    by_drive = rabi * rabi * splat(2 * step.drive)
    powers[0] = 1.0
    for k in range(3 * n):
        powers[k + 1] = powers[k] * _drift(g) * step.time
    for j in range(3 * n):
        total = slope = splat(0.0)
        for p in range(min(n, (3 * n - j) >> 1), -1, -1):
            term = load(chi, j * (n + 1) + p) * splat(powers[3 * n - j - 2 * p])
            total, slope = fma(total, square, term), fma(slope, square, total)
        store(polynomial, j, total)
        store(change, j, slope * by_drive)
