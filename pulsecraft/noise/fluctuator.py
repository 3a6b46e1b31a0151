"""Dephasing noise as a Markov process that jumps among a few frequency levels."""

import copy
import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from pulsecraft.base import units
from pulsecraft.base.arrays import Array
from pulsecraft.base.errors import InputError
from pulsecraft.base.sizes import MAX_NOISE_STATES
from pulsecraft.base.units import Quantity
from pulsecraft.noise.origin import UNKNOWN, MeasuredT2, Origin
from pulsecraft.noise.peak import Peak, checked_peaks
from pulsecraft.noise.points import as_numbers


@dataclass(frozen=True, init=False, eq=False)
class Fluctuator:
    """Dephasing noise: the qubit's frequency jumps at random among a few levels.

    All levels are equally likely at the start. `a + b` is the exact sum of two independent
    sources, whose counts of states multiply.

    Args:
        levels: The frequency shift in each state, in Hz. At most 64 states.
        rates: `rates[j][k]` is the rate of jumps between levels j and k, per second. It must be
            symmetric; its diagonal is ignored.
        t1: The time of relaxation toward +z, in seconds. It adds transverse decay at 1/(2 T1).
        t2: The time of a plain exponential decay of x and y, in seconds, which no pulse refocuses.
            It includes T1's share, so it is at most 2 T1. The jumps dephase on top of it.
        peaks: Lines of Gaussian noise that add to the jumps, each a `Peak`. At most 8.

    Examples:
        >>> noise = pc.Fluctuator(["-20 kHz", "20 kHz"], [[0, 1e5], [1e5, 0]])
        >>> noise
        Fluctuator(2 states, rms=20 kHz)
        >>> (noise + noise).states
        4
    """

    levels: Array
    rates: Array
    t1: float | None
    t2: float | None = None
    peaks: tuple[Peak, ...] = ()
    _origin = UNKNOWN  # not a field: it has no part in equality, or in any hash of a job

    def __init__(
        self,
        levels: Iterable[Quantity],
        rates: Iterable[Iterable[Quantity]],
        t1: Quantity | None = None,
        t2: Quantity | None = None,
        peaks: Iterable[Peak] = (),
    ) -> None:
        hertz = _checked_levels(levels)
        jumps = _checked_rates(rates, len(hertz))
        hertz.flags.writeable = jumps.flags.writeable = False
        vars(self).update(levels=hertz, rates=jumps, **_checked_times(t1, t2))
        vars(self).update(peaks=checked_peaks(peaks))

    @classmethod
    def from_lorentzians(cls, decay_rates: ArrayLike, variances: ArrayLike) -> "Fluctuator":
        """The fluctuator whose correlation is Σ variance × exp(-decay rate × t).

        With H the Helmert matrix and N states, Γ = -Hᵀ diag(decay rates) H, and the levels are
        √N Hᵀ √variances.

        Args:
            decay_rates: The decay rate of each term, per second.
            variances: The variance of each term, as a number in Hz².

        Returns:
            A fluctuator with one state more than there are terms.

        Examples:
            >>> pc.Fluctuator.from_lorentzians(["1e4 /s", "1e6 /s"], [9e6, 16e6])
            Fluctuator(3 states, rms=5 kHz)
        """
        decay = np.atleast_1d(units.parse_array(decay_rates, "rate", "decay_rates"))
        variance = np.atleast_1d(units.parse_array(variances, "number", "variances"))
        if decay.ndim > 1 or len(decay) >= MAX_NOISE_STATES:
            cause = f"must be a flat list of at most {MAX_NOISE_STATES - 1} rates"
            raise InputError(cause, "decay_rates")
        if decay.shape != variance.shape or not ((decay >= 0) & (variance >= 0)).all():
            raise InputError("give one non-negative variance for each non-negative decay rate")
        order = np.argsort(-decay, kind="stable")
        states = len(decay) + 1
        basis = _helmert(states)
        # In descending order every off-diagonal rate is non-negative, up to rounding.
        rates = np.maximum(-basis.T @ (decay[order, None] * basis), 0)
        return cls(np.sqrt(states * variance[order]) @ basis, (rates + rates.T) / 2)

    @property
    def states(self) -> int:
        """The number of levels."""
        return len(self.levels)

    @property
    def is_coherent(self) -> bool:
        """Whether a spin evolves unitarily: there is one level, and no peak, T1 or T2."""
        return self.states == 1 and not (self.t1 or self.t2 or self.peaks)

    @property
    def rms(self) -> float:
        """The standard deviation of the frequency, peaks included, in Hz."""
        return math.hypot(self.levels.std(), *(peak.rms for peak in self.peaks))

    @property
    def rate_matrix(self) -> Array:
        """Γ: the rates, with the diagonal that makes each column sum to zero."""
        return self.rates - np.diag(self.rates.sum(axis=0))

    @cached_property
    def modes(self) -> tuple[Array, Array]:
        """The decay rates of Γ in ascending order, and its eigenvectors as columns.

        The first is exactly the uniform distribution, with rate zero, however stiff Γ is.
        """
        basis = _helmert(self.states)
        decay, vectors = np.linalg.eigh(-basis @ self.rate_matrix @ basis.T)
        uniform = np.full((self.states, 1), self.states**-0.5)
        return np.append(0.0, np.maximum(decay, 0)), np.hstack([uniform, basis.T @ vectors])

    @property
    def lorentzians(self) -> tuple[Array, Array]:
        """The decay rate (1/s) and variance (Hz²) of each term of the jumps' correlation."""
        decay, vectors = self.modes
        return decay[1:], (self.levels @ vectors[:, 1:]) ** 2 / self.states

    def correlation(self, time: ArrayLike) -> Array:
        """The covariance of the frequency at two moments.

        Args:
            time: The time between them, in seconds: one value or an array.

        Returns:
            The covariance in Hz², in the shape of `time`.

        Examples:
            >>> pc.telegraph_noise("1 kHz", rate=1e5).correlation([0, "5 us"]).round().tolist()
            [1000000.0, 367879.0]
        """
        decay, variance = self.lorentzians
        lag = np.abs(as_numbers(time, "time", "time"))
        of_jumps = np.exp(-lag[..., None] * decay) @ variance
        return of_jumps + sum(peak.correlation(lag) for peak in self.peaks)

    def spectrum(self, frequency: ArrayLike) -> Array:
        """The one-sided density Σ 4 b² γ / (γ² + (2πf)²), over terms of variance b² and rate γ.

        The peaks add to it. Static terms (γ = 0) and the mean of the levels lie at 0 Hz alone and
        are left out. So are T1 and T2.

        Args:
            frequency: In Hz: one value or an array.

        Returns:
            The density in Hz²/Hz, in the shape of `frequency`.

        Examples:
            >>> pc.telegraph_noise("1 kHz", rate=1e5).spectrum([0, "100 kHz"]).round(2).tolist()
            [20.0, 1.84]
        """
        decay, variance = self.lorentzians
        is_dynamic = decay > 0
        hertz = as_numbers(frequency, "frequency", "frequency")
        terms = (
            4 * decay[is_dynamic] / (decay[is_dynamic] ** 2 + (2 * np.pi * hertz[..., None]) ** 2)
        )
        return terms @ variance[is_dynamic] + sum(peak.spectrum(hertz) for peak in self.peaks)

    def scaled(self, factor: ArrayLike) -> "Fluctuator":
        """The same jumps between stronger or weaker levels.

        Args:
            factor: What the levels are multiplied by: a number or a percentage, or one for each.
                A single factor scales the peaks too.

        Returns:
            A new fluctuator, with the same rates, T1 and T2.

        Examples:
            >>> pc.telegraph_noise("20 kHz", rate=1e5).scaled("50 %")
            Fluctuator(2 states, rms=10 kHz)
        """
        factors = units.parse_array(factor, "fraction", "factor")
        if factors.shape not in ((), (1,), self.levels.shape):
            raise InputError(f"must be one number, or {self.states}; got {factor!r:.80}", "factor")
        size = abs(factors.item()) if factors.size == 1 else 1
        peaks = [Peak(peak.frequency, peak.width, size * peak.rms) for peak in self.peaks]
        noise = Fluctuator(self.levels * factors, self.rates, self.t1, self.t2, peaks)
        return with_origin(noise, self._origin.of_jumps(size)) if factors.size == 1 else noise

    def with_t1(self, t1: Quantity | None) -> "Fluctuator":
        """The same jumps and the same `t2`, if there is one, with another relaxation time.

        Args:
            t1: In seconds, or None for no relaxation.

        Returns:
            A new fluctuator.

        Examples:
            >>> pc.telegraph_noise("20 kHz", rate=1e5).with_t1("5 ms")
            Fluctuator(2 states, rms=20 kHz, t1=5 ms)
        """
        noise = Fluctuator(self.levels, self.rates, t1, self.t2, self.peaks)
        return with_origin(noise, self._origin.of_jumps())

    def with_peaks(self, peaks: Iterable[Peak]) -> "Fluctuator":
        """The same jumps, T1 and T2, with other peaks.

        Args:
            peaks: Each a `Peak`. They replace any that it has.

        Returns:
            A new fluctuator.

        Examples:
            >>> pc.telegraph_noise("4 kHz", rate=1e5).with_peaks([pc.Peak(3e6, 5e4, "3 kHz")])
            Fluctuator(2 states, 1 peak, rms=5 kHz)
        """
        changed = copy.copy(self)
        vars(changed).update(peaks=checked_peaks(peaks), _origin=self._origin.of_jumps())
        return changed

    def __add__(self, other: "Fluctuator") -> "Fluctuator":
        """The exact sum of two independent sources. Counts of states multiply; decay rates add."""
        if not isinstance(other, Fluctuator):
            return NotImplemented
        relaxation = sum(1 / noise.t1 for noise in (self, other) if noise.t1)
        levels = _checked_levels(np.add.outer(self.levels, other.levels).ravel())
        rates = np.kron(self.rates, np.eye(other.states)) + np.kron(
            np.eye(self.states), other.rates
        )
        t2 = 1 / (transverse_rate(self) + transverse_rate(other)) if self.t2 or other.t2 else None
        t1 = 1 / relaxation if relaxation else None
        total = Fluctuator(levels, rates, t1, t2, self.peaks + other.peaks)
        jumping = [noise for noise in (self, other) if has_jumps(noise)]
        return with_origin(total, jumping[0]._origin.of_jumps()) if len(jumping) == 1 else total

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Fluctuator) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def _key(self) -> tuple:
        return self.levels.tobytes(), self.rates.tobytes(), self.t1, self.t2, self.peaks

    def __repr__(self) -> str:
        given = {"t1": self.t1, "t2": self.t2}
        times = "".join(f", {key}={units.show(time, 's')}" for key, time in given.items() if time)
        count = len(self.peaks)
        peaks = f", {count} peak{'s' * (count > 1)}" if count else ""
        return (
            f"Fluctuator({self.states} states{peaks}, rms={units.show(self.rms, 'Hz', 4)}{times})"
        )


