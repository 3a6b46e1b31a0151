"""The noise as compiled code reads it: packed once in Python, and unpacked for each sweep."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pulsecraft.base.arrays import Array, Counts
from pulsecraft.dynamics.compiling import inlined
from pulsecraft.dynamics.lanes import LANES, Pointer, address, skip_numbers
from pulsecraft.dynamics.markov.modes import modes_of
from pulsecraft.noise.fluctuator import Fluctuator, transverse_rate

_HEADER = 5
_ZEROS = np.zeros(2 * LANES)


class Generator(NamedTuple):
    """What stays the same through a sweep. Rates are in radians per second."""

    modes: int
    relaxation: float  # 1/T1
    fastest: float  # decay
    largest_shift: float  # of the qubit's frequency by the noise
    largest_offset: float
    highest: float  # frequency of a mode
    strongest: float  # Rabi rate
    decay_xy: Pointer
    decay_z: Pointer
    frequency: Pointer  # at which each mode turns into its partner
    partner: Pointer
    shift: Pointer  # the diagonal of the coupling
    starts: Pointer  # of each row of its other entries, which are sparse
    columns: Pointer  # where each entry's mode starts in a block, in numbers
    coupling: Pointer
    offset: Pointer  # one vector; the next is the Rabi rate


def decays(noise: Fluctuator) -> tuple[Array, Array]:
    """How fast each mode's x and y decay, and its z."""
    decay = modes_of(noise).decay
    return decay + transverse_rate(noise), decay + (1 / noise.t1 if noise.t1 else 0.0)


@lru_cache(maxsize=64)
def packed(noise: Fluctuator) -> tuple[Array, Counts]:
    """The numbers and the indices that `unpacked` reads."""
    _, frequency, partner, coupling, largest_shift = modes_of(noise)
    n, (decay_xy, decay_z) = len(coupling), decays(noise)
    # `few_modes` finds its entries by their place, so a fluctuator's zeros stay in.
    rows, columns = np.nonzero(((coupling != 0) | (not noise.peaks)) & ~np.eye(n, dtype=bool))
    fastest = max(decay_xy.max(), decay_z.max())
    header = [n, decay_z[0], fastest, largest_shift, frequency.max()]
    rates = decay_xy, decay_z, frequency, coupling.diagonal(), coupling[rows, columns]
    indices = partner, np.searchsorted(rows, np.arange(n + 1)), 9 * LANES * columns
    return np.concatenate([header, *rates]), np.concatenate(indices, dtype=np.int64)


@inlined
def unpacked(numbers: Array, indices: Counts, scenarios: Array) -> Generator:
    """`scenarios` is (offset, Rabi rate) × lane."""
    n, rates = int(numbers[0]), skip_numbers(address(numbers), _HEADER)
    offset = strongest = 0.0
    for lane in range(LANES):
        offset = max(offset, abs(scenarios[0, lane]))
        strongest = max(strongest, abs(scenarios[1, lane]))
    return Generator(
        n,
        numbers[1],
        numbers[2],
        numbers[3],
        offset,
        numbers[4],
        strongest,
        rates,
        skip_numbers(rates, n),
        skip_numbers(rates, 2 * n),
        address(indices),
        skip_numbers(rates, 3 * n),
        skip_numbers(address(indices), n),
        skip_numbers(address(indices), 2 * n + 1),
        skip_numbers(rates, 4 * n),
        address(scenarios),
    )


@inlined
def without_offset(g: Generator) -> Generator:
    """The noise alone, in the frame that turns with the offset."""
    scalars = g.modes, g.relaxation, g.fastest, g.largest_shift, 0.0, g.highest, 0.0
    modes = g.decay_xy, g.decay_z, g.frequency, g.partner, g.shift, g.starts, g.columns, g.coupling
    return Generator(*scalars, *modes, address(_ZEROS))


@inlined
def turning_rate(g: Generator, drive: float) -> float:
    """Bounds the antisymmetric part of the generator, as `g.fastest` bounds the rest."""
    widest = g.largest_shift + g.largest_offset
    return math.sqrt((drive * g.strongest) ** 2 + widest * widest) + g.highest
