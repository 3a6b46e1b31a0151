"""From the keys that describe a sample's spins to its `Ensemble`."""

import itertools
from collections.abc import Iterable
from functools import lru_cache

from pulsecraft.base import units
from pulsecraft.base.errors import InputError
from pulsecraft.base.sizes import MAX_BANDS
from pulsecraft.job.band import Band, offset_range, show_range
from pulsecraft.job.ensemble import Ensemble
from pulsecraft.job.lineshape import LineShape, occupied_ranges
from pulsecraft.sequence.target import Target, is_same_target

Detuning = float | tuple[float, float]


def checked_detuning(value: object) -> Detuning:
    """A half width about the carrier, or a pair [low, high], in Hz."""
    if isinstance(value, Iterable) and not isinstance(value, str):
        return offset_range(value)
    return units.non_negative(value, "frequency")


def checked_lines(value: object) -> tuple[float, ...]:
    lines = units.parse_array(value, "frequency")
    if lines.ndim != 1 or len(lines) > MAX_BANDS:
        raise InputError(f"must be a list of at most {MAX_BANDS} offsets; got {value!r:.80}")
    return tuple(lines.tolist())


def checked_lineshape(value: object) -> LineShape | None:
    if value is not None and not isinstance(value, LineShape):
        raise InputError(f"must be a LineShape, as load_lineshape returns; got {value!r:.80}")
    return value


def checked_bands(value: object) -> tuple[Band, ...]:
    """Bands of which none overlaps another with a different target."""
    bands = tuple(value) if isinstance(value, list | tuple) else (None,)
    if not all(isinstance(band, Band) for band in bands):
        raise InputError(f"must be a list of Band; got {value!r:.80}")
    if len(bands) > MAX_BANDS:
        raise InputError(f"{len(bands)} bands is past the limit of {MAX_BANDS}")
    return _without_conflict(bands)


def _without_conflict(bands: tuple) -> tuple[Band, ...]:
    for (j, first), (k, second) in itertools.combinations(enumerate(bands, start=1), 2):
        meet = max(first.offsets[0], second.offsets[0]) <= min(first.offsets[1], second.offsets[1])
        if meet and not is_same_target(first.target, second.target):
            raise InputError(
                f"the offsets of bands {j} ({show_range(first.offsets)}) and {k} "
                f"({show_range(second.offsets)}) overlap or touch, but their targets differ; "
                "leave a gap between them, of about 1/duration or more"
            )
    return bands


@lru_cache(maxsize=32)
def ensemble_of(
    target: Target | None,
    bands: tuple[Band, ...],
    detuning: Detuning,
    lines: tuple[float, ...],
    lineshape: LineShape | None,
    amplitude_error: float,
    minimize: str | None,
) -> Ensemble:
    """The spins that these fields of a job describe. Raises if they contradict each other."""
    if bands:
        for key, value in (("target", target), ("detuning", detuning), ("lines", lines)):
            if value:
                raise InputError("cannot go with bands, each of which has its own", key)
    elif target is None:
        raise InputError("is required, unless bands are given", "target")
    elif lineshape and detuning:
        raise InputError("cannot go with a line shape, which replaces it", "detuning")
    else:
        pair = detuning if isinstance(detuning, tuple) else (-detuning, detuning)
        ranges = occupied_ranges(lineshape) if lineshape else [pair]
        shifted = ((low + at, high + at) for low, high in ranges for at in lines or (0,))
        bands = tuple(Band(each, target) for each in _joined(shifted))
    is_mean = minimize == "mean" if minimize else lineshape is not None
    ensemble = Ensemble(bands, amplitude_error, lineshape, lines or (0.0,), is_mean)
    if lineshape and not ensemble.population > 0:
        raise InputError("is zero over all the bands", "lineshape")
    return ensemble


def _joined(ranges: Iterable[tuple[float, float]]) -> list[tuple[float, float]]:
    """The same offsets as ranges that do not overlap, in ascending order."""
    joined: list[tuple[float, float]] = []
    for low, high in sorted(ranges):
        if joined and low <= joined[-1][1]:
            joined[-1] = joined[-1][0], max(joined[-1][1], high)
        else:
            joined.append((low, high))
    return joined
