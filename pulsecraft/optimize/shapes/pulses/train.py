"""A train of rectangular pulses as the search's variables, with the limits that bind them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from pulsecraft.base.arrays import Array, Samples
from pulsecraft.hardware.amplifier import Amplifier
from pulsecraft.optimize.local.region import Polytope
from pulsecraft.optimize.local.runs import Runs

# Sums of whole samples meet a whole limit even if the search may pass it by this much, and the
# slack leaves room inside the region when the limit is tight.
_SLACK = 0.02


@dataclass(frozen=True)
class Gating:
    """The amplifier's limits in samples. Its gate closes in the gaps before the pulses `breaks`."""

    overhead: int  # lead and tail
    longest: int | None
    total: int | None
    breaks: tuple[int, ...] = ()


@dataclass(frozen=True)
class Train:
    """`pulses` pulses in a window of `samples`, of which `on` may be driven and `silent` end it.

    The variables are four rows: amplitude, phase, length and the gap before. Times are scaled by
    `turn`, the angle that full scale turns in one sample, so that each variable is about a radian.
    """

    pulses: int
    samples: int
    on: int
    turn: float
    silent: int = 0
    min_length: int = 1
    min_gap: int = 0
    peak: float = 1.0
    gating: Gating | None = None
    min_lead: int = 0

    @property
    def size(self) -> int:
        return 4 * self.pulses

    @cached_property
    def region(self) -> Polytope:
        count, ones = self.pulses, np.ones(self.pulses)
        gaps = np.append(self.min_lead, np.full(count - 1, self.min_gap))
        sums: list[tuple[NDArray, NDArray, int]] = [
            (ones, 0 * ones, self.on),
            (ones, ones, self.samples - self.silent),
        ]
        if gating := self.gating:
            gaps[list(gating.breaks)] = max(self.min_gap, gating.overhead + 1)
            opens = np.isin(np.arange(count), (0, *gating.breaks))
            groups = np.cumsum(opens)
            if gating.total is not None:
                sums.append((ones, 1.0 * ~opens, gating.total - groups[-1] * gating.overhead))
            if gating.longest is not None:
                for member in (groups == group for group in range(1, groups[-1] + 1)):
                    sums.append(
                        (1.0 * member, 1.0 * (member & ~opens), gating.longest - gating.overhead)
                    )
        return Polytope(
            lower=np.concatenate(
                [
                    -self.peak * ones,
                    -np.inf * ones,
                    self.min_length * self.turn * ones,
                    gaps * self.turn,
                ]
            ),
            upper=np.concatenate([self.peak * ones, np.full(3 * count, np.inf)]),
            rows=np.array([np.concatenate([0 * ones, 0 * ones, *row[:2]]) for row in sums]),
            limits=(np.array([row[2] for row in sums]) + _SLACK) * self.turn,
        )

    @property
    def is_feasible(self) -> bool:
        """Whether this many pulses fit at all."""
        times = slice(2 * self.pulses, None)
        return bool(
            (self.region.rows[:, times] @ self.region.lower[times] < self.region.limits).all()
        )

    def edges(self, x: Array) -> tuple[Array, Array]:
        """Where each pulse starts and ends, in samples."""
        _, _, lengths, gaps = x.reshape(4, -1)
        ends = np.cumsum(lengths + gaps) / self.turn
        return ends - lengths / self.turn, ends

    def drive(self, x: Array) -> tuple[Samples, NDArray[np.int64]]:
        """The value and length of each run of samples, for edges that lie on the grid."""
        amplitudes, phases, _, _ = x.reshape(4, -1)
        bounds = np.round(np.column_stack(self.edges(x)).ravel()).astype(int)
        values = np.zeros(2 * self.pulses + 1, complex)
        values[1::2] = amplitudes * np.exp(1j * phases)
        lengths = np.diff(bounds, prepend=0, append=self.samples)
        return values[lengths > 0], lengths[lengths > 0]

    def output(self, x: Array, amplifier: Amplifier, differentiate: bool) -> Runs:
        """An edge inside a sample drives that share of it, so that edges move smoothly."""
        amplitudes, phases, _, _ = x.reshape(4, -1)
        edges = np.clip(self.edges(x), 0, self.samples - 1e-9)
        holders = np.floor(edges).astype(int)
        cuts = np.unique([0, self.samples, *holders.ravel(), *(holders.ravel() + 1)])
        lengths = np.diff(cuts)
        shares = np.diff(np.clip(cuts, edges[0][:, None], edges[1][:, None])) / lengths
        turns = np.exp(1j * phases)
        heights = amplifier.amplify(amplitudes.astype(complex)) * turns
        if not differentiate:
            return Runs(heights @ shares, lengths)
        rise, fall = (cuts[:-1] == holders[..., None]) * heights[:, None] / self.turn
        by_gap = np.cumsum((fall - rise)[::-1], axis=0)[::-1]  # a gap moves all that follows
        radial = amplifier.slopes(amplitudes.astype(complex))[0] * turns
        tangents = [radial[:, None] * shares, 1j * heights[:, None] * shares, by_gap + rise, by_gap]
        return Runs(heights @ shares, lengths, np.concatenate(tangents))
