"""A design in QuTiP's terms."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import qutip
from numpy.typing import NDArray

from pulsecraft.base import units
from pulsecraft.base.arrays import Array
from pulsecraft.base.errors import InputError, located, log
from pulsecraft.base.record import whole_number
from pulsecraft.base.units import Quantity
from pulsecraft.job import Job
from pulsecraft.noise.fluctuator import Fluctuator
from pulsecraft.scoring.result import Design
from pulsecraft.sequence.elements import Sequence
from pulsecraft.sequence.target import Target, Vector
from pulsecraft.sequence.waveform import Waveform
from pulsecraft.validate.claim import claim_for_samples
from pulsecraft.validate.field import Field
from pulsecraft.validate.gaussian import active_peaks, exponent, one_path
from pulsecraft.validate.trajectories import ExtraJumpTimes, Trajectories

_MOST_JUMPS = _MOST_POINTS = 1_000_000
# A peak's trajectory is a spline through exact points, this many radians of any turning apart.
_TURN_BETWEEN_POINTS, _FEWEST_POINTS = 0.2, 128


@dataclass(frozen=True)
class QutipModel:
    """The arguments of `qutip.mesolve` and `qutip.propagator`, in seconds and rad/s.

    `times` holds the window's ends and every edge of the drive or the noise. With `options` a
    solver cannot step over a pulse. `target` is the gate's unitary or, for a state transfer, the
    ket that `initial` should reach.
    """

    hamiltonian: qutip.QobjEvo
    times: Array
    c_ops: list[qutip.Qobj]
    options: dict[str, Any]
    target: qutip.Qobj
    initial: qutip.Qobj | None


def to_qutip(
    design: Design | Waveform | Sequence,
    job: Job | None = None,
    *,
    detuning: Quantity = 0.0,
    amplitude_error: Quantity = 0.0,
    noise_seed: int | None = None,
) -> QutipModel:
    """A pulse's window as the spin sees it, in the form that QuTiP's solvers take.

    The intermediate frequency, amplifier, resonator, T1 and T2 are included.

    Args:
        design: A `Design`, or a `Waveform` or `Sequence` with no ideal pulses.
        job: The job to sample a hand-built pulse under. A design has its own.
        detuning: The spin's static offset, in Hz. With bands, the target is that of the nearest.
        amplitude_error: The relative error of the drive, such as 0.05 or "5 %".
        noise_seed: Picks one random trajectory of the jumps and the peaks: average over many.
            Without it both are left out, and a notice says so if there are peaks.

    Returns:
        An object with `hamiltonian` (rad/s), `times` (s), `c_ops` and `options` for the solver,
        and `target` and `initial` to judge its result by. Always pass `options`, or the solver
        can step over a pulse.

    Examples:
        >>> job = pc.load_job("examples/hadamard.toml").replace(target="X")
        >>> pulse = pc.Sequence([pc.Pulse("50 ns"), pc.Delay("250 ns")])
        >>> import qutip
        >>> model = pc.to_qutip(pulse, job)
        >>> unitary = qutip.propagator(model.hamiltonian, model.times, options=model.options)[-1]
        >>> round(float(qutip.average_gate_fidelity(unitary, model.target)), 6)
        1.0
    """
    job, field, _ = claim_for_samples(design, job)
    offset = units.parse(detuning, "frequency", "detuning")
    gain = 1 + units.parse(amplitude_error, "fraction", "amplitude_error")
    coefficient, edges = _coefficient(field), field.edges
    # (i σx + q σy) / 2 is half of the field times σ-, plus its adjoint.
    drive = qutip.QobjEvo([gain / 2 * qutip.sigmam(), coefficient])
    hamiltonian = drive + drive.dag() + math.pi * offset * qutip.sigmaz()
    longest_step = np.diff(edges).min() / 2
    peaks = active_peaks(job.noise)
    if noise_seed is None and peaks:
        log.warning(
            "the model leaves out the noise's peaks and jumps; give noise_seed to draw them"
        )
    if noise_seed is not None:
        rng = seeded(noise_seed, "noise_seed")
        jumps, hertz = _one_trajectory(job.noise, edges[-1], rng)
        hamiltonian += qutip.QobjEvo([math.pi * qutip.sigmaz(), _steps(hertz, jumps)])
        edges = np.union1d(edges, jumps)
        # Nor may a step span a typical stay in a level.
        longest_step = min(longest_step, 0.25 / max(job.noise.rates.sum(axis=1).max(), 1e-200))
        if peaks:
            shift, spacing = _peaks_trajectory(job, edges[-1], rng)
            hamiltonian += qutip.QobjEvo([qutip.sigmaz() / 2, shift])
            longest_step = min(longest_step, 4 * spacing)
    # A solver stalls at a late edge if asked for more digits than the time itself has.
    tolerance = max(50 * math.ulp(1) * 2 * math.pi * job.turning_frequency * edges[-1], 1e-13)
    options = {
        "method": "dop853",
        "max_step": float(longest_step),
        "nsteps": 2**31 - 1,
        "atol": float(tolerance),
        "rtol": float(tolerance),
    }
    target = job.ensemble.target_at(offset)
    initial = None if target.only_state is None else _ket(target.only_state)
    c_ops = collapse_operators(job.noise)
    return QutipModel(hamiltonian, edges, c_ops, options, ideal(target), initial)


def seeded(seed: object, field: str) -> np.random.Generator:
    with located(field):
        units.non_negative(seed, "number")
        return np.random.default_rng(whole_number(seed))


def collapse_operators(noise: Fluctuator) -> list[qutip.Qobj]:
    """Relaxation toward +z, which makes x and y decay at 1/(2 T1), and the rest of 1/T2."""
    relaxation = 1 / noise.t1 if noise.t1 else 0.0
    dephasing = 1 / noise.t2 - relaxation / 2 if noise.t2 else 0.0
    rates = (qutip.sigmap(), relaxation), (qutip.sigmaz(), dephasing / 2)
    return [math.sqrt(rate) * operator for operator, rate in rates if rate > 0]


def ideal(target: Target) -> qutip.Qobj:
    """A gate's unitary, or the ket in which a state transfer ends."""
    if target.only_state is not None:
        return _ket(target.final)
    x, y, z = target.axis
    return (
        -0.5j * target.angle * (x * qutip.sigmax() + y * qutip.sigmay() + z * qutip.sigmaz())
    ).expm()


