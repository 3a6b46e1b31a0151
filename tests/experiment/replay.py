"""Signals from flat samples, by brute force and with no code of the simulation."""

import numpy as np
from scipy.linalg import expm
from scipy.signal import lfilter

import pulsecraft as pc
from pulsecraft.experiment.shot import Shots, codes, placed

TURNS = np.array(  # about x, y and z
    [
        [[0, 0, 0], [0, 0, -1], [0, 1, 0]],
        [[0, 0, 1], [0, 0, 0], [-1, 0, 0]],
        [[0, -1, 0], [1, 0, 0], [0, 0, 0]],
    ]
)


def experiment(sequence, pulses, hardware=None, **fields):
    """At 25 MHz and 1 GS/s, where a pi pulse lasts 20 ns."""
    awg = pc.profile("generic", **({"sample_rate": 1e9, "dac_bits": 14} | (hardware or {})))
    fields = {"rabi_frequency": 25e6} | fields
    return pc.Experiment(hardware=awg, sequence=sequence, pulses=pulses, **fields)


def flat(shot, hardware):
    samples = np.zeros(shot.length, complex)
    for position, play in placed(shot.nodes):
        samples[position : position + play.length] = codes(play, position, hardware)
    return samples / hardware.full_scale


def field_runs(samples, hardware, cuts):
    """The field, and how long it stays so. A resonator's is taken in `cuts` parts of a sample.

    Each part holds two mixtures of the field at its Gauss points, which is exact to fourth order.
    """
    times = np.arange(len(samples)) / hardware.rate
    drive = samples * np.exp(-2j * np.pi * hardware.intermediate_frequency * times)
    field = drive = np.repeat(hardware.amplifier.amplify(drive), cuts)
    step = 1 / (hardware.rate * cuts)
    if hardware.resonator:
        field = 0
        for pole, coupling in zip(*hardware.resonator.poles, strict=True):
            kept, steady = np.exp(-pole * step), drive * coupling / pole
            begins = lfilter([0, 1 - kept], [1, -kept], steady)
            early, late = (
                steady + (begins - steady) * np.exp(-pole * step * (0.5 + k / 12**0.5))
                for k in (-1, 1)
            )
            field = field + (early + late)[:, None] / 2 + np.outer(late - early, [-1, 1]) / 3**0.5
        field, step = field.ravel(), step / 2
    field = np.round(field, 8)
    firsts = np.flatnonzero(np.r_[True, field[1:] != field[:-1]])
    return zip(field[firsts], np.diff(firsts, append=len(field)) * step, strict=True)


def coherent(runs, offsets, rabi):
    """Mx + iMy of each spin, from its two amplitudes."""
    up, down = np.ones(np.broadcast(offsets, rabi).shape, complex), 0
    for field, time in runs:
        drive = rabi * field
        speed = np.hypot(abs(drive), offsets) + 1e-30
        cos, sin = np.cos(np.pi * speed * time), np.sin(np.pi * speed * time) / speed
        up, down = (
            cos * up - 1j * sin * (offsets * up + np.conj(drive) * down),
            cos * down - 1j * sin * (drive * up - offsets * down),
        )
    return 2 * up.conj() * down


def noisy(runs, offsets, rabi, noise):
    """The same in noise, from a Bloch vector for each of its levels."""
    n, relaxation = noise.states, 1 / noise.t1 if noise.t1 else 0
    transverse = 1 / noise.t2 if noise.t2 else relaxation / 2
    offsets, rabi = (each[..., None, None] for each in np.broadcast_arrays(offsets, rabi))
    still = np.kron(noise.rate_matrix, np.eye(3)) + np.kron(
        np.diag(2 * np.pi * noise.levels), TURNS[2]
    )
    still -= np.diag([transverse, transverse, relaxation] * n)
    x, y, z = (np.pad(np.kron(np.eye(n), 2 * np.pi * turn), (0, 1)) for turn in TURNS)
    still = np.pad(still, (0, 1))
    still[2::3, -1] = relaxation / n
    state, maps = np.r_[[0, 0, 1 / n] * n, 1][:, None], {}
    for field, time in runs:
        if (field, time) not in maps:
            generator = still + offsets * z + rabi * (field.real * x + field.imag * y)
            maps[field, time] = expm(generator * time)
        state = maps[field, time] @ state
    return (state[..., 0:-1:3, 0] + 1j * state[..., 1:-1:3, 0]).sum(axis=-1)


def spins(experiment, count):
    """Offsets at the middles of `count` even steps about each line, and their shares."""
    line, detuning = experiment.lineshape, experiment.detuning
    ends = detuning if isinstance(detuning, tuple) else (-detuning, detuning)
    low, high = line.offset[[0, -1]] if line else ends
    offsets = low + (high - low) * (np.arange(count) + 0.5) / count
    shares = np.interp(offsets, line.offset, line.intensity) if line else np.ones(count)
    centres = experiment.lines or (0,)
    shares = np.tile(shares, len(centres))
    return np.add.outer(centres, offsets).ravel(), shares / shares.sum()


def signal(experiment, point=0, *, count=1, drives=1, cuts=1, later=0):
    """The signal `later` samples after the detection, from `count` offsets and `drives` errors."""
    shots, hardware = Shots(experiment), experiment.hardware
    offsets, shares = spins(experiment, count)
    if hardware.resonator:
        shares = shares * hardware.resonator.response(offsets)
    errors, weights = np.polynomial.legendre.leggauss(drives)
    rabi = experiment.rabi_frequency * (1 + experiment.amplitude_error * errors[:, None])
    total = 0
    for step in range(shots.steps):
        shot = shots.at(point, step)
        samples = np.pad(flat(shot, hardware), (0, abs(later)))[: shot.detect_sample + later]
        runs = field_runs(samples, hardware, cuts)
        if experiment.noise.is_coherent:
            transverse = coherent(runs, offsets, rabi)
        else:
            transverse = noisy(runs, offsets, rabi, experiment.noise)
        total += np.exp(-1j * shot.receiver) * (weights / 2 @ transverse @ shares)
    return total / shots.steps
