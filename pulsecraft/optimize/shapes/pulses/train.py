"""A train of rectangular pulses as the search's variables, with their limits."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from pulsecraft.base.arrays import Array, Samples
from pulsecraft.hardware.amplifier import Amplifier
from pulsecraft.job import Job
from pulsecraft.optimize import settings
from pulsecraft.optimize.local.ansatz import Ansatz
from pulsecraft.optimize.local.fields import Field, PullBack, SampledField
from pulsecraft.optimize.local.region import Polytope
from pulsecraft.optimize.local.runs import Runs
from pulsecraft.optimize.shapes.pulses.resonant import ResonantField

# A sum may pass its limit by this share of a sample. Rounded edges then still meet the limit, and
# the region keeps an interior when the limit is tight.
_ALLOWANCE = 0.02


@dataclass(frozen=True)
class Blanking:
    """The amplifier's limits in samples. It is blanked in the gaps before the pulses `breaks`."""

    overhead: int  # lead and tail
    longest: int | None
    total: int | None
    breaks: tuple[int, ...] = ()


@dataclass(frozen=True)
class PulseTrain(Ansatz):
    """`pulses` pulses in a window of `samples`, of which `on` may be driven and `silent` end it.

    The variables are four rows: amplitude, phase, length and the gap before. Times are scaled by
    `angle_per_sample`, which full scale turns in one sample, so each variable is about a radian.
    """

    pulses: int
    samples: int
    on: int
    angle_per_sample: float
    silent: int = 0
    min_length: int = 1
    min_gap: int = 0
    peak: float = 1.0
    blanking: Blanking | None = None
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
        if blanking := self.blanking:
            gaps[list(blanking.breaks)] = max(self.min_gap, blanking.overhead + 1)
            opens = np.isin(np.arange(count), (0, *blanking.breaks))
            groups = np.cumsum(opens)
            if blanking.total is not None:
                sums.append((ones, 1.0 * ~opens, blanking.total - groups[-1] * blanking.overhead))
            if blanking.longest is not None:
                for member in (groups == group for group in range(1, groups[-1] + 1)):
                    sums.append(
                        (
                            1.0 * member,
                            1.0 * (member & ~opens),
                            blanking.longest - blanking.overhead,
                        )
                    )
        return Polytope(
            lower=np.concatenate(
                [
                    -self.peak * ones,
                    -np.inf * ones,
                    self.min_length * self.angle_per_sample * ones,
                    gaps * self.angle_per_sample,
                ]
            ),
            upper=np.concatenate([self.peak * ones, np.full(3 * count, np.inf)]),
            rows=np.array([np.concatenate([0 * ones, 0 * ones, *row[:2]]) for row in sums]),
            limits=(np.array([row[2] for row in sums]) + _ALLOWANCE) * self.angle_per_sample,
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
        ends = np.cumsum(lengths + gaps) / self.angle_per_sample
        return ends - lengths / self.angle_per_sample, ends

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
        rise, fall = (cuts[:-1] == holders[..., None]) * heights[:, None] / self.angle_per_sample
        by_gap = np.cumsum((fall - rise)[::-1], axis=0)[::-1]  # a gap moves all that follows
        radial = amplifier.slopes(amplitudes.astype(complex))[0] * turns
        tangents = [radial[:, None] * shares, 1j * heights[:, None] * shares, by_gap + rise, by_gap]
        return Runs(heights @ shares, lengths, np.concatenate(tangents))

    def field(self, job: Job, step_factor: int) -> Field:
        """The field at the spin, in steps as `Resolution.step_factor` gives them."""
        if job.hardware.resonator and step_factor:
            if job.samples * self.angle_per_sample >= settings.LONG_WINDOW:
                return ResonantField(self.pulses, self.samples, job, step_factor)
            return SampledField(self, job, step_factor)
        return _RectangularField(self, job)


class _RectangularField:
    """Pulses that reach the spin as rectangles: one segment for each pulse and each gap."""

    def __init__(self, train: PulseTrain, job: Job) -> None:
        amplifier, rate = job.hardware.amplifier, job.hardware.rate
        self.size = train.size
        resonator = job.hardware.resonator
        self._gain = complex(resonator.response(0)) if resonator else 1
        is_plain = amplifier.model == "linear" and abs(self._gain - 1) < 1e-12
        self._amplifier = None if is_plain else amplifier
        self._seconds = 1 / (train.angle_per_sample * rate)
        self._duration = train.samples / rate
        self._blank = np.zeros((4, 2 * train.pulses + 1))
        self._blank[3, 1::2] = 1

    def table(self, x: Array) -> Array:
        rows, table = x.reshape(4, -1), self._blank.copy()
        table[:3, 1::2] = rows[:3]
        table[2, :-1:2] = rows[3]
        table[2] *= self._seconds
        # The last gap may come out just below zero, and fast noise would then grow without bound.
        table[2, -1] = max(self._duration - table[2].sum(), 0)
        if self._amplifier:
            field = self._gain * self._amplifier.amplify(rows[0] + 0j)
            table[0, 1::2], table[1, 1::2] = np.abs(field), rows[1] + np.angle(field)
        return table

    def linearise(self, x: Array) -> tuple[Array, PullBack]:
        table = self.table(x)

        def pull_back(derivatives: Array) -> Array:
            along, across, longer = derivatives[0, 1::2], derivatives[1, 1::2], derivatives[2]
            jacobian = np.empty((4, *along.shape))
            jacobian[0] = along
            if self._amplifier:
                amplitudes, phases = x.reshape(4, -1)[:2]
                radial = self._gain * self._amplifier.slopes(amplitudes + 0j)[0]
                radial = (radial * np.exp(1j * (phases - table[1, 1::2])))[:, None]
                jacobian[0] = radial.real * along + radial.imag * across
            np.multiply(across, table[0, 1::2, None], out=jacobian[1])
            last = longer[-1] * (table[2, -1] > 0)
            np.subtract(longer[1::2], last, out=jacobian[2])
            np.subtract(longer[:-1:2], last, out=jacobian[3])
            jacobian[2:] *= self._seconds
            return jacobian.reshape(self.size, -1)

        return table, pull_back
