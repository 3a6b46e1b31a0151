"""The search for lines in echo and CPMG decays.

A scan over frequency proposes one line at a time. Each is refined, and compared with its odd
harmonics. At the end every line must earn its place, even if the signal may step or drift.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pulsecraft.base.arrays import Array
from pulsecraft.base.sizes import MAX_PEAKS
from pulsecraft.fitting.peaks.decay_model import DecayModel
from pulsecraft.fitting.peaks.estimate import NO_LINES, Refined, measured, refined
from pulsecraft.fitting.peaks.evidence import is_supported, threshold, variance_along
from pulsecraft.fitting.peaks.found import FittedPeak

_SCAN_SIZE = 250_000  # frequencies times points, at the narrowest width
_DEPTHS = (0.5, 4.0, 40.0)  # -log(coherence) at the bottom of a trial line's dip
_CANDIDATES = 2
_PROMISING = 0.5  # the share of the threshold at which a scan's result is worth refining
_SCEPTICAL = 0.6  # the share of it that must remain beside steep falls and drift
_TIE = 12.0  # in χ²: harmonics that differ by less cannot be told apart
_SHALLOWEST = 0.005  # in coherence


class LineSearch:
    """`needed` is the fall in χ² that a line must bring, given how many frequencies are tried."""

    def __init__(self, model: DecayModel) -> None:
        self.model = model
        time, pulses = model.points.time, model.points.pulses
        self._passed = pulses / (2 * time)  # the frequency that each point's sequence lets through
        is_alive = model.envelope >= 0.1 * model.envelope.max()
        self._low, high = self._passed[is_alive].min(), self._passed[is_alive].max()
        # A harmonic's dip lasts about one period, so it shows only if the steps are shorter.
        step = min(np.median(np.diff(np.unique(time[c]))) for c in model.curves)
        self._fundamental, self._high = high, max(high, 1 / step)
        most, blur = _SCAN_SIZE // len(time), model.resolution(high)
        top = min(self._high, max(high, self._low + most * blur / 3))
        self._grids = list(_grids(self._low, top, blur, most))
        self._exponents = [model.exponent(at[:, None], width) for at, width in self._grids]
        self.needed = threshold((top - self._low) / blur)

    def run(self) -> Array:
        """The lines that the data support."""
        model, lines = self.model, NO_LINES
        # A line that is not in the model yet looks like scatter, so all are found before judging.
        while len(lines) < MAX_PEAKS + 2 and (more := self._with_one_more(lines)) is not None:
            lines = more
            model.reweigh(lines)
        while len(lines):
            failed = [k for k in range(len(lines)) if not self._is_supported(lines, k)]
            if not failed:
                break
            lines = min((np.delete(lines, k, axis=0) for k in failed), key=self._cost)
            if len(lines):
                lines = refined(model, lines).lines
                model.reweigh(lines)
        return lines

    def settled(self, lines: Array) -> Array:
        """These lines at their best, with each curve weighted by the scatter that they leave."""
        for _ in range(2):
            lines = refined(self.model, lines).lines
            self.model.reweigh(lines)
        return lines

    def peaks(self, lines: Array, most: int) -> list[FittedPeak]:
        """The `most` clearest of the settled lines, with their uncertainties."""
        peaks, losses = [], [self._cost(np.delete(lines, k, axis=0)) for k in range(len(lines))]
        for k in np.argsort(losses)[::-1][:most].tolist():
            variance, cost = self._variance(lines, k), self._cost(lines)
            rivals = [r for r in self._harmonics(lines, k) if r.cost < cost + _TIE * variance]
            others = tuple(sorted(float(rival.lines[k, 0]) for rival in rivals))
            peaks.append(replace(measured(self.model, lines, k, variance), alternatives=others))
        return peaks

    def _cost(self, lines: Array) -> float:
        return float(np.sum(self.model.residuals(lines) ** 2))

    def _with_one_more(self, lines: Array) -> Array | None:
        model, last, points = self.model, len(lines), len(self._passed)
        if points * model.freedom(lines) < 8:
            return None
        tried = [
            refined(model, np.vstack([lines, line]), last, steps=12) for line in self._scan(lines)
        ]
        tried = [each for each in tried if self._is_new_dip(each.lines, last)]
        if not tried:
            return None
        best = min(tried, key=lambda each: each.cost)
        variance = max(best.cost / points, 0.3)
        if self._cost(lines) - best.cost < 0.8 * self.needed * variance:
            return None
        best = refined(model, best.lines)
        rivals = [best, *self._harmonics(best.lines, last)]
        rivals += [each for each in tried if not self._overlap(each.lines[last], best.lines[last])]
        least = min(rival.cost for rival in rivals)
        # Of harmonics that fit alike, the lowest needs the least noise to make its dip.
        alike = [rival for rival in rivals if rival.cost <= least + _TIE * variance]
        return refined(model, min(alike, key=lambda rival: rival.lines[last, 0]).lines).lines

    def _scan(self, lines: Array) -> list[Array]:
        """The most promising new lines, by matching the dips of each to the residuals."""
        model = self.model
        residual, height = model.residuals(lines), model.envelope * model.coherence(lines)
        variance = max(min(np.mean(residual**2) / model.freedom(lines), 1), 0.3)
        found = []
        for (at, width), exponent in zip(self._grids, self._exponents, strict=True):
            deepest = (exponent * (height / height.max()) ** 2).max(axis=1) + 1e-300
            relative = (exponent / deepest[:, None]).astype(np.float32)
            for depth in _DEPTHS:
                dips = -np.expm1(-depth * relative) * (model.weight * height)
                dips = model.off_background(lines, dips.T)
                match = np.maximum(residual @ dips, 0) ** 2 / ((dips**2).sum(axis=0) + 1e-9)
                is_top = match >= np.maximum(np.roll(match, 1), np.roll(match, -1))
                first = np.argmax(match * (at <= self._fundamental))
                for k in {first, *np.argsort(-match * is_top)[:_CANDIDATES]}:
                    if match[k] > _PROMISING * self.needed * variance:
                        line = np.array([at[k], width, np.sqrt(depth / deepest[k])])
                        found.append((match[k], line))
        found.sort(key=lambda pair: -pair[0])
        chosen: list[Array] = []
        # The match is only linear in the depth, so let the true cost choose among the best.
        # Lines that would show by their harmonics alone are many, and must not crowd out the rest.
        for is_harmonic in (False, True):
            best = [line for _, line in found if (line[0] > self._fundamental) == is_harmonic]
            room = len(chosen) + _CANDIDATES
            for line in sorted(best[:12], key=lambda line: self._cost(np.vstack([lines, line]))):
                if len(chosen) < room and not any(self._overlap(line, other) for other in chosen):
                    chosen.append(line)
        return chosen

    def _overlap(self, line: Array, other: Array) -> bool:
        reach = (line[1] + other[1] + self.model.resolution(line[0])) / 2
        return bool(abs(line[0] - other[0]) < reach)

    def _harmonics(self, lines: Array, index: int) -> Iterator[Refined]:
        """Fits with one line moved to where another odd harmonic makes its deepest dip."""
        model, (frequency, width, rms) = self.model, lines[index]
        exponent = model.exponent(frequency, width)
        deepest = int((exponent * model.envelope**2).argmax())
        order = 2 * int(frequency / self._passed[deepest] / 2) + 1
        cost, without = self._cost(lines), self._cost(np.delete(lines, index, axis=0))
        for other in sorted({1, 3, 5, 7, order - 2, order + 2, 3 * order} - {-1, order}):
            at, starts = frequency * other / order, []
            if not self._low <= at <= self._high:
                continue
            # A higher harmonic makes a narrower dip, unless its line is wider.
            blur = model.resolution(at)
            for wide in (width, max((width + blur / 2) * other / order - blur / 2, 0)):
                moved = lines.copy()
                ratio = exponent[deepest] / (model.exponent(at, wide)[deepest] + 1e-300)
                moved[index] = at, wide, rms * np.sqrt(ratio)
                starts.append(moved)
            start = min(starts, key=self._cost)
            if self._cost(start) < (cost + without) / 2:
                rival = refined(model, start, index, steps=12)
                is_apart = not self._overlap(rival.lines[index], lines[index])
                if is_apart and self._is_new_dip(rival.lines, index):
                    yield rival

    def _is_new_dip(self, lines: Array, index: int) -> bool:
        """Whether the line stands apart from the others, and some curve recovers from its dip."""
        model, line, rest = self.model, lines[index], np.delete(lines, index, axis=0)
        if any(self._overlap(line, other) for other in rest):
            return False
        own, part = model.coherence(line[None]), model.decaying_part(lines)
        recovery = 0.0
        for c in model.curves:
            before = np.maximum.accumulate(own[c])
            lowest = np.minimum.accumulate(own[c])
            depth = np.minimum(own[c], before) - lowest
            recovery = max(recovery, float((depth * part[c] / (own[c] + 1e-300)).max()))
        return (
            recovery > _SHALLOWEST
            and self._low < line[0]
            and line[1] < 0.9 * model.widths(line[0])[1]
        )

    def _variance(self, lines: Array, index: int) -> float:
        model = self.model
        signature = model.jacobian(lines, [index])[:, 2]
        variance = variance_along(signature, model.residuals(lines)) / model.freedom(lines)
        return max(variance, 0.3)

    def _is_supported(self, lines: Array, index: int) -> bool:
        """Whether the line gains enough, and still gains once the smooth fall may bend freely."""
        model, rest = self.model, np.delete(lines, index, axis=0)
        if not self._is_new_dip(lines, index):
            return False
        rest = refined(model, rest, steps=8).lines if len(rest) else rest
        own = np.maximum(model.coherence(lines[[index]]), 1e-3)
        dip = model.weight * model.decaying_part(lines) * (1 / own - 1)
        variance = self._variance(lines, index)
        for residuals, share in ((model.residuals, 1), (model.sceptical_residuals, _SCEPTICAL)):
            without, with_line = residuals(rest), residuals(lines)
            if not is_supported(without, with_line + dip, with_line, variance, share * self.needed):
                return False
        return True


def _grids(low: float, high: float, blur: float, most: int) -> Iterator[tuple[Array, float]]:
    """Trial frequencies for each trial width. They start wider if there would be too many."""
    step = max(blur / 3, (high - low) / most)
    width = max(3 * step - blur, 0.1 * blur)
    while width < high / 3:
        yield np.arange(max(low, 3 * width), high + step, step), width
        width = 4 * width + 1.5 * blur
        step = (width + blur) / 3
