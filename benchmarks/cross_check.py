"""How often the cross-check fails a true claim, or passes one that is off by 30%.

    python -m benchmarks.cross_check [SEEDS]

Each case of the test suite is estimated once for each seed, and the estimate judged against the
exact error times 1, 0.7, 1/1.3 and 1.3. Drawing stops as early as the rules allow, as it does for
a long design. A short one gets up to 16,384 trajectories, which only widens the margins.
"""

import logging
import sys
from unittest.mock import patch

import numpy as np

from pulsecraft.base.errors import log
from pulsecraft.validate import estimate
from pulsecraft.validate.cross_check import judge
from pulsecraft.validate.replay import Replay
from tests.validate.cases import CASES

WRONG = (0.7, 1 / 1.3, 1.3)


def main(seeds: int = 1000) -> None:
    log.setLevel(logging.ERROR)
    print("| Noise | Error | Trajectories | Bias | Scatter / SE | True failed | Wrong passed |")
    print("|-|-|-|-|-|-|-|")
    for name, build in CASES.items():
        design = build()
        truth, replay = design.average_error, Replay(design)
        with patch.object(estimate, "_SLIGHT_WORK", 0):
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


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
