"""From the numbers in a file to shares of full scale."""

import os
import re

import numpy as np
from numpy.typing import NDArray

from pulsecraft.base import units
from pulsecraft.base.errors import InputError, log
from pulsecraft.io.export.formats._format import Stored

# A peak past the first may be in other units. Past the second it is no pulse to score.
_SUSPECT, _ABSURD = 1.5, 10
_USUAL_BITS = (8, 10, 12, 14, 16, 24, 32)


def parse_full_scale(value: units.Quantity) -> float:
    """The number that stands for amplitude 1, from itself, ``"percent"`` or ``"14 bits"``."""
    word = value.strip().lower() if isinstance(value, str) else ""
    if re.fullmatch(r"(100 ?)?(%|percent)", word):
        return 100.0
    if (match := re.fullmatch(r"(\d\d?)[ -]?bits?", word)) and 2 <= int(match[1]) <= 32:
        return 2.0 ** (int(match[1]) - 1) - 1
    number = units.positive(value, "number", "full_scale")
    if not 1e-30 < number < 1e30:
        raise InputError(f"must be between 1e-30 and 1e30; got {number:g}", "full_scale")
    return number


def shares(stored: Stored, full_scale: float | None, file: os.PathLike) -> NDArray[np.complex128]:
    """The samples over `full_scale`. One that only rounding put past 1 is brought back."""
    samples = stored.samples
    if full_scale:
        parts = np.ascontiguousarray(samples).view(float)
        _point_out_small_numbers(parts, full_scale, file)
        if full_scale > 100 and np.log2(full_scale + 1) % 1 == 0:
            # The lowest code has no positive twin.
            parts = np.where(parts == -full_scale - 1, -full_scale, parts)
        with np.errstate(over="ignore"):
            samples = (parts / full_scale).view(complex)
    over = np.flatnonzero(np.abs(samples) > 1 + 1e-12)
    if not len(over) or not (rounding := stored.rounding() / (full_scale or 1)):
        return samples
    # The weakest sample that could have been printed as this one.
    weakest = np.maximum(np.abs([samples[over].real, samples[over].imag]) - rounding, 0)
    if not len(rounded := over[np.hypot(*weakest) <= 1]):
        return samples
    samples, sizes = samples.copy(), np.abs(samples[rounded])
    samples[rounded] /= sizes * (1 + 2e-16)
    log.warning(
        "%s: %d sample(s) pass full scale by at most %.2g, which is only the file's rounding, "
        "and are brought back to 1",
        *(file, len(rounded), sizes.max() - 1),
    )
    return samples


def _point_out_small_numbers(
    parts: NDArray[np.float64], full_scale: float, file: os.PathLike
) -> None:
    if not 0 < (peak := np.abs(parts).max()) < 0.015 * full_scale:
        return
    cause = f"the file's numbers reach only {peak:g} of the {full_scale:g} given as `full_scale`"
    if 1 < peak <= (full_scale + 1) / 1000 and (parts != np.round(parts)).any():
        raise InputError(f"{cause}; if its points group thousands, save it without them")
    log.warning("%s: %s", file, cause)


def point_out_other_units(
    samples: NDArray[np.complex128], bits: int | None, is_scored: bool, file: os.PathLike
) -> None:
    """Name the option for numbers that look like DAC codes or percent."""
    parts = np.ascontiguousarray(samples).view(float)
    if not _SUSPECT < (peak := max(parts.max(), -parts.min())) < np.inf:
        return
    codes = (2 ** (each - 1) - 1 for each in (*filter(None, [bits]), *_USUAL_BITS))
    code = next((code for code in codes if peak <= code + 1), None)
    guesses = ["percent (100)"] * bool(peak <= 100)
    if code and (parts == np.round(parts)).all():
        guesses.append(f"DAC codes ({code} for {code.bit_length() + 1} bits)")
    cause = f"its numbers reach {peak:g}, where full scale is 1"
    cause += f", so they look like {' or '.join(guesses)}" if guesses else ""
    cause += "; give the number that means full scale with `full_scale`"
    if is_scored and peak > _ABSURD:
        raise InputError(cause)
    log.warning("%s: %s", file, cause)
