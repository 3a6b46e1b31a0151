"""From the search's variables to the map of each scenario, through the kernel."""

from functools import reduce

import numpy as np
from numpy.typing import NDArray

from pulsecraft.base.arrays import Array
from pulsecraft.dynamics.interface import Kernel, square
from pulsecraft.optimize.local.descent import Model
from pulsecraft.optimize.local.fields import Field


class SequenceModel:
    """Parts played in turn, each some number of times. The variables are theirs, joined.

    Unless it `keeps_memory`, the noise begins afresh with each block.
    """

    def __init__(
        self, kernel: Kernel, parts: list[tuple[Field, int]], keeps_memory: bool = True
    ) -> None:
        self._kernel, self._parts, self._whole = kernel, parts, keeps_memory
        self._splits = np.cumsum([field.size for field, _ in parts])[:-1]
        self._is_plain = len(parts) == 1 and parts[0][1] == 1

    def maps(self, x: Array) -> Array:
        if self._is_plain:
            return self._kernel.propagate(self._parts[0][0].table(x))
        total = np.eye(3 * (self._kernel.modes if self._whole else 1) + 1)
        for (field, repeats), part in zip(self._parts, np.split(x, self._splits), strict=True):
            once = square(self._kernel.propagate(field.table(part), self._whole))
            total = np.linalg.matrix_power(once, repeats) @ total
        return total[:, :3][..., [0, 1, 2, -1]]

    def jacobian(self, x: Array) -> Array:
        if self._is_plain:
            return self._differentiate(self._parts[0][0], x, whole=False)[1]
        found = [
            self._differentiate(field, part, self._whole)
            for (field, _), part in zip(self._parts, np.split(x, self._splits), strict=True)
        ]
        blocks = [square(once) for once, _ in found]
        counts = [repeats for _, repeats in self._parts]
        powers = [np.linalg.matrix_power(*pair) for pair in zip(blocks, counts, strict=True)]
        identity = np.broadcast_to(np.eye(blocks[0].shape[-1]), blocks[0].shape)
        jacobians = []
        for index, (_, derivatives) in enumerate(found):
            right = reduce(
                lambda total, power: power @ total, powers[:index], identity[..., [0, 1, 2, -1]]
            )
            left = reduce(np.matmul, powers[:index:-1], identity[:, :3])
            weights = _sensitivity(left, blocks[index], right, counts[index])
            flat = derivatives.reshape(len(derivatives), len(weights), -1).transpose(1, 0, 2)
            jacobians.append((flat @ weights).transpose(1, 0, 2))
        return np.concatenate(jacobians).reshape(len(x), -1, 3, 4)

    def _differentiate(self, field: Field, x: Array, whole: bool) -> tuple[Array, Array]:
        table, pull_back = field.linearise(x)
        maps, derivatives = self._kernel.differentiate(table, whole)
        return maps, pull_back(derivatives.reshape(*derivatives.shape[:2], -1)).reshape(
            len(x), *maps.shape
        )


def _sensitivity(left: Array, block: Array, right: Array, repeats: int) -> Array:
    """The derivative of left × blockⁿ × right in the block's entries, by doubling.

    Its axes are (scenario, entry of the block, entry of the result).
    """
    single = np.einsum("sai,sjb->sabij", left, right).reshape(len(block), 12, *block.shape[1:])
    once = np.ascontiguousarray(block.swapaxes(1, 2))[:, None]
    total, power = single, once
    for bit in bin(repeats)[3:]:
        total, power = power @ total + total @ power, power @ power
        if bit == "1":
            total, power = once @ total + single @ power, power @ once
    return total[:, :, :-1].reshape(len(block), 12, -1).swapaxes(1, 2)


class PartlyFixed:
    """A model with some of its variables held at their values in `x`."""

    def __init__(self, model: Model, x: Array, is_free: NDArray[np.bool_]) -> None:
        self._model, self._x, self._is_free = model, x, is_free

    def whole(self, free: Array) -> Array:
        x = self._x.copy()
        x[self._is_free] = free
        return x

    def maps(self, x: Array) -> Array:
        return self._model.maps(self.whole(x))

    def jacobian(self, x: Array) -> Array:
        return self._model.jacobian(self.whole(x))[self._is_free]
