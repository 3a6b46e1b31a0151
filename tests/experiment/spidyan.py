"""Echoes from EasySpin's `spidyan`, which takes one spin at a time, in µs, MHz and GHz."""

import warnings

import numpy as np

from pulsecraft.experiment.shot import Play, Shots, Wait

CARRIER, FRAME = 9.5, 9.4  # the pulses turn at the difference, which is taken off the signal


def spidyan_signal(experiment, offset, step):
    """The signal of one spin under rectangular pulses along x, with the receiver at 0 or 180 deg.

    Pulses must start at multiples of 10 ns, where that turning is back at zero.
    spidyan integrates in time steps of `step` seconds, and its edges are off by a few.
    """
    from pyeasyspin import spidyan

    shot, rate = Shots(experiment).at(0), experiment.hardware.rate
    sequence, cycles = [], []
    for node in shot.nodes:
        if isinstance(node, Wait):
            sequence.append(node.length / rate * 1e6)
        elif isinstance(node, Play):
            pulse = experiment.pulses[node.name]
            angle = 2 * np.pi * experiment.rabi_frequency * pulse.duration
            sequence.append({"Type": "rectangular", "tp": pulse.duration * 1e6, "Flip": angle})
            cycles.append(np.c_[pulse.phase_cycle or [0], np.cos(pulse.receiver or [0])])
    setup = {"Sequence": sequence, "PhaseCycle": cycles, "DetWindow": 0}
    setup |= {"mwFreq": CARRIER, "mwPolarization": "circular"}
    options = {"SimFreq": FRAME, "IntTimeStep": step * 1e6}
    with warnings.catch_warnings(action="ignore"):
        time, raising = spidyan({"S": 0.5, "ZeemanFreq": CARRIER + offset / 1e9}, setup, options)
    turns = (CARRIER - FRAME) * 1e3 * np.ravel(time)[-1]
    # Its electron starts at -z, and Mx + iMy is twice S+.
    return complex(-2 * np.ravel(raising)[-1] * np.exp(-2j * np.pi * turns))
