"""Filter functions, and the error that they give with a spectrum, to first order in the noise."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pulsecraft.base import units
from pulsecraft.base.arrays import Array
from pulsecraft.base.errors import InputError, log
from pulsecraft.base.units import Quantity
from pulsecraft.dynamics.filters.toggling import Spectra, TogglingFrame
from pulsecraft.dynamics.segments import Segments
from pulsecraft.dynamics.simulate import driven_segments
from pulsecraft.noise.fluctuator import Fluctuator, pure_dephasing_rate
from pulsecraft.noise.peak import Peak
from pulsecraft.noise.spectrum import Spectrum, show_band
from pulsecraft.sequence.elements import Sequence
from pulsecraft.sequence.target import StateTransfer
from pulsecraft.sequence.waveform import Waveform

Noise = Fluctuator | Spectrum | Callable[[Array], ArrayLike]

_LARGEST_TRUSTED_PHASE = 0.3  # rad rms
_MOST_HALF_TURNS = 250_000
_LOWEST, _HIGHEST = 1e-9, 1e6  # the integral's ends: × 1/duration, and × the FFT's top


@dataclass(frozen=True)
class FirstOrderError:
    """The error that noise adds to a sequence's own noise-free rotation, to first order.

    Args:
        worst_error: 1 - fidelity, for the worst initial state.
        average_error: Its mean over pure initial states.
        noise_phase: The rms phase, in radians, that the noise would build up with no pulses,
            or from a peak with them if that is more. The terms left out are of the order of its
            square, relative to an unprotected spin's error.

    Examples:
        >>> pc.first_order_error(pc.decoupling("Hahn", "1 us"), lambda f: 100.0).is_weak
        True
    """

    worst_error: float
    average_error: float
    noise_phase: float

    @property
    def is_weak(self) -> bool:
        """Whether the noise is weak enough for the first order to be sure to hold."""
        return self.noise_phase < _LARGEST_TRUSTED_PHASE

    def __str__(self) -> str:
        verdict = "weak" if self.is_weak else "not weak, so higher orders may matter"
        return (
            f"worst error    {self.worst_error:.4e}\n"
            f"average error  {self.average_error:.4e}\n"
            f"noise phase    {self.noise_phase:.3g} rad: {verdict}"
        )


def filter_function(
    sequence: Sequence | Waveform,
    frequency: Quantity | ArrayLike,
    *,
    rabi_frequency: Quantity | None = None,
    detuning: Quantity = 0.0,
    initial: Iterable[float] | None = None,
) -> Array:
    """F(f) = |∫ r(t) exp(2πi f t) dt|², where r is the z axis as the driven spin sees it.

    With a one-sided density S in Hz²/Hz, the average error is (2π)²/6 ∫ S F df over f > 0.
    With no pulses F = sin²(πfT)/(πf)². See Green et al., New J. Phys. 15, 095004 (2013).

    Args:
        sequence: A `Sequence`, or a `Waveform`, whose window is taken without its
            intermediate frequency.
        frequency: The noise's frequency in Hz: one or an array.
        rabi_frequency: That at full scale, in Hz. Ideal pulses and delays need none.
        detuning: The spin's static offset from the drive, in Hz.
        initial: A Bloch vector (x, y, z), to judge that state alone. F then keeps only the
            part of r across it, and the error is (2π)²/4 ∫ S F df.

    Returns:
        F in s², with the shape of `frequency`.

    Examples:
        >>> found = pc.filter_function(pc.decoupling("Hahn", "1 us"), [0, "1 MHz"])
        >>> (found * 1e12).round(3).tolist()
        [0.0, 0.405]
    """
    hertz = units.parse_array(frequency, "frequency", "frequency")
    transform = _frame(sequence, rabi_frequency, detuning).transform(hertz.ravel())
    return power_of(transform, initial).reshape(hertz.shape)


def first_order_error(
    sequence: Sequence | Waveform,
    noise: Noise,
    *,
    rabi_frequency: Quantity | None = None,
    detuning: Quantity = 0.0,
    initial: Iterable[float] | None = None,
) -> FirstOrderError:
    """The dephasing error from the filter function, to first order in the noise.

    A fluctuator's `t2` counts as white noise. It leaves out T1, with its share of T2, and any
    error that `detuning` or the pulses cause without noise.

    Args:
        sequence: A `Sequence`, or a `Waveform`, whose window is taken without its
            intermediate frequency.
        noise: A `Fluctuator`; a measured `Spectrum`, which counts as zero outside its band;
            or a function from an array of frequencies in Hz to the one-sided density in
            Hz²/Hz.
        rabi_frequency: That at full scale, in Hz. Ideal pulses and delays need none.
        detuning: The spin's static offset from the drive, in Hz.
        initial: A Bloch vector (x, y, z), to judge that state alone.

    Returns:
        The worst and average error, and whether the noise is weak enough to trust them.

    Examples:
        >>> white = pc.first_order_error(pc.decoupling("Hahn", "1 us"), lambda f: 100.0)
        >>> print(f"{white.worst_error:.1e}")
        4.9e-04
    """
    frame = _frame(sequence, rabi_frequency, detuning)
    if not frame.duration:
        return FirstOrderError(0.0, 0.0, 0.0)
    peaks: tuple[Peak, ...] = ()
    if isinstance(noise, Fluctuator):
        peaks, noise = noise.peaks, noise.with_peaks(())
    nodes, transform = _whole_transform(frame)
    # Above the FFT the filter falls as 1/f², from its mean over the last octave.
    octave = nodes > nodes[-1] / 2
    tail = np.geomspace(nodes[-1], nodes[-1] * _HIGHEST, 700)[1:]
    variances = _variances(noise, np.r_[nodes, tail])
    inside, beyond = variances[: len(nodes)], variances[len(nodes) :]
    weights = inside + octave * nodes**2 * (beyond @ tail**-2) / octave.sum()
    # The covariance of the error's rotation vector: (2π)² ∫ S Re(r̃ r̃†) df, for r's transform r̃.
    covariance = 4 * np.pi**2 * ((transform.T * weights) @ transform.conj()).real
    _warn_of_missing_noise(noise, nodes, power_of(transform), weights, frame.duration)

    free = inside @ np.sinc(nodes * frame.duration) ** 2 * (2 * np.pi * frame.duration) ** 2
    undriven = TogglingFrame(Segments(np.zeros(1, complex), frame.edges[-1:]), 1.0)
    for peak in peaks:
        variance = (2 * np.pi * peak.rms) ** 2
        covariance += (own := variance * frame.covariance(peak.exponent))
        # Pulses in step with a peak build up far more phase than no pulses do.
        free += max(variance * undriven.covariance(peak.exponent).trace(), own.trace())
    total = float(np.trace(covariance))
    if initial is None:
        worst, average = (total - np.linalg.eigvalsh(covariance)[0]) / 4, total / 6
    else:
        state = _unit(initial)
        worst = average = max(total - state @ covariance @ state, 0) / 4
    return FirstOrderError(float(worst), float(average), math.sqrt(free))


def resolved_transform(frame: TogglingFrame, most_points: int = 2**22) -> tuple[Array, Spectra]:
    """The transform on an even grid that resolves every fringe, to well past the pulses' rate."""
    half_turns = min(frame.angles.sum() / np.pi, _MOST_HALF_TURNS)
    # In cycles over the duration. Many pulses get fewer of their harmonics, to bound the memory.
    of_pulses = np.clip(most_points / 2, 2 * half_turns, 8 * half_turns)
    reach = max(256, of_pulses, min(8 * frame.fastest * frame.duration, most_points / 128))
    padding = int(np.clip(most_points / (4 * reach), 2, 32))
    cells = 2 ** math.ceil(math.log2(np.clip(most_points / padding / 4, 2 * reach, 32 * reach)))
    return frame.even_transform(cells, padding, reach / frame.duration)


