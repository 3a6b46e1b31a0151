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


def start_count(job: Job) -> int:
    return job.starts or shape_of(job).budget.starts


class Search:
    """Runs steps on a pool, skipping those that the journal holds."""

    def __init__(self, pool: Pool, journal: Journal, progress: Progress) -> None:
        self._pool, self._journal, self._progress = pool, journal, progress
        self.resumed = 0

    def run(self, job: Job, given: list[Finished], finalists: int | None = None) -> list[Finished]:
        """The finalists, best first. `given` waveforms are descended from as well."""
        shape, count, seed = shape_of(job), start_count(job), job.seed or 0
        given = given if shape.can_adopt else []
        children = count // 4
        # One more finalist for each doubling of the usual starts.
        usual = max(shape.budget.starts, settings.WHOLE_BUDGET.starts)
        extra = int(math.log2(max(count / usual, 1)))
        refining = min(count, finalists or shape.budget.refined + 2 * extra)
        refining += len(given) * shape.is_repeated
        rounding = min(refining, (finalists or shape.budget.rounded) + extra)
        if job.hardware.full_scale < settings.COARSE_DAC:
            rounding = refining
        self._progress.expect(
            len(given) + count + shape.budget.rounds * children + refining + rounding
        )

        adopted = self._map(job, steps.adopt, [(start,) for start in given])
        found = self._map(job, steps.explore, [((seed, 0, k),) for k in range(count)])
        if not shape.is_repeated:  # else the found ones are lone blocks, unlike the adopted
            found, adopted = found + adopted, []
        for round_ in range(1, shape.budget.rounds + 1):
            parents = _distinct(shape, found, settings.PARENTS + 2 * extra)
            tasks = [((seed, round_, k), parents[k % len(parents)]) for k in range(children)]
            found += self._map(job, steps.explore, tasks)
        chosen = _finalists(shape, found, refining - len(adopted)) + adopted
        refined = self._map(job, steps.refine, [((seed, k), c) for k, c in enumerate(chosen)])
        finished = self._map(
            job, steps.finish, [(c,) for c in _finalists(shape, refined, rounding)]
        )
        return sorted((result for result in finished if result.runs), key=lambda r: r.error)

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
