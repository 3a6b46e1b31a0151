"""What the steps of the search hand to each other, in a form that can be stored and resumed."""

import operator
from dataclasses import dataclass, field
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pulsecraft.base.arrays import Array, Samples
from pulsecraft.optimize.shapes.pulses.bursts import Bursts
from pulsecraft.optimize.shapes.pulses.train import Train


@dataclass(frozen=True)
class Part:
    """A window's shape and variables, played `repeats` times."""

    shape: Train | Bursts
    x: tuple[float, ...]
    repeats: int = 1


@dataclass(frozen=True)
class Candidate:
    """Parts played in turn, and their worst error in the scenarios they were last tuned for."""

    parts: tuple[Part, ...]
    error: float = field(default=1.0, compare=False)
    scenarios: tuple[tuple[float, ...], ...] = ()  # those it was tuned for, once they have grown

    @classmethod
    def of(cls, shape: Train | Bursts, x: Array, repeats: int = 1) -> "Candidate":
        return cls((Part(shape, tuple(x.tolist()), repeats),))

    @property
    def x(self) -> Array:
        return np.concatenate([part.x for part in self.parts])

    @property
    def samples(self) -> int:
        return sum(part.shape.samples * part.repeats for part in self.parts)

    @property
    def region(self) -> Any:
        """A `Polytope` for trains, and `Disks` for bursts."""
        return reduce(operator.add, (part.shape.region for part in self.parts))

    def at(self, x: Array, error: float = 1.0) -> "Candidate":
        """The same shapes with other variables."""
        pieces = np.split(x, np.cumsum([len(part.x) for part in self.parts])[:-1])
        return Candidate(
            tuple(
                Part(part.shape, tuple(piece.tolist()), part.repeats)
                for part, piece in zip(self.parts, pieces, strict=True)
            ),
            error,
        )

    def drives(self) -> list["Drive"]:
        return [Drive(*part.shape.drive(np.array(part.x)), part.repeats) for part in self.parts]


class Drive(NamedTuple):
    """One part as runs of equal samples."""

    values: Samples
    lengths: NDArray[np.int64]
    repeats: int


def joined(drives: list[Drive]) -> Samples:
    """All the samples of `drives`, played in turn."""
    return np.concatenate([np.tile(np.repeat(d.values, d.lengths), d.repeats) for d in drives])


@dataclass(frozen=True)
class Finished:
    """A window as runs of DAC codes (i, q, length), and its worst error over the whole range."""

    runs: tuple[tuple[int, int, int], ...]
    error: float
