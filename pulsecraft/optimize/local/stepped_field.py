"""The field at the spin for runs of equal samples, in steps, with gradients carried back."""

import numpy as np

from pulsecraft.base.arrays import Counts, Samples
from pulsecraft.dynamics.compiling import compiled
from pulsecraft.hardware import chain
from pulsecraft.hardware.instrument import Instrument


class SteppedField:
    """Runs of `lengths` samples, through the amplifier and the resonator.

    Without a resonator each run is one exact step. With one, a run is cut into steps of at most
    `longest` samples until its field has settled. A step is then its mean field or, if `is_paired`,
    the two halves of a fourth-order Magnus step.
    """

    def __init__(
        self, lengths: Counts, hardware: Instrument, longest: float, is_paired: bool
    ) -> None:
        self._amplifier = None if hardware.amplifier.model == "linear" else hardware.amplifier
        self._runs = np.zeros(len(lengths), complex)
        self.durations = lengths / hardware.rate
        self._filter: tuple | None = None
        if hardware.resonator is None:
            return
        settling = np.minimum(lengths, 2 * hardware.silent_samples + 1)
        counts = np.ceil(settling / longest - 1e-9).astype(int)
        owners = np.repeat(np.arange(len(lengths)), counts + (settling < lengths))
        steps = (settling / counts)[owners]
        is_rest = np.append(np.diff(owners) > 0, True) & (settling < lengths)[owners]
        steps[is_rest] = (lengths - settling)[owners[is_rest]]
        poles, couplings = hardware.resonator.poles
        memory, weights = chain.step_response(np.outer(steps / hardware.rate, poles))
        if not is_paired:
            weights = weights.mean(axis=-1, keepdims=True)
        halves = weights.shape[-1]
        self._filter = owners, couplings / poles, memory, np.ascontiguousarray(weights)
        self.durations = np.repeat(steps / (halves * hardware.rate), halves)

    def drive(self, runs: Samples) -> Samples:
        """The field in each step."""
        self._runs = runs
        if self._amplifier:
            runs = self._amplifier.amplify(runs)
        if not self._filter:
            return runs
        field = np.zeros(len(self.durations), complex)
        _filtered(runs, *self._filter, field)
        return field

    def pull_back(self, gradient: Samples) -> Samples:
        """A gradient in the steps of the last `drive`, as one in its runs."""
        if self._filter:
            steps, gradient = gradient, np.zeros(len(self._runs), complex)
            _filtered_back(steps, *self._filter, gradient)
        if self._amplifier:
            by_i, by_q = self._amplifier.slopes(self._runs)
            gradient = (gradient * by_i.conj()).real + 1j * (gradient * by_q.conj()).real
        return gradient


@compiled
def _filtered(
    runs: Samples, owners: Counts, gains: Samples, memory: Samples, weights: Samples, out: Samples
) -> None:
    """Each mode's field is gain × (drive - weight × lag), where the lag decays by `memory`."""
    halves = weights.shape[2]
    for mode in range(len(gains)):
        state = 0j
        for k in range(len(owners)):
            held = runs[owners[k]]
            lag = held - state
            for half in range(halves):
                out[halves * k + half] += gains[mode] * (held - weights[k, mode, half] * lag)
            state = held - memory[k, mode] * lag


@compiled
def _filtered_back(
    steps: Samples, owners: Counts, gains: Samples, memory: Samples, weights: Samples, out: Samples
) -> None:
    """The adjoint of `_filtered`."""
    halves = weights.shape[2]
    for mode in range(len(gains)):
        by_state = 0j
        for k in range(len(owners) - 1, -1, -1):
            by_held, by_lag = by_state, -memory[k, mode].conjugate() * by_state
            for half in range(halves):
                by_field = gains[mode].conjugate() * steps[halves * k + half]
                by_held += by_field
                by_lag -= weights[k, mode, half].conjugate() * by_field
            out[owners[k]] += by_held + by_lag
            by_state = -by_lag
