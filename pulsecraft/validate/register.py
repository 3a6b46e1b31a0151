"""The noise as a classical register beside a spin, for a master equation with nothing to draw.

A fluctuator's register is its levels. A peak adds two oscillators, whose number states are the
Hermite functions of its two coordinates. That is the kernel's expansion too, here in QuTiP's
operators, so it tests the claims about a line; only trajectories test the expansion itself.
"""

import math
from typing import NamedTuple

import numpy as np
import qutip
from scipy import sparse

from pulsecraft.base.arrays import Array
from pulsecraft.noise.fluctuator import Fluctuator
from pulsecraft.validate.gaussian import active_peaks, exponent


class Register(NamedTuple):
    """How the register evolves (1/s), the shift that it gives (Hz), and the state it starts in.

    The mean over the noise is the projection onto that state.
    """

    generator: sparse.csr_matrix
    shift: sparse.csr_matrix
    start: Array


def register_size(noise: Fluctuator, order: int) -> int:
    return noise.states * math.comb(_oscillators(noise) + order, order)


def register_of(noise: Fluctuator, order: int) -> Register:
    """The register in which the peaks' oscillators hold at most `order` quanta in all."""
    size = register_size(noise, order) // noise.states
    generator, shift = sparse.csr_matrix((size, size)), sparse.csr_matrix((size, size))
    if peaks := active_peaks(noise):
        lowering = qutip.enr_destroy([order + 1] * _oscillators(noise), order, dtype="csr")
        operators = (each.data_as("csr_matrix").real for each in lowering)
        for peak in peaks:
            rate, a = exponent(peak), next(operators)
            generator += rate.real * a.T @ a
            shift += peak.rms * (a + a.T)
            if peak.frequency:
                b = next(operators)
                generator += rate.real * b.T @ b + rate.imag * (a.T @ b - b.T @ a)
    return Register(
        sparse.kronsum(noise.rate_matrix, generator, "csr"),
        sparse.kronsum(np.diag(noise.levels), shift, "csr"),
        (np.arange(size * noise.states) < noise.states).astype(float),
    )


def _oscillators(noise: Fluctuator) -> int:
    """A peak at zero frequency does not rotate, so it needs only one coordinate."""
    return sum(2 if peak.frequency else 1 for peak in active_peaks(noise))
