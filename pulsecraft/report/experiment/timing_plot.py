"""The timing diagram of one shot: long intervals are squeezed, and a repeat is drawn once."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from pulsecraft.base.arrays import Array
from pulsecraft.experiment.shot import Detect, Loop, Node, Play, Shot, Wait, placed, written
from pulsecraft.experiment.timeline import MARKERS
from pulsecraft.report import look
from pulsecraft.report.tables import show

MOST_DRAWN = 48  # elements; the labels of more would overlap
_MOST_BARS = 400
_MOST_VERTICES = 600
_LETTERS_ACROSS = 120
_MARKER_COLOURS = dict(zip(MARKERS, (look.GREEN, look.PURPLE, look.ORANGE), strict=True))
_ROW = 0.55  # the height of a marker's row, where full scale is 1

Markers = Mapping[str, list[tuple[int, int]]]


class Drawn(NamedTuple):
    """A node, where it first comes in the shot, and how many repeats it lies in."""

    node: Node
    start: int
    depth: int

    @property
    def stop(self) -> int:
        """A repeat ends with its first turn."""
        return self.start + (self.node.period if isinstance(self.node, Loop) else self.node.length)


def first_turns(nodes: Iterable[Node], start: int = 0, depth: int = 0) -> Iterator[Drawn]:
    """Each node that is played, once."""
    for node in nodes:
        if not isinstance(node, Loop) or node.count:
            yield Drawn(node, start, depth)
            if isinstance(node, Loop):
                yield from first_turns(node.body, start, depth + 1)
        start += node.length


class _Scale:
    """From samples to the axis. An interval's width grows as the logarithm of its length."""

    def __init__(self, drawn: list[Drawn], markers: Markers) -> None:
        edges = [edge for spans in markers.values() for span in spans for edge in span]
        self._knots = np.unique([*edges, *(end for d in drawn for end in (d.start, d.stop)), 0, 1])
        lengths, middles = np.diff(self._knots), self._knots[:-1] + 0.5
        pulses = [d for d in drawn if isinstance(d.node, Play) and d.node.length]
        widths = np.log1p(lengths / min((d.node.length for d in pulses), default=1))
        for own in pulses:  # in proportion within a pulse, so that its shape is kept
            inside = (own.start < middles) & (middles < own.stop)
            widths[inside] = lengths[inside] / own.node.length * (0.5 + 1.3 * widths[inside].sum())
        for own in drawn:
            if isinstance(own.node, Loop):
                skipped = (own.stop < middles) & (middles < own.start + own.node.length)
                widths[skipped] *= 1.5 / max(widths[skipped].sum(), 1.5)
        self._places = np.append(0, np.cumsum(widths)) / widths.sum()

    def __call__(self, samples: Any) -> Array:
        return np.asarray(np.interp(samples, self._knots, self._places))


