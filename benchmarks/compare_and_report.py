"""The processor time of `compare` and of the report, on one core.

python benchmarks/compare_and_report.py
"""

import time
from pathlib import Path

import pulsecraft as pc

EXAMPLES = Path(__file__).parents[1] / "examples"
NAMES = ("hadamard", "hadamard-b1", "hadamard-resonator", "memory", "memory-b1", "memory-long")


def main() -> None:
    jobs = {name: pc.load_job(EXAMPLES / f"{name}.toml") for name in NAMES}
    jobs["1 ms, 20000 pulses"] = jobs["memory"].replace(duration="1 ms", pulses=20_000)
    pc.compare(jobs["hadamard"])  # loads the kernel
    began = time.process_time()
    report_html = pc.report_html
    print(f"Importing the report: {time.process_time() - began:.2f} s\n")
    print("| Job | Best | Worst error | `compare` | Report | Size |\n|-|-|-|-|-|-|")
    for name, job in jobs.items():
        began = time.process_time()
        baselines = pc.compare(job)
        compared, best = time.process_time(), baselines[0]
        page = report_html(pc.Design(job, best.waveform, best.score, baselines=tuple(baselines)))
        print(
            f"| {name} | {best.name} | {best.score.worst_error:.3e} | {compared - began:.2f} s | "
            f"{time.process_time() - compared:.2f} s | {len(page.encode()) / 1e3:.0f} kB |"
        )


if __name__ == "__main__":
    main()
