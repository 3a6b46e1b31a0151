"""The noise-free motion of the spin, and the z axis as the driven spin sees it."""

import numpy as np
from numpy.typing import NDArray

from pulsecraft.base.arrays import Array
from pulsecraft.dynamics.segments import Segments

Spectra = NDArray[np.complex128]

_TERMS_AT_ONCE, _STEPS_AT_ONCE = 200_000, 8192


class TogglingFrame:
    """The rotation R(t) that a drive and a static offset (Hz) perform, and r(t) = R(t)ᵀ z.

    Dephasing η(t) turns the spin by ∫ η r dt, to first order. Within a segment r is a constant
    plus a circle, so its integrals have closed forms.
    """

    def __init__(self, segments: Segments, rabi_frequency: float, offset: float = 0.0) -> None:
        drive, self._lengths = rabi_frequency * segments.drive, segments.duration
        spin = 2 * np.pi * np.column_stack([drive.real, drive.imag, np.full(len(drive), offset)])
        self._rates = np.linalg.norm(spin, axis=1)
        self._axes = spin / np.where(self._rates, self._rates, 1)[:, None]
        self.angles = self._rates * self._lengths
        self.edges = np.r_[0, np.cumsum(self._lengths)]
        self.duration = float(self.edges[-1])
        self._before = np.empty((len(drive), 3, 3))
        self._before[0] = np.eye(3)
        for start in range(0, len(drive) - 1, _STEPS_AT_ONCE):
            some = slice(start, min(start + _STEPS_AT_ONCE, len(drive) - 1))
            after = _running_product(_rotations(self._axes[some], self.angles[some]))
            self._before[1:][some] = after @ self._before[start]
        # r(τ) = constant + Re(rotating exp(i rate τ)), at time τ into a segment.
        self._constant = self._to_toggling_frame(self._axes * self._axes[:, 2:])
        across = self._to_toggling_frame(np.cross(self._axes, [0, 0, 1]))
        self._rotating = self._before[:, 2] - self._constant + 1j * across

    @property
    def fastest(self) -> float:
        """The highest frequency at which the spin turns, in Hz."""
        return float(self._rates.max()) / (2 * np.pi)

    def path(self, initial: Array, angles: Array) -> Array:
        """Where the Bloch vector `initial` is once the drive has turned by each of `angles`."""
        reached = np.r_[0, np.cumsum(self.angles)]
        index = np.clip(np.searchsorted(reached, angles) - 1, 0, len(self.angles) - 1)
        return (
            _rotations(self._axes[index], angles - reached[index]) @ self._before[index] @ initial
        )

    def transform(self, frequencies: Array) -> Spectra:
        """∫ r(t) exp(2πi f t) dt, exactly, with one row for each frequency."""
        half = self._lengths / 2
        constant = self._constant * self._lengths[:, None]
        rotating = self._rotating * (half * np.exp(0.5j * self.angles))[:, None]
        turns = self.angles / (2 * np.pi)
        result = np.empty((len(frequencies), 3), complex)
        step = max(_TERMS_AT_ONCE // len(half), 1)
        for start in range(0, len(frequencies), step):
            some = frequencies[start : start + step, None]
            phase, cycles = np.exp(2j * np.pi * some * (self.edges[:-1] + half)), some * 2 * half
            result[start : start + step] = (
                (phase * np.sinc(cycles)) @ constant
                + (phase * np.sinc(cycles + turns)) @ rotating
                + (phase * np.sinc(cycles - turns)) @ rotating.conj()
            )
        return result

    def covariance(self, exponent: complex) -> Array:
        """∬ r(t) r(s)ᵀ Re exp(exponent |t - s|) dt ds, exactly, however narrow that line is."""
        # In a segment, r is a sum of three terms: a vector times exp(i turn τ / length).
        lengths, span = self._lengths[:, None], exponent * self._lengths[:, None]
        turns = 1j * self.angles[:, None] * [0, 1, -1]
        terms = np.stack([self._constant, self._rotating / 2, self._rotating.conj() / 2], axis=1)
        terms = terms * lengths[..., None]
        both = _ordered_mean((turns + span)[:, :, None], (turns - span)[:, None, :])
        within = np.einsum("kai,kab,kbj->ij", terms, both, terms, optimize=True)
        entering = np.einsum("ka,kai->ki", _mean(turns + span), terms)
        memory = np.einsum("ka,kai->ki", np.exp(turns) * _mean(span - turns), terms)
        # By doubling, each segment's row comes to hold what it and all earlier ones have left.
        ends, step = self.edges[1:], 1
        while step < len(memory):
            faded = np.exp(exponent * (ends[step:] - ends[:-step]))
            memory[step:] += faded[:, None] * memory[:-step]
            step *= 2
        ordered = (within + entering[1:].T @ memory[:-1]).real
        return ordered + ordered.T

    def even_transform(self, cells: int, padding: int, highest: float) -> tuple[Array, Spectra]:
        """Frequencies 1 / (padding × duration) apart, up to `highest`, and `transform` at each.

        It is an FFT of r's exact integral over `cells` equal times, so it holds well below
        cells / duration, and up to a phase that the three components share.
        """
        whole = self._integral(np.arange(len(self.angles)), self._lengths)
        before, running = np.cumsum(whole, axis=0) - whole, np.empty((cells + 1, 3))
        for start in range(0, cells + 1, _STEPS_AT_ONCE):
            stop = min(start + _STEPS_AT_ONCE, cells + 1)
            times = np.arange(start, stop) * (self.duration / cells)
            index = np.minimum(np.searchsorted(self.edges, times, "right"), len(self.angles)) - 1
            running[start:stop] = before[index] + self._integral(index, times - self.edges[index])
        count = min(int(highest * self.duration * padding), cells * padding // 2) + 1
        steps, result = np.arange(count) / padding, np.empty((count, 3), complex)
        for axis, part in enumerate(running.T):
            result[:, axis] = np.fft.rfft(np.diff(part), cells * padding)[:count].conj()
        result /= np.sinc(steps / cells)[:, None]
        return steps / self.duration, result

    def _integral(self, index: NDArray, elapsed: Array) -> Array:
        """∫ r over the first `elapsed` seconds of each segment in `index`."""
        angles = self._rates[index] * elapsed
        mean = np.exp(0.5j * angles) * np.sinc(angles / (2 * np.pi))
        rotating = (self._rotating[index] * mean[:, None]).real
        return (self._constant[index] + rotating) * elapsed[:, None]

    def _to_toggling_frame(self, vectors: Array) -> Array:
        return np.einsum("kij,ki->kj", self._before, vectors)


def _mean(x: Spectra) -> Spectra:
    """∫ exp(x t) dt over 0 < t < 1."""
    return np.divide(np.expm1(x), x, out=np.ones_like(x), where=abs(x) > 1e-100)


def _ordered_mean(p: Spectra, q: Spectra) -> Spectra:
    """∬ exp(p t + q s) ds dt over 0 < s < t < 1, in whichever form does not cancel."""
    p, q = np.broadcast_arrays(p, q)
    result = 1 / 2 + (2 * p + q) / 6 + (3 * p * (p + q) + q**2) / 24
    by_q = abs(q) > 1e-3
    by_p = (abs(p) > 1e-3) & ~by_q
    result[by_q] = (_mean((p + q)[by_q]) - _mean(p[by_q])) / q[by_q]
    result[by_p] = (np.exp(p[by_p]) * _mean(q[by_p]) - _mean((p + q)[by_p])) / p[by_p]
    return result


def _rotations(axes: Array, angles: Array) -> Array:
    cross = np.cross(np.eye(3), axes[:, None, :])
    sin, cos = np.sin(angles)[:, None, None], np.cos(angles)[:, None, None]
    return cos * np.eye(3) + sin * cross + (1 - cos) * axes[:, :, None] * axes[:, None, :]


def _running_product(matrices: Array) -> Array:
    """Each matrix times all earlier ones. Taken in pairs, so that numpy does the looping."""
    if len(matrices) < 2:
        return matrices
    products = matrices.copy()
    products[1::2] = _running_product(matrices[1::2] @ matrices[:-1:2])
    products[2::2] = matrices[2::2] @ products[1:-1:2]
    return products
