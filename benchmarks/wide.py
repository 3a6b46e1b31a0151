"""Wide lines: the whole `design` command on the ESR jobs and the published problems.

    python benchmarks/wide.py [NAME ...] [--seeds N]

Each job runs once as a command, with two workers and its own seed. The other seeds run in this
process. The error is the one that the job minimises. Needs Linux or macOS.
"""

import argparse
import json
import logging
import tempfile

from design import EXAMPLES, command, heading, row

import pulsecraft as pc

PATHS = {
    path.stem: path
    for folder in ("esr", "published")
    for path in sorted((EXAMPLES / folder).glob("*.toml"))
}


def measure(name: str, seeds: int) -> None:
    job = pc.load_job(PATHS[name])
    key = "mean_error" if job.ensemble.minimises_mean else "worst_error"
    with tempfile.TemporaryDirectory() as folder:
        words = "design", PATHS[name], "-o", folder, "--json", "--workers", 2
        seconds, megabytes, output = command(*words)
    record = json.loads(output)
    others = (job.replace(seed=job.seed + k) for k in range(1, seeds))
    errors = [record[key], *(getattr(pc.design(each, workers=2), key) for each in others)]
    standard = [f"{each[key]:.2e} ({each['name']})" for each in record["standard_sequences"]]
    row(
        f"`{name}`" + " (mean)" * job.ensemble.minimises_mean,
        f"{record[key]:.3e}",
        f"{max(errors) / min(errors) - 1:+.1%}" if seeds > 1 else "",
        standard[0] if standard else "",
        f"{seconds:.1f} s",
        f"{megabytes:.0f} MB",
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("names", nargs="*", default=list(PATHS))
    parser.add_argument("--seeds", type=int, default=5)
    options = parser.parse_args()
    logging.getLogger("pulsecraft").setLevel(logging.ERROR)
    heading("Job", "Error", "Worst seed over best", "Best standard pulse", "Time", "Memory")
    for chosen in options.names:
        measure(chosen, options.seeds)
