"""The generator's characteristic polynomial χ, and the remainder of a Taylor series over it.

χ is found once for each noise, as a polynomial in the Rabi rate and the offset too. A sweep puts
in its offsets, and each segment its drive and time.
"""

from functools import lru_cache

import numpy as np

from pulsecraft.base.arrays import Array
from pulsecraft.dynamics.compiling import inlined, separate
from pulsecraft.dynamics.elementary import INVERSE_FACTORIALS
from pulsecraft.dynamics.lanes import (
    LANES,
    STRIP,
    Pointer,
    fma,
    in_memory,
    load,
    load_strip,
    local,
    skip,
    skip_numbers,
    splat,
    splat_strip,
    store,
)
from pulsecraft.dynamics.markov.blocks import Step
from pulsecraft.dynamics.markov.generator import Generator, decays
from pulsecraft.dynamics.markov.modes import modes_of
from pulsecraft.noise.fluctuator import Fluctuator

FEW = 5  # the most states for which χ pays: past that, its degree is that of a pulse's series
DEGREE = 3 * FEW
CHARACTERISTIC_VECTORS = DEGREE * (FEW + 1)


@lru_cache(maxsize=64)
def characteristic(noise: Fluctuator) -> tuple[Array, float]:
    """χ without its leading term, by Faddeev and LeVerrier, and the unit of rate that it is in.

    Entry [j, p, m] multiplies sʲ Ω²ᵖ δᵐ, for the Rabi rate Ω and the offset δ. There are no
    entries for peaks, or for more than a few states.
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
    return g.fastest + g.largest_shift + g.largest_offset + 1e-100


@inlined
def remainder(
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
    """Σ sᵏ/(k + first)! modulo χ, and in `slopes` its derivative in the drive."""
    polynomial, change = spare, skip(spare, 3 * n)
    _at_drive(n, polynomial, change, chi, g, step)
    for lane in range(0, LANES, STRIP):
        own = skip_numbers(spare, lane)
        _divide(3 * n, skip_numbers(weights, lane), own, terms - first - 3 * n + 1, first)
    for lane in range(0, LANES if step.tangents else 0, STRIP):
        own = skip_numbers(spare, lane)
        _divide_slopes(3 * n, skip_numbers(slopes, lane), own, terms - first - 3 * n + 1)


@inlined
def _divide(degree: int, out: Pointer, polynomial: Pointer, steps: int, first: int) -> None:
    """Long division of the series by χ, for one strip. The quotient goes after χ's derivative."""
    rest, quotient = local(DEGREE), skip(polynomial, 2 * degree)
    for j in range(degree):
        store(rest, j, splat_strip(INVERSE_FACTORIALS[steps + first + j]))
    for k in range(steps - 1, -1, -1):
        top, lowest = load_strip(rest, degree - 1), splat_strip(INVERSE_FACTORIALS[k + first])
        store(quotient, k, top)
        chi = in_memory(polynomial)
        for j in range(degree - 1, -1, -1):
            lower = load_strip(rest, j - 1) if j else lowest
            store(rest, j, lower - top * load_strip(chi, j))
    for j in range(degree):
        store(out, j, load_strip(rest, j))


@inlined
def _divide_slopes(degree: int, out: Pointer, polynomial: Pointer, steps: int) -> None:
    """The derivative of `_divide`'s remainder, which is that of -quotient × χ's derivative."""
    rest, quotient = local(DEGREE), skip(polynomial, 2 * degree)
    for j in range(degree):
        store(rest, j, splat_strip(0.0))
    for k in range(steps - 1, -1, -1):
        top, own = load_strip(rest, degree - 1), load_strip(quotient, k)
        chi = in_memory(polynomial)
        for j in range(degree - 1, -1, -1):
            lower = load_strip(rest, j - 1) if j else splat_strip(0.0)
            store(rest, j, lower - own * load_strip(chi, degree + j) - top * load_strip(chi, j))
    for j in range(degree):
        store(out, j, load_strip(rest, j))


@inlined
def _at_drive(
    n: int, polynomial: Pointer, change: Pointer, chi: Pointer, g: Generator, step: Step
) -> None:
    """χ of time × generator, and its derivative in the drive."""
    rabi, powers = load(g.offset, 1) * splat(step.time), local(2)
    square, by_drive = rabi * rabi * splat(step.drive**2), rabi * rabi * splat(2 * step.drive)
    powers[0], powers[1] = 1.0, _drift(g) * step.time
    for k in range(2, 3 * n + 1):
        powers[k] = powers[k >> 1] * powers[k - (k >> 1)]
    for j in range(3 * n):
        total = slope = splat(0.0)
        for p in range(n, -1, -1):
            if j + 2 * p <= 3 * n:
                term = load(chi, j * (n + 1) + p) * splat(powers[3 * n - j - 2 * p])
                total, slope = fma(total, square, term), fma(slope, square, total)
        store(polynomial, j, total)
        store(change, j, slope * by_drive)
