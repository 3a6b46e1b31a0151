"""Descents of the marked pulses' samples, and where they begin."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from pulsecraft.base.arrays import Array, Counts, Samples
from pulsecraft.optimize import settings
from pulsecraft.optimize.local.lbfgs import LBFGS
from pulsecraft.optimize.settings import Heat
from pulsecraft.optimize.shapes.samples.pieces import Pieces
from pulsecraft.optimize.together.detected import Signal
from pulsecraft.optimize.together.pathways import Pathways
from pulsecraft.optimize.together.problem import Problem, Slot


class Entry(NamedTuple):
    """The samples of each marked pulse, and the mean size of their signal less their roughness."""

    pulses: list[Samples]
    signal: float


def descend(
    problem: Problem, pathways: Pathways, heat: Heat, starts: Sequence[list[Samples]]
) -> list[Entry]:
    """Improve each start, in pieces of the length that the heat's detail allows."""
    cuts = [_cut(problem, slot, heat) for slot in problem.marked]
    lengths = [pieces.runs[0] for pieces in cuts]
    signal = Signal(problem, pathways, lengths, heat.detail)
    ends = np.cumsum([0, *map(len, lengths)])
    spans = list(map(slice, ends[:-1], ends[1:]))

    stiffness = np.concatenate([_stiffness(problem, own) for own in lengths])[:-1] / ends[-1]

    def loss(x: Array) -> tuple[float, Array]:
        u, axes = x[: ends[-1]], np.exp(1j * x[ends[-1] :])
        sines = np.sin(u)
        drive = sines * axes
        value, gradients = signal.loss([drive[span] for span in spans])
        jumps = np.diff(drive)
        pulls = stiffness * jumps
        value += np.vdot(jumps, pulls).real
        turned = (np.concatenate(gradients) - 2 * np.diff(pulls, prepend=0, append=0)) * axes.conj()
        return value, np.concatenate([turned.real * np.cos(u), turned.imag * sines])

    entries = []
    for start in starts:
        rows = [cut.nearest(own).reshape(2, -1) for cut, own in zip(cuts, start, strict=True)]
        descent = LBFGS(np.hstack(rows).ravel(), settings.LBFGS_MEMORY)
        value = descent.run(loss, heat.steps, heat.gain, settings.LBFGS_PATIENCE)
        x = descent.x.reshape(2, -1)
        pulses = [np.repeat(*c.drive(x[:, s].ravel())) for c, s in zip(cuts, spans, strict=True)]
        entries.append(Entry(pulses, math.exp(-value)))
    return entries


def _stiffness(problem: Problem, lengths: Counts) -> Array:
    """The cost of a squared jump from each piece to the next of the same pulse."""
    angle = max(float(lengths.mean()) * problem.turn_per_sample, settings.SMALLEST_PIECE)
    return np.append(np.full(len(lengths) - 1, settings.ROUGHNESS / angle**2), 0)


def _cut(problem: Problem, slot: Slot, heat: Heat) -> Pieces:
    length = min(heat.piece / problem.turn_per_sample, slot.length / settings.FEWEST_PIECES)
    length = max(1.0, length, slot.length / settings.MOST_PIECES)
    return Pieces(slot.length, ((0, slot.length),), length)


def chirped_start(problem: Problem, rectangles: list[Samples], rng: Generator) -> list[Samples]:
    """A sweep across the line for each pulse, which turns the spins about as far as its rectangle.

    Sweeps in one direction can undo each other's phase roll (Böhlen, Rey and Bodenhausen, 1989).
    """
    ensemble, per_hertz = problem.ensemble, 2 * math.pi / problem.hardware.rate
    offsets = np.concatenate([np.linspace(*band.offsets, 201) for band in ensemble.bands])
    density = ensemble.density(offsets)
    centre = np.average(offsets, weights=density)
    spread = math.sqrt(3 * np.average((offsets - centre) ** 2, weights=density))
    reach = (spread + problem.rabi_frequency * rng.uniform(0, 1)) * rng.uniform(0.7, 1.4)
    direction, pulses = rng.choice([-1, 1]), []
    angles = [abs(own).sum() * problem.drive_per_sample for own in rectangles]
    for slot, angle in zip(problem.marked, angles, strict=True):
        inverts = (angle > 0.75 * max(angles) > 0.4 * math.pi) != (rng.random() < 0.1)
        share = rng.uniform(0.5, 1)
        place = np.linspace(-1, 1, slot.length + 2)[1:-1] + (1 - share) * rng.uniform(-1, 1)
        place /= share
        sweep = reach * direction * rng.choice([1, -1], p=[0.85, 0.15])
        phase = np.cumsum(per_hertz * (centre + sweep * np.clip(place, -1.2, 1.2)))
        # Landau and Zener: an adiabaticity of 0.44 gives 90°, and one of 3 or more inverts.
        rate = 2 * reach * per_hertz / (share * slot.length)
        height = math.sqrt((4 if inverts else 0.44) * rate) / problem.drive_per_sample
        envelope = np.maximum(1 - np.minimum(abs(place), 1) ** 12, 0.05) * min(height, 0.95)
        pulses.append(envelope * np.exp(1j * (phase + rng.uniform(0, 2 * math.pi))))
    return pulses


def shaken(pulses: list[Samples], size: float, rng: Generator) -> list[Samples]:
    """`pulses` plus a smooth random drive. A rectangle is often a saddle, which this leaves."""
    moved = []
    for own in pulses:
        knots = size * (rng.normal(size=(settings.FEWEST_PIECES, 2)) @ [1, 1j])
        moved.append(
            own + np.interp(np.linspace(0, len(knots) - 1, len(own)), range(len(knots)), knots)
        )
    return moved
