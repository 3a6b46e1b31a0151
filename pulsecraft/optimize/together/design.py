"""The marked pulses of an experiment: searched for, and then scored as any experiment is."""

import hashlib
import json
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from pulsecraft.base.arrays import Samples
from pulsecraft.base.errors import InputError, located
from pulsecraft.base.record import whole_number
from pulsecraft.experiment.experiment import Experiment, to_optimize, with_samples
from pulsecraft.experiment.one_point import simulate_point
from pulsecraft.experiment.pulse import setting_at
from pulsecraft.optimize.together.posing import design_points, on_the_codes, problem_of

# What the search reads of the hardware. Nothing else there changes the pulses.
_DECIDING = {"sample_rate", "dac_bits", "min_pulse", "min_gap", "resonator"}
_CURVE = {"model", "drive", "smoothness", "coefficients", "input", "output", "phase"}


class Searched(NamedTuple):
    """The samples of each marked pulse by name, and the most repeats that the search played."""

    shaped: dict[str, Samples]
    rectangular: dict[str, Samples]
    most_repeats: int

    def fits(self, experiment: Experiment) -> bool:
        """Whether there is one of the right length for each of the experiment's marked pulses."""
        slots = zip(to_optimize(experiment), problem_of(experiment).marked, strict=True)
        shapes = {name: (slot.length,) for name, slot in slots}
        return all({n: own.shape for n, own in kind.items()} == shapes for kind in self[:2])


@dataclass(frozen=True)
class ExperimentDesign:
    """Pulses that were designed together, as `design_experiment` returns them.

    Args:
        experiment: The experiment with the designed samples, to simulate or compile.
        rectangular: The same with the best rectangular pulses in their place. Each has its best
            length, amplitude, phase and place within the marked pulse's duration.
        pulses: The names of the designed pulses.
        points: The points of the sweep that they were designed for, from 0.
        signal: The mean magnitude of the signal at those points, with the noise.
        rectangular_signal: The same for `rectangular`.
        notes: What else a reader should know of the search.
        was_stored: Whether the pulses came from a store, with no search.

    Examples:
        >>> decay = pc.load_experiment("examples/experiments/hahn-decay.toml")
        >>> pc.ExperimentDesign(decay, decay, ("refocus",), (0,), 0.6, 0.3).gain
        2.0
    """

    experiment: Experiment = field(repr=False)
    rectangular: Experiment = field(repr=False)
    pulses: tuple[str, ...]
    points: tuple[int, ...]
    signal: float
    rectangular_signal: float
    notes: tuple[str, ...] = ()
    was_stored: bool = False

    @property
    def gain(self) -> float:
        """`signal` over `rectangular_signal`."""
        return max(self.signal, 1e-12) / max(self.rectangular_signal, 1e-12)

    def __str__(self) -> str:
        lines = [
            f"designed       {', '.join(self.pulses)}{' (stored; no search)' * self.was_stored}",
            f"gain           {self.gain:.2f}: a signal of {self.signal:.4f}{where_designed(self)}, "
            f"against {self.rectangular_signal:.4f} from the best rectangular pulses",
        ]
        return "\n".join([*lines, *(f"note           {note}" for note in self.notes)])


def where_designed(design: ExperimentDesign) -> str:
    """Words that follow the signal, if there is a sweep."""
    *others, last = design.points
    if others:
        return f" (the mean over points {', '.join(map(str, others))} and {last})"
    return f" at point {last}" if design.experiment.points > 1 else ""


def search_key(experiment: Experiment, seed: int) -> str:
    """Identifies all that decides the pulses. Shots, markers and the like do not."""
    if not isinstance(experiment, Experiment):
        raise InputError(f"must be an Experiment; got {experiment!r:.80}", "experiment")
    if not (names := to_optimize(experiment)):
        raise InputError("no pulse in its sequence has optimize = true", "experiment")
    problem, point = problem_of(experiment), design_points(experiment)[0]
    hardware, ensemble, noise = problem.hardware, problem.ensemble, problem.noise
    facts = [
        _whole(seed, "seed", 0),
        [(name, setting_at(experiment.pulses[name], "phase", point)) for name in names],
        [problem.slots, repr(problem.shots), problem.cycles, problem.rabi_frequency],
        [[band.offsets for band in ensemble.bands], ensemble.amplitude_error, ensemble.lines],
        ensemble.lineshape and [ensemble.lineshape.offset, ensemble.lineshape.intensity],
        [noise.t1, noise.t2, round(float(noise.levels.mean()), 3) + 0.0],
        hardware.model_dump(mode="json", include=_DECIDING, exclude_defaults=True),
        hardware.amplifier.model_dump(mode="json", include=_CURVE, exclude_defaults=True),
    ]
    return hashlib.sha256(json.dumps(facts, default=_plain).encode()).hexdigest()[:32]


def _plain(array: np.ndarray) -> list:
    """Rounded, since the last bits of a computed shape differ between machines."""
    parts = np.array([array.real, array.imag])
    size = float(f"{abs(parts).max(initial=0):.6g}") or 1.0
    return [size, np.rint(parts / size * 1e9).astype(np.int64).tolist()]


def _whole(value: object, name: str, least: int) -> int:
    with located(name):
        if (number := whole_number(value)) < least:
            raise InputError(f"must be at least {least}; got {number}")
    return number


def searched(experiment: Experiment, seed: int, workers: int | None) -> Searched:
    from pulsecraft.optimize.together.search import search  # a stored design does without it

    workers = None if workers is None else _whole(workers, "workers", 1)
    found = search(problem_of(experiment), _whole(seed, "seed", 0), workers)
    shaped = on_the_codes(experiment, found.shaped, is_unbroken=True)
    rectangular = on_the_codes(experiment, found.rectangular, is_unbroken=False)
    return Searched(shaped, rectangular, found.most_repeats)


def scored(experiment: Experiment, pulses: Searched, was_stored: bool) -> ExperimentDesign:
    """Both sets of pulses under the whole model. The better is the design."""
    points, notes = design_points(experiment), []
    shaped, rectangular = (with_samples(experiment, kind) for kind in pulses[:2])
    signal, plain = (
        float(np.mean([abs(simulate_point(own, point).signal[0]) for point in points]))
        for own in (shaped, rectangular)
    )
    if pulses.most_repeats < problem_of(experiment).most_repeats:
        notes.append(
            f"The search cut each repeat to about {pulses.most_repeats} turns; "
            "the signals are those of the whole sequence."
        )
    if signal < plain:
        shaped, signal = rectangular, plain
        notes.append("No shaped pulses beat the best rectangular ones, so those are played.")
    names = tuple(pulses.shaped)
    return ExperimentDesign(
        shaped, rectangular, names, points, signal, plain, tuple(notes), was_stored
    )
