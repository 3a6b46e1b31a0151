"""qutip-qtrl and qopt, set up for a pulsecraft job. `peers.py` runs them.

Neither can move an edge, count pulses or bound a duty cycle. So the window is cut into equal slots,
each as long as the duty cycle shared among the pulses (25 ns in both jobs), and every start picks
which slots are on. With as many on as the job allows pulses, all limits are met. Both minimise a
mean infidelity by L-BFGS-B with exact gradients, over the offsets 0 and ± the range's end. Neither
knows the worst state or the DAC. Times are in units of 1 / (the Rabi rate).

- qutip-qtrl: GRAPE on the block-diagonal sum of the three offsets. It has no coloured noise. It
  bounds I and Q separately, so each gets ±1/√2 to keep the amplitude within 1.
- qopt, filter function: the three coherent infidelities, plus the first-order infidelity under the
  job's spectrum. It varies amplitude and phase, so it has the whole unit circle.
- qopt, Monte Carlo: fixed traces of Gaussian noise with the job's spectrum, in pairs of opposite
  sign, each added to one of the offsets.

Both qopt runs begin with GRAPE, on their own clock: it meets the coherent terms several times
faster than qopt does. A start that misses them by more than `PROMISING` goes no further.
"""

import math
import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import qutip
from numpy.typing import NDArray
from qutip_qtrl import pulseoptim

import pulsecraft as pc

with warnings.catch_warnings(action="ignore"):  # it warns of optional packages
    import qopt
warnings.filterwarnings("ignore", module="filter_functions")  # of entries that it then overwrites

Slots = NDArray[np.complex128]
# From a job, a first guess (zero in the slots that stay off) and a deadline, to the slots' drives.
Optimiser = Callable[[pc.Job, Slots, float], Slots]

SPIN_X, SPIN_Y, SPIN_Z = (qutip.jmat(0.5, axis) for axis in "xyz")
FREQUENCIES = 40
TRACES = 24
GRAPE_STEPS, QOPT_STEPS = 400, 100
ENOUGH, PROMISING = 1e-8, 1e-5  # in GRAPE's own measure of the coherent miss


def first_guess(job: pc.Job, start: int, within_limits: bool) -> Slots:
    """The slots of one start. A memory alternates between a shaken echo train and random phases."""
    rng = np.random.default_rng(start)
    count = round(job.pulses / job.duty_cycle)
    if job.target != pc.Gate("I") or start % 2:
        is_on = rng.permutation(count) < (job.pulses if within_limits else count)
        return is_on * rng.uniform(0.7, 1, count) * np.exp(2j * np.pi * rng.random(count))
    guess = np.ones(count, complex)  # Carr-Purcell with no gaps
    if within_limits:
        # XY8 and XY4, in π pulses of two slots. The extra slot centres them: see `slot_samples`.
        guess, firsts = np.zeros(count + 1, complex), np.arange(2, count, 5)
        guess[firsts] = guess[firsts + 1] = np.resize([1, 1j, 1, 1j, 1j, 1, 1j, 1], len(firsts))
        guess[rng.permutation(np.flatnonzero(guess == 0))[: job.pulses - 2 * len(firsts)]] = 0.002
    # On the diagonals, bounds on I and Q allow the full amplitude.
    return guess * np.exp(1j * rng.normal(np.pi / 4, 0.005, len(guess)))


def slot_samples(job: pc.Job, slots: Slots) -> NDArray[np.int64]:
    """Each slot's length. With one slot extra, the first and the last share one length."""
    lengths = np.full(len(slots), round(job.samples * job.duty_cycle / job.pulses))
    extra = lengths.sum() - job.samples
    lengths[[0, -1]] -= extra // 2, extra - extra // 2
    return lengths


def qtrl(job: pc.Job, guess: Slots, deadline: float) -> Slots:
    return _grape(job, guess, deadline, ENOUGH)[0]


def _grape(job: pc.Job, guess: Slots, deadline: float, enough: float) -> tuple[Slots, float]:
    offsets, each = _offsets(job), qutip.qeye(3)
    controls = [[qutip.tensor(each, bool(on) * spin) for spin in (SPIN_X, SPIN_Y)] for on in guess]
    bound = math.sqrt(0.5)
    optimiser = pulseoptim.create_pulse_optimizer(
        qutip.tensor(qutip.qdiags(offsets, 0), SPIN_Z),
        controls,
        qutip.qeye([3, 2]),
        qutip.tensor(each, _unitary(job)),
        tau=_lengths(job, guess),
        amp_lbound=-bound,
        amp_ubound=bound,
        fid_err_targ=enough,
        min_grad=1e-12,
        max_iter=GRAPE_STEPS,
        max_wall_time=deadline - time.perf_counter(),
        method_params={"accuracy_factor": 1e3},
        dyn_type="UNIT",
        fid_params={"phase_option": "PSU"},
    )
    optimiser.dynamics.initialize_controls(np.c_[guess.real, guess.imag].clip(-bound, bound))
    result = optimiser.run_optimization()
    return (result.final_amps @ [1, 1j]) * (guess != 0), result.fid_err


