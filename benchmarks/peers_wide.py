"""pulsecraft beside ctrl-freeq, on the BEBOP and BIBOP jobs.

    python benchmarks/peers_wide.py [--seconds 60]          (needs the `bench-wide` extra)

Times are processor time on one thread, without imports, compiling or the final scoring.
`pulsecraft.check` scores every waveform over the whole range, on the DAC's codes.

ctrl-freeq maximises the mean fidelity, so pulsecraft runs for the mean as well as for the worst
error. ctrl-freeq gets the job's duration, samples, Rabi frequency and ranges, and this set-up:

- Spins. It would draw random offsets and normally distributed drives. It is given an even grid of
  3 offsets to each 1 / duration instead, times 5 drives that average the job's range evenly.
- Waveform. It varies the phase and one overall amplitude (`polar_phase`), which starts at the
  bound. Its envelopes all fall to zero at the ends, so it is given a flat one.
- Basis. The phase has 40 Chebyshev polynomials for BEBOP. For BIBOP it has as many orthonormal
  functions as samples, which frees every sample as `PiecewiseAPI` does, but in 64 bits.
- Bound. Its limit on the amplitude is a penalty, so samples beyond the bound are clipped to it.
- Search. L-BFGS runs from its own random phases until it converges, and restarts until the time is
  up. `check` picks the best start free of charge. "Found after" is when that start ended.

These choices gave the lowest mean error in short trials, of one to three starts each, against the
`cart` and `polar` modes, 16 to 60 polynomials, BFGS, smaller first phases and three other grids.
Its Newton, trust-region and Qiskit optimisers were not tried.

To check signs and units, the first result of each job is scored by both tools on the same spins.
"""

import os

# Before any library starts its threads.
os.environ |= dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"), "1")

import argparse
import itertools
import logging
import math
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import numpy as np
import torch
from ctrl_freeq.api import CtrlFreeQAPI
from ctrl_freeq.conditions.stopping_conds import OptimizationInterrupted
from ctrl_freeq.ctrlfreeq.ctrl_freeq import CtrlFreeQ
from numpy.typing import NDArray

import pulsecraft as pc

logging.getLogger("ctrlfreeq_rb").disabled = True  # it logs every step

Samples = NDArray[np.complex128]

JOBS = Path(__file__).parents[1] / "examples" / "published"
AXES = {(0, 0, 1): "Z", (0, 0, -1): "-Z", (1, 0, 0): "X"}
# Each job's basis for the phase, and its size.
BASES = {"bebop": ("cheb", 40), "bibop": ("random", 123)}
OFFSETS_PER_INVERSE_DURATION = 3
# Chebyshev's quadrature on -1 to 1: its weights are equal, as those of ctrl-freeq's mean are.
DRIVE_NODES = np.array([-0.832497, -0.374541, 0, 0.374541, 0.832497])


class Found(NamedTuple):
    score: pc.Score
    seconds: float


def set_up(job: pc.Job, start: int) -> CtrlFreeQAPI:
    """The job in ctrl-freeq's terms, with the first guess of one start."""
    duration, width = job.samples / job.hardware.rate, 2 * job.detuning
    count = math.ceil(OFFSETS_PER_INVERSE_DURATION * width * duration)
    basis, size = BASES[job.name]
    of_qubit = {
        "pulse_duration": duration,
        "point_in_pulse": job.samples,
        "Omega_R_max": job.rabi_frequency,
        "coverage": "broadband",
        "sw": width,
        "wf_mode": "polar_phase",
        "wf_type": basis,
        "n_para": size,
        "pulse_offset": 0.0,
        # Required, but replaced below or unused on a broad band.
        "amplitude_envelope": "gn",
        "amplitude_order": 1,
        "sigma_Omega_R_max": 0.0,
        "pulse_bandwidth": width,
        "profile_order": 1,
        "ratio_factor": 0.0,
    }
    np.random.seed(start)  # noqa: NPY002 (ctrl-freeq draws from the global generator)
    peer = CtrlFreeQAPI(
        {
            "qubits": ["q1"],
            "cpu_cores": 1,
            "parameters": {key: [value] for key, value in of_qubit.items()},
            "initial_states": [[AXES[job.target.initial]]],
            "target_states": {"Axis": [[AXES[job.target.final]]]},
            "optimization": {
                "space": "hilbert",
                "algorithm": "l-bfgs",
                "H0_snapshots": count,
                "Omega_R_snapshots": len(DRIVE_NODES),
                "max_iter": 10**6,
                "targ_fid": 1.0,
            },
        }
    )
    given = peer.parameters
    offsets = job.detuning * np.linspace(-1, 1, count)
    given.Omega_instances = 2 * np.pi * offsets[:, None]
    given.H0 = given.get_H0()
    given.Omega_R = np.outer(1 + job.amplitude_error * DRIVE_NODES, given.Omega_R_max)
    given.mat[0][0] = 1  # the envelope
    given.x0_con[0] = 1  # the amplitude
    return peer


