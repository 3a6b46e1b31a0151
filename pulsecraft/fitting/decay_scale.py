"""The amplitude and floor of decays that are not normalised.

A stretched exponential gives a first estimate that needs no noise model. The search then refits
both numbers for every model it tries, by linear least squares (variable projection).
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from pulsecraft.base.arrays import Array
from pulsecraft.base.errors import InputError
from pulsecraft.fitting.decay_data import Decays, curve_name, normalised_by
from pulsecraft.fitting.decay_points import Points, averaged, weights
from pulsecraft.fitting.scatter import point_scatter
from pulsecraft.fitting.stretched import Stretched, fit_stretched

_MIN_POINTS = 4
_LONG_STRETCH = 10  # points, which show a level and their own scatter
_MAX_CURVES = 200
_LEVELLED, _MOSTLY_GONE = 0.03, 0.4  # the coherence that is left at the end of a curve
_CLEARLY_OFF = 0.05  # from an amplitude of 1 or a floor of 0
_HIGH_FLOOR = 0.2  # noise seldom leaves a plateau as high
_SIGNIFICANCE = 4  # standard errors


@dataclass(frozen=True, eq=False)
class Scales:
    """The first estimates of every curve."""

    curve: NDArray[np.int64]  # of each point, from 0
    estimates: list[Stretched]
    names: list[str]

    @property
    def amplitude(self) -> Array:
        return np.array([estimate.amplitude for estimate in self.estimates])[self.curve]

    @property
    def floor(self) -> Array:
        return np.array([estimate.floor for estimate in self.estimates])[self.curve]

    @property
    def floored(self) -> list[int]:
        """The curves that clearly level off away from zero, if the data are meant as normalised."""
        lowest = min(e.floor + e.amplitude * e.lowest for e in self.estimates)
        return [
            k
            for k, estimate in enumerate(self.estimates)
            if _stands_on_floor(estimate)
            # A low plateau that another curve falls through belongs to the noise.
            and (abs(estimate.floor) > _HIGH_FLOOR or lowest > estimate.floor / 2)
        ]

    @property
    def has_high_floor(self) -> bool:
        return any(abs(self.estimates[k].floor) > _HIGH_FLOOR for k in self.floored)

    def applied(self, decays: Decays) -> Decays:
        return normalised_by(decays, self.amplitude, self.floor)

    def refitted(self, decays: Decays, model: Array, is_fitted: NDArray) -> tuple[Array, Array]:
        """Each point's amplitude and floor under `model`. A predicted curve keeps its estimate."""
        data = self.applied(decays)
        rescaling = Rescaling.about(self, self.curve)
        changes = rescaling.changes(model, data.coherence, weights(data) * is_fitted)
        gain, shift = changes[self.curve].T
        return self.amplitude * (1 + gain), self.floor + self.amplitude * shift

    def doubt(self, used: NDArray) -> str | None:
        """Why the `used` points seem not to be normalised, if they do."""
        curves = np.unique(self.curve[used]).tolist()
        for k in (k for k in self.floored if k in curves):
            return (
                f"the {self.names[k]} curve levels off at {self.estimates[k].floor:.2g}, not at 0"
            )
        for k in (k for k in curves if _starts_off_one(self.estimates[k])):
            return f"the {self.names[k]} curve starts from {self.estimates[k].top:.3g}, not from 1"
        return None

    def caveats(self) -> Iterator[str]:
        for name, estimate in zip(self.names, self.estimates, strict=True):
            is_cut_short, start = (
                estimate.lowest > 0.1,
                f"the {name} curve ends before it levels off",
            )
            if is_cut_short and not estimate.is_floor_fitted:
                floor = "by the other curves" if estimate.floor else "to zero"
                yield f"{start}, so its floor is set {floor}"
            elif is_cut_short or estimate.floor_error > 0.1 * abs(estimate.amplitude):
                yield f"{start}, so its floor and its decay time are uncertain"
            if estimate.highest < 0.6:
                yield f"the {name} curve begins well into its decay, so its amplitude is uncertain"


