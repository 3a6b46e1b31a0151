"""Writes simulated-decays.csv: Ramsey, echo and CPMG decays of a made-up sample.

    python examples/simulate_decays.py

Nothing here is measured. The sample has two sources of telegraph noise and a Gaussian spread of
static offsets, and each point gets random scatter.
"""

from pathlib import Path

import numpy as np

import pulsecraft as pc

NOISE = pc.telegraph_noise("120 kHz", rate=3e5) + pc.telegraph_noise("150 kHz", rate=8e6)
STATIC_SPREAD = 5e5  # Hz, rms
PULSE_LENGTH = 20e-9
SCATTER = 0.01
LONGEST_TIME = {0: 0.8e-6, 1: 8e-6, 4: 12e-6, 16: 30e-6}  # for each count of pi pulses


def coherence(time: float, pulses: int) -> float:
    """The signal after a sequence of this whole length, averaged over the static offsets."""
    if pulses:
        wait = pc.Delay((time / pulses - PULSE_LENGTH) / 2)
        sequence = pc.Sequence([wait, pc.Pulse(PULSE_LENGTH), wait]) * pulses
    else:
        sequence = pc.Sequence([pc.Delay(time)])
    deviations = np.linspace(-4, 4, 401)
    signal = pc.coherence(
        sequence, NOISE, rabi_frequency=0.5 / PULSE_LENGTH, detuning=STATIC_SPREAD * deviations
    )
    return float(np.average(signal, weights=np.exp(-(deviations**2) / 2)))


def table() -> str:
    random = np.random.default_rng(1)
    lines = [
        "# Simulated, not measured: written by simulate_decays.py. The pi pulses last 20 ns.",
        "time_ns,pulses,coherence",
    ]
    for pulses, longest in LONGEST_TIME.items():
        for time in np.linspace(longest / 20, longest, 20):
            signal = coherence(time, pulses) + random.normal(0, SCATTER)
            lines.append(f"{time * 1e9:.0f},{pulses},{signal:.4f}")
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    Path(__file__).with_name("simulated-decays.csv").write_text(table(), encoding="utf-8")
