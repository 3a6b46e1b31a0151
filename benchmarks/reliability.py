"""How near the default search comes to one ten times as long, on jobs unlike the examples.

    python benchmarks/reliability.py

Each job is designed with the default 32 starts for three seeds, and with 320 for a fourth.
"""

from pathlib import Path

import pulsecraft as pc

EXAMPLES = Path(__file__).parents[1] / "examples"


def jobs() -> dict[str, pc.Job]:
    gate, memory = (pc.load_job(EXAMPLES / f"{name}.toml") for name in ("hadamard", "memory"))
    coarse = gate.hardware.replace(sample_rate="200 MS/s")  # 10 samples to a pi pulse
    slow, fast = pc.telegraph_noise("30 kHz", 1e5), pc.telegraph_noise("200 kHz", 1e8)
    wide = pc.power_law_noise(1, ("1 kHz", "10 MHz"), rms="20 kHz")
    return {
        "H, slow telegraph noise": gate.replace(noise=slow),
        "H, slow telegraph noise, coarse grid": gate.replace(noise=slow, hardware=coarse),
        "X90, duty 0.3, coarse grid": gate.replace(target="X90", duty_cycle=0.3, hardware=coarse),
        "T, 8 pulses in 400 ns, 1/f over 4 decades": gate.replace(
            target="T", duration="400 ns", pulses=8, noise=wide
        ),
        "Y, duty 0.9, fast telegraph noise": gate.replace(target="Y", duty_cycle=0.9, noise=fast),
        "60° about (1, 2, 3), coarse grid": gate.replace(
            target=pc.Gate(axis=[1, 2, 3], angle="60 deg"), hardware=coarse
        ),
        "Memory, duty 0.25, coarse grid": memory.replace(duty_cycle=0.25, hardware=coarse),
        "Memory, 12 pulses in 800 ns, slow telegraph noise": memory.replace(
            duration="800 ns", pulses=12, noise=slow
        ),
    }


if __name__ == "__main__":
    print("| Job | 320 starts | Worst of three default searches, above that |\n|-|-|-|")
    for label, job in jobs().items():
        long = pc.design(job.replace(seed=4, starts=320)).worst_error
        worst = max(pc.design(job.replace(seed=seed)).worst_error for seed in (1, 2, 3))
        print(f"| {label} | {long:.3e} | {worst / long - 1:+.1%} |", flush=True)
