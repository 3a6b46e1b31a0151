"""A design in QuTiP's terms."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import qutip
from numpy.typing import NDArray

from pulsecraft.base import units
from pulsecraft.base.arrays import Array
from pulsecraft.base.errors import InputError, located
from pulsecraft.base.record import whole_number
from pulsecraft.base.units import Quantity
from pulsecraft.job import Job
from pulsecraft.noise.fluctuator import Fluctuator
from pulsecraft.scoring.result import Design
from pulsecraft.sequence.elements import Sequence
from pulsecraft.sequence.target import Target, Vector
from pulsecraft.sequence.waveform import Waveform
from pulsecraft.validate.claim import claim_for
from pulsecraft.validate.field import decay_rates, field_terms
from pulsecraft.validate.trajectories import ExtraJumpTimes, Trajectories

_MOST_JUMPS = 1_000_000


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
        noise_seed: Picks one random trajectory of the fluctuator: average over many. Without it,
            its jumps are left out.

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
    design = claim_for(design, job)
    job, waveform = design.job, design.waveform
    offset = units.parse(detuning, "frequency", "detuning")
    rabi = job.rabi_frequency * (1 + units.parse(amplitude_error, "fraction", "amplitude_error"))
    field, edges = _field(design)
    # (i σx + q σy) / 2 is half of the field times σ-, plus its adjoint.
    drive = qutip.QobjEvo([math.pi * rabi * qutip.sigmam(), field])
    hamiltonian = drive + drive.dag() + math.pi * offset * qutip.sigmaz()
    longest_step = np.diff(edges).min() / 2
    if noise_seed is not None:
        jumps, hertz = _one_trajectory(job.noise, waveform.duration, noise_seed)
        hamiltonian += qutip.QobjEvo([math.pi * qutip.sigmaz(), _steps(hertz, jumps)])
        edges = np.union1d(edges, jumps)
        # Nor may a step span a typical stay in a level.
        longest_step = min(longest_step, 0.25 / max(job.noise.rates.sum(axis=1).max(), 1e-200))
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


def _field(design: Design) -> tuple[Any, Array]:
    """The field as a QuTiP coefficient, and the times at which the drive behind it changes."""
    count, rates = len(design.waveform.gate_samples), decay_rates(design)
    terms = next(field_terms(design, 1, count))
    starts = np.append(0, np.flatnonzero(np.diff(terms[:, 0])) + 1)
    terms, edges = terms[starts], np.append(starts, count) / design.waveform.sample_rate
    if len(rates) == 1:
        return _steps(terms[:, 0], edges), edges

    def field(t: float) -> complex:
        t = max(t, 0.0)
        run = edges[:-1].searchsorted(t, side="right") - 1
        return complex(terms[run] @ np.exp(-rates * (t - edges[run])))

    return qutip.coefficient(field), edges


def _steps(values: NDArray, edges: Array) -> Any:
    # QuTiP takes times as evenly spaced if their steps agree to 10 ns. One far time prevents that.
    times = np.append(edges, 2 * edges[-1] + 1)
    return qutip.coefficient(np.append(values, [values[-1]] * 2), tlist=times, order=0)


def _one_trajectory(noise: Fluctuator, duration: float, seed: int) -> tuple[Array, Array]:
    """The edges of a trajectory's stays, in seconds, and the level during each, in Hz."""
    rng = seeded(seed, "noise_seed")
    if noise.rates.sum(axis=1).max() * duration > _MOST_JUMPS:
        raise InputError(f"a trajectory could hold over {_MOST_JUMPS:,} jumps", "noise_seed")
    start, only = rng.integers(noise.states, size=1), np.zeros(1, np.intp)
    path = Trajectories(noise.rates, start, only > 0, ExtraJumpTimes(only > 0, duration), rng)
    times, levels = [0.0], [start[0]]
    while path.next_jump[0] < duration:
        times.append(path.next_jump[0])
        levels.append(path.jump(only)[0])
    return np.append(times, duration), noise.levels[levels]
