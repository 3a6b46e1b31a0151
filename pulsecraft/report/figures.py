"""Which plots a report holds, and each as SVG."""

from functools import partial

import numpy as np
from markupsafe import Markup
from matplotlib.figure import Figure

from pulsecraft.report import plots
from pulsecraft.report.drawing import WIDTH, Panel, inline_svg, page_style, stacked
from pulsecraft.report.magnetisation_plot import refocuses
from pulsecraft.report.subject import Subject
from pulsecraft.scoring.result import Design
from pulsecraft.sequence.waveform import Waveform, held_of

_MOST_PULSES_LEGIBLE = 60
_PULSES_IN_CLOSE_UP = 16


def figures(
    design: Design, subject: Subject, baseband: Waveform, pulse_count: int | None
) -> dict[str, Markup]:
    """The plots by name. A `pulse_count` of None is that of a shaped pulse."""
    with page_style():
        stacks = _stacks(design, subject, baseband, pulse_count)
        drawn = {name: inline_svg(stacked(*stack), name) for name, stack in stacks.items()}
        return drawn | {"paths": inline_svg(_paths(subject), "paths")}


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
        values, lengths = held_of(baseband).merged()
        until = lengths[: np.flatnonzero(values)[_PULSES_IN_CLOSE_UP]].sum() / baseband.sample_rate
        stacks["close-up"] = 1.85, [partial(plots.plot_waveform, subject, until=until)]
    if ensemble.amplitude_error:
        stacks["map"] = 2.45, [partial(plots.plot_error_map, subject)]
    if design.durations:
        stacks["durations"] = 2.45, [partial(plots.plot_durations, design)]
    if job.noise.rms:  # no pulse filters a plain T2 or T1
        stacks["filter"] = 2.45, [partial(plots.plot_filter_function, subject)]
    return stacks


def _paths(subject: Subject) -> Figure:
    figure = Figure((WIDTH, 2.8))
    states = list(np.eye(3)) if subject.job.ensemble.target.only_state is None else [None]
    for index, state in enumerate(states):
        ax = figure.add_axes((index / len(states), 0, 1 / len(states), 1))
        plots.plot_bloch_path(subject, initial=state, ax=ax)
    return figure
