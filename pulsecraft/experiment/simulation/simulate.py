"""The signal of an experiment, from the samples that its instrument plays."""

import cmath
import math
from collections import defaultdict
from collections.abc import Iterable
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from pulsecraft.base import units
from pulsecraft.base.arrays import Array, Counts, Mask, Samples
from pulsecraft.base.errors import InputError, log
from pulsecraft.experiment.experiment import Experiment, to_optimize
from pulsecraft.experiment.result import Simulation
from pulsecraft.experiment.shot import Detect, Loop, Node, Play, Shots, is_off_grid, written
from pulsecraft.experiment.simulation.evolution import Dynamics, Spins
from pulsecraft.experiment.simulation.field import Field, TooManyDrivesError, without_last_free
from pulsecraft.experiment.simulation.plan import Plan, Planner, Steps
from pulsecraft.experiment.simulation.quadrature import Grid, Line, SharpLines, stretches
from pulsecraft.noise.fluctuator import transverse_rate
from pulsecraft.sequence.waveform import ROUNDING_ALLOWANCE

MAX_SPINS = 2_000_000  # offsets in one grid
MAX_STATE_ENTRIES = 2e10  # of the maps of all spins at one point
_ENTRIES_AT_ONCE = 500_000
_MOST_ECHO_TIMES, _MOST_ECHO_VALUES = 1025, 2_000_000
# For pulses that differ only in their rounding: segments times spins times entries of a map.
_MOST_ROUNDED_WORK, _MOST_ROUNDED_SEGMENTS = 2e9, 2e6
_ONE_SPIN = (
    "The spins are not coupled: DEER shows its timing, phase cycle and bands, but no dipolar "
    "oscillation, and no echo is modulated by nuclei."
)


