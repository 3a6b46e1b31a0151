"""The claim to be tested. Only here does the cross-check call the code that it checks."""

from typing import NamedTuple

from pulsecraft.job import Job
from pulsecraft.scoring.result import Design, Score
from pulsecraft.sequence.elements import InstantPulse, Sequence
from pulsecraft.sequence.waveform import Waveform
from pulsecraft.validate.field import Field, field_of_elements, field_of_samples


class Claim(NamedTuple):
    """The field to replay, and the errors that pulsecraft gives it under a job."""

    job: Job
    field: Field
    score: Score


def claim_for(source: Design | Waveform | Sequence, job: Job | None = None) -> Claim:
    has_ideal = isinstance(source, Sequence) and any(isinstance(x, InstantPulse) for x in source)
    if has_ideal and isinstance(job, Job) and isinstance(source, Sequence) and source.duration:
        from pulsecraft.scoring.check import check

        return Claim(job, field_of_elements(source, job), check(source, job))
    return claim_for_samples(source, job)


def claim_for_samples(source: Design | Waveform | Sequence, job: Job | None) -> Claim:
    """As `claim_for`, but ideal pulses are refused."""
    if not isinstance(source, Design) or job is not None:
        from pulsecraft.scoring.hand_built import as_design  # a stored claim needs no kernel loaded

        source = as_design(source, job, "design")
    return Claim(source.job, field_of_samples(source.waveform, source.job), source.score)
