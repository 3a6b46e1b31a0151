"""The error in each scenario, and the gradient of a weighted sum of them in every step's drive."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from pulsecraft.base.arrays import Array, Counts, Samples
from pulsecraft.dynamics.bloch_map import BlochMap
from pulsecraft.dynamics.segments import table_of
from pulsecraft.sequence.target import Target


class Targets(NamedTuple):
    """Scenario k aims for `choices[indices[k]]`.

    The quaternions q and -q are one gate. A non-zero entry of `signs` asks for one of the two for
    that gate, with the error 2 (1 - sign q·t). Only a kernel that keeps the sign can honour it.
    """

    choices: tuple[Target, ...]
    indices: Counts
    signs: tuple[int, ...] = ()


class ErrorGradient(Protocol):
    """One evaluation in two halves, since the weights depend on the errors."""

    def errors(self, drive: Samples) -> Array:
        """The worst-state error in each scenario."""

    def gradient(self, weights: Array) -> Samples:
        """The derivatives of Σ weights × errors, for the last drive: in i, plus 1j times in q."""


class JacobianGradient:
    """An `ErrorGradient` from any kernel's Jacobian, a few scenarios at a time to spare memory."""

    def __init__(
        self,
        groups: list[tuple[slice, Callable[[Array], tuple[Array, Array]]]],
        targets: Targets,
        durations: Array,
    ) -> None:
        self._groups, self._targets, self._durations = groups, targets, durations
        self._each = np.empty((len(targets.indices), len(durations)), complex)

    def errors(self, drive: Samples) -> Array:
        table = table_of(drive, self._durations, np.ones(len(drive), bool))
        errors, axis = np.empty(len(self._each)), np.exp(1j * table[1])
        for own, differentiate in self._groups:
            maps, jacobian = differentiate(table)
            errors[own], by_entry = self._errors_and_derivatives(maps, self._targets.indices[own])
            along, across = np.einsum("dksij,sij->dsk", jacobian[:2], by_entry)
            self._each[own] = (along + 1j * across) * axis
        return errors

    def gradient(self, weights: Array) -> Samples:
        return self._each.T @ weights.astype(complex)

    def _errors_and_derivatives(self, maps: Array, indices: Counts) -> tuple[Array, Array]:
        """The error is (1 - wanted · map [initial, 1])/2, at the worst initial state."""
        initial, wanted = np.ones((len(maps), 4)), np.empty((len(maps), 3))
        for index in set(indices.tolist()):
            own, target = indices == index, self._targets.choices[index]
            initial[own, :3], wanted[own] = BlochMap.from_affine(maps[own]).worst_state(target)
        derivatives = -wanted[:, :, None] * initial[:, None] / 2
        return np.maximum(0.5 + (derivatives * maps).sum(axis=(1, 2)), 0), derivatives
