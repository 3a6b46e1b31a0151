"""A smooth shape as the search's variables: bursts of band-limited I and Q between exact zeros."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import block_diag

from pulsecraft.base.arrays import Array, Samples
from pulsecraft.hardware.amplifier import Amplifier
from pulsecraft.hardware.shape_limits import MOST_LEAKAGE, in_band_weights
from pulsecraft.job import Job
from pulsecraft.optimize import settings
from pulsecraft.optimize.local.ansatz import Ansatz
from pulsecraft.optimize.local.fields import Field, LinearField, SampledField
from pulsecraft.optimize.local.region import Disks
from pulsecraft.optimize.local.runs import Runs, amplified


@dataclass(frozen=True)
class Bursts(Ansatz):
    """Sine series on `spans` of (first, one past last) sample, each vanishing at both its ends.

    `band` is in cycles per sample. If it `is_limit`, only combinations that keep within it are
    used. `slew` is the largest change from one sample to the next. The variables are pairs (i, q).
    """

    samples: int
    spans: tuple[tuple[int, int], ...]
    angle_per_sample: float
    band: float
    is_limit: bool
    slew: float | None = None
    peak: float = 1.0

    @cached_property
    def support(self) -> NDArray[np.int64]:
        return np.concatenate([np.arange(*span) for span in self.spans])

    @cached_property
    def basis(self) -> Array:
        """One column for each pair of variables, and one row for each sample of `support`."""
        band = min(self.band, settings.MOST_MODES / (2 * len(self.support)))
        blocks = []
        for first, last in self.spans:
            length = last - first
            modes = np.arange(1, min(length, math.ceil(2 * band * length) + 1) + 1)
            angles = np.outer(np.arange(1, length + 1), modes) * math.pi / (length + 1)
            blocks.append(np.sin(angles) * math.sqrt(2 / (length + 1)))
        basis = block_diag(*blocks)
        if self.is_limit:
            # Slepian's concentration problem: no mix of these leaks more than the worst of them.
            kept_shares, mixes = np.linalg.eigh(basis.T @ self._low_passed(basis))
            basis = basis @ mixes[:, kept_shares > 1 - 0.8 * MOST_LEAKAGE]
        return basis / math.sqrt(self.angle_per_sample)

    @property
    def size(self) -> int:
        return 2 * self.basis.shape[1]

    @cached_property
    def region(self) -> Disks:
        rows = [self.basis / self.peak]
        if self.slew:
            steps = np.diff(self._on_runs, axis=1, prepend=0, append=0).T
            rows.append(steps[steps.any(axis=1)] / self.slew)
        return Disks(np.vstack(rows))

    def nearest(self, samples: Samples) -> Array:
        """The variables whose shape is nearest to a window's `samples`."""
        return (self.angle_per_sample * samples[self.support] @ self.basis).view(float)

    def drive(self, x: Array) -> tuple[Samples, NDArray[np.int64]]:
        """The value and length of each run: every sample of a burst, and every gap."""
        return x.copy().view(complex) @ self._on_runs, np.diff(self._cuts)

    def output(self, x: Array, amplifier: Amplifier, differentiate: bool) -> Runs:
        return amplified(*self.drive(x), self._on_runs if differentiate else None, amplifier)

    def field(self, job: Job, step_factor: int) -> Field:
        """The field at the spin, in steps as `Resolution.step_factor` gives them."""
        field = SampledField(self, job, step_factor or settings.COARSE.step_factor)
        return LinearField(field) if job.hardware.amplifier.model == "linear" else field

    @cached_property
    def _cuts(self) -> NDArray[np.int64]:
        return np.unique(np.concatenate([[0, self.samples], self.support, self.support + 1]))

    @cached_property
    def _on_runs(self) -> Array:
        spread = np.zeros((self.basis.shape[1], len(self._cuts) - 1))
        spread[:, np.searchsorted(self._cuts, self.support)] = self.basis.T
        return spread

    def _low_passed(self, columns: Array) -> Array:
        weights = in_band_weights(self.samples, self.band)
        response = np.fft.rfft(np.concatenate([weights, [0], weights[:0:-1]]))
        passed, spread = np.empty_like(columns), np.zeros(2 * self.samples)
        for index, column in enumerate(columns.T):
            spread[self.support] = column
            passed[:, index] = np.fft.irfft(np.fft.rfft(spread) * response)[self.support]
        return passed
