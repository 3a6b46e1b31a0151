"""Least squares for the lines' frequencies, widths and strengths, and their uncertainties.

`lines` is always an array with one row for each line: its frequency, width and rms, in Hz.
"""

from typing import NamedTuple, Protocol

import numpy as np
from scipy.optimize import least_squares

from pulsecraft.base.arrays import Array
from pulsecraft.fitting.peaks.found import FittedPeak

FREQUENCY, WIDTH, RMS = range(3)
NO_LINES = np.zeros((0, 3))
_TWO_SIGMA = 4.0  # in χ²


class Model(Protocol):
    """Data under some lines and the smooth background that then fits best."""

    def residuals(self, lines: Array) -> Array: ...

    def jacobian(self, lines: Array, which: list[int]) -> Array:
        """By the frequency, width and rms of each line in `which`, as the background follows."""

    def resolution(self, frequency: float) -> float:
        """About the narrowest width that the data can tell there, in Hz."""

    def widths(self, frequency: float) -> tuple[float, float]:
        """The least and the greatest width that a line there may have, in Hz."""


class Refined(NamedTuple):
    lines: Array
    cost: float


def refined(
    model: Model, lines: Array, only: int | None = None, held: int | None = None, steps: int = 25
) -> Refined:
    """The best lines near these. `only` one of them may move, and its column `held` may not."""
    which = list(range(len(lines))) if only is None else [only]
    frequency, width, rms = lines[which].T
    blur = np.array([model.resolution(at) for at in frequency])
    least, most = np.transpose([model.widths(at) for at in frequency])
    width = np.clip(width, least, most)
    # In these variables a step of 1 is a large one, whether or not the line is resolved.
    unit = np.minimum(width + blur, frequency / 4)
    start = np.column_stack([frequency / unit, np.log(width + blur), np.log(rms)])
    lower = np.column_stack([0.6 * frequency / unit, np.log(least + blur), np.log(rms) - 7])
    upper = np.column_stack([1.5 * frequency / unit, np.log(most + blur), np.log(rms) + 7])
    is_free = np.tile(np.arange(3) != held, (len(which), 1))

    def moved(change: Array) -> Array:
        x, result = start.copy(), lines.copy()
        x[is_free] += change
        result[which] = np.column_stack([x[:, 0] * unit, np.exp(x[:, 1]) - blur, np.exp(x[:, 2])])
        return result

    def jacobian(change: Array) -> Array:
        here = moved(change)
        slopes = np.column_stack([unit, here[which, WIDTH] + blur, here[which, RMS]])
        return np.asarray((model.jacobian(here, which) * slopes.ravel())[:, is_free.ravel()])

    found = least_squares(
        lambda change: model.residuals(moved(change)),
        np.zeros(is_free.sum()),
        jacobian,
        (np.minimum(lower - start, 0)[is_free], np.maximum(upper - start, 1e-9)[is_free]),
        method="dogbox",
        ftol=1e-4,
        max_nfev=steps,
    )
    return Refined(moved(found.x), 2 * float(found.cost))


def measured(model: Model, lines: Array, index: int, variance: float) -> FittedPeak:
    """One of the best `lines` with its uncertainties, for residuals of this `variance`.

    Width and rms can trade against each other far from linearly. So each is moved until χ², with
    the rest refitted, has risen by 4, and its uncertainty is half the longer of the two ways.
    """
    jacobian = model.jacobian(lines, list(range(len(lines))))
    size = np.linalg.norm(jacobian, axis=0) + 1e-300
    information = (jacobian / size).T @ (jacobian / size) + 1e-12 * np.eye(len(size))
    errors = (np.sqrt(variance * np.linalg.inv(information).diagonal()) / size).reshape(-1, 3)
    frequency, width, rms = lines[index].tolist()
    best = float(np.sum(model.residuals(lines) ** 2))

    def rise(column: int, value: float) -> float:
        trial = lines.copy()
        trial[index, column] = value
        return (refined(model, trial, index, column, steps=10).cost - best) / variance

    def reach(column: int, end: float) -> float:
        """How far toward `end` the data allow, by secant steps on the root of the rise."""
        here = lines[index, column]
        room = abs(end - here)
        scale = here + (model.resolution(frequency) if column == WIDTH else 0)
        step = min(2 * errors[index, column], 0.7 * scale, room)
        for _ in range(5):
            found = rise(column, here + np.copysign(step, end - here)) if step else 0.0
            factor = float(np.clip(np.sqrt(_TWO_SIGMA / max(found, 1e-9)), 0.3, 2.5))
            step, previous = min(step * factor, room), step
            if 0.8 * previous <= step <= 1.25 * previous:
                break
        return float(step)

    least, most = model.widths(frequency)
    narrower, wider = reach(WIDTH, min(least, width)), reach(WIDTH, max(most, width))
    weaker, stronger = reach(RMS, rms / 20), reach(RMS, 20 * rms)
    is_resolved = width - narrower > 1.001 * least
    # Lines that overlap share an uncertainty, which the steps above leave out.
    shared = errors[index] if len(lines) > 1 and is_resolved else np.zeros(3)
    return FittedPeak(
        frequency,
        width,
        rms,
        frequency_error=float(errors[index, FREQUENCY]),
        width_error=max(narrower / 2, wider / 2, float(shared[WIDTH])),
        rms_error=max(weaker / 2, stronger / 2, float(shared[RMS])),
        width_limit=None if is_resolved else width + wider,
    )


def off_background(columns: Array, background: Array) -> Array:
    """What is left of `columns` once the columns of `background` have taken their share."""
    if not background.size:
        return columns
    basis, sizes, _ = np.linalg.svd(background, full_matrices=False)
    basis = basis[:, sizes > 1e-9 * sizes[0]]
    return np.asarray(columns - basis @ (basis.T @ columns))
