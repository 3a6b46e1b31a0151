"""A detector's two quadratures, turned so that the signal lies in one."""

import numpy as np
from numpy.typing import NDArray

from pulsecraft.base.arrays import Array
from pulsecraft.base.errors import log
from pulsecraft.fitting.scatter import point_scatter
from pulsecraft.io.tables.table import Column, Table

_IMAGINARY = r"im|q|(.*[\s_])?(imag|imaginary|quadrature)([\s_].*)?"


def imaginary_column(table: Table) -> Column | None:
    """The column that is headed as a signal's imaginary part, if just one is."""
    found = table.named(_IMAGINARY)
    return found[0] if len(found) == 1 and len(table.columns) > 2 else None


def phased(values: NDArray, file: str) -> Array:
    """The part of a signal along the phase at which it varies most. Real data stay as they are.

    The magnitude would turn noise into a floor. The mean is left out of the phase, as each
    quadrature may have an offset of its own. The largest excursion points upwards.
    """
    if not np.iscomplexobj(values) or not values.imag.any():
        return np.array(values.real, float)
    varying = values - values.mean()
    angle = np.angle(np.sum(varying**2)) / 2
    along = (varying * np.exp(-1j * angle)).real
    if along.max() + along.min() < 2 * np.median(along):
        angle -= np.copysign(np.pi, angle)
    turned = values * np.exp(-1j * angle)
    log.warning("%s: the complex signal is phased by %.0f degrees", file, -np.degrees(angle))
    left = turned.imag.std()
    if left > max(0.2 * turned.real.std(), 2 * point_scatter(turned.imag)):
        share = 100 * left / turned.real.std()
        message = "%s: the phase changes along the sweep: %.0f%% stays in the other quadrature"
        log.warning(message, file, share)
    return np.array(turned.real)