def power_of(transform: Spectra, initial: Iterable[float] | None = None) -> Array:
    """The filter function from its three components, or from their part across `initial`."""
    if initial is not None:
        transform = np.cross(transform, _unit(initial))
    return (transform.real**2 + transform.imag**2).sum(axis=-1)


def _frame(
    sequence: Sequence | Waveform, rabi_frequency: Quantity | None, detuning: Quantity
) -> TogglingFrame:
    segments, rabi = driven_segments(sequence, rabi_frequency)
    if not len(segments.drive):
        raise InputError("is empty", "sequence")
    return TogglingFrame(segments, rabi, units.parse(detuning, "frequency", "detuning"))


def _unit(initial: Iterable[float]) -> Array:
    return np.array(StateTransfer(initial, (0, 0, 1)).initial)


def _whole_transform(frame: TogglingFrame) -> tuple[Array, Spectra]:
    """`resolved_transform`, with exact values on a logarithmic grid at its low end."""
    if (half_turns := frame.angles.sum() / np.pi) > _MOST_HALF_TURNS:
        raise InputError(
            f"turns by {half_turns:.3g} pi; the limit here is {_MOST_HALF_TURNS:,} pi", "sequence"
        )
    even, transform = resolved_transform(frame)
    high = even * frame.duration > 2.01
    low = np.r_[np.geomspace(_LOWEST, 1e-2, 40), np.geomspace(1e-2, 2, 220)[1:]] / frame.duration
    return np.r_[low, even[high]], np.vstack([frame.transform(low), transform[high]])


