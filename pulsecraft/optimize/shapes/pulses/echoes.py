"""Starts for a sparse train: robust cycles of echoes, between pulses that turn the spin's frame.

Echoes leave the noise along z, where it dephases every state of the xy plane in full. If a third
of the window each is spent with x, y and z along the noise, each state escapes it for a third of
the time, and the worst error falls by as much. Random starts seldom find that.
"""

import cmath
import math
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from pulsecraft.base.arrays import Array, Samples
from pulsecraft.baselines.grid import Grid
from pulsecraft.optimize import settings
from pulsecraft.optimize.local.candidate import Candidate
from pulsecraft.optimize.shapes.pulses import layout
from pulsecraft.optimize.shapes.pulses.train import PulseTrain
from pulsecraft.sequence.composite import decompositions
from pulsecraft.sequence.target import Gate, StateTransfer, Target, quaternions_of

# Three of these are the identity, and each puts another axis along z.
THIRD_TURN = Gate(axis=(1, 1, 1), angle="120 deg")

Row = tuple[float, float, float]  # a pulse's angle and phase, and its share of the wait before it


def echo_start(
    grid: Grid, train: PulseTrain, target: Target, axes: int, rng: Generator
) -> Candidate | None:
    """As many echoes as `train` allows, about one axis or three, that perform `target` exactly."""
    half_turn = max(int(grid.shortest(math.pi)), train.min_length)
    first, twist, turns = _frame_turns(target, axes, rng)
    most = train.pulses - len(turns) - bool(first[0])
    half_turns, seed = _half_turns(train, most, half_turn, axes, rng), rng.integers(2**32)
    count, is_mixed = most // 2 * 2, rng.random() < 0.5
    while count >= 2 * axes:
        # Whole extra turns are shared out evenly. A drive error needs them all alike.
        extra = (half_turns - 1) / 2 if is_mixed else (half_turns - 1) // 2
        angles = iter(math.pi * (1 + 2 * np.diff(np.floor(extra * np.arange(count + 1)))))
        own = np.random.default_rng(seed)
        rows: list[Row] = [(*first, 0.0)] if first[0] else []
        for axis, pairs in enumerate(np.diff(count // 2 * np.arange(axes + 1) // axes)):
            phases = _robust_phases(2 * pairs, 0 if axis else twist, own)
            rows += [(next(angles), phase, 1 if k else 0.5) for k, phase in enumerate(phases)]
            rows += [(math.pi / 2, turn, 0.5) for turn in turns[axis : axis + 1]]
        if found := _placed(grid, train, rows, 0.5):
            return found
        can_trade = train.blanking and train.blanking.total and count > 2 * axes
        if half_turns > 1 and not (can_trade and rng.random() < 0.7):
            half_turns = max(0.95 * half_turns, 1)
        else:
            count -= 2
    return None


def parked_start(grid: Grid, train: PulseTrain, target: Target, rng: Generator) -> Candidate | None:
    """The one state that matters turned to z, where it cannot dephase, and back at the end."""
    if not isinstance(target, StateTransfer):
        return None
    rows: list[Row] = []
    pieces, pole = int(rng.integers(1, max(train.pulses // 2, 1) + 1)), (0, 0, 1)
    for wait, ends in enumerate([(target.initial, pole), (pole, target.final)]):
        for angle, phase in decompositions(StateTransfer(*ends))[0]:
            # Spare turns give a descent room to make the pulses robust.
            angle += 2 * math.pi * rng.integers(2) * (pieces > 1)
            rows += [(angle / pieces, phase, float(wait and not k)) for k in range(pieces)]
    if not 0 < len(rows) <= train.pulses:
        return None
    return _placed(grid, train, rows, float(not any(row[2] for row in rows)))


def _half_turns(train: PulseTrain, echoes: int, length: int, axes: int, rng: Generator) -> float:
    """The mean angle of an echo's pulse, over pi. Meanwhile, slow noise does no harm."""
    if rng.random() < settings.SINGLE_TURN_ODDS:
        return 1
    if train.blanking and train.blanking.total:  # longer pulses must then be fewer
        return max(train.blanking.total / length / (2 * axes), 1) ** rng.random() ** 2
    return max(min(train.on, train.samples) / length / max(echoes, 1) * min(1, 2 * rng.random()), 1)


def _frame_turns(
    target: Target, axes: int, rng: Generator
) -> tuple[tuple[float, float], float, list[float]]:
    """The first pulse, a turn about z to follow it, and the phases of 90° pulses between axes."""
    w, x, y, z = quaternions_of(target)[0]
    wanted = np.array([[w - 1j * z, -1j * x - y], [y - 1j * x, w + 1j * z]])
    # With these phases the first pulse can often be left out.
    phase = cmath.phase(wanted[1, 0] * wanted[1, 1]) + rng.integers(4) * math.pi / 2
    turns = [phase + rng.choice([-1, 1]) * math.pi / 2, phase][: axes - 1]
    for turn in turns[::-1]:
        wanted = _quarter_turn(turn).conj().T @ wanted
    stays, flips = wanted[:, 0]
    twist, angle = -2 * cmath.phase(stays), 2 * math.atan2(abs(flips), abs(stays))
    return (angle * (angle > 1e-9), cmath.phase(1j * flips) - twist / 2), twist, turns


def _quarter_turn(phase: float) -> Samples:
    turn = cmath.rect(1, phase)
    return np.array([[1, -1j / turn], [-1j * turn, 1]]) / math.sqrt(2)


def _robust_phases(count: int, twist: float, rng: Generator) -> Array:
    """An even count of pi pulses that together turn the spin by `twist` about z.

    These are the universally robust cycles of Genov, Schraft, Vitanov and Halfmann (2017). They
    stay so under any steady advance of the phase, which is what sets the twist.
    """
    cycles = [n for n in range(4, count + 1, 2) if count % n == 0] or [2]
    cycle, index = cycles[max(rng.integers(len(cycles), size=2))], np.arange(count)
    chirp = 4 * math.pi / cycle if cycle % 4 == 0 else (cycle - 2) * math.pi / cycle
    phases = index * (index - 1) / 2 * chirp * rng.choice([-1, 1])
    lacking = twist - 2 * (phases[1::2] - phases[::2]).sum() + 2 * math.pi * rng.integers(count)
    return (phases + index * lacking / count + rng.uniform(0, 2 * math.pi)) % (2 * math.pi)


def _placed(grid: Grid, train: PulseTrain, rows: list[Row], last: float) -> Candidate | None:
    """The pulses spread over the window, unless they break a limit. `last` is the last share."""
    angles, phases, shares = np.transpose(rows)
    lengths = np.maximum(grid.shortest(angles), train.min_length)
    gaps = np.where(shares > 0, 0, np.append(train.min_lead, np.full(len(rows) - 1, train.min_gap)))
    free = train.samples - lengths.sum() - gaps.sum() - (0 if last else train.silent)
    gaps = gaps + shares * free / (shares.sum() + last)
    train = layout.blanked_in(replace(train, pulses=len(rows)), gaps)
    drives, times = grid.drives(angles, phases, lengths), np.append(lengths, gaps)
    amplitudes = np.minimum(abs(drives), train.peak)
    x = np.concatenate([amplitudes, np.angle(drives), times * train.angle_per_sample])
    return Candidate.of(train, x) if train.region.slacks(x).min() > -1e-9 else None
