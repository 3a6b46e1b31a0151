"""What a plot is of: something played under a job, with what several plots need worked out once."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from pulsecraft.base.arrays import Array
from pulsecraft.base.errors import InputError
from pulsecraft.baselines import compare
from pulsecraft.dynamics.filters.toggling import TogglingFrame
from pulsecraft.dynamics.kernels import kernel_for
from pulsecraft.dynamics.markov.modes import usual_modes
from pulsecraft.dynamics.segments import Segments, factor_repeats, scenario_work
from pulsecraft.job import Job
from pulsecraft.scoring.check import as_played, errors_at, field_of
from pulsecraft.scoring.hand_built import as_design, require_playable
from pulsecraft.scoring.result import Baseline, Design, minimised_error
from pulsecraft.sequence.elements import Sequence
from pulsecraft.sequence.target import is_same_target
from pulsecraft.sequence.waveform import Waveform, unpadded

_MOST_SEGMENTS_TRACED = 100_000
_WORK_PER_PLOT = 4e5  # scenarios × segments: about a tenth of a second
_SPEED_WITHOUT_NOISE, _SPEED_OF_ONE_LEVEL = 30, 4  # against a four-state fluctuator
_ORDERS_TRIED = 3  # with peaks, each result is found about so often before it has converged
_MOST_OVERSPENT = 10  # a plot may take this much longer, if that resolves its fringes
_SCENARIOS_AT_ONCE = 512
_STANDARDS_SHOWN = 3


class Subject:
    """A waveform or sequence under a job. `worst_at` is where its error peaks, if that is known."""

    def __init__(self, source: "Source | Baseline", job: Job) -> None:
        self.job = job
        self.worst_at: tuple[float, float] | None = None
        self.baselines = source.baselines if isinstance(source, Design) else ()
        self.name = name_of(source)
        if isinstance(source, Design | Baseline):
            self.worst_at, source = source.score.worst_at, source.waveform
        if not isinstance(source, Waveform | Sequence):
            raise InputError(
                f"must be a Design, Waveform or Sequence; got {source!r:.80}", "source"
            )
        self.played: Waveform | Sequence = source
        self._maps: dict[tuple[bytes, bytes], Array] = {}

    @cached_property
    def field(self) -> Segments:
        return field_of(as_played(self.played, self.job), self.job)

    @cached_property
    def samples(self) -> Waveform:
        """The window as the instrument plays it. Raises for ideal pulses."""
        if isinstance(self.played, Sequence):
            require_playable(self.played, "source")
        played = as_played(self.played, self.job)
        assert isinstance(played, Waveform)
        return unpadded(played)

    @cached_property
    def typical_offset(self) -> float:
        """A spin that the pulse is for: on resonance, or else in the middle of the nearest band."""
        ensemble = self.job.ensemble
        own = (band for band in ensemble.bands if is_same_target(band.target, ensemble.target))
        return min((0.0 if b.offsets[0] <= 0 <= b.offsets[1] else b.centre for b in own), key=abs)

    @cached_property
    def frame(self) -> TogglingFrame:
        """The motion at the typical offset, with no noise or drive error."""
        field = self.field
        if len(field.drive) > _MOST_SEGMENTS_TRACED:
            edges = np.linspace(0, field.duration.sum(), _MOST_SEGMENTS_TRACED + 1)
            field = Segments(mean_drive(field, edges), np.diff(edges))
        return TogglingFrame(field, self.job.rabi_frequency, self.typical_offset)

    @cached_property
    def affordable_points(self) -> float:
        """How many scenarios one plot may evaluate and stay quick."""
        noise = self.job.noise
        modes = usual_modes(noise)
        speed = _SPEED_OF_ONE_LEVEL if modes == 1 else 1 / _ORDERS_TRIED if noise.peaks else 1
        speed = _SPEED_WITHOUT_NOISE if noise.is_coherent else speed
        return speed * _WORK_PER_PLOT / scenario_work(factor_repeats(self.field), modes)

    def fewest_offsets(self, width: float) -> float:
        """How many even offsets over `width` Hz follow the fastest fringe that can occur."""
        return 4 * width * self.played.duration

    def offset_count(self, width: float, drives: int, most: float, fewest: int = 13) -> int:
        """An odd count of offsets over `width` Hz, each to be evaluated at so many `drives`."""
        quick, needed = self.affordable_points / drives, self.fewest_offsets(width) + 1
        count = min(quick, max(most, min(4 * needed, 1601)))
        if count < needed <= min(_MOST_OVERSPENT * quick, 4001):
            count = needed
        return int(max(count, fewest)) | 1

    def errors(self, offsets: Array, drives: Array) -> Array:
        """The worst-state errors, with a row for each drive error and a column for each offset."""
        return errors_at(self.field, self.job, offsets, drives[:, None])[0]

    def maps(self, offsets: Array, drives: Array) -> Array:
        """As `errors`, for the 3 × 4 maps. They are kept, since several plots show the same."""
        if (key := (offsets.tobytes(), drives.tobytes())) not in self._maps:
            job, parts = self.job, factor_repeats(self.field)
            grid = np.reshape(np.meshgrid(offsets, job.rabi_frequency * (1 + drives)), (2, -1))
            lots = np.array_split(grid, 1 + grid.shape[1] // _SCENARIOS_AT_ONCE, axis=1)
            found = np.concatenate([kernel_for(job.noise, *lot).evolve(parts) for lot in lots])
            self._maps[key] = found.reshape(len(drives), len(offsets), 3, 4)
        return self._maps[key]

    @cached_property
    def standards(self) -> dict[str, "Subject"]:
        """The best baselines, without those whose curve would hide another, as CPMG's does CP's."""
        by_error: dict[str, Baseline] = {}
        for each in self.baselines:
            by_error.setdefault(f"{minimised_error(each.score, self.job):.6e}", each)
        is_costly = self.affordable_points < 20 or len(self.field.drive) > _MOST_SEGMENTS_TRACED
        shown = list(by_error.values())[: 1 if is_costly else _STANDARDS_SHOWN]
        return {each.name: Subject(each, self.job) for each in shown}

    def beside(
        self, others: "Mapping[str, Source] | None", most: int | None = None
    ) -> dict[str, "Subject"]:
        """`others` under this job or, by default, the `most` best standard sequences."""
        if others is None:
            return dict(list(self.standards.items())[:most])
        return {name: subject_of(other, self.job) for name, other in others.items()}


Source = Design | Waveform | Sequence | Subject


def subject_of(source: Source, job: Job | None) -> Subject:
    """`source` under `job`, which a design need not be given."""
    if isinstance(source, Subject):
        return source
    if isinstance(source, Design):
        # Under another job, the design's score and baselines say nothing.
        is_own = job is None or job == source.job
        return Subject(source if is_own else source.waveform, job or source.job)
    if not isinstance(job, Job):
        raise InputError("is required, except with a Design", "job")
    return Subject(source, job)


def name_of(source: object) -> str:
    """What plots and tables call `source`. Only what a search found is a design."""
    is_design = isinstance(source, Design) and not source.is_hand_built
    return "this design" if is_design else "this pulse"


def design_to_report(source: Design | Waveform | Sequence, job: Job | None) -> Design:
    """`source` as a scored design. One that is scored here also gets the standard sequences."""
    design = as_design(source, job, "design")
    if design is source:
        return design
    job = design.job
    if job.duration == "auto":
        job = job.replace(duration=design.waveform.duration, min_duration=None, max_duration=None)
    return replace(design, job=job, baselines=tuple(compare(job)))


def mean_drive(segments: Segments, edges: NDArray[np.float64]) -> NDArray[np.complex128]:
    """The mean of the drive between each two of the times in `edges`."""
    times = np.r_[0, np.cumsum(segments.duration)]
    area = np.r_[0, np.cumsum(segments.drive * segments.duration)]
    return np.diff(np.interp(edges, times, area)).astype(complex) / np.diff(edges)
