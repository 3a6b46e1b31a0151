"""Compiled: from quaternions to errors, torques, Bloch maps and their derivatives."""

import math

import numpy as np

from pulsecraft.base.arrays import Array
from pulsecraft.dynamics.compiling import compiled, helper
from pulsecraft.dynamics.lanes import LANES


@compiled
def errors_and_torques(quaternions: Array, aims: Array, errors: Array, torques: Array) -> None:
    """Each spin's error, and its derivative in a small rotation at the end.

    `aims` has three rows (t₁, t₂, l) for each spin. The error is 1 - (q·t₁)² - (q·t₂)² or, where
    l is not zero, 2 (1 - q·l). With ∇ its gradient in q, the torque is the vector part of ∇q*/2.
    """
    for spin in range(len(errors)):
        group, lane = divmod(spin, LANES)
        w, x, y, z = _unit(quaternions, group, lane)
        t = aims[spin]
        first = w * t[0, 0] + x * t[0, 1] + y * t[0, 2] + z * t[0, 3]
        second = w * t[1, 0] + x * t[1, 1] + y * t[1, 2] + z * t[1, 3]
        signed = w * t[2, 0] + x * t[2, 1] + y * t[2, 2] + z * t[2, 3]
        errors[spin] = max(2 - 2 * signed if signed else 1 - first * first - second * second, 0.0)
        a = first * t[0, 0] + second * t[1, 0] + t[2, 0]
        b = first * t[0, 1] + second * t[1, 1] + t[2, 1]
        c = first * t[0, 2] + second * t[1, 2] + t[2, 2]
        d = first * t[0, 3] + second * t[1, 3] + t[2, 3]
        torques[group, 0, lane] = a * x - b * w + c * z - d * y
        torques[group, 1, lane] = a * y - c * w + d * x - b * z
        torques[group, 2, lane] = a * z - d * w + b * y - c * x


@helper
def _unit(quaternions: Array, group: int, lane: int) -> tuple[float, float, float, float]:
    w, x = quaternions[group, 0, lane], quaternions[group, 1, lane]
    y, z = quaternions[group, 2, lane], quaternions[group, 3, lane]
    scale = 1 / math.sqrt(w * w + x * x + y * y + z * z)
    return w * scale, x * scale, y * scale, z * scale


@compiled
def bloch_maps(quaternions: Array, maps: Array) -> None:
    """Fill the 3 × 4 `maps` with the rotations. Their last column is left alone."""
    for spin in range(len(maps)):
        w, x, y, z = _unit(quaternions, spin // LANES, spin % LANES)
        m = maps[spin]
        m[0, 0], m[0, 1], m[0, 2] = (
            1 - 2 * (y * y + z * z),
            2 * (x * y - w * z),
            2 * (x * z + w * y),
        )
        m[1, 0], m[1, 1], m[1, 2] = (
            2 * (x * y + w * z),
            1 - 2 * (x * x + z * z),
            2 * (y * z - w * x),
        )
        m[2, 0], m[2, 1], m[2, 2] = (
            2 * (x * z - w * y),
            2 * (y * z + w * x),
            1 - 2 * (x * x + y * y),
        )


@compiled
def map_jacobian(groups: Array, table: Array, maps: Array, jacobian: Array) -> None:
    """Fill `jacobian` as `Kernel.differentiate` describes it.

    If L is the rotation from the end of a step onward, a change δ of the step's rotation vector ω
    turns the final map by L (δ + A ω×δ + B ω×(ω×δ)), with A and B as in `sweep`.
    """
    cosines, sines, later = np.cos(table[1]), np.sin(table[1]), np.empty((3, 3))
    for spin in range(len(maps)):
        offset, rabi = (
            groups[spin // LANES, 0, spin % LANES],
            groups[spin // LANES, 1, spin % LANES],
        )
        for i in range(3):
            for j in range(3):
                later[i, j] = i == j
        for k in range(table.shape[1] - 1, -1, -1):
            cos, sin, time = cosines[k], sines[k], table[2, k]
            rate = rabi * table[0, k] * cos, rabi * table[0, k] * sin, offset
            step = rate[0] * time, rate[1] * time, rate[2] * time
            square = step[0] ** 2 + step[1] ** 2 + step[2] ** 2
            angle = math.sqrt(square) + 1e-100
            half = math.sin(angle / 2) / angle
            a, s = 2 * half * half, 2 * half * math.cos(angle / 2)
            b = (1 - s) / square if square > 1e-8 else 1 / 6
            along = rabi * time * cos, rabi * time * sin, 0.0
            across = -along[1], along[0], 0.0
            _turned(jacobian[0, k, spin], later, _mixed(along, step, a, b), maps[spin])
            _turned(jacobian[1, k, spin], later, _mixed(across, step, a, b), maps[spin])
            _turned(jacobian[2, k, spin], later, rate, maps[spin])
            for i in range(3):
                row = later[i, 0], later[i, 1], later[i, 2]
                later[i, 0], later[i, 1], later[i, 2] = _mixed(row, step, -s, a)


@helper
def _mixed(v: tuple, w: tuple, a: float, b: float) -> tuple[float, float, float]:
    """v + a w×v + b w×(w×v)."""
    x, y, z = w[1] * v[2] - w[2] * v[1], w[2] * v[0] - w[0] * v[2], w[0] * v[1] - w[1] * v[0]
    return (
        v[0] + a * x + b * (w[1] * z - w[2] * y),
        v[1] + a * y + b * (w[2] * x - w[0] * z),
        v[2] + a * z + b * (w[0] * y - w[1] * x),
    )


@helper
def _turned(out: Array, later: Array, v: tuple, m: Array) -> None:
    """out = (later v) × each column of m."""
    x = later[0, 0] * v[0] + later[0, 1] * v[1] + later[0, 2] * v[2]
    y = later[1, 0] * v[0] + later[1, 1] * v[1] + later[1, 2] * v[2]
    z = later[2, 0] * v[0] + later[2, 1] * v[1] + later[2, 2] * v[2]
    for j in range(4):
        out[0, j] = y * m[2, j] - z * m[1, j]
        out[1, j] = z * m[0, j] - x * m[2, j]
        out[2, j] = x * m[1, j] - y * m[0, j]
