"""Choosing the kernel for a noise model, so that no caller has to name one."""

from numpy.typing import ArrayLike

from pulsecraft.dynamics.interface import Kernel
from pulsecraft.dynamics.markov.kernel import MarkovKernel
from pulsecraft.dynamics.su2.kernel import SU2Kernel
from pulsecraft.noise.fluctuator import Fluctuator

KERNELS: tuple[type[Kernel], ...] = (SU2Kernel, MarkovKernel)  # the fastest first


def kernel_for(noise: Fluctuator, offsets: ArrayLike, rabi_frequencies: ArrayLike) -> Kernel:
    """The fastest kernel that is exact for `noise`, for scenarios given in Hz."""
    kind = next(kind for kind in KERNELS if kind.handles(noise))
    return kind(noise, offsets, rabi_frequencies)
