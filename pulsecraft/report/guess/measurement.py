"""The decays that would tell the spectra apart, where a pulse is sensitive to them."""

import math
from typing import NamedTuple

import numpy as np

from pulsecraft.base.arrays import Array
from pulsecraft.base.units import show
from pulsecraft.dynamics.filters.filter_function import power_of, resolved_transform
from pulsecraft.job import Job
from pulsecraft.noise.fluctuator import Fluctuator, pure_dephasing_rate
from pulsecraft.report.subject import Subject

_QUANTILES = (0.15, 0.5, 0.85)  # of the error that is in doubt, over frequency
_DISTINCT = 2.5  # the ratio of spacings within which one sweep covers both
_MOST_PULSES = 4096
_DECAYED = 0.5


class Probe(NamedTuple):
    """A train of `pulses` pi pulses that lasts `duration` seconds. With none, it is Ramsey's."""

    pulses: int
    duration: float

    @property
    def spacing(self) -> float:
        """From one pulse's centre to the next, in seconds."""
        return self.duration / max(self.pulses, 1)

    @property
    def frequency(self) -> float:
        """That of the noise which it lets in, in Hz."""
        return self.pulses / (2 * self.duration)


def sensitive_frequencies(subject: Subject, errors: dict[Fluctuator, float]) -> Array:
    """The quantiles over frequency of the error that is in doubt.

    Each noise counts by how far its exact error exceeds the least. The filter function only shares
    that among frequencies, since it also counts motion that adds nothing to the error.
    """
    frame = subject.frame
    even, transform = resolved_transform(frame, most_points=2**17)
    # Below the FFT's first points the filter hardly changes, but a slow spectrum does.
    slow = np.geomspace(1e-4 * even[1], even[1], 24, endpoint=False)
    frequency = np.r_[slow, even[1:]]
    power = power_of(transform, subject.job.ensemble.target.only_state)
    power = np.r_[np.interp(slow**2, even[:2] ** 2, power[:2]), power[1:]]
    coarse = np.geomspace(frequency[0], frequency[-1], 200)
    weights, running = power * np.gradient(frequency), np.zeros(len(frequency))
    for noise, error in errors.items():
        density = noise.with_peaks(()).spectrum(coarse) + pure_dephasing_rate(noise) / np.pi**2
        own = np.cumsum(weights * np.interp(np.log(frequency), np.log(coarse), density))
        running += own / (own[-1] or 1) * (error - min(errors.values()) + 1e-30)
    return frequency[np.searchsorted(running, running[-1] * np.array(_QUANTILES))]


def probes(job: Job, frequencies: Array, noises: list[Fluctuator], t2: float) -> list[Probe]:
    """For each distinct frequency, the shortest train in which some spectrum loses half."""
    spacings: list[float] = []
    for frequency in frequencies[[1, 0, 2]]:
        spacing = min(max(0.5 / frequency, shortest_spacing(job)), 4 * t2)
        if all(abs(math.log(spacing / other)) > math.log(_DISTINCT) for other in spacings):
            spacings.append(float(f"{spacing:.2g}"))
    found = {_probe(spacing, noises, t2) for spacing in spacings}
    return sorted(found, key=lambda probe: probe.frequency)


def shortest_spacing(job: Job) -> float:
    """How closely full-scale pi pulses can usefully follow each other, plus 5% for rounding."""
    hardware, pulse = job.hardware, 0.5 / job.rabi_frequency
    # Gates that touch would merge into one that is too long.
    margins = sum(hardware.gate_margins) + 1 if hardware.amplifier.max_gate else 0
    return 1.05 * (pulse + max(pulse, hardware.min_gap or 0, margins / hardware.rate))


def coherences(noise: Fluctuator, trains: list[Probe]) -> Array:
    """What ideal pulses leave of the signal, without the noise's peaks."""
    from pulsecraft.fitting.cpmg import cpmg_coherence

    pulses, times = np.transpose(trains)
    jumps = Fluctuator(noise.levels, noise.rates, noise.t1)
    return cpmg_coherence(jumps, times, pulses) * np.exp(-pure_dephasing_rate(noise) * times)


def fit_command(job: Job) -> str:
    """The command that turns the measured decays into a noise file."""
    pulse = show(0.5 / job.rabi_frequency, "s", 4).replace(" ", "")
    return f"pulsecraft fit-noise decays.csv --decays --pulse-length {pulse} -o noise.toml"


def _probe(spacing: float, noises: list[Fluctuator], t2: float) -> Probe:
    if spacing > t2:  # static within the T2, so only a Ramsey decay shows it
        trains = [Probe(0, float(f"{t2 / 2**k:.2g}")) for k in range(12, -1, -1)]
    else:
        trains = [Probe(2**k, 2**k * spacing) for k in range(_MOST_PULSES.bit_length())]
    lowest = np.min([coherences(noise, trains) for noise in noises], axis=0)
    return next((t for t, left in zip(trains, lowest, strict=True) if left < _DECAYED), trains[-1])
