"""Compiled: from states and adjoints to the maps and the Jacobian that `Kernel` describes."""

from typing import NamedTuple

import numpy as np

from pulsecraft.dynamics.compiling import separate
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
    store_across,
)
from pulsecraft.dynamics.markov.blocks import Layout, add_relaxed, drift, overlap, turned_overlap
from pulsecraft.dynamics.markov.generator import Generator


class Output(NamedTuple):
    """Which part of the results a sweep fills. Rows and columns are counted in 3 × 3 blocks."""

    side: int  # of a whole map, without T1's column
    apart: int  # numbers from one lane's map to the next
    lanes: int  # that are in use
    rows: int
    first_row: int
    first_column: int


@separate
def write_derivatives(
    out: Pointer,
    apart: int,
    shape: Output,
    adjoint: Pointer,
    states: Pointer,
    layout: Layout,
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
    (columns, stride, shifted), n, rows = layout, g.modes, shape.rows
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
            write(out, shape, row, column, along)
            write(skip_numbers(out, apart), shape, row, column, across if tangents else along)
            write(skip_numbers(out, 2 * apart), shape, row, column, longer if tangents else waiting)


@separate
def write(out: Pointer, shape: Output, row: int, column: int, entries: Pointer) -> None:
    """Write a 3 × 3 block of each lane's matrix, and zeros to its right. Go from left to right."""
    row, column = shape.first_row + row, shape.first_column + column
    for k in range(3):
        place = skip_numbers(out, (3 * row + k) * (3 * shape.side + 1) + 3 * column)
        if column < shape.side:
            own = skip(entries, 3 * k)
            store_across(place, shape.apart, shape.lanes, load(own, 0), load(own, 1), load(own, 2))
        else:
            for lane in range(LANES):
                if lane < shape.lanes:  # a fixed count with a test unrolls; a variable one does not
                    place[lane * shape.apart] = entries[3 * k * LANES + lane]


@separate
def write_maps(out: Pointer, shape: Output, states: Pointer, layout: Layout, width: int) -> None:
    """Write every row of the states. Each stands for `width` columns of blocks: see `Tile`."""
    entries, side = local(9), shape.side
    for index in range(layout.number):
        column = side if index == layout.shifted else shape.first_column + width * index
        apart, lanes = (
            (shape.apart, shape.lanes) if width == 1 else (3, min(max(side - column, 1), width))
        )
        for row in range(side):
            block = skip(states, index * layout.stride + 9 * row)
            for entry in range(9):
                store(entries, entry, load(block, 3 * (entry % 3) + entry // 3))
            write(out, Output(side, apart, lanes, side, 0, 0), row, column, entries)
