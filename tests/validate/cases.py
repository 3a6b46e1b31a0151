"""Designs built by hand, one for each kind of noise that the cross-check must judge."""

import dataclasses
import math

import numpy as np

import pulsecraft as pc
from tests.reference import PAPER_LEVELS, PAPER_RATES

RABI = 1e7
OMEGA = 2 * math.pi * RABI
PAPER = pc.Fluctuator(1e-3 * RABI * PAPER_LEVELS, OMEGA / 30 * PAPER_RATES)
QUIET = pc.Fluctuator([0], [[0]])


def telegraph(level, rate, t1=None):
    return pc.Fluctuator([-level, level], [[0, rate], [rate, 0]], t1)


def pulses(degrees, gap=0.0):
    """π pulses with these phases, each in the middle of its own `gap`."""
    wait = pc.Delay(gap / 2)
    return pc.Sequence(
        wait + pc.Sequence([pc.Pulse(50e-9, 1, math.radians(d))]) + wait for d in degrees
    )


XY4 = pulses([0, 90, 0, 90], gap=26e-9)
XY8 = pulses([0, 90, 0, 90, 90, 0, 90, 0], gap=50e-9)
FLIP = pc.StateTransfer([0, 0, 1], [0, 0, -1])


def design_of(played, noise=PAPER, target="I", hardware=None, **ranges):
    profile = pc.Profile(**{"sample_rate": 1e9, "dac_bits": 14} | (hardware or {}))
    waveform = profile.sample(played) if isinstance(played, pc.Sequence) else played
    job = pc.Job(
        rabi_frequency=RABI,
        target=target,
        noise=noise,
        hardware=profile,
        duration=waveform.duration,
        **ranges,
    )
    return pc.Design(job, waveform, pc.check(waveform, job))


def claiming(design, factor):
    score = dataclasses.replace(design.score, average_error=factor * design.average_error)
    return dataclasses.replace(design, score=score)


def many_states(count):
    return pc.Fluctuator.from_lorentzians(np.geomspace(1, 3e7, count - 1), np.full(count - 1, 1e8))


CASES = {
    "paper": lambda: design_of(XY8, detuning=1e5),
    "slow telegraph": lambda: design_of(XY8, telegraph(1e4, 100)),
    "one jump a run": lambda: design_of(XY8, telegraph(1e4, 1e6)),
    "rare among fast": lambda: design_of(XY8, telegraph(3e4, 300) + telegraph(30, 2e7)),
    "burst in silence": lambda: design_of(
        pc.Delay(30e-6) + pulses([30, 0, 90, 0, 30]), telegraph(1e5, 3e3), FLIP, {"dac_bits": 24}
    ),
    "strong": lambda: design_of(XY4, telegraph(3e6, 1e7)),
    "near 1e-9": lambda: design_of(XY8, PAPER.scaled(0.01)),
    "free decay": lambda: design_of(pc.Sequence([pc.Delay(1e-7)]), telegraph(1e4, 3e8)),
    "16 states": lambda: design_of(XY4, many_states(16)),
    "t1": lambda: design_of(XY4, PAPER.with_t1(2e-2)),
}

LINE = pc.Peak(3e6, 5e4, 3e4)


def peaks(*each):
    """Noise with only these peaks, each given as (frequency, width, rms)."""
    return QUIET.with_peaks([pc.Peak(*values) for values in each])


RESONATOR = {"resonator": pc.Resonator(bandwidth=1.1e8, detuning=2e5)}
PEAK_CASES = {
    "weak peak and jumps": lambda: design_of(XY4, PAPER.with_peaks([pc.Peak(3e6, 5e4, 7e3)])),
    "strong peak": lambda: design_of(XY4, peaks((6e6, 1e6, 1.5e6))),
    "broad peak": lambda: design_of(XY4, peaks((2e6, 6e7, 3e4))),
    "peak of no width": lambda: design_of(XY4, peaks((6.5e6, 0, 1e4))),
    "static peak": lambda: design_of(XY4, peaks((0, 0, 5e4))),
    "three peaks and T1": lambda: design_of(
        XY4, peaks((0, 2e6, 3e4), (6e6, 1e5, 1e4), (2e7, 0, 3e4)).with_t1(1e-2)
    ),
    "peak and rare jumps": lambda: design_of(
        XY4, telegraph(3e5, 300).with_peaks([pc.Peak(6e6, 1e5, 2e3)])
    ),
    "peak and resonator": lambda: design_of(
        pulses([0, 180], gap=2e-6), peaks((2.4e5, 2e4, 3e3)), hardware=RESONATOR
    ),
}
