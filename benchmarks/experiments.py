"""Time and memory of simulating whole experiments, and one echo beside EasySpin's `spidyan`.

    python -m benchmarks.experiments [examples] [scaling] [spidyan]

The examples are timed as commands, each in a new process, after one run that compiles the kernels.
The rest is processor time within this process.
"""

import json
import os
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

import pulsecraft as pc

EXAMPLES = Path(__file__).parents[1] / "examples" / "experiments"
TARGETS = {"hahn-decay": 3, "deer": 20, "xy8-sweep": 20}  # seconds


def timed(work: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    start = time.process_time()
    return work(*arguments), time.process_time() - start


def example(name: str) -> pc.Experiment:
    return pc.load_experiment(EXAMPLES / f"{name}.toml")


def command(name: str) -> tuple[int, float, float, float]:
    """The points, the wall and the processor time in seconds, and the peak memory in MB."""
    words = [sys.executable, "-m", "pulsecraft", "simulate", f"{EXAMPLES / name}.toml", "--json"]
    start = time.perf_counter()
    with subprocess.Popen(words, stdout=subprocess.PIPE) as process:
        assert process.stdout
        points = len(json.load(process.stdout)["signal"])
        usage = os.wait4(process.pid, 0)[2]
    megabytes = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    return points, time.perf_counter() - start, usage.ru_utime + usage.ru_stime, megabytes


def examples() -> None:
    print("| Experiment | Points | Wall | Processor | Target | Memory |\n|-|-|-|-|-|-|")
    for name, target in TARGETS.items():
        pc.simulate(with_points(example(name), 1))
        points, wall, processor, memory = command(name)
        times = f"{wall:.1f} s | {processor:.1f} s | {target} s"
        print(f"| {name} | {points} | {times} | {memory:.0f} MB |", flush=True)


def with_points(experiment: pc.Experiment, points: int) -> pc.Experiment:
    """The sweep cut short, or carried on with the same step."""
    delays = {
        name: delay.replace(points=points) if isinstance(delay, pc.Sweep) else delay
        for name, delay in experiment.delays.items()
    }
    return experiment.replace(delays=delays)


def with_repeats(experiment: pc.Experiment, repeat: int) -> pc.Experiment:
    first, block, last = experiment.sequence
    return experiment.replace(sequence=[first, block.replace(repeat=repeat), last])


def scaling() -> None:
    hahn, deer, xy8 = map(example, TARGETS)
    one_spin = xy8.replace(lines=(), detuning=0)
    finer = pc.Sweep(start="500 ns", step=1 / xy8.hardware.rate, points=600)
    train = pc.Repeat(repeat=10, sequence=["500 ns", "refocus", "500 ns"])
    cpmg = hahn.replace(sequence=["excite", train, "detect"], delays={}, noise=None)
    print("| Ten times the | Before | After | Ratio |\n|-|-|-|-|")
    for name, small, large in (
        ("points of hahn-decay", hahn, with_points(hahn, 1000)),
        ("points of deer", with_points(deer, 24), deer),
        ("points of xy8-sweep, one sample apart", xy8, xy8.replace(delays={"half": finer})),
        ("points of xy8-sweep, to 4 times the length", xy8, with_points(xy8, 600)),
        ("repeats of xy8-sweep", xy8, with_repeats(xy8, 640)),
        ("repeats of xy8-sweep, one spin", one_spin, with_repeats(one_spin, 640)),
        ("repeats of CPMG on the nitroxide, with no decay", cpmg, with_repeats(cpmg, 100)),
    ):
        pc.simulate(with_points(small, 1))
        before, after = (timed(pc.simulate, each)[1] for each in (small, large))
        print(f"| {name} | {before:.2f} s | {after:.2f} s | {after / before:.1f} |", flush=True)


def spidyan(count: int = 40, step: float = 2e-11) -> None:
    """A Hahn echo of an even line of ±20 MHz. spidyan takes `count` Gauss nodes of it.

    Its phase is off in proportion to its time `step`: by 0.03 rad at 20 ps.
    """
    from tests.experiment.spidyan import spidyan_signal

    cycle = {"phase_cycle": [0, np.pi], "receiver": [0, np.pi]}
    echo = pc.Experiment(
        rabi_frequency="25 MHz",
        hardware=pc.profile("generic", sample_rate="1 GS/s", dac_bits=14),
        sequence=["excite", "200 ns", "refocus", "206 ns", "detect"],
        pulses={"excite": {"duration": "10 ns", **cycle}, "refocus": {"duration": "20 ns"}},
        detuning="20 MHz",
    )
    nodes, weights = np.polynomial.legendre.leggauss(count)
    pc.simulate(echo), spidyan_signal(echo, 0, step)  # so that neither is timed while it loads
    ours = timed(lambda: pc.simulate(echo).signal[0])
    theirs = timed(lambda: weights / 2 @ [spidyan_signal(echo, 2e7 * x, step) for x in nodes])
    print("| Program | Signal | Magnitude | Time |\n|-|-|-|-|")
    for name, (signal, seconds) in (("pulsecraft", ours), ("spidyan", theirs)):
        print(f"| {name} | {signal:.4f} | {abs(signal):.4f} | {seconds:.3g} s |")


if __name__ == "__main__":
    PARTS = {part.__name__: part for part in (examples, scaling, spidyan)}
    for wanted in sys.argv[1:] or PARTS:
        PARTS[wanted]()
        print()
