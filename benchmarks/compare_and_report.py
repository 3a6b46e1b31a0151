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
    other_spectra(jobs["memory"])


def other_spectra(memory: pc.Job) -> None:
    """`compare_spectra` for a pulse and one standard sequence. No two rows share a calibration."""
    print("\n| Memory | Error | Under other spectra | `compare_spectra` |\n|-|-|-|-|")
    resonator = memory.replace(hardware=pc.profile("x-band-esr"))
    for job, duration, pulses, t2 in (
        (memory, "2 us", 16, "0.9 ms"),
        (resonator, "100 us", 16, "1 ms"),
        (memory, "1 ms", 304, "1.1 ms"),
    ):
        noise = pc.power_law_noise(1, ("40 kHz", "4 MHz"), t2=t2, sequence="echo")
        job = job.replace(noise=noise, duration=duration, pulses=None)
        trains = (pc.decoupling(n, duration, pulses, rabi_frequency=1e7) for n in ("XY16", "XY8"))
        own, standard = ((w, pc.check(w, job)) for w in map(job.hardware.sample, trains))
        design = pc.Design(job, *own, baselines=(pc.Baseline("XY8", *standard),))
        began = time.process_time()
        least, most = pc.compare_spectra(design).error_range
        print(
            f"| {duration}, {pulses} pulses, {job.hardware.name} | {design.worst_error:.1e} | "
            f"{least:.1e} to {most:.1e} | {time.process_time() - began:.2f} s |"
        )


if __name__ == "__main__":
    main()
