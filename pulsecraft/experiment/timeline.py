"""Where a shot's pulses and markers lie, and the samples of any part of it.

Positions count samples from the start of the sequence, so a marker's lead lies below zero.
"""

from collections.abc import Iterable, Iterator
from functools import cached_property, lru_cache, reduce
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from pulsecraft.base.arrays import Samples
from pulsecraft.experiment.experiment import Experiment
from pulsecraft.experiment.shot import Loop, Node, Play, Shot, Shots, code_period, codes, written
from pulsecraft.experiment.spans import Span, Spans
from pulsecraft.hardware.sampling import from_codes

# A marker's place here is its bit in `Timeline.markers`.
MARKERS = ("gate", "detection", "protection")
Margins = tuple[int, int]  # the samples by which a marker leads and trails the drive


class Schedule:
    """All the shots of an experiment, with what they share: markers, lead-in and period."""

    def __init__(self, experiment: Experiment) -> None:
        self.experiment, self.hardware = experiment, experiment.hardware
        self.points, self.steps = experiment.points, experiment.steps
        self.shots = Shots(experiment)
        self.margins: dict[str, Margins] = {}
        if self.hardware.writes_marker:
            self.margins["gate"] = self.hardware.gate_margins
        if protection := self.hardware.protection_margins:
            self.margins["protection"] = protection
        self.detection = self.hardware.whole_samples(experiment.detection)
        used = {*self.margins, *["detection"] * (self.detection > 0)}
        self.markers = tuple(name for name in MARKERS if name in used)
        # How far any marker reaches before and after a pulse.
        self.before, self.after = map(max, zip((0, 0), *self.margins.values(), strict=True))
        self._runs: WeakKeyDictionary[Play, list[Span]] = WeakKeyDictionary()
        self._samples = lru_cache(256)(self._samples_of)

    def at(self, point: int, step: int = 0) -> "Timeline":
        return Timeline(self, self.shots.at(point, step))

    @cached_property
    def extents(self) -> list[Span]:
        """For each point, all that the shot and its markers cover. The step changes nothing."""
        return [self.at(point).extent for point in range(self.points)]

    @cached_property
    def lead_in(self) -> int:
        """The samples before the sequence begins. All shots have the same, to keep their period."""
        return -min(extent.start for extent in self.extents)

    def runs(self, play: Play) -> list[Span]:
        """Where a pulse is not zero, from its own start."""
        if play not in self._runs:
            edges = np.flatnonzero(np.diff(play.samples != 0, prepend=False, append=False))
            self._runs[play] = [Span(*pair) for pair in edges.reshape(-1, 2).tolist()]
        return self._runs[play]

    def samples(self, play: Play, position: int) -> Samples:
        return self._samples(play, position % code_period(play, self.hardware))

    def _samples_of(self, play: Play, position: int) -> Samples:
        return from_codes(codes(play, position, self.hardware), self.hardware.full_scale)


class Timeline:
    """One shot of a `Schedule`."""

    def __init__(self, schedule: Schedule, shot: Shot) -> None:
        self.schedule, self.shot = schedule, shot

    @cached_property
    def detection(self) -> Span:
        """The detection window, as the spins see it."""
        start = self.shot.detect_sample - self.schedule.detection // 2
        return Span(start, start + self.schedule.detection)

    @property
    def trigger(self) -> Span:
        """The detection window, as its marker is played."""
        return self.detection.shifted(self.schedule.hardware.trigger_shift)

    @property
    def extent(self) -> Span:
        spans = [Span(0, self.shot.length)] + [self.trigger] * (self.trigger.length > 0)
        if drive := self.spans((self.schedule.before, self.schedule.after)):
            spans += [drive.first, drive.last]
        return Span(min(span.start for span in spans), max(span.stop for span in spans))

    def spans(self, margins: Margins, nodes: Iterable[Node] | None = None) -> Spans | None:
        """When the drive is on, widened by `margins`, in the shot or in some of its `nodes`."""
        (lead, tail), at, parts = margins, 0, []
        for node in self.shot.nodes if nodes is None else nodes:
            if isinstance(node, Play):
                runs = self.schedule.runs(node)
                parts += [Spans.of(Span(at + a - lead, at + b + tail)) for a, b in runs]
            elif isinstance(node, Loop) and node.count and (body := self.spans(margins, node.body)):
                parts.append(body.repeated(node.count, node.period).shifted(at))
            at += node.length
        return reduce(Spans.then, parts) if parts else None

    def pulses(self, part: Span) -> Iterator[tuple[int, Play]]:
        """The pulses, with their positions, that lie in `part` or whose markers may."""
        reach = Span(part.start - self.schedule.after, part.stop + self.schedule.before)
        return _pulses(self.shot.nodes, 0, reach)

    def samples(self, part: Span) -> Samples:
        """What the DAC plays, in units of full scale."""
        samples = np.zeros(part.length, complex)
        for at, play in _pulses(self.shot.nodes, 0, part):
            start, stop = max(at, part.start), min(at + play.length, part.stop)
            own = self.schedule.samples(play, at)
            samples[start - part.start : stop - part.start] = own[start - at : stop - at]
        return samples

    def markers(self, part: Span) -> NDArray[np.uint8]:
        """A byte for each sample, with a bit for each of `MARKERS`."""
        bits = np.zeros(part.length, np.uint8)

        def switch_on(name: str, start: int, stop: int) -> None:
            bits[max(start - part.start, 0) : max(stop - part.start, 0)] |= 1 << MARKERS.index(name)

        switch_on("detection", *self.trigger)
        for name, (lead, tail) in self.schedule.margins.items():
            for at, play in self.pulses(part):
                for start, stop in self.schedule.runs(play):
                    switch_on(name, at + start - lead, at + stop + tail)
        return bits


def turns_within(loop: Loop, at: int, part: Span) -> range:
    """Where those turns of a loop start that overlap `part`. A loop with no pulse has none."""
    if not any(isinstance(node, Play) and node.length for node in written([loop])):
        return range(0)
    first = max(part.start - at, 0) // loop.period
    return range(at + first * loop.period, min(part.stop, at + loop.length), loop.period)


def _pulses(nodes: Iterable[Node], at: int, part: Span) -> Iterator[tuple[int, Play]]:
    for node in nodes:
        if at >= part.stop:
            return
        if at + node.length > part.start:
            if isinstance(node, Play) and node.length:
                yield at, node
            elif isinstance(node, Loop):
                for start in turns_within(node, at, part):
                    yield from _pulses(node.body, start, part)
        at += node.length
