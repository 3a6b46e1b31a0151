"""The fluctuator that fits Ramsey, echo and CPMG decays, all of them together."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from threadpoolctl import threadpool_limits

from pulsecraft.base import units
from pulsecraft.base.arrays import Array
from pulsecraft.base.errors import InputError, located, log
from pulsecraft.base.record import whole_number
from pulsecraft.base.units import Quantity
from pulsecraft.fitting.cpmg import cpmg_coherence
from pulsecraft.fitting.decay_attempts import Attempt, best_attempt
from pulsecraft.fitting.decay_data import Decays, check_sequences, curve_name, normalised_by
from pulsecraft.fitting.decay_misfit import describe_misfit, doubts_on_peaks
from pulsecraft.fitting.peaks.found import FittedPeak, announced, as_noise, checked_count
from pulsecraft.fitting.peaks.nuclei import as_field
from pulsecraft.noise.fluctuator import Fluctuator
from pulsecraft.noise.points import checked_states
from pulsecraft.noise.spectrum import show_band

_MIN_POINTS = 5
_MAX_STATES = 12


class CurveScale(NamedTuple):
    """A curve's signal is floor + amplitude × coherence, in the unit of the data."""

    pulses: int
    amplitude: float
    floor: float


@dataclass(frozen=True, eq=False)
class DecayFit:
    """What `fit_decays` returns: a fluctuator and a Gaussian static offset that fit the decays.

    Attributes:
        noise: The fitted fluctuator, with any peaks. It leaves out the static offset.
        static_spread: The offset's standard deviation in Hz, or None without a Ramsey curve.
        band: The lowest and highest frequency that the fitted curves probe, in Hz.
        decays: The data, normalised by `scales` if there are any.
        fitted: The model's coherence at each point of `decays`.
        left_out: The pulse count whose curve was predicted rather than fitted, or None.
        scales: For each curve of data that were not normalised, its `pulses` and its fitted
            `amplitude` and `floor`: the signal is floor + amplitude × coherence.
        peaks: Each line that was found, as a `FittedPeak`, in order of frequency.

    Examples:
        >>> fit = pc.fit_decays(pc.load_decays("examples/simulated-decays.csv"), states=2)
        >>> list(fit.rms_misses)
        [0, 1, 4, 16]
        >>> fit.suggested_detuning == 2 * fit.static_spread
        True
    """

    noise: Fluctuator
    static_spread: float | None
    band: tuple[float, float]
    decays: Decays
    fitted: Array
    left_out: int | None
    scales: tuple[CurveScale, ...] = ()
    peaks: tuple[FittedPeak, ...] = ()

    @property
    def suggested_detuning(self) -> float | None:
        """For `robustness.detuning`, in Hz: twice the static spread, which holds 95% of offsets."""
        return None if self.static_spread is None else 2 * self.static_spread

    @property
    def rms_misses(self) -> dict[int, float]:
        """For each pulse count, the rms difference between model and data."""
        squares, pulses = (self.fitted - self.decays.coherence) ** 2, self.decays.pulses
        return {n: float(np.sqrt(squares[pulses == n].mean())) for n in self.decays.pulse_counts}

    @property
    def decay_times(self) -> dict[int, float | None]:
        """For each pulse count, the whole length in seconds at which the model falls to 1/e.

        It is None where that lies outside the measured times. A peak's dip from which the curve
        recovers does not count.
        """
        fall = _last_fall if self.peaks else _first_fall
        return {
            n: fall(self.decays.time[chosen], self.fitted[chosen])
            for n in self.decays.pulse_counts
            for chosen in [self.decays.pulses == n]
        }

    @property
    def max_relative_miss(self) -> float:
        """The largest difference between model and data, as a share of full coherence."""
        return float(np.abs(self.fitted - self.decays.coherence).max())

    def predict(self, time: ArrayLike, pulses: ArrayLike) -> Array:
        """The model's coherence after a CPMG sequence, measured or not.

        The pi pulses are as long as those of the data.

        Args:
            time: The whole sequence's length in seconds: one value or an array.
            pulses: Its count of pi pulses, 0 for Ramsey: one value, or an array that broadcasts
                against `time`.

        Returns:
            The coherence, 1 at no decay, for each time and count.

        Examples:
            >>> fit = pc.fit_decays(pc.load_decays("examples/simulated-decays.csv"), states=2)
            >>> echo, cpmg = fit.predict("4 us", [1, 8])
            >>> bool(echo < cpmg < 1)
            True
        """
        lengths, numbers = units.broadcast(
            time=units.parse_array(time, "time", "time"),
            pulses=units.parse_array(pulses, "number", "pulses"),
        )
        times, counts = lengths.ravel(), numbers.ravel()
        length = self.decays.pulse_length
        check_sequences(times, counts, length)
        signal = cpmg_coherence(self.noise, times, counts, length, self.static_spread or 0.0)
        return signal.reshape(lengths.shape)

    def __str__(self) -> str:
        length, band = self.decays.pulse_length, show_band(self.band)
        lines = [
            f"{self.noise.states} states, rms {units.show(self.noise.rms, 'Hz', 4)}",
            *map(str, self.peaks),
            f"The data constrain the {'rest of the ' * bool(self.peaks)}spectrum from {band}",
            "Pi pulses: " + (f"{units.show(length, 's')} long" if length else "ideal"),
        ]
        decay_times = self.decay_times
        for count, miss in self.rms_misses.items():
            note = " (left out and predicted)" if count == self.left_out else ""
            if time := decay_times[count]:
                note += f", 1/e at {units.show(time, 's', 3)}"
            for scale in (scale for scale in self.scales if scale.pulses == count):
                floor = scale.floor if abs(scale.floor) > 1e-6 * abs(scale.amplitude) else 0
                note += f"; amplitude {scale.amplitude:.4g}, floor {floor:.3g}"
            lines.append(f"  {curve_name(count)}: rms miss {miss:.3f}{note}")
        if self.static_spread is None:
            return "\n".join([*lines, "Static spread: unknown without a Ramsey curve"])
        spread, detuning = (units.show(k * self.static_spread, "Hz", 3) for k in (1, 2))
        advice = f'Static spread: {spread} rms; suggested robustness.detuning = "{detuning}"'
        return "\n".join([*lines, advice])