def qopt_filter_function(job: pc.Job, guess: Slots, deadline: float) -> Slots:
    # Its derivative is NaN where the Hamiltonian is zero, so the gaps need an offset.
    solver = _solver(
        job,
        guess,
        _offsets(job)[-1],
        filter_function_h_n=[[SPIN_Z.full(), np.ones(len(guess)), "z"]],
    )
    length = _lengths(job, guess).sum()
    omega = np.append(
        np.geomspace(1e-4, 1 / length, 8, endpoint=False),
        np.linspace(1 / length, 2, max(FREQUENCIES, round(length))),
    )
    # Three times the spectrum, as the noise acts at each of the three offsets.
    noise = qopt.OperatorFilterFunctionInfidelity(
        solver, lambda omega: 3 * _spectrum(job, omega / (2 * np.pi)), omega
    )
    return _minimise([*_coherent_costs(job, guess), noise], job, guess, deadline)


def qopt_monte_carlo(job: pc.Job, guess: Slots, deadline: float) -> Slots:
    np.random.seed(0)  # noqa: NPY002 (qopt draws from the global generator)
    coloured = qopt.NTGColoredNoise(
        len(guess),
        lambda frequency: _spectrum(job, frequency),
        dt=_lengths(job, guess).max(),
        n_traces=TRACES // 2,
        low_frequency_extension_ratio=256,
    ).noise_samples[0]
    offsets = np.resize(_offsets(job), (len(coloured),))[:, None]
    samples = np.vstack([offsets + coloured, offsets - coloured])[None]
    traces = qopt.NTGQuasiStatic([1], len(guess), TRACES, samples, always_redraw_samples=False)
    solver = _solver(
        job,
        guess,
        0.0,
        qopt.SchroedingerSMonteCarlo,
        h_noise=[qopt.DenseOperator(SPIN_Z.full())],
        noise_trace_generator=traces,
    )
    target = qopt.DenseOperator(_unitary(job).full())
    noise = qopt.OperationNoiseInfidelity(solver, target, neglect_systematic_errors=False)
    return _minimise([noise], job, guess, deadline)


def _coherent_costs(job: pc.Job, guess: Slots) -> list:
    target = qopt.DenseOperator(_unitary(job).full())
    return [qopt.OperationInfidelity(_solver(job, guess, shift), target) for shift in _offsets(job)]


def _solver(
    job: pc.Job, guess: Slots, offset: float, kind: Any = qopt.SchroedingerSolver, **more: Any
) -> Any:
    """A solver whose parameters are each slot's amplitude and phase."""

    def to_iq(polar: NDArray) -> NDArray:
        return polar[:, :1] * np.c_[np.cos(polar[:, 1]), np.sin(polar[:, 1])]

    def slopes(polar: NDArray) -> NDArray:
        cos, sin = np.cos(polar[:, 1]), np.sin(polar[:, 1])
        return np.stack([np.c_[cos, sin], polar[:, :1] * np.c_[-sin, cos]], axis=1)

    return kind(
        h_drift=[qopt.DenseOperator(offset * SPIN_Z.full())] * len(guess),
        h_ctrl=[qopt.DenseOperator(spin.full()) for spin in (SPIN_X, SPIN_Y)],
        tau=_lengths(job, guess),
        amplitude_function=qopt.CustomAmpFunc(to_iq, slopes),
        calculate_propagator_derivatives=True,
        exponential_method="Frechet",  # "spectral" fails a finite-difference test here
        **more,
    )


def _minimise(costs: list, job: pc.Job, guess: Slots, deadline: float) -> Slots:
    guess, miss = _grape(job, guess, deadline, PROMISING / 10)
    if miss > PROMISING or time.perf_counter() > deadline - 0.05:
        return guess
    optimiser = qopt.ScalarMinimizingOptimizer(
        qopt.Simulator([cost.solver for cost in costs], costs, record_performance_statistics=False),
        termination_cond={
            "min_gradient_norm": 1e-10,
            "min_cost_gain": 1e-11,
            "max_iterations": QOPT_STEPS,
            "max_wall_time": deadline - time.perf_counter(),
        },
        bounds=[(-1, 1) if on else (0, 0) for on in guess] + [(None, None)] * len(guess),
        save_intermediary_steps=False,
    )
    result = optimiser.run_optimization(np.c_[abs(guess), np.angle(guess)])
    amplitude, phase = result.final_parameters.T
    return amplitude * np.exp(1j * phase)


def _lengths(job: pc.Job, guess: Slots) -> NDArray:
    return 2 * math.pi * job.rabi_frequency * slot_samples(job, guess) / job.hardware.rate


def _offsets(job: pc.Job) -> NDArray:
    return np.array([-1, 0, 1]) * job.detuning / job.rabi_frequency


def _spectrum(job: pc.Job, frequency: NDArray) -> NDArray:
    """The one-sided density of the spin's angular frequency, in the units of this file."""
    omega = 2 * math.pi * job.rabi_frequency
    return job.noise.spectrum(frequency * omega) * omega / job.rabi_frequency**2


def _unitary(job: pc.Job) -> qutip.Qobj:
    x, y, z = job.target.axis
    return (-1j * job.target.angle * (x * SPIN_X + y * SPIN_Y + z * SPIN_Z)).expm()
