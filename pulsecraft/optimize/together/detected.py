"""The signal of the pathways for given pulses, and its gradient in their samples."""

import math
from collections.abc import Sequence

import numpy as np

from pulsecraft.base.arrays import Array, Counts, Samples
from pulsecraft.dynamics.compiling import announced, compiled
from pulsecraft.dynamics.lanes import LANES
from pulsecraft.dynamics.su2.kernel import Rotations, SU2Kernel
from pulsecraft.noise.fluctuator import Fluctuator
from pulsecraft.optimize import settings
from pulsecraft.optimize.local.stepped_field import SteppedField
from pulsecraft.optimize.settings import Detail
from pulsecraft.optimize.together.pathways import Pathways
from pulsecraft.optimize.together.problem import Problem
from pulsecraft.sequence.waveform import runs

_FLOOR = 1e-12  # keeps the logarithm finite where there is no signal


class _Pulse:
    """Runs of `lengths` samples and then the ring-down, as rotations of the kernel's spins."""

    def __init__(
        self, problem: Problem, kernel: SU2Kernel, lengths: Counts, detail: Detail
    ) -> None:
        silent, self._count = problem.hardware.silent_samples, len(lengths)
        lengths = np.append(lengths, silent) if silent else lengths
        longest = detail.angle / problem.turn_per_sample
        self._field = SteppedField(lengths, problem.hardware, longest, detail.is_paired)
        self._rotations = Rotations(kernel, self._field.durations, detail.tolerance)
        self._runs = np.zeros(len(lengths), complex)
        self._torques = np.zeros((len(kernel.groups), 3, LANES))

    def fill(self, values: Samples, matrices: Samples) -> None:
        self._runs[: self._count] = values
        announced(_matrices)(self._rotations.forward(self._field.drive(self._runs)), matrices)

    def gradient(self, matrices: Samples, by_matrices: Samples) -> Samples:
        _torques(matrices, by_matrices, self._torques)
        return self._field.pull_back(self._rotations.backward(self._torques))[: self._count]


class Signal:
    """A function of the marked pulses, each given as the values of runs of `lengths` samples."""

    def __init__(
        self, problem: Problem, pathways: Pathways, lengths: Sequence[Counts], detail: Detail
    ) -> None:
        still = Fluctuator([problem.noise.levels.mean()], [[0]])
        kernel, spins = SU2Kernel(still, pathways.offsets, pathways.drives), len(pathways.offsets)
        self._marked = [_Pulse(problem, kernel, own, detail) for own in lengths]
        self._matrices = np.zeros((len(problem.slots), 9, spins), complex)
        for slot, matrices in zip(problem.slots, self._matrices, strict=True):
            if slot.samples is not None and slot.length:
                values, held = runs(slot.samples)
                _Pulse(problem, kernel, held, settings.FINAL_DETAIL).fill(values, matrices)
        self._pathways, self._points = pathways, len(problem.shots)
        self._phases = np.exp(2j * math.pi * np.outer(pathways.delays, pathways.offsets))
        self._nodes = np.empty((pathways.edges[:, 1].max(initial=0) + 1, spins), complex)
        self._ends = pathways.weights[pathways.ends[:, 2]] * pathways.end_factors[:, None]

    def at_points(self, values: Sequence[Samples]) -> Samples:
        """The signal at each point that is designed for."""
        for pulse, own, matrices in zip(self._marked, values, self._matrices, strict=False):
            pulse.fill(own, matrices)
        signals = np.zeros(self._points, complex)
        _forward(*self._graph(), self._nodes, signals)
        return signals

    def loss(self, values: Sequence[Samples]) -> tuple[float, list[Samples]]:
        """Minus the log of the signal's mean magnitude, and its gradient as d/di + i d/dq."""
        signals = self.at_points(values)
        sizes = abs(signals) + _FLOOR
        by_signals = -signals.conj() / (sizes * sizes.sum())
        by_matrices = np.zeros_like(self._matrices)
        _backward(
            *self._graph(), self._nodes, by_signals, by_matrices.reshape(-1, len(self._nodes[0]))
        )
        pulses = zip(self._marked, self._matrices, by_matrices, strict=False)
        return -math.log(sizes.mean()), [pulse.gradient(*own) for pulse, *own in pulses]

    def _graph(self) -> tuple[Counts, Samples, Samples, Samples, Counts, Samples]:
        own, elements = self._pathways, self._matrices.reshape(-1, self._nodes.shape[1])
        return own.edges, own.factors, elements, self._phases, own.ends, self._ends


