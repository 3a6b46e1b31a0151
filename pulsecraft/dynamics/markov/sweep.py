"""Compiled: the propagator of a list of segments, and its exact Jacobian by an adjoint pass."""

import math

import numpy as np
from numpy.typing import NDArray

from pulsecraft.dynamics.compiling import compiled, helper
from pulsecraft.dynamics.lanes import (
    LANES,
    Pointer,
    address,
    load,
    skip,
    splat,
    store,
)
from pulsecraft.dynamics.markov.blocks import (
    Generator,
    add_generated,
    add_relaxed,
    add_turned,
    clear,
    copy,
    overlap,
    rotate_z,
    wait,
)
from pulsecraft.dynamics.markov.pulse_step import STATE_BLOCKS, drive_states, spare_vectors

# Below this rotation angle, the derivative across the drive cannot be had from that in its phase.
_FAINT = 1e-5


def room_vectors(states: int, rows: int, columns: int, kept_segments: int) -> int:
    """The scratch space `sweep` needs, for `rows` and `columns` counted in blocks."""
    blocks = STATE_BLOCKS * columns + 1 + rows * (kept_segments + 1)
    return 9 * states * blocks + 45 * rows * columns + spare_vectors(states)


@compiled
def sweep(
    model: NDArray,
    scenarios: NDArray,
    segments: NDArray,
    room: NDArray,
    maps: NDArray,
    jacobians: NDArray,
    first: int,
) -> None:
    """Fill `maps`, and `jacobians` unless it is empty, for eight scenarios from number `first`.

    `model` is packed by `Kernel`, which also describes the results. `scenarios` is (offset, Rabi
    rate) × lane, and `segments` is (amplitude, phase, duration, is driven) × segment.
    """
    n = int(model[0])
    rows, shifts = maps.shape[1] // 3, model[1] != 0
    columns = rows + shifts
    entries = 9 * rows * columns
    size, count = 9 * n, segments.shape[1]
    g = Generator(
        n,
        address(model[5:]),
        address(model[5 + n * n :]),
        address(model[5 + n * n + n :]),
        address(model[5 + n * n + 2 * n :]),
        address(model[5 + n * n + 3 * n :]),
        address(model[5 + n * n + 4 * n :]),
        model[1],
        address(scenarios),
        skip(address(scenarios), 1),
    )
    widest = strongest = 0.0
    for lane in range(LANES):
        widest = max(widest, abs(scenarios[0, lane]))
        strongest = max(strongest, abs(scenarios[1, lane]))
    norms = model[2], model[3] + widest, strongest, model[4]

    states, jacobian = address(room), address(jacobians)
    scratch = skip(states, STATE_BLOCKS * size * columns)
    twist = skip(scratch, size)
    twist_before, along = skip(twist, entries), skip(twist, 2 * entries)
    across, longer, adjoints = (
        skip(along, entries),
        skip(along, 2 * entries),
        skip(along, 3 * entries),
    )
    differentiate = jacobians.shape[1] > 0
    spare = skip(adjoints, size * rows * ((count if differentiate else 0) + 1))
    shifted = columns - 1 if shifts else -1
    shape = n, rows, columns
    layout = 3 * rows, 3 * columns, first, min(LANES, len(maps) - first)

    if differentiate:
        # Backward: keep the rows as they stand at the end of each segment, then at the start.
        _start(states, rows, n, rows)
        for s in range(count, -1, -1):
            for row in range(rows):
                kept = skip(adjoints, (s * rows + row) * size)
                copy(kept, skip(states, row * STATE_BLOCKS * size), size)
            if s:
                segment = _segment(segments, s - 1)
                _cross(states, rows, np.int64(-1), spare, g, segment, norms, -1.0, np.int64(0))

    _start(states, columns, n, rows)
    if differentiate:
        _twist(twist_before, adjoints, states, scratch, shape)
    for s in range(count):
        segment = _segment(segments, s)
        amplitude, phase, duration, is_driven = segment
        tangents = 0
        if differentiate and is_driven:
            tangents = 2 if abs(amplitude * duration) * strongest < _FAINT else 1
        _cross(states, columns, shifted, spare, g, segment, norms, 1.0, tangents)
        if not differentiate:
            continue
        left = skip(adjoints, (s + 1) * rows * size)
        clear(along, 2 * entries)
        for column in range(columns):
            state = skip(states, column * STATE_BLOCKS * size)
            for axis in range(tangents):
                out = skip(along, axis * entries)
                _project(out, left, skip(state, (axis + 1) * size), column, shape)
            clear(scratch, size)
            add_generated(scratch, scratch, state, g, 0.0, 1.0, 1.0)
            for axis in range(2 if is_driven else 0):
                part = amplitude * (math.sin(phase) if axis else math.cos(phase))
                add_turned(scratch, state, n, axis, load(g.rabi, 0) * splat(part))
            add_relaxed(scratch, g.relaxation * (column == shifted))
            _project(longer, left, scratch, column, shape)
        if is_driven:
            # A phase is a rotation about z before and after, so it needs no series.
            _twist(twist, left, states, scratch, shape)
            for k in range(entries if tangents == 1 else 0):
                store(across, k, (load(twist, k) - load(twist_before, k)) * splat(1 / amplitude))
            twist, twist_before = twist_before, twist
        for kind in range(3):
            _scatter(jacobian, (kind * count + s) * maps.size, skip(along, kind * entries), layout)

    for column in range(3 * columns):
        state = skip(states, (column // 3) * STATE_BLOCKS * size + 3 * (column % 3))
        for row in range(3 * rows):
            store(along, row * 3 * columns + column, load(state, 9 * (row // 3) + row % 3))
    _scatter(address(maps), np.int64(0), along, layout)


@helper
def _scatter(out: Pointer, start: int, vectors: Pointer, layout: tuple[int, int, int, int]) -> None:
    """Write each lane's matrix to its own scenario's place."""
    height, columns, first, used = layout
    width = height + 1
    for row in range(height):
        for column in range(width):
            at = start + (first * height + row) * width + column
            source = skip(vectors, row * columns + column)
            for lane in range(LANES):
                if lane < used:  # a fixed count with a test unrolls; a variable count does not
                    out[at + lane * height * width] = source[lane] if column < columns else 0.0


@helper
def _segment(segments: NDArray, index: int) -> tuple[float, float, float, bool]:
    return segments[0, index], segments[1, index], segments[2, index], segments[3, index] != 0


@helper
def _start(states: Pointer, count: int, n: int, modes: int) -> None:
    """Make state k the identity on mode k. One past `modes` starts at zero: it is T1's shift."""
    clear(states, count * STATE_BLOCKS * 9 * n)
    for k in range(modes):
        for component in range(3):
            store(states, k * STATE_BLOCKS * 9 * n + 9 * k + 4 * component, splat(1.0))


@helper
def _cross(
    states: Pointer,
    count: int,
    shifted: int,
    spare: Pointer,
    g: Generator,
    segment: tuple[float, float, float, bool],
    norms: tuple[float, float, float, float],
    sign: float,
    tangents: int,
) -> None:
    """Carry the states through one segment, leaving their tangents behind them."""
    amplitude, phase, duration, is_driven = segment
    size = 9 * g.states
    if not is_driven:
        for index in range(count):
            state = skip(states, index * STATE_BLOCKS * size)
            wait(state, spare, g, duration, sign, 1.0 * (index == shifted))
        return
    cos, sin = math.cos(phase), math.sin(phase)
    for index in range(count):
        state = skip(states, index * STATE_BLOCKS * size)
        rotate_z(state, 3 * g.states, splat(cos), splat(-sin))
        clear(skip(state, size), tangents * size)
    fastest, widest, strongest, highest = norms
    turning = math.hypot(amplitude * strongest, widest) + highest
    # The larger of two bounds that are tight when either rotation or decay dominates.
    norm = max(math.hypot(fastest, turning), 0.8 * (fastest + turning))
    drive_states(states, count, shifted, spare, g, (amplitude, duration, sign, tangents), norm)
    for index in range(count):
        state = skip(states, index * STATE_BLOCKS * size)
        rotate_z(state, 3 * g.states * (tangents + 1), splat(cos), splat(sin))


@helper
def _project(
    out: Pointer, left: Pointer, block: Pointer, column: int, shape: tuple[int, int, int]
) -> None:
    n, rows, columns = shape
    for row in range(rows):
        corner = skip(out, 9 * row * columns + 3 * column)
        overlap(corner, 3 * columns, skip(left, row * 9 * n), block, n)


@helper
def _twist(
    out: Pointer, left: Pointer, states: Pointer, scratch: Pointer, shape: tuple[int, int, int]
) -> None:
    """How the result changes if the states turn about z here."""
    n, _, columns = shape
    for column in range(columns):
        clear(scratch, 9 * n)
        state = skip(states, column * STATE_BLOCKS * 9 * n)
        add_turned(scratch, state, n, np.int64(2), splat(1.0))
        _project(out, left, scratch, column, shape)
