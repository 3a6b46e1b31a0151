"""What every kernel offers: the maps of a drive in many scenarios, and their derivatives."""

from abc import ABC, abstractmethod
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from pulsecraft.base.arrays import Array, Counts
from pulsecraft.dynamics.gradients import ErrorGradient, JacobianGradient, Targets
from pulsecraft.dynamics.lanes import LANES
from pulsecraft.dynamics.markov.modes import is_cut, mode_count
from pulsecraft.dynamics.segments import Segments, as_table, scenario_work
from pulsecraft.dynamics.truncation import TOLERANCE, Converged, change_of_maps, converged
from pulsecraft.noise.fluctuator import Fluctuator

_MOST_WORK = 1e8  # on one order of the peaks: about ten seconds


class Kernel(ABC):
    """Evolves one noise model under many scenarios, each an offset (Hz) and a Rabi frequency (Hz).

    Results are affine maps, with the scenario first: a matrix whose last column is T1's shift. The
    3 × 4 map acts on the Bloch vector. The `whole` 3N × (3N + 1) one keeps the noise's memory; its
    first three rows and columns are the Bloch vector's. N is the count of `modes`. Only `evolve`
    and `converge` take peaks that are not cut yet.
    """

    def __init__(self, noise: Fluctuator, offsets: ArrayLike, rabi_frequencies: ArrayLike) -> None:
        self.noise, self.modes = noise, mode_count(noise)
        given = np.array(np.broadcast_arrays(offsets, rabi_frequencies), float)
        self._scenarios = given.reshape(2, -1)
        scenarios = 2 * np.pi * self._scenarios
        self.count = scenarios.shape[1]
        groups = -(-self.count // LANES)
        filled = scenarios[:, np.minimum(np.arange(groups * LANES), self.count - 1)]
        # Axes: (group, offset or Rabi rate in rad/s, lane). The last scenario fills the last group.
        self.groups = np.ascontiguousarray(filled.reshape(2, groups, LANES).transpose(1, 0, 2))

    @staticmethod
    @abstractmethod
    def handles(noise: Fluctuator) -> bool:
        """Whether this kernel is exact for `noise`."""

    @abstractmethod
    def propagate(self, table: Array, whole: bool = False) -> Array:
        """The map of `table`, whose rows are amplitude, phase, duration and whether driven."""

    @abstractmethod
    def differentiate(self, table: Array, whole: bool = False) -> tuple[Array, Array]:
        """The map, and its Jacobian with the axes (derivative, segment, scenario, row, column).

        The derivatives are in the drive along its phase, in the drive across it, and in duration.
        The first two may be left at zero for a segment that is not marked as driven.
        """

    def error_gradient(self, targets: Targets, durations: Array, tolerance: float) -> ErrorGradient:
        """For drives whose steps last `durations`. A step may be off by `tolerance`, in radians."""
        offsets, rabi = self._scenarios
        some = [slice(start, start + LANES) for start in range(0, self.count, LANES)]
        kernels = [(own, type(self)(self.noise, offsets[own], rabi[own])) for own in some]
        return JacobianGradient([(own, k.differentiate) for own, k in kernels], targets, durations)

    def evolve(self, parts: list[tuple[Segments, int]], repeats: int = 1) -> Array:
        """The 3 × 4 map of a drive from `factor_repeats`, played `repeats` times."""
        if not is_cut(self.noise):
            return self.converge(parts, repeats).results
        if len(parts) == 1 and parts[0][1] == repeats == 1:
            return self.propagate(as_table(parts[0][0]))
        total = np.eye(3 * self.modes + 1)
        for part, count in parts:
            once = square(self.propagate(as_table(part), whole=True))
            total = np.linalg.matrix_power(once, count) @ total
        return np.linalg.matrix_power(total, repeats)[:, :3][..., [0, 1, 2, -1]]

    def converge(
        self,
        parts: list[tuple[Segments, int]],
        repeats: int = 1,
        tolerance: float = TOLERANCE,
        most_work: float = _MOST_WORK,
    ) -> Converged:
        """As `evolve`, with any doubt that is left. Work is as `scenario_work` counts it."""

        def maps(noise: Fluctuator, some: Counts) -> Array:
            kernel = self if noise is self.noise else type(self)(noise, *self._scenarios[:, some])
            return kernel.evolve(parts, repeats)

        def is_affordable(modes: int, some: Counts) -> bool:
            work = scenario_work(parts, modes) * (modes if repeats > 1 == len(parts) else 1)
            return work * max(len(some), LANES) <= most_work

        change = partial(change_of_maps, tolerance=tolerance)
        return converged(self.noise, self.count, maps, change, is_affordable)


def square(maps: Array) -> Array:
    """Affine maps as square matrices, which compose by multiplication."""
    last_row = np.zeros_like(maps[..., :1, :])
    last_row[..., -1] = 1
    return np.concatenate([maps, last_row], axis=-2)