@compiled
def _matrices(quaternions: Array, out: Samples) -> None:
    """Each spin's rotation as it acts on the orders -1, 0 and 1, row by row."""
    for spin in range(out.shape[1]):
        group, lane = spin // LANES, spin % LANES
        a = complex(quaternions[group, 0, lane], quaternions[group, 3, lane])
        b = complex(quaternions[group, 1, lane], quaternions[group, 2, lane])
        out[8, spin], out[7, spin], out[6, spin] = a * a, -2j * a * b, b * b
        out[5, spin] = -1j * a * b.conjugate()
        out[4, spin] = (a * a.conjugate() - b * b.conjugate()).real
        for k in range(4):
            out[k, spin] = out[8 - k, spin].conjugate()


@compiled
def _torques(matrices: Samples, by_matrices: Samples, out: Array) -> None:
    """The derivatives in a small rotation after the pulse, from those in its matrix."""
    for spin in range(matrices.shape[1]):
        up = down = about_z = 0j
        for k in range(3):
            minus, zero, plus = matrices[k, spin], matrices[3 + k, spin], matrices[6 + k, spin]
            by_minus, by_zero = by_matrices[k, spin], by_matrices[3 + k, spin]
            by_plus = by_matrices[6 + k, spin]
            up += by_zero * minus * 0.5 - by_plus * zero
            down += by_minus * zero - by_zero * plus * 0.5
            about_z += by_plus * plus - by_minus * minus
        group, lane = spin // LANES, spin % LANES
        out[group, 0, lane], out[group, 1, lane] = -(up + down).imag, (down - up).real
        out[group, 2, lane] = -about_z.imag


@compiled
def _forward(
    edges: Counts,
    factors: Samples,
    elements: Samples,
    phases: Samples,
    ends: Counts,
    weights: Samples,
    nodes: Samples,
    signals: Samples,
) -> None:
    for node in range(len(nodes)):
        for spin in range(nodes.shape[1]):
            nodes[node, spin] = 0.0 if node else 1.0
    for k in range(len(edges)):
        source, destination = nodes[edges[k, 0]], nodes[edges[k, 1]]
        element, phase, factor = elements[edges[k, 2]], phases[edges[k, 3]], factors[k]
        for spin in range(len(source)):
            destination[spin] += factor * element[spin] * phase[spin] * source[spin]
    for k in range(len(ends)):
        total = 0j
        for spin in range(nodes.shape[1]):
            total += weights[k, spin] * nodes[ends[k, 0], spin]
        signals[ends[k, 1]] += total


@compiled
def _backward(
    edges: Counts,
    factors: Samples,
    elements: Samples,
    phases: Samples,
    ends: Counts,
    weights: Samples,
    nodes: Samples,
    by_signals: Samples,
    by_elements: Samples,
) -> None:
    """The derivatives of Σ `by_signals` × signal in the elements, in which it is analytic."""
    by_nodes = np.zeros(nodes.shape, np.complex128)
    for k in range(len(ends)):
        for spin in range(nodes.shape[1]):
            by_nodes[ends[k, 0], spin] += by_signals[ends[k, 1]] * weights[k, spin]
    for k in range(len(edges) - 1, -1, -1):
        source, element, phase = nodes[edges[k, 0]], elements[edges[k, 2]], phases[edges[k, 3]]
        by_source, by_destination = by_nodes[edges[k, 0]], by_nodes[edges[k, 1]]
        by_element, factor = by_elements[edges[k, 2]], factors[k]
        for spin in range(len(source)):
            carried = factor * phase[spin] * by_destination[spin]
            by_source[spin] += carried * element[spin]
            by_element[spin] += carried * source[spin]
