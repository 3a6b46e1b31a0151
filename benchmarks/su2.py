"""One value and gradient without noise, on one core: the SU(2) kernel beside JAX.

    python benchmarks/su2.py          (needs the `bench` extra)

The problem is BEBOP's: 100 offsets × 5 drive errors, and 675 steps of a seeded random pulse. The
value is the mean error of +z to +x, and the gradient is in every step's i and q. JAX multiplies
closed-form SU(2) matrices under `jax.lax.scan`, `value_and_grad` and `jit`. Both work in 64 bits
and must agree. Compiling is not timed, and each time is the least of several rounds.

The second table is one whole step of the search, for ten times the samples and ten times the spins.
"""

import os

# Before any library starts its threads.
os.environ |= dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
os.environ["XLA_FLAGS"] = "--xla_cpu_multi_thread_eigen=false"
if hasattr(os, "sched_setaffinity"):
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})

import time
import timeit
import tracemalloc
from collections.abc import Callable
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np

import pulsecraft as pc
from pulsecraft.dynamics.gradients import Targets
from pulsecraft.dynamics.kernels import kernel_for
from pulsecraft.optimize import settings
from pulsecraft.optimize.local.lbfgs import LBFGS
from pulsecraft.optimize.shapes.samples.descent import SampleModel
from pulsecraft.optimize.shapes.samples.pieces import Pieces

jax.config.update("jax_enable_x64", True)

JOB = pc.load_job(Path(__file__).parents[1] / "examples" / "published" / "bebop.toml")
STEPS, STEP = 675, JOB.duration / 675
RNG = np.random.default_rng(0)


def spins(offsets: int) -> np.ndarray:
    """Rows of (offset, drive error, weight)."""
    axes = np.linspace(-1, 1, offsets) * JOB.detuning, np.linspace(-1, 1, 5) * JOB.amplitude_error
    return np.stack(np.meshgrid(*axes, 1.0), axis=-1).reshape(-1, 3)


OFFSETS, DRIVES, _ = spins(100).T
RABI = JOB.rabi_frequency * (1 + DRIVES)


def with_jax(pairs: jax.Array) -> jax.Array:
    def step(state: tuple, pair: jax.Array) -> tuple:
        x, y, z = (np.pi * STEP * part for part in (RABI * pair[0], RABI * pair[1], OFFSETS))
        half = jnp.sqrt(x * x + y * y + z * z)
        sinc = jnp.sin(half) / half
        a, b = jnp.cos(half) - 1j * z * sinc, (y - 1j * x) * sinc
        up, down = state
        return (a * up - b.conj() * down, b * up + a.conj() * down), None

    start = jnp.ones(len(RABI), complex), jnp.zeros(len(RABI), complex)
    (up, down), _ = jax.lax.scan(step, start, pairs)
    return jnp.mean(0.5 - (up.conj() * down).real)


def least_time(call: Callable[[], object], number: int) -> float:
    call()
    return min(timeit.repeat(call, timer=time.process_time, number=number, repeat=9)) / number


def beside_jax() -> None:
    drive = RNG.uniform(0.5, 1, STEPS) * np.exp(1j * np.cumsum(0.3 * RNG.normal(size=STEPS)))
    targets = Targets((JOB.target,), np.zeros(len(RABI), int))
    kernel = kernel_for(JOB.noise, OFFSETS, RABI)
    evolution = kernel.error_gradient(targets, np.full(STEPS, STEP), tolerance=1e-16)
    weights = np.full(len(RABI), 1 / len(RABI))
    compiled, pairs = jax.jit(jax.value_and_grad(with_jax)), drive.view(float).reshape(-1, 2)

    def ours() -> tuple:
        return evolution.errors(drive).mean(), evolution.gradient(weights)

    def theirs() -> tuple:
        return jax.block_until_ready(compiled(pairs))

    (value, gradient), (expected, by_pair) = ours(), theirs()
    miss = abs(gradient.view(float) - np.ravel(by_pair)).max() / abs(gradient).max()
    assert abs(value - expected) < 1e-12 and miss < 1e-10
    own, peer = least_time(ours, 20), least_time(theirs, 1)
    print("| Way | Time | Times the kernel's | Largest relative miss in the gradient |\n|-|-|-|-|")
    print(f"| pulsecraft | {own * 1e3:.2f} ms | 1 | |")
    print(f"| JAX | {peer * 1e3:.0f} ms | {peer / own:.0f} | {miss:.0e} |")


def growth(samples: int, offsets: int) -> None:
    tracemalloc.start()
    model = SampleModel(JOB, Pieces(samples, ((0, samples),), 1), settings.FINAL_DETAIL)
    objective, x, calls = model.objective(spins(offsets)), RNG.normal(size=2 * samples), []

    def descend() -> None:
        calls.clear()
        LBFGS(x, settings.LBFGS_MEMORY).run(lambda y: calls.append(0) or objective(y), 25, 0, 25)

    descend()
    megabytes = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    seconds = least_time(descend, 1) / len(calls)
    print(f"| {samples} | {5 * offsets} | {seconds * 1e3:.2f} ms | {megabytes:.1f} MB |")


if __name__ == "__main__":
    beside_jax()
    brief = SampleModel(JOB, Pieces(1, ((0, 1),), 1), settings.FINAL_DETAIL)
    LBFGS(np.ones(2), 2).run(brief.on_grid, 2, 0, 2)  # loads the compiled code
    print("\n| Samples | Spins | Time of a step | Memory |\n|-|-|-|-|")
    for size in ((500, 20), (5000, 20), (500, 200)):
        growth(*size)
