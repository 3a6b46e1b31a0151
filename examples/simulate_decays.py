"""Writes simulated-decays.csv and simulated-dip.csv: decays of two made-up samples.

    python examples/simulate_decays.py

Nothing here is measured. One sample has two sources of telegraph noise and a Gaussian spread of
static offsets. The other is like an NV centre at 467 G, with a line of carbon-13 in its noise. Each
point gets random scatter.
"""

from pathlib import Path

import numpy as np

import pulsecraft as pc

NOISE = pc.telegraph_noise("120 kHz", rate=3e5) + pc.telegraph_noise("150 kHz", rate=8e6)
STATIC_SPREAD = 5e5  # Hz, rms
PULSE_LENGTH = 20e-9
SCATTER = 0.01
LONGEST_TIME = {0: 0.8e-6, 1: 8e-6, 4: 12e-6, 16: 30e-6}  # for each count of pi pulses
NV_NOISE = pc.telegraph_noise("15 kHz", rate=3e5) + pc.peak_noise("500 kHz", "10 kHz", "20 kHz")


def cpmg(time: float, pulses: int) -> pc.Sequence:
    if not pulses:
        return pc.Sequence([pc.Delay(time)])
    wait = pc.Delay((time / pulses - PULSE_LENGTH) / 2)
    return pc.Sequence([wait, pc.Pulse(PULSE_LENGTH), wait]) * pulses


def coherence(time: float, pulses: int) -> float:
    """The signal after a sequence of this whole length, averaged over the static offsets."""
    deviations = np.linspace(-4, 4, 401)
    sequence, offsets = cpmg(time, pulses), STATIC_SPREAD * deviations
    signal = pc.coherence(sequence, NOISE, rabi_frequency=0.5 / PULSE_LENGTH, detuning=offsets)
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


def dip_table() -> str:
    random = np.random.default_rng(1)
    lines = [
        "# Simulated, not measured: written by simulate_decays.py. The pi pulses last 20 ns.",
        "time_ns,pulses,coherence",
    ]
    for pulses in (8, 16, 32):
        for time in pulses * np.linspace(0.2e-6, 3.5e-6, 111):
            signal = pc.coherence(cpmg(time, pulses), NV_NOISE, rabi_frequency=0.5 / PULSE_LENGTH)
            lines.append(f"{time * 1e9:.0f},{pulses},{signal + random.normal(0, 0.02):.4f}")
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    Path(__file__).with_name("simulated-dip.csv").write_text(dip_table(), encoding="utf-8")
    Path(__file__).with_name("simulated-decays.csv").write_text(table(), encoding="utf-8")
