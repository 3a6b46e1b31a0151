"""What the pages share: figures as SVG, and the filling of a template."""

import io
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib import metadata
from typing import Any

import jinja2
import matplotlib
from markupsafe import Markup
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure

from pulsecraft.base.memory import release_freed_memory
from pulsecraft.report import look

Panel = Callable[..., object]  # draws on the keyword `ax`

WIDTH = 8.0  # inches
_ABOVE, _BETWEEN, _BELOW = 0.35, 0.14, 0.5  # the panels of a figure, in inches
# The page looks the same whatever the user's own settings, and its labels stay text.
_STYLE: Any = {"svg.fonttype": "none", "font.size": 9.5, "path.simplify_threshold": 0.2}
_STYLE |= {"axes.titley": 1.0}


@contextmanager
def page_style() -> Iterator[None]:
    with matplotlib.rc_context():
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(_STYLE)
        yield


def stacked(height: float, panels: list[Panel]) -> Figure:
    """Panels over one x axis and under one legend. A layout engine would draw them twice."""
    total = _ABOVE + _BELOW + len(panels) * (height + _BETWEEN) - _BETWEEN
    figure, axes = Figure((WIDTH, total)), []
    for index, draw in enumerate(panels, start=1):
        bottom = _BELOW + (len(panels) - index) * (height + _BETWEEN)
        axes.append(figure.add_axes((0.1, bottom / total, 0.8, height / total)))
        release_freed_memory()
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


def inline_svg(figure: Figure, name: str) -> Markup:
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


def filled(template: str, **values: object) -> str:
    """A template of this package. Text among `values` stays text."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("pulsecraft.report", "."),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
        undefined=jinja2.StrictUndefined,
    )
    return environment.get_template(template).render(
        version=metadata.version("pulsecraft"), **values
    )
