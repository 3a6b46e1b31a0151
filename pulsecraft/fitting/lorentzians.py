"""Fitting a sum of Lorentzians, Σ height / (1 + (f / corner)²), to the relative miss.

Any peaks were found beforehand, and are held fixed: the model is the sum plus the peaks.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares, linprog, minimize, nnls

from pulsecraft.base.arrays import Array
from pulsecraft.fitting.binning import Points
from pulsecraft.noise.fluctuator import Fluctuator

# The factors by which a corner may lie outside the band. At the last, a white floor is flat
# to 0.04%.
_CORNER_MARGINS = (2.0, 4.0, 8.0, 16.0, 50.0)
SCATTER_FLOOR = 0.01  # keeps the best-measured bins from deciding a noisy fit alone


class Terms(NamedTuple):
    corners: Array
    heights: Array

    def __call__(self, frequency: Array) -> Array:
        return _lorentzians(frequency, self.corners) @ self.heights

    def fluctuator(self, states: int) -> Fluctuator:
        """With `states` states: any beyond those the terms need carry no variance."""
        spare = (0, states - 1 - len(self.corners))
        rates = 2 * np.pi * self.corners
        variances = np.pad(self.heights * rates / 4, spare)
        return Fluctuator.from_lorentzians(np.pad(rates, spare, mode="median"), variances)


def closest_sum(points: Points) -> Terms:
    """A robust fit with any number of terms, which ignores the points that no sum can follow.

    It is iteratively reweighted non-negative least squares, on a fixed grid of corners.
    """
    corners = _corner_grid(points)
    shapes, tolerance = _lorentzians(points.frequency, corners), _tolerance(points)
    heights = _weighted_nnls(
        shapes, points.density - points.lines, 1 / (points.density * tolerance)
    )
    # An L1 loss first, and then Cauchy's loss, which gives outliers almost no weight.
    for power in [0.5] * 20 + [1.0] * 15:
        model = shapes @ heights + points.lines
        miss = np.log(points.density / model)
        weights = 1 / (model * tolerance * np.maximum(np.abs(miss) / tolerance / 2.5, 1) ** power)
        wanted = np.where(np.abs(miss) < 2.5 * tolerance, points.density, model * (1 + miss))
        heights = (heights + _weighted_nnls(shapes, wanted - points.lines, weights)) / 2
    return Terms(corners, heights)


def least_possible_miss(points: Points) -> float:
    """The minimax miss with any number of terms: a linear programme over a grid of corners."""
    shapes = _lorentzians(points.frequency, _corner_grid(points)) / points.density[:, None]
    shapes /= shapes.max(axis=0)
    ones = np.ones((len(shapes), 1))
    cost = np.append(np.zeros(shapes.shape[1]), 1)
    left = 1 - points.lines / points.density
    result = linprog(cost, np.block([[shapes, -ones], [-shapes, -ones]]), np.r_[left, -left])
    return float(result.fun) if result.success else 1.0


def total(terms: Terms, points: Points) -> Array:
    """The model's density at the points, peaks included."""
    return terms(points.frequency) + points.lines


def whittle_residuals(log: Array) -> tuple[Array, Array]:
    """The signed root of Whittle's deviance, and its slope, at each log(model / data).

    The deviance, 2 (r - 1 - log r) with r = data/model, is unbiased on a periodogram.
    """
    log = np.where(np.abs(log) < 1e-6, 1e-6, log)
    root = np.sign(log) * np.sqrt(2 * (np.expm1(-log) + log))
    return root, -np.expm1(-log) / root


