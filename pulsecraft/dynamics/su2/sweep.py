"""Compiled: the rotation of a drive for many spins, and its gradient by an adjoint pass.

A step turns a spin by the vector ω = (Ω i, Ω q, Δ) dt, of length θ. With

    A = (1 - cos θ)/θ²,   B = (θ - sin θ)/θ³,   S = sin θ/θ = 1 - θ² B,

the *torque* g, which is the objective's derivative in a small rotation just after the step, gives

    the gradient in ω:   g - A ω×g + B ω×(ω×g),
    the torque before:   g - S ω×g + A ω×(ω×g).

So the backward pass stores nothing. It runs in the frame of each step's phase, where ω has no y
and the two cross products share their terms. A, B and S are short Taylor series in θ², with no square
root or division. A long step is halved until they converge, and then doubled back.
"""

import math

import numpy as np

from pulsecraft.base.arrays import Array, Counts, Samples
from pulsecraft.dynamics.compiling import compiled, helper, inlined
from pulsecraft.dynamics.lanes import LANES, Pointer, Vector, address, fma, load, skip, splat, store

_MOST_TERMS = 10  # exact to rounding for θ up to 1
_SIGNS = (-1.0) ** np.arange(_MOST_TERMS)
_OF_A = _SIGNS / [math.gamma(2 * k + 3) for k in range(_MOST_TERMS)]
_OF_B = _SIGNS / [math.gamma(2 * k + 4) for k in range(_MOST_TERMS)]
_QUARTERS = 0.25 ** np.arange(501)


@compiled
def prepare(
    drive: Samples, durations: Array, bounds: tuple, steps: Array, halvings: Counts
) -> tuple[int, int]:
    """Fill `steps` with rows (i dt, q dt, dt, |i + iq|² dt²), and `halvings` for each.

    `bounds` is the largest offset and Rabi rate, in rad/s, and the error allowed in one step.
    Returns how many terms the series need, for half the angle and for all of it.
    """
    offset, rabi, tolerance = bounds
    largest = 0.0
    for k in range(len(drive)):
        x, y = drive[k].real * durations[k], drive[k].imag * durations[k]
        steps[k, 0], steps[k, 1], steps[k, 2], steps[k, 3] = x, y, durations[k], x * x + y * y
        square, count = (offset * durations[k]) ** 2 + rabi * rabi * (x * x + y * y), 0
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
        dz = offset * splat(table[4 * k + 2])
        square = fma(dz, dz, rabi * rabi * splat(table[4 * k + 3]))
        a, b = _a_and_b(square, terms, halvings[k])
        c, s = splat(1.0) - square * a, splat(1.0) - square * b
        dz, s = dz * s, rabi * s
        dx, dy = s * splat(table[4 * k]), s * splat(table[4 * k + 1])
        w, x, y, z = (
            c * w - dx * x - dy * y - dz * z,
            c * x + dx * w + dy * z - dz * y,
            c * y + dy * w + dz * x - dx * z,
            c * z + dz * w + dx * y - dy * x,
        )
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
    phases, frames = _frames(steps)
    drive = address(steps), address(frames), address(halvings), len(halvings)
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
        gradient[k] = complex(along * steps[k, 2], across * steps[k, 2]) * phases[k]


@helper
def _frames(steps: Array) -> tuple[Samples, Array]:
    """Each step's exp(iφ), and rows of |i + iq| dt and the cosine and sine of the next φ less φ."""
    phases, frames, later = np.empty(len(steps), np.complex128), np.empty((len(steps), 3)), 1 + 0j
    for k in range(len(steps) - 1, -1, -1):
        size = math.sqrt(steps[k, 3])
        # Any frame serves for a drive too faint to square.
        phases[k] = complex(steps[k, 0] / size, steps[k, 1] / size) if size > 1e-150 else later
        turn, later = later * phases[k].conjugate(), phases[k]
        frames[k, 0], frames[k, 1], frames[k, 2] = size, turn.real, turn.imag
    return phases, frames


@inlined
def _back_one_group(
    spins: Pointer, torque: Pointer, drive: tuple, terms: int, sums: Pointer
) -> None:
    table, frames, halvings, count = drive
    offset, rabi = load(spins, 0), load(spins, 1)
    # Scaled by the Rabi rate once, so that each step's gradient is in the drive.
    x, y, z = load(torque, 0) * rabi, load(torque, 1) * rabi, load(torque, 2) * rabi
    for k in range(count - 1, -1, -1):
        cos, sin = splat(frames[3 * k + 1]), splat(frames[3 * k + 2])
        x, y = cos * x - sin * y, cos * y + sin * x
        dx, dz = rabi * splat(frames[3 * k]), offset * splat(table[4 * k + 2])
        square = fma(dz, dz, dx * dx)
        a, b = _a_and_b(square, terms, halvings[k])
        tilt = dz * x - dx * z  # the y of ω×g
        store(sums, 2 * k, load(sums, 2 * k) + fma(dz, a * y - b * tilt, x))
        s = splat(1.0) - square * b
        across = s * y - a * tilt
        store(sums, 2 * k + 1, load(sums, 2 * k + 1) + across)
        x, y, z = fma(dz, across, x), y - square * a * y - s * tilt, z - dx * across