def draw_timing(ax: Axes, drawn: list[Drawn], markers: Markers, rate: float) -> None:
    """The pulses at baseband, over a row for each of `markers`."""
    scale, deepest = _Scale(drawn, markers), max(own.depth for own in drawn)
    ax.axhline(0, color=look.GREY, linewidth=0.6)
    last_name = -1.0
    for own in drawn:
        node, (left, right) = own.node, scale([own.start, own.stop])
        middle = (left + right) / 2
        if isinstance(node, Play) and node.length:
            _draw_pulse(ax, node, left, right)
            reach = len(_short(node.name)) / _LETTERS_ACROSS / 2
            is_raised = middle - reach < last_name
            last_name = -1.0 if is_raised else middle + reach
            _text(ax, middle, 1.08 + 0.26 * is_raised, _short(node.name), va="bottom")
        elif isinstance(node, Wait) and node.length:
            lines = _delay_label(node, rate)
            if max(map(len, lines)) > 2 + _LETTERS_ACROSS * (right - left):
                _text(ax, middle, 0.06, lines[-1], va="bottom", rotation=90, color=look.GREY)
            else:
                _text(ax, middle, 0.06, "\n".join(lines), va="bottom", color=look.GREY)
        elif isinstance(node, Detect):
            ax.plot([left, left], [-1, 1], ":", color="black", linewidth=1)
            _text(ax, left, -1.02, "detect", va="top")
        elif isinstance(node, Loop):
            top = 1.35 + 0.35 * (deepest - own.depth)
            ax.plot([left, left, right, right], [top - 0.15, top, top, top - 0.15], "k", lw=0.9)
            _text(ax, middle, top, f"× {node.count:,}", va="bottom")
            end = float(scale(own.start + node.length))
            ax.fill_between([right, end], -1, 1, color=look.PALE, linewidth=0)
            if node.count > 1:
                _text(ax, (right + end) / 2, 0.06, "…", va="bottom")
    lows = [-1.35 - _ROW * (row + 1) for row in range(len(markers))]
    for low, (name, spans) in zip(lows, markers.items(), strict=True):
        colour = _MARKER_COLOURS[name]
        ax.axhline(low, color=colour, linewidth=0.8)
        bars = [(left, right - left) for left, right in scale(spans).reshape(-1, 2)]
        ax.broken_barh(bars, (low, 0.65 * _ROW), color=colour, linewidth=0.8)
    ax.set(xlim=(-0.03, 1.03), ylim=(min(lows, default=-1.3) - 0.1, 1.65 + 0.35 * deepest))
    ax.set_yticks([1, 0, -1, *(low + 0.3 * _ROW for low in lows)], ["1", "0", "−1", *markers])
    ax.set_xticks([])
    ax.tick_params(length=0, labelsize="small")
    ax.spines[:].set_visible(False)
    ax.plot([], [], color=look.BLUE, label="I")
    ax.plot([], [], color=look.VERMILION, label="Q")
    ax.fill_between([], [], color=look.SKY, alpha=0.3, linewidth=0, label="amplitude")
    look.legend_above(ax)


def _draw_pulse(ax: Axes, play: Play, left: float, right: float) -> None:
    stride = -(-play.length // _MOST_VERTICES)
    drive = play.samples[::stride] * np.exp(1j * play.phase)
    edges = np.linspace(left, right, len(drive) + 1)
    ax.stairs(abs(drive), edges, fill=True, color=look.SKY, alpha=0.3, linewidth=0)
    ax.stairs(drive.imag, edges, color=look.VERMILION, linewidth=0.9)
    ax.stairs(drive.real, edges, color=look.BLUE, linewidth=0.9)


def _delay_label(wait: Wait, rate: float) -> list[str]:
    length = show(wait.length / rate, "s")
    is_bare = wait.name.replace(" ", "").replace("u", "µ") == length.replace(" ", "")
    return [length] if is_bare else [_short(wait.name), length]


def _short(name: str) -> str:
    return name if len(name) <= 18 else name[:17] + "…"


def _text(ax: Axes, x: float, y: float, text: str, **style: Any) -> None:
    printable = "".join(c if c.isprintable() or c == "\n" else "?" for c in text)
    ax.text(x, y, printable, ha="center", fontsize="small", parse_math=False, **style)


def draw_to_scale(ax: Axes, shots: list[Shot], rate: float) -> None:
    """Whole shots on a true time axis. A repeat of too many pulses is one pale band."""
    longest = max(1, *(shot.length for shot in shots))
    size, unit = look.time_unit(longest / rate)
    for row, shot in enumerate(shots):
        start, bars, bands = 0, [], []
        for node in shot.nodes:
            if _count(node) > _MOST_BARS:
                bands.append((start, node.length))
            else:
                bars += [(at, play.length) for at, play in placed([node], start) if play.length]
            start += node.length
        for spans, colour in ((bands, look.SKY), (bars, look.BLUE)):
            scaled = (np.reshape(spans, (-1, 2)) / (rate * size)).tolist()
            ax.broken_barh(scaled, (row - 0.3, 0.6), color=colour, linewidth=0.6)
        ax.plot(shot.detect_sample / (rate * size), row, "v", color="black", markersize=5)
    ax.set_yticks(range(len(shots)), [f"point {shot.point}" for shot in shots], fontsize="small")
    ax.set(ylim=(len(shots) - 0.4, -0.6), xlabel=f"Time ({unit})")


def _count(node: Node) -> int:
    if isinstance(node, Loop):
        return node.count * sum(map(_count, node.body))
    return sum(isinstance(each, Play) for each in written([node]))
