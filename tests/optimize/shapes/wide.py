"""Small wide-line jobs, and a replay of their samples that shares no code with the package."""

import numpy as np
from scipy.spatial.transform import Rotation

import pulsecraft as pc

UP, DOWN = [0, 0, 1], [0, 0, -1]
INVERT, SPARE = pc.StateTransfer(UP, DOWN), pc.StateTransfer(UP, UP)


def wide_job(hardware=None, **changes):
    profile = pc.profile("generic", **{"sample_rate": 1e9, "dac_bits": 14} | (hardware or {}))
    fields = {"rabi_frequency": 25e6, "target": INVERT, "duration": 8e-8, "detuning": 25e6}
    return pc.Job(hardware=profile, **fields | {"shape": "free", "starts": 2} | changes)


def designed(job, **options):
    result = pc.design(job, workers=1, **options)
    assert result.score.violations == ()
    assert pc.check(result.waveform, result.job) == result.score
    return result


def replayed(design, offsets, target, drive_error=0.0):
    """The worst-state error at each offset, without noise. The resonator is stepped in time."""
    job, samples = design.job, design.waveform.gate_samples
    step = 1 / design.waveform.sample_rate
    if resonator := job.hardware.resonator:
        step, held, samples, state = step / 8, np.repeat(samples, 8), [], 0
        decay = np.exp(-np.pi * resonator.bandwidth * step / 2)
        for value in held:
            samples.append(value + (state - value) * decay)
            state = value + (state - value) * decay**2
    up, down = np.ones(len(offsets), complex), np.zeros(len(offsets), complex)
    for field in np.multiply(samples, job.rabi_frequency * (1 + drive_error)):
        hertz = np.hypot(abs(field), offsets)
        sinc = np.pi * step * np.sinc(hertz * step)
        a, b = np.cos(np.pi * hertz * step) - 1j * offsets * sinc, -1j * field * sinc
        up, down = a * up - b.conj() * down, b * up + a.conj() * down
    total = Rotation.from_quat(np.column_stack([-down.imag, down.real, -up.imag, up.real]))
    if isinstance(target, pc.Gate):
        return np.sin((total * Rotation.from_matrix(target.rotation.T)).magnitude() / 2) ** 2
    return (1 - total.apply(np.array(target.initial)) @ target.final) / 2
