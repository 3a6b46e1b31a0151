"""Whether data support a line: more than scatter, drift, an outlier or the search would give."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from pulsecraft.base.arrays import Array

_FALSE_ALARMS = 1e-3  # the chance allowed for scatter alone to pass for a line, in a whole search
_WITHOUT_OUTLIERS = 0.4  # the share of the threshold that must remain without the best points
_NEIGHBOURS = 21  # the points that show the scatter at one place
_LAGS = 12


def threshold(frequencies: float) -> float:
    """The fall in χ² that a line must bring, when this many distinct frequencies were tried.

    Chance exceeds Δχ² at one frequency less often than exp(-Δχ²/2), and a few widths are tried.
    """
    return float(2 * np.log(3 * max(frequencies, 10) / _FALSE_ALARMS))


def variance_along(signature: Array, residual: Array) -> float:
    """The variance of the residuals, as it bears on a change of the shape `signature`.

    It is larger than their mean square if they scatter more where that change is, or if
    neighbours go together, as under drift, a tapered periodogram or a poor background.
    """
    power = float(signature @ signature)
    overall = float(np.mean(residual**2))
    if power <= 0 or overall <= 0:
        return overall
    nearby = uniform_filter1d(residual**2, _NEIGHBOURS, mode="mirror")
    variance = max(float(signature**2 @ nearby) / power, overall)
    # Evened out, so that the noisiest stretch does not decide the correlation alone.
    even = residual / np.sqrt(np.maximum(nearby, overall))
    together, chance = 1.0, 1 / np.sqrt(len(even))
    for lag in range(1, min(_LAGS, len(even) // 4) + 1):
        if (correlation := even[lag:] @ even[:-lag] / (even @ even)) < chance:
            break
        together += 2 * correlation * max(signature[lag:] @ signature[:-lag] / power, 0)
    return variance * together


def is_supported(
    without: Array, bare: Array, with_line: Array, variance: float, needed: float
) -> bool:
    """Whether a line lowers χ² by `needed`, and not through one or two stray points.

    `without` and `with_line` are the residuals of the two fits, in the order of the points.
    `bare` are those of the second with its line taken away, where no stray bends the background.
    """
    gains = (without**2 - with_line**2) / variance
    # As in an F test: few points give an uncertain variance, and so a longer tail.
    gain = len(gains) * np.log1p(max(gains.sum(), 0) / len(gains))
    left = min(_without_strays(gains), _without_strays((bare**2 - with_line**2) / variance))
    return bool(gain > needed and left > _WITHOUT_OUTLIERS * needed)


def _without_strays(gains: Array) -> float:
    """The sum without its largest term, and without the next too if that stands elsewhere."""
    first, second = np.argsort(-gains)[:2]
    return float(gains.sum() - gains[first] - (gains[second] if abs(first - second) > 1 else 0))
