"""Compiled: a driven segment of a fluctuator with few states. The search spends its time here.

The generator is a root of its characteristic polynomial χ, of degree 3N. So the remainder of the
Taylor series over χ gives the same exponential, with 3N terms in place of the 30 that a π pulse
takes. The code is compiled for each N, so that its loops over modes unroll.
"""

import math

import numpy as np

from pulsecraft.dynamics.compiling import inlined, separate
from pulsecraft.dynamics.elementary import INVERSE_FACTORIALS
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
from pulsecraft.dynamics.markov.blocks import Layout, Step
from pulsecraft.dynamics.markov.characteristic import DEGREE, FEW, remainder
from pulsecraft.dynamics.markov.generator import Generator
from pulsecraft.dynamics.markov.series import terms_for

_LONGEST_PART = 4.0  # in norm × time: beyond this the series loses digits to cancellation
_LEAST_TILT = 1e-40  # in radians: far below rounding, and safe to divide by
_WEIGHTS = DEGREE + 1
_RATES = FEW  # vectors that hold N × N couplings and 2N decays, as single numbers
SPARE_VECTORS = 2 * _WEIGHTS + _RATES + FEW + (_WEIGHTS + 2) * DEGREE


@inlined
def plan_few(g: Generator, step: Step) -> tuple[float, int]:
    """How many equal parts `step` needs, and the terms of each one's Taylor series."""
    widest, tilt = g.largest_shift + g.largest_offset, step.drive * g.strongest
    square = (g.fastest * g.fastest + widest * widest + tilt * tilt) * step.time * step.time
    if square <= _LONGEST_PART**2:
        return 1.0, terms_for(square)
    parts = np.ceil(math.sqrt(square) / _LONGEST_PART)
    return parts, terms_for(square / (parts * parts))


