"""The search for the best member of a family of shaped pulses."""

import cmath
import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from pulsecraft.base.arrays import Array, Samples
from pulsecraft.baselines.focus import target_seen_at
from pulsecraft.baselines.shaped.bench import Bench
from pulsecraft.baselines.shaped.families import ShapedFamily
from pulsecraft.baselines.simplex import Simplex
from pulsecraft.sequence.composite import decompositions
from pulsecraft.sequence.shaped import ShapedPulse
from pulsecraft.sequence.shaped.pulse import full_scale_drive
from pulsecraft.sequence.waveform import carrier_wave

_DRAWS = {True: 48, False: 24}  # by whether the family is swept
_RACE = ((3, 3), (1, 5))  # in each round: the starts that go on, and their steps for each variable
_VARIANT_STEPS, _LAST_STEPS = 3, 7
_FAR_BEHIND = 3
_WORTH_A_SEARCH = 1.5  # another variant is searched if its error is within this factor at once


class Placed(NamedTuple):
    """A pulse, and the time from the window's start to its own, in seconds."""

    pulse: ShapedPulse
    delay: float


class _Variant(NamedTuple):
    """The choices that are not continuous. With no `order`, that is a variable."""

    is_rising: bool = True
    compensate: bool = False
    order: int | None = None


def tune(family: ShapedFamily, bench: Bench, longest: int, to_beat: float) -> tuple[float, Placed]:
    """The least error that was found, and the pulse of at most `longest` steps that has it.

    The search leaves out the noise, and so favours long pulses. Where noise then makes most of the
    error, shorter ones are tried too. A family that starts far above `to_beat` gets a short search.
    """
    found: list[tuple[float, Placed]] = []
    while True:
        space = _Space(family, bench, longest)
        variant, best = _searched(space, to_beat)
        pulse, drive, amplitude, delay = space.made(variant, best.point)
        error = bench.noisy_error(amplitude * drive, delay)
        placed = Placed(pulse.replace(amplitude=amplitude), delay / bench.job.hardware.rate)
        is_better = all(error < earlier for earlier, _ in found)
        found.append((error, placed))
        longest = len(drive) // 2
        if not is_better or error <= 2 * best.value or longest < bench.shortest:
            return min(found, key=lambda entry: entry[0])


def _searched(space: "_Space", to_beat: float) -> tuple[_Variant, Simplex]:
    def search(variant: _Variant, start: Array, size: float) -> tuple[_Variant, Simplex]:
        return variant, Simplex(partial(space.error, variant), start, size)

    # The error ripples with the sweep's width, so several starts race, and the best go on.
    starts = sorted(space.starts(), key=lambda start: space.error(*start))
    race = _RACE if space.error(*starts[0]) < _FAR_BEHIND * to_beat else _RACE[-1:]
    racing = [search(*start, 0.12) for start in starts[: race[0][0]]]
    for kept, steps in race:
        racing = sorted(racing, key=lambda entry: entry[1].value)[:kept]
        for _, simplex in racing:
            simplex.run(steps)
    variant, best = min(racing, key=lambda entry: entry[1].value)
    for choice in space.choices():
        other = variant._replace(**{choice: not getattr(variant, choice)})
        if space.error(other, best.point) < _WORTH_A_SEARCH * best.value:
            _, rival = search(other, best.point, 0.05)
            rival.run(_VARIANT_STEPS)
            variant, best = (other, rival) if rival.value < best.value else (variant, best)
    if "order" in space.family.ranges:
        variant = variant._replace(order=round(space.values(best.point)["order"]))
    _, best = search(variant, best.point, 0.04)
    best.run(_LAST_STEPS if race is _RACE else _VARIANT_STEPS)
    return variant, best


