"""Which plots a report holds, and each as SVG."""

import io
import re
from collections.abc import Callable
from functools import partial
from typing import Any

import matplotlib
import numpy as np
from markupsafe import Markup
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure

from pulsecraft.report import look, plots
from pulsecraft.report.magnetisation_plot import refocuses
from pulsecraft.report.subject import Subject
from pulsecraft.scoring.result import Design
from pulsecraft.sequence.waveform import Waveform, runs

Panel = Callable[..., object]  # draws on the keyword `ax`

_WIDTH = 8.0  # inches
_ABOVE, _BETWEEN, _BELOW = 0.35, 0.14, 0.5  # the panels of a figure, in inches
_MOST_PULSES_LEGIBLE = 60
_PULSES_IN_CLOSE_UP = 16
# The page looks the same whatever the user's own settings, and its labels stay text.
_STYLE: Any = {"svg.fonttype": "none", "font.size": 9.5, "path.simplify_threshold": 0.2}
_STYLE |= {"axes.titley": 1.0}


def figures(
    design: Design, subject: Subject, baseband: Waveform, pulse_count: int | None
) -> dict[str, Markup]:
    """The plots by name. A `pulse_count` of None is that of a shaped pulse."""
    with matplotlib.rc_context():
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(_STYLE)
        stacks = _stacks(design, subject, baseband, pulse_count)
        drawn = {name: _inline_svg(_stacked(*stack), name) for name, stack in stacks.items()}
        return drawn | {"paths": _inline_svg(_paths(subject), "paths")}


def _stacks(
    design: Design, subject: Subject, baseband: Waveform, pulse_count: int | None
) -> dict[str, tuple[float, list[Panel]]]:
    """For each figure, the height of a panel in inches, and its panels from the top."""
    job, ensemble = design.job, design.job.ensemble

    def each(plot: Panel, *components: str) -> list[Panel]:
        return [partial(plot, subject, component=component) for component in components]

    components = ["Mz", "Mxy", "phase", *["echo"] * refocuses(ensemble.target)]
    stacks: dict[str, tuple[float, list[Panel]]] = {
        "magnetisation": (1.3, each(plots.plot_magnetization, *components)),
        "I and Q": (1.85, [partial(plots.plot_waveform, subject)]),
        "spectrum": (1.6, [partial(plots.plot_pulse_spectrum, subject)]),
        "error": (2.45, [partial(plots.plot_error, subject)]),
        "drive": (1.85, [partial(plots.plot_drive_error, subject)]),
    }
    if pulse_count is None:
        stacks["modulation"] = 1.3, each(plots.plot_modulation, "amplitude", "frequency")
    elif pulse_count > _MOST_PULSES_LEGIBLE:
        values, lengths = runs(baseband.samples)
        until = lengths[: np.flatnonzero(values)[_PULSES_IN_CLOSE_UP]].sum() / baseband.sample_rate
        stacks["close-up"] = 1.85, [partial(plots.plot_waveform, subject, until=until)]
    if ensemble.amplitude_error:
        stacks["map"] = 2.45, [partial(plots.plot_error_map, subject)]
    if design.durations:
        stacks["durations"] = 2.45, [partial(plots.plot_durations, design)]
    if job.noise.rms:  # no pulse filters a plain T2 or T1
        stacks["filter"] = 2.45, [partial(plots.plot_filter_function, subject)]
    return stacks


def _stacked(height: float, panels: list[Panel]) -> Figure:
    """Panels over one x axis and under one legend. A layout engine would draw them twice."""
    total = _ABOVE + _BELOW + len(panels) * (height + _BETWEEN) - _BETWEEN
    figure, axes = Figure((_WIDTH, total)), []
    for index, draw in enumerate(panels, start=1):
        bottom = _BELOW + (len(panels) - index) * (height + _BETWEEN)
        axes.append(figure.add_axes((0.1, bottom / total, 0.8, height / total)))
        draw(ax=axes[-1])
        # Placing a label by the ticks would lay them all out twice.
        axes[-1].xaxis.set_label_coords(0.5, -0.28 / height)
    if len(axes) > 1:
        handles = {h.get_label(): h for ax in axes for h in ax.get_legend_handles_labels()[0]}
        for ax in axes:
            ax.legend_ = None
            ax.yaxis.set_label_coords(-0.085, 0.5)
        for ax in axes[:-1]:
            ax.set(xlabel="", xticks=[])
        look.legend_above(axes[0], list(handles.values()))
    return figure


def _paths(subject: Subject) -> Figure:
    figure = Figure((_WIDTH, 2.8))
    states = list(np.eye(3)) if subject.job.ensemble.target.only_state is None else [None]
    for index, state in enumerate(states):
        ax = figure.add_axes((index / len(states), 0, 1 / len(states), 1))
        plots.plot_bloch_path(subject, initial=state, ax=ax)
    return figure


def _inline_svg(figure: Figure, name: str) -> Markup:
    matplotlib.rcParams["svg.hashsalt"] = name  # the same page every time, and no id twice in it
    text = io.StringIO()
    no_metadata = dict.fromkeys(("Creator", "Date", "Format", "Type"))
    FigureCanvasSVG(figure).print_svg(text, metadata=no_metadata)
    svg = text.getvalue()
    size = re.search(r'viewBox="[^"]*"', svg)
    body = svg[svg.index(">", svg.index("<svg")) + 1 :]
    # matplotlib's style sheet would reach the whole page, and its groups' ids repeat.
    body = re.sub(r'<style.*?</style>|(?<=<g) id="[^"]*"', "", body, flags=re.DOTALL)
    body = re.sub(r'font-family: [^;"]*;?', "", body)
    return Markup('<svg {} role="img" aria-label="{}">').format(
        Markup(size[0] if size else ""), name
    ) + Markup(re.sub(r"\s*\n\s*", " ", body))
