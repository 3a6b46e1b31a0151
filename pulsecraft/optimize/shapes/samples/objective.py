"""The quantity minimised for free samples: log (Σ (w e)ᵖ)^(1/p), over scenarios' errors e."""

import math

import numpy as np

from pulsecraft.base.arrays import Array, Counts, Mask, Samples
from pulsecraft.dynamics.compiling import compiled
from pulsecraft.dynamics.gradients import Targets
from pulsecraft.dynamics.kernels import kernel_for
from pulsecraft.job import Job
from pulsecraft.noise.fluctuator import Fluctuator
from pulsecraft.optimize.local.stepped_field import SteppedField
from pulsecraft.optimize.shapes.samples.pieces import Pieces

_FLOOR = 1e-13  # keeps the logarithm finite where rounding is all that is left


class SampleObjective:
    """The objective as a function of the variables of `pieces`. With `power` 1 it is the mean.

    `signs` are as in `Targets`, one for each band. `power` is a power of two.
    """

    def __init__(
        self,
        job: Job,
        noise: Fluctuator,
        pieces: Pieces,
        field: SteppedField,
        scenarios: Array,
        tolerance: float,
        signs: tuple[int, ...] = (),
    ) -> None:
        ensemble, (offsets, drives, weights) = job.ensemble, scenarios.T
        choices = tuple(band.target for band in ensemble.bands)
        targets = Targets(choices, ensemble.band_indices(offsets), signs)
        kernel = kernel_for(noise, offsets, job.rabi_frequency * (1 + drives))
        self._evolution = kernel.error_gradient(targets, field.durations, tolerance)
        self._field, self._weights = field, np.ascontiguousarray(weights)
        self._places, self._peak = pieces.runs[1], pieces.peak
        self._runs = np.zeros(len(pieces.runs[0]), complex)
        self._tangents = np.empty(len(self._places), complex)
        self.power = 1
        self.is_free: Mask | None = None

    def errors(self, x: Array) -> Array:
        """The weighted error in each scenario."""
        return self._weights * self._plain_errors(x)

    def __call__(self, x: Array) -> tuple[float, Array]:
        shares, gradient = self._plain_errors(x), np.empty(len(x))
        value = _log_norm(shares, self._weights, self.power)
        by_run = self._field.pull_back(self._evolution.gradient(shares))
        _polar_gradient(by_run, self._runs, self._places, self._tangents, gradient)
        return value, gradient if self.is_free is None else gradient * self.is_free

    def _plain_errors(self, x: Array) -> Array:
        _polar(x, self._peak, self._places, self._runs, self._tangents)
        return self._evolution.errors(self._field.drive(self._runs))


@compiled
def _polar(x: Array, peak: float, places: Counts, runs: Samples, tangents: Samples) -> None:
    """Fill in each piece's drive, and its derivative in u."""
    for k in range(len(places)):
        phase = x[len(places) + k]
        axis = complex(peak * math.cos(phase), peak * math.sin(phase))
        runs[places[k]], tangents[k] = math.sin(x[k]) * axis, math.cos(x[k]) * axis


@compiled
def _polar_gradient(
    by_run: Samples, runs: Samples, places: Counts, tangents: Samples, gradient: Array
) -> None:
    for k in range(len(places)):
        own = by_run[places[k]]
        gradient[k] = (own * tangents[k].conjugate()).real
        gradient[len(places) + k] = (own * runs[places[k]].conjugate()).imag


@compiled
def _log_norm(errors: Array, weights: Array, power: int) -> float:
    """The objective. `errors` is overwritten with its derivative in each."""
    worst = total = 0.0
    for k in range(len(errors)):
        worst = max(worst, weights[k] * (errors[k] + _FLOOR))
    for k in range(len(errors)):
        error = errors[k] + _FLOOR
        term, done = weights[k] * error / worst, 1
        while done < power:
            term, done = term * term if term > 1e-20 else 0.0, 2 * done
        total += term
        errors[k] = term / error
    for k in range(len(errors)):
        errors[k] /= total
    return math.log(worst) + math.log(total) / power
