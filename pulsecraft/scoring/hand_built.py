"""A hand-built sequence or waveform as a `Design`, so that it gets all that designs get."""

from pulsecraft.base.errors import InputError
from pulsecraft.job import Job
from pulsecraft.scoring.check import as_played, check
from pulsecraft.scoring.result import Design
from pulsecraft.sequence.elements import InstantPulse, Sequence
from pulsecraft.sequence.waveform import Waveform


def as_design(source: Design | Waveform | Sequence, job: Job | None, field: str) -> Design:
    """The samples that the job's instrument plays for `source`, with their score.

    A design is returned as it is, unless `job` is not its own. Errors call the source `field`.
    """
    if job is not None and not isinstance(job, Job):
        raise InputError(f"must be a Job, as load_job returns; got {job!r:.80}", "job")
    if isinstance(source, Design):
        if job is None or job == source.job:
            return source
        source = source.waveform  # under another job, its score and baselines say nothing
    if not isinstance(source, Waveform | Sequence):
        kinds = "a Design (as load_design returns), a Waveform or a Sequence"
        raise InputError(f"must be {kinds}; got {source!r:.80}", field)
    if job is None:
        raise InputError("is required, except with a Design", "job")
    if isinstance(source, Sequence):
        require_playable(source, field)
        source = job.hardware.sample(source)
    played = as_played(source, job)
    assert isinstance(played, Waveform)
    return Design(job, played, check(source, job), is_hand_built=True)


def require_playable(sequence: Sequence, field: str) -> None:
    """Raise unless `sequence` can be turned into samples."""
    if any(isinstance(element, InstantPulse) for element in sequence):
        raise InputError(
            "holds ideal pulses, which take no time and so have no samples. Use Pulse, or give "
            "rabi_frequency to decoupling or composite; check and the plots do take ideal pulses",
            field,
        )
    if not sequence.duration:
        raise InputError("takes no time, so it has no samples", field)
