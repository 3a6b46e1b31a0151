"""The main job: from a `Job` to samples on the instrument's grid and codes."""

import os
from pathlib import Path

from pulsecraft.base import units
from pulsecraft.base.errors import InputError, NoPulseError, located, log
from pulsecraft.baselines import best_in_shape, compare
from pulsecraft.dynamics.truncation import mention
from pulsecraft.hardware import sampling
from pulsecraft.hardware.instrument import GRID_TOLERANCE
from pulsecraft.job import Job
from pulsecraft.optimize.advice import suggest_free_shape
from pulsecraft.optimize.duration import sweep_durations, with_samples
from pulsecraft.optimize.feasibility import require_usable, why_unsearchable
from pulsecraft.optimize.local.candidate import Finished
from pulsecraft.optimize.local.objective import ERROR_FLOOR
from pulsecraft.optimize.search import steps
from pulsecraft.optimize.search.journal import Journal
from pulsecraft.optimize.search.progress import Progress, Report
from pulsecraft.optimize.search.rounds import Search
from pulsecraft.optimize.shapes import shape_of
from pulsecraft.optimize.shapes.pulses import layout
from pulsecraft.optimize.workers.pools import checked_workers, cluster_pool, local_pool
from pulsecraft.scoring.check import score_of
from pulsecraft.scoring.result import Design, Score, minimised_error
from pulsecraft.sequence.elements import Sequence
from pulsecraft.sequence.waveform import Waveform, from_held, held_of, window_of


def design(
    job: Job,
    *,
    start: Design | Waveform | Sequence | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    journal: str | os.PathLike[str] | None = None,
    progress: Report | None = None,
) -> Design:
    """Find the waveform with the least worst error, or mean error, within the job's limits.

    The result is never worse than the best standard sequence of the job's shape, nor than a `start`
    that meets the limits. The same job and seed give the same samples, on any number of workers.

    Args:
        job: What to design.
        start: A design, waveform or sequence to descend from, beside the random starts.
        workers: How many processes search. By default, one for each core.
        scheduler: The address of a dask scheduler, to search on its workers instead.
        journal: A file that keeps each finished step, so that a second call resumes.
        progress: Called after each step with the steps done, the steps in all, and the best error
            so far. That error is an estimate until the last step.

    Returns:
        The samples, their errors, and the standard sequences that they were compared with.

    Raises:
        NoPulseError: If the limits rule the target out, or the search finds no usable pulse.

    Examples:
        >>> job = pc.load_job("examples/hadamard.toml").replace(starts=2)
        >>> result = pc.design(job, workers=1)
        >>> result.worst_error < 1e-5, len(result.waveform)
        (True, 300)
    """
    if not isinstance(job, Job):
        raise InputError(f"must be a Job, such as load_job returns; got {job!r:.80}", "job")
    workers = checked_workers(workers)
    job = job.replace(seed=job.seed or 0)
    given = None if start is None else _as_window(start, job)
    if job.duration != "auto":
        job = _stretched(job)

    with cluster_pool(scheduler) if scheduler else local_pool(workers, steps.__name__) as pool:
        obstacle = None if job.duration == "auto" else why_unsearchable(job)
        shape_of(job).compile()
        counter = Progress(progress)
        search = Search(pool, Journal(None if journal is None else Path(journal)), counter)
        alternatives: dict[str, Waveform] = {}
        swept: dict[int, Finished] = {}
        if job.duration == "auto":
            swept = sweep_durations(job, search, given)
            job = with_samples(job, min(swept, key=lambda samples: swept[samples].error))
            alternatives["the sweep of durations"] = swept[job.samples].window(job)
        if given is not None:
            alternatives["the start"] = given
        baselines = tuple(compare(job))
        if standard := best_in_shape(baselines, job):
            counter.know(minimised_error(standard.score, job))
            alternatives[standard.name] = from_held(window_of(standard.waveform), job.hardware.rate)
        finalists = [] if obstacle else search.run(job, _adopted(alternatives, given, job))

    found = {"": finalists[0].window(job)} if finalists else {}
    kept, waveform, score = _best(found | alternatives, job, {b.name: b.score for b in baselines})
    error = minimised_error(score, job)
    require_usable(score, job, has_standard=standard is not None)
    mention(score.noise_doubt)
    suggest_free_shape(job, error)
    _mention_padding(waveform)
    if obstacle:
        ending = f"kept {kept}, as no search could start ({obstacle})"
    elif kept:
        ending = f"kept {kept}, which the best of {search.starts} starts did not beat"
    else:
        ending = f"best of {search.starts} starts"
        ending += _runner_up(error, finalists[1].error) if len(finalists) > 1 else ""
    if search.resumed:
        log.warning("resumed: %d of %d steps were done already", search.resumed, counter.done)
    errors = {n: found.error for n, found in swept.items()} | {job.samples: error}
    durations = tuple((n / job.hardware.rate, each) for n, each in errors.items()) if swept else ()
    return Design(job, waveform, score, ending, baselines, durations)


