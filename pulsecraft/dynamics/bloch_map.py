"""What a sequence does to the Bloch vector, and how far that is from a target."""

from dataclasses import dataclass

import numpy as np

from pulsecraft.base.arrays import Array
from pulsecraft.sequence.target import StateTransfer, Target, as_target


@dataclass(frozen=True, eq=False)
class BlochMap:
    """The noise-averaged map ζ → matrix ζ + shift of the Bloch vector, as `evolve` returns it.

    An error is 1 - fidelity. For a state transfer both errors are that of its one initial
    state.

    Args:
        matrix: The 3 × 3 matrix E. Leading axes run over scenarios.
        shift: The three components that T1 adds, with the same leading axes.

    Examples:
        >>> pc.evolve(pc.decoupling("Hahn", "1 us"), detuning=[0, 1e6]).matrix.shape
        (2, 3, 3)
    """

    matrix: Array
    shift: Array

    @classmethod
    def from_affine(cls, maps: Array) -> "BlochMap":
        """From 3 × 4 matrices whose last column is the shift."""
        return cls(maps[..., :3], maps[..., 3])

    def average_error(self, target: Target | str) -> Array:
        """The mean error over pure initial states: 1/2 - tr(E Gᵀ)/6, for a gate G.

        Args:
            target: A `Gate`, a gate's name or a `StateTransfer`.

        Returns:
            The error in each scenario.

        Examples:
            >>> import numpy as np
            >>> dephased = pc.BlochMap(np.diag([0.4, 0.4, 1]), np.zeros(3))
            >>> round(float(dephased.average_error("I")), 6)
            0.2
        """
        target = as_target(target)
        if isinstance(target, StateTransfer):
            return self.worst_error(target)
        return np.maximum(0.5 - (self.matrix * target.rotation).sum(axis=(-1, -2)) / 6, 0)

    def worst_error(self, target: Target | str) -> Array:
        """The error of the worst initial state: 1/2 - λmin(sym(Gᵀ E))/2 when there is no shift.

        Args:
            target: A `Gate`, a gate's name or a `StateTransfer`.

        Returns:
            The error in each scenario.

        Examples:
            >>> import numpy as np
            >>> dephased = pc.BlochMap(np.diag([0.4, 0.4, 1]), np.zeros(3))
            >>> round(float(dephased.worst_error("I")), 6)
            0.3
        """
        initial, wanted = self.worst_state(target)
        reached = (self.matrix @ initial[..., None])[..., 0] + self.shift
        return np.maximum(0.5 - 0.5 * (wanted * reached).sum(axis=-1), 0)

    def worst_state(self, target: Target | str) -> tuple[Array, Array]:
        """The initial state with the largest error.

        Args:
            target: A `Gate`, a gate's name or a `StateTransfer`.

        Returns:
            Its Bloch vector, and where that should have ended. For a gate there is a pair for
            each scenario, and for a state transfer the one pair.

        Examples:
            >>> import numpy as np
            >>> dephased = pc.BlochMap(np.diag([0.4, 0.4, 1]), np.zeros(3))
            >>> initial, wanted = dephased.worst_state("I")
            >>> bool(abs(initial[2]) < 1e-9)  # on the equator
            True
        """
        target = as_target(target)
        if isinstance(target, StateTransfer):
            return np.array(target.initial), np.array(target.final)
        rotation = target.rotation
        deviation = np.eye(3) - rotation.T @ self.matrix
        quadratic = (deviation + deviation.swapaxes(-1, -2)) / 4
        initial = _maximum_on_sphere(quadratic, -self.shift @ rotation / 4)
        return initial, initial @ rotation.T


def _maximum_on_sphere(quadratic: Array, linear: Array) -> Array:
    """The unit vector v that maximises vᵀ quadratic v + 2 linear·v.

    This is the trust-region subproblem (Moré and Sorensen, 1983). Its secular equation, in the
    eigenvectors of `quadratic`, is solved by bisection.
    """
    values, vectors = np.linalg.eigh(quadratic)
    if not linear.any():
        return vectors[..., -1]
    # v_k = b_k / (μ - λ_k), for the μ above every λ that makes it a unit vector.
    b = (linear[..., None, :] @ vectors)[..., 0, :]
    below_top = values[..., -1:] - values
    low = np.zeros_like(values[..., :1])
    high = np.linalg.norm(b, axis=-1, keepdims=True) + 1e-200
    for _ in range(60):
        middle = (low + high) / 2
        is_long = ((b / (middle + below_top)) ** 2).sum(axis=-1, keepdims=True) > 1
        low, high = np.where(is_long, middle, low), np.where(is_long, high, middle)
    state = b / (high + below_top)
    # Normalising sets the last component. That also covers b with none (the hard case).
    rest = np.sqrt(np.maximum(1 - (state[..., :2] ** 2).sum(axis=-1), 0))
    state[..., 2] = np.copysign(rest, b[..., 2])
    return (vectors @ state[..., None])[..., 0]