def origin_of(noise: Fluctuator) -> Origin:
    """How `noise` was given, as far as that is known and still true."""
    return noise._origin


def with_origin(noise: Fluctuator, origin: Origin) -> Fluctuator:
    """An equal fluctuator that remembers `origin`."""
    changed = copy.copy(noise)
    vars(changed).update(_origin=origin)
    return changed


def t2_behind(noise: Fluctuator) -> MeasuredT2 | None:
    """The T2 from which alone the noise's broad spectrum was made up, if it was.

    A plain T2 is taken to be a Hahn echo's, as it nearly always is.
    """
    if law := origin_of(noise).power_law:
        return law.measured
    if noise.t2 and not has_jumps(noise) and pure_dephasing_rate(noise) * noise.t2 > 1e-6:
        return MeasuredT2(t2=noise.t2, sequence="echo", t1=noise.t1)
    return None


def has_jumps(noise: Fluctuator) -> bool:
    """Whether the levels shift the qubit's frequency at all, or there are several."""
    return noise.states > 1 or bool(noise.levels.any())


def largest_shift(noise: Fluctuator) -> float:
    """How far the noise moves the qubit's frequency, in Hz, with peaks at three times their rms."""
    return float(np.abs(noise.levels).max()) + 3 * math.hypot(*(peak.rms for peak in noise.peaks))