@separate
def advance_few(
    states: Pointer,
    layout: Layout,
    spare: Pointer,
    chi: Pointer,
    g: Generator,
    step: Step,
    plan: tuple,
) -> None:
    """Carry states through `step` several times, with at most the tangent along the drive.

    `plan` is from `plan_few`.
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
    layout: Layout,
    spare: Pointer,
    chi: Pointer,
    g: Generator,
    step: Step,
    plan: tuple,
) -> None:
    (count, stride, shifted), (parts, terms) = layout, plan
    weights, slopes, rates = spare, skip(spare, _WEIGHTS), skip(spare, 2 * _WEIGHTS)
    shifts, sums = skip(rates, _RATES), skip(rates, _RATES + FEW)
    changes = skip(sums, _WEIGHTS * 3 * n)
    # With T1's pull, the series is 1 + s φ(s), and only φ may be reduced.
    first = 1 if shifted >= 0 else 0
    degree = min(terms, 3 * n - 1 + first)
    for k in range(first if terms > degree else degree + 1):
        store(weights, k, splat(INVERSE_FACTORIALS[k]))
        store(slopes, k, splat(0.0))
    if terms > degree:
        remainder(n, skip(weights, first), skip(slopes, first), sums, chi, g, step, terms, first)

    turn = step.sign * step.time
    for k in range(n):
        rates[k], rates[n + k] = step.time * g.decay_xy[k], step.time * g.decay_z[k]
        store(shifts, k, (load(g.offset, 0) + splat(g.shift[k])) * splat(turn))
    for k in range(n * (n - 1)):
        rates[2 * n + k] = turn * g.coupling[k]
    rabi = load(g.offset, 1) * splat(turn)
    # The series runs on tilt × z, which then enters y without a product.
    tilt = rabi * splat(step.drive) + splat(_LEAST_TILT)
    untilt = splat(1.0) / tilt
    matrix = rates, shifts, tilt * tilt, rabi * untilt, rabi * tilt
    for index in range(count):
        pull = tilt * splat(step.time * g.relaxation * (index == shifted))
        # T1's shift is the first column of its block, and the others stay zero.
        for column in range(1 if index == shifted else 3):
            state = skip(states, index * stride + 3 * column)
            tangent = skip(state, 9 * n)
            for part in range(int(parts)):
                # From the second part on, there is a tangent to carry along first.
                for carried in range(step.tangents if part else 0, -1, -1):
                    start, series = (
                        tangent if carried else state,
                        (weights, degree, splat(0.0) if carried else pull),
                    )
                    for k in range(n):
                        store(start, 9 * k + 2, load(start, 9 * k + 2) * tilt)
                    _horner(n, sums, changes, start, matrix, series, np.bool_(False))
                    if step.tangents and not carried:
                        _horner(
                            n, sums, changes, state, matrix, (slopes, degree, pull), np.bool_(True)
                        )
                        for k in range(3 * n):
                            change = load(changes, k) * (untilt if k % 3 == 2 else splat(1.0))
                            store(tangent, _at(k), load(tangent, _at(k)) + change)
                    for k in range(3 * n):
                        store(start, _at(k), load(sums, k) * (untilt if k % 3 == 2 else splat(1.0)))


@inlined
def _at(k: int) -> int:
    """Where entry k of a column is in its block."""
    return 9 * (k // 3) + k % 3


@inlined
def _horner(
    n: int,
    sums: Pointer,
    changes: Pointer,
    start: Pointer,
    matrix: tuple,
    series: tuple,
    is_tangent: bool,
) -> None:
    """A polynomial of the matrix × `start`. `sums` keeps each partial sum, with the whole first.

    A tangent reads those, for the matrix's derivative in the drive, and its own alternate between
    the two halves of `changes`. The order of work leaves few numbers live, since AVX2 and NEON
    have registers for only eight vectors.
    """
    (rates, shifts, y_to_z, z_to_dy, y_to_dz), (weights, degree, pull) = matrix, series
    new = skip(changes, 3 * n * (degree & 1)) if is_tangent else skip(sums, 3 * n * degree)
    weight, totals = load(weights, degree), local(FEW)
    for k in range(3 * n):
        store(new, k, weight * load(start, _at(k)))
    for power in range(degree - 1, -1, -1):
        plain, weight = skip(sums, 3 * n * (power + 1)), load(weights, power)
        old, new = new, skip(changes, 3 * n * (power & 1)) if is_tangent else skip(plain, -3 * n)
        for k in range(n):
            store(totals, k, weight * load(start, 9 * k) - splat(rates[k]) * load(old, 3 * k))
        _couple(n, new, totals, skip(old, 1), rates, shifts, splat(-1.0))
        for k in range(n):
            y, z = load(old, 3 * k + 1), load(old, 3 * k + 2)
            v = weight * load(start, 9 * k + 1) - z - splat(rates[k]) * y
            w = fma(y_to_z, y, weight * load(start, 9 * k + 2) - splat(rates[n + k]) * z)
            if is_tangent:
                v, w = v - z_to_dy * load(plain, 3 * k + 2), fma(y_to_dz, load(plain, 3 * k + 1), w)
            store(new, 3 * k + 2, w if k else fma(pull, load(weights, power + 1), w))
            store(totals, k, v)
        _couple(n, skip(new, 1), totals, old, rates, shifts, splat(1.0))


@inlined
def _couple(
    n: int,
    out: Pointer,
    totals: Pointer,
    given: Pointer,
    rates: Pointer,
    shifts: Pointer,
    sign: Vector,
) -> None:
    """out = totals ± (coupling + offset) × given, for one component of every mode."""
    coupling = skip_numbers(rates, 2 * n)
    for j in range(n):
        value = sign * load(given, 3 * j)
        for k in range(n):
            level = load(shifts, k) if j == k else splat(coupling[max(j, k) * (n - 1) + min(j, k)])
            store(totals, k, fma(level, value, load(totals, k)))
    for k in range(n):
        store(out, 3 * k, load(totals, k))
