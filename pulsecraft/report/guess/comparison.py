"""A design under every plausible spectrum with its T2."""

import weakref
from dataclasses import dataclass
from typing import NamedTuple

from pulsecraft.base.errors import InputError
from pulsecraft.base.units import show
from pulsecraft.job import Job
from pulsecraft.noise.fluctuator import Fluctuator, origin_of, t2_behind
from pulsecraft.report.guess.estimate import Estimate
from pulsecraft.report.guess.measurement import Probe, coherences, probes, sensitive_frequencies
from pulsecraft.report.guess.spectra import candidates
from pulsecraft.scoring.hand_built import as_design
from pulsecraft.scoring.result import Design
from pulsecraft.sequence.elements import Sequence
from pulsecraft.sequence.waveform import Waveform

_MATTERS = 1.25  # the least ratio of two errors that is worth a measurement
_ROUNDING = 1e-12  # an error below this is nothing else

# A command both prints and reports a design's comparison. Keyed by identity, since two equal
# designs may differ in how their noise was given.
_remembered: dict[int, "SpectrumComparison | None"] = {}


class UnderSpectrum(NamedTuple):
    """One row of a `SpectrumComparison`."""

    exponent: float
    band: tuple[float, float] | None
    rms: float | None = None
    error: float | None = None
    error_of_standard: float | None = None
    coherence: tuple[float, ...] = ()
    fault: str = ""


@dataclass(frozen=True)
class SpectrumComparison:
    """What `compare_spectra` returns. It prints as one line, and `to_frame` gives its table.

    Attributes:
        spectra: The job's own spectrum, and then the others. Each has an `exponent`, a `band` in Hz
            (None for a plain T2), an `rms` in Hz, the pulse's `error`, the `error_of_standard`
            sequence, and its `coherence` after each of `probes`. One that does not give
            the T2 has a `fault` in words instead.
        t2: The T2 that they share, in seconds.
        standard: The name of the best standard sequence under the job's own noise, if any.
        spins: At how many pairs of offset and drive error the pulse was scored.
        sensitive_band: Where 70% of the doubt in the error lies, in Hz.
        probes: The CPMG or XY8 trains that tell the spectra apart there. Each has a count of
            `pulses`, their `spacing` and its `duration` in seconds, and a `frequency` in Hz.

    Examples:
        >>> job = pc.load_job("examples/power-law.toml").replace(target="I", duration="2 us")
        >>> found = pc.compare_spectra(pc.decoupling("XY8", "2 us", rabi_frequency=1e7), job)
        >>> found.spectra[0].exponent, found.t2
        (1.0, 0.001)
    """

    spectra: tuple[UnderSpectrum, ...]
    t2: float
    standard: str | None
    spins: int
    sensitive_band: tuple[float, float]
    probes: tuple[Probe, ...]

    @property
    def error_range(self) -> tuple[float, float]:
        """The pulse's smallest and largest error under any of the spectra."""
        errors = [each.error for each in self.spectra if each.error is not None]
        return min(errors), max(errors)

    @property
    def matters(self) -> bool:
        """Whether the spectrum changes the error by more than a quarter."""
        least, most = self.error_range
        return most > _MATTERS * least + _ROUNDING

    def __str__(self) -> str:
        least, most = self.error_range
        if all(each.fault for each in self.spectra[1:]):
            return f"no other spectrum that was tried gives a T2 of {show(self.t2, 's')}"
        words = f"other spectra with this T2 give errors from about {least:.1e} to {most:.1e}"
        if not self.matters:
            return f"{words}, so the choice hardly matters"
        trains = (
            f"{p.pulses} pi pulse{'s' * (p.pulses > 1)} in {show(p.duration, 's', 3)}"
            if p.pulses
            else f"Ramsey at {show(p.duration, 's', 3)}"
            for p in self.probes
        )
        return f"{words}; to settle it, measure decays around {', '.join(trains)}"


def compare_spectra(
    design: Design | Waveform | Sequence, job: Job | None = None
) -> SpectrumComparison:
    """The error under other spectra that have the job's T2, and the measurement that settles it.

    They are power laws with exponents from 0 to 2, in the job's band, in that band moved down and
    up tenfold, and in one that begins near the frequency which the T2 probed. A plain T2 is white
    noise, and is taken to be a Hahn echo's. The pulse is not designed anew.

    The error is the one that the job minimises. It is estimated from the reported worst spins and
    a grid of at most a few hundred, so `check` may find a larger worst error.

    Args:
        design: A `Design`, whose best standard sequence is scored too, or a `Waveform` or
            `Sequence` with no ideal pulses.
        job: The job to score a hand-built pulse under. Its noise must come from a T2 alone.

    Returns:
        The errors, and the trains of pulses whose decays tell the spectra apart.

    Examples:
        >>> noise = pc.power_law_noise(1, ("40 kHz", "4 MHz"), t2="1 ms", sequence="echo")
        >>> job = pc.load_job("examples/memory.toml").replace(noise=noise, duration="2 us")
        >>> found = pc.compare_spectra(pc.decoupling("XY8", "2 us", rabi_frequency=1e7), job)
        >>> print(f"{found.spectra[0].error:.0e}, but up to {found.error_range[1]:.0e}")
        1e-05, but up to 9e-04
    """
    design = as_design(design, job, "design")
    if not t2_behind(design.job.noise):
        cause = 'does not come from a T2 alone: kind = "power-law" with `t2`, or a plain `t2`'
        raise InputError(cause, "noise")
    return _compared(design, Estimate(design, design.job))


def guess_behind(design: Design) -> SpectrumComparison | None:
    """The comparison, if the noise comes from a T2 alone; for a plain T2, only if it matters."""
    if not t2_behind(design.job.noise):
        return None
    if id(design) not in _remembered:
        _remembered[id(design)] = _if_worth_showing(design)
        weakref.finalize(design, _remembered.pop, id(design))
    return _remembered[id(design)]


def _if_worth_showing(design: Design) -> SpectrumComparison | None:
    noise, estimate = design.job.noise, Estimate(design, design.job)
    if origin_of(noise).power_law:
        return _compared(design, estimate)
    without = Fluctuator(noise.levels, noise.rates, noise.t1, None, noise.peaks)
    if _MATTERS * estimate.under(without) + _ROUNDING > estimate.reported:
        return None
    return _compared(design, estimate)


def _compared(design: Design, own: Estimate) -> SpectrumComparison:
    job, best = design.job, next(iter(design.baselines), None)
    measured = t2_behind(job.noise)
    assert measured
    tried = list(candidates(job.noise, measured))
    noises = [each.noise for each in tried if each.noise]
    errors = {noise: own.under(noise) for noise in noises}
    frequencies = sensitive_frequencies(own.subject, errors)
    trains = probes(job, frequencies, noises, measured.t2)
    standard = Estimate(best, job) if best else None
    rows = [
        UnderSpectrum(
            exponent,
            band,
            float(noise.levels.std()) if band else None,
            errors[noise],
            standard.under(noise) if standard else None,
            tuple(coherences(noise, trains).tolist()),
        )
        if noise
        else UnderSpectrum(exponent, band, fault=fault)
        for exponent, band, noise, fault in tried
    ]
    band = float(frequencies[0]), float(frequencies[-1])
    name = best.name if best else None
    return SpectrumComparison(tuple(rows), measured.t2, name, own.spins, band, tuple(trains))
