"""How many spins there are at each offset."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pulsecraft.base import units
from pulsecraft.base.arrays import Array
from pulsecraft.base.errors import InputError
from pulsecraft.base.sizes import MAX_LINE_POINTS


@dataclass(frozen=True, init=False, eq=False)
class LineShape:
    """An absorption line: linear between its points, and zero outside them.

    Args:
        offset: Offsets from the carrier in Hz, in any order and none twice.
        intensity: The density of spins at each, in any unit. None may be negative.

    Examples:
        >>> line = pc.LineShape(["-50 MHz", "10 MHz", "30 MHz"], [0, 1, 0])
        >>> line.at(["-20 MHz", "40 MHz"]).tolist()
        [0.5, 0.0]
    """

    offset: Array
    intensity: Array

    def __init__(self, offset: ArrayLike, intensity: ArrayLike) -> None:
        hertz = units.parse_array(offset, "frequency", "offset")
        heights = units.parse_array(intensity, "number", "intensity")
        if hertz.ndim != 1 or not 2 <= len(hertz) <= MAX_LINE_POINTS:
            cause = f"must be a list of 2 to {MAX_LINE_POINTS:,} offsets; got {hertz.size}"
            raise InputError(cause, "offset")
        if heights.shape != hertz.shape:
            raise InputError(f"must have {len(hertz)} values, as `offset` has", "intensity")
        if heights.min() < 0:
            cause = f"reaches {heights.min():g}, but an absorption line is never negative"
            raise InputError(f"{cause}; integrate a CW derivative spectrum first", "intensity")
        if not heights.any():
            raise InputError("is zero everywhere, so the line holds no spins", "intensity")
        order = np.argsort(hertz)
        hertz, heights = hertz[order], heights[order]
        if len(twice := hertz[1:][np.diff(hertz) == 0]):
            raise InputError(f"{units.show(twice[0], 'Hz')} is given twice", "offset")
        hertz.flags.writeable = heights.flags.writeable = False
        vars(self).update(offset=hertz, intensity=heights)

    def at(self, offset: ArrayLike) -> Array:
        """The intensity at any offsets.

        Args:
            offset: Offsets from the carrier, in Hz.

        Returns:
            The intensities, in the shape of `offset`.

        Examples:
            >>> float(pc.LineShape([0, "2 MHz"], [1, 3]).at("1 MHz"))
            2.0
        """
        hertz = units.parse_array(offset, "frequency", "offset")
        return np.asarray(np.interp(hertz, self.offset, self.intensity, left=0, right=0))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, LineShape) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def _key(self) -> tuple[bytes, bytes]:
        return self.offset.tobytes(), self.intensity.tobytes()

    def __repr__(self) -> str:
        low, high = (units.show(end, "Hz") for end in self.offset[[0, -1]])
        return f"LineShape({len(self.offset)} points from {low} to {high})"


def occupied_ranges(line: LineShape) -> list[tuple[float, float]]:
    """The ranges of offset that hold spins. A gap under a twentieth of the whole is bridged.

    Measured wings dip to zero at random, and each range costs the scan a grid of its own.
    """
    has_spins = np.flatnonzero(line.intensity[:-1] + line.intensity[1:])
    lows, highs = line.offset[has_spins], line.offset[has_spins + 1]
    is_gap = lows[1:] - highs[:-1] > (highs[-1] - lows[0]) / 20
    firsts, lasts = lows[np.r_[True, is_gap]], highs[np.r_[is_gap, True]]
    return list(zip(firsts.tolist(), lasts.tolist(), strict=True))