def estimate_scales(decays: Decays, lines: Array | None = None) -> Scales | None:
    """None, or an error if the data are known not to be normalised, where there are none to find.

    A curve that stops before it levels off cannot show its floor, and takes that of the others.
    `lines` is the coherence that the noise's peaks leave at each point.
    """
    curve = curves_of(decays)
    lines = np.ones(len(curve)) if lines is None else lines
    sizes = np.bincount(curve)
    if sizes.min() < _MIN_POINTS or len(sizes) > _MAX_CURVES:
        if decays.normalised is None:
            return None
        cause = f"fitting amplitudes needs at most {_MAX_CURVES} curves, of {_MIN_POINTS} points"
        raise InputError(f"{cause} or more; got {len(sizes)}, the least of {sizes.min()}")
    every = Points(decays.time, 0 * curve, decays.coherence, weights(decays), curve, lines)
    points, names = [], []
    for k in range(len(sizes)):
        thinned = averaged(Points(*(column[curve == k] for column in every)))
        points.append((thinned.time, thinned.signal, thinned.weight, thinned.lines))
        counts = np.unique(decays.pulses[curve == k])
        names.append(curve_name(counts[0]) if len(counts) == 1 else "CPMG")
    free = [_with_own_floor(*own) for own in points]
    shown = [fit for fit in free if fit.is_floor_fitted]
    levelled = [fit for fit in shown if fit.lowest < _LEVELLED]
    estimates = []
    for fit, own in zip(free, points, strict=True):
        usual = _usual_floor(levelled or shown, fit.top)
        differs = abs(fit.floor - usual) > _SIGNIFICANCE * fit.floor_error
        keeps = fit.is_floor_fitted and (fit in levelled or not levelled or differs)
        estimates.append(fit if keeps else fit_stretched(*own, floor=usual))
    is_void = [abs(e.amplitude) <= max(2 * e.scatter, 1e-100) for e in estimates]
    if any(is_void) or not any(estimate.shows_decay for estimate in estimates):
        if decays.normalised is None:
            return None
        name = names[int(np.argmax(is_void))]
        raise InputError(f"the {name} curve shows no decay beyond its scatter", "coherence")
    if decays.error is None:
        estimates = [_covering(e, decays.coherence[curve == k]) for k, e in enumerate(estimates)]
    return Scales(curve, estimates, names)


