"""pulsecraft beside qutip-qtrl, qopt and Open Controls, on the Hadamard and memory jobs.

    python benchmarks/peers.py [--effort 1.0]          (needs the `bench` extra)

Everything runs on one core, and `pulsecraft.check` scores every waveform: the worst state over the
whole range of offsets, on the DAC's codes. Imports and compiling are not timed.

Each optimiser restarts until its time is up (`SECONDS` × effort), and `check` picks its best start
free of charge. It runs twice: within the job's limits, and driving all the time, which breaks the
duty cycle and the pulse count. Open Controls optimises nothing, so its time is that of building
and scoring its candidates. "Found after" is when a peer had its best waveform.

pulsecraft designs with 1, 4 and 16 starts and with its default, each a whole run of its own, and
with 1 under the same lifted limits as the peers. Its time to match a peer is that of its
quickest run, under the same limits, that ended no worse.
`peers_optimisers.py` and `peers_sequences.py` describe each peer's set-up.
"""

import os

# Before any library starts its threads.
os.environ |= dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"), "1")

import argparse
import itertools
import math
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import peers_optimisers as optimisers
from peers_sequences import sequences

import pulsecraft as pc

EXAMPLES = Path(__file__).parents[1] / "examples"
SECONDS = {"hadamard": 10, "memory": 20}
OPTIMISERS = {
    "qutip-qtrl": optimisers.qtrl,
    "qopt, filter function": optimisers.qopt_filter_function,
    "qopt, Monte Carlo": optimisers.qopt_monte_carlo,
}


class Found(NamedTuple):
    name: str
    score: pc.Score
    seconds: float


def ours(job: pc.Job, within_limits: bool) -> Iterator[Found]:
    slots = round(job.pulses / job.duty_cycle)
    given = job if within_limits else job.replace(duty_cycle=1, pulses=slots)
    for starts in (1, 4, 16, None) if within_limits else (1,):
        began = time.perf_counter()
        design = pc.design(given.replace(starts=starts), workers=1)
        seconds = time.perf_counter() - began
        name = f"pulsecraft, starts = {starts or 'default'}"
        yield Found(name, pc.check(design.waveform, job), seconds)


def optimised(name: str, job: pc.Job, within_limits: bool, seconds: float) -> Iterator[Found]:
    optimise, spent = OPTIMISERS[name], 0.0
    optimise(job, optimisers.first_guess(job, 0, within_limits), time.perf_counter() + 0.5)  # warm
    for start in itertools.count():
        guess, began = optimisers.first_guess(job, start, within_limits), time.perf_counter()
        slots = optimise(job, guess, began + seconds - spent)
        spent += time.perf_counter() - began
        waveform = pc.Waveform(
            np.repeat(slots, optimisers.slot_samples(job, slots)), job.hardware.rate
        )
        yield Found(name, pc.check(waveform, job), spent)
        if spent > 0.98 * seconds:
            return


def standard(job: pc.Job) -> Iterator[Found]:
    began = time.perf_counter()
    for name, samples in sequences(job):
        score = pc.check(pc.Waveform(samples, job.hardware.rate), job)
        yield Found(f"Open Controls, {name}", score, time.perf_counter() - began)


def print_best(tries: list[Found], rivals: list[Found]) -> None:
    best = min(tries, key=lambda found: found.score.worst_error)
    error = best.score.worst_error
    broken = ", ".join(sorted({fault.kind for fault in best.score.violations})) or "none"
    matched = min((r.seconds for r in rivals if r.score.worst_error <= error), default=math.inf)
    match = "" if not rivals else f"{matched:.1f} s" if matched < math.inf else "not matched"
    print(
        f"| {best.name} | {broken} | {error:.3e} | {best.seconds:.1f} s "
        f"| {tries[-1].seconds:.1f} s | {match} |",
        flush=True,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--effort", type=float, default=1.0, help="scales each optimiser's time")
    effort = parser.parse_args().effort
    pc.design(pc.load_job(EXAMPLES / "hadamard.toml").replace(starts=1), workers=1)  # compiles
    for name, seconds in SECONDS.items():
        job = pc.load_job(EXAMPLES / f"{name}.toml")
        print(f"\n{name}.toml\n")
        print("| Tool | Limits broken | Worst error | Found after | Ran for | Our time to match |")
        print("|-|-|-|-|-|-|")
        candidates = list(standard(job))
        for within_limits in (True, False):
            designs = list(ours(job, within_limits))
            for design in designs:
                print_best([design], [])
            for peer in OPTIMISERS:
                print_best(list(optimised(peer, job, within_limits, seconds * effort)), designs)
            print_best(
                [c for c in candidates if within_limits != bool(c.score.violations)], designs
            )


if __name__ == "__main__":
    main()
