"""The steps that the rectangular and smooth shapes share."""

import math
from abc import abstractmethod
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from pulsecraft.base import units
from pulsecraft.base.arrays import Array, Mask
from pulsecraft.base.errors import NoPulseError
from pulsecraft.dynamics.kernels import kernel_for
from pulsecraft.job.band import Band
from pulsecraft.optimize import settings
from pulsecraft.optimize.local.candidate import Candidate, Part
from pulsecraft.optimize.local.descent import Descent
from pulsecraft.optimize.local.objective import Objective
from pulsecraft.optimize.local.scenarios import is_wide
from pulsecraft.optimize.local.surrogate import simplified_noise
from pulsecraft.optimize.local.tuner import Tuner
from pulsecraft.optimize.rounding.codes import round_to_codes
from pulsecraft.optimize.settings import Stage
from pulsecraft.optimize.shapes.pulses import layout, starts
from pulsecraft.optimize.shapes.pulses.train import PulseTrain
from pulsecraft.optimize.shapes.samples.racing import compile_sample_descent
from pulsecraft.optimize.shapes.shape import Shape
from pulsecraft.sequence.held import Held
from pulsecraft.sequence.target import Gate, StateTransfer


class PulsedShape(Shape):
    """Separate pulses, laid out as a `PulseTrain` and optimised by `Descent`."""

    loosening = ""  # the shape's own limit, for a message that says what to raise

    @abstractmethod
    def explore_block(
        self, train: PulseTrain, rng: Generator, parent: Part | None, plan: list[Stage]
    ) -> Candidate:
        """A local optimum within the limits of `train`, by the stages of `plan`."""

    @property
    def is_repeated(self) -> bool:
        return len(layout.blocks(self.job)) > 1

    @property
    def budget(self) -> settings.Budget:
        is_raced = self.job.noise.is_coherent and is_wide(self.job) and not self.is_repeated
        return settings.RACED_BUDGET if is_raced else super().budget

    def explore(self, rng: Generator, parent: Candidate | None = None) -> Candidate:
        (train, repeats), near = layout.blocks(self.job)[0], parent.parts[0] if parent else None
        if not self.is_repeated:
            return self.explore_block(train, rng, near, _exploring_plan())
        # Blocks are ranked alone, which is cheap; `refine` then tunes the best as repeated.
        state = self.job.ensemble.target.only_state
        memory = self.job.replace(target=StateTransfer(state, state) if state else Gate("I"))
        found = replace(self, job=memory).explore_block(train, rng, near, _exploring_plan(repeats))
        return Candidate((replace(found.parts[0], repeats=repeats),), found.error)

    def train_like(self, outline: Held) -> tuple[PulseTrain, Array]:
        """The job's whole train, and its pulses nearest to the runs of `outline`."""
        train = layout.whole_train(self.job)
        if train.min_gap or train.min_length > 1:  # splitting a pulse would then distort it
            train = layout.with_at_most(train, int(np.count_nonzero(outline.merged().values)))
        train = layout.with_blanking_breaks(train, np.random.default_rng(0))
        return train, starts.from_samples(outline, train)

    def tuned_nearby(self, candidate: Candidate) -> Candidate:
        """The optimum next to `candidate`. The coherent error keeps its full weight throughout."""
        plan = [settings.EXPLORE_LAST._replace(power=8), settings.EXPLORE_LAST]
        return Tuner(self.job, candidate, settings.COARSE).tune(candidate, plan)

    def refine(self, candidate: Candidate, rng: Generator) -> Candidate:
        if candidate.samples < self.job.samples:
            candidate = self._with_closing_block(candidate.parts[0], rng)
        tuner, descent = Tuner(self.job, candidate, settings.MEDIUM), Descent(candidate.x)
        plan = [settings.EXPLORE_LAST._replace(power=16), settings.CONVERGE]
        candidate = tuner.tune(candidate, plan, descent=descent)
        candidate = tuner.tune_over_range(candidate, settings.EXPLORE_LAST, descent=descent)
        candidate = self.on_the_grid(tuner, candidate, descent, rng)
        return replace(candidate, scenarios=tuple(map(tuple, tuner.scenarios.tolist())))

    def on_the_grid(
        self, tuner: Tuner, candidate: Candidate, descent: Descent, rng: Generator
    ) -> Candidate:
        """`candidate` with every time a whole number of samples."""
        return candidate

    def round(self, candidate: Candidate) -> list[Held]:
        return self.polished_codes(candidate, candidate, None)

    def polished_codes(
        self, refined: Candidate, candidate: Candidate, is_free: Mask | None
    ) -> list[Held]:
        """Tune `candidate`, which is `refined` or its like, with the finest model; round it."""
        tuner = Tuner(self.job, candidate, settings.MEDIUM)
        tuner.scenarios = np.array(refined.scenarios)
        descent = Descent(candidate.x if is_free is None else candidate.x[is_free])
        if candidate is not refined:
            candidate = tuner.tune(candidate, [settings.CONVERGE], is_free, descent)
        candidate = tuner.tune_over_range(candidate, settings.MINIMAX, is_free, descent)
        tuner.resolution = settings.FINE
        candidate = tuner.tune_over_range(candidate, settings.POLISH, is_free, descent)
        return round_to_codes(tuner, candidate.drives())

    def closing_blocks(self, closing: PulseTrain, block: Part, rng: Generator) -> list[Candidate]:
        """Choices for the block that ends a long sequence, after the repeats of `block`."""
        return [self.explore_block(closing, rng, None, _exploring_plan()) for _ in range(3)]

    def _with_closing_block(self, block: Part, rng: Generator) -> Candidate:
        """`block` repeated, then one that takes the samples left over and performs the gate."""
        options = self.closing_blocks(layout.blocks(self.job)[1][0], block, rng)
        last = min(options, key=lambda option: option.error).parts[0]
        # Coherent error grows with each repeat, so optimise again at 8, 32, 128... repeats.
        candidate, repeats = Candidate((block, last)), settings.FIRST_REPEATS
        while repeats < block.repeats:
            fewer = Candidate((replace(candidate.parts[0], repeats=repeats), candidate.parts[1]))
            stage = settings.EXPLORE_LAST._replace(power=8, steps=60)
            candidate = Tuner(self.job, fewer, settings.COARSE).tune(fewer, [stage])
            repeats *= settings.REPEATS_GROWTH
        return Candidate((replace(candidate.parts[0], repeats=block.repeats), candidate.parts[1]))

    def compile(self) -> None:
        job, scenarios = self.job, np.array([[0.0, 0.0, 1.0]])
        kernel = kernel_for(simplified_noise(job, settings.COARSE), 0, 0)
        maps = kernel.differentiate(np.zeros((4, 0)))[0]
        Objective(job.ensemble, scenarios, power=2)(maps)
        if is_wide(job):
            compile_sample_descent(job)

    def require_workable(self) -> None:
        """With few pulses or little drive, first look for a pulse that suits one ideal spin."""
        job, ensemble = self.job, self.job.ensemble
        train = layout.blocks(job)[-1][0]
        driven = layout.most_driven(train)
        angle = driven * train.angle_per_sample
        is_ample = angle >= settings.AMPLE_ANGLE and train.pulses > 2
        if (is_ample and job.shape_limits.has_flat_pulses) or ensemble.minimises_mean:
            return
        spin = Band((ensemble.main_band.centre,) * 2, ensemble.target)
        offsets = {"target": None, "bands": [spin], "detuning": 0, "lines": (), "lineshape": None}
        ideal = replace(self, job=job.replace(noise=None, amplitude_error=0, **offsets))
        best = 1.0
        for attempt in range(settings.FEASIBILITY_STARTS):
            rng = np.random.default_rng(attempt)
            best = min(best, ideal.explore_block(train, rng, None, _exploring_plan()).error)
            if best < settings.LARGEST_IDEAL_ERROR:
                return
        if is_wide(job) and best < settings.USELESS_ERROR / 10:
            return  # over a wide line, a pulse that misses by a few percent is of use
        time = units.show(driven / job.hardware.rate, "s")
        pulses = f"{train.pulses} pulse" + "s" * (train.pulses > 1)
        raise NoPulseError(
            f"the search found no pulse that performs {ensemble.target}: even for one spin without "
            f"noise, its best has an error of {best:.2g}. The limits allow {pulses} and {time} of "
            f"drive, which at {units.show(job.rabi_frequency, 'Hz')} turns the spin by "
            f"{math.degrees(angle):.0f} deg. Raise rabi_frequency, or the sequence's duration, "
            f"its duty_cycle or {self.loosening}"
        )


def _exploring_plan(repeats: int = 1) -> list[Stage]:
    plan = [settings.EXPLORE_FIRST, settings.EXPLORE_SECOND, settings.EXPLORE_LAST]
    if repeats > 1:
        # Over n repeats the coherent error grows as n², and the dephasing only as n.
        weight = min(repeats, settings.HEAVIEST_COHERENT_WEIGHT)
        plan.append(settings.EXPLORE_LAST._replace(power=16, coherent_weight=weight))
    return plan
