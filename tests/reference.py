"""An independent replay with `scipy.linalg.expm`, in the basis of levels. It shares no code."""

import numpy as np
from scipy.linalg import expm

import pulsecraft as pc

# The paper's noise in its own units: a Rabi rate of 1 rad/s, so a pi pulse lasts pi.
UNIT_RABI = 1 / (2 * np.pi)
PAPER_RATES = np.array(
    [
        [0, 7.64, 0.0322, 0.0123],
        [7.64, 0, 0.694, 0.0694],
        [0.0322, 0.694, 0, 0.00437],
        [0.0123, 0.0694, 0.00437, 0],
    ]
)
PAPER_LEVELS = np.array([-0.875, 1.36, -1.36, 0.875])
PAPER_NOISE = pc.Fluctuator(1e-3 * PAPER_LEVELS * UNIT_RABI, PAPER_RATES / 30)


def random_noise(rng, states, level, rate, t1=None, t2=None):
    rates = rate * rng.random((states, states)) ** 3
    return pc.Fluctuator(level * rng.normal(size=states), (rates + rates.T) / 2, t1, t2)


def replay(pieces, noise, rabi, offset=0.0):
    """(matrix, shift) after `pieces` of (i + iq, seconds). Frequencies are in Hz."""
    n = noise.states
    jumps = np.array(noise.rates)
    jumps -= np.diag(jumps.sum(axis=0))
    loss = 1 / noise.t1 if noise.t1 else 0.0
    fading = 1 / noise.t2 if noise.t2 else loss / 2
    total, known = np.eye(3 * n + 1), {}
    for drive, time in pieces:
        if (drive, time) not in known:
            generator = np.zeros_like(total)
            generator[:-1, :-1] = np.kron(jumps, np.eye(3))
            for k, level in enumerate(noise.levels):
                x, y, z = (
                    2 * np.pi * np.array([rabi * drive.real, rabi * drive.imag, level + offset])
                )
                rows = slice(3 * k, 3 * k + 3)
                generator[rows, rows] += [[-fading, -z, y], [z, -fading, -x], [-y, x, -loss]]
                generator[3 * k + 2, -1] = loss
            known[drive, time] = expm(generator * time)
        total = known[drive, time] @ total
    stack = np.tile(np.eye(3), n)
    return stack @ total[:-1, :-1] @ stack.T / n, stack @ total[:-1, -1] / n


def pieces_of(sequence):
    return [(complex(getattr(element, "iq", 0)), element.duration) for element in sequence]


def errors(matrix, rotation):
    """(worst, average) without T1."""
    relative = rotation.T @ matrix
    worst = 0.5 - np.linalg.eigvalsh(relative + relative.T)[0] / 4
    return worst, 0.5 - np.trace(relative) / 6


def replay_errors(samples, sample_rate, job, points=21):
    """The largest (worst, average) error of plain samples over a job's range, on a grid."""
    pieces = [(complex(sample), 1 / sample_rate) for sample in samples]
    drives = np.linspace(-1, 1, 5) * job.amplitude_error if job.amplitude_error else [0]
    return np.max(
        [
            errors(
                replay(pieces, job.noise, job.rabi_frequency * (1 + drive), offset)[0],
                job.target.rotation,
            )
            for offset in np.linspace(-job.detuning, job.detuning, points)
            for drive in drives
        ],
        axis=0,
    )


def phase_variance(peak, count, time):
    """Of the phase that a peak leaves after `count` ideal CPMG pulses in `time`."""
    edges = np.r_[0, np.arange(count) + 0.5, count] * time / count
    jumps = np.diff(np.r_[0, (-1.0) ** np.arange(count + 1), 0])
    lags = abs(edges[:, None] - edges)
    rate = complex(-np.pi * peak.width, 2 * np.pi * peak.frequency)
    # The correlation, integrated twice.
    twice = ((np.expm1(rate * lags) - rate * lags) / rate**2).real if rate else lags**2 / 2
    return -((2 * np.pi * peak.rms) ** 2) * jumps @ twice @ jumps
