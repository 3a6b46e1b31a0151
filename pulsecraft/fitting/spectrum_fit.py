"""The fluctuator whose spectrum follows a measured one, or any function of frequency."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.ndimage import binary_closing, binary_propagation, find_objects, label
from threadpoolctl import threadpool_limits

from pulsecraft.base import units
from pulsecraft.base.arrays import Array
from pulsecraft.base.errors import InputError, log
from pulsecraft.base.units import Quantity
from pulsecraft.fitting.binning import NOISY, Points, Spike, thinned
from pulsecraft.fitting.lorentzians import Fitter, Terms, closest_sum, least_possible_miss, total
from pulsecraft.fitting.peaks.found import FittedPeak, announced, as_noise, checked_count
from pulsecraft.fitting.peaks.nuclei import as_field
from pulsecraft.fitting.spectrum_lines import prepared
from pulsecraft.noise.fluctuator import Fluctuator
from pulsecraft.noise.points import checked_states
from pulsecraft.noise.spectrum import MIN_POINTS, Spectrum, as_band, show_band

GOOD_MISS = 0.05
_MAX_DECADES = 12  # beyond this a rate matrix in double precision loses its slowest rates
_FITTED_POINTS = 300


class MissedBand(NamedTuple):
    """A band, in Hz, that no fluctuator can follow, and the fit's worst relative miss there."""

    low: float
    high: float
    miss: float
    cause: str


@dataclass(frozen=True, eq=False)
class SpectrumFit:
    """What `fit_spectrum` returns: a fluctuator, and the points that it was fitted to.

    Attributes:
        noise: The fitted fluctuator, with any peaks.
        frequency: Each point's frequency in Hz. Noisy data are averaged into bins first.
        density: Each point's one-sided density in Hz²/Hz.
        scatter: Each density's relative standard deviation; zero for smooth data.
        band: The lowest and highest frequency over which the fit is judged, in Hz. It leaves out
            any lowest bins that are too noisy for that.
        convention: How the data's units were read, in words.
        missed_bands: The bands that no fluctuator can follow. Each has `low` and `high` in Hz,
            the worst relative `miss` there, and its `cause` in words.
        spikes: The stray points left out of the fit, highest first. Each has a `frequency` in Hz
            and a `height`, as a multiple of the density around it.
        peaks: Each line that was found, as a `FittedPeak`, in order of frequency.
        detail: If there are peaks, frequencies and densities in bins fine enough to show them.

    Examples:
        >>> fit = pc.fit_spectrum(lambda f: 2e7 / f, ("10 kHz", "1 MHz"))
        >>> fit.noise.states, round(fit.max_relative_miss, 2), fit.missed_bands
        (4, 0.03, ())
    """

    noise: Fluctuator
    frequency: Array
    density: Array
    scatter: Array
    band: tuple[float, float]
    convention: str
    missed_bands: tuple[MissedBand, ...]
    spikes: tuple[Spike, ...]
    peaks: tuple[FittedPeak, ...] = ()
    detail: tuple[Array, Array] | None = None

    @property
    def relative_miss(self) -> Array:
        """Fit / data - 1 at each frequency."""
        return self.noise.spectrum(self.frequency) / self.density - 1

    @property
    def max_relative_miss(self) -> float:
        """The largest size of `relative_miss` within `band`."""
        return float(np.abs(self.relative_miss[self.frequency >= self.band[0]]).max())

    def __str__(self) -> str:
        scatter = self.scatter[self.frequency >= self.band[0]].max()
        return (
            f"{self.noise.states} states, rms {units.show(self.noise.rms, 'Hz', 4)}\n"
            + "".join(f"{peak}\n" for peak in self.peaks)
            + f"Largest relative miss: {self.max_relative_miss:.2%} from {show_band(self.band)}"
            + (f", where the data scatter by up to {scatter:.1%} rms" if scatter else "")
            + f"\nRead as: {self.convention}"
        )


