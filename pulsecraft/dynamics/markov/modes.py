"""Any noise as a few coupled modes, each of which carries one Bloch vector.

Mode 0 is the average over the noise: the evolution starts there and is read there. A fluctuator's
modes are the eigenvectors of Γ. A peak is one coordinate of a damped, rotating, two-dimensional
Gaussian process, and its modes are Hermite functions. With m quanta that turn one way and n the
other, such a mode goes as exp(-γ (m + n) t + iω₀ (m - n) t), and the qubit's shift is
σ (a + a† + b + b†)/√2. Independent sources combine as a tensor product.

A peak has infinitely many modes, so it is cut at an order: m + n ≤ order. Products of modes are
cut at the highest order too, with each of the fluctuator's other modes counted as one quantum.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pulsecraft.base.arrays import Array, Counts
from pulsecraft.noise.fluctuator import Fluctuator
from pulsecraft.noise.peak import Peak

Quanta = tuple[int, ...]  # m and n of the first peak, then of the second, and so on
_ABSORBS_FROM = 4  # at lower orders, damping would only widen the line


@dataclass(frozen=True, init=False, repr=False)
class CutPeak(Peak):
    """A peak with the order at which the kernel cuts it.

    Coherence that dephases past the cut is reflected there, and comes back as a false revival.
    A peak that `absorbs` damps its highest modes instead. That loses true revivals from as far
    out too, so it is only the last resort of a result that does not converge.
    """

    order: int
    absorbs: bool

    def __init__(self, peak: Peak, order: int, absorbs: bool = False) -> None:
        vars(self).update(vars(peak), order=order, absorbs=absorbs and order >= _ABSORBS_FROM)


def cut_at(noise: Fluctuator, orders: Iterable[int], absorbs: bool = False) -> Fluctuator:
    """`noise` with each of its peaks cut at its own order."""
    pairs = zip(noise.peaks, orders, strict=True)
    return noise.with_peaks(CutPeak(*pair, absorbs) for pair in pairs) if noise.peaks else noise


def is_cut(noise: Fluctuator) -> bool:
    """Whether `noise` has finitely many modes."""
    return all(isinstance(peak, CutPeak) for peak in noise.peaks)


def orders_of(noise: Fluctuator) -> tuple[int, ...]:
    """The order of each peak. One that is not cut yet counts as 1."""
    return tuple(getattr(peak, "order", 1) for peak in noise.peaks)


class Modes(NamedTuple):
    """dζₖ/dt = -decayₖ ζₖ + frequencyₖ ζ[partnerₖ] + Σⱼ couplingₖⱼ ẑ × ζⱼ, in radians per second.

    `coupling` is symmetric. A mode's partner has the same decay and the opposite frequency.
    `largest_shift` bounds the coupling's eigenvalues.
    """

    decay: Array
    frequency: Array
    partner: Counts
    coupling: Array
    largest_shift: float


def mode_count(noise: Fluctuator) -> int:
    """How many modes `noise` has, counted without making them."""
    by_total = np.ones(1)
    for order in (orders := orders_of(noise)):
        by_total = np.convolve(by_total, np.arange(1, order + 2))
    top = max(orders, default=0)
    with_jumps = by_total[: top or 1].sum()
    return int(by_total[: top + 1].sum() + (noise.states - 1) * with_jumps)


@lru_cache(maxsize=64)
def modes_of(noise: Fluctuator) -> Modes:
    """The modes of `noise`, whose peaks must be cut."""
    assert is_cut(noise), "cut the peaks first: see `truncation.converged`"
    decay, basis = noise.modes
    coupling = basis.T @ (2 * np.pi * noise.levels[:, None] * basis)
    if not noise.peaks:
        still, largest = np.zeros(noise.states), 2 * np.pi * float(np.abs(noise.levels).max())
        return Modes(decay, still, np.arange(noise.states), coupling, largest)
    top = max(orders_of(noise))
    quanta = sorted(_quanta(orders_of(noise), top), key=sum)
    exponents, partners, shift = _of_peaks(noise.peaks, quanta)
    totals = np.array([sum(each) for each in quanta])
    line, jump = np.nonzero(totals[:, None] + (np.arange(noise.states) > 0) <= top)
    coupling = coupling[np.ix_(jump, jump)] * (line[:, None] == line)
    coupling += shift[np.ix_(line, line)] * (jump[:, None] == jump)
    partner = np.searchsorted(line, partners[line]) + jump
    largest = float(np.abs(np.linalg.eigvalsh(coupling)).max())
    return Modes(
        decay[jump] - exponents[line].real, exponents[line].imag, partner, coupling, largest
    )


def usual_modes(noise: Fluctuator) -> int:
    """About how many modes a converged result takes, for estimates of work."""
    return mode_count(cut_at(noise, [2] + [1] * (len(noise.peaks) - 1)) if noise.peaks else noise)


def _absorption(peaks: tuple[Peak, ...], quanta: Counts) -> Array:
    """A damping that rises smoothly over the upper half of the orders, to match their coupling."""
    damping = np.zeros(len(quanta))
    for peak, counts in zip(peaks, (quanta[:, ::2] + quanta[:, 1::2]).T, strict=True):
        if isinstance(peak, CutPeak) and peak.absorbs:
            depth = np.maximum(2 * counts / peak.order - 1, 0)
            damping += 2 * math.pi * peak.rms * math.sqrt(peak.order) * depth**3
    return damping


def _quanta(orders: tuple[int, ...], left: int) -> Iterator[Quanta]:
    if not orders:
        yield ()
        return
    for total in range(min(orders[0], left) + 1):
        for rest in _quanta(orders[1:], left - total):
            yield from ((m, total - m, *rest) for m in range(total + 1))


def _of_peaks(peaks: tuple[Peak, ...], quanta: list[Quanta]) -> tuple[np.ndarray, Counts, Array]:
    """The exponent and partner of each mode of the peaks alone, and the shift between them.

    Swapping every m with its n conjugates a mode, so each such pair makes two real modes.
    """
    place = {each: k for k, each in enumerate(quanta)}
    exponents = np.array(quanta) @ [z for p in peaks for z in (p.exponent, p.exponent.conjugate())]
    exponents -= _absorption(peaks, np.array(quanta))
    partners = np.array([place[tuple(q[j ^ 1] for j in range(len(q)))] for q in quanta])
    shift = np.zeros((len(quanta), len(quanta)))
    for k, each in enumerate(quanta):
        for j, count in enumerate(each):
            if count:
                lower = place[(*each[:j], count - 1, *each[j + 1 :])]
                size = 2 * math.pi * peaks[j // 2].rms * math.sqrt(count / 2)
                shift[k, lower] = shift[lower, k] = size
    # The first of a pair becomes their sum, and the second their difference over i.
    own = np.arange(len(quanta))
    to_real = np.zeros(shift.shape, complex)
    to_real[own, partners] = np.where(own < partners, 1, -1j) / math.sqrt(2)
    to_real[own, own] = np.where(own == partners, 1, to_real[own, partners].conj())
    shift = (to_real @ shift @ to_real.conj().T).real
    shift[np.abs(shift) < 1e-14 * np.abs(shift).max()] = 0
    return exponents.conj(), partners, shift