class _Space:
    """A family's variables as a point of the unit cube, scaled so that its middle is sensible."""

    def __init__(self, family: ShapedFamily, bench: Bench, longest: int) -> None:
        self.family, self.bench = family, bench
        job, (self._centre, half_width) = bench.job, bench.focus
        hardware = job.hardware
        ways = (
            decompositions(t)[0] for t in (target_seen_at(job, self._centre), job.ensemble.target)
        )
        (self._turn,) = next(way for way in ways if len(way) == 1)
        gain = complex(hardware.resonator.response(self._centre)) if hardware.resonator else 1
        self._rabi, self._lead = job.rabi_frequency * abs(gain), cmath.phase(gain)
        self._nyquist = min(
            bench.rate / 2, hardware.rate / 2 - abs(hardware.intermediate_frequency)
        )
        # No pulse of the longest length acts on less than about its Fourier width.
        self._width = 2 * half_width + 2 * bench.rate / longest
        plain = self._turn.angle * bench.rate / (2 * math.pi * self._rabi)
        shortest = max(min(plain, longest) / 2, bench.shortest)
        self._logarithmic = {"length": (shortest, longest), **family.ranges}
        self._linear = {"shift": (-0.5, 0.5)} if self._is_lopsided() else {}
        if family.is_swept:
            # To be adiabatic at its ends, a sweep may have to reach far past a narrow line.
            widest = max(6, 8 * self._rabi / self._width * job.ensemble.has_one_target)
            self._logarithmic |= {"strength": (0.3, 10), "width": (0.25, widest)}
        else:
            self._logarithmic |= {"strength": (0.5, 2)}
        if bench.has_phase:
            self._linear |= {"place": (0, 1), "phase": (-math.pi, math.pi)}
        self._names = [*self._logarithmic, *self._linear]
        self._ends = np.array([*np.log(list(self._logarithmic.values())), *self._linear.values()])

    def _is_lopsided(self) -> bool:
        """Whether the job differs from its mirror image about the carrier."""
        job = self.bench.job
        resonator, bands = job.hardware.resonator, job.ensemble.bands
        return bool(
            self._centre
            or job.lineshape is not None
            or job.hardware.amplifier.model in ("saleh", "table")
            or (resonator and resonator.poles[0].imag.any())
            or {(b.offsets, b.weight) for b in bands}
            != {((-b.offsets[1], -b.offsets[0]), b.weight) for b in bands}
        )

    def choices(self) -> list[str]:
        """The fields of a variant that are worth trying the other way."""
        matters = {
            "compensate": self.bench.job.hardware.resonator,
            "is_rising": self._is_lopsided() or self.bench.has_phase,
        }
        return [name for name, does in matters.items() if does and self.family.is_swept]

    def starts(self) -> list[tuple[_Variant, Array]]:
        """Pulses that fill the likely part of the space evenly, in every variant."""
        is_swept, choices = self.family.is_swept, self.choices()
        draws = _evenly_spread(_DRAWS[is_swept], len(self._names) + len(choices))
        points, flags = np.hsplit(draws, [len(self._names)])
        columns = dict(zip(self._names, points.T, strict=True))
        if is_swept:
            columns["length"][:] = np.minimum(0.2 + 1.6 * columns["length"], 1)
            columns["width"][:] = 0.25 + 0.5 * columns["width"]
            columns["strength"][:] = 0.3 + 0.5 * columns["strength"]
        else:
            columns["strength"][:] = 0.5
        for name in {"shift", "phase"} & set(columns):
            columns[name][:] = 0.5
        if "place" in columns:
            state = self.bench.job.ensemble.target.only_state
            # A gate refocuses about the middle. A spin at a pole does not dephase while it waits.
            columns["place"][:] = 0.5 if state is None else abs(state[2])
        variants = (
            _Variant(**dict(zip(choices, row, strict=True))) for row in (flags < 0.5).tolist()
        )
        return list(zip(variants, points, strict=True))

    def values(self, point: Array) -> dict[str, float]:
        scaled = self._ends[:, 0] + point * (self._ends[:, 1] - self._ends[:, 0])
        count = len(self._logarithmic)
        scaled[:count] = np.exp(scaled[:count])
        return dict(zip(self._names, scaled.tolist(), strict=True))

    def error(self, variant: _Variant, point: Array) -> float:
        _, drive, amplitude, delay = self.made(variant, point)
        return self.bench.error(amplitude * drive, delay)

    def made(self, variant: _Variant, point: Array) -> tuple[ShapedPulse, Samples, float, int]:
        """The pulse at full scale and its steps, then its amplitude and its delay in samples."""
        bench, family, values = self.bench, self.family, self.values(point)
        hardware, steps = bench.job.hardware, round(values["length"])
        duration = steps / bench.rate
        # Between the poles, a late pulse leaves T1 the least time to undo it.
        place = values.get("place", bool(bench.job.noise.t1))
        delay = bench.first + round(place * (bench.room - steps * bench.stride))
        fields: dict[str, Any] = {
            key: min(values[key], high) for key, (_, high) in family.ranges.items()
        }
        if variant.order:
            fields["order"] = variant.order
        reach = 0.99 * self._nyquist
        centre = min(
            max(self._centre + round(values.get("shift", 0), 3) * self._width, -reach), reach
        )
        if bench.has_phase:
            # Held at the pulse's middle, so that it does not move with the other variables.
            turns = self._centre * (delay / hardware.rate + duration / 2) - centre * duration / 2
            phase = self._turn.phase - self._lead + values["phase"] + 2 * math.pi * turns
            fields["phase"] = math.remainder(phase, 2 * math.pi)
        if family.is_swept:
            half = min(values["width"] * self._width / 2, self._nyquist * 0.999 - abs(centre))
            sweep = (centre - half, centre + half)[:: 1 if variant.is_rising else -1]
            fields |= {"sweep": sweep, "compensate": variant.compensate}
        else:
            fields["frequency"] = centre
        pulse = family.member(duration, **fields)
        drive, _ = full_scale_drive(pulse, steps, bench.rate, bench.gain)
        if family.is_swept:
            # The Rabi frequency at which a linear sweep's adiabaticity is angle²/2.
            needed = self._turn.angle * math.sqrt(half / (2 * math.pi * duration))
        else:
            area = float(abs(np.vdot(carrier_wave(steps, centre, bench.rate), drive))) / bench.rate
            needed = self._turn.angle / (2 * math.pi * area)
        return pulse, drive, min(values["strength"] * needed / self._rabi, 1.0), delay


def _evenly_spread(count: int, dimensions: int) -> Array:
    """Points of the unit cube, from Kronecker's sequence on the roots of the primes."""
    steps = np.sqrt([2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37][:dimensions])
    return np.asarray((0.5 + np.outer(np.arange(count), steps)) % 1, float)
