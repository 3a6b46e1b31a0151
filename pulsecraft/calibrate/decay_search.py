"""The search for the Lorentzians and the static spread that reproduce decay curves."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import least_squares

from pulsecraft.calibrate.cpmg import cpmg_coherence, gaussian_exponent
from pulsecraft.noise.fluctuator import Array, Fluctuator

_MOST_TERMS = 7  # unless more are asked for
_OUTSIDE_COST = 0.004  # the miss that a rate costs for each factor e above the band


class DecaySearch:
    """A candidate is one vector: log rates, log rms values, and the log of the static spread."""

    def __init__(
        self, time: Array, pulses: Array, signal: Array, length: float, band: tuple[float, float]
    ) -> None:
        self.time, self.pulses, self.signal, self.length = time, pulses, signal, length
        self.low, self.high = np.log(2 * np.pi * np.array(band))
        self.has_ramsey = bool((pulses == 0).any())
        self._correction = np.zeros(len(time))

    def run(self, states: int | None) -> tuple[Fluctuator, float]:
        """The best model with `states` states, or with as many as the data justify."""
        fits: list[Array] = []
        most = min(_MOST_TERMS, max(1, len(self.time) // 4))
        for count in range(1, states or most + 1):
            fits.append(self._fit(count, fits[-1] if fits else None))
            if not states and np.argmin([self._score(x) for x in fits]) < count - 2:
                break
        return self._model(self._corrected(fits[-1] if states else min(fits, key=self._score)))

    def _fit(self, count: int, fewer: Array | None) -> Array:
        rng = np.random.default_rng(count)
        spaced = np.linspace(self.low - 1, self.high + 1, 2 * count + 1)[1::2]
        starts = [self._scaled(spaced + shift) for shift in (-1, 0, 1)]
        starts += [self._refined(starts[1], self._gaussian_miss, 40)]
        drawn = rng.uniform(self.low - 2, self.high + 1, (12, count))
        starts.append(min(map(self._scaled, drawn), key=self._cost))
        if fewer is not None:
            rates, sizes = fewer[:-1].reshape(2, -1)
            grown = [
                np.r_[rates, rate, sizes, sizes.min() - weaker, fewer[-1]]
                for rate in np.linspace(self.low - 2, self.high + 1, 6)
                for weaker in (0.5, 2)
            ]
            starts += sorted(grown, key=self._cost)[:2]
        tried = sorted((self._refined(x, self._miss, 8) for x in starts), key=self._cost)
        return min((self._refined(x, self._miss, 30) for x in tried[:2]), key=self._cost)

    def _corrected(self, x: Array) -> Array:
        """Take in what finite pulses make of the static spread, which the search left out."""
        if not (self.length and self.has_ramsey):
            return x
        tried = []
        for _ in range(5):
            previous = self._correction
            self._correction = self._decay(x, is_quick=False) - self._decay(x)
            tried.append((self._cost(x), x))
            if np.abs(self._correction - previous).max() < 1e-3:
                break
            x = self._refined(x, self._miss, 30)
        return min(tried, key=lambda pair: pair[0])[1]

    def _scaled(self, rates: Array) -> Array:
        """A start with these rates and equal variances, as strong as the decays suggest."""
        exponent = gaussian_exponent(np.exp(rates), self.time, self.pulses).sum(axis=1)
        sizes = np.linspace(self.low - 8, self.high + 4, 80)
        decays = np.exp(-np.exp(2 * sizes)[:, None] * exponent)
        is_pulsed = (self.pulses > 0) | (not self.pulses.any())
        size = sizes[((decays - self.signal)[:, is_pulsed] ** 2).sum(axis=1).argmin()]
        statics = np.exp(-2 * (np.pi * np.exp(sizes)[:, None] * self.time) ** 2)
        miss = (statics * np.exp(-np.exp(2 * size) * exponent) - self.signal)[:, self.pulses == 0]
        spread = sizes[((miss**2).sum(axis=1) - 1e-4 * sizes).argmin()]
        return np.r_[rates, np.full(len(rates), size), spread]

    def _refined(self, x: Array, miss: Callable[[Array], Array], steps: int) -> Array:
        repeats = [len(x) // 2, len(x) // 2, 1]
        lower = np.repeat([self.low - 6, self.low - 12, self.low - 12], repeats) - x
        upper = np.repeat([self.high + 3, self.high + 5, self.high + 5], repeats) - x

        def jacobian(change: Array) -> Array:
            here = miss(x + change)
            return np.transpose([miss(x + change + d) - here for d in 1e-5 * np.eye(len(x))]) / 1e-5

        # Solving for the change keeps the first step to a factor of about e.
        start = np.clip(0, lower + 1e-6, upper - 1e-6)
        found = least_squares(
            lambda change: miss(x + change),
            start,
            jacobian,
            (lower, upper),
            ftol=1e-3,
            max_nfev=steps,
        )
        return x + found.x

    def _model(self, x: Array) -> tuple[Fluctuator, float]:
        rates, sizes = np.exp(x[:-1]).reshape(2, -1)
        spread = float(np.exp(x[-1])) if self.has_ramsey else 0.0
        return Fluctuator.from_lorentzians(rates, sizes**2), spread

    def _decay(self, x: Array, is_quick: bool = True) -> Array:
        noise, spread = self._model(x)
        return cpmg_coherence(noise, self.time, self.pulses, self.length, spread, is_quick)

    def _miss(self, x: Array) -> Array:
        outside = _OUTSIDE_COST * np.maximum(x[: len(x) // 2] - self.high, 0)
        return np.append(self._decay(x) + self._correction - self.signal, outside)

    def _gaussian_miss(self, x: Array) -> Array:
        rates, sizes = np.exp(x[:-1]).reshape(2, -1)
        static = 2 * (np.pi * np.exp(x[-1]) * self.time) ** 2 * (self.pulses == 0)
        exponent = gaussian_exponent(rates, self.time, self.pulses) @ sizes**2 + static
        return np.exp(-exponent) - self.signal

    def _cost(self, x: Array) -> float:
        return float(np.sum(self._miss(x) ** 2))

    def _score(self, x: Array) -> float:
        """Schwarz's criterion, for a scatter that is unknown but at least 0.1%."""
        points = len(self.time)
        return float(points * np.log(self._cost(x) / points + 1e-6) + len(x) * np.log(points))
