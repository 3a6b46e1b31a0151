"""Pieces of constant drive on fixed places of the window."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pulsecraft.base.arrays import Array, Counts, Samples
from pulsecraft.optimize.local.ansatz import Ansatz


@dataclass(frozen=True)
class Pieces(Ansatz):
    """The `spans` of (first, one past last) sample, each cut into pieces of about `length`.

    The variables are two rows, u and φ. A piece's drive is `peak` sin(u) exp(iφ), which keeps the
    amplitude bound without a constraint.
    """

    samples: int
    spans: tuple[tuple[int, int], ...]
    length: float
    peak: float = 1.0

    @cached_property
    def edges(self) -> Counts:
        """Rows of the first and one past the last sample of each piece."""
        rows = []
        for first, last in self.spans:
            count = int(np.clip(round((last - first) / self.length), 1, last - first))
            # Rounded from the middle outward, so that a span is as symmetric as it can be.
            half = (last - first) // 2
            cuts = first + half + np.round(np.linspace(-half, last - first - half, count + 1))
            rows.append(np.column_stack([cuts[:-1], cuts[1:]]))
        return np.vstack(rows).astype(int)

    @cached_property
    def runs(self) -> tuple[Counts, Counts]:
        """The length of each piece and gap in turn, and which of those are the pieces."""
        cuts = np.unique([0, self.samples, *self.edges.ravel()])
        return np.diff(cuts), np.searchsorted(cuts, self.edges[:, 0])

    def drive(self, x: Array) -> tuple[Samples, Counts]:
        (lengths, places), (u, phase) = self.runs, x.reshape(2, -1)
        values = np.zeros(len(lengths), complex)
        values[places] = self.peak * np.sin(u) * np.exp(1j * phase)
        return values, lengths

    def nearest(self, samples: Samples, largest: float = 0.9999) -> Array:
        """The variables whose pieces are the means of a window's `samples`, up to `largest`.

        At the bound itself the gradient in u vanishes, and a piece could never leave it.
        """
        sums = np.append(0, np.cumsum(samples))[self.edges]
        means = (sums[:, 1] - sums[:, 0]) / (self.peak * np.diff(self.edges)[:, 0])
        return np.concatenate([np.arcsin(np.minimum(abs(means), largest)), np.angle(means)])