def _variances(noise: Noise, nodes: Array) -> Array:
    """The noise's variance, each slice of it shared between the two nodes around it.

    A peak narrower than the nodes' spacing so keeps its whole area.
    """
    fine = np.geomspace(nodes[0], nodes[-1], 2**16)
    known = np.r_[fine, noise.frequency] if isinstance(noise, Spectrum) else fine
    edges = np.union1d(nodes, known[(known > nodes[0]) & (known < nodes[-1])])
    middles = (edges[1:] + edges[:-1]) / 2
    slices = _density(noise, middles) * np.diff(edges)
    place = np.interp(middles, nodes, np.arange(len(nodes)))
    below = np.minimum(place.astype(int), len(nodes) - 2)
    shared = np.zeros(len(nodes))
    shared += np.bincount(below, slices * (1 - place + below), len(nodes))
    shared += np.bincount(below + 1, slices * (place - below), len(nodes))
    if isinstance(noise, Fluctuator):
        # What is slower than the lowest node is static, as is the mean of the levels.
        decay, variance = noise.lorentzians
        slow = np.arctan2(2 * np.pi * nodes[0], decay) * 2 / np.pi
        shared[0] += slow @ variance + noise.levels.mean() ** 2
    return shared


def _density(noise: Noise, frequencies: Array) -> Array:
    if isinstance(noise, Fluctuator):
        parts = np.array_split(frequencies, 1 + len(frequencies) // 50_000)
        white = pure_dephasing_rate(noise) / np.pi**2  # the density that decays at this rate
        return np.concatenate([noise.spectrum(part) for part in parts]) + white
    if isinstance(noise, Spectrum):
        return _interpolated(noise, frequencies)
    if not callable(noise):
        raise InputError(f"must be a Fluctuator, Spectrum or function; got {noise!r:.80}", "noise")
    density = np.broadcast_to(np.asarray(noise(frequencies), float), frequencies.shape)
    if not (is_valid := np.isfinite(density) & (density >= 0)).all():
        at = int(np.argmin(is_valid))
        place = units.show(frequencies[at], "Hz")
        raise InputError(f"must be finite and not negative; got {density[at]} at {place}", "noise")
    return density


def _interpolated(spectrum: Spectrum, frequencies: Array) -> Array:
    """A power law between sparse points. Between close ones, a line, which averages scatter."""
    known, density = spectrum.frequency, spectrum.density
    line = np.interp(frequencies, known, density, left=0, right=0)
    power_law = np.exp(np.interp(np.log(frequencies), np.log(known), np.log(density)))
    above = np.clip(np.searchsorted(known, frequencies), 1, len(known) - 1)
    return np.where((known[above] > 1.05 * known[above - 1]) & (line > 0), power_law, line)


def _warn_of_missing_noise(
    noise: Noise, nodes: Array, power: Array, weights: Array, duration: float
) -> None:
    if isinstance(noise, Spectrum):
        low, high = noise.band
        # Over all frequencies the filter's area is half the duration, whatever the pulses.
        seen = np.trapezoid(power * ((nodes >= low) & (nodes <= high)), nodes) / (duration / 2)
        if seen < 0.8:
            band = show_band(noise.band)
            log.warning(
                f"{1 - seen:.0%} of the filter's area lies outside the spectrum's band, {band}, "
                "where the noise is taken as zero"
            )
    elif not isinstance(noise, Fluctuator):
        shares = weights * power
        if shares[nodes < 10 * nodes[0]].sum() > 0.01 * shares.sum():
            log.warning(
                f"the error depends on noise near {units.show(nodes[0], 'Hz', 3)}, where the "
                "integral begins; give the spectrum a low-frequency cut-off"
            )