def _ket(vector: Vector) -> qutip.Qobj:
    x, y, z = vector
    return qutip.spin_coherent(0.5, math.atan2(math.hypot(x, y), z), math.atan2(y, x))


def _coefficient(field: Field) -> Any:
    """The field as a QuTiP coefficient."""
    edges, terms, decays = field.edges, field.terms, field.decays
    if len(decays) == 1:
        return _steps(terms[:, 0], edges)

    def value(t: float) -> complex:
        t = max(t, 0.0)
        run = edges[:-1].searchsorted(t, side="right") - 1
        return complex(terms[run] @ np.exp(-decays * (t - edges[run])))

    return qutip.coefficient(value)


def _peaks_trajectory(job: Job, duration: float, rng: np.random.Generator) -> tuple[Any, float]:
    """The peaks' shift in rad/s as a QuTiP coefficient, and the time between its exact points."""
    peaks = active_peaks(job.noise)
    rate = 2 * math.pi * job.turning_frequency + max(abs(exponent(peak)) for peak in peaks)
    if (count := rate * duration / _TURN_BETWEEN_POINTS) > _MOST_POINTS:
        raise InputError(
            f"a peak's trajectory would need over {_MOST_POINTS:,} points", "noise_seed"
        )
    times, spacing = np.linspace(0, duration, _FEWEST_POINTS + int(count), retstep=True)
    shifts = one_path(peaks, float(spacing), len(times), rng)
    return qutip.coefficient(shifts, tlist=times, order=3), float(spacing)


def _steps(values: NDArray, edges: Array) -> Any:
    # QuTiP takes times as evenly spaced if their steps agree to 10 ns. One far time prevents that.
    times = np.append(edges, 2 * edges[-1] + 1)
    return qutip.coefficient(np.append(values, [values[-1]] * 2), tlist=times, order=0)


def _one_trajectory(
    noise: Fluctuator, duration: float, rng: np.random.Generator
) -> tuple[Array, Array]:
    """The edges of a trajectory's stays, in seconds, and the level during each, in Hz."""
    if noise.rates.sum(axis=1).max() * duration > _MOST_JUMPS:
        raise InputError(f"a trajectory could hold over {_MOST_JUMPS:,} jumps", "noise_seed")
    start, only = rng.integers(noise.states, size=1), np.zeros(1, np.intp)
    never = ExtraJumpTimes(np.array([0, duration]), only > 0)
    path = Trajectories(noise.rates, start, only > 0, never, rng)
    times, levels = [0.0], [start[0]]
    while path.next_jump[0] < duration:
        times.append(path.next_jump[0])
        levels.append(path.jump(only)[0])
    return np.append(times, duration), noise.levels[levels]
