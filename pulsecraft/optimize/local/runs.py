"""The amplifier's output over one window, as runs of equal samples."""

from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from pulsecraft.base.arrays import Samples
from pulsecraft.hardware.amplifier import Amplifier


class Runs(NamedTuple):
    """`tangents` are the derivatives of `values`, with one row for each variable."""

    values: Samples
    lengths: NDArray[np.int64]
    tangents: Samples = np.zeros((0, 0), complex)


class Source(Protocol):
    """Anything whose `size` variables set a window's samples."""

    @property
    def size(self) -> int: ...

    def output(self, x: NDArray[np.float64], amplifier: Amplifier, differentiate: bool) -> Runs: ...


def amplified(
    drive: Samples, lengths: NDArray[np.int64], basis: NDArray | None, amplifier: Amplifier
) -> Runs:
    """The output for a drive that is a complex combination of the rows of `basis`."""
    if basis is None:
        return Runs(amplifier.amplify(drive), lengths)
    by_i, by_q = amplifier.slopes(drive)
    pairs = [basis.real * by_i + basis.imag * by_q, basis.real * by_q - basis.imag * by_i]
    return Runs(amplifier.amplify(drive), lengths, np.stack(pairs, axis=1).reshape(-1, len(drive)))
