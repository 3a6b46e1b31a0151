"""The signal of an experiment, from the samples that its instrument plays."""

import cmath
import math
from collections import defaultdict

import numpy as np

from pulsecraft.base import units
from pulsecraft.base.errors import InputError, log
from pulsecraft.dynamics.markov.modes import usual_modes
from pulsecraft.experiment.experiment import Experiment, to_optimize
from pulsecraft.experiment.result import Simulation
from pulsecraft.experiment.shot import Detect, Loop, Node, Play, Shots, is_off_grid, written
from pulsecraft.experiment.simulation.echo import Point, Window, echoes
from pulsecraft.experiment.simulation.field import Field, TooManyDrivesError, without_last_free
from pulsecraft.experiment.simulation.plan import Steps
from pulsecraft.experiment.simulation.quadrature import stretches
from pulsecraft.noise.peak import unconverged
from pulsecraft.sequence.waveform import ROUNDING_ALLOWANCE

# For pulses that differ only in their rounding: segments times spins times entries of a map.
_MOST_ROUNDED_WORK, _MOST_ROUNDED_SEGMENTS = 2e9, 2e6
_ONE_SPIN = (
    "The spins are not coupled: DEER shows its timing, phase cycle and bands, but no dipolar "
    "oscillation, and single nuclei modulate no echo."
)


def simulate(experiment: Experiment) -> Simulation:
    """Predict an experiment's signal at each point, and its echo in the detection window.

    The DAC's codes pass through the amplifier and the resonator, whose ring-down runs on into
    delays and later pulses. The spins start at +z, and the noise remembers throughout the shot.
    A time off the sample grid becomes the nearest on it, with a notice.

    Args:
        experiment: An `Experiment`, such as `load_experiment` returns.

    Returns:
        A `Simulation`. `to_frame` makes a table of it.

    Raises:
        InputError: If a delay is negative or a pulse is past full scale at some point, or a pulse
            is still to be designed.

    Examples:
        >>> fid = pc.Experiment(
        ...     rabi_frequency="25 MHz",
        ...     hardware=pc.profile("generic", sample_rate="1 GS/s", dac_bits=14),
        ...     sequence=["excite", "1 us", "detect"],
        ...     pulses={"excite": pc.Rectangular(duration="10 ns")},
        ...     noise=pc.relaxation_noise(t2="1 us"),
        ... )
        >>> round(float(pc.simulate(fid).signal[0].imag), 3)
        -0.366
    """
    if not isinstance(experiment, Experiment):
        cause = f"must be an Experiment, such as load_experiment returns; got {experiment!r:.80}"
        raise InputError(cause, "experiment")
    if marked := to_optimize(experiment):
        cause = "is still to be designed, by `design_experiment` or by `pulsecraft compile`"
        raise InputError(cause, f"pulse.{marked[0]}.optimize")
    shots, lines = Shots(experiment), stretches(experiment)
    notes = _check_playable(shots)
    spins = sum(line.size(1e-7) for line in lines) * (4 if experiment.amplitude_error else 1)
    entries = (3 * usual_modes(experiment.noise) + 1) ** 2
    allowed = min(_MOST_ROUNDED_WORK / (spins * entries), _MOST_ROUNDED_SEGMENTS)
    try:
        points = _points(shots, field := Field(experiment, most_segments=allowed))
    except TooManyDrivesError:
        points = _points(shots, field := Field(experiment, is_rounded=False))
        notes.append(
            "The DAC rounds the modulated pulses in too many ways to follow each, so they are "
            f"simulated unrounded: within {1 / experiment.hardware.full_scale:.1g} of full scale."
        )
    window = Window(experiment, field.ring_down)
    echo, _, doubts = echoes(experiment, lines, points, window)
    if len(rough := np.flatnonzero(doubts)):
        place = f"At {len(rough)} of the points, from {rough[0]} to {rough[-1]}"
        notes.append(f"{place}, {unconverged(doubts.max())}.")
    for note in notes:
        log.warning(note)
    signal = echo[:, len(window.samples) // 2].copy()
    for row, point in zip(echo, points, strict=True):
        row[window.is_blind(point)] = complex(math.nan, math.nan)
    times = window.samples / experiment.hardware.rate
    signal.flags.writeable = times.flags.writeable = echo.flags.writeable = False
    return Simulation(experiment, signal, times, echo, (_ONE_SPIN, *notes, *_unrelaxed(experiment)))


def _check_playable(shots: Shots) -> list[str]:
    """Raise at the first thing that no instrument plays, and describe what was rounded."""
    rate, rounded = shots.experiment.hardware.rate, {}
    for point in range(shots.points):
        for node in written(shots.at(point).nodes):
            is_pulse = isinstance(node, Play)
            if node.length < 0:
                time = units.show(node.exact / rate, "s")
                cause = f"the delay {node.name!r} is negative at point {point}: {time}"
                raise InputError(cause, "experiment.sequence")
            peak = abs(node.samples).max(initial=0) if isinstance(node, Play) else 0
            if peak > 1 + ROUNDING_ALLOWANCE:
                cause = f"reaches {peak:.5g} of full scale at point {point}"
                raise InputError(cause, f"pulse.{node.name}")
            if is_off_grid(node) and (key := (is_pulse, node.name)) not in rounded:
                asked, played = (units.show(n / rate, "s", 9) for n in (node.exact, node.length))
                rounded[key] = (
                    f"The {'pulse' if is_pulse else 'delay'} {node.name!r} is rounded to whole "
                    f"samples, first at point {point}: {asked} is played as {played}."
                )
    return list(rounded.values())


def _unrelaxed(experiment: Experiment) -> list[str]:
    t1, period = experiment.noise.t1, experiment.repetition_time
    if not t1 or not period or period >= 5 * t1:
        return []
    return ["Each shot starts from +z, though the repetition time is under 5 T1."]


def _points(shots: Shots, field: Field) -> list[Point]:
    points = []
    for point in range(shots.points):
        steps: Steps = defaultdict(complex)
        for step in range(shots.steps):
            shot = shots.at(point, step)
            detect = shot.nodes.index(Detect())
            stages, angle = field.stages(shot.nodes[:detect])
            stages, free = without_last_free(stages)  # the same span at every step
            steps[stages] += cmath.rect(1 / shots.steps, angle - shot.receiver)
        quiet = _silence(shot.nodes[:detect], -1), _silence(shot.nodes[detect:], 1)
        points.append(Point(steps, free, quiet))
    return points


def _silence(nodes: tuple[Node, ...], direction: int) -> float:
    """The samples before the first drive, counted forward or from the end. With none, infinity."""
    passed = 0
    for node in nodes[::direction]:
        if isinstance(node, Play) and node.samples.any():
            return passed + int(np.argmax(node.samples[::direction] != 0))
        body = node.body if isinstance(node, Loop) and node.count else ()
        if body and math.isfinite(inner := _silence(body, direction)):
            return passed + inner
        passed += node.length
    return math.inf
