"""The steps that the rectangular and smooth shapes share."""

import math
from abc import abstractmethod
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from pulsecraft.base import units
from pulsecraft.base.arrays import Array, Mask, Samples
from pulsecraft.base.errors import NoPulseError
from pulsecraft.noise.fluctuator import Fluctuator
from pulsecraft.optimize import settings
from pulsecraft.optimize.local.candidate import Candidate, Part
from pulsecraft.optimize.local.descent import Descent
from pulsecraft.optimize.local.tuner import Tuner
from pulsecraft.optimize.rounding.codes import round_to_codes
from pulsecraft.optimize.settings import Stage
from pulsecraft.optimize.shapes.pulses import layout, starts
from pulsecraft.optimize.shapes.pulses.train import PulseTrain
from pulsecraft.optimize.shapes.shape import Shape
from pulsecraft.sequence.target import Gate, StateTransfer
from pulsecraft.sequence.waveform import runs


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

    def explore(self, rng: Generator, parent: Candidate | None = None) -> Candidate:
        (train, repeats), near = layout.blocks(self.job)[0], parent.parts[0] if parent else None
        if not self.is_repeated:
            return self.explore_block(train, rng, near, _exploring_plan())
        # Blocks are ranked alone, which is cheap; `refine` then tunes the best as repeated.
        state = self.job.ensemble.target.only_state
        memory = self.job.replace(target=StateTransfer(state, state) if state else Gate("I"))
        found = replace(self, job=memory).explore_block(train, rng, near, _exploring_plan(repeats))
        return Candidate((replace(found.parts[0], repeats=repeats),), found.error)

    def random_train(self, train: PulseTrain, rng: Generator) -> tuple[PulseTrain, Array]:
        """`train` with its blanking chosen, and random pulses on it."""
        job, train = self.job, layout.with_blanking_breaks(train, rng)
        offset, target = job.ensemble.largest_offset, job.ensemble.target
        x = starts.random_start(train, rng, train.angle_per_sample * offset / job.rabi_frequency)
        # A narrow line needs only a few turns of drive, so in a long window bunching usually wins.
        is_long = train.samples * train.angle_per_sample > settings.LONG_TRANSFER
        odds = 0.85 if is_long and offset < settings.NARROW_LINE * job.rabi_frequency else 0.4
        if layout.can_wait_along_z(job) and rng.random() < odds:
            initial, final = layout.heights(target)
            x = starts.bunched(train, x, rng, at_end=initial > final)
        return train, x

    def train_like(self, outline: Samples) -> tuple[PulseTrain, Array]:
        """The job's whole train, and its pulses nearest to the runs of `outline`."""
        train = layout.whole_train(self.job)
        if train.min_gap or train.min_length > 1:  # splitting a pulse would then distort it
            train = layout.with_at_most(train, int(np.count_nonzero(runs(outline)[0])))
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

    def round(self, candidate: Candidate) -> list[Samples]:
        return self.polished_codes(candidate, candidate, None)

    def polished_codes(
        self, refined: Candidate, candidate: Candidate, is_free: Mask | None
    ) -> list[Samples]:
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

    def require_possible(self) -> None:
        job = self.job
        train = layout.blocks(job)[-1][0]
        driven = layout.most_driven(train)
        angle = driven * train.angle_per_sample
        if angle >= settings.AMPLE_ANGLE and train.pulses > 2 and job.shape_limits.has_flat_pulses:
            return
        quiet = job.replace(noise=Fluctuator([0], [[0]]), detuning=0, amplitude_error=0)
        best = 1.0
        for attempt in range(settings.FEASIBILITY_STARTS):
            rng = np.random.default_rng(attempt)
            found = replace(self, job=quiet).explore_block(train, rng, None, _exploring_plan())
            if (best := min(best, found.error)) < settings.LARGEST_IDEAL_ERROR:
                return
        time = units.show(driven / job.hardware.rate, "s")
        pulses = f"{train.pulses} pulse" + "s" * (train.pulses > 1)
        raise NoPulseError(
            f"no pulse performs {job.target} within these limits: even without noise the best "
            f"misses with an error of {best:.2g}. They allow {pulses} and {time} of drive, which "
            f"at {units.show(job.rabi_frequency, 'Hz')} turns the spin by at most "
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
