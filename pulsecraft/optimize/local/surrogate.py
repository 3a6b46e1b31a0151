"""A cheaper noise model with nearly the same spectrum, to steer the search.

In weak noise the error depends on the spectrum alone. Every reported figure uses the job's own
noise.
"""

import math

import numpy as np

from pulsecraft.dynamics.truncation import cut_for_steering
from pulsecraft.job import Job
from pulsecraft.noise.fluctuator import Fluctuator
from pulsecraft.optimize import settings


def simplified_noise(job: Job, resolution: settings.Resolution) -> Fluctuator:
    """The job's noise with few states, and with its peaks cut at a low order."""
    jumps = _simplified_jumps(job, resolution.noise_states, resolution.fastest_rate)
    if not job.noise.peaks:
        return jumps
    return cut_for_steering(
        jumps.with_peaks(job.noise.peaks),
        job.samples / job.hardware.rate,
        resolution.peak_tolerance,
        settings.MODES_PER_STATE * resolution.noise_states,
    )


def _simplified_jumps(job: Job, most_states: int, fastest: float) -> Fluctuator:
    """At most `most_states` states, with no rate above `fastest` times the spin's turning rate."""
    noise, turning = job.noise, 2 * math.pi * job.turning_frequency
    rates, variances = noise.lorentzians
    cap = fastest * turning
    if noise.states <= most_states and rates.max(initial=0) <= cap:
        return noise
    if noise.levels.std() > settings.WEAK_NOISE * job.rabi_frequency and rates.min() <= cap:
        return noise

    def density(rate: np.ndarray) -> np.ndarray:
        """A unit Lorentzian at the frequencies that a driven spin feels most."""
        return rate / (rate**2 + (turning / 3) ** 2)

    # A slower rate than this is as good as static.
    rates = np.maximum(rates, 1e-2 * job.hardware.rate / job.samples)
    capped = np.minimum(rates, cap)
    rates, variances = capped, variances * density(rates) / density(capped)
    while len(rates) >= most_states:
        weights = variances * density(rates) + 1e-300
        costs = np.diff(np.log(rates)) ** 2 / (1 / weights[1:] + 1 / weights[:-1])
        pair = int(costs.argmin()) + np.arange(2)
        merged = np.exp(np.average(np.log(rates[pair]), weights=weights[pair]))
        rates[pair[0]], variances[pair[0]] = merged, weights[pair].sum() / density(merged)
        rates, variances = np.delete(rates, pair[1]), np.delete(variances, pair[1])
    simple = Fluctuator.from_lorentzians(rates, variances)
    return Fluctuator(simple.levels + noise.levels.mean(), simple.rates, noise.t1, noise.t2)
