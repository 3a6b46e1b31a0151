"""Measured Ramsey, echo and CPMG decays, and the fluctuator fitted to all of them together."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from threadpoolctl import threadpool_limits

from pulsecraft.base import units
from pulsecraft.base.arrays import Array
from pulsecraft.base.errors import InputError, located, log
from pulsecraft.base.record import whole_number
from pulsecraft.base.sizes import MAX_PULSES
from pulsecraft.base.units import Quantity
from pulsecraft.fitting.cpmg import cpmg_coherence
from pulsecraft.fitting.decay_search import DecaySearch
from pulsecraft.noise.fluctuator import Fluctuator
from pulsecraft.noise.points import as_columns, checked_states, refuse_points
from pulsecraft.noise.spectrum import show_band

_MIN_POINTS = 5
_MAX_STATES = 12
_MAX_FITTED_POINTS = 400


@dataclass(frozen=True, init=False, eq=False)
class Decays:
    """The points of any number of Ramsey, echo and CPMG decay curves.

    They are kept sorted by pulse count, and then by time.

    Args:
        time: For each point, the whole sequence's length in seconds, pulses included.
        pulses: For each point, its count of CPMG pi pulses: 0 for Ramsey, 1 for an echo.
        coherence: For each point, the signal, normalised to 1 at no decay.
        pulse_length: The length of each pi pulse, in seconds. Zero means ideal pulses.

    Examples:
        >>> pc.Decays(["1 us", "2 us", "1 us", "5 us"], [0, 0, 1, 1], [0.8, 0.4, 0.99, 0.7])
        Decays(4 points, pulses=[0, 1])
    """

    time: Array
    pulses: NDArray[np.int64]
    coherence: Array
    pulse_length: float

    def __init__(
        self,
        time: ArrayLike,
        pulses: ArrayLike,
        coherence: ArrayLike,
        *,
        pulse_length: Quantity = 0.0,
    ) -> None:
        length = units.non_negative(pulse_length, "time", "pulse_length")
        times, counts, signal = as_columns(
            time=(time, "time"), pulses=(pulses, "number"), coherence=(coherence, "fraction")
        )
        _check_sequences(times, counts, length)
        refuse_points(np.abs(signal) > 2, signal, "coherence", "must be normalised to 1")
        order = np.lexsort((times, counts))
        columns = {"time": times, "pulses": counts.astype(np.int64), "coherence": signal}
        for name, column in columns.items():
            vars(self)[name] = ordered = column[order]
            ordered.flags.writeable = False
        vars(self).update(pulse_length=length)

    @property
    def pulse_counts(self) -> list[int]:
        """The pulse count of each curve, in ascending order."""
        return np.unique(self.pulses).tolist()

    def __repr__(self) -> str:
        return f"Decays({len(self.time)} points, pulses={self.pulse_counts})"


@dataclass(frozen=True, eq=False)
class DecayFit:
    """What `fit_decays` returns: a fluctuator and a Gaussian static offset that fit the decays.

    Attributes:
        noise: The fitted fluctuator. It leaves out the static offset.
        static_spread: The offset's standard deviation in Hz, or None without a Ramsey curve.
        band: The lowest and highest frequency that the fitted curves probe, in Hz.
        decays: The data.
        fitted: The model's coherence at each point of `decays`.
        left_out: The pulse count whose curve was predicted rather than fitted, or None.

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
        _check_sequences(times, counts, length)
        signal = cpmg_coherence(self.noise, times, counts, length, self.static_spread or 0.0)
        return signal.reshape(lengths.shape)

    def __str__(self) -> str:
        length = self.decays.pulse_length
        lines = [
            f"{self.noise.states} states, rms {units.show(self.noise.rms, 'Hz', 4)}",
            f"The data constrain the spectrum from {show_band(self.band)}",
            "Pi pulses: " + (f"{units.show(length, 's')} long" if length else "ideal"),
        ]
        for count, miss in self.rms_misses.items():
            note = " (left out and predicted)" if count == self.left_out else ""
            lines.append(f"  {curve_name(count)}: rms miss {miss:.3f}{note}")
        if self.static_spread is None:
            return "\n".join([*lines, "Static spread: unknown without a Ramsey curve"])
        spread, detuning = (units.show(k * self.static_spread, "Hz", 3) for k in (1, 2))
        advice = f'Static spread: {spread} rms; suggested robustness.detuning = "{detuning}"'
        return "\n".join([*lines, advice])


