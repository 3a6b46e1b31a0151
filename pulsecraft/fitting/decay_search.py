"""The search for the Lorentzians and the static spread that reproduce decay curves."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from pulsecraft.base.arrays import Array
from pulsecraft.fitting.cpmg import cpmg_coherence, gaussian_exponent
from pulsecraft.fitting.decay_scale import Rescaling
from pulsecraft.noise.fluctuator import Fluctuator
from pulsecraft.noise.models import gaussian_walk

_MAX_TERMS = 7  # unless more are asked for
_WALK_STATES = (4, 6, 8, 12)
_FAST_RATE_PENALTY = 0.004  # the residual added for each factor e that a rate is above the band


class Found(NamedTuple):
    noise: Fluctuator
    static_spread: float
    criterion: float  # the Bayesian information criterion
    points: int


@dataclass
class DecaySearch:
    """Least squares from several starts, with one more Lorentzian at a time.

    A candidate `x` is one vector: log rates, log rms values, and the log of the static spread.
    """

    time: Array
    pulses: Array
    signal: Array
    weight: Array  # on each point's residual, with a mean square of 1
    lines: Array  # the coherence that the noise's peaks leave, which are held fixed
    pulse_length: float
    band: tuple[float, float]
    rescaling: Rescaling | None = None  # if each curve's amplitude and floor are fitted too
    walk_states: int = 0  # if set, the first term is a `gaussian_walk` over this many levels

    def __post_init__(self) -> None:
        self.low, self.high = np.log(2 * np.pi * np.array(self.band))
        self.has_ramsey = bool((self.pulses == 0).any())
        self._correction = np.zeros(len(self.time))

    def run(self, states: int | None) -> Found:
        """The best model with `states` states, or with as many as the data justify."""
        fits: list[Array] = []
        most = min(_MAX_TERMS, max(1, len(self.time) // 4))
        for count in range(1, states or most + 1):
            fits.append(self._fit(count, fits[-1] if fits else None))
            if not states and np.argmin([self._information_criterion(x) for x in fits]) < count - 2:
                break
        best = fits[-1] if states else min(fits, key=self._information_criterion)
        candidates = [(self, best), *self._gaussian_bath_fits(states, self._cost(best))]
        search, best = min(candidates, key=lambda pair: pair[0]._information_criterion(pair[1]))
        best = search._with_pulse_correction(best)
        return Found(*search._model(best), search._information_criterion(best), len(self.time))

    def _gaussian_bath_fits(
        self, states: int | None, to_beat: float
    ) -> Iterator[tuple["DecaySearch", Array]]:
        """Fits for a bath of many weak sources, which a few large jumps imitate badly."""
        for count in (1, 2, 3):
            spaced = np.linspace(self.low - 3, self.high + 1, 2 * count + 1)[1::2]
            starts = (self._start_from_rates(spaced + shift) for shift in (-1.5, 0, 1))
            gaussian = min(
                (self._refined(x, self._gaussian_residuals, 40) for x in starts),
                key=self._gaussian_cost,
            )
            if self._gaussian_cost(gaussian) > 0.9 * to_beat:
                continue
            terms = gaussian[:-1].reshape(2, -1)
            terms = terms[:, np.argsort(terms[0])]
            for total in [states] if states else _WALK_STATES:
                if total % count or total < 3 * count:
                    continue
                search = replace(self, walk_states=total // count)
                # A walk must take several steps during a decay, so raise a rate that is too slow.
                terms[1, 0] -= (faster := max(self.low - 3 - terms[0, 0], 0)) / 2
                terms[0, 0] += faster
                yield search, search._refined(np.append(terms, gaussian[-1]), search._residuals, 25)

    def _fit(self, count: int, previous_fit: Array | None) -> Array:
        """The best fit with `count` Lorentzians. Some starts add a term to `previous_fit`."""
        rng = np.random.default_rng(count)
        spaced = np.linspace(self.low - 1, self.high + 1, 2 * count + 1)[1::2]
        starts = [self._start_from_rates(spaced + shift) for shift in (-1, 0, 1)]
        starts += [self._refined(starts[1], self._gaussian_residuals, 40)]
        drawn = rng.uniform(self.low - 2, self.high + 1, (12, count))
        starts.append(min(map(self._start_from_rates, drawn), key=self._cost))
        if previous_fit is not None:
            rates, log_rms = previous_fit[:-1].reshape(2, -1)
            grown = [
                np.r_[rates, rate, log_rms, log_rms.min() - weaker, previous_fit[-1]]
                for rate in np.linspace(self.low - 2, self.high + 1, 6)
                for weaker in (0.5, 2)
            ]
            starts += sorted(grown, key=self._cost)[:2]
        tried = sorted((self._refined(x, self._residuals, 8) for x in starts), key=self._cost)
        return min((self._refined(x, self._residuals, 30) for x in tried[:2]), key=self._cost)

    def _with_pulse_correction(self, x: Array) -> Array:
        """Refit with the static offset acting during the pulses, by defect correction.

        The exact model is slow, so its difference from the quick one is held fixed in each refit.
        """
        if not (self.pulse_length and self.has_ramsey):
            return x
        tried = []
        for _ in range(5):
            previous = self._correction
            self._correction = self._coherence(x, is_quick=False) - self._coherence(x)
            tried.append((self._cost(x), x, self._correction))
            if np.abs(self._correction - previous).max() < 1e-3:
                break
            x = self._refined(x, self._residuals, 30)
        _, x, self._correction = min(tried, key=lambda attempt: attempt[0])
        return x

    def _start_from_rates(self, rates: Array) -> Array:
        """A start with these rates and equal variances, as strong as the decays suggest."""
        exponent = gaussian_exponent(np.exp(rates), self.time, self.pulses).sum(axis=1)
        log_rms = np.linspace(self.low - 8, self.high + 4, 80)
        decays = self.lines * np.exp(-np.exp(2 * log_rms)[:, None] * exponent)
        is_pulsed = (self.pulses > 0) | (not self.pulses.any())
        size = log_rms[((decays - self.signal)[:, is_pulsed] ** 2).sum(axis=1).argmin()]
        statics = np.exp(-2 * (np.pi * np.exp(log_rms)[:, None] * self.time) ** 2)
        rest = self.lines * np.exp(-np.exp(2 * size) * exponent)
        miss = (statics * rest - self.signal)[:, self.pulses == 0]
        spread = log_rms[((miss**2).sum(axis=1) - 1e-4 * log_rms).argmin()]
        return np.r_[rates, np.full(len(rates), size), spread]

    def _refined(self, x: Array, residuals: Callable[[Array], Array], steps: int) -> Array:
        """Bounded least squares from `x`, by the trust-region reflective method."""
        repeats = [len(x) // 2, len(x) // 2, 1]
        lower = np.repeat([self.low - 6, self.low - 12, self.low - 12], repeats) - x
        upper = np.repeat([self.high + 3, self.high + 5, self.high + 5], repeats) - x

        def jacobian(change: Array) -> Array:
            here = residuals(x + change)
            differences = [residuals(x + change + step) - here for step in 1e-5 * np.eye(len(x))]
            return np.transpose(differences) / 1e-5

        # Solving for the change keeps the first step to a factor of about e.
        start = np.clip(0, lower + 1e-6, upper - 1e-6)
        found = least_squares(
            lambda change: residuals(x + change),
            start,
            jacobian,
            (lower, upper),
            ftol=1e-3,
            max_nfev=steps,
        )
        return x + found.x

    def _model(self, x: Array) -> tuple[Fluctuator, float]:
        rates, rms = np.exp(x[:-1]).reshape(2, -1)
        spread = float(np.exp(x[-1])) if self.has_ramsey else 0.0
        if not self.walk_states:
            return Fluctuator.from_lorentzians(rates, rms**2), spread
        rest = Fluctuator.from_lorentzians(rates[1:], rms[1:] ** 2)
        return gaussian_walk(self.walk_states, rates[0], rms[0]) + rest, spread

    def _coherence(self, x: Array, is_quick: bool = True) -> Array:
        noise, spread = self._model(x)
        return cpmg_coherence(noise, self.time, self.pulses, self.pulse_length, spread, is_quick)

    def _residuals(self, x: Array) -> Array:
        outside = _FAST_RATE_PENALTY * np.maximum(x[: len(x) // 2] - self.high, 0)
        return np.append(self._misses(self._coherence(x) + self._correction), outside)

    def _misses(self, coherence: Array) -> Array:
        coherence = coherence * self.lines
        if self.rescaling:
            return self.rescaling.residuals(coherence, self.signal, self.weight)
        return self.weight * (coherence - self.signal)

    def _gaussian_residuals(self, x: Array) -> Array:
        rates, rms = np.exp(x[:-1]).reshape(2, -1)
        static = 2 * (np.pi * np.exp(x[-1]) * self.time) ** 2 * (self.pulses == 0)
        exponent = gaussian_exponent(rates, self.time, self.pulses) @ rms**2 + static
        return self._misses(np.exp(-exponent))

    def _gaussian_cost(self, x: Array) -> float:
        return float(np.sum(self._gaussian_residuals(x) ** 2))

    def _cost(self, x: Array) -> float:
        return float(np.sum(self._residuals(x) ** 2))

    def _information_criterion(self, x: Array) -> float:
        """The Bayesian information criterion, n log(RSS/n) + k log n, for n points.

        The scatter is taken to be at least 0.1%. Each state counts as a quarter of a parameter in
        k, since it slows the design that follows.
        """
        points, parameters = len(self.time), len(x) + self._model(x)[0].states / 4
        parameters += self.rescaling.parameters if self.rescaling else 0
        return float(points * np.log(self._cost(x) / points + 1e-6) + parameters * np.log(points))
