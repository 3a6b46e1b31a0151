"""Pulses designed together: the whole `compile` command on the matched echo.

    python benchmarks/together.py [--seeds N]

Each seed runs twice, with two workers; the second run finds the stored pulses. Needs Linux or
macOS.
"""

import argparse
import json
import os
import tempfile

from design import EXAMPLES, command, heading, row


def measure(seed: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        os.environ["PULSECRAFT_CACHE"] = folder
        file = EXAMPLES / "experiments" / "matched-echo.toml"
        words = "compile", file, "-o", folder, "--json", "--workers", 2, "--seed", seed
        (seconds, megabytes, output), (again, _, _) = command(*words), command(*words)
    design = json.loads(output)["design"]
    signals = (f"{design[key]:.4f}" for key in ("signal", "rectangular_signal"))
    row(str(seed), *signals, f"{seconds:.1f} s", f"{again:.1f} s", f"{megabytes:.0f} MB")


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("--seeds", type=int, default=5)
    options = parser.parse_args()
    heading("Seed", "Signal", "Rectangular", "Time", "Second run", "Memory")
    for chosen in range(options.seeds):
        measure(chosen)