def transverse_rate(noise: Fluctuator) -> float:
    """How fast x and y decay apart from the jumps, per second: 1/T2, or else 1/(2 T1)."""
    return 1 / noise.t2 if noise.t2 else 0.5 / noise.t1 if noise.t1 else 0.0


def pure_dephasing_rate(noise: Fluctuator) -> float:
    """The part of `transverse_rate` that T1 does not cause."""
    return max(transverse_rate(noise) - (0.5 / noise.t1 if noise.t1 else 0.0), 0.0)


def _checked_times(t1: Quantity | None, t2: Quantity | None) -> dict[str, float | None]:
    first = None if t1 is None else units.positive(t1, "time", "t1")
    second = None if t2 is None else units.positive(t2, "time", "t2")
    if first and second and second > 2 * first * (1 + 1e-12):
        raise InputError(
            f"is {units.show(second, 's')}, but T2 includes T1's share, so it is at most twice "
            f"t1: {units.show(2 * first, 's')}",
            "t2",
        )
    return {"t1": first, "t2": second}


def _helmert(states: int) -> Array:
    """The Helmert matrix: orthonormal rows that each sum to zero.

    Built here because importing scipy.linalg slows every check.
    """
    count = np.arange(1, states)[:, None]
    rows = np.tri(states - 1, states) - count * np.eye(states - 1, states, 1)
    return rows / np.sqrt(count * (count + 1))


