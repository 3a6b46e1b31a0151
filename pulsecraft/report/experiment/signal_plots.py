"""The signal against the sweep, and against time in the detection window."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from pulsecraft.base.arrays import Array, Samples
from pulsecraft.report import look
from pulsecraft.report.experiment.facts import Abscissa

_MOST_MARKED = 64


def draw_signal(abscissa: Abscissa, signal: Samples, ax: Axes) -> None:
    dots = {"marker": "o", "markersize": 2.5} if len(signal) <= _MOST_MARKED else {}
    _draw_parts(ax, abscissa.values, signal, dots)
    ax.set_xlabel(abscissa.label, parse_math=False)


def draw_echo(times: Array, echo: Samples, ax: Axes) -> None:
    size, unit = look.time_unit(float(np.abs(times).max()))
    ax.axvline(0, color="black", linestyle=":", linewidth=1)
    _draw_parts(ax, times / size, echo, {})
    ax.set_xlabel(f'Time from "detect" ({unit})')


def _draw_parts(ax: Axes, x: Array, signal: Samples, style: dict[str, Any]) -> None:
    ax.axhline(0, color=look.GREY, linewidth=0.6)
    ax.plot(x, abs(signal), color="#BBBBBB", linewidth=4, label="magnitude")
    ax.plot(x, signal.real, color=look.BLUE, label="real", **style)
    ax.plot(x, signal.imag, label="imaginary", **look.OTHERS[0], **style)
    if np.nanmax(abs(signal)) < 1e-6:  # or rounding errors would fill the plot
        ax.set_ylim(-1e-3, 1e-3)
    ax.set_ylabel("Signal")
    ax.margins(x=0.01)
    look.legend_above(ax)
