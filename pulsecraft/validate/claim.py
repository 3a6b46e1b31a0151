"""The claim to be tested. Only here does the cross-check call the code that it checks."""

from pulsecraft.job import Job
from pulsecraft.scoring.result import Design
from pulsecraft.sequence.elements import Sequence
from pulsecraft.sequence.waveform import Waveform


def claim_for(source: Design | Waveform | Sequence, job: Job | None) -> Design:
    """The samples to replay, and the errors that pulsecraft gives them."""
    if isinstance(source, Design) and job is None:
        return source
    from pulsecraft.scoring.hand_built import as_design  # a stored claim needs no kernel loaded

    return as_design(source, job, "design")
