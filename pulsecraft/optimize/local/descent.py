"""The local optimiser: an interior-point SQP step that exploits the objective's structure.

The stiff curvature (the coherent miss and the maximum) comes exactly from the Jacobian, and BFGS
learns only the gentle rest. A second-order correction keeps long steps on the floor of the curved
valley where the miss vanishes. A step costs one Cholesky factorisation.
"""

import math
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import blas, lapack

from pulsecraft.base.arrays import Array
from pulsecraft.optimize.local.objective import COHERENT, ERROR_FLOOR, Expansion, Objective
from pulsecraft.optimize.local.region import Region
from pulsecraft.sequence.target import Target

_TO_BOUNDARY = 0.99
_LONGEST_STEP = 1.0  # in any one variable, each of which is about a rotation in radians
_PATIENCE = 8
_CORRECTIONS = 2


class Model(Protocol):
    """The 3 × 4 map of each scenario, as a function of the variables."""

    def maps(self, x: Array) -> Array: ...

    def jacobian(self, x: Array) -> Array:
        """With the axes (variable, scenario, row, column)."""


class Stage(NamedTuple):
    """One descent. It stops when a few steps together gain less than `tolerance` in log error."""

    power: float
    stiffness: float
    barrier: float
    tolerance: float
    steps: int


class Slopes(NamedTuple):
    """The objective's expansion, carried through to the variables."""

    features: Array  # (scenario, feature, variable)
    gradient: Array
    rows: Array  # (scenario, row, variable); the known curvature is rowsᵀ rows


def slopes_at(point: Expansion, jacobian: Array) -> Slopes:
    count = len(jacobian)
    features = point.chain @ jacobian.reshape(count, -1, 12).transpose(1, 2, 0)
    gradient = point.gradient.ravel() @ features.reshape(-1, count)
    return Slopes(features, gradient, point.rows @ features - point.centring[..., None] * gradient)


class Descent:
    """A point that improves stage by stage, and the curvature learnt on the way."""

    def __init__(self, x: Array, learnt: Array | None = None) -> None:
        self.x = x
        self.learnt = np.asfortranarray(np.eye(len(x)) if learnt is None else learnt)
        self.hessian = self.learnt  # of the last step; as in `learnt`, only the lower half counts
        self.worst = math.inf

    def run(self, model: Model, region: Region, target: Target, stage: Stage) -> None:
        """Descend from `x`, which must lie strictly inside `region`."""
        margins = region.margins(self.x)
        barrier = stage.barrier / max(len(margins), 1)
        search = _LineSearch(
            model, region, Objective(target, stage.power, stage.stiffness), barrier
        )
        here = search.evaluate(self.x, margins)
        slopes = slopes_at(here.expansion, model.jacobian(self.x))
        prices, merits = barrier / margins, [here.merit]
        for _ in range(stage.steps):
            factor = self._factorise(slopes, region, prices, here.margins)
            downhill = region.push(self.x, barrier / here.margins) - slopes.gradient
            step = lapack.dpotrs(factor, downhill, lower=1)[0]
            gain = step @ downhill
            is_done = here.expansion.worst < 10 * ERROR_FLOOR or not gain > 1e-12
            if is_done or not (found := search.along(here, slopes, step, gain, factor)):
                break
            there, length = found
            after = slopes_at(there.expansion, model.jacobian(there.x))
            self._learn(there.x - self.x, length * step, here.expansion, slopes, after)
            wanted = (barrier - prices * region.change(self.x, step)) / here.margins
            central = barrier / there.margins
            prices = np.maximum(np.maximum(wanted, 0.1 * prices), 1e-3 * central)
            prices = np.minimum(prices, 1e6 * central)
            self.x, here, slopes = there.x, there, after
            merits.append(here.merit)
            if len(merits) > _PATIENCE and merits[-1 - _PATIENCE] - here.merit < stage.tolerance:
                break
        self.worst = here.expansion.worst

    def restricted(self, x: Array, kept: NDArray[np.bool_]) -> "Descent":
        """A descent from `x` in the `kept` variables alone, which keeps what was learnt."""
        return Descent(x, self.learnt[np.ix_(kept, kept)])

    def _factorise(self, slopes: Slopes, region: Region, prices: Array, margins: Array) -> Array:
        rows = slopes.rows.reshape(-1, len(self.x))
        for ridge in (0, 1e-13, 1e-10, 1e-6, 1):
            if ridge and lapack.dpotrf(self.learnt, lower=1)[1]:
                self.learnt = np.eye(len(self.x), order="F")  # rounding has made it indefinite
            self.hessian = blas.dsyrk(1.0, rows.T, 1.0, self.learnt, lower=1)
            region.curvature(self.x, prices, margins, self.hessian.T)
            if ridge:
                self.hessian.flat[:: len(self.x) + 1] += ridge * self.hessian.diagonal().max()
            factor, failed = lapack.dpotrf(self.hessian, lower=1, clean=0)
            if not failed:
                break
        return factor

    def _learn(
        self, moved: Array, step: Array, point: Expansion, before: Slopes, after: Slopes
    ) -> None:
        """Damped BFGS on the features' own curvature, weighted as the step predicted."""
        predicted = before.rows @ step
        weights = point.gradient * (1 - (predicted * point.centring).sum())
        weights = (weights + (predicted[:, None] @ point.rows)[:, 0]).ravel()
        change = weights @ (after.features - before.features).reshape(len(weights), -1)
        expected = blas.dsymv(1.0, self.learnt, moved, lower=1)
        assumed, seen = moved @ expected, moved @ change
        if not assumed > 1e-30:
            return
        if seen < 0.2 * assumed:  # Powell's damping keeps the matrix positive definite
            share = 0.8 * assumed / (assumed - seen)
            change, seen = share * change + (1 - share) * expected, 0.2 * assumed
        if seen < assumed:  # BFGS is slow to unlearn too much curvature, so shrink all of it
            shrink = max(seen / assumed, 0.85)
            self.learnt *= shrink
            expected, assumed = shrink * expected, shrink * assumed
        blas.dsyr(1 / seen, change, a=self.learnt, lower=1, overwrite_a=1)
        blas.dsyr(-1 / assumed, expected, a=self.learnt, lower=1, overwrite_a=1)


