"""The local optimiser: a primal-dual interior-point method with a structured quasi-Newton step.

It minimises f(x) - μ Σ log s(x), for the objective f and the slacks s of the limits. Step d solves

    (RᵀR + B + Σ (λ/s) ∇s ∇sᵀ) d = -∇f + μ Σ ∇s / s,

where λ are the multipliers. RᵀR is the Gauss-Newton curvature of the coherent error and of the
maximum, known exactly from the Jacobian. B is a damped BFGS estimate of the small remainder. A
second-order correction keeps long steps in the curved valley where the coherent error vanishes.
See Nocedal and Wright, Numerical Optimization, chapters 10, 18 and 19.
"""

import math
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import blas, lapack

from pulsecraft.base.arrays import Array
from pulsecraft.optimize import settings
from pulsecraft.optimize.local.objective import COHERENT, ERROR_FLOOR, Expansion, Objective
from pulsecraft.optimize.local.region import Region
from pulsecraft.optimize.settings import Stage


class Model(Protocol):
    """The 3 × 4 map of each scenario, as a function of the variables."""

    def maps(self, x: Array) -> Array: ...

    def jacobian(self, x: Array) -> Array:
        """With the axes (variable, scenario, row, column)."""


class Linearisation(NamedTuple):
    """The objective's expansion, carried through to the variables."""

    features: Array  # (scenario, feature, variable)
    gradient: Array
    rows: Array  # (scenario, row, variable); the known curvature is rowsᵀ rows


def linearise(point: Expansion, jacobian: Array) -> Linearisation:
    count = len(jacobian)
    features = point.chain @ jacobian.reshape(count, -1, 12).transpose(1, 2, 0)
    gradient = point.gradient.ravel() @ features.reshape(-1, count)
    return Linearisation(
        features, gradient, point.rows @ features - point.centring[..., None] * gradient
    )


class Descent:
    """A point that improves stage by stage, and the curvature that BFGS finds on the way."""

    def __init__(self, x: Array, bfgs: Array | None = None) -> None:
        self.x = x
        self.bfgs = np.asfortranarray(np.eye(len(x)) if bfgs is None else bfgs)
        self.hessian = self.bfgs  # of the last step; as in `bfgs`, only the lower half counts
        self.worst = math.inf

    def run(self, model: Model, region: Region, objective: Objective, stage: Stage) -> None:
        """Descend from `x`, which must lie strictly inside `region`."""
        slacks = region.slacks(self.x)
        barrier = stage.barrier / max(len(slacks), 1)
        search = _LineSearch(model, region, objective, barrier)
        here = search.evaluate(self.x, slacks)
        linear = linearise(here.expansion, model.jacobian(self.x))
        multipliers, merits = barrier / slacks, [here.merit]
        for _ in range(stage.steps):
            factor = self._factorise(linear, region, multipliers, here.slacks)
            minus_gradient = (
                region.weighted_gradient(self.x, barrier / here.slacks) - linear.gradient
            )
            step = lapack.dpotrs(factor, minus_gradient, lower=1)[0]
            gain = step @ minus_gradient
            is_done = here.expansion.worst < 10 * ERROR_FLOOR or not gain > 1e-12
            if is_done or not (found := search.along(here, linear, step, gain, factor)):
                break
            there, length = found
            after = linearise(there.expansion, model.jacobian(there.x))
            self._update_bfgs(there.x - self.x, length * step, here.expansion, linear, after)
            wanted = (barrier - multipliers * region.change(self.x, step)) / here.slacks
            central = barrier / there.slacks
            multipliers = np.maximum(np.maximum(wanted, 0.1 * multipliers), 1e-3 * central)
            multipliers = np.minimum(multipliers, 1e6 * central)
            self.x, here, linear = there.x, there, after
            merits.append(here.merit)
            if (
                len(merits) > settings.PATIENCE
                and merits[-1 - settings.PATIENCE] - here.merit < stage.tolerance
            ):
                break
        self.worst = here.expansion.worst

    def restricted(self, x: Array, kept: NDArray[np.bool_]) -> "Descent":
        """A descent from `x` in the `kept` variables alone, which keeps its BFGS matrix."""
        return Descent(x, self.bfgs[np.ix_(kept, kept)])

    def _factorise(
        self, linear: Linearisation, region: Region, multipliers: Array, slacks: Array
    ) -> Array:
        rows = linear.rows.reshape(-1, len(self.x))
        for ridge in (0, 1e-13, 1e-10, 1e-6, 1):
            if ridge and lapack.dpotrf(self.bfgs, lower=1)[1]:
                self.bfgs = np.eye(len(self.x), order="F")  # rounding has made it indefinite
            self.hessian = blas.dsyrk(1.0, rows.T, 1.0, self.bfgs, lower=1)
            region.curvature(self.x, multipliers, slacks, self.hessian.T)
            if ridge:
                self.hessian.flat[:: len(self.x) + 1] += ridge * self.hessian.diagonal().max()
            factor, failed = lapack.dpotrf(self.hessian, lower=1, clean=0)
            if not failed:
                break
        return factor

    def _update_bfgs(
        self,
        moved: Array,
        step: Array,
        point: Expansion,
        before: Linearisation,
        after: Linearisation,
    ) -> None:
        """Damped BFGS on the features' own curvature, weighted as the step predicted."""
        predicted = before.rows @ step
        weights = point.gradient * (1 - (predicted * point.centring).sum())
        weights = (weights + (predicted[:, None] @ point.rows)[:, 0]).ravel()
        change = weights @ (after.features - before.features).reshape(len(weights), -1)
        expected = blas.dsymv(1.0, self.bfgs, moved, lower=1)
        assumed, seen = moved @ expected, moved @ change
        if not assumed > 1e-30:
            return
        if seen < 0.2 * assumed:  # Powell's damping keeps the matrix positive definite
            share = 0.8 * assumed / (assumed - seen)
            change, seen = share * change + (1 - share) * expected, 0.2 * assumed
        if seen < assumed:  # BFGS is slow to correct too high a curvature, so shrink all of it
            shrink = max(seen / assumed, 0.85)
            self.bfgs *= shrink
            expected, assumed = shrink * expected, shrink * assumed
        blas.dsyr(1 / seen, change, a=self.bfgs, lower=1, overwrite_a=1)
        blas.dsyr(-1 / assumed, expected, a=self.bfgs, lower=1, overwrite_a=1)


