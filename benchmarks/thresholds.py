"""Whether the thresholds of long sequences hold on jobs other than the examples.

    python benchmarks/thresholds.py [blocks] [switch] [--starts N]

`blocks` varies the pulses in a repeated block. `switch` designs sequences near the count at which
the search turns to blocks, both whole and in blocks. Each cell is the worst error, and then the
processor time, on one core. None of the jobs has the examples' noise, drive or duty cycle.
"""

import argparse
import logging
import time
from unittest.mock import patch

import pulsecraft as pc
from pulsecraft.optimize import settings

HARDWARE = pc.profile("generic", sample_rate="2.4 GS/s", dac_bits=16)
PINK = pc.power_law_noise(1, ["10 kHz", "1 MHz"], rms="40 kHz", states=3)
# Each job for a given count of pulses.
JOBS = {
    "Memory, telegraph noise, 25 MHz, duty 0.3": lambda pulses: {
        "rabi_frequency": "25 MHz",
        "target": "I",
        "noise": pc.telegraph_noise("50 kHz", rate=3e5),
        "duration": pulses * 60e-9,
        "duty_cycle": 0.3,
        "detuning": "200 kHz",
    },
    "X90, 1/f noise, 40 MHz, duty 0.8": lambda pulses: {
        "rabi_frequency": "40 MHz",
        "target": "X90",
        "noise": PINK,
        "duration": pulses * 10e-9,
        "duty_cycle": 0.8,
        "detuning": "500 kHz",
    },
}


def cell(job: pc.Job, **thresholds: int) -> str:
    with patch.multiple(settings, **thresholds):
        begun = time.process_time()
        error = pc.design(job, workers=1).worst_error
    return f"{error:.3e}, {time.process_time() - begun:.0f} s"


def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("tables", nargs="*", default=["blocks", "switch"])
    parser.add_argument("--starts", type=int, default=2)
    options = parser.parse_args()
    logging.getLogger("pulsecraft").setLevel(logging.ERROR)

    def job(name: str, pulses: int) -> pc.Job:
        fields = JOBS[name](pulses)
        return pc.Job(hardware=HARDWARE, pulses=pulses, starts=options.starts, **fields)

    if "blocks" in options.tables:
        print("| Job, 480 pulses | Blocks of 15 | 30 | 60 |\n|-|-|-|-|")
        for name in JOBS:
            cells = (cell(job(name, 480), PULSES_IN_A_BLOCK=count) for count in (15, 30, 60))
            print("|", name, "|", " | ".join(cells), "|", flush=True)
    if "switch" in options.tables:
        print("\n| Job | Pulses | Whole | In blocks |\n|-|-|-|-|")
        for name in JOBS:
            for pulses in (48, 96):
                cells = (cell(job(name, pulses), MOST_PULSES_SEARCHED_WHOLE=n) for n in (999, 32))
                print("|", name, "|", pulses, "|", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