def _adopted(windows: dict[str, Waveform], given: Waveform | None, job: Job) -> list[Finished]:
    """Descending from a whole long waveform is slow, and worth it only for the user's own."""
    chosen = [each for each in windows.values() if each is given or not shape_of(job).is_repeated]
    return [Finished.of(held_of(window), job, 1.0) for window in chosen]


def _runner_up(best: float, second: float) -> str:
    """How far behind the second finalist is. A wide gap hints that more starts could pay."""
    if best < 10 * ERROR_FLOOR:  # a ratio of rounding errors means nothing
        return ""
    if second < 2 * best:
        return f"; the runner-up is within {max(second / best - 1, 1e-3):.1%}"
    return f"; the runner-up has an error of {second:.2e}"


def _stretched(job: Job) -> Job:
    fixed = with_samples(job, job.samples)
    if abs(job.samples - float(job.duration) * job.hardware.rate) < GRID_TOLERANCE:
        return job
    log.warning(
        "the duration is stretched from %s to %s (%d samples) to fit the instrument's grid; the "
        "stretch is optimised with the rest of the window",
        *(units.show(float(each.duration), "s", 7) for each in (job, fixed)),
        job.samples,
    )
    return fixed


def _as_window(start: Design | Waveform | Sequence, job: Job) -> Waveform:
    """The start's window, on the job's grid and codes."""
    if isinstance(start, Design):
        is_alike = all(
            getattr(start.job.hardware, key) == getattr(job.hardware, key)
            for key in ("sample_rate", "intermediate_frequency")
        )
        start = start.waveform if is_alike else start.sequence
    if isinstance(start, Waveform) and (
        abs(start.sample_rate / job.hardware.rate - 1) > 1e-9
        or start.intermediate_frequency not in (0, job.hardware.intermediate_frequency)
    ):
        start = start.to_sequence()
    with located("start"):
        if not isinstance(start, Waveform | Sequence):
            raise InputError(f"must be a Design, a Waveform or a Sequence; got {start!r:.80}")
        if start.duration * job.hardware.rate <= 0.5:
            raise InputError("is shorter than one of the job's samples")
        played = sampling.sample(start, job.hardware) if isinstance(start, Sequence) else start
    codes = sampling.on_codes(window_of(played), job.hardware.full_scale)
    return from_held(codes, job.hardware.rate)


def _best(
    windows: dict[str, Waveform], job: Job, known: dict[str, Score]
) -> tuple[str, Waveform, Score]:
    """Of the windows that meet every limit, the one with the least error."""
    scored = []
    for name, window in windows.items():
        waveform = sampling.pad(window, job.hardware)
        if len(window) != job.samples:
            log.warning(
                "%s has %d samples, not %d, so it only guided the search",
                name,
                len(window),
                job.samples,
            )
        elif held_of(window).values[-1] and layout.must_end_at_zero(job):
            log.warning("%s leaves no room to end at zero, so it only guided the search", name)
        elif (score := known.get(name) or score_of(waveform, job)).violations:
            log.warning(
                "%s breaks a limit (%s), so it only guided the search", name, score.violations[0]
            )
        else:
            scored.append((name, waveform, score))
    if not scored:
        raise NoPulseError("the search found no waveform that meets all of the job's limits")
    return min(scored, key=lambda entry: minimised_error(entry[2], job))


def _mention_padding(waveform: Waveform) -> None:
    if padding := len(waveform) - window_of(waveform).size:
        log.warning(
            "%d zeros (%s) pad the waveform for the instrument. They lie outside the window, "
            "and the spin dephases during them: the reported error leaves that out",
            padding,
            units.show(padding / waveform.sample_rate, "s"),
        )
