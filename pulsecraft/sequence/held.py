"""Samples as values that are each held for a while, so that a wait costs nothing per sample."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pulsecraft.base.arrays import Counts, Samples


class Held(NamedTuple):
    """`values`, each played for its count of `lengths`. Neighbours may be equal until `merged`."""

    values: Samples
    lengths: Counts

    @classmethod
    def of(cls, samples: Samples) -> "Held":
        """Each sample held once. This takes no memory."""
        return cls(samples, np.broadcast_to(np.int64(1), len(samples)))

    @property
    def size(self) -> int:
        """The count of samples."""
        return int(self.lengths.sum())

    @property
    def starts(self) -> Counts:
        """The sample at which each value begins."""
        return np.cumsum(self.lengths) - self.lengths

    @property
    def driven(self) -> int:
        """The count of samples that are not zero."""
        return int(self.lengths.sum(where=self.values != 0))

    def samples(self) -> Samples:
        return np.repeat(self.values, self.lengths)

    def in_lots(self, most: int) -> Iterator[Samples]:
        """The samples in turn, up to `most` at a time."""
        for first in range(0, len(self.values), most):
            some = Held(self.values[first : first + most], self.lengths[first : first + most])
            for start in range(0, some.size, most):
                yield some.between(start, start + most).samples()

    def merged(self) -> "Held":
        """One value for each run of equal samples."""
        values, lengths = self
        if not lengths.all():
            values, lengths = values[lengths > 0], lengths[lengths > 0]
        firsts = _firsts(values)
        return Held(values[firsts], np.add.reduceat(lengths, firsts))

    def between(self, first: int, last: int) -> "Held":
        """The samples from `first` to one before `last`."""
        stops = np.clip(np.cumsum(self.lengths), first, last)
        lengths = np.diff(stops, prepend=first).astype(np.int64)
        return Held(self.values[lengths > 0], lengths[lengths > 0])

    def stretches(self, flags: NDArray[np.bool_]) -> tuple[Counts, Counts]:
        """The first and one-past-last sample of each stretch whose values are all flagged."""
        if not flags.any():
            return np.zeros(0, np.int64), np.zeros(0, np.int64)
        firsts = _firsts(flags)
        lengths = np.add.reduceat(self.lengths, firsts)
        stops: Counts = np.cumsum(lengths)
        return (stops - lengths)[flags[firsts]], stops[flags[firsts]]

    def pulses(self) -> tuple[Counts, Counts]:
        """The `stretches` that are not zero."""
        return self.stretches(self.values != 0)

    def singly(self) -> "Held":
        """The same, with a value for each sample but those of the waits."""
        counts = np.where(self.values != 0, self.lengths, 1)
        lengths = np.where(self.values != 0, 1, self.lengths)
        return Held(np.repeat(self.values, counts), np.repeat(lengths, counts))

    def shifted(self, frequency: float, rate: float) -> "Held":
        """Times exp(2πi f t), with t = 0 at the first sample."""
        if not frequency:
            return self
        single = self.singly()
        # Named, or NumPy would swap the factors of a large product and so round it differently.
        wave = tone(single.starts, frequency, rate)
        return single._replace(values=single.values * wave)


def tone(indices: NDArray[np.integer], frequency: float, rate: float) -> Samples:
    """exp(2πi f t) at the samples with these indices."""
    turns = abs(frequency) / rate * indices
    wave = np.exp(2j * np.pi * (turns % 1))
    return wave.conj() if frequency < 0 else wave


def runs(samples: NDArray) -> tuple[NDArray, Counts]:
    """The value and the length of each run of equal samples."""
    starts = _firsts(samples)
    return samples[starts], np.diff(starts, append=len(samples))


def _firsts(values: NDArray) -> NDArray[np.intp]:
    return np.flatnonzero(np.concatenate([[True], values[1:] != values[:-1]]))
