"""One value and gradient of the memory job on one core: the kernel, JAX and finite differences.

    python benchmarks/kernel.py          (needs the `bench` extra)

The drive is 30 seeded random pulses and 31 gaps, at the job's length and duty cycle. The value is
the average error, averaged over 8 offsets. The gradient is in every amplitude, phase and length:
121 numbers. All three ways work in 64 bits and must agree. Compiling is not timed, and each time
is the least of several rounds, so that other load on the machine matters little.

- The kernel's time includes building its table and contracting its Jacobian, in NumPy.
- JAX is `jit(value_and_grad)` over `jax.scipy.linalg.expm`, with no more squarings than the job
  needs. It is laid out in three ways, and the fastest counts.
- Finite differences are one-sided, over `scipy.linalg.expm`.

Last, it compiles the kernel afresh and looks for packed fused multiply-adds in its loops.
"""

import os

# Before any library starts its threads.
os.environ |= dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
os.environ["XLA_FLAGS"] = "--xla_cpu_multi_thread_eigen=false"
if hasattr(os, "sched_setaffinity"):
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})

import math
import re
import timeit
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numba
import numpy as np
from numpy.typing import NDArray
from scipy.linalg import expm

import pulsecraft as pc
from pulsecraft.dynamics.kernels import kernel_for
from pulsecraft.dynamics.markov.sweep import sweep

jax.config.update("jax_enable_x64", True)

Array = NDArray[np.float64]
ValueAndGradient = Callable[[Array], tuple[Any, Any]]

JOB = pc.load_job(Path(__file__).parents[1] / "examples" / "memory.toml")
PULSES, STATES = JOB.pulses, JOB.noise.states
OFFSETS = np.linspace(-JOB.detuning, JOB.detuning, 8)
OMEGA = 2 * math.pi * JOB.rabi_frequency  # lengths are in units of 1 / OMEGA

TURN_X, TURN_Y, TURN_Z = (np.cross(np.eye(3), axis) for axis in np.eye(3))
DRIVE_X, DRIVE_Y = (np.kron(np.eye(STATES), turn) for turn in (TURN_X, TURN_Y))
DRIFTS = np.array(
    [
        np.kron(np.diag(JOB.noise.levels + offset), TURN_Z) / JOB.rabi_frequency
        + np.kron(JOB.noise.rate_matrix, np.eye(3)) / OMEGA
        for offset in OFFSETS
    ]
)
EVERY_LEVEL = np.tile(np.eye(3), (STATES, 1))


def random_drive() -> Array:
    """The amplitudes, then the phases, then the lengths of gaps and pulses in turn."""
    rng = np.random.default_rng(0)
    lengths = rng.uniform(0.5, 1.5, 2 * PULSES + 1)
    for part, share in ((lengths[1::2], JOB.duty_cycle), (lengths[::2], 1 - JOB.duty_cycle)):
        part *= share * JOB.duration * OMEGA / part.sum()
    return np.concatenate([rng.uniform(0.7, 1, PULSES), rng.uniform(-3, 3, PULSES), lengths])


def by_kernel() -> ValueAndGradient:
    kernel = kernel_for(JOB.noise, OFFSETS, JOB.rabi_frequency)
    weights = np.tile(np.pad(-JOB.target.rotation / 6, ((0, 0), (0, 1))).ravel(), len(OFFSETS))
    weights /= len(OFFSETS)
    table = np.zeros((4, 2 * PULSES + 1))
    table[3, 1::2] = 1
    # Where each variable is, in the table and among the derivatives.
    cells = np.arange(table.size).reshape(table.shape)
    places = np.concatenate([cells[0, 1::2], cells[1, 1::2], cells[2]])
    units = np.where(places < cells[2, 0], 1, 1 / OMEGA)

    def evaluate(x: Array) -> tuple[float, Array]:
        table.put(places, x * units)
        maps, slopes = kernel.differentiate(table)
        gradient = slopes.reshape(-1, weights.size).dot(weights).take(places) * units
        gradient[PULSES : 2 * PULSES] *= x[:PULSES]
        return 0.5 + weights.dot(maps.ravel()), gradient

    return evaluate


def exponents(x: Any, xp: Any) -> Any:
    """Generator × length, with the axes (segment, offset, row, column), in NumPy or JAX."""
    amplitude, phase, length = x[:PULSES], x[PULSES : 2 * PULSES], x[2 * PULSES :]
    spread = np.eye(2 * PULSES + 1)[:, 1::2]
    i, q = (spread @ (amplitude * part(phase)) for part in (xp.cos, xp.sin))
    drives = i[:, None, None] * DRIVE_X + q[:, None, None] * DRIVE_Y
    return (drives[:, None] + DRIFTS) * length[:, None, None, None]


