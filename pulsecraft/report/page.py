"""The report: one HTML page that needs no network."""

import io
import re
from collections.abc import Callable
from importlib import metadata, resources
from typing import Any

import jinja2
import matplotlib
import numpy as np
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure

from pulsecraft.job import Job
from pulsecraft.report import plots, tables
from pulsecraft.report.subject import Subject, design_to_report
from pulsecraft.report.waveform_plot import changes_the_field
from pulsecraft.scoring.result import Design
from pulsecraft.sequence.elements import Sequence
from pulsecraft.sequence.waveform import Waveform, runs

_WIDTH = 8.0  # inches
_MOST_PULSES_LEGIBLE = 60
_PULSES_IN_CLOSE_UP = 16
# The page looks the same whatever the user's own settings, and its labels stay text.
_STYLE: Any = {"svg.fonttype": "none", "font.size": 9.5, "path.simplify_threshold": 0.2}
_STYLE |= {"axes.titley": 1.0}


def report_html(
    design: Design | Waveform | Sequence, job: Job | None = None, *, embedded: bool = False
) -> str:
    """The verdict, plots, pulses and job of a pulse, beside the standard sequences, as HTML.

    Args:
        design: A `Design`, or a `Waveform` or `Sequence` with no ideal pulses.
        job: The job to sample and score a hand-built pulse under. A design has its own.
        embedded: Give a fragment for a notebook, whose styles reach nothing outside it.

    Returns:
        One page, which holds no scripts and needs no network.

    Examples:
        >>> job = pc.load_job("examples/hadamard.toml").replace(target="X")
        >>> pulse = pc.Sequence([pc.Pulse("50 ns"), pc.Delay("250 ns")])
        >>> "this pulse" in pc.report_html(pulse, job)
        True
    """
    design = design_to_report(design, job)
    job, waveform = design.job, design.waveform
    baseband = job.hardware.baseband(waveform)
    lists_pulses = job.shape_limits.has_flat_pulses
    pulses, pulse_count = tables.pulses(baseband, job) if lists_pulses else ([], 0)
    with matplotlib.rc_context():
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(_STYLE)
        figures = _figures(design, baseband, pulse_count)
    source = resources.files(__package__).joinpath("page.html").read_text(encoding="utf-8")
    environment = jinja2.Environment(
        autoescape=True, trim_blocks=True, lstrip_blocks=True, undefined=jinja2.StrictUndefined
    )
    return environment.from_string(source).render(
        embedded=embedded,
        design=design,
        job=job,
        summary=f"{job.ensemble.target} in {tables.show(waveform.duration, 's')}",
        rate=tables.show(waveform.sample_rate, "S/s", 8),
        shows_field=changes_the_field(job),
        verdict=list(tables.verdict(design)),
        notes=list(tables.notes(design)),
        figures=figures,
        ranking=tables.ranking(design),
        lists_pulses=lists_pulses,
        pulses=pulses,
        pulse_count=pulse_count,
        settings=tables.settings(design),
        noise=tables.noise_rows(job),
        version=metadata.version("pulsecraft"),
    )


def _figures(design: Design, baseband: Waveform, pulse_count: int) -> dict[str, Markup]:
    subject = Subject(design, design.job)
    drawings: dict[str, Callable[[Axes], object]] = {
        "I and Q": lambda ax: plots.plot_waveform(subject, ax=ax),
        "error": lambda ax: plots.plot_error(subject, ax=ax),
        "filter": lambda ax: plots.plot_filter_function(subject, ax=ax),
    }
    if pulse_count > _MOST_PULSES_LEGIBLE:
        values, lengths = runs(baseband.samples)
        until = lengths[: np.flatnonzero(values)[_PULSES_IN_CLOSE_UP]].sum() / baseband.sample_rate
        drawings["close-up"] = lambda ax: plots.plot_waveform(subject, until=until, ax=ax)
    if design.job.ensemble.amplitude_error:
        drawings["map"] = lambda ax: plots.plot_error_map(subject, ax=ax)
    if design.durations:
        drawings["durations"] = lambda ax: plots.plot_durations(design, ax=ax)

    figures = {}
    for name, draw in drawings.items():
        # Margins are fixed: a layout engine would draw everything twice.
        height = 2.7 if name in ("I and Q", "close-up") else 3.3
        figure = Figure((_WIDTH, height))
        box = {"left": 0.1, "right": 0.9, "bottom": 0.5 / height, "top": 1 - 0.35 / height}
        draw(figure.subplots(gridspec_kw=box))
        figures[name] = _inline_svg(figure, name)

    figure = Figure((_WIDTH, 2.8))
    states = list(np.eye(3)) if design.job.ensemble.target.only_state is None else [None]
    for index, state in enumerate(states):
        ax = figure.add_axes((index / len(states), 0, 1 / len(states), 1))
        plots.plot_bloch_path(subject, initial=state, ax=ax)
    return figures | {"paths": _inline_svg(figure, "paths")}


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
