"""The best rectangular pulses in the marked slots: their length, place, amplitude and phase."""

import itertools
import math

import numpy as np
from numpy.random import Generator

from pulsecraft.base.arrays import Array, Samples
from pulsecraft.optimize import settings
from pulsecraft.optimize.local.lbfgs import LBFGS
from pulsecraft.optimize.together.detected import Signal
from pulsecraft.optimize.together.pathways import Pathways
from pulsecraft.optimize.together.problem import Problem


class Rectangles:
    """The variables are four angles for each pulse, whose sines keep it in its slot and bound.

    An edge may fall within a sample, which is then driven in proportion.
    """

    def __init__(self, problem: Problem, pathways: Pathways) -> None:
        self._problem, hardware = problem, problem.hardware
        self._slots = np.array([slot.length for slot in problem.marked])
        self._shortest = np.minimum(max(hardware.whole_samples(hardware.min_pulse), 1), self._slots)
        self._tones = [
            np.exp(2j * math.pi * slot.frequency / hardware.rate * np.arange(slot.length))
            for slot in problem.marked
        ]
        lengths = [np.ones(count, int) for count in self._slots]
        self._signal = Signal(problem, pathways, lengths, settings.RANKING_DETAIL)

    def best(self, rng: Generator, effort: float) -> list[Samples]:
        """The samples of each slot. `effort` is the share of the usual starts that are tried."""
        drawn, descended = (math.ceil(effort * count) for count in settings.RECTANGLE_STARTS)
        count = len(self._slots)
        usual = itertools.product((0.5, 1), repeat=count)
        starts = [self._start(np.array(turns), 0.5, 0) for turns in itertools.islice(usual, 32)]
        for _ in range(drawn):
            turns = rng.choice([0.5, 1], count) * rng.uniform(0.6, 1.1, count)
            starts.append(self._start(turns, rng.random(count), rng.integers(4, size=count) / 2))
        starts.sort(key=lambda x: -self._size(*self._pulses(x)))
        found = (self._on_the_grid(self._descend(x)) for x in starts[:descended])
        return self._samples(*max(found, key=lambda pulses: self._size(*pulses)))

    def _start(self, turns: Array, place: Array | float, phase: Array | float) -> Array:
        """Nearly the shortest pulses that turn by `turns` × π, with phases in units of π."""
        wanted = turns * math.pi / self._problem.drive_per_sample
        spare = np.maximum(self._slots - self._shortest, 1)
        share = np.clip((wanted - self._shortest) / spare, 1e-3, 0.99)
        amplitude = np.minimum(wanted / (self._shortest + share * spare), 0.98)
        rows = np.arcsin(share**0.5), np.arcsin(place**0.5), np.arcsin(amplitude), math.pi * phase
        return np.concatenate(np.broadcast_arrays(*rows))

    def _pulses(self, x: Array) -> tuple[Array, Array, Samples]:
        """The first edge, the last edge and the drive of each."""
        size, place, u, phase = x.reshape(4, -1)
        length = self._shortest + (self._slots - self._shortest) * np.sin(size) ** 2
        first = (self._slots - length) * np.sin(place) ** 2
        return first, first + length, np.sin(u) * np.exp(1j * phase)

    def _samples(self, firsts: Array, lasts: Array, drives: Samples) -> list[Samples]:
        return [
            drive * tone * np.diff(np.clip(np.arange(len(tone) + 1), first, last))
            for first, last, drive, tone in zip(firsts, lasts, drives, self._tones, strict=True)
        ]

    def _size(self, firsts: Array, lasts: Array, drives: Samples) -> float:
        return float(abs(self._signal.at_points(self._samples(firsts, lasts, drives))).mean())

    def _loss(self, x: Array) -> tuple[float, Array]:
        (size, place, u, phase), (firsts, lasts, drives) = x.reshape(4, -1), self._pulses(x)
        value, gradients = self._signal.loss(self._samples(firsts, lasts, drives))
        by_edges, by_drive = np.empty((2, len(u))), np.empty(len(u), complex)
        for k, (gradient, tone) in enumerate(zip(gradients, self._tones, strict=True)):
            own, edges = gradient * tone.conj(), np.array([firsts[k], lasts[k]])
            by_drive[k] = own @ np.diff(np.clip(np.arange(len(own) + 1), *edges))
            at = np.clip(np.floor(edges), 0, len(own) - 1).astype(int)
            by_edges[:, k] = (own[at] * drives[k].conj()).real * (-1, 1)
        by_shift = by_edges.sum(axis=0)
        by_length = by_edges[1] - by_shift * np.sin(place) ** 2
        return value, np.concatenate(
            [
                by_length * (self._slots - self._shortest) * np.sin(2 * size),
                by_shift * (self._slots - lasts + firsts) * np.sin(2 * place),
                (by_drive * np.exp(-1j * phase)).real * np.cos(u),
                (by_drive * drives.conj()).imag,
            ]
        )

    def _descend(self, x: Array, is_free: Array | float = 1.0) -> Array:
        def loss(x: Array) -> tuple[float, Array]:
            value, gradient = self._loss(x)
            return value, gradient * is_free

        descent = LBFGS(x, settings.LBFGS_MEMORY)
        descent.run(loss, *settings.RECTANGLE_DESCENT)
        return descent.x

    def _on_the_grid(self, x: Array) -> tuple[Array, Array, Samples]:
        """Whole edges, each rounded the better way, and the drives tuned again for them."""
        *edges, drives = self._pulses(x)
        for side, k in itertools.product(range(2), range(len(drives))):
            sizes = {}
            for edge in (math.floor(edges[side][k] + 1e-9), math.ceil(edges[side][k] - 1e-9)):
                edges[side][k] = edge
                is_long_enough = edges[1][k] - edges[0][k] > self._shortest[k] - 1e-6
                sizes[edge] = self._size(edges[0], edges[1], drives) * is_long_enough - 1e-15 * (
                    not is_long_enough
                )
            edges[side][k] = max(sizes, key=sizes.__getitem__)
        lengths, x = edges[1] - edges[0], x.reshape(4, -1).copy()
        share = (lengths - self._shortest) / np.maximum(self._slots - self._shortest, 1)
        x[:2] = np.arcsin(np.sqrt([share, edges[0] / np.maximum(self._slots - lengths, 1)]))
        x[2] = np.arcsin(np.clip(np.sin(x[2]), -0.999, 0.999))  # off the bound, where it is stuck
        tuned = self._descend(x.ravel(), np.repeat([0.0, 0, 1, 1], len(drives)))
        return edges[0], edges[1], self._pulses(tuned)[2]
