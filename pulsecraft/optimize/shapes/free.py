"""The free shape: every sample is a variable, as in GRAPE (Khaneja et al., 2005)."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator

from pulsecraft.base.arrays import Array
from pulsecraft.dynamics.markov.modes import mode_count
from pulsecraft.job import Job
from pulsecraft.optimize import settings
from pulsecraft.optimize.local.candidate import Candidate, joined
from pulsecraft.optimize.local.scenarios import is_wide
from pulsecraft.optimize.local.surrogate import simplified_noise
from pulsecraft.optimize.settings import Detail
from pulsecraft.optimize.shapes.pulses import counts, layout, starts
from pulsecraft.optimize.shapes.pulses.sparse import Sparse
from pulsecraft.optimize.shapes.rectangular import Rectangular
from pulsecraft.optimize.shapes.samples import racing
from pulsecraft.optimize.shapes.samples.descent import SampleDescent, SampleModel, piece_length
from pulsecraft.optimize.shapes.samples.pieces import Pieces
from pulsecraft.optimize.shapes.samples.rounding import round_samples, variables_of
from pulsecraft.optimize.shapes.shape import Shape
from pulsecraft.sequence.held import Held


class Free(Shape):
    """Coarse pieces are explored without noise. Finalists are cut finer, and tuned with it."""

    @property
    def budget(self) -> settings.Budget:
        return settings.FREE_BUDGET if self.job.noise.is_coherent else settings.NOISY_FREE_BUDGET

    def is_among(self, candidate: Candidate, better: list[Candidate]) -> bool:
        """These descents stop early, so their errors cannot tell. Their waveforms' overlap can.

        A pulse turned, mirrored or played backward is often the same optimum.
        """
        own = joined(candidate.drives()).samples()
        images = np.array([own, own.conj(), own[::-1], own[::-1].conj()])
        least = settings.SAME_OVERLAP * np.linalg.norm(own)
        others = (joined(each.drives()).samples() for each in better)
        return any(abs(images @ other).max() > least * np.linalg.norm(other) for other in others)

    def compile(self) -> None:
        racing.compile_sample_descent(self.job)

    def require_workable(self) -> None:
        layout.whole_train(self.job)

    def explore(self, rng: Generator, parent: Candidate | None = None) -> Candidate:
        job = self.job
        if parent is None:
            return _result(racing.race(job, self._random_pieces(rng), rng))
        return _result(racing.race_near(job, parent.ansatzes[0], parent.x, rng))

    def adopt(self, window: Held) -> Candidate:
        job, samples = self.job, window.samples()
        samples = samples[np.arange(job.samples) * len(samples) // job.samples]
        train = layout.with_fewest_pulses(layout.whole_train(job))
        if layout.most_driven(train) < job.samples - train.silent:
            train, x = Rectangular(job).train_like(Held.of((samples != 0) + 0j))
            x = starts.widened(train, x)
        else:
            train, x = starts.packed_train(job, train, np.random.default_rng(0))
        pieces = self._cut(Pieces(job.samples, starts.spans_of(train, x), 1, train.peak))
        # A symmetric pulse may be a saddle point, from which a small kick lets the descent slide.
        x = pieces.nearest(samples)
        x += 1e-3 * np.random.default_rng(0).normal(size=len(x))
        descent = SampleDescent(SampleModel(job, pieces, settings.RANKING_DETAIL), x)
        return _result(racing.continued(descent))

    def refine(self, candidate: Candidate, rng: Generator) -> Candidate:
        pieces = self._cut(candidate.ansatzes[0], settings.REFINING_DETAIL)
        x = pieces.nearest(joined(candidate.drives()).samples())
        model, x, error = self.tuned(pieces, x, settings.REFINING_DETAIL, settings.REFINING_PLAN)
        return replace(Candidate.of(model.pieces, x), error=error)

    def round(self, candidate: Candidate) -> list[Held]:
        pieces = self._cut(candidate.ansatzes[0], None)
        x = pieces.nearest(joined(candidate.drives()).samples())
        model, x, _ = self.tuned(pieces, x, settings.FINAL_DETAIL, settings.FINAL_PLAN)
        return [Held.of(round_samples(model, x))]

    def tuned(
        self, pieces: Pieces, x: Array, detail: Detail, plan: list[tuple[int, int]]
    ) -> tuple[SampleModel, Array, float]:
        """The model, the variables and their error: without noise, and then with it."""
        job, coherent = self.job, SampleModel(self.job, pieces, detail)
        descent = SampleDescent(coherent, x)
        share = np.clip(settings.FINALIST_WORK / coherent.work, 0.1, 1)
        error = descent.over_the_range([(power, int(share * steps)) for power, steps in plan])
        if job.noise.is_coherent:
            return coherent, descent.x, error
        noisy = _noisy_model(job, pieces, detail)
        x = min((descent.x, x), key=noisy.error)
        if (with_noise := noisy.error(x)) < settings.NEGLIGIBLE_NOISE * error:
            return coherent, x, with_noise
        return noisy, *_tuned_with_noise(noisy, x)

    def _random_pieces(self, rng: Generator) -> Pieces:
        """One span or, where the duty cycle or the amplifier forbids that, a few."""
        job, whole = self.job, layout.whole_train(self.job)
        train, x = starts.packed_train(job, layout.with_fewest_pulses(whole), rng)
        has_gaps = layout.most_driven(train) < job.samples - train.silent
        if has_gaps and not counts.can_wait_along_z(job) and rng.random() < 0.5:
            count = int((min(whole.pulses, settings.PULSES_IN_A_BLOCK) + 1) ** rng.random())
            train, x = starts.random_train(job, layout.with_at_most(whole, count), rng)
            x = starts.widened(train, x)
        return self._cut(Pieces(job.samples, starts.spans_of(train, x), 1, train.peak))

    def _cut(self, pieces: Pieces, detail: Detail | None = settings.RANKING_DETAIL) -> Pieces:
        """The same spans in pieces that suit `detail` or, with none, in single samples."""
        driven = int(np.diff(pieces.spans).sum())
        if detail is None:
            return replace(pieces, length=max(1.0, driven / settings.MOST_FREE_SAMPLES))
        length = min(piece_length(self.job, detail), driven / settings.FEWEST_PIECES)
        return replace(pieces, length=max(1.0, length, driven / settings.MOST_PIECES))


class NoiseLimited(Rectangular):
    """Free samples for a narrow line in noise, found as many rectangular pulses and then set free.

    The SU(2) kernel cannot see what limits such a job, and only the pulses' descent copes with a
    coherent error that is far stiffer than the dephasing.
    """

    def round(self, candidate: Candidate) -> list[Held]:
        job, flat = self.job, super().round(candidate)
        if self.is_repeated or not 0 < flat[0].driven <= settings.MOST_PIECES:
            return flat
        spans = np.column_stack(flat[0].pulses())
        pairs = tuple((first, last) for first, last in spans.tolist())
        pieces = Pieces(job.samples, pairs, 1, candidate.ansatzes[0].peak)
        model = _noisy_model(job, pieces, settings.FINAL_DETAIL)
        before = variables_of(model, flat[0].samples())
        x = pieces.nearest(np.repeat(*pieces.drive(before)))
        freed = round_samples(model, _tuned_with_noise(model, x)[0])
        is_better = model.error(variables_of(model, freed)) < 0.99 * model.error(before)
        return [Held.of(freed), *flat] if is_better else flat


def _noisy_model(job: Job, pieces: Pieces, detail: Detail) -> SampleModel:
    noise = simplified_noise(job, settings.MEDIUM)
    return SampleModel(job, pieces, detail._replace(scan_factor=3), noise)


def _tuned_with_noise(model: SampleModel, x: Array) -> tuple[Array, float]:
    steps = settings.NOISY_WORK / (model.work * mode_count(model.noise))
    descent = SampleDescent(model, x)
    error = descent.over_the_range([(32, int(np.clip(steps / 2, 10, 400)))] * 2)
    return descent.x, error


def _result(descent: SampleDescent) -> Candidate:
    return replace(Candidate.of(descent.pieces, descent.x), error=descent.model.error(descent.x))


def _shape(job: Job) -> Shape:
    job = job.replace(pulses=None)
    if counts.is_sparse(job):  # shaping a lone echo does nothing for the noise between two
        return Sparse(job)
    if job.noise.is_coherent or is_wide(job):
        return Free(job)
    job = job.replace(shape="rectangular")
    usual = counts.pulse_count(job)
    return NoiseLimited(job.replace(pulses=max(usual, min(2 * usual, settings.PULSES_IN_A_BLOCK))))


SHAPE = _shape
