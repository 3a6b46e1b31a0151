"""The global search: many cheap starts, rounds of perturbing the best, then a few finalists."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

from pulsecraft.job import Job
from pulsecraft.optimize.local.candidate import Candidate, Finished
from pulsecraft.optimize.search import steps
from pulsecraft.optimize.search.journal import Journal, Outcome, job_hash, step_hash
from pulsecraft.optimize.shapes.pulses import layout
from pulsecraft.optimize.shapes.pulses.repeating import MOST_PULSES_TUNED
from pulsecraft.optimize.workers.pools import Pool

Progress = Callable[[int, int, float], None]

_ROUNDS = 3
_PARENTS = 6
_COARSE_DAC = 1024
_SAME_OPTIMUM = 1.0005
_NEAR_THE_BEST = 1.5


def default_starts(job: Job) -> int:
    """Enough to reach the best optimum within a few percent. Dearer starts are fewer."""
    return 32 if len(layout.windows(job)) == 1 else 16


class Search:
    """Runs steps on a pool, skipping those that the journal holds, and counts its progress."""

    def __init__(self, pool: Pool, journal: Journal, progress: Progress | None) -> None:
        self._pool, self._journal, self._progress = pool, journal, progress
        self.done = self.total = self.resumed = 0
        self._best = 1.0

    def run(self, job: Job, given: list[Finished], finalists: int | None = None) -> list[Finished]:
        """The finalists, best first. `given` waveforms are descended from as well."""
        count, seed = job.starts or default_starts(job), job.seed or 0
        is_long = len(layout.windows(job)) > 1
        if is_long and (
            job.shape == "smooth" or layout.whole_train(job).pulses > MOST_PULSES_TUNED
        ):
            given = []
        children = count // 4
        extra = int(math.log2(count / 32)) if count > 32 else 0
        settling = min(count, finalists or (2 if is_long else 6) + 2 * extra)
        settling += len(given) * is_long
        finishing = min(settling, (finalists or (2 if is_long else 3)) + extra)
        if job.hardware.full_scale < _COARSE_DAC:
            finishing = settling  # how well a pulse rounds is then partly luck
        self.total += len(given) + count + _ROUNDS * children + settling + finishing
        self._best = 1.0

        adopted = self._map(job, steps.adopt, [(start,) for start in given])
        found = self._map(job, steps.explore, [((seed, 0, k),) for k in range(count)])
        if not is_long:  # else the found ones are lone blocks, which do not compare with these
            found, adopted = found + adopted, []
        for round_ in range(1, _ROUNDS + 1):
            parents = _distinct(found, _PARENTS + 2 * extra)
            tasks = [((seed, round_, k), parents[k % len(parents)]) for k in range(children)]
            found += self._map(job, steps.explore, tasks)
        chosen = _finalists(found, settling - len(adopted)) + adopted
        settled = self._map(job, steps.settle, [((seed, k), c) for k, c in enumerate(chosen)])
        self._best = 1.0  # from here on the errors are those of real samples
        finished = self._map(job, steps.finish, [(c,) for c in _finalists(settled, finishing)])
        return sorted((result for result in finished if result.runs), key=lambda r: r.error)

    def _map(self, job: Job, step: Callable[..., Outcome], tasks: list[tuple]) -> list[Any]:
        job_key = job_hash(job)
        keys = [step_hash(step.__name__, task) for task in tasks]
        outcomes = [self._journal.get(job_key, key) for key in keys]
        missing = [index for index, outcome in enumerate(outcomes) if outcome is None]
        for outcome in filter(None, outcomes):
            self.resumed += 1
            self._count(outcome)

        def record(place: int, outcome: Outcome) -> None:
            self._journal.add(job_key, keys[missing[place]], outcome)
            outcomes[missing[place]] = outcome
            self._count(outcome)

        self._pool([partial(step, job, *tasks[index]) for index in missing], record)
        return outcomes

    def _count(self, outcome: Outcome) -> None:
        # A lone block's error is scaled up to stand for the whole memory's.
        scale = outcome.parts[-1].repeats if isinstance(outcome, Candidate) else 1
        self.done, self._best = self.done + 1, min(self._best, outcome.error * scale)
        if self._progress:
            self._progress(self.done, self.total, self._best)


def _distinct(candidates: list[Candidate], count: int) -> list[Candidate]:
    """The best candidates, passing over any whose error shows it to be the last one again."""
    kept: list[Candidate] = []
    for candidate in sorted(candidates, key=lambda c: c.error):
        if len(kept) < count and (not kept or candidate.error > kept[-1].error * _SAME_OPTIMUM):
            kept.append(candidate)
    return kept


def _finalists(candidates: list[Candidate], count: int) -> list[Candidate]:
    """Distinct optima near the best, then repeats of them: each rounds to the grid differently."""
    ranked = sorted(candidates, key=lambda c: c.error)
    near = [c for c in _distinct(ranked, count) if c.error <= _NEAR_THE_BEST * ranked[0].error]
    return (near + [c for c in ranked if not any(c is kept for kept in near)])[:count]