class _Point(NamedTuple):
    x: Array
    margins: Array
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
        self._radius = _LONGEST_STEP

    def evaluate(self, x: Array, margins: Array) -> _Point:
        expansion = self._objective(self._model.maps(x))
        return _Point(
            x, margins, expansion, expansion.value - self._barrier * np.log(margins).sum()
        )

    def along(
        self, here: _Point, slopes: Slopes, step: Array, gain: float, factor: Array
    ) -> tuple[_Point, float] | None:
        """A better point along `step`, whose slope is `gain`, and the share of the step taken."""
        size = float(np.abs(step).max())
        reach = _TO_BOUNDARY * self._region.reach(here.x, step, here.margins)
        length = min(1.0, reach, self._radius / size)
        for attempt in range(12):
            best = self._corrected(here, slopes, length * step, length * gain, factor)
            if here.merit - best.merit > 1e-3 * length * gain:
                wider = 1.5 * length * size if attempt else max(self._radius, 2 * length * size)
                self._radius = min(wider, _LONGEST_STEP)
                return best, length
            length *= 0.35
        return None

    def _corrected(
        self, here: _Point, slopes: Slopes, step: Array, gain: float, factor: Array
    ) -> _Point:
        """Take `step`, then undo the coherent miss that its curvature brought, while that pays."""
        x, best = here.x + step, here._replace(merit=math.inf)
        for corrections_left in range(_CORRECTIONS, -1, -1):
            margins = self._region.margins(x)
            if (
                not margins.min(initial=1) > 0
                or not (there := self.evaluate(x, margins)).merit < best.merit
            ):
                break
            best = there
            if not corrections_left or here.merit - there.merit > 0.25 * gain:
                break
            drift = there.expansion.features - here.expansion.features - slopes.features @ step
            miss = (here.expansion.rows[:, COHERENT] @ drift[..., None]).ravel()
            if miss @ miss < 0.4 * (there.merit - here.merit + gain / 2):
                break
            pull = miss @ slopes.rows[:, COHERENT].reshape(-1, len(x))
            back = -lapack.dpotrs(factor, pull, lower=1)[0]
            x = x + back * min(1.0, 0.9 * self._region.reach(x, back, margins))
        return best