class _Point(NamedTuple):
    steps: Steps
    free: int  # samples from the end of the last field to the detection
    quiet: tuple[float, float]  # samples with no pulse, before the detection and after it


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
    shots, lines, dynamics = Shots(experiment), stretches(experiment), Dynamics(experiment)
    notes = _check_playable(shots)
    spins = sum(line.size(1e-7) for line in lines) * (4 if experiment.amplitude_error else 1)
    allowed = min(_MOST_ROUNDED_WORK / (spins * dynamics.size**2), _MOST_ROUNDED_SEGMENTS)
    try:
        points = _points(shots, field := Field(experiment, most_segments=allowed))
    except TooManyDrivesError:
        points = _points(shots, field := Field(experiment, is_rounded=False))
        notes.append(
            "The DAC rounds the modulated pulses in too many ways to follow each, so they are "
            f"simulated unrounded: within {1 / experiment.hardware.full_scale:.1g} of full scale."
        )
    for note in notes:
        log.warning(note)
    readout = _Readout(experiment, dynamics, field.ring_down)
    echo = np.zeros((len(points), len(readout.samples)), complex)
    for line in lines:
        _add_line(echo, line, points, readout)
        dynamics.store.clear()
    signal = echo[:, len(readout.samples) // 2].copy()
    for row, point in zip(echo, points, strict=True):
        row[readout.is_blind(point)] = complex(math.nan, math.nan)
    times = readout.samples / dynamics.rate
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


def _points(shots: Shots, field: Field) -> list[_Point]:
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
        points.append(_Point(steps, free, quiet))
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


class _Readout:
    """The detection window: its `samples`, counted from the detection, and what is heard then."""

    def __init__(self, experiment: Experiment, dynamics: Dynamics, ring_down: int) -> None:
        self.experiment, self.dynamics = experiment, dynamics
        half = experiment.hardware.samples_within(experiment.detection / 2)
        most = max(min(_MOST_ECHO_TIMES, _MOST_ECHO_VALUES // experiment.points) // 2, 1)
        stride = max(math.ceil(half / most), 1)
        self.samples: Counts = stride * np.arange(-(half // stride), half // stride + 1)
        # The resonator's gain remembers for as long as it rings.
        self.reach = (half + ring_down + 1) / dynamics.rate
        self._rows = lru_cache(4)(self._rows_from)

    def is_blind(self, point: _Point) -> Mask:
        before, after = point.quiet
        ringing = self.experiment.hardware.silent_samples
        is_blind = (self.samples < ringing - before) | (self.samples > after) | (before < ringing)
        return np.asarray(is_blind & (self.samples != 0))

    def gains(self, offsets: Array) -> Samples:
        """For each time and offset: the resonator's gain, and the phase since the detection."""
        steps, which = np.unique(np.diff(self.samples, prepend=0), return_inverse=True)
        turned = np.exp(2j * np.pi * np.outer(steps / self.dynamics.rate, offsets))
        phases: Samples = turned[which].cumprod(axis=0)  # far cheaper than an exponential for each
        resonator = self.experiment.hardware.resonator
        return phases * resonator.response(offsets) if resonator else phases

    def rows(self, free: int) -> Samples:
        """For each time: from the state `free` samples before the detection, to Mx + iMy."""
        early = max(free + int(self.samples[0]), 0)
        return self._rows(free - early) @ self.dynamics.free(early)

    def _rows_from(self, free: int) -> Samples:
        # The last of the ring-down is too faint to drive the spins, so the echo is extended back.
        lengths = free + self.samples
        rows = np.array([[1, 1j] @ self.dynamics.free(max(n, 0))[:2] for n in lengths.tolist()])
        decay = transverse_rate(self.dynamics.noise) / self.dynamics.rate
        return rows * np.exp(np.clip(-decay * lengths, 0, 10))[:, None]


def _add_line(
    echo: Samples, line: Line | SharpLines, points: list[_Point], readout: _Readout
) -> None:
    """Add the echoes of one stretch of the line. Points that share a grid go together."""
    dynamics, error = readout.dynamics, readout.experiment.amplitude_error
    planner = Planner(dynamics, line, error, readout.reach)
    groups: dict[tuple[float, int], dict[int, Plan]] = defaultdict(dict)
    for index, point in enumerate(points):
        plan = planner.plan(point.steps)
        _refuse_too_fine(index, line.size(plan.reach), plan, dynamics)
        groups[plan.reach, plan.drives][index] = plan
    for (reach, drives), plans in groups.items():
        grid, (nodes, shares) = line.grid(reach), np.polynomial.legendre.leggauss(drives)
        widest = max(plan.pathways * min(len(plan.steps), 16) for plan in plans.values())
        entries = drives * dynamics.size * max(dynamics.size, widest / 4) + len(readout.samples)
        at_once = max(int(_ENTRIES_AT_ONCE / entries), 1)
        for first in range(0, len(grid.offsets), at_once):
            some = slice(first, first + at_once)
            spins = Spins(dynamics, grid.offsets[some], error * nodes)
            gains = readout.gains(spins.offsets)
            for index, plan in plans.items():
                pathways = spins.evolve(plan.steps, plan.longest)
                free = points[index].free
                weights = _weights(grid, (time + free for time in pathways), dynamics)[:, some]
                states = np.stack(list(pathways.values())).reshape(*weights.shape, drives, -1)
                summed = shares / 2 @ np.einsum("po,podc->odc", weights, states)
                echo[index] += (gains @ summed * readout.rows(free)).sum(axis=1)


def _weights(grid: Grid, times: Iterable[int], dynamics: Dynamics) -> Samples:
    key = tuple(times)
    return dynamics.store.get((grid, key), partial(grid.weights, np.array(key) / dynamics.rate))


def _refuse_too_fine(point: int, offsets: int, plan: Plan, dynamics: Dynamics) -> None:
    entries = offsets * plan.drives * dynamics.size**2
    if offsets * plan.pathways > MAX_SPINS or plan.drives > 2000 or entries > MAX_STATE_ENTRIES:
        raise InputError(
            f"point {point} needs {offsets * plan.pathways:,} offsets at {plan.drives:,} drive "
            f"errors, past the limits of {MAX_SPINS:,} and 2,000, or too many for this noise; "
            "narrow the line or the drive error, repeat less, or give a T2",
            "robustness",
        )