def fit_spectrum(
    spectrum: Spectrum | Callable[[Any], Any],
    band: Iterable[Quantity] | None = None,
    *,
    states: int | None = None,
    peaks: int | None = None,
    field: Quantity | None = None,
) -> SpectrumFit:
    """Fit a fluctuator, whose spectrum is a sum of Lorentzians, and any peaks to a spectrum.

    Smooth data are fitted for the smallest worst relative miss, and noisy data by Whittle's
    likelihood. A peak must stand above both its sides, in more than one point. A notice names each
    peak, and any stray point or band that the model cannot follow.

    Args:
        spectrum: A `Spectrum`, or a function from Hz to one-sided Hz²/Hz.
        band: The lowest and highest frequency to fit, in Hz, at most 12 decades apart. Required
            for a function; by default, all of a `Spectrum`.
        states: The count of states, from 2 to 64. By default, the fewest that fit within 5%, or
            within the data's own scatter.
        peaks: The most peaks to fit, from 0 to 8. By default, all that the data support.
        field: The magnetic field, in tesla or as text such as `"467 G"`, to name the nuclei
            that fit each peak.

    Returns:
        The fit. Its `noise` goes into a job.

    Examples:
        >>> spectrum = pc.load_spectrum("examples/spectrum.csv")
        >>> fit = pc.fit_spectrum(spectrum, ("100 kHz", "5 MHz"), states=4)
        >>> fit.max_relative_miss < 0.1
        True
    """
    states = checked_states(states)
    limits = None if band is None else as_band(band)
    most_peaks, tesla = checked_count(peaks), as_field(field)
    is_exact = not isinstance(spectrum, Spectrum)
    if not isinstance(spectrum, Spectrum):
        spectrum = _sampled(spectrum, limits)
    with threadpool_limits(1):
        data = _within(spectrum, limits or spectrum.band)
        points, spikes, found, detail = prepared(*data, most_peaks, is_exact)
    decades = np.log10(points.frequency[-1] / points.frequency[0])
    if decades > _MAX_DECADES + 1e-9:
        raise InputError(f"must span at most {_MAX_DECADES} decades; got {decades:.1f}", "band")

    with threadpool_limits(1):  # small matrices, and the same fit on any number of cores
        fitted = points if points.scatter.any() else thinned(points, _FITTED_POINTS)
        closest = closest_sum(fitted)
        runs = _unfittable_runs(fitted, closest)
        fitter = Fitter(_with_runs_replaced(fitted, closest, runs), closest)
        most = int(3 * decades) + 4  # more terms than this gain nothing
        if states:
            terms = fitter.refined(fitter.initial_fit(min(states - 1, most)))
        else:
            terms = _fewest_terms(fitter, most)
        noise = fitter.with_corners_near_band(terms).fluctuator(states or len(terms.corners) + 1)

    named = announced(found, tesla)
    noise = noise.with_peaks(as_noise(named))
    is_judged = points.scatter <= max(NOISY, np.median(points.scatter))
    judged = float(points.frequency[is_judged.argmax()]), float(points.frequency[-1])
    missed = tuple(_missed_band(fitted, run, noise) for run in runs)
    shown = points.frequency, points.density, points.scatter
    fit = SpectrumFit(noise, *shown, judged, spectrum.convention, missed, spikes, named, detail)
    _give_notices(fit)
    return fit


def _within(spectrum: Spectrum, band: tuple[float, float]) -> tuple[Array, Array]:
    (low, high), (first, last) = band, spectrum.band
    if low < 0.99 * first or high > 1.01 * last:
        cause = f"{show_band(band)} reaches outside the data, {show_band(spectrum.band)}"
        raise InputError(cause, "band")
    inside = (spectrum.frequency >= low * (1 - 1e-9)) & (spectrum.frequency <= high * (1 + 1e-9))
    if inside.sum() < MIN_POINTS:
        cause = f"too few points: it holds {inside.sum()}, and a fit needs {MIN_POINTS}"
        raise InputError(cause, "band")
    return spectrum.frequency[inside], spectrum.density[inside]


def _sampled(function: object, band: tuple[float, float] | None) -> Spectrum:
    if not callable(function):
        raise InputError(f"must be a Spectrum or a function; got {function!r:.80}", "spectrum")
    if band is None:
        raise InputError("is required to fit a function", "band")
    frequency = np.geomspace(*band, 10 * (_FITTED_POINTS - 1) + 1)
    try:
        density = np.broadcast_to(function(frequency), frequency.shape)
    except (TypeError, ValueError):  # written for one number at a time
        density = np.array([function(float(at)) for at in frequency])
    if density.dtype.kind not in "biuf" or density.shape != frequency.shape:
        cause = f"must give one real number at each frequency; gave {density[0]!r:.80}"
        raise InputError(cause, "spectrum")
    if len(bad := np.flatnonzero(~(np.isfinite(density) & (density > 0)))):
        at = units.show(frequency[bad[0]], "Hz")
        raise InputError(f"must be finite and above zero; is {density[bad[0]]} at {at}", "spectrum")
    return Spectrum(frequency, density)


