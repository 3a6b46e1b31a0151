"""The fluctuator that fits Ramsey, echo and CPMG decays, all of them together."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from threadpoolctl import threadpool_limits

from pulsecraft.base import units
from pulsecraft.base.arrays import Array
from pulsecraft.base.errors import InputError, located, log
from pulsecraft.base.record import whole_number
from pulsecraft.fitting.cpmg import cpmg_coherence
from pulsecraft.fitting.decay_data import Decays, check_sequences, curve_name, normalised_by
from pulsecraft.fitting.decay_misfit import describe_misfit
from pulsecraft.fitting.decay_points import Points, averaged, probed_band, weights
from pulsecraft.fitting.decay_scale import Rescaling, Scales, estimate_scales
from pulsecraft.fitting.decay_search import DecaySearch, Found
from pulsecraft.noise.fluctuator import Fluctuator
from pulsecraft.noise.points import checked_states
from pulsecraft.noise.spectrum import show_band

_MIN_POINTS = 5
_MAX_STATES = 12
# Noise can imitate a high floor with a plateau, so it must do clearly better to be believed.
_PLATEAU_HANDICAP = 10.0  # in the information criterion


class CurveScale(NamedTuple):
    """A curve's signal is floor + amplitude × coherence, in the unit of the data."""

    pulses: int
    amplitude: float
    floor: float


@dataclass(frozen=True, eq=False)
class DecayFit:
    """What `fit_decays` returns: a fluctuator and a Gaussian static offset that fit the decays.

    Attributes:
        noise: The fitted fluctuator. It leaves out the static offset.
        static_spread: The offset's standard deviation in Hz, or None without a Ramsey curve.
        band: The lowest and highest frequency that the fitted curves probe, in Hz.
        decays: The data, normalised by `scales` if there are any.
        fitted: The model's coherence at each point of `decays`.
        left_out: The pulse count whose curve was predicted rather than fitted, or None.
        scales: For each curve of data that were not normalised, its `pulses` and its fitted
            `amplitude` and `floor`: the signal is floor + amplitude × coherence.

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

        It is None where that lies outside the measured times.
        """
        return {
            n: _first_fall(self.decays.time[chosen], self.fitted[chosen])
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
        length = self.decays.pulse_length
        lines = [
            f"{self.noise.states} states, rms {units.show(self.noise.rms, 'Hz', 4)}",
            f"The data constrain the spectrum from {show_band(self.band)}",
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


def fit_decays(
    decays: Decays, *, states: int | None = None, leave_out: int | None = None
) -> DecayFit:
    """Fit one fluctuator and a static spread to every curve, through the exact dynamics.

    The fit is by least squares, weighted by any error bars. Where the data are not normalised, it
    fits each curve's amplitude and floor too. It puts every decay down to dephasing, and gives a
    notice where it misses a curve by much more than the points scatter.

    Args:
        decays: The measured curves.
        states: The fluctuator's count of states, from 2 to 12. By default, as many as the data
            justify by the Bayesian information criterion.
        leave_out: A pulse count whose curve is predicted from the others, to test the fit.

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
    with located("leave_out"):
        leave_out = None if leave_out is None else whole_number(leave_out)
    if leave_out is not None and leave_out not in decays.pulse_counts:
        raise InputError(f"must be one of {decays.pulse_counts}; got {leave_out!r}", "leave_out")
    used = (decays.pulses != leave_out) & (decays.time > 0)
    if used.sum() < (needed := max(_MIN_POINTS, 2 * (states or 0))):
        raise InputError(f"too few points: this fit needs {needed} after time 0; got {used.sum()}")
    with threadpool_limits(1):  # small matrices, and the same fit on any number of cores
        scales = None if decays.normalised else estimate_scales(decays)
        search = _search if decays.normalised is False else _search_either_way
        fit = _fitted(decays, search(decays, scales, used, states), leave_out)
    _give_notices(fit)
    return fit


class _Attempt(NamedTuple):
    found: Found
    band: tuple[float, float]
    scales: Scales | None


def _search(decays: Decays, scales: Scales | None, used: NDArray, states: int | None) -> _Attempt:
    """The best model for the data as they are, or with `scales` refitted along with it."""
    data = scales.applied(decays) if scales else decays
    curve = scales.curve if scales else np.zeros(len(used), int)
    every = Points(data.time, data.pulses, data.coherence, weights(data), curve)
    points = averaged(Points(*(column[used] for column in every)))
    band = probed_band(points)
    rescaling = Rescaling.about(scales, points.curve) if scales else None
    search = DecaySearch(*points[:4], decays.pulse_length, band, rescaling)
    return _Attempt(search.run(states), band, scales)


def _search_either_way(
    decays: Decays, scales: Scales | None, used: NDArray, states: int | None
) -> _Attempt:
    """For data that may be normalised: as they are, unless an amplitude or a floor does better."""
    if scales is None or not (doubt := scales.doubt(used)):
        return _search(decays, None, used, states)
    best = _search(decays, scales, used, states)
    try:
        plain = _search(decays, None, used, states)
    except InputError:  # it shows no decay from 1
        pass
    else:
        # The two count their residuals in different units.
        change = 2 * plain.found.points * np.log(np.abs(scales.amplitude[used])).mean()
        handicap = _PLATEAU_HANDICAP if scales.has_high_floor else 0
        if plain.found.criterion + handicap < best.found.criterion + change:
            if scales.floored:
                message = "%s, which the fit puts down to the noise. If that is a floor of the "
                log.warning(message + "signal, turn `normalised` off", doubt)
            return plain
    message = "%s, so each curve's amplitude and floor are fitted; `normalised` prevents that"
    log.warning(message, doubt)
    return best


def _fitted(decays: Decays, attempt: _Attempt, leave_out: int | None) -> DecayFit:
    noise, spread = attempt.found.noise, attempt.found.static_spread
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
    return DecayFit(noise, static_spread, attempt.band, decays, fitted, leave_out, curves)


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
