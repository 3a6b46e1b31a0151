"""How often the cross-check fails a true claim or passes one that is off by 30%, and its cost.

    python -m benchmarks.cross_check [SEEDS]

Each case of the test suite is estimated once for each seed, and the estimate judged against the
exact error times 1, 0.7, 1/1.3 and 1.3. Drawing stops as early as the rules allow, as it does for
a long design. A short one gets more trajectories, which only widens the margins.
"""

import logging
import sys
import time
from unittest.mock import patch

import numpy as np

import pulsecraft as pc
from pulsecraft.base.errors import log
from pulsecraft.validate import estimate
from pulsecraft.validate.claim import claim_for
from pulsecraft.validate.cross_check import judge
from pulsecraft.validate.replay import replay_of
from tests.validate.cases import CASES, LINE, PAPER, PEAK_CASES, RABI, XY8, design_of

WRONG = (0.7, 1 / 1.3, 1.3)


def verdicts(seeds: int) -> None:
    print("| Noise | Error | Trajectories | Bias | Scatter / SE | True failed | Wrong passed |")
    print("|-|-|-|-|-|-|-|")
    for name, build in (CASES | PEAK_CASES).items():
        design = build()
        truth, replay = design.average_error, replay_of(claim_for(design))
        with patch.multiple(estimate, _FIRST_BATCH_WORK=0, _FINE_WORK=0):
            runs = [estimate.estimate_error(replay, np.random.default_rng(s)) for s in range(seeds)]
        failed = sum(not judge(truth, run, replay.rounding).agrees for run in runs)
        passed = sum(judge(truth * k, run, replay.rounding).agrees for run in runs for k in WRONG)
        means, spreads, counts = np.array(runs)[:, :3].T
        print(
            f"| {name} | {truth:.1e} | {np.median(counts):.0f} | {means.mean() / truth - 1:+.1%} "
            f"| {means.std() / spreads.mean():.2f} | {failed} of {seeds} "
            f"| {passed} of {seeds * len(WRONG)} |",
            flush=True,
        )


def donor_memory(duration: float, pulses: int, peaks: list[pc.Peak]) -> pc.Design:
    """XY16 on the shipped spectrometer, in 1/f noise with an echo T2 of 1 ms."""
    noise = pc.power_law_noise(1, ["40 kHz", "4 MHz"], t2="1 ms", sequence="echo").with_peaks(peaks)
    hardware = pc.profile("x-band-esr")
    job = pc.Job(rabi_frequency=RABI, target="I", duration=duration, noise=noise, hardware=hardware)
    waveform = hardware.sample(pc.decoupling("XY16", duration, pulses, rabi_frequency=RABI))
    return pc.Design(job, waveform, pc.check(waveform, job))


def costs() -> None:
    print("| Waveform | Peaks | Verdict | Standard error | Processor time |\n|-|-|-|-|-|")
    for peaks in ([], [LINE]):
        designs = {
            "XY8, 0.8 µs": design_of(XY8, PAPER.with_peaks(peaks)),
            "32 pulses in 100 µs": donor_memory(1e-4, 32, peaks),
            "304 pulses in 1 ms": donor_memory(1e-3, 304, peaks),
        }
        for name, design in designs.items():
            start = time.process_time()
            result = pc.cross_check(design)
            print(
                f"| {name} | {len(peaks)} | {result.verdict} "
                f"| {result.standard_error / result.qutip_error:.1%} "
                f"| {time.process_time() - start:.1f} s |",
                flush=True,
            )


def main(seeds: int = 100) -> None:
    log.setLevel(logging.ERROR)
    costs()
    print()
    verdicts(seeds)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
