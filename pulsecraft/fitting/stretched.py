"""A stretched exponential through one decay: its amplitude and floor, with no noise model."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from pulsecraft.base.arrays import Array

_LEAST_SCATTER = 0.003  # of the amplitude: no real decay is a stretched exponential to better
_USUAL_POWER, _POWER_SPREAD = 1.5, 0.7  # the prior on the stretching power, and on its logarithm


@dataclass(frozen=True)
class Stretched:
    """signal = floor + amplitude × exp(-(t/T)^p), and how far to trust it."""

    amplitude: float
    floor: float
    top_error: float
    floor_error: float
    scatter: float  # the rms residual
    highest: float  # coherence: at the first point, unless that lies in a dip
    lowest: float
    is_floor_fitted: bool

    @property
    def top(self) -> float:
        return self.floor + self.amplitude

    @property
    def shows_decay(self) -> bool:
        return abs(self.amplitude) * (self.highest - self.lowest) > 2 * self.scatter


def fit_stretched(
    time: Array, signal: Array, weight: Array, lines: Array, floor: float | None
) -> Stretched:
    """The best stretched exponential times `lines`, on a given floor or on a fitted one."""
    size = float(np.abs(signal).max()) or 1.0
    weight = weight / np.sqrt(np.mean(weight**2))
    target = weight * (signal - (floor or 0)) / size
    log_time = (
        np.log(np.maximum(time / time.max(), 1e-30)) if time.any() else np.full(len(time), -70)
    )

    def decay(shape: Array) -> Array:
        return lines * np.exp(-np.exp(np.minimum(np.exp(shape[1]) * (log_time - shape[0]), 6)))

    def basis(shape: Array) -> Array:
        return np.column_stack([weight * decay(shape), *([weight] if floor is None else [])])

    def linear(shape: Array) -> Array:
        return np.linalg.lstsq(basis(shape), target, rcond=1e-9)[0]

    def residuals(shape: Array, scatter: float) -> Array:
        prior = scatter * (shape[1] - np.log(_USUAL_POWER)) / _POWER_SPREAD
        return np.append(basis(shape) @ linear(shape) - target, prior)

    # A decay that is over before the first point would leave the amplitude without bound.
    bounds = [log_time[time > 0].min(initial=0) - 0.5, np.log(0.5)], [4.0, np.log(6)]
    starts = [np.array([t, np.log(_USUAL_POWER)]) for t in np.linspace(bounds[0][0] + 0.1, 3, 25)]
    shape, scatter = min(starts, key=lambda start: np.sum(residuals(start, 0) ** 2)), 0.0
    for _ in range(2):  # the first pass finds the scatter, which weighs the prior
        shape = least_squares(residuals, shape, bounds=bounds, args=(scatter,), max_nfev=40).x
        squares = np.sum(residuals(shape, 0) ** 2) / max(len(time) - 4, 1)
        scatter = max(float(np.sqrt(squares)), _LEAST_SCATTER * np.ptp(signal) / size, 1e-12)

    amplitude, *fitted_floor = linear(shape)
    slopes = [
        (decay(shape + step) - decay(shape)) * weight * amplitude / 1e-6
        for step in 1e-6 * np.eye(2)
    ]
    jacobian = np.column_stack([basis(shape), *slopes]) / scatter
    information = jacobian.T @ jacobian
    information[-1, -1] += _POWER_SPREAD**-2
    information += np.diag(1e-12 * information.diagonal() + 1e-6)
    covariance = np.linalg.inv(information)[:-2, :-2]
    return Stretched(
        amplitude=size * amplitude,
        floor=size * fitted_floor[0] if floor is None else floor,
        top_error=size * np.sqrt(abs(covariance.sum())),
        floor_error=size * np.sqrt(abs(covariance[1, 1])) if floor is None else 0.0,
        scatter=size * scatter,
        highest=decay(shape).max(),
        lowest=decay(shape).min(),
        is_floor_fitted=floor is None,
    )
