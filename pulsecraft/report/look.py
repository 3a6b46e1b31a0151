"""What all plots share: colours, units and axes."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from pulsecraft.base.arrays import Array
from pulsecraft.job import Job

# Okabe and Ito's colours, which colour-blind readers can tell apart. Dashes differ too, for print.
BLUE, VERMILION, GREEN = "#0072B2", "#D55E00", "#009E73"
ORANGE, PURPLE, SKY = "#E69F00", "#CC79A7", "#56B4E9"
GREY, PALE = "#555555", "#E8E8E8"
OWN: dict[str, Any] = {"color": BLUE, "linewidth": 2, "zorder": 3}
OWN_THIN: dict[str, Any] = OWN | {"linewidth": 1.6}
OTHERS: tuple[dict[str, Any], ...] = (
    {"color": VERMILION, "linestyle": "--"},
    {"color": GREEN, "linestyle": "-."},
    {"color": "black", "linestyle": ":"},
    {"color": PURPLE, "linestyle": (0, (6, 1.5))},
    {"color": ORANGE, "linestyle": (0, (4, 1, 1, 1, 1, 1))},
)

ERROR_FLOOR = 1e-15  # below this an error is rounding
MOST_DECADES = 8

_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def axes_or_new(ax: Axes | None) -> Axes:
    """`ax`, or those of a new pyplot figure, which a notebook or ``plt.show()`` displays."""
    if ax is None:
        from matplotlib import pyplot

        _, ax = pyplot.subplots(figsize=(7, 3.8), layout="constrained")
    return ax


def time_unit(longest: float) -> tuple[float, str]:
    """The size and name of the unit for an axis of times."""
    return (1e-9, "ns") if longest < 2e-5 else (1e-6, "µs") if longest < 2e-2 else (1e-3, "ms")


def offset_unit(widest: float) -> tuple[float, str]:
    """The size and name of the unit for an axis of offsets."""
    return (1.0, "Hz") if widest < 100 else (1e3, "kHz") if widest < 2e6 else (1e6, "MHz")


def plain(text: str) -> str:
    """`text` as a label that matplotlib does not read as mathematics."""
    return text.replace("$", r"\$")


def state_name(state: Array) -> str:
    """A Bloch vector as text, such as +z."""
    index = int(np.abs(state).argmax())
    if abs(state[index]) > 1 - 1e-9:
        return "+−"[int(state[index] < 0)] + "xyz"[index]
    return "(" + ", ".join(f"{part:.2g}" for part in state) + ")"


def power_label(value: float, _position: object = None) -> str:
    """Text such as 3×10⁻⁵. Unicode, because matplotlib's mathtext is slow to start."""
    if 0.1 <= value <= 1000 or value <= 0:
        return f"{value:.3g}" if value < 1000 else "1000"
    mantissa, exponent = f"{value:.2e}".split("e")
    factor = "" if float(mantissa) == 1 else f"{float(mantissa):g}×"
    return f"{factor}10{str(int(exponent)).translate(_SUPERSCRIPTS)}"


def tick_decades(axis: Axis, low: float, high: float) -> None:
    """Tick a logarithmic axis that runs from `low` to `high`."""
    if high < 6 * low:
        axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    else:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 100 * low else (1,), numticks=8))
    axis.set_major_formatter(FuncFormatter(power_label))
    axis.set_minor_locator(NullLocator())


def log_y(ax: Axes, low: float, high: float) -> None:
    """Make the y axis logarithmic, with room around the values from `low` to `high`."""
    room = max((high / low) ** 0.06, 1.1)
    ax.set_yscale("log")
    ax.set_ylim(low / room, high * room)
    tick_decades(ax.yaxis, low / room, high * room)


def log_errors(ax: Axes, low: float, high: float) -> None:
    """As `log_y`, for errors, of which the very smallest are cut off."""
    log_y(ax, max(low, high * 10.0**-MOST_DECADES), high)


def objective_name(job: Job) -> str:
    """What to call the error by which `job` ranks pulses."""
    is_weighted = any(band.weight != 1 for band in job.ensemble.bands)
    return (
        "weighted " * is_weighted + ("mean" if job.ensemble.minimises_mean else "worst") + " error"
    )


def legend_above(ax: Axes, handles: list[Any] | None = None) -> None:
    """A legend in rows over the axes, where it hides no curve."""
    handles = handles or ax.get_legend_handles_labels()[0]
    letters = sum(len(str(handle.get_label())) + 8 for handle in handles)
    room = ax.bbox.width / ax.figure.dpi * 15
    ax.legend(
        handles=handles,
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=math.ceil(len(handles) / math.ceil(letters / room)),
        frameon=False,
        fontsize="small",
        borderaxespad=0.2,
        columnspacing=1.2,
    )
