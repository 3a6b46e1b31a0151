"""How finely a point must be resolved in offset and in drive error, and the cheapest way to it."""

import math
from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pulsecraft.experiment.simulation.evolution import (
    Dynamics,
    Spins,
    operations,
    products,
    unrolled_count,
)
from pulsecraft.experiment.simulation.field import RING_DOWN, Drive, Free, Power, Stage, append
from pulsecraft.experiment.simulation.quadrature import Line, SharpLines, drive_count
from pulsecraft.noise.fluctuator import transverse_rate

_MOST_PATHWAYS = 3000
_MOST_UNROLLED = 100
# What a spin's matrix product and its weight cost, beside taking one more pathway through a stage.
_PER_PRODUCT, _PER_WEIGHT = 10, 10
_FEWEST_TO_MEASURE = 8  # turns of a repeat
_MOST_PROBE_ENTRIES = 2_000_000
Steps = dict[tuple[Stage, ...], complex]


class Plan(NamedTuple):
    """Free spans over `longest` samples split into pathways. The grid resolves the rest.

    `reach` is in seconds, and `drives` counts the nodes over the drive error.
    """

    steps: Steps
    longest: float
    reach: float
    drives: int
    pathways: int
    cost: float

    def work(self, size: int) -> float:
        """Roughly the arithmetic for each spin, whose state has `size` entries."""
        stages = {stage for stages in self.steps for stage in stages}
        return sum(
            operations(stage, size) + (100 + 4 * self.pathways) * size**2 for stage in stages
        )


class Planner:
    """Plans points for one stretch of the line. Reading the signal adds `readout` to the reach."""

    def __init__(
        self, dynamics: Dynamics, line: Line | SharpLines, drive_error: float, readout: float
    ) -> None:
        self._dynamics, self._line = dynamics, line
        self._drive_error, self._readout = drive_error, readout
        # Whatever dephased for longer than this has decayed.
        decay = transverse_rate(dynamics.noise)
        self._lifetime = RING_DOWN / decay if decay else math.inf
        self._probes = lru_cache(8)(self._probes_for)
        self._of_power = lru_cache(1024)(self._measured)

    def plan(self, steps: Steps) -> Plan:
        plans = list(self._plans(steps))
        if self._line.width and all(_is_short_with_powers(stages) for stages in steps):
            plans += self._plans(_unrolled_steps(steps))
        return min(plans, key=lambda plan: plan.cost)

    def _plans(self, steps: Steps) -> Iterator[Plan]:
        """With no span split, then the longest, and so on."""
        extents = [self._extent(stages) for stages in steps]
        spread = self._drive_error * max(angle for _, angle in extents)
        drives = drive_count(spread)
        drives = math.ceil(_rounded_up(drives)) if drives > 8 else drives
        frees = [[s.length for s in stages if isinstance(s, Free)] for stages in steps]
        first = next(iter(steps))
        lengths = sorted({0, *frees[0]}, reverse=True) if self._line.width else []
        for longest in [math.inf, *lengths[1:]]:
            reach = max(
                time - sum(n for n in own if n > longest) / self._dynamics.rate
                for (time, _), own in zip(extents, frees, strict=True)
            )
            reach = _rounded_up(min(reach, self._lifetime) + self._readout)
            times, work = {0}, 0.0
            for stage in first:
                if isinstance(stage, Free) and stage.length > longest:
                    times = {t + k * stage.length for t in times for k in (-1, 0, 1)}
                    if len(times) > _MOST_PATHWAYS:
                        return
                work += len(times) + _PER_PRODUCT * products(stage)
            cost = (self._line.size(reach) * drives + 100) * (work + _PER_WEIGHT * len(times))
            yield Plan(steps, longest, reach if self._line.width else 0.0, drives, len(times), cost)

    def _extent(self, stages: Iterable[Stage]) -> tuple[float, float]:
        """The most that the spin's phase moves with its offset (s) and with its drive (rad)."""
        time = angle = 0.0
        for stage in stages:
            if isinstance(stage, Power):
                own = self._of_power(stage)
                time, angle = time + own[0], angle + own[1]
                continue
            time += stage.length / self._dynamics.rate
            if isinstance(stage, Drive):
                angle += 2 * math.pi * self._dynamics.rabi_frequency * stage.area
        return time, angle

    def _measured(self, power: Power) -> tuple[float, float]:
        """A block that refocuses depends far less on the spin than its length would allow.

        Its n-th power changes at most n times as fast as it does, so that is measured.
        """
        time, angle = self._extent(power.stages)
        whole = power.count * time, power.count * angle
        is_cheap = self._line.size(whole[0]) * drive_count(whole[1] * self._drive_error) < 200
        if power.count < _FEWEST_TO_MEASURE or is_cheap or not angle:
            return whole
        if not (probes := self._probes(_rounded_up(time), _rounded_up(angle))):
            return whole
        block = Power(power.stages, 1)
        middle, bounds = probes[0][0].map(block), list(whole)
        for axis, ((spins, nudge), once) in enumerate(zip(probes[1:], (time, angle), strict=True)):
            if nudge:
                change = np.linalg.norm(spins.map(block) - middle, 2, axis=(1, 2)).max()
                moved = power.count * change / nudge
                # As for any phase modulation, sidebands reach a little past the fastest change.
                bound = 1.2 * moved + 4 * (moved * once**2) ** (1 / 3) + 2 * once
                bounds[axis] = min(bounds[axis], bound)
        return bounds[0], bounds[1]

    def _probes_for(self, time: float, angle: float) -> list[tuple[Spins, float]]:
        """Spins that resolve one block; the same nudged in offset (rad/s); and in drive."""
        line, error = self._line, self._drive_error
        errors = np.linspace(-error, error, 1 + 2 * math.ceil(error * angle))
        if 8 * line.size(time) * len(errors) * self._dynamics.size**2 > _MOST_PROBE_ENTRIES:
            return []
        offsets = line.grid(2.5 * time).offsets
        nudges = 1e-2 / time * bool(line.width), 1e-2 / angle * bool(error)
        return [
            (Spins(self._dynamics, offsets + by_offset / (2 * math.pi), errors + by_drive), nudge)
            for by_offset, by_drive, nudge in (
                (0, 0, 0),
                (nudges[0], 0, nudges[0]),
                (0, nudges[1], nudges[1]),
            )
        ]


def _rounded_up(value: float) -> float:
    """To a power of √2, so that neighbouring points share a grid and their pulses' maps."""
    return float(2 ** (math.ceil(2 * math.log2(value)) / 2))


def _is_short_with_powers(stages: tuple[Stage, ...]) -> bool:
    return any(isinstance(s, Power) for s in stages) and unrolled_count(stages) <= _MOST_UNROLLED


def _unrolled(stages: Iterable[Stage]) -> tuple[Stage, ...]:
    flat: list[Stage] = []
    for stage in stages:
        if isinstance(stage, Power):
            append(flat, *_unrolled(stage.stages) * stage.count)
        else:
            append(flat, stage)
    return tuple(flat)


def _unrolled_steps(steps: Steps) -> Steps:
    """A few turns with long delays are cheaper as pathways than as a power on a fine grid."""
    flat: Steps = {}
    for stages, factor in steps.items():
        key = _unrolled(stages)
        flat[key] = flat.get(key, 0) + factor
    return flat
