"""Finding a job's window among the samples of a file, which may be padded."""

from dataclasses import replace

from pulsecraft.base import units
from pulsecraft.base.errors import InputError, log
from pulsecraft.job import Job
from pulsecraft.sequence.waveform import Waveform


def with_window(
    waveform: Waveform, job: Job, name: str, length: int | None = None, hint: str = ""
) -> Waveform:
    """`waveform` with the window of the job's length, if all else in it is zeros of padding.

    The window begins after the amplifier's blanking lead. For a job with no fixed duration it is
    `length` samples long, or else as long as the blanking tail and the length step allow.
    `hint` ends the notice that a file of another length gets.
    """
    hardware = job.hardware.at_rate(waveform.sample_rate)
    lead, tail = (max(margin, 0) for margin in hardware.gate_margins)
    total, samples = len(waveform), waveform.samples
    if job.duration != "auto":
        length = max(job.model_copy(update={"hardware": hardware}).samples, 1)
    elif length is None:
        is_shortest = 0 <= total - hardware.min_length < hardware.length_step
        if hardware.min_length and is_shortest and not samples[total - 2 - tail :].any():
            raise InputError(
                "may be padded to the instrument's minimum length, so where its window ends is "
                'unknown; give the job its duration in place of "auto"',
                file=name,
            )
        length = total - lead - tail
        length -= length % hardware.length_step
        log.warning(
            '%s: the job\'s duration is "auto", so zeros at the end are scored as part of the '
            "window; give a duration to leave them out as padding",
            name,
        )
    for first in (lead, 0):
        last = first + length
        if first < last <= total and not (samples[:first].any() or samples[last:].any()):
            if length < total:
                log.warning(
                    "%s: samples %d to %d are scored; the other %d are zeros of padding, "
                    "during which the spin still dephases",
                    *(name, first, last - 1, total - length),
                )
            return replace(waveform, window=(first, last))
    if job.duration != "auto":
        log.warning(
            "%s: all %s are scored, though the job's window lasts %s%s",
            *(name, units.show(waveform.duration, "s"), units.show(length / hardware.rate, "s")),
            hint,
        )
    return waveform