class _Point(NamedTuple):
    x: Array
    slacks: Array
    expansion: Expansion
    merit: float


class _LineSearch:
    def __init__(self, model: Model, region: Region, objective: Objective, barrier: float) -> None:
        self._model, self._region, self._objective, self._barrier = (
            model,
            region,
            objective,
            barrier,
        )
        self._radius = settings.LONGEST_STEP

    def evaluate(self, x: Array, slacks: Array) -> _Point:
        expansion = self._objective(self._model.maps(x))
        return _Point(x, slacks, expansion, expansion.value - self._barrier * np.log(slacks).sum())

    def along(
        self, here: _Point, linear: Linearisation, step: Array, gain: float, factor: Array
    ) -> tuple[_Point, float] | None:
        """A better point along `step`, whose slope is `gain`, and the share of the step taken."""
        size = float(np.abs(step).max())
        to_boundary = settings.TO_BOUNDARY * self._region.longest_step(here.x, step, here.slacks)
        length = min(1.0, to_boundary, self._radius / size)
        for attempt in range(12):
            best = self._corrected(here, linear, length * step, length * gain, factor)
            if here.merit - best.merit > 1e-3 * length * gain:
                wider = 1.5 * length * size if attempt else max(self._radius, 2 * length * size)
                self._radius = min(wider, settings.LONGEST_STEP)
                return best, length
            length *= 0.35
        return None

    def _corrected(
        self, here: _Point, linear: Linearisation, step: Array, gain: float, factor: Array
    ) -> _Point:
        """Take `step`, then undo the coherent error that its curvature brought, while that pays."""
        x, best = here.x + step, here._replace(merit=math.inf)
        for corrections_left in range(settings.SECOND_ORDER_CORRECTIONS, -1, -1):
            slacks = self._region.slacks(x)
            if (
                not slacks.min(initial=1) > 0
                or not (there := self.evaluate(x, slacks)).merit < best.merit
            ):
                break
            best = there
            if not corrections_left or here.merit - there.merit > 0.25 * gain:
                break
            drift = there.expansion.features - here.expansion.features - linear.features @ step
            coherent = (here.expansion.rows[:, COHERENT] @ drift[..., None]).ravel()
            if coherent @ coherent < 0.4 * (there.merit - here.merit + gain / 2):
                break
            coherent_gradient = coherent @ linear.rows[:, COHERENT].reshape(-1, len(x))
            back = -lapack.dpotrs(factor, coherent_gradient, lower=1)[0]
            x = x + back * min(1.0, 0.9 * self._region.longest_step(x, back, slacks))
        return best
