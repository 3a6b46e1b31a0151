"""The whole `design` command: its error, time and memory, beside a finite-difference gradient.

    python benchmarks/design.py [jobs] [start-up] [workers] [scaling] [limits]

Each run is a fresh process writing into a fresh folder. The yardstick, timed in the same run, is
one gradient of the memory job (120 variables, 8 offsets) by finite differences of
`scipy.linalg.expm`, as the paper differentiates. Memory is the largest resident set of any one
process. Needs Linux or macOS.
"""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import tomli_w
from scipy.linalg import expm
from threadpoolctl import threadpool_limits

import pulsecraft as pc
from pulsecraft.io.settings.job_file import job_table

EXAMPLES = Path(__file__).parents[1] / "examples"
JOBS = (
    "hadamard memory hadamard-resonator hadamard-b1 memory-b1 memory-long hadamard-peak "
    "donor-memory"
)


def example(name: str) -> pc.Job:
    return pc.load_job(EXAMPLES / f"{name}.toml")


def command(*words: object, **environment: str) -> tuple[float, float, str]:
    """Seconds, megabytes and standard output."""
    # Measured from a small parent: a child's peak starts from its parent's size.
    measure = (
        "import resource, subprocess, sys; subprocess.run(sys.argv[1:]);"
        "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    call = [sys.executable, "-c", measure, sys.executable, "-m", "pulsecraft", *map(str, words)]
    begun = time.perf_counter()
    run = subprocess.run(call, capture_output=True, text=True, env=os.environ | environment)
    output, _, peak = run.stdout.rstrip().rpartition("\n")
    return (
        time.perf_counter() - begun,
        int(peak) / (1e6 if sys.platform == "darwin" else 1e3),
        output,
    )


def design(job: pc.Job, workers: int = 2, **environment: str) -> tuple[float, float, float]:
    """Seconds, megabytes and worst error."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "job.toml")
        path.write_text(tomli_w.dumps(job_table(job)), encoding="utf-8")
        words = "design", path, "-o", folder, "--json", "--workers", workers
        seconds, megabytes, output = command(*words, **environment)
    return seconds, megabytes, json.loads(output)["worst_error"]


def finite_difference_seconds() -> float:
    noise, rng = example("memory").noise, np.random.default_rng(0)
    jumps = np.kron(noise.rate_matrix, np.eye(3))
    about_x, about_y, about_z = (np.cross(np.eye(3), axis) for axis in np.eye(3))
    drive = rng.normal(size=(61, 2)) * (np.arange(61) % 2)[:, None] * 4e7
    pieces = [np.kron(np.eye(4), i * about_x + q * about_y) for i, q in drive]
    begun = time.perf_counter()
    with threadpool_limits(1):
        for _ in range(121):
            for offset in np.linspace(-1e5, 1e5, 8):
                free = jumps + np.kron(np.diag(2 * np.pi * (noise.levels + offset)), about_z)
                total = np.eye(12)
                for piece in pieces:
                    total = expm((free + piece) * 2.5e-8) @ total
    return time.perf_counter() - begun


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def heading(*names: str) -> None:
    print()
    row(*names)
    print("|-" * len(names) + "|")


def design_row(label: str, job: pc.Job) -> None:
    seconds, megabytes, error = design(job)
    row(label, f"{error:.3e}", f"{seconds:.1f} s", f"{megabytes:.0f} MB")


def jobs() -> None:
    heading("Job", "`worst_error`", "Time", "Memory")
    for name in JOBS.split():
        design_row(f"`{name}`", example(name))
    donor = example("donor-memory").replace(duration=1e-3, pulses=300)
    amplifier = donor.hardware.amplifier.replace(repetition_time=1e-2)
    slower = donor.replace(hardware=donor.hardware.replace(amplifier=amplifier))
    design_row("The donor, 300 pulses in 1 ms, repeated every 10 ms", slower)
    design_row(
        "The same with no resonator or amplifier",
        donor.replace(hardware=example("memory").hardware),
    )
    print(f"\nOne finite-difference gradient: {finite_difference_seconds():.2f} s")


def start_up() -> None:
    with tempfile.TemporaryDirectory() as cache:
        (first, megabytes, _), (second, _, _) = (
            design(example("hadamard"), NUMBA_CACHE_DIR=cache) for _ in range(2)
        )
    print(f"\nThe first run takes {first - second:.1f} s more, and {megabytes:.0f} MB")
    print(f"--help takes {statistics.median(command('--help')[0] for _ in range(5)):.2f} s")


def workers() -> None:
    one, two = (design(example("memory").replace(starts=256), count) for count in (1, 2))
    assert one[2] == two[2]
    print(f"\n256 starts of memory: {one[0]:.1f} s on one worker, {two[0]:.1f} s on two")
    print(f"Speed-up: {one[0] / two[0]:.2f}")


def scaling() -> None:
    hadamard, memory = example("hadamard"), example("memory")
    heading("Job", "`worst_error`", "Time", "Memory")
    for factor in (2, 100, 2000 / 3):
        longer = memory.replace(duration=1.5e-6 * factor, pulses=round(30 * factor))
        design_row(f"`memory`, {longer.pulses} pulses in {longer.duration * 1e6:g} µs", longer)
    for states in (8, 16, 40):
        rates = np.geomspace(2e5, 3e7, states - 1)
        variances = np.full(states - 1, hadamard.noise.rms**2 / (states - 1))
        noise = pc.Fluctuator.from_lorentzians(rates, variances)
        design_row(f"`hadamard`, {states} noise states", hadamard.replace(noise=noise))
    for label, hertz in (("1 MHz: 8", 1e6), ("10 MHz: 24", 1e7), ("45 MHz: 80", 4.5e7)):
        flip = pc.StateTransfer([0, 0, 1], [0, 0, -1])
        wide = hadamard.replace(target=flip, detuning=hertz, duty_cycle=1, pulses=32)
        try:
            design_row(f"Inversion in 300 ns over ±{label} scenarios", wide)
        except KeyError:
            row(f"Inversion in 300 ns over ±{label} scenarios", "no usable pulse", "", "")
    faster = hadamard.hardware.replace(sample_rate=1e10)
    design_row("`hadamard` at 10 GS/s", hadamard.replace(hardware=faster))


def limits() -> None:
    heading("Refused", "Time", "Memory")
    text = (EXAMPLES / "hadamard.toml").read_text()
    with tempfile.TemporaryDirectory() as folder:
        job, big = Path(folder, "job.toml"), Path(folder, "big.csv")
        with big.open("wb") as file:
            file.truncate(2 * 10**9)
        tall = Path(folder, "tall.csv")
        tall.write_bytes(b"0.500000,-0.250000\n" * 30_000_000)
        cases = {
            "A table of 3 × 10^7 rows": (text, "check", tall, "--job", job),
            "10^10 samples": (text.replace('"300 ns"', "10"), "design", job, "-o", folder),
            "10^9 pulses": (text.replace("= 6", "= 1e9"), "design", job, "-o", folder),
            "10^5 noise states": (
                text.replace("levels = [", "levels = [" + "1," * 10**5),
                "design",
                job,
                "-o",
                folder,
            ),
            "A 2 GB waveform": (text, "check", big, "--job", job),
        }
        for label, (content, *words) in cases.items():
            job.write_text(content)
            seconds, megabytes, output = command(*words, "--json")
            assert "error" in json.loads(output)
            row(label, f"{seconds:.1f} s", f"{megabytes:.0f} MB")


if __name__ == "__main__":
    parts = {
        part.__name__.replace("_", "-"): part for part in (jobs, start_up, workers, scaling, limits)
    }
    for chosen in sys.argv[1:] or parts:
        parts[chosen]()