class Fitter:
    """Fits a given number of terms: by likelihood if the points scatter, otherwise by minimax.

    `unlimited` is the fit with any number of terms, from `closest_sum`.
    """

    def __init__(self, points: Points, unlimited: Terms) -> None:
        self.points, self.unlimited = points, unlimited
        self.is_noisy = bool(points.scatter.max() > SCATTER_FLOOR)
        self._tolerance = _tolerance(points) if self.is_noisy else np.ones(len(points.frequency))

    def initial_fit(self, count: int) -> Terms:
        """The least-squares fit, from the better of two starts."""
        frequency, density, _, lines = self.points
        edges = np.geomspace(frequency[0] / 2, frequency[-1] * 2, 2 * count + 1)
        fits = []
        for corners in (edges[1::2], self._merged_corners(count)):
            shapes = _lorentzians(frequency, corners)
            heights = _weighted_nnls(shapes, density - lines, 1 / (density * self._tolerance))
            heights = np.maximum(heights, 0.01 * (density[:, None] / shapes).min(axis=0))
            fits.append(
                self._least_squares(
                    Terms(corners, heights), _CORNER_MARGINS[-1], _CORNER_MARGINS[-1]
                )
            )
        return min(fits, key=self.sum_of_squares)

    def refined(self, terms: Terms, below: float = 50.0, above: float = 50.0) -> Terms:
        """The final fit, with corners at most the factors `below` and `above` outside the band."""
        return (self._least_squares if self.is_noisy else self._minimax)(terms, below, above)

    def with_corners_near_band(self, terms: Terms) -> Terms:
        """An equally good fit with its corners nearest the band, since fast rates slow a design."""
        allowed = self.cost(terms) + 2 if self.is_noisy else 1.01 * self.cost(terms) + 2e-4
        low, high = self.points.frequency[[0, -1]]
        margins = [_CORNER_MARGINS[-1], _CORNER_MARGINS[-1]]
        for side in (1, 0):
            for margins[side] in _CORNER_MARGINS:
                if (low / terms.corners.min(), terms.corners.max() / high)[side] <= margins[side]:
                    break
                trial = self.refined(self._least_squares(terms, *margins), *margins)
                if self.cost(trial) <= allowed:
                    terms = trial
                    break
        return terms

    def sum_of_squares(self, terms: Terms) -> float:
        return float(np.sum(self._residual(total(terms, self.points))[0] ** 2))

    def cost(self, terms: Terms) -> float:
        """χ² if the points scatter, otherwise the largest relative miss."""
        if self.is_noisy:
            return self.sum_of_squares(terms)
        return float(np.abs(total(terms, self.points) / self.points.density - 1).max())

    def _residual(self, model: Array) -> tuple[Array, Array]:
        """The residuals, and their derivatives in the logarithm of the model."""
        log = np.log(model / self.points.density)
        if not self.is_noisy:
            return log, np.ones_like(log)
        root, slope = whittle_residuals(log)
        return root / self._tolerance, slope / self._tolerance

    def _model(self, x: Array) -> tuple[Array, Array]:
        """The sum, and its derivatives in the log corners and log heights."""
        corners, heights = np.exp(x).reshape(2, -1)
        shapes = _lorentzians(self.points.frequency, corners)
        parts = shapes * heights
        return parts.sum(axis=1) + self.points.lines, np.hstack([2 * parts * (1 - shapes), parts])

    def _start(self, terms: Terms, below: float, above: float) -> tuple[Array, Array, Array]:
        frequency, density, *_ = self.points
        lower = np.log([frequency[0] / below, density.min() * 1e-9]).repeat(len(terms.corners))
        upper = np.log([frequency[-1] * above, density.max() * 1e5]).repeat(len(terms.corners))
        corners = np.maximum(terms.corners, frequency[0] / below)
        x = np.log([corners, terms.heights * (terms.corners / corners) ** 2]).ravel()
        return np.clip(x, lower + 1e-9, upper - 1e-9), lower, upper

    def _least_squares(self, terms: Terms, below: float, above: float) -> Terms:
        def residual(x: Array) -> Array:
            return self._residual(self._model(x)[0])[0]

        def jacobian(x: Array) -> Array:
            model, derivatives = self._model(x)
            return derivatives * (self._residual(model)[1] / model)[:, None]

        x, *bounds = self._start(terms, below, above)
        found = least_squares(residual, x, jacobian, bounds, ftol=1e-5, max_nfev=80)
        return Terms(*np.exp(found.x).reshape(2, -1))

    def _minimax(self, terms: Terms, below: float, above: float) -> Terms:
        """Minimise t subject to |model/data - 1| ≤ t at every point, by SLSQP."""
        # The last variable is t, in units of the starting miss.
        x, lower, upper = self._start(terms, below, above)
        terms, density = Terms(*np.exp(x).reshape(2, -1)), self.points.density
        if (unit := self.cost(terms)) < 1e-5:
            return terms

        def slacks(z: Array) -> Array:
            miss = (self._model(z[:-1])[0] / density - 1) / unit
            return z[-1] + np.append(miss, -miss)

        def jacobian(z: Array) -> Array:
            derivatives = self._model(z[:-1])[1] / (unit * density[:, None])
            return np.column_stack(
                [np.vstack([derivatives, -derivatives]), np.ones(2 * len(derivatives))]
            )

        last = np.eye(len(x) + 1)[-1]
        found = minimize(
            lambda z: (z[-1], last),
            np.append(x, 1),
            jac=True,
            method="SLSQP",
            bounds=[*zip(lower, upper, strict=True), (0, None)],
            constraints={"type": "ineq", "fun": slacks, "jac": jacobian},
            options={"maxiter": 60, "ftol": 1e-4},
        )
        return min(terms, Terms(*np.exp(found.x[:-1]).reshape(2, -1)), key=self.cost)

    def _merged_corners(self, count: int) -> Array:
        """`count` corners, by merging neighbours in the unlimited fit by Ward's criterion."""
        parts = _lorentzians(self.points.frequency, self.unlimited.corners) * self.unlimited.heights
        share = (parts / parts.sum(axis=1, keepdims=True)).max(axis=0) + 1e-9
        place = np.log(self.unlimited.corners)
        while len(place) > count:
            pair = share[:-1] + share[1:]
            k = int(np.argmin(share[:-1] * share[1:] / pair * np.diff(place) ** 2))
            place[k], share[k] = share[k : k + 2] @ place[k : k + 2] / pair[k], pair[k]
            place, share = np.delete(place, k + 1), np.delete(share, k + 1)
        return np.exp(place)


def _lorentzians(frequency: Array, corners: Array) -> Array:
    return 1 / (1 + (frequency[:, None] / corners) ** 2)


def _corner_grid(points: Points) -> Array:
    low, high = (
        points.frequency[0] / _CORNER_MARGINS[-1],
        points.frequency[-1] * _CORNER_MARGINS[-1],
    )
    return np.geomspace(low, high, int(8 * np.log10(high / low)))


def _tolerance(points: Points) -> Array:
    return np.maximum(points.scatter, SCATTER_FLOOR)


def _weighted_nnls(shapes: Array, wanted: Array, weights: Array) -> Array:
    weighted = shapes * weights[:, None]
    size = np.linalg.norm(weighted, axis=0)
    # Slight Tikhonov regularisation keeps nearly equal columns from making the solver cycle.
    matrix = np.vstack([weighted / size, 1e-5 * np.eye(len(size))])
    return nnls(matrix, np.pad(wanted * weights, (0, len(size))), maxiter=100 * len(size))[0] / size
