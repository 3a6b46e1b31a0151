"""Compiled: the propagator of a list of segments, and its exact Jacobian by an adjoint pass."""

from typing import NamedTuple

import numpy as np

from pulsecraft.base.arrays import Array, Counts
from pulsecraft.dynamics.compiling import compiled, inlined, separate
from pulsecraft.dynamics.lanes import LANES, Pointer, address, skip, skip_numbers
from pulsecraft.dynamics.markov.blocks import Layout, clear, scale
from pulsecraft.dynamics.markov.characteristic import CHARACTERISTIC_VECTORS, fix_offsets
from pulsecraft.dynamics.markov.crossing import Tools, cross, spare_vectors, turn_to
from pulsecraft.dynamics.markov.gaps import GapPointers
from pulsecraft.dynamics.markov.generator import Generator, unpacked
from pulsecraft.dynamics.markov.output import Output, write_derivatives, write_maps

# Below this rotation angle, the derivative across the drive cannot be had from that in its phase.
_FAINT = 1e-5


class Tile(NamedTuple):
    """The part of the results that one sweep makes. Rows and columns are counted in blocks."""

    first_row: int
    rows: int  # of the Jacobian; zero without one
    first_column: int
    columns: int  # states, of which T1's shift is the last of all
    width: int  # columns that a state stands for: one, or one in each lane for a lone scenario
    span: int  # segments for which the adjoint is kept at a time; zero without a Jacobian

    def room_vectors(self, modes: int, segments: int) -> int:
        """The scratch space of `sweep`."""
        fixed = CHARACTERISTIC_VECTORS + spare_vectors(modes, 2 if self.span else 0)
        if not self.span:
            return fixed + 9 * modes * self.columns
        blocks = 3 * self.columns + self.rows * (-(-segments // self.span) + self.span + 1)
        return fixed + 9 * modes * blocks + 18 * self.rows * self.columns


@compiled
def sweep(
    numbers: Array,
    indices: Counts,
    polynomial: Array,
    unit: float,
    rung: float,
    shortest: float,
    exponents: Array,
    matrices: Array,
    scenarios: Array,
    segments: Array,
    room: Array,
    maps: Array,
    jacobians: Array,
    first: int,
    tile: tuple,
) -> None:
    """Fill a `Tile` of `maps` and `jacobians`, for eight scenarios from number `first`.

    The arguments before `scenarios` are from `packed`, `characteristic` and `gaps_of`. `Kernel`
    describes the segments and the results.
    """
    first_row, rows, first_column, columns, width, span = tile
    g, chi = unpacked(numbers, indices, scenarios), address(room)
    size, side, count = 9 * g.modes, maps.shape[1] // 3, segments.shape[1]
    is_shifted = first_column + (columns - 1) * width >= side
    layout = Layout(columns, 3 * size if span else size, columns - 1 if is_shifted else -1)
    apart = maps.shape[1] * maps.shape[2]
    shape = Output(side, apart, min(LANES, len(maps) - first), rows, first_row, first_column)

    states = skip(chi, CHARACTERISTIC_VECTORS)
    boundary = skip(states, columns * layout.stride)
    # `kept` holds the adjoint at each edge of one span, and `ends` that at the end of every span.
    kept, adjoint = skip(boundary, 18 * rows * columns), rows * size
    ends, spans = skip(kept, (span + 1) * adjoint), (count + span - 1) // span if span else 0
    spare = skip(ends, spans * adjoint)
    gaps = GapPointers(rung, shortest, address(exponents), address(matrices), len(matrices))
    tools = Tools(address(segments), count, spare, len(polynomial) > 0, chi, gaps)
    if tools.is_few:
        fix_offsets(chi, address(polynomial), unit, g)

    _identity(states, layout, first_column, width, side)
    if spans:
        _identity(skip(ends, (spans - 1) * adjoint), Layout(rows, size, -1), first_row, width, side)
    frame = 0.0, 0.0
    # First from the last span down to the second, only to fill `ends`. Then up through them all.
    for visit in range(1 - spans, spans):
        start, stop = abs(visit) * span, min((abs(visit) + 1) * span, count)
        _backward(kept, skip(ends, abs(visit) * adjoint), rows, start, stop, g, tools)
        if visit < 0:
            scale(skip(ends, (-visit - 1) * adjoint), kept, adjoint, 1.0)
            continue
        frame = turn_to(states, layout, g, frame, 0.0, 1.0)
        for s in range(start - 1, stop):
            tangents, amplitude = -1, segments[0, max(s, 0)]
            if s >= start:
                is_faint = abs(amplitude * segments[2, s]) * g.strongest < _FAINT
                tangents = 1 + is_faint if segments[3, s] else 0
                frame = cross(states, layout, g, tools, s, frame, 1.0, tangents)
            out = skip_numbers(address(jacobians), max(s, 0) * maps.size + first * apart)
            left = skip(kept, (s + 1 - start) * adjoint)
            write_derivatives(
                out,
                count * maps.size,
                shape,
                left,
                states,
                layout,
                boundary,
                spare,
                g,
                amplitude,
                tangents,
            )
    for s in range(0 if span else count):
        frame = cross(states, layout, g, tools, s, frame, 1.0, np.int64(0))
    turn_to(states, layout, g, frame, 0.0, 1.0)
    write_maps(skip_numbers(address(maps), first * apart), shape, states, layout, width)


@separate
def _identity(states: Pointer, layout: Layout, first: int, width: int, side: int) -> None:
    """Start each state as the identity on its own mode, and T1's shift at zero."""
    clear(states, layout.number * layout.stride)
    for index in range(layout.number):
        for lane in range(LANES):
            mode = first + width * index + lane % width
            if mode < side:
                for component in range(3):
                    skip(states, index * layout.stride + 9 * mode + 4 * component)[lane] = 1.0


@inlined
def _backward(
    kept: Pointer, end: Pointer, rows: int, start: int, stop: int, g: Generator, tools: Tools
) -> None:
    """Keep the adjoint at the end of each driven segment, in its frame, and at `start`."""
    table, count = tools.table, tools.segments
    size = 9 * g.modes
    layout, frame = Layout(rows, size, -1), (0.0, 0.0)
    scale(kept, end, rows * size, 1.0)
    for s in range(stop - 1, start - 1, -1):
        if table[3 * count + s]:
            frame = turn_to(kept, layout, g, frame, table[count + s], -1.0)
            scale(skip(kept, (s + 1 - start) * rows * size), kept, rows * size, 1.0)
        frame = cross(kept, layout, g, tools, s, frame, -1.0, np.int64(0))
    turn_to(kept, layout, g, frame, 0.0, -1.0)