def _as_list(items: object, field: str) -> list:
    if not isinstance(items, Iterable) or isinstance(items, str | dict):
        raise InputError(f"must be a list; got {items!r}", field)
    return list(items)


def _checked_levels(levels: Iterable[Quantity]) -> Array:
    given = _as_list(levels, "levels")
    if not 1 <= len(given) <= MAX_NOISE_STATES:
        raise InputError(f"must hold 1 to {MAX_NOISE_STATES} states; got {len(given)}", "levels")
    return np.array([units.parse(v, "frequency", f"levels[{k}]") for k, v in enumerate(given)])


def _checked_rates(rates: Iterable[Iterable[Quantity]], states: int) -> Array:
    rows = [_as_list(row, "rates") for row in _as_list(rates, "rates")]
    if len(rows) != states or any(len(row) != states for row in rows):
        raise InputError(f"must be {states} rows of {states}, to match the levels", "rates")
    jumps = np.zeros((states, states))
    for j, k in np.ndindex(states, states):
        read = units.parse if j == k else units.non_negative
        jumps[j, k] = read(rows[j][k], "rate", f"rates[{j}][{k}]")
    np.fill_diagonal(jumps, 0)
    asymmetric = np.argwhere(~np.isclose(jumps, jumps.T, rtol=1e-6, atol=1e-14 * jumps.max()))
    if len(asymmetric):
        j, k = asymmetric[0]
        raise InputError(
            f"must be symmetric; [{j}][{k}] is {jumps[j, k]:g} but [{k}][{j}] is {jumps[k, j]:g}",
            "rates",
        )
    return (jumps + jumps.T) / 2


NO_NOISE = Fluctuator([0], [[0]])