def curve_name(pulses: int) -> str:
    return {0: "Ramsey", 1: "Echo"}.get(pulses, f"CPMG-{pulses}")


def fit_decays(
    decays: Decays, *, states: int | None = None, leave_out: int | None = None
) -> DecayFit:
    """Fit one fluctuator and a static spread to every curve, through the exact dynamics.

    The fit is by least squares. It puts every decay down to dephasing, and gives a notice for a
    curve that it misses by much more than the points scatter.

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
    time, pulses, signal = _averaged(decays.time[used], decays.pulses[used], decays.coherence[used])
    band = _probed_band(time, pulses, signal)
    length = decays.pulse_length
    with threadpool_limits(1):  # small matrices, and the same fit on any number of cores
        search = DecaySearch(time, pulses, signal, length, band)
        noise, spread = search.run(states)
        fitted = cpmg_coherence(noise, decays.time, decays.pulses, length, spread)
    fit = DecayFit(noise, spread if search.has_ramsey else None, band, decays, fitted, leave_out)
    _give_notices(fit)
    return fit


def _check_sequences(time: Array, pulses: Array, length: float) -> None:
    refuse_points(time < 0, time, "time", "must not be negative")
    is_unphysical = (time > 1e6) | ((time > 0) & (time < 1e-15))
    refuse_points(is_unphysical, time, "time", "is outside any physical range, in seconds")
    is_count = (pulses >= 0) & (pulses <= MAX_PULSES) & (pulses == pulses.round())
    refuse_points(~is_count, pulses, "pulses", f"must be a whole number from 0 to {MAX_PULSES}")
    is_short = (time > 0) & (time < pulses * length * (1 - 1e-9))
    refuse_points(is_short, time, "time", "is too short to hold its pulses of `pulse_length`")


def _averaged(time: Array, pulses: NDArray, signal: Array) -> tuple[Array, NDArray, Array]:
    """The points, with neighbours on a curve averaged if there are very many."""
    place = np.arange(len(time)) - np.searchsorted(pulses, pulses)
    size = np.bincount(pulses)[pulses]
    # Never fewer than 50 to a curve, so that averaging does not round off its shape.
    run = np.minimum(-(-len(time) // _MAX_FITTED_POINTS), np.maximum(size // 50, 1))
    starts = np.flatnonzero(place % run == 0)
    count = np.diff(starts, append=len(time))
    mean_time, mean_signal = (np.add.reduceat(column, starts) / count for column in (time, signal))
    return mean_time, pulses[starts], mean_signal


def _probed_band(time: Array, pulses: NDArray, signal: Array) -> tuple[float, float]:
    """The span of the filter's peak, n / 2t, over the points that are partly decayed."""
    is_partly_decayed = (signal > 0.15) & (signal < 0.95)
    if is_partly_decayed.sum() < 2:
        raise InputError("shows no decay: fewer than two values lie from 0.15 to 0.95", "coherence")
    peak = (np.maximum(pulses, 0.5) / (2 * time))[is_partly_decayed]
    return float(peak.min()), float(peak.max())


def _give_notices(fit: DecayFit) -> None:
    decays = fit.decays
    if (top := decays.coherence.max()) < 0.8:
        log.warning("the coherence never exceeds %.2f; the fit takes it to start from 1", top)
    for count, miss in fit.rms_misses.items():
        residual = (fit.fitted - decays.coherence)[decays.pulses == count]
        scatter = np.sqrt(np.mean(np.diff(residual) ** 2) / 2) if len(residual) > 3 else np.inf
        if miss > max(0.02, 2 * scatter):
            message = "the model misses the %s curve by %.3f rms, where its points scatter by %.3f"
            log.warning(message, curve_name(count), miss, scatter)
