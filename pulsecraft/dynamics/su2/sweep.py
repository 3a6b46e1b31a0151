"""Compiled: the rotation of a drive for many spins, and its gradient by an adjoint pass.

A step turns a spin by the vector ω = (Ω i, Ω q, Δ) dt, of length θ. With

    A = (1 - cos θ)/θ²,   B = (θ - sin θ)/θ³,   S = sin θ/θ = 1 - θ² B,

the *torque* g, which is the objective's derivative in a small rotation just after the step, gives

    the gradient in ω:   g - A ω×g + B ω×(ω×g),
    the torque before:   g - S ω×g + A ω×(ω×g).

So the backward pass stores nothing. Both passes run in the frame of each step's phase, where ω has
no y and the two cross products share their terms. A, B and S are short Taylor series in θ², with
no square root or division. A long step is halved until they converge, and then doubled back.
"""

import math

import numpy as np

from pulsecraft.base.arrays import Array, Counts, Samples
from pulsecraft.dynamics.compiling import compiled, helper, inlined
from pulsecraft.dynamics.lanes import (
    LANES,
    Pointer,
    Vector,
    address,
    fma,
    load,
    skip,
    skip_numbers,
    splat,
    store,
)

_MOST_TERMS = 10  # exact to rounding for θ up to 1
_SIGNS = (-1.0) ** np.arange(_MOST_TERMS)
_OF_A = _SIGNS / [math.gamma(2 * k + 3) for k in range(_MOST_TERMS)]
_OF_B = _SIGNS / [math.gamma(2 * k + 4) for k in range(_MOST_TERMS)]
_QUARTERS = 0.25 ** np.arange(501)
STEP_COLUMNS = 6


@compiled
def prepare(
    drive: Samples, durations: Array, bounds: tuple, steps: Array, halvings: Counts
) -> tuple[int, int]:
    """Fill `steps` with rows (|i + iq| dt, dt, exp(i(next φ - φ)), exp(iφ)), and their `halvings`.

    `bounds` is the largest offset and Rabi rate, in rad/s, and the error allowed in one step.
    Returns how many terms the series need, for half the angle and for all of it.
    """
    offset, rabi, tolerance = bounds
    largest, later = 0.0, 1 + 0j
    for k in range(len(drive) - 1, -1, -1):
        i, q, row = drive[k].real, drive[k].imag, steps[k]
        size = math.sqrt(i * i + q * q)
        # Any frame serves for a drive too faint to square.
        phase = complex(i / size, q / size) if size > 1e-150 else later
        turn, later = later * phase.conjugate(), phase
        row[0], row[1] = size * durations[k], durations[k]
        row[2], row[3], row[4], row[5] = turn.real, turn.imag, phase.real, phase.imag
        square, count = (offset * row[1]) ** 2 + (rabi * row[0]) ** 2, 0
        while square > 1 and count < len(_QUARTERS) - 1:
            square, count = square / 4, count + 1
        halvings[k] = count
        largest = max(largest, square)
    return _terms(largest / 4, tolerance), _terms(largest, tolerance)


@helper
def _terms(square: float, tolerance: float) -> int:
    count, power = 2, square**3
    while count < _MOST_TERMS and power * abs(_OF_A[count]) > tolerance:
        count, power = count + 1, power * square
    return count


@inlined
def _series(square: Vector, terms: int) -> tuple[Vector, Vector]:
    a, b = splat(_OF_A[terms - 1]), splat(_OF_B[terms - 1])
    for k in range(terms - 2, -1, -1):
        a, b = fma(a, square, splat(_OF_A[k])), fma(b, square, splat(_OF_B[k]))
    return a, b


@inlined
def _doubled(a: Vector, b: Vector, square: Vector) -> tuple[Vector, Vector]:
    """A and B at twice the angle."""
    s, quarter = splat(1.0) - square * b, splat(0.25)
    return fma(a, splat(2.0) - a * square, s * s) * quarter, fma(s, a, b) * quarter


@inlined
def _a_and_b(square: Vector, terms: int, halvings: int) -> tuple[Vector, Vector]:
    """A and B at θ² = `square`."""
    if not halvings:
        return _series(square, terms)
    square = square * splat(_QUARTERS[halvings])
    a, b = _series(square, terms)
    for _ in range(halvings):
        (a, b), square = _doubled(a, b, square), square * splat(4.0)
    return a, b