def _covering(estimate: Stretched, signal: Array) -> Stretched:
    """The estimate, raised if need be so that no coherence clearly exceeds 1.

    Nuclear modulation and dead time only ever lower an echo, and so drag down a fitted amplitude.
    """
    coherence = (signal - estimate.floor) / estimate.amplitude
    if len(early := coherence[: len(coherence) // 4]) < _LONG_STRETCH:
        return estimate
    highest = np.sort(early)[-3] - 3 * point_scatter(early)  # two may be wild
    if highest <= 1:
        return estimate
    return replace(estimate, amplitude=highest * estimate.amplitude, top_error=0.0)


def curves_of(decays: Decays) -> NDArray[np.int64]:
    """Which points share a scale. Lone points, such as a CPMG train's echoes, go together."""
    key = decays.pulses * (runs := decays.run.max() + 1) + decays.run
    _, curve, sizes = np.unique(key, return_inverse=True, return_counts=True)
    key = np.where(sizes[curve] < _MIN_POINTS, decays.run - runs, key)
    return np.unique(key, return_inverse=True)[1]


def _stands_on_floor(estimate: Stretched) -> bool:
    is_far = abs(estimate.floor) > max(_CLEARLY_OFF, _SIGNIFICANCE * estimate.floor_error)
    return estimate.is_floor_fitted and estimate.lowest < _MOSTLY_GONE and is_far


def _starts_off_one(estimate: Stretched) -> bool:
    """Whether the curve does so by its measured points, and not by extrapolation alone."""
    measured = estimate.floor + estimate.amplitude * estimate.highest
    margin = max(_CLEARLY_OFF, _SIGNIFICANCE * estimate.top_error)
    return measured > 1 + margin or (estimate.top < 1 - margin and estimate.highest > 0.7)


def _with_own_floor(time: Array, signal: Array, weight: Array, lines: Array) -> Stretched:
    """The fit on a floor of its own. If the curve does not show one, `is_floor_fitted` is False."""
    free = fit_stretched(time, signal, weight, lines, floor=None)
    size = abs(free.amplitude)
    if not free.shows_decay or len(time) <= _MIN_POINTS:
        return replace(free, is_floor_fitted=False)
    if free.lowest < _LEVELLED and free.floor_error < 0.1 * size:
        # A long flat tail is the floor, however poorly the form fits the rest.
        tail = signal[-max(len(signal) // 4, 2) :]
        drift = abs(np.subtract(*(half.mean() for half in np.array_split(tail, 2))))
        error = tail.std() / np.sqrt(len(tail))
        if len(tail) < _LONG_STRETCH or drift + 4 * error > 0.003 * size or _recovers(free, tail):
            return free
        on_tail = fit_stretched(time, signal, weight, lines, floor=float(tail.mean()))
        return replace(on_tail, floor_error=error, is_floor_fitted=True)
    on_zero = fit_stretched(time, signal, weight, lines, floor=0.0)
    # Another shape can pass for a small floor, so gains below 1% of the amplitude count little.
    gain = len(time) * (on_zero.scatter**2 - free.scatter**2) / max(free.scatter, 0.01 * size) ** 2
    is_high = abs(free.floor) > max(_SIGNIFICANCE * free.floor_error, 0.5 * size)
    # A known line's dip shows the floor without reaching it.
    is_shown = (free.lowest < _MOSTLY_GONE or lines.min() < 0.9) and (
        is_high or gain > _SIGNIFICANCE**2
    )
    # With no decay toward zero, the signal can only be moving toward some other level.
    return replace(free, is_floor_fitted=is_shown or not on_zero.shows_decay)


def _recovers(fit: Stretched, tail: Array) -> bool:
    """Whether the curve reaches its floor only in a line's dip, and ends well above it."""
    return bool((tail.mean() - fit.floor) / fit.amplitude > 0.3)


def _usual_floor(seen: list[Stretched], top: float) -> float:
    """The floor for a curve that starts at `top`: in proportion, where gains may differ."""
    if not any(abs(e.floor) > max(3 * e.floor_error, 0.02 * abs(e.amplitude)) for e in seen):
        return 0.0
    if all(abs(e.top) > 0.5 * abs(e.amplitude) for e in seen):
        return top * float(np.median([e.floor / e.top for e in seen]))
    return float(np.median([e.floor for e in seen]))


@dataclass(frozen=True, eq=False)
class Rescaling:
    """Corrects the amplitude and floor of curves that their estimates have normalised.

    A model can trade a very fast decay against the amplitude, and a very slow one against the
    floor. So each is held near its estimate, by a prior from the estimate's error. That of the
    amplitude is widened, as it is an extrapolation and depends on the form of the decay.
    """

    curve: NDArray[np.int64]  # of each point
    stiffness: Array  # for each curve, the residual of a unit change in amplitude and in floor

    @classmethod
    def about(cls, scales: Scales, curve: NDArray[np.int64]) -> "Rescaling":
        stiffness = []
        for estimate in scales.estimates:
            size = abs(estimate.amplitude)
            widths = np.array([3 * estimate.top_error, estimate.floor_error]) / size
            widths = np.clip(widths, [0.01, 0.001], 0.5)
            if not estimate.is_floor_fitted:
                widths[1] = 0.02 if estimate.floor else 1e-6
            stiffness.append(estimate.scatter / size / widths)
        return cls(curve, np.array(stiffness))

    @property
    def parameters(self) -> int:
        return 2 * len(np.unique(self.curve))

    def changes(self, model: Array, signal: Array, weight: Array) -> Array:
        """For each curve, the a and b at which (1 + a) × model + b fits best."""

        def total(values: Array) -> Array:
            return np.asarray(
                np.bincount(self.curve, weight**2 * values, len(self.stiffness)), float
            )

        miss = signal - model
        aa, bb = total(model**2), total(np.ones_like(model))
        aa, bb, ab = aa + self.stiffness[:, 0] ** 2, bb + self.stiffness[:, 1] ** 2, total(model)
        along_a, along_b = total(model * miss), total(miss)
        solved = np.column_stack([bb * along_a - ab * along_b, aa * along_b - ab * along_a])
        return np.asarray(solved / (aa * bb - ab**2)[:, None])

    def residuals(self, model: Array, signal: Array, weight: Array) -> Array:
        """The weighted residuals at the best amplitudes and floors, then those of the priors."""
        changes = self.changes(model, signal, weight)
        gain, shift = changes[self.curve].T
        return np.append(weight * ((1 + gain) * model + shift - signal), self.stiffness * changes)
