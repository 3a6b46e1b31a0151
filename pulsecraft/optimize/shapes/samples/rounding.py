"""Free samples onto the DAC's codes."""

import numpy as np

from pulsecraft.base.arrays import Array, Samples
from pulsecraft.hardware.sampling import carrier, quantise
from pulsecraft.optimize import settings
from pulsecraft.optimize.shapes.samples.descent import SampleDescent, SampleModel


def round_samples(model: SampleModel, x: Array) -> Samples:
    """The window on the codes. Where plain rounding costs, samples are fixed half at a time.

    Those still free then make up for the rounding of the others.
    """
    pieces, count = model.pieces, len(x) // 2
    plain = _on_codes(model, x)
    if count < np.diff(pieces.spans).sum():  # pieces of several samples are plainly rounded
        return plain
    error = model.error(variables_of(model, plain))
    if error < settings.FREE_LOSS_TOLERATED * model.error(x):
        return plain
    is_free = np.ones(count, bool)
    while is_free.sum() > 1:
        fixed = np.tile(np.isin(np.arange(count), np.flatnonzero(is_free)[::2]), 2)
        x = np.where(fixed, variables_of(model, _on_codes(model, x)), x)
        is_free &= ~fixed[:count]
        descent = SampleDescent(model, x, np.tile(is_free, 2))
        descent.over_the_range(settings.AFTER_FIXING_SAMPLES)
        x = descent.x
    stepwise = _on_codes(model, x)
    return stepwise if model.error(variables_of(model, stepwise)) < error else plain


def _on_codes(model: SampleModel, x: Array) -> Samples:
    hardware, samples = model.job.hardware, np.repeat(*model.pieces.drive(x))
    rounded = quantise(samples * carrier(len(samples), hardware), hardware.full_scale)
    if hardware.min_gap or hardware.min_pulse:  # a zero within a pulse would count as a gap
        for first, last in model.pieces.spans:
            rounded[first:last][rounded[first:last] == 0] = 1 / hardware.full_scale
    return rounded


def variables_of(model: SampleModel, rounded: Samples) -> Array:
    """The variables that stand for a window as the DAC plays it."""
    return model.pieces.nearest(rounded * carrier(len(rounded), model.job.hardware).conj(), 1.0)
