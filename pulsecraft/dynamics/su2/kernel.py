"""The kernel for spins without noise or relaxation."""

import numpy as np
from numpy.typing import ArrayLike

from pulsecraft.base.arrays import Array, Samples
from pulsecraft.dynamics.compiling import announced
from pulsecraft.dynamics.gradients import ErrorGradient, Targets
from pulsecraft.dynamics.interface import Kernel
from pulsecraft.dynamics.lanes import LANES
from pulsecraft.dynamics.su2.readout import bloch_maps, errors_and_torques, map_jacobian
from pulsecraft.dynamics.su2.sweep import STEP_COLUMNS, backward, forward, prepare
from pulsecraft.noise.fluctuator import Fluctuator
from pulsecraft.sequence.target import quaternions_of

_ROUNDING = 1e-16


class SU2Kernel(Kernel):
    """Each spin's evolution is one unit quaternion (w, x, y, z)."""

    def __init__(self, noise: Fluctuator, offsets: ArrayLike, rabi_frequencies: ArrayLike) -> None:
        super().__init__(noise, offsets, rabi_frequencies)
        self.groups[:, 0] += 2 * np.pi * noise.levels[0]

    @staticmethod
    def handles(noise: Fluctuator) -> bool:
        return noise.is_coherent

    def propagate(self, table: Array, whole: bool = False) -> Array:
        maps = np.zeros((self.count, 3, 4))
        quaternions = Rotations(self, table[2]).forward(table[0] * np.exp(1j * table[1]))
        announced(bloch_maps)(quaternions, maps)
        return maps

    def differentiate(self, table: Array, whole: bool = False) -> tuple[Array, Array]:
        maps = self.propagate(table)
        jacobian = np.empty((3, table.shape[1], *maps.shape))
        announced(map_jacobian)(self.groups, np.ascontiguousarray(table), maps, jacobian)
        return maps, jacobian

    def error_gradient(self, targets: Targets, durations: Array, tolerance: float) -> ErrorGradient:
        return _AdjointGradient(Rotations(self, durations, tolerance), targets)


class Rotations:
    """The rotations of a kernel's spins under drives whose steps last `durations`, in seconds.

    Arrays of spins have the axes (group, component, lane), as the kernel's `groups` has.
    """

    def __init__(self, kernel: Kernel, durations: Array, tolerance: float = _ROUNDING) -> None:
        self.groups, self._durations = kernel.groups, np.array(durations, float)
        self._bounds = (*np.abs(self.groups).max(axis=(0, 2), initial=0).tolist(), tolerance)
        self._steps = np.empty((len(durations), STEP_COLUMNS))
        self._halvings = np.empty(len(durations), int)
        self._terms = 0, 0

    def forward(self, drive: Samples) -> Array:
        """The quaternion of each spin, whose length is 1 to within the tolerance of all steps."""
        steps, quaternions = self._steps, np.empty((len(self.groups), 4, LANES))
        self._terms = announced(prepare)(
            drive, self._durations, self._bounds, steps, self._halvings
        )
        forward(self.groups, steps, self._halvings, self._terms[0], quaternions)
        return quaternions

    def backward(self, torques: Array) -> Samples:
        """The gradient in each step's drive, from the torques at the end of the last drive."""
        gradient = np.empty(len(self._steps), complex)
        backward(self.groups, self._steps, self._halvings, self._terms[1], torques, gradient)
        return gradient


class _AdjointGradient:
    def __init__(self, rotations: Rotations, targets: Targets) -> None:
        aims = np.zeros((len(targets.choices), 3, 4))
        for index, target in enumerate(targets.choices):
            aims[index, :2] = quaternions_of(target)
        for index, sign in enumerate(targets.signs):
            if sign:
                aims[index] = np.outer([0, 0, sign], aims[index, 0])
        self._rotations, self._aims = rotations, aims[targets.indices]
        self._torques = np.zeros((len(rotations.groups), 3, LANES))
        self._weights = np.zeros((len(rotations.groups), 1, LANES))

    def errors(self, drive: Samples) -> Array:
        errors = np.empty(len(self._aims))
        errors_and_torques(self._rotations.forward(drive), self._aims, errors, self._torques)
        return errors

    def gradient(self, weights: Array) -> Samples:
        self._weights.ravel()[: len(weights)] = weights
        return self._rotations.backward(self._torques * self._weights)