def optimise(job: pc.Job, start: int, deadline: float) -> tuple[Samples, CtrlFreeQAPI]:
    """One start, until it converges or the processor's clock reaches `deadline`."""

    def stop_when_due(_: CtrlFreeQ, coefficients: torch.Tensor) -> None:
        if time.process_time() > deadline:
            raise OptimizationInterrupted("time is up", coefficients)

    peer = set_up(job, start)
    # It has no limit on time, and takes no callback.
    with mock.patch.object(CtrlFreeQ, "callback_function", stop_when_due):
        coefficients = peer.run_optimization().detach()
    spec = peer.waveform_spec()
    *_, i, q = spec.functions[0](coefficients, torch.as_tensor(spec.mat[0]))
    return (i + 1j * q).numpy().ravel(), peer


def scored(samples: Samples, job: pc.Job) -> pc.Score:
    score = pc.check(pc.Waveform(samples, job.hardware.rate), job)
    if score.violations:
        raise SystemExit(f"A waveform breaks the job's limits: {score.violations}")
    return score


def require_same_conventions(samples: Samples, peer: CtrlFreeQAPI, job: pc.Job) -> None:
    """Stop unless `check`, on the peer's own spins, finds the error that the peer claims."""
    given = peer.parameters
    drives = given.Omega_R.ravel() / (2 * np.pi)
    offsets = given.Omega_instances.ravel() / (2 * np.pi)
    # The peer's amplitude may pass the bound, so its excess goes into the Rabi frequency.
    peak = np.abs(samples).max()
    errors = [
        scored(
            samples / peak,
            job.replace(rabi_frequency=peak * drive, detuning=(offset, offset), amplitude_error=0),
        ).worst_error
        for drive, offset in itertools.product(drives, offsets)
    ]
    claimed, checked = 1 - given.final_fidelity, np.mean(errors)
    print(f"On its own spins ctrl-freeq claims {claimed:.4e}, and `check` finds {checked:.4e}.\n")
    if not math.isclose(claimed, checked, rel_tol=0.01):
        raise SystemExit("They differ, so a sign or a unit in the set-up is wrong.")


def theirs(job: pc.Job, seconds: float) -> Iterator[Found]:
    optimise(job, 0, deadline=0)  # warm
    spent = 0.0
    for start in itertools.count():
        began = time.process_time()
        samples, peer = optimise(job, start, began + seconds - spent)
        spent += time.process_time() - began
        if start == 0:
            require_same_conventions(samples, peer, job)
        yield Found(scored(samples / np.maximum(np.abs(samples), 1), job), spent)
        if spent >= seconds:
            return


def ours(job: pc.Job) -> Found:
    began = time.process_time()
    design = pc.design(job, workers=1)
    seconds = time.process_time() - began
    return Found(scored(design.waveform.samples, job), seconds)


def print_row(tool: str, starts: int | str, found: Found, ran_for: float) -> None:
    print(
        f"| {tool} | {starts} | {found.score.worst_error:.2e} | {found.score.mean_error:.2e} "
        f"| {found.seconds:.1f} s | {ran_for:.1f} s |",
        flush=True,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument(
        "--seconds", type=float, default=60, help="ctrl-freeq's processor time for each job"
    )
    seconds = parser.parse_args().seconds
    jobs = [pc.load_job(JOBS / f"{name}.toml").replace(name=name) for name in BASES]
    for measure in ("worst", "mean"):
        ours(jobs[0].replace(minimize=measure, starts=1))  # compiles
    for job in jobs:
        print(f"\n{job.name}.toml\n")
        tries = list(theirs(job, seconds))
        print("| Tool | Starts | Worst error | Mean error | Found after | Ran for |")
        print("|-|-|-|-|-|-|")
        bests = {
            "worst": min(tries, key=lambda found: found.score.worst_error),
            "mean": min(tries, key=lambda found: found.score.mean_error),
        }
        for measure, best in bests.items():
            tool = f"ctrl-freeq, start with the lowest {measure}"
            print_row(tool, len(tries), best, tries[-1].seconds)
        for measure in ("worst", "mean"):
            for starts in (1, None):
                found = ours(job.replace(minimize=measure, starts=starts))
                tool = f"pulsecraft, minimising the {measure}"
                print_row(tool, starts or "default", found, found.seconds)


if __name__ == "__main__":
    main()