def mean_error(states: Any) -> Any:
    overlap = (EVERY_LEVEL.T @ states * JOB.target.rotation).sum()
    return 0.5 - overlap / (6 * STATES * len(OFFSETS))


def by_jax(layout: str, squarings: int) -> ValueAndGradient:
    def single(exponent: Any) -> Any:
        return jax.scipy.linalg.expm(exponent, max_squarings=squarings)

    def error(x: Any) -> Any:
        steps = exponents(x, jnp)
        if layout == "all at once":
            steps = jax.vmap(jax.vmap(single))(steps)
        elif layout == "a segment at a time":
            steps = jax.lax.map(jax.vmap(single), steps)
        else:
            steps = jax.lax.map(lambda offsets: jax.lax.map(single, offsets), steps)
        start = jnp.tile(EVERY_LEVEL, (len(OFFSETS), 1, 1))
        return mean_error(jax.lax.scan(lambda held, step: (step @ held, None), start, steps)[0])

    compiled = jax.jit(jax.value_and_grad(error))
    return lambda x: jax.block_until_ready(compiled(x))


def by_differences(x: Array, step: float = 1e-7) -> tuple[float, Array]:
    def error(at: Array) -> float:
        states = EVERY_LEVEL
        for propagators in expm(exponents(at, np)):
            states = propagators @ states
        return mean_error(states)

    value = error(x)
    return value, np.array([error(x + nudge) - value for nudge in step * np.eye(len(x))]) / step


def least_time(function: ValueAndGradient, x: Array) -> float:
    once = timeit.timeit(lambda: function(x), number=1)
    calls, rounds = max(round(0.005 / once), 1), min(max(round(2 / once), 2), 200)
    return min(timeit.repeat(lambda: function(x), number=calls, repeat=rounds)) / calls


def fused_multiply_adds() -> str:
    """What the kernel's loops hold. Code loaded from numba's cache cannot be inspected."""
    fresh = numba.jit(**sweep.targetoptions)(sweep.py_func)
    fresh.compile(sweep.signatures[0])
    assembly = fresh.inspect_asm(fresh.signatures[0])
    # The Taylor series of a pulse is where the time goes.
    series = re.search(r"^\w*advance_few\w*:.*?^\.?Lfunc_end", assembly, re.M | re.S)
    assert series, "the series is no longer a function of its own: name the hot one here"
    loops = re.findall(r"(?=^(\.?LBB\w+):(.*?)\s\1$)", series[0], re.M | re.S)
    body = max((text for _, text in loops), key=len)
    packed = re.findall(r"vfn?m(?:add|sub)\d+pd\s.*%([yz]mm)|fml[as].*\.(2d)", body)
    scalar = re.findall(r"vfn?m(?:add|sub)\d+sd\s|\sfn?m(?:add|sub)\s+d", body)
    assert len(packed) > 10 * len(scalar), f"{len(packed)} packed, {len(scalar)} scalar"
    registers = "/".join(sorted({x86 or arm for x86, arm in packed}))
    return f"The series loop holds {len(packed)} packed FMAs ({registers}), {len(scalar)} scalar."


def main() -> None:
    x, kernel = random_drive(), by_kernel()
    value, gradient = kernel(x)
    # JAX's Padé approximant of order 13 holds up to this norm; past it, it scales and squares.
    squarings = max(math.ceil(math.log2(abs(exponents(x, np)).sum(axis=-2).max() / 5.37)), 0)
    layouts = ("all at once", "a segment at a time", "a matrix at a time")
    ways = {"pulsecraft's kernel": (kernel, 0.0)}
    ways |= {f"JAX, {layout}": (by_jax(layout, squarings), 1e-9) for layout in layouts}
    ways["Finite differences of scipy's expm"] = by_differences, 1e-5
    print("| Way | Time | Times the kernel's | Largest miss in the gradient |\n|-|-|-|-|")
    times = {}
    for name, (function, tolerance) in ways.items():
        its_value, its_gradient = function(x)
        miss = float(abs(its_gradient - gradient).max() / abs(gradient).max())
        assert abs(its_value - value) < 1e-11 and miss <= tolerance, (name, its_value, value, miss)
        times[name] = least_time(function, x)
        ratio = times[name] / times["pulsecraft's kernel"]
        print(f"| {name} | {1e3 * times[name]:.4g} ms | {ratio:.0f} | {miss:.0e} |", flush=True)
    gain = min(times[f"JAX, {layout}"] for layout in layouts) / times["pulsecraft's kernel"]
    print(f"\nThe kernel is {gain:.0f} times as fast as JAX at its best.")
    print(fused_multiply_adds())


if __name__ == "__main__":
    main()
