"""The search for lines in a spectrum, on its raw points, so that no binning can lose one."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pulsecraft.base.arrays import Array
from pulsecraft.base.sizes import MAX_PEAKS
from pulsecraft.fitting.binning import rare_ratio, raw_scatter
from pulsecraft.fitting.lorentzians import SCATTER_FLOOR
from pulsecraft.fitting.peaks.bumps import bumps
from pulsecraft.fitting.peaks.estimate import NO_LINES, measured, refined
from pulsecraft.fitting.peaks.evidence import is_supported, threshold, variance_along
from pulsecraft.fitting.peaks.found import FittedPeak
from pulsecraft.fitting.peaks.spectrum_model import SpectrumModel, density_of

_LEAST_POINTS = 12  # fewer do not show their scatter
_FAILURES = 4  # in a row, after which the weaker bumps are not tried
_TONE = 4  # the most points over which a taper spreads one frequency
_LEAST_HEIGHT = 0.05  # of the background
_AROUND = 100  # points on each side of a line, at least, that show how its neighbours scatter


class SpectrumLines(NamedTuple):
    peaks: list[FittedPeak]
    lines: Array  # all that have a shape, the clearest first
    taken: int  # how many of them are among the peaks
    is_kept: NDArray[np.bool_]  # False at the points of a line that the data do not resolve
    model: SpectrumModel

    def share_at(self, frequency: Array) -> Array:
        """The part of the density that the peaks leave to the fluctuator."""
        return self.model.share(self.lines, self.taken, frequency)


def find_lines(frequency: Array, density: Array, most: int) -> SpectrumLines | None:
    """The `most` clearest lines that the data support, or None."""
    if len(frequency) < _LEAST_POINTS:
        return None
    search = _Search(frequency, density)
    # A line that is not in the model yet looks like scatter, so all are found before judging.
    while len(search.lines) + len(search.tones) < MAX_PEAKS + 2 and search.add_one():
        pass
    search.prune()
    return search.result(most) if len(search.lines) or search.tones else None


class _Search:
    def __init__(self, frequency: Array, density: Array) -> None:
        self.frequency, self.density = frequency, density
        self.scatter = max(raw_scatter(frequency, density), SCATTER_FLOOR / 3)
        self.needed = threshold(len(frequency))
        self.stray = rare_ratio(self.scatter, len(frequency))
        self.lines = NO_LINES
        self.tried: list[Array] = []
        self.tones: list[tuple[FittedPeak, slice]] = []
        self.is_used, self.share = np.ones(len(frequency), bool), np.ones(len(frequency))

    def add_one(self) -> bool:
        """Add the clearest bump that a line explains. It is judged strictly once all are in."""
        used, failures = self.is_used, 0
        rest = (self.density * self.share)[used]
        beside = np.maximum(np.r_[rest[1], rest[:-1]], np.r_[rest[1:], rest[-2]])
        tamed = np.minimum(rest, self.stray * beside)
        for line in bumps(self.frequency[used], tamed, self.scatter, 0.5 * self.needed):
            alike = [other for other in self.tried if 0.5 < line[1] / other[1] < 2]
            if any(_overlap(line, other) for other in (*self.lines, *alike)):
                continue
            self.tried.append(line)
            if self._add_tone(line, rest):
                return True
            model, lines, is_used = self._fitted(np.vstack([self.lines, line]))
            if self._is_supported(model, lines, is_used, len(lines) - 1, is_strict=False):
                self.lines, self.is_used = lines, is_used
                self.share = model.share(lines, len(lines), self.frequency)
                return True
            if (failures := failures + 1) >= _FAILURES:
                break
        return False

    def prune(self) -> None:
        while len(self.lines):
            model, self.lines, self.is_used = self._fitted(self.lines)
            state = model, self.lines, self.is_used
            failed = [k for k in range(len(self.lines)) if not self._is_supported(*state, k)]
            if not failed:
                break
            self.lines = np.delete(self.lines, failed[-1], axis=0)

    def result(self, most: int) -> SpectrumLines:
        used, lines, count = self.is_used, self.lines, min(len(self.lines), most)
        model = SpectrumModel(self.frequency[used], self.density[used], self.scatter, lines)
        peaks, is_kept = [], np.ones(len(used), bool)
        for k in range(count):
            at, ratio, share = self._around(model, lines, used, k)
            # The raw scatter is a median, and blind to a line of another shape or to a taper.
            variance = variance_along(share, ratio - 1) / self.scatter**2
            peaks.append(measured(model, lines, k, max(variance * len(at) / (len(at) - 5), 0.3)))
        for peak, points in self.tones[: most - count]:
            peaks.append(peak)
            is_kept[points] = False
        return SpectrumLines(peaks, lines, count, is_kept, model)

    def _fitted(self, lines: Array) -> tuple[SpectrumModel, Array, NDArray]:
        """The best lines near these, without the points that stray far above them."""
        used = self.is_used
        for attempt in range(3):
            model = SpectrumModel(self.frequency[used], self.density[used], self.scatter, lines)
            lines, before = refined(model, lines).lines, lines
            total = model.background(lines, self.frequency) + density_of(lines, self.frequency)
            ratio = self.density / total
            is_lone = ratio > self.stray * np.maximum(np.roll(ratio, 1), np.roll(ratio, -1)) ** 0.5
            is_stray = used & (ratio > self.stray) & is_lone
            is_settled = np.abs(np.log(lines[:, 1] / before[:, 1])).max() < 0.4
            if attempt == 2 or (is_settled and not is_stray.any()):
                break
            used = used & ~is_stray
        return model, lines, used

    def _around(
        self, model: SpectrumModel, lines: Array, used: NDArray, index: int
    ) -> tuple[Array, Array, Array]:
        """The frequencies near one line, data / fit there, and that line's share of the fit."""
        frequency, (centre, width, _) = self.frequency[used], lines[index]
        low, high = np.searchsorted(frequency, [centre - 5 * width, centre + 5 * width])
        near = slice(max(low - _AROUND, 0), high + _AROUND)
        at = frequency[near]
        total = model.background(lines, at) + density_of(lines, at)
        return at, self.density[used][near] / total, density_of(lines[[index]], at) / total

    def _is_supported(
        self, model: SpectrumModel, lines: Array, used: NDArray, index: int, is_strict: bool = True
    ) -> bool:
        line, rest = lines[index], np.delete(lines, index, axis=0)
        at, ratio, share = self._around(model, lines, used, index)
        if not (at[0] < line[0] < at[-1]) or any(_overlap(line, other) for other in rest):
            return False
        if line[1] > 0.95 * model.widths(line[0])[1] or share.max() < _LEAST_HEIGHT:
            return False
        total = model.background(lines, at) + density_of(lines, at)
        if not _stands_out(at, ratio * total, line, self.scatter):
            return False
        # A line that only shares another's shoulder gains nothing once that one may move.
        rest = refined(model, rest).lines if len(rest) else rest
        refitted = (model.background(rest, at) + density_of(rest, at)) / total
        # Scatter may be gamma, log-normal or normal: use the power that makes it most symmetric.
        power = min((1e-3, 1 / 3, 2 / 3), key=lambda p: abs(_skew(ratio**p)))
        # All three in one unit, or a higher model would gain merely by shrinking the scatter.
        data, fits = ratio**power, (refitted, np.maximum(1 - share, 1e-12), np.ones(len(at)))
        null, bare, fitted = ((data - data.mean() * fit**power) / power for fit in fits)
        variance = variance_along(null - fitted, fitted) if is_strict else self.scatter**2
        variance = max(variance, 0.7 * self.scatter**2)
        return is_supported(null, bare, fitted, variance, self.needed * (1 if is_strict else 0.7))

    def _add_tone(self, line: Array, rest: Array) -> bool:
        """Add a line that is narrower than the points' spacing, and so has an area but no shape.

        It shows as a few high points, beside which a Lorentzian's wings would be far too strong.
        """
        frequency, places = self.frequency[self.is_used], np.flatnonzero(self.is_used)
        centre = int(np.searchsorted(frequency, line[0]))
        near = slice(max(centre - 20, 0), centre + 20)
        at, density, places = frequency[near], rest[near], places[near]
        level = float(np.median(density))
        level = float(density[density <= self.stray * level].mean())
        top = int(density.argmax())
        is_high = density > self.stray * level
        first, last = top, top
        while first > 0 and is_high[first - 1]:
            first -= 1
        while last + 1 < len(at) and is_high[last + 1]:
            last += 1
        if not (1 <= last - first < _TONE + 3 and first > 1 and last < len(at) - 2):
            return False
        own, beside = slice(first, last + 1), np.r_[first - 2, first - 1, last + 1, last + 2]
        excess, step = density[own] - level, np.gradient(at)[own]
        mean = float(np.average(at[own], weights=excess))
        # No Lorentzian through the second highest point falls off faster than this.
        second = int(np.argsort(excess)[-2])
        wings = excess[second] * ((at[own][second] - mean) / (at[beside] - mean)) ** 2
        if (
            np.mean((wings + level) / density[beside]) < self.stray**2
            or abs(mean - line[0]) > line[1]
        ):
            return False
        area, spacing = float(excess @ step), float(step.mean())
        # Its wings stay below the background, as those of the data do.
        width = min(spacing / 2, level * spacing**2 / area)
        spread = self.scatter * float(np.linalg.norm(excess * step)) / area
        peak = FittedPeak(mean, width, area**0.5, spacing / 3, spacing / 2, area**0.5 * spread / 2)
        points = slice(places[first - 1], places[last + 1] + 1)
        self.tones.append((replace(peak, width_limit=float(at[last] - at[first])), points))
        self.is_used[points] = False
        return True


def _overlap(line: Array, other: Array) -> bool:
    return bool(abs(line[0] - other[0]) < np.sqrt(line[1] * other[1]) / 2)


def _stands_out(frequency: Array, density: Array, line: Array, scatter: float) -> bool:
    """Whether the data fall on both sides of a line, as they do not beside a knee or an edge."""
    away = (frequency - line[0]) / max(
        line[1], 2 * np.interp(line[0], frequency, np.gradient(frequency))
    )

    def rise(start: float, stop: float) -> float:
        core, side = density[np.abs(away) <= 0.4], density[(away > start) & (away < stop)]
        if not (len(core) and len(side)):
            return 0.0
        step = np.log(core).mean() - np.log(side).mean()
        return float(step / scatter / np.sqrt(1 / len(core) + 1 / len(side)))

    spans = (0.5, 1.2), (0.7, 2.0), (1.0, 4.0)
    return min(max(rise(-b, -a) for a, b in spans), max(rise(a, b) for a, b in spans)) > 2.5


def _skew(values: Array) -> float:
    apart = values - values.mean()
    return float(np.mean(apart**3) / (np.mean(apart**2) ** 1.5 + 1e-300))