def _first_fall(time: Array, coherence: Array) -> float | None:
    """When a curve first reaches 1/e, taking it to be exponential between its points."""
    if not (after := int(np.argmax(coherence < np.exp(-1)))):
        return None
    exponents = -np.log(np.maximum(coherence[after - 1 : after + 1], 0.01))
    return float(np.interp(1, exponents, time[after - 1 : after + 1]))


def _last_fall(time: Array, coherence: Array) -> float | None:
    """When a curve reaches 1/e for good."""
    start = np.flatnonzero(coherence >= np.exp(-1)).max(initial=0)
    return _first_fall(time[start:], coherence[start:])


def fit_decays(
    decays: Decays,
    *,
    states: int | None = None,
    leave_out: int | None = None,
    peaks: int | None = None,
    field: Quantity | None = None,
) -> DecayFit:
    """Fit one fluctuator and a static spread to every curve, through the exact dynamics.

    The fit is by least squares, weighted by any error bars. Where the data are not normalised, it
    fits each curve's amplitude and floor too. It puts every decay down to dephasing, and gives a
    notice where it misses a curve by much more than the points scatter.

    Dips and revivals in echo and CPMG curves are fitted as peaks in the noise. Those are measured
    against a smooth fall of each curve's own, so a fluctuator's misfit does not bias them.

    Args:
        decays: The measured curves.
        states: The fluctuator's count of states, from 2 to 12. By default, as many as the data
            justify by the Bayesian information criterion.
        leave_out: A pulse count whose curve is predicted from the others, to test the fit.
        peaks: The most peaks to fit, from 0 to 8. By default, all that the data support.
        field: The magnetic field, in tesla or as text such as `"467 G"`, to name the nuclei
            that fit each peak.

    Returns:
        The fit. Its `noise` goes into a job.

    Examples:
        >>> decays = pc.load_decays("examples/simulated-decays.csv")
        >>> fit = pc.fit_decays(decays, states=3, leave_out=4)
        >>> fit.rms_misses[4] < 0.03
        True
    """
    if not isinstance(decays, Decays):
        raise InputError(f"must be Decays; got {decays!r:.80}", "decays")
    states = checked_states(states, _MAX_STATES)
    most, tesla = checked_count(peaks), as_field(field)
    with located("leave_out"):
        leave_out = None if leave_out is None else whole_number(leave_out)
    if leave_out is not None and leave_out not in decays.pulse_counts:
        raise InputError(f"must be one of {decays.pulse_counts}; got {leave_out!r}", "leave_out")
    used = (decays.pulses != leave_out) & (decays.time > 0)
    if used.sum() < (needed := max(_MIN_POINTS, 2 * (states or 0))):
        raise InputError(f"too few points: this fit needs {needed} after time 0; got {used.sum()}")
    with threadpool_limits(1):  # small matrices, and the same fit on any number of cores
        attempt, found = best_attempt(decays, used, states, most)
        fit = _fitted(decays, attempt, leave_out, announced(found, tesla))
    _give_notices(fit)
    return fit


def _fitted(
    decays: Decays, attempt: Attempt, leave_out: int | None, peaks: tuple[FittedPeak, ...]
) -> DecayFit:
    noise, spread = attempt.found.noise.with_peaks(as_noise(peaks)), attempt.found.static_spread
    if attempt.notice:
        log.warning("%s", attempt.notice)
    fitted = cpmg_coherence(noise, decays.time, decays.pulses, decays.pulse_length, spread)
    is_fitted = decays.pulses != leave_out
    has_ramsey = ((decays.pulses == 0) & (decays.time > 0) & is_fitted).any()
    curves: tuple[CurveScale, ...] = ()
    if scales := attempt.scales:
        amplitude, floor = scales.refitted(decays, fitted, is_fitted)
        firsts = np.unique(scales.curve, return_index=True)[1]
        curves = tuple(
            CurveScale(int(decays.pulses[k]), float(amplitude[k]), float(floor[k])) for k in firsts
        )
        for caveat in scales.caveats():
            log.warning("%s", caveat)
        decays = normalised_by(decays, amplitude, floor)
    static_spread = spread if has_ramsey else None
    return DecayFit(noise, static_spread, attempt.band, decays, fitted, leave_out, curves, peaks)


def _give_notices(fit: DecayFit) -> None:
    decays = fit.decays
    if (top := decays.coherence.max()) < 0.8 and not fit.scales:
        message = "the coherence never exceeds %.2f; the fit takes it to start from 1, unless "
        log.warning(message + "`normalised` is turned off", top)
    for count in decays.pulse_counts:
        chosen = decays.pulses == count
        residual = (fit.fitted - decays.coherence)[chosen]
        error = None if decays.error is None else decays.error[chosen]
        if notice := describe_misfit(count, decays.time[chosen], residual, error):
            log.warning("%s", notice)
    for notice in doubts_on_peaks(fit.noise, decays):
        log.warning("%s", notice)