@compiled
def forward(groups: Array, steps: Array, halvings: Counts, terms: int, quaternions: Array) -> None:
    """Fill `quaternions`, with the axes (group, component, lane). Rounding changes their length."""
    drive = address(steps), address(halvings), len(halvings)
    for group in range(len(groups)):
        spins, out = skip(address(groups), 2 * group), skip(address(quaternions), 4 * group)
        # With a constant count of terms the series unrolls, which halves the time.
        if terms <= 3:
            _forward_one_group(spins, drive, np.int64(3), out)
        elif terms == 4:
            _forward_one_group(spins, drive, np.int64(4), out)
        elif terms <= 6:
            _forward_one_group(spins, drive, np.int64(6), out)
        else:
            _forward_one_group(spins, drive, np.int64(7), out)  # half the angle needs no more


@inlined
def _forward_one_group(spins: Pointer, drive: tuple, terms: int, out: Pointer) -> None:
    table, halvings, count = drive
    offset, rabi = load(spins, 0) * splat(0.5), load(spins, 1) * splat(0.5)
    w, x, y, z = splat(1.0), splat(0.0), splat(0.0), splat(0.0)
    for k in range(count):
        row = skip_numbers(table, STEP_COLUMNS * k)
        dx, dz = rabi * splat(row[0]), offset * splat(row[1])
        square = fma(dz, dz, dx * dx)
        a, b = _a_and_b(square, terms, halvings[k])
        c, s = splat(1.0) - square * a, splat(1.0) - square * b
        dx, dz = dx * s, dz * s
        w, x, y, z = (
            c * w - dz * z - dx * x,
            c * x + dx * w - dz * y,
            c * y - dx * z + dz * x,
            c * z + dz * w + dx * y,
        )
        cos, sin = splat(row[2]), splat(row[3])
        x, y = cos * x + sin * y, cos * y - sin * x
    store(out, 0, w)
    store(out, 1, x)
    store(out, 2, y)
    store(out, 3, z)


@compiled
def backward(
    groups: Array, steps: Array, halvings: Counts, terms: int, torques: Array, gradient: Samples
) -> None:
    """Fill `gradient` with the derivatives in each step's i and q, as one complex number.

    `torques` are those at the end, with the axes (group, component, lane).
    """
    drive = address(steps), address(halvings), len(halvings)
    room = np.zeros((2 * len(steps) + 1) * LANES)
    # Aligned, so that no vector straddles two cache lines.
    sums = room[(LANES - np.int64(room.ctypes.data) // 8 % LANES) % LANES :]
    for group in range(len(groups)):
        spins, own = skip(address(groups), 2 * group), skip(address(torques), 3 * group)
        if terms <= 4:
            _back_one_group(spins, own, drive, np.int64(4), address(sums))
        elif terms == 5:
            _back_one_group(spins, own, drive, np.int64(5), address(sums))
        elif terms == 6:
            _back_one_group(spins, own, drive, np.int64(6), address(sums))
        else:
            _back_one_group(spins, own, drive, np.int64(_MOST_TERMS), address(sums))
    for k in range(len(halvings)):
        along = across = 0.0
        for lane in range(2 * k * LANES, (2 * k + 1) * LANES):
            along, across = along + sums[lane], across + sums[lane + LANES]
        gradient[k] = complex(along, across) * complex(steps[k, 4], steps[k, 5]) * steps[k, 1]


@inlined
def _back_one_group(
    spins: Pointer, torque: Pointer, drive: tuple, terms: int, sums: Pointer
) -> None:
    table, halvings, count = drive
    offset, rabi = load(spins, 0), load(spins, 1)
    # Scaled by the Rabi rate once, so that each step's gradient is in the drive.
    x, y, z = load(torque, 0) * rabi, load(torque, 1) * rabi, load(torque, 2) * rabi
    for k in range(count - 1, -1, -1):
        row = skip_numbers(table, STEP_COLUMNS * k)
        cos, sin = splat(row[2]), splat(row[3])
        x, y = cos * x - sin * y, cos * y + sin * x
        dx, dz = rabi * splat(row[0]), offset * splat(row[1])
        square = fma(dz, dz, dx * dx)
        a, b = _a_and_b(square, terms, halvings[k])
        tilt = dz * x - dx * z  # the y of ω×g
        store(sums, 2 * k, load(sums, 2 * k) + fma(dz, a * y - b * tilt, x))
        s = splat(1.0) - square * b
        across = s * y - a * tilt
        store(sums, 2 * k + 1, load(sums, 2 * k + 1) + across)
        x, y, z = fma(dz, across, x), y - square * a * y - s * tilt, z - dx * across
