"""Other spectra that have the same T2 as a job's noise."""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

from pulsecraft.noise.fluctuator import Fluctuator, origin_of
from pulsecraft.noise.origin import MeasuredT2

Band = tuple[float, float]

_EXPONENTS = (0.5, 1.0, 1.5, 2.0)
_SHIFT = 10  # how far a band is moved, down and up
_USUAL_WIDTH = 100  # the ratio of a band's edges, where the job gives none


class Candidate(NamedTuple):
    """A spectrum, with its noise or else a `fault` in words. A plain decay has no band."""

    exponent: float
    band: Band | None
    noise: Fluctuator | None
    fault: str = ""


def candidates(noise: Fluctuator, measured: MeasuredT2) -> Iterator[Candidate]:
    """The job's own spectrum, and then the others. Its T1 and peaks stay as they are."""
    law = origin_of(noise).power_law
    own = Candidate(law.exponent, law.band, noise) if law else Candidate(0.0, None, noise)
    yield own
    bands = _bands(own.band, measured)
    # White noise is much the same in any band. The highest is the whitest.
    laws = [(0.0, bands[-1])] if law and law.exponent else []
    laws += [(exponent, band) for exponent in _EXPONENTS for band in bands]
    for exponent, band in laws:
        if (exponent, band) != (own.exponent, own.band):
            found = _scaled_to(measured, exponent, band)
            if jumps := found.noise:
                plain = noise.t2 if law else None
                whole = Fluctuator(jumps.levels, jumps.rates, noise.t1, plain, noise.peaks)
                found = found._replace(noise=whole)
            yield found


def _bands(own: Band | None, measured: MeasuredT2) -> list[Band]:
    """The job's band, moved down and up, and one that begins where the T2 was measured.

    The last is there because a band may have been invented far from all that the T2 says.
    """
    from pulsecraft.fitting.calibration import pulse_count

    probed = 10.0 ** round(math.log10(max(pulse_count(measured), 1) / measured.t2))
    low, high = own or (_SHIFT * probed, _SHIFT * probed * _USUAL_WIDTH)
    factors = [1 / _SHIFT, 1, _SHIFT]
    if abs(math.log(probed / low)) > math.log(2 * _SHIFT):
        factors.append(probed / low)
    moved = [(float(f"{low * k:.5g}"), float(f"{high * k:.5g}")) for k in factors if k != 1]
    return sorted([(low, high), *moved])


@lru_cache(maxsize=64)
def _scaled_to(measured: MeasuredT2, exponent: float, band: Band) -> Candidate:
    from pulsecraft.fitting.calibration import calibrated  # here, as scipy is slow to import

    shape = _shape(exponent, float(f"{band[1] / band[0]:.4g}"))
    found = calibrated(Fluctuator(shape.levels, shape.rates * band[0]), measured, quick=True)
    if found and found.is_sound:
        return Candidate(exponent, band, found.noise)
    fault = "gives this T2 only with absurdly strong levels" if found else "cannot give this T2"
    return Candidate(exponent, band, None, fault)


@lru_cache(maxsize=16)
def _shape(exponent: float, width: float) -> Fluctuator:
    """The law from 1 Hz to `width`. In any other band of that width only the rates differ."""
    from pulsecraft.fitting.power_law import fit_power_law

    return fit_power_law(exponent, (1.0, min(max(width, 1.001), 1e12))).noise
