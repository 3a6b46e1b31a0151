"""Jobs for ESR lines of each kind, and one short chirp to score under them."""

import numpy as np

import pulsecraft as pc

FLIP, KEEP = pc.StateTransfer([0, 0, 1], [0, 0, -1]), pc.StateTransfer([0, 0, 1], [0, 0, 1])
HARDWARE = pc.profile("generic", sample_rate="1 GS/s", dac_bits=14)
_TIMES = np.linspace(-1, 1, 48)
CHIRP = pc.Waveform((1 - _TIMES**4) * np.exp(5j * _TIMES**2) * 0.999, 1e9)


def line_job(**fields):
    usual = {"rabi_frequency": 3e7, "hardware": HARDWARE, "duration": 48e-9, "shape": "free"}
    return pc.Job(**usual | ({} if "bands" in fields else {"target": FLIP}) | fields)


def band(low, high, target=FLIP, weight=1):
    """From offsets in MHz."""
    return pc.Band([low * 1e6, high * 1e6], target, weight)


def line(megahertz, intensity):
    return pc.LineShape(np.multiply(megahertz, 1e6), intensity)


SPIKY = line([-60, -21, -20.9, -20.7, 3, 3.01, 3.02, 40, 45], [0, 1, 90, 1, 2, 900, 2, 1, 1])
GAPPED = line([-70, -60, -50, 10, 15, 40], [0, 3, 0, 0, 1, 0])
PUMP = [band(-20, 20), band(70, 100, KEEP, 4)]
LINES = {
    "off centre": {"detuning": (1e7, 6e7), "amplitude_error": 0.1},
    "weighted bands": {"bands": PUMP, "amplitude_error": 0.05, "minimize": "mean"},
    "a gate and a transfer": {"bands": [band(60, 90, KEEP), band(-9, 20, "X")]},
    "overlapping bands": {"bands": [band(-60, 10), band(-5, 40, weight=3), band(20, 20)]},
    "overlapping lines": {"lines": [-3e7, -2e7, 4e7], "detuning": 1e7, "target": "Y90"},
    "lines of no width": {"lines": [-3e7, 0, 4e7], "amplitude_error": 0.2},
    "fine structure": {"lineshape": SPIKY, "amplitude_error": 0.05},
    "a gap": {"lineshape": GAPPED},
    "a shape about each line": {"lineshape": SPIKY, "lines": [-1.5e7, 2e7]},
    "bands on a shape": {"lineshape": GAPPED, "bands": PUMP},
}