def _unfittable_runs(points: Points, closest: Terms) -> list[slice]:
    """The runs of points that no sum of Lorentzians follows."""
    miss = np.abs(np.log(total(closest, points) / points.density))
    # A periodogram's dips are far deeper than its peaks are high.
    is_far = miss > np.maximum(GOOD_MISS, 4.5 * points.scatter * (1 + 2 * points.scatter))
    if not is_far.any() or (not points.scatter.any() and least_possible_miss(points) < GOOD_MISS):
        return []
    is_far = binary_propagation(is_far, mask=miss > np.maximum(GOOD_MISS, points.scatter))
    # The fit crosses the data between a band it reads low and one it reads high: join those.
    is_far |= binary_closing(is_far, iterations=len(is_far) // 25 + 1)
    return [run for (run,) in find_objects(label(is_far)[0])]


def _with_runs_replaced(points: Points, closest: Terms, runs: list[slice]) -> Points:
    """The points with what cannot be followed replaced, so that it does not spoil the rest."""
    density = points.density.copy()
    for run in runs if points.scatter.any() or not runs else [slice(None)]:
        density[run] = total(closest, points)[run]
    return points._replace(density=density)


def _fewest_terms(fitter: Fitter, most: int) -> Terms:
    """The fit with the fewest Lorentzians that is within `GOOD_MISS` or the data's scatter."""
    points, fits = fitter.points, []
    for count in range(1, most + 1):
        terms = fitter.initial_fit(count)
        if fitter.is_noisy:
            # Likelihood-ratio test: stop once more terms lower χ² no more than chance would.
            gain = fitter.sum_of_squares(terms) - fitter.sum_of_squares(fitter.unlimited)
            is_near = (
                np.abs(total(terms, points) / total(fitter.unlimited, points) - 1).max() < GOOD_MISS
            )
            if gain < 6 + count or (is_near and points.scatter.max() > GOOD_MISS / 3):
                return terms
        elif fitter.sum_of_squares(terms) < 2 * GOOD_MISS**2 * len(points.frequency):
            terms = fitter.refined(terms)
        if np.abs(total(terms, points) / points.density - 1).max() < 0.98 * GOOD_MISS:
            return terms
        fits.append(terms)
    least = min(map(fitter.cost, fits))
    return next(terms for terms in fits if fitter.cost(terms) <= 1.05 * least)


def _missed_band(points: Points, run: slice, noise: Fluctuator) -> MissedBand:
    """The worst miss over a run of points, and what in the data's shape causes it."""
    frequency = points.frequency[run]
    miss = noise.spectrum(frequency) / points.density[run] - 1
    wider = points.at(np.arange(len(points.frequency))[max(run.start - 1, 0) : run.stop + 1])
    margin = 1 + max(4 * wider.scatter.max(), GOOD_MISS / 5)  # less cannot be the miss's cause
    # A sum of Lorentzians never rises, and f² times it never falls.
    steep = wider.density * wider.frequency**2
    rise = wider.density / np.minimum.accumulate(wider.density)
    fall = np.maximum.accumulate(steep) / steep
    if rise.max() > margin and fall.max() > margin:
        cause = "peaks" if miss[np.abs(np.log1p(miss)).argmax()] < 0 else "dips"
    elif max(rise.max(), fall.max()) > margin:
        cause = "rises" if rise.max() > fall.max() else "falls faster than 1/f^2"
    else:
        cause = "bends too sharply"
    worst = float(miss[np.abs(miss).argmax()])
    return MissedBand(float(frequency[0]), float(frequency[-1]), worst, cause)


def _give_notices(fit: SpectrumFit) -> None:
    for peak in (peak for peak in fit.peaks if peak.width_limit is not None):
        log.warning(
            "the points do not resolve the line near %s; unless each is a mean over its whole "
            "step, the line may be much stronger than it seems",
            units.show(peak.frequency, "Hz", 3),
        )
    if fit.spikes:
        lines = [f"{units.show(at, 'Hz', 4)} ({height:,.0f} times)" for at, height in fit.spikes]
        more = f" and {len(lines) - 5} more" if len(lines) > 5 else ""
        log.warning(
            "narrow peaks above the spectrum cannot be followed and were left out: %s%s",
            ", ".join(lines[:5]),
            more,
        )
    for low, high, miss, cause in fit.missed_bands:
        log.warning(
            "from %s the spectrum %s, which no fluctuator can follow; the fit misses by up to %s",
            show_band((low, high)),
            cause,
            f"{miss:+,.0%}",
        )
