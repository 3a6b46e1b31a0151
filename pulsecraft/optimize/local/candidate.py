"""What the steps of the search hand to each other, in a form that can be stored and resumed."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pulsecraft.base.arrays import Array, Samples
from pulsecraft.hardware import sampling
from pulsecraft.job import Job
from pulsecraft.optimize.local.ansatz import Ansatz
from pulsecraft.sequence.held import Held
from pulsecraft.sequence.waveform import Waveform, from_held


@dataclass(frozen=True)
class Part:
    """An ansatz and its variables, played `repeats` times."""

    ansatz: Ansatz
    x: tuple[float, ...]
    repeats: int = 1


@dataclass(frozen=True)
class Candidate:
    """Parts played in turn, and the error that the job minimises, in their last scenarios."""

    parts: tuple[Part, ...]
    error: float = field(default=1.0, compare=False)
    scenarios: tuple[tuple[float, ...], ...] = ()  # kept once the scan has added to them

    @classmethod
    def of(cls, ansatz: Ansatz, x: Array, repeats: int = 1) -> "Candidate":
        return cls((Part(ansatz, tuple(x.tolist()), repeats),))

    @property
    def x(self) -> Array:
        return np.concatenate([part.x for part in self.parts])

    @property
    def samples(self) -> int:
        return sum(part.ansatz.samples * part.repeats for part in self.parts)

    @property
    def ansatzes(self) -> list[Any]:
        return [part.ansatz for part in self.parts]

    def at(self, x: Array, error: float = 1.0) -> "Candidate":
        """The same parts with other variables."""
        pieces = np.split(x, np.cumsum([len(part.x) for part in self.parts])[:-1])
        return Candidate(
            tuple(
                Part(part.ansatz, tuple(piece.tolist()), part.repeats)
                for part, piece in zip(self.parts, pieces, strict=True)
            ),
            error,
        )

    def drives(self) -> list["Drive"]:
        return [Drive(*part.ansatz.drive(np.array(part.x)), part.repeats) for part in self.parts]


class Drive(NamedTuple):
    """One part as runs of equal samples."""

    values: Samples
    lengths: NDArray[np.int64]
    repeats: int


def joined(drives: list[Drive]) -> Held:
    """All the samples of `drives`, played in turn."""
    values = np.concatenate([np.tile(d.values, d.repeats) for d in drives])
    return Held(values, np.concatenate([np.tile(d.lengths, d.repeats) for d in drives]))


@dataclass(frozen=True)
class Finished:
    """A window as runs of DAC codes (i, q, length), and the error that the job minimises."""

    runs: tuple[tuple[int, int, int], ...]
    error: float

    @classmethod
    def of(cls, window: Held, job: Job, error: float) -> "Finished":
        table = sampling.code_runs(window, job.hardware.full_scale)
        return cls(tuple(map(tuple, table.tolist())), error)

    def window(self, job: Job) -> Waveform:
        held = sampling.from_code_runs(self.runs, job.hardware.full_scale)
        return from_held(held, job.hardware.rate)
