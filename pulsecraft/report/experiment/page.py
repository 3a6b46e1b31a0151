"""The report of an experiment: one HTML page that needs no network."""

import warnings
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from itertools import islice

import numpy as np
from markupsafe import Markup
from matplotlib.figure import Figure

from pulsecraft.base.errors import InputError
from pulsecraft.experiment.checks import ShotViolation, check_experiment
from pulsecraft.experiment.experiment import Experiment
from pulsecraft.experiment.one_point import simulate_point
from pulsecraft.experiment.result import Simulation
from pulsecraft.experiment.shot import Play, Shot
from pulsecraft.experiment.timeline import Schedule, Timeline
from pulsecraft.optimize.together.design import ExperimentDesign
from pulsecraft.report.drawing import WIDTH, filled, inline_svg, page_style, stacked
from pulsecraft.report.experiment import facts, signal_plots, timing_plot
from pulsecraft.report.experiment.timing_plot import MOST_DRAWN, Drawn
from pulsecraft.report.tables import noise_rows, show

_MOST_VIOLATIONS = 12
_MOST_SPANS = 2000
_ECHO_WIDTHS = 16  # the span of the echo's plot where no window is given, in 1/(width of the line)


def experiment_report(
    experiment: Experiment,
    simulation: Simulation | None,
    violations: Sequence[ShotViolation],
    design: ExperimentDesign | None = None,
    notices: Sequence[str] = (),
) -> str:
    """The page. An experiment that cannot be played has no `simulation`."""
    schedule, hardware = Schedule(experiment), experiment.hardware
    untimed = {fault.point for fault in violations if fault.kind == "negative_delay"}
    timed = [point for point in range(experiment.points) if point not in untimed]
    signal = None if simulation is None else simulation.signal
    verdict = [facts.signal_finding(experiment, signal)]
    verdict += [facts.gain_finding(design)] if design else []
    verdict.append(facts.limits_finding(experiment, violations))
    if not untimed:
        verdict += [facts.duty_finding(schedule), facts.run_time_finding(schedule)]
    ends = [schedule.shots.at(point) for point in sorted({0, experiment.points - 1})]
    # A pulse that is swept from nothing is missing at the first point.
    drawn = next((p for p in timed[:2] if _has_every_pulse(schedule.shots.at(p))), None)
    shot = schedule.shots.at(timed[0] if drawn is None and timed else drawn or 0)
    brightest = 0 if signal is None else facts.brightest_point(signal)
    with page_style(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # the browser draws the names, in its own fonts
        figures = _timing_figures(schedule, shot, timed) if timed else {}
        figures |= _signal_figures(experiment, simulation, brightest) if simulation else {}
    firsts = {fault.kind: fault for fault in reversed(violations)}
    shown = list(dict.fromkeys([*reversed(firsts.values()), *violations[:_MOST_VIOLATIONS]]))
    return filled(
        "experiment/page.html",
        experiment=experiment,
        rate=show(hardware.rate, "S/s", 8),
        verdict=verdict,
        violations=shown,
        more_violations=len(violations) - len(shown),
        notes=[
            *(simulation.notes if simulation else ()),
            *facts.notes(experiment, design),
            *(f"Notice: {text}." for text in notices),
        ],
        figures=figures,
        point=shot.point,
        brightest=brightest,
        is_cut=len(list(islice(timing_plot.first_turns(shot.nodes), MOST_DRAWN + 1))) > MOST_DRAWN,
        most_drawn=MOST_DRAWN,
        has_markers=bool(schedule.markers),
        pulses=facts.pulse_table(experiment, shot, design.pulses if design else ()),
        delays=facts.delay_table(ends, hardware.rate),
        phases=facts.phase_table(schedule.shots),
        rectangles=design and facts.rectangle_table(design),
        settings=facts.settings(experiment),
        noise=noise_rows(experiment.noise),
    )


def simulation_report(simulation: Simulation, design: ExperimentDesign | None) -> str:
    """The page of an experiment that is not being compiled."""
    experiment = simulation.experiment
    notice = "whether it fits the AWG's memory and sequencer is checked only by compiling it"
    return experiment_report(experiment, simulation, check_experiment(experiment), design, [notice])


def _has_every_pulse(shot: Shot) -> bool:
    nodes = (own.node for own in timing_plot.first_turns(shot.nodes))
    return all(node.samples.any() for node in nodes if isinstance(node, Play))


def _timing_figures(schedule: Schedule, shot: Shot, timed: list[int]) -> dict[str, Markup]:
    drawn = list(islice(timing_plot.first_turns(shot.nodes), MOST_DRAWN))
    markers, rate = _markers(Timeline(schedule, shot), drawn), schedule.hardware.rate
    height = 2.3 + 0.3 * len(markers) + 0.25 * max(own.depth for own in drawn)
    figure = Figure((WIDTH, height))
    ax = figure.add_axes((0.09, 0.01, 0.9, 0.99 - 0.3 / height))
    timing_plot.draw_timing(ax, drawn, markers, rate)
    ends = [schedule.shots.at(point) for point in sorted({timed[0], timed[-1]})]
    to_scale = stacked(0.3 * len(ends), [lambda ax: timing_plot.draw_to_scale(ax, ends, rate)])
    return {"timing": inline_svg(figure, "timing"), "to scale": inline_svg(to_scale, "to scale")}


def _markers(timeline: Timeline, drawn: list[Drawn]) -> dict[str, list[tuple[int, int]]]:
    """When each marker is on, for the pulses that are drawn."""
    schedule, markers = timeline.schedule, {}
    plays = [(own.start, own.node) for own in drawn if isinstance(own.node, Play)]
    runs = [run.shifted(at) for at, play in plays for run in schedule.runs(play)][:_MOST_SPANS]
    for name in schedule.markers:
        spans: list[tuple[int, int]] = []
        if name in schedule.margins:
            lead, tail = schedule.margins[name]
            for start, stop in runs:
                is_joined = spans and spans[-1][1] >= start - lead
                spans.append((spans.pop()[0] if is_joined else start - lead, stop + tail))
        elif drawn[-1].stop >= timeline.shot.detect_sample:
            spans.append(timeline.trigger)
        markers[name] = spans
    return markers


def _signal_figures(
    experiment: Experiment, simulation: Simulation, point: int
) -> dict[str, Markup]:
    panels = {}
    if experiment.points > 1:
        abscissa = facts.abscissa(experiment)
        panels["signal"] = partial(signal_plots.draw_signal, abscissa, simulation.signal)
    if not experiment.detection and (width := float(np.ptp(experiment.ensemble.limits))):
        with suppress(InputError):  # the wider window may be past a limit
            simulation = simulate_point(experiment, point, _ECHO_WIDTHS / width)
            point = 0
    if np.isfinite(echo := simulation.echo[point]).sum() > 1:
        panels["echo"] = partial(signal_plots.draw_echo, simulation.echo_times, echo)
    return {name: inline_svg(stacked(2.0, [panel]), name) for name, panel in panels.items()}
