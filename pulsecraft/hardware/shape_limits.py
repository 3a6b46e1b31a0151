"""The limits that a job puts on a waveform's shape: its pulse count, bandwidth and slew rate."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from pulsecraft.base import units
from pulsecraft.hardware.limits import Violation
from pulsecraft.sequence.held import Held

# A waveform keeps a bandwidth if at most this share of its energy lies further from the carrier.
MOST_LEAKAGE = 0.01


def in_band_weights(count: int, band: float) -> NDArray[np.float64]:
    """The weight of each lag in the energy within ±`band` cycles per sample."""
    band = min(band, 0.5)
    return 2 * band * np.sinc(2 * band * np.arange(count))


def leakage(samples: NDArray[np.complex128], band: float) -> float:
    """The share of the energy beyond ±`band` cycles per sample, from the exact spectrum."""
    if not samples.any():
        return 0.0
    count = len(samples)
    lags = np.fft.ifft(np.abs(np.fft.fft(samples, 2 * count)) ** 2)[:count].real
    weights = in_band_weights(count, band)
    return float(1 - (2 * lags @ weights - lags[0] * weights[0]) / lags[0])


def pulse_count_violations(flat: Held, most: int) -> Iterator[Violation]:
    count = int(np.count_nonzero(flat.merged().values))
    if count > most:
        yield Violation("pulses", f"there are {count} pulses; the limit is {most}", count, most)


def smoothness_violations(
    samples: NDArray[np.complex128], rate: float, bandwidth: float | None, slew_rate: float | None
) -> Iterator[Violation]:
    for index in sorted({0, len(samples) - 1}):
        if samples[index]:
            message = f"a smooth shape begins and ends at zero, but sample {index} is not"
            yield Violation("ends", message, float(abs(samples[index])), 0, index)
    if bandwidth and (share := leakage(samples, bandwidth / rate)) > MOST_LEAKAGE:
        message = (
            f"{share:.2%} of the energy lies beyond {units.show(bandwidth, 'Hz')}; the limit is 1%"
        )
        yield Violation("bandwidth", message, share, MOST_LEAKAGE)
    if slew_rate:
        slopes = np.abs(np.diff(samples, prepend=0, append=0)) * rate
        index = int(slopes.argmax())
        if slopes[index] > slew_rate * (1 + 1e-9):
            message = f"sample {index} slews at {slopes[index]:.4g} /s, above {slew_rate:.4g}"
            yield Violation("slew_rate", message, float(slopes[index]), slew_rate, index)
