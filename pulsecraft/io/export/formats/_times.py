"""The sample rate of a column of times, which were rounded when they were printed."""

import math

import numpy as np
from numpy.typing import NDArray

from pulsecraft.base import units
from pulsecraft.io.tables.table import Table

_MOST_JITTER = 0.4  # of a step: more could hide a missing row
_DIGITS = range(3, 13)


def rate_of(times: NDArray[np.float64], expected: float | None, table: Table) -> float | None:
    """`expected` if the times allow it, or else the roundest rate that they do."""
    if len(times) < 2:
        return None
    with np.errstate(over="ignore"):
        steps, step = np.diff(times), float(times[-1] - times[0]) / (len(times) - 1)
    if steps.min() <= 0 or not 1e-30 < step < 1e30:
        raise table.fault(int(steps.argmin()) + 1, "the times must rise from row to row")
    is_even = np.ptp(steps) < 1e-6 * step
    if expected and is_even and any(math.isclose(step, _rounded(1 / expected, n)) for n in _DIGITS):
        return expected  # at worst, multiples of a step that was itself rounded
    roundest = dict.fromkeys(_rounded(1 / step, digits) for digits in range(1, 18))
    largest, counts = float(np.abs(times).max()), np.arange(len(times))

    def fits(rate: float, tolerance: float) -> bool:
        if abs(times[-1] - times[0] - counts[-1] / rate) > tolerance:
            return False
        return bool(np.ptp(times - counts / rate) <= tolerance)

    for is_exact in (True, False):
        tolerance = 1e-15 * largest
        if not is_exact:
            # The second term allows for times that were summed, or held in single precision.
            tolerance = min(_last_digit(times, largest) + 2e-7 * largest, _MOST_JITTER * step)
        for rate in filter(None, (expected, *roundest)):
            if fits(rate, tolerance):
                return expected if expected and math.isclose(rate, expected, rel_tol=1e-7) else rate
    usual = float(np.median(steps))
    row = int(np.abs(steps - usual).argmax())
    cause = f"the times are uneven: this row comes {units.show(steps[row], 's')} after the last"
    raise table.fault(row + 1, f"{cause}, and most come after {units.show(usual, 's')}")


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
