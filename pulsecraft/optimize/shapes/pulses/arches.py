"""A sparse train for the smooth shape: found as flat pulses, and played as arches of a sine."""

import math
from dataclasses import dataclass

import numpy as np

from pulsecraft.base.arrays import Array
from pulsecraft.baselines.grid import Grid
from pulsecraft.hardware import sampling
from pulsecraft.hardware.amplifier import KEYS_OF_MODEL, Amplifier
from pulsecraft.job import Job
from pulsecraft.optimize import settings
from pulsecraft.optimize.local.brisk import BriskTuner
from pulsecraft.optimize.local.candidate import Candidate, joined
from pulsecraft.optimize.local.fields import Field, PullBack
from pulsecraft.optimize.shapes.pulses import counts
from pulsecraft.optimize.shapes.pulses.sparse import Sparse
from pulsecraft.sequence.held import Held
from pulsecraft.sequence.waveform import window_of

# To first order in the offset, an arch of pi acts as a flat pulse of this share of its length:
# (π/2) J₀(π/2). So, within 1%, does an arch of any smaller angle.
_WIDTH = 0.7414


@dataclass(frozen=True)
class Arches(Sparse):
    """`job` is the `flattened` form of `smooth`. Each arch has its flat pulse's span and area."""

    smooth: Job

    @property
    def can_adopt(self) -> bool:
        return False

    def tuner(self, candidate: Candidate, resolution: settings.Resolution) -> BriskTuner:
        return _ArchTuner(self.job, candidate, resolution)

    def round(self, candidate: Candidate) -> list[Held]:
        hardware, scale = self.smooth.hardware, counts.angle_per_sample(self.job)
        grid = Grid(self.smooth.replace(hardware=hardware.replace(resonator=None)))
        values, lengths = [], []
        for value, length in zip(*joined(self.polished(candidate)[1].drives()), strict=True):
            arch = np.sin(np.linspace(0, math.pi, length)) if value else np.ones(1)
            angles = arch * abs(value) * scale * length / arch.sum()
            values.append(grid.drives(angles.round(12), np.angle(value), 1))
            lengths.append(np.full(len(arch), length // len(arch)))
        return [window_of(sampling.held(np.concatenate(values), np.concatenate(lengths), hardware))]


class _ArchTuner(BriskTuner):
    def fields(self, candidate: Candidate) -> list[tuple[Field, int]]:
        return [(_Narrowed(field), repeats) for field, repeats in super().fields(candidate)]


class _Narrowed:
    """A train's field with each pulse as narrow as the flat one that errs as its arch does."""

    def __init__(self, field: Field) -> None:
        self._field, self.size = field, field.size
        count = field.size // 4
        self._map = np.diag(np.repeat([1 / _WIDTH, 1, _WIDTH, 1], count))
        beside = np.eye(count) + np.eye(count, k=-1)
        self._map[3 * count :, 2 * count : 3 * count] = beside * (1 - _WIDTH) / 2

    def table(self, x: Array) -> Array:
        return self._field.table(self._map @ x)

    def linearise(self, x: Array) -> tuple[Array, PullBack]:
        table, pull_back = self._field.linearise(self._map @ x)
        return table, lambda derivatives: self._map.T @ pull_back(derivatives)


def flattened(job: Job) -> Job:
    """The job of flat pulses whose every pulse, made an arch, keeps the limits of smooth `job`."""
    hardware, limits, height = job.hardware, job.shape_limits, 1.0
    half_turn = math.pi / counts.angle_per_sample(job)
    if limits.slew_rate:
        steepest = settings.ARCH_SLEW * limits.slew_rate / hardware.rate
        height = min(height, math.sqrt(steepest * half_turn / 2))
    narrowest = settings.SHORTEST_BURST * hardware.rate / (limits.bandwidth or math.inf)
    inner = max(half_turn * math.pi / 2 / height, narrowest, hardware.min_pulse * hardware.rate)
    length = math.ceil(inner) + 3  # an arch begins and ends at zero
    curve = {"model", *(key for keys in KEYS_OF_MODEL.values() for key in keys)}
    gating = {key: value for key, value in hardware.amplifier if key not in curve}
    return job.replace(
        shape="rectangular",
        bandwidth=None,
        slew_rate=None,
        rabi_frequency=job.rabi_frequency * height * 2 / math.pi * (length - 2) / length,
        hardware=hardware.replace(min_pulse=length / hardware.rate, amplifier=Amplifier(**gating)),
    )
