"""What a plot is of: something played under a job, with what several plots need worked out once."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from pulsecraft.base.errors import InputError
from pulsecraft.baselines import compare
from pulsecraft.dynamics.filters.toggling import TogglingFrame
from pulsecraft.dynamics.segments import Segments, factor_repeats, scenario_work
from pulsecraft.job import Job
from pulsecraft.scoring.check import as_played, field_of
from pulsecraft.scoring.hand_built import as_design
from pulsecraft.scoring.result import Baseline, Design
from pulsecraft.sequence.elements import Sequence
from pulsecraft.sequence.waveform import Waveform

_MOST_SEGMENTS_TRACED = 100_000
_WORK_PER_PLOT = 4e5  # scenarios × segments: about a tenth of a second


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

    @cached_property
    def field(self) -> Segments:
        return field_of(as_played(self.played, self.job), self.job)

    @cached_property
    def frame(self) -> TogglingFrame:
        """The motion with no noise, offset or drive error."""
        field = self.field
        if len(field.drive) > _MOST_SEGMENTS_TRACED:
            edges = np.linspace(0, field.duration.sum(), _MOST_SEGMENTS_TRACED + 1)
            field = Segments(mean_drive(field, edges), np.diff(edges))
        return TogglingFrame(field, self.job.rabi_frequency)

    @cached_property
    def affordable_points(self) -> float:
        """How many scenarios one plot may evaluate and stay quick."""
        return _WORK_PER_PLOT / scenario_work(factor_repeats(self.field), self.job.noise.states)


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
