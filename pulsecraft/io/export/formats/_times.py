"""The sample rate of a column of times, which were rounded when they were printed."""

import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from pulsecraft.base import units
from pulsecraft.base.errors import log
from pulsecraft.io.export.formats._digits import last_place, rounding_of_each
from pulsecraft.io.tables.table import Table

_MOST_JITTER = 0.4  # of a step: more could hide a missing row
_DIGITS = range(3, 13)
_ADVICE = "if they are only rounded, leave them out with `header`, as in skip,i,q"


def rate_of(times: NDArray[np.float64], expected: float | None, table: Table) -> float | None:
    """`expected` if the times allow it, or else the roundest rate that they do."""
    if len(times) < 2:
        return None
    with np.errstate(over="ignore"):
        steps, step = np.diff(times), float(times[-1] - times[0]) / (len(times) - 1)
    if steps.min() < 0 or not 1e-30 < step < 1e30:
        cause = f"the times must rise from row to row; {_ADVICE}. If each is the length of "
        cause += "a segment, name that column duration, with its unit"
        raise table.fault(int(steps.argmin()) + 1, cause)
    is_even = np.ptp(steps) < 1e-6 * step
    if expected and is_even and any(math.isclose(step, _rounded(1 / expected, n)) for n in _DIGITS):
        return expected  # at worst, multiples of a step that was itself rounded
    roundest = dict.fromkeys(_rounded(1 / step, digits) for digits in range(1, 18))
    largest, counts = float(np.abs(times).max()), np.arange(len(times))

    def first_to_fit(rates: Iterable[float | None], tolerance: float) -> float | None:
        for rate in filter(None, rates):
            is_near = abs(times[-1] - times[0] - counts[-1] / rate) <= tolerance
            if is_near and np.ptp(times - counts / rate) <= tolerance:
                return expected if expected and math.isclose(rate, expected, rel_tol=1e-7) else rate
        return None

    if rate := first_to_fit((expected, *roundest), 1e-15 * largest):
        return rate
    # The second term allows for times that were summed, or held in single precision.
    jitter = min(_last_digit(times, largest) + 2e-7 * largest, _MOST_JITTER * step)
    if rate := first_to_fit([expected], jitter):
        return rate
    coarse = _rate_of_coarse_times(times, expected)
    if not (coarse and coarse == expected) and (rate := first_to_fit(roundest, jitter)):
        return rate
    if coarse:
        log.warning(
            "%s: the times have too few digits to show each step, as when a spreadsheet has saved "
            "them; they fit %s, which is used",
            *(table.file, units.show(coarse, "S/s", 8)),
        )
        return coarse
    usual = float(np.median(steps))
    row = int(np.abs(steps - usual).argmax())
    cause = f"the times are uneven: this row comes {units.show(steps[row], 's')} after the last"
    raise table.fault(row + 1, f"{cause}, and most come after {units.show(usual, 's')}; {_ADVICE}")


def _rate_of_coarse_times(times: NDArray[np.float64], expected: float | None) -> float | None:
    """A rate at which each time is right to its own last digit, though that may pass a step.

    The early times have the finest digits, and so they pin the rate.
    """

    def rates(rounding: NDArray[np.float64]) -> tuple[float, float]:
        spans, counts = times[1:] - times[0], np.arange(1, len(times))
        slack = (rounding[1:] + rounding[0] * bool(times[0])) * (1 + 1e-9) + 1e-12 * spans
        shortest, longest = ((spans - slack) / counts).max(), ((spans + slack) / counts).min()
        return (1 / longest, 1 / shortest) if 1e-30 < shortest <= longest else (1, 0)

    significant = rounding_of_each(times)
    if expected and (np.diff(times) == 0).any():
        # Repeats also come of a fixed count of decimals, but then the rate must be known.
        decade = 10.0 ** math.floor(math.log10(np.abs(times).max()) - 1)
        low, high = rates(np.maximum(significant, last_place(times, decade) / 2))
        if low <= expected <= high:
            return expected
    low, high = rates(significant)
    candidates = (expected, *(_rounded((low + high) / 2, digits) for digits in range(1, 18)))
    return next((rate for rate in candidates if rate and low <= rate <= high), None)


def _rounded(value: float, digits: int) -> float:
    return float(f"{value:.{digits}g}")


def _last_digit(times: NDArray[np.float64], largest: float) -> float:
    """The place value of the last digit that the largest times were printed with."""
    decade = 10.0 ** math.floor(math.log10(largest) + 1e-12)
    top = times[np.abs(times) >= decade * (1 - 1e-12)][-1000:]
    some = top if len(top) > 2 else times[-5:]  # too few could be round by chance
    places = (decade / 10**digits for digits in range(10))
    found = next((p for p in places if np.abs(some / p - np.round(some / p)).max() < 1e-5), 0.0)
    return found if len(top) > 2 or len(times) <= 10 else 10 * found
