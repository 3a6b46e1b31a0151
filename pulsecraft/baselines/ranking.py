"""The best member of each standard family, scored and ranked."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from pulsecraft.base.errors import InputError, each_notice_once, log
from pulsecraft.baselines.grid import Grid
from pulsecraft.baselines.shaped.entries import TunedPulse, tuned_pulses
from pulsecraft.baselines.shaped.families import is_shaped
from pulsecraft.baselines.shaped.tuning import Placed
from pulsecraft.baselines.shortlist import Shortlist
from pulsecraft.baselines.trains import shortlists
from pulsecraft.job import Job
from pulsecraft.scoring.result import Baseline, minimised_error

# In scenarios × segments: about fifteen seconds, and a third of one.
_MOST_WORK, _WORK_PER_FAMILY = 2e8, 5e6
_SHARE_FOR_SHAPED = 0.15  # of the most work, and on top of it


class Comparison(NamedTuple):
    """The standard sequences that fit a job, best first, and why each other one does not.

    `pulses` has the parameters of those that are shaped pulses, by name.
    """

    baselines: list[Baseline]
    left_out: dict[str, str]
    pulses: dict[str, Placed]


def compare(job: Job) -> list[Baseline]:
    """Every standard sequence and shaped pulse that performs the job's target, best first.

    Each is tuned for the error that the job minimises, lies on its grid and codes, and is scored
    by `check`. None breaks a limit, except that a shaped pulse such as ``WURST-20`` is listed for
    a rectangular job too, whose `pulses` it may pass. If scoring them all would take minutes, as
    for a millisecond with a drive error, only the most promising are listed.

    Args:
        job: The target, noise and limits. It needs a fixed duration.

    Returns:
        The best member of each family that fits. The list may be empty.

    Examples:
        >>> best = pc.compare(pc.load_job("examples/memory.toml"))[0]
        >>> f"{best.score.worst_error:.2e}"
        '3.33e-05'
    """
    return survey(job).baselines


def survey(job: Job, score_all: bool = False) -> Comparison:
    """As `compare`, with the reason why each family that is missing does not fit."""
    if not isinstance(job, Job):
        raise InputError(f"must be a Job; got {job!r:.80}", "job")
    if job.duration == "auto":
        raise InputError(
            'is "auto", but sequences are compared at one length; give one, such as the length '
            "that `design` chose",
            "duration",
        )
    found = Comparison([], {}, {})
    with each_notice_once():
        grid = Grid(job)
        families: list[tuple[str, Shortlist | TunedPulse]] = [
            *shortlists(grid, found.left_out, score_all).items(),
            *tuned_pulses(grid, found.left_out, score_all),
        ]
        budget = math.inf if score_all else _MOST_WORK
        work_left = {False: budget, True: budget * _SHARE_FOR_SHAPED}  # by whether it is shaped
        for name, shortlist in sorted(families, key=lambda entry: _rounded(entry[1].estimate)):
            work, shaped = shortlist.work(), is_shaped(name)
            has_better = found.baselines if shaped else best_in_shape(found.baselines, job)
            if has_better and work > work_left[shaped]:
                reason = f"slow to score (see --all); error about {shortlist.estimate:.2e} or more"
                found.left_out[name] = reason
                continue
            work_left[shaped] = max(work_left[shaped] - work, 0)
            if best := shortlist.best_checked(int(np.clip(_WORK_PER_FAMILY / (work + 1), 1, 6))):
                found.baselines.append(best)
                if isinstance(shortlist, TunedPulse):
                    found.pulses[best.name] = shortlist.placed
            else:
                found.left_out[name] = shortlist.reason or "does not fit"
    found.baselines.sort(key=lambda entry: _rounded(minimised_error(entry.score, job)))
    if rough := [each.name for each in found.baselines if each.score.noise_doubt]:
        log.warning(
            "the errors of %s are only rough: the noise's peaks dephase the spin too strongly "
            "under them for a result to converge",
            ", ".join(rough),
        )
    return found


def best_in_shape(baselines: Iterable[Baseline], job: Job) -> Baseline | None:
    """The first of `baselines` that has the job's shape, and so could be its design."""
    is_flat = job.shape_limits.has_flat_pulses
    return next((each for each in baselines if not (is_flat and is_shaped(each.name))), None)


def _rounded(error: float) -> float:
    """So that equals, such as CP and CPMG, keep the library's order."""
    return float(f"{max(error, 1e-14):.8e}")
