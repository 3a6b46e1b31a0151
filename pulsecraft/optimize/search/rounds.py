"""The global search: multistart, then basin hopping from the best, then a few finalists."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

from pulsecraft.job import Job
from pulsecraft.optimize import settings
from pulsecraft.optimize.local.candidate import Candidate, Finished
from pulsecraft.optimize.search import steps
from pulsecraft.optimize.search.journal import Journal, Outcome, job_hash, step_hash
from pulsecraft.optimize.search.progress import Progress
from pulsecraft.optimize.shapes import shape_of
from pulsecraft.optimize.shapes.shape import Shape
from pulsecraft.optimize.workers.pools import Pool


class Search:
    """Runs steps on a pool, skipping those that the journal holds."""

    def __init__(self, pool: Pool, journal: Journal, progress: Progress) -> None:
        self._pool, self._journal, self._progress = pool, journal, progress
        self.resumed = 0
        self.starts = 0  # of the last run

    def run(self, job: Job, given: list[Finished], finalists: int | None = None) -> list[Finished]:
        """The finalists, best first. `given` waveforms are descended from as well."""
        shape, count = shape_of(job), job.starts or shape_of(job).budget.starts
        given = given if shape.can_adopt else []
        # One more finalist for each doubling of the usual starts.
        usual = max(shape.budget.starts, settings.WHOLE_BUDGET.starts)
        extra = int(math.log2(max(count / usual, 1)))
        refining = min(count, finalists or shape.budget.refined + 2 * extra)
        refining += len(given) * shape.is_repeated
        rounding = min(refining, (finalists or shape.budget.rounded) + extra)
        if job.hardware.full_scale < settings.COARSE_DAC:
            rounding = refining
        in_a_batch = count + shape.budget.rounds * (count // 4) + refining
        self._progress.expect(len(given) + in_a_batch + rounding)

        adopted = self._map(job, steps.adopt, [(start,) for start in given])
        parents = settings.PARENTS + 2 * extra
        found = self._explored(job, 0, count)
        refined = self._refined(job, found, 0, parents, refining, adopted)
        self.starts = count
        most = count if job.starts or finalists else count * shape.budget.batches
        # With a drive error the finalists often descend from one start, and so agree even when a
        # better optimum is unseen. The starts are independent, so ask them too, once.
        is_unsure = bool(job.amplitude_error) and _promises_more(found)
        while self.starts < most and (is_unsure or _promises_more(refined)):
            self._progress.expect(in_a_batch)
            found = self._explored(job, self.starts, count)
            refined += self._refined(job, found, self.starts, parents, refining, [])
            self.starts, is_unsure = self.starts + count, False
        finished = self._map(
            job, steps.finish, [(c,) for c in _finalists(shape, refined, rounding)]
        )
        return sorted((result for result in finished if result.runs), key=lambda r: r.error)

    def _explored(self, job: Job, first: int, count: int) -> list[Candidate]:
        seed = job.seed or 0
        return self._map(job, steps.explore, [((seed, 0, first + k),) for k in range(count)])

    def _refined(
        self,
        job: Job,
        starts: list[Candidate],
        first: int,
        parents: int,
        refining: int,
        adopted: list[Candidate],
    ) -> list[Candidate]:
        """The best optima in and around `starts`, which are numbered from `first`."""
        shape, seed, found = shape_of(job), job.seed or 0, list(starts)
        if not shape.is_repeated:  # else the found ones are lone blocks, unlike the adopted
            found, adopted = found + adopted, []
        for round_ in range(1, shape.budget.rounds + 1):
            best, children = _distinct(shape, found, parents), range(len(starts) // 4)
            tasks = [((seed, round_, first + k), best[k % len(best)]) for k in children]
            found += self._map(job, steps.explore, tasks)
        chosen = _finalists(shape, found, refining - len(adopted)) + adopted
        return self._map(job, steps.refine, [((seed, k), c) for k, c in enumerate(chosen, first)])

    def _map(self, job: Job, step: Callable[..., Outcome], tasks: list[tuple]) -> list[Any]:
        job_key = job_hash(job)
        keys = [step_hash(step.__name__, task) for task in tasks]
        outcomes = [self._journal.get(job_key, key) for key in keys]
        missing = [index for index, outcome in enumerate(outcomes) if outcome is None]
        for outcome in filter(None, outcomes):
            self.resumed += 1
            self._count(job, outcome)

        def record(place: int, outcome: Outcome) -> None:
            self._journal.add(job_key, keys[missing[place]], outcome)
            outcomes[missing[place]] = outcome
            self._count(job, outcome)

        self._pool([partial(step, job, *tasks[index]) for index in missing], record)
        return outcomes

    def _count(self, job: Job, outcome: Outcome) -> None:
        if isinstance(outcome, Finished):
            self._progress.step(scored=outcome.error)
        else:  # the error of a lone block says little about the whole sequence
            self._progress.step(estimated=outcome.error if outcome.samples == job.samples else 1)


def _promises_more(optima: list[Candidate]) -> bool:
    """Whether the best few optima lie far apart: such gaps foretell what more starts would gain."""
    best = sorted(candidate.error for candidate in optima)[: settings.LEADERS]
    return best[0] > settings.SMALL_ERROR and best[-1] > settings.LEADERS_APART * best[0]


def _distinct(shape: Shape, candidates: list[Candidate], count: int) -> list[Candidate]:
    """The best candidates, passing over any that is an earlier one again."""
    kept: list[Candidate] = []
    for candidate in sorted(candidates, key=lambda c: c.error):
        if len(kept) < count and not shape.is_among(candidate, kept):
            kept.append(candidate)
    return kept


def _finalists(shape: Shape, candidates: list[Candidate], count: int) -> list[Candidate]:
    """Distinct optima near the best, then repeats of them: each rounds to the grid differently."""
    ranked = sorted(candidates, key=lambda c: c.error)
    near = [
        c
        for c in _distinct(shape, ranked, count)
        if c.error <= settings.NEAR_THE_BEST * ranked[0].error
    ]
    return (near + [c for c in ranked if not any(c is kept for kept in near)])[:count]
