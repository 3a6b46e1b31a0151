"""Decoupling sequences on the grid: their timing, and the search for their best pulse count."""

import math
from collections.abc import Callable
from functools import cache

import numpy as np

from pulsecraft.baselines.grid import Counts, PulseList, rounded_to_sum
from pulsecraft.baselines.shortlist import Shortlist
from pulsecraft.sequence.decoupling import Family, repeated_gaps

# Trains of more pulses are made exactly periodic, which makes them far cheaper to score: always
# past the second count, and past the first if that moves the pulses little.
_PERIODIC_PAST = (128, 512)
_COUNTS_AT_ONCE = 16
_LOWEST_AMPLITUDE = 0.5


def add_decoupling(
    shortlist: Shortlist,
    family: Family,
    counts: range,
    phase: float = 0.0,
    gate: PulseList | None = None,
    is_gate_first: bool = True,
) -> None:
    """Search `counts` and the pulse's length. The train may share its window with a `gate`."""
    grid = shortlist.grid
    taken, pulses_taken = (int(gate.lengths.sum()), len(gate.drives)) if gate else (0, 0)
    window = grid.window - (taken + int(gate.gaps.sum()) if gate else 0)
    is_last = gate is None or is_gate_first
    silence, lag = (grid.silence, grid.lag) if is_last else (0, 0)
    shortest = max(int(grid.shortest(math.pi)), grid.min_pulse)
    if reason := grid.why_too_many(counts.start + pulses_taken, counts.start * shortest + taken):
        shortlist.refuse(reason)
        return
    most_on = min(grid.most_on - taken, window - silence)
    most = min(grid.most_pulses - pulses_taken, most_on // shortest, counts[-1])
    if not family.waits:
        # Uhrig's first pulse is centred at sin²(π / (2n + 2)) of the window.
        edge = math.asin(min(shortest / (2 * window), 1) ** 0.5)
        most = min(most, max(int(math.pi / (2 * edge)), counts.start))

    def error(count: int) -> float:
        longest = max(min(most_on // count, int(shortest / _LOWEST_AMPLITUDE)), shortest)
        errors = []
        for length in sorted({shortest, (shortest + longest) // 2, longest}):
            gaps = _ending_in_silence(family, count, window, length, silence, lag)
            cycle = grid.drives(math.pi, np.radians(family.phases) + phase, length)
            drives = np.tile(cycle, (len(gaps) - 1) // len(cycle))
            name = family.name if len(counts) == 1 else f"{family.name}-{len(drives)}"
            train = PulseList(name, drives, np.full(len(drives), length), gaps)
            if gate:
                first, second = (gate, train) if is_gate_first else (train, gate)
                train = first.then(second, f"{name}+{gate.name}")
            errors.append(shortlist.add(train))
        return min(errors)

    _search(cache(error), range(counts.start, max(most, counts.start) + 1, counts.step))


def _search(error: Callable[[int], float], counts: range) -> None:
    """Try every count if they are few; if not, try some and close in on the best."""
    if len(counts) <= 2 * _COUNTS_AT_ONCE:
        for count in counts:
            error(count)
        return
    places = np.r_[np.geomspace(1, len(counts), 10), np.linspace(1, len(counts), 7)]
    tried = np.unique(np.round(places).astype(int)) - 1
    while True:
        best = int(np.argmin([error(counts[place]) for place in tried]))
        low, high = tried[max(best - 1, 0)], tried[min(best + 1, len(tried) - 1)]
        if high - low <= max(2, low // 200):
            return
        tried = np.unique(np.r_[np.linspace(low, high, 6).round().astype(int), tried[best]])


def _ending_in_silence(
    family: Family, count: int, window: int, length: int, silence: int, lag: int
) -> Counts:
    """The gaps, with the pulses earlier by the resonator's `lag`, or by enough to ring down."""
    gaps = _gaps(family, count, window, length)
    if silence and (lacking := silence - gaps[0] - gaps[-1]) > 0:
        # Moving is not enough. The shorter train's outer gaps shrink too, so it may take more.
        gaps = _gaps(family, count, window - lacking, length)
        if gaps[0] + gaps[-1] + lacking < silence:
            lacking = silence
            gaps = _gaps(family, count, window - lacking, length)
        gaps[-1] += lacking
    if silence and gaps[0] > 0:
        earlier = min(max(lag, silence - gaps[-1]), gaps[0])
        gaps[0] -= earlier
        gaps[-1] += earlier
    return gaps


def _gaps(family: Family, count: int, window: int, length: int) -> Counts:
    """The gaps of `count` pulses, or of slightly fewer if a whole spacing calls for it."""
    if not family.waits or count < _PERIODIC_PAST[0] or window < count * length:
        return _balanced(family, count, window, length)
    cycle = max(len(family.phases), 2)
    waits = round(sum(family.waits) * cycle / len(family.phases))
    cycles, odd = divmod(count, cycle)
    wait = (window - count * length) * cycle // (count * waits)
    period = cycle * length + waits * wait
    spare = window - count * period // cycle
    if count <= _PERIODIC_PAST[1] and spare > period // 8:
        return _balanced(family, count, window, length)
    if spare > period:
        period += waits
        cycles = (window * cycle // period - odd) // cycle
    # One spacing throughout. The last few cycles stretch to take up the spare samples.
    repeats = cycles - min(max(cycles // 8, 1), 4)
    if repeats < 1:
        return _balanced(family, count, window, length)
    body = repeated_gaps(_balanced(family, cycle, period, length), repeats)
    tail = _balanced(family, (cycles - repeats) * cycle + odd, window - repeats * period, length)
    return np.r_[body[:-1], body[-1] + tail[0], tail[1:]]


def _balanced(family: Family, count: int, window: int, length: int) -> Counts:
    """Gaps in whole samples that still refocus: odd and even gaps sum alike, to one sample."""
    exact = family.gaps(count, window, length)
    free = window - count * length
    if free < 0 or exact.min() < -1e-6:
        return np.full(count + 1, -1)
    exact = np.maximum(exact, 0)
    gaps = np.empty(count + 1, np.int64)
    unflipped = round(exact[::2].sum())
    gaps[::2] = rounded_to_sum(exact[::2], unflipped)
    gaps[1::2] = rounded_to_sum(exact[1::2], free - unflipped)
    return gaps
