"""Small jobs and waveforms for the tests of reading and writing."""

from pathlib import Path

import numpy as np

import pulsecraft as pc

EXAMPLES = Path(__file__).parents[2] / "examples"
GATED = {"gate_lead": "3 ns", "gate_tail": "2 ns"}


def job_on(profile="generic", duration="300 ns", **hardware):
    if profile == "generic":
        hardware = {"sample_rate": 1e9, "dac_bits": 14} | hardware
    job = pc.load_job(EXAMPLES / "hadamard.toml")
    return job.replace(hardware=pc.profile(profile, **hardware), duration=duration)


def design_for(job):
    """A plain Hadamard, Y90 then X180, that ends on a pulse unless a resonator forbids it."""
    hardware = job.hardware
    count = round(37 * hardware.rate / 1e9)
    amplitude = hardware.rate / (4 * job.rabi_frequency * count)
    silent = hardware.silent_samples
    lengths = np.array([job.samples - 3 * count - silent, count, 2 * count, silent]) / hardware.rate
    elements = [pc.Delay(lengths[0]), pc.Pulse(lengths[1], amplitude, "90 deg")]
    elements += [pc.Pulse(lengths[2], amplitude)] + ([pc.Delay(lengths[3])] if silent else [])
    waveform = hardware.sample(pc.Sequence(elements))
    return pc.Design(job, waveform, pc.check(waveform, job))


def phase_probe(rate):
    """Pulses along +x, +y and -x, then a +10 MHz tone."""
    tone = 0.7 * np.exp(2j * np.pi * 1e7 * np.arange(500) / rate)
    return pc.Waveform([*np.repeat([1, 0, 1j, 0, -1, 0], 4), *tone], rate)
