"""From an experiment to the search's problem, and from the search's samples back."""

from collections.abc import Iterable, Sequence

import numpy as np

from pulsecraft.base.arrays import Samples
from pulsecraft.base.errors import InputError
from pulsecraft.experiment import shot
from pulsecraft.experiment.experiment import Experiment, to_optimize
from pulsecraft.experiment.pulse import SETTINGS, setting_at
from pulsecraft.experiment.sweep import Sweep
from pulsecraft.hardware.sampling import quantise
from pulsecraft.optimize.together.problem import Cycle, Loop, Play, Problem, Slot, Step

_LEAST_CODE = 2  # a sample this large rounds to a code other than zero, at any phase


def design_points(experiment: Experiment) -> tuple[int, ...]:
    """The first, middle and last point or, if a marked pulse is itself swept, the middle one.

    Pulses for one point alone could lean on a phase that only that point's delays give.
    """
    last = experiment.points - 1
    if any(_is_swept(experiment, name) for name in to_optimize(experiment)):
        return (last // 2,)
    return tuple(sorted({0, last // 2, last}))


def problem_of(experiment: Experiment) -> Problem:
    names, cycled, shots = to_optimize(experiment), experiment.cycled, shot.Shots(experiment)
    points, slots = design_points(experiment), dict[tuple[str, int], Slot]()

    def add(play: shot.Play, point: int) -> Play:
        key = play.name, point * _is_swept(experiment, play.name)
        if key not in slots:
            turn = _turn(experiment, play.name, point, play.length)
            slots[key] = Slot(
                play.length,
                None if play.name in names else play.samples * turn,
                play.frequency,
                cycled.index(play.name) if play.name in cycled else None,
            )
        return Play(list(slots).index(key))

    def steps(nodes: Iterable[shot.Node], point: int) -> tuple[Step, ...]:
        return tuple(step(node, point) for node in nodes)

    def step(node: shot.Node, point: int) -> Step:
        if isinstance(node, shot.Play):
            return add(node, point)
        if isinstance(node, shot.Loop) and node.count:
            return Loop(node.count, steps(node.body, point))
        if isinstance(node, shot.Wait) and node.length < 0:
            cause = f"the delay {node.name!r} is negative at point {point}"
            raise InputError(cause, "experiment.sequence")
        return node.length

    detected = [(n := shots.at(point).nodes)[: n.index(shot.Detect())] for point in points]
    plays = {play.name: play for play in shot.written(detected[0]) if isinstance(play, shot.Play)}
    for name in names:
        if name not in plays:
            cause = 'the pulse is not played before "detect", so it cannot raise the signal'
            raise InputError(cause, f"pulse.{name}.optimize")
        add(plays[name], points[0])
    sequences = tuple(map(steps, detected, points))
    cycles = tuple(
        Cycle(np.array(own.phase_cycle), np.array(own.receiver or [0.0] * len(own.phase_cycle)))
        for own in map(experiment.pulses.__getitem__, cycled)
    )
    spins = experiment.rabi_frequency, experiment.ensemble, experiment.noise
    return Problem(tuple(slots.values()), sequences, cycles, *spins, experiment.hardware)


def on_the_codes(
    experiment: Experiment, pulses: Sequence[Samples], is_unbroken: bool
) -> dict[str, Samples]:
    """The search's `pulses` by name, less their own phase and frequency, on the DAC's codes.

    With `is_unbroken` no sample rounds to zero where the instrument would count that as a gap.
    """
    hardware, point, samples = experiment.hardware, design_points(experiment)[0], {}
    for name, found in zip(to_optimize(experiment), pulses, strict=True):
        own = found * _turn(experiment, name, point, len(found)).conj()
        if hardware.min_gap or hardware.min_pulse:
            least = min(_LEAST_CODE / hardware.full_scale, 1)
            is_faint = (abs(own) < least) & (is_unbroken | (own != 0))
            own = np.where(is_faint, least * np.exp(1j * np.angle(own)), own)
        samples[name] = quantise(own, hardware.full_scale)
    return samples


def _is_swept(experiment: Experiment, name: str) -> bool:
    return any(isinstance(getattr(experiment.pulses[name], key), Sweep) for key in SETTINGS)


def _turn(experiment: Experiment, name: str, point: int, length: int) -> Samples:
    """What a pulse's phase and frequency multiply its samples by, if it starts the sequence."""
    phase, hertz = (setting_at(experiment.pulses[name], k, point) for k in ("phase", "frequency"))
    times = (np.arange(length) + 0.5) / experiment.hardware.rate
    return np.exp(1j * (phase + 2 * np.pi * hertz * times))
