"""Rectangular pulses through a resonator, in a few steps for each edge however many the samples."""

import math

import numpy as np

from pulsecraft.base.arrays import Array, Samples
from pulsecraft.dynamics.segments import table_of
from pulsecraft.hardware import chain
from pulsecraft.job import Job
from pulsecraft.optimize import settings
from pulsecraft.optimize.local.fields import PullBack

_NUDGE = 1e-5  # of a step's length, for the slope of its Magnus pair


class ResonantField:
    """The field of `pulses` pulses in `samples`, whose variables are those of a `PulseTrain`.

    Each gap and each pulse is a *run*. After the edge that begins it come the Magnus pairs of a
    fixed list of steps, cut off where the run ends, and then one segment of settled field. Times
    are in radians of drive.
    """

    def __init__(self, pulses: int, samples: int, job: Job, step_factor: int) -> None:
        resonator, per_second = job.hardware.resonator, 2 * math.pi * job.rabi_frequency
        assert resonator is not None
        poles, couplings = resonator.poles
        self.size, self._amplifier = 4 * pulses, job.hardware.amplifier
        self._gains, self._poles = couplings / poles, poles / per_second
        self._seconds, self._window = 1 / per_second, samples * per_second / job.hardware.rate
        turn = settings.EDGE_TURN * job.rabi_frequency / job.turning_frequency
        first = step_factor * min(turn, settings.EDGE_DECAY / abs(self._poles).max())
        self._times = chain.step_times(first, 1 / self._poles.real.min(), *settings.EDGE_STEPS)
        self._left = self._gains[:, None] * np.exp(-np.outer(self._poles, self._times[:-1]))
        self._is_driven = np.ones((2 * pulses + 1, 2 * len(self._times) - 1), bool)
        self._is_driven[::2, -1] = False

    def table(self, x: Array) -> Array:
        values, lengths = self._runs(x)
        return self._table(values, lengths, self._lags(values, lengths), self._weights(lengths))

    def linearise(self, x: Array) -> tuple[Array, PullBack]:
        values, lengths = self._runs(x)
        lags, weights = self._lags(values, lengths), self._weights(lengths)
        table = self._table(values, lengths, lags, weights)
        # A run's segments depend on its own value, lags and length alone. First, how they do.
        nudge = _NUDGE * self._times[1]
        slopes = (self._weights(lengths + nudge) - weights) / nudge
        by_complex = np.array([np.full(weights.shape[1:], self._gains.sum()), *-weights])
        by_length = -(lags[..., None] * slopes).sum(axis=0)
        local = np.concatenate([by_complex, 1j * by_complex, [by_length]]).transpose(1, 0, 2)
        local = local * np.exp(-1j * table[1]).reshape(len(values), 1, -1)
        along, across = np.ascontiguousarray(local.real), np.ascontiguousarray(local.imag)
        longer = (self._durations(lengths + nudge) - self._durations(lengths))[:, None] / nudge
        chained = self._chained(x, values, lengths, lags)

        def pull_back(derivatives: Array) -> Array:
            each = derivatives.reshape(3, *self._is_driven.shape, -1)
            by_local = along @ each[0] + across @ each[1]
            by_local[:, -1:] += longer @ each[2]
            return chained @ by_local.reshape(chained.shape[1], -1)

        return table, pull_back

    def _runs(self, x: Array) -> tuple[Samples, Array]:
        amplitudes, phases, lengths, gaps = x.reshape(4, -1)
        values = np.zeros(len(self._is_driven), complex)
        values[1::2] = self._amplifier.amplify(amplitudes + 0j) * np.exp(1j * phases)
        times = np.column_stack([gaps, lengths]).ravel()
        return values, np.maximum(np.append(times, self._window - times.sum()), 0)

    def _lags(self, values: Samples, lengths: Array) -> Samples:
        jumps = np.diff(values, prepend=0)
        return np.array([chain.lags(jumps, np.exp(-pole * lengths)) for pole in self._poles])

    def _steps(self, lengths: Array) -> Array:
        return np.clip(lengths[:, None] - self._times[:-1], 0, np.diff(self._times))

    def _durations(self, lengths: Array) -> Array:
        halves = np.repeat(self._steps(lengths) / 2, 2, axis=1)
        return np.column_stack([halves, np.maximum(lengths - self._times[-1], 0)]) * self._seconds

    def _weights(self, lengths: Array) -> Samples:
        """What a unit lag takes from the field, with the axes (mode, run, segment)."""
        steps = np.maximum(self._steps(lengths), 1e-12)
        pairs = chain.step_response(self._poles[:, None, None] * steps)[1]
        weights = np.zeros((len(self._poles), *self._is_driven.shape), complex)
        weights[..., :-1] = (pairs * self._left[:, None, :, None]).reshape(*pairs.shape[:2], -1)
        return weights

    def _table(self, values: Samples, lengths: Array, lags: Samples, weights: Samples) -> Array:
        field = values[:, None] * self._gains.sum() - (lags[..., None] * weights).sum(axis=0)
        return table_of(field.ravel(), self._durations(lengths).ravel(), self._is_driven.ravel())

    def _chained(self, x: Array, values: Samples, lengths: Array, lags: Samples) -> Array:
        """The derivatives in `x` of each run's value, lags and length, as `linearise` has them."""
        amplitudes, phases, _, _ = x.reshape(4, -1)
        each = np.arange(len(phases))
        by_value = np.zeros((4, len(each), len(values)), complex)
        radial = self._amplifier.slopes(amplitudes.astype(complex))[0]
        by_value[0, each, 2 * each + 1] = radial * np.exp(1j * phases)
        by_value[1, each, 2 * each + 1] = 1j * values[1::2]
        by_length = np.zeros(by_value.shape)
        by_length[2, each, 2 * each + 1] = by_length[3, each, 2 * each] = 1
        by_length[2:, :, -1] = -1
        found = [by_value]
        for pole, lag in zip(self._poles, lags, strict=True):
            memories, jumps = np.exp(-pole * lengths), np.diff(by_value, prepend=0)
            jumps[..., 1:] -= (pole * memories * lag * by_length)[..., :-1]
            found.append(chain.lags(jumps, memories))
        parts = [*np.real(found), *np.imag(found), by_length]
        return np.stack(parts, axis=-1).reshape(len(x), -1)
