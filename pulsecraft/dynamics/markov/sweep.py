"""Compiled: the propagator of a list of segments, and its exact Jacobian by an adjoint pass.

States are kept in the frame of the last driven segment. The rotations about z since then, by the
offset in gaps and by the next phase, commute with a gap, and so are made as one.
"""

import numpy as np

from pulsecraft.base.arrays import Array, Counts
from pulsecraft.dynamics.compiling import compiled, inlined, separate
from pulsecraft.dynamics.lanes import (
    LANES,
    Pointer,
    address,
    fma,
    load,
    local,
    skip,
    skip_numbers,
    splat,
    store,
    store_across,
)
from pulsecraft.dynamics.markov.blocks import (
    Step,
    add_relaxed,
    clear,
    drift,
    overlap,
    rotate_z,
    scale,
    turned_overlap,
)
from pulsecraft.dynamics.markov.characteristic import CHARACTERISTIC_VECTORS, fix_offsets
from pulsecraft.dynamics.markov.crossing import drive, spare_vectors
from pulsecraft.dynamics.markov.gaps import wait
from pulsecraft.dynamics.markov.generator import Generator, unpacked

# Below this rotation angle, the derivative across the drive cannot be had from that in its phase.
_FAINT = 1e-5


def room_vectors(modes: int, rows: int, columns: int, count: int, span: int) -> int:
    """The scratch space of `sweep`. `rows` and `columns` are in blocks."""
    fixed = CHARACTERISTIC_VECTORS + spare_vectors(modes, 2 if span else 0)
    if not span:
        return fixed + 9 * modes * columns
    kept = -(-count // span) + span + 1
    return fixed + 9 * modes * (3 * columns + rows * kept) + 18 * rows * columns


@compiled
def sweep(
    numbers: Array,
    indices: Counts,
    polynomial: Array,
    unit: float,
    rung: float,
    exponents: Array,
    matrices: Array,
    scenarios: Array,
    segments: Array,
    room: Array,
    maps: Array,
    jacobians: Array,
    first: int,
    span: int,
) -> None:
    """Fill `maps`, and `jacobians` unless `span` is zero, for eight scenarios from number `first`.

    The first seven arguments are from `packed`, `characteristic` and `gaps_of`. `Kernel` describes
    the segments and the results. The adjoint is kept for `span` segments at a time.
    """
    g, chi = unpacked(numbers, indices, scenarios), address(room)
    n, rows, count = g.modes, maps.shape[1] // 3, segments.shape[1]
    size, columns = 9 * n, rows + (g.relaxation != 0)
    stride = 3 * size if span else size
    states = skip(chi, CHARACTERISTIC_VECTORS)
    layout = columns, stride, rows if columns > rows else -1
    boundary = skip(states, columns * stride)
    kept = skip(boundary, 18 * rows * columns if span else 0)
    # `kept` holds the adjoint at each edge of one span, and `ends` that at the end of every span.
    spans = (count + span - 1) // span if span else 0
    ends = skip(kept, (span + 1) * rows * size if span else 0)
    spare = skip(ends, spans * rows * size)
    if len(polynomial):
        fix_offsets(chi, address(polynomial), unit, g)
    gaps = rung, address(exponents), address(matrices), len(matrices)
    tools = address(segments), count, spare, chi, len(polynomial) > 0, gaps
    height = maps.shape[1] * maps.shape[2]
    shape = rows, height, min(LANES, len(maps) - first)

    _identity(states, columns, stride, rows)
    if spans:
        _identity(skip(ends, (spans - 1) * rows * size), rows, size, rows)
    frame = 0.0, 0.0
    # First from the last span down to the second, only to fill `ends`. Then up through them all.
    for visit in range(1 - spans, spans):
        start, stop = abs(visit) * span, min((abs(visit) + 1) * span, count)
        _backward(kept, skip(ends, abs(visit) * rows * size), rows, start, stop, g, tools)
        if visit < 0:
            scale(skip(ends, (-visit - 1) * rows * size), kept, rows * size, 1.0)
            continue
        frame = _turn(states, layout, g, frame, 0.0, 1.0)
        for s in range(start - 1, stop):
            tangents, amplitude = 0, segments[0, max(s, 0)]
            if s >= start:
                if segments[3, s]:
                    tangents = 2 if abs(amplitude * segments[2, s]) * g.strongest < _FAINT else 1
                frame = _cross(states, layout, g, tools, s, frame, 1.0, tangents)
            out = skip_numbers(address(jacobians), max(s, 0) * maps.size + first * height)
            adjoint = skip(kept, (s + 1 - start) * rows * size)
            kind = tangents if s >= start else -1
            _derivatives(
                out,
                count * maps.size,
                shape,
                adjoint,
                states,
                layout,
                boundary,
                spare,
                g,
                amplitude,
                kind,
            )
    for s in range(0 if span else count):
        frame = _cross(states, layout, g, tools, s, frame, 1.0, np.int64(0))
    _turn(states, layout, g, frame, 0.0, 1.0)

    out = skip_numbers(address(maps), first * height)
    for column in range(columns):
        for row in range(rows):
            for entry in range(9):
                at = column * stride + 9 * row + 3 * (entry % 3) + entry // 3
                store(spare, entry, load(states, at))
            _write(out, shape, row, column, spare)


@separate
def _identity(states: Pointer, count: int, stride: int, modes: int) -> None:
    """Make state k the identity on mode k. One past `modes` starts at zero: it is T1's shift."""
    clear(states, count * stride)
    for k in range(modes):
        for component in range(3):
            store(states, k * stride + 9 * k + 4 * component, splat(1.0))


@inlined
def _turn(
    states: Pointer, layout: tuple, g: Generator, frame: tuple, phase: float, sign: float
) -> tuple[float, float]:
    """Into the frame of `phase`, from a `frame`: a phase, and the time in gaps since."""
    if frame[0] != phase or frame[1] != 0:
        angle = fma(load(g.offset, 0), splat(sign * frame[1]), splat(frame[0] - phase))
        rotate_z(states, layout[0], layout[1], g.modes, angle)
    return phase, 0.0


@separate
def _cross(
    states: Pointer,
    layout: tuple,
    g: Generator,
    tools: tuple,
    s: int,
    frame: tuple,
    sign: float,
    tangents: int,
) -> tuple[float, float]:
    """Carry the states through segment `s`, and return their frame."""
    table, count, spare, chi, is_few, gaps = tools
    amplitude, time, size = table[s], table[2 * count + s], 9 * g.modes
    if table[3 * count + s]:
        frame = _turn(states, layout, g, frame, table[count + s], sign)
        for index in range(layout[0] if tangents else 0):
            clear(skip(states, index * layout[1] + size), tangents * size)
    else:
        closed = max(np.floor(time / gaps[0]), 0.0) * gaps[0] if gaps[0] else time
        wait(states, layout, spare, g, gaps, closed, sign)
        amplitude, time, frame = 0.0, time - closed, (frame[0], frame[1] + closed)
    if time:
        drive(states, layout, spare, chi, is_few, g, Step(amplitude, time, sign, tangents))
    return frame


@inlined
def _backward(
    kept: Pointer, end: Pointer, rows: int, start: int, stop: int, g: Generator, tools: tuple
) -> None:
    """Keep the adjoint at the end of each driven segment, in its frame, and at `start`."""
    table, count = tools[0], tools[1]
    size = 9 * g.modes
    layout, frame = (rows, size, np.int64(-1)), (0.0, 0.0)
    scale(kept, end, rows * size, 1.0)
    for s in range(stop - 1, start - 1, -1):
        if table[3 * count + s]:
            frame = _turn(kept, layout, g, frame, table[count + s], -1.0)
            scale(skip(kept, (s + 1 - start) * rows * size), kept, rows * size, 1.0)
        frame = _cross(kept, layout, g, tools, s, frame, -1.0, np.int64(0))
    _turn(kept, layout, g, frame, 0.0, -1.0)


@separate
def _derivatives(
    out: Pointer,
    apart: int,
    shape: tuple,
    adjoint: Pointer,
    states: Pointer,
    layout: tuple,
    boundary: Pointer,
    spare: Pointer,
    g: Generator,
    amplitude: float,
    tangents: int,
) -> None:
    """Write the derivatives of the segment just crossed, `apart` numbers from each other.

    `boundary` holds how the result changes with a wait here, and with a turn about z. Neither
    changes over a gap, for which `tangents` is 0. With -1, only `boundary` is brought up to date.
    """
    (columns, stride, shifted), n, rows = layout, g.modes, shape[0]
    along, across, longer = local(9), local(9), local(9)
    for column in range(columns):
        state = skip(states, column * stride)
        if tangents:
            drift(spare, state, g)
            add_relaxed(spare, g.relaxation * (column == shifted))
        for row in range(rows):
            left = skip(adjoint, 9 * n * row)
            waiting = skip(boundary, 18 * (column * rows + row))
            twist = skip(waiting, 9)
            if tangents:
                overlap(waiting, left, spare, n)
                turned_overlap(longer, left, state, n, np.int64(2))
                for k in range(9):
                    # A phase is a rotation about z before and after, so it needs no series.
                    store(across, k, (load(longer, k) - load(twist, k)) * splat(1 / amplitude))
                    store(twist, k, load(longer, k))
            if tangents < 0:
                continue
            if tangents:
                overlap(along, left, skip(state, 9 * n), n)
                if tangents == 2:
                    overlap(across, left, skip(state, 18 * n), n)
                turned_overlap(longer, left, state, n, np.int64(0))
                rabi = load(g.offset, 1) * splat(amplitude)
                for k in range(9):
                    store(longer, k, fma(rabi, load(longer, k), load(waiting, k)))
            else:
                for k in range(9):
                    store(along, k, splat(0.0))
            _write(out, shape, row, column, along)
            _write(skip_numbers(out, apart), shape, row, column, across if tangents else along)
            _write(
                skip_numbers(out, 2 * apart), shape, row, column, longer if tangents else waiting
            )


@separate
def _write(out: Pointer, shape: tuple, row: int, column: int, entries: Pointer) -> None:
    """Write a 3 × 3 block of each lane's matrix, and zeros to its right. Go from left to right."""
    rows, height, used = shape
    for k in range(3):
        place = skip_numbers(out, (3 * row + k) * (3 * rows + 1) + 3 * column)
        if column < rows:
            own = skip(entries, 3 * k)
            store_across(place, height, used, load(own, 0), load(own, 1), load(own, 2))
        else:
            for lane in range(LANES):
                if lane < used:  # a fixed count with a test unrolls; a variable count does not
                    place[lane * height] = entries[3 * k * LANES + lane]
