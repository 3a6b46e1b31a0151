"""What the page says of a guessed spectrum, as plain text for the template to escape."""

from typing import NamedTuple

from pulsecraft.job import Job
from pulsecraft.noise.fluctuator import origin_of
from pulsecraft.noise.words import band_name, law_name, sequence_name
from pulsecraft.report.guess.comparison import SpectrumComparison, UnderSpectrum
from pulsecraft.report.guess.measurement import Probe, fit_command
from pulsecraft.report.look import objective_name
from pulsecraft.report.subject import name_of
from pulsecraft.report.tables import Row, Table, show, with_micro
from pulsecraft.scoring.gain import is_worse
from pulsecraft.scoring.result import Design, counted

_LETTERS = "ABC"


class Section(NamedTuple):
    """`headline` goes under the verdict. Without `probes`, no measurement is called for."""

    headline: str
    matters: bool
    method: str
    spectra: Table
    faults: list[str]
    sensitive_band: str
    probes: Table | None
    pulse_length: str
    command: str


def section(design: Design, found: SpectrumComparison) -> Section:
    job = design.job
    return Section(
        headline=with_micro(_headline(design, found)),
        matters=found.matters,
        method=(
            f"Each figure is the {objective_name(job)} of the same samples, which were not "
            f"designed anew. Below the first row it is an estimate from "
            f"{counted(found.spins, 'spin')} of the job's range"
            + ("." if job.ensemble.minimises_mean else ", so check may find somewhat more.")
            + " To score or design under another row, put its exponent and band in the job."
        ),
        spectra=_spectra(design, found),
        faults=_faults(found),
        sensitive_band=" to ".join(dict.fromkeys(show(f, "Hz", 2) for f in found.sensitive_band)),
        probes=_probes(job, found.probes) if found.matters else None,
        pulse_length=show(0.5 / job.rabi_frequency, "s", 4),
        command=fit_command(job),
    )


def _headline(design: Design, found: SpectrumComparison) -> str:
    law, t2 = origin_of(design.job.noise).power_law, show(found.t2, "s")
    if law and law.measured:
        words = f"A T2 of {t2} under {sequence_name(law.measured)} does not fix the spectrum, so "
        words += "the exponent and band are a guess. "
    else:
        words = f"A plain T2 of {t2} assumes white noise, which no pulse refocuses. That is a "
        words += "guess, unless the decay is known to be exponential with any count of pulses. "
    scored = sorted((s for s in found.spectra if not s.fault), key=lambda each: each.error or 0)
    if len(scored) < 2:
        return f"{words}No other spectrum that was tried gives this T2."
    words += f"With the same T2, the {objective_name(design.job)} of {name_of(design)} "
    least, most = found.error_range
    if not found.matters:
        return f"{words}stays between {least:.1e} and {most:.1e}, so the guess hardly matters."
    words += f"is anywhere from {least:.1e} ({_name(scored[0])}) to {most:.1e} "
    words += f"({_name(scored[-1])})."
    if found.standard:
        lost = sum(is_worse(each.error or 0, each.error_of_standard or 0) for each in scored)
        words += f" {found.standard} does better under {lost or 'none'} of these {len(scored)}."
    return words


def _name(each: UnderSpectrum) -> str:
    if each.band and each.exponent:
        return f"{law_name(each.exponent)} from {band_name(each.band)}"
    return "white noise"


def _spectra(design: Design, found: SpectrumComparison) -> Table:
    columns = ["Spectrum", "Band", "Rms", name_of(design).capitalize()]
    columns += [found.standard] if found.standard else []
    probes = len(found.probes) if found.matters else 0
    rows: list[Row] = [
        (
            law_name(each.exponent) + ", as given" * (index == 0),
            with_micro(band_name(each.band)) if each.band else "",
            "" if each.rms is None else show(each.rms, "Hz", 3),
            *(f"{e:.1e}" for e in (each.error, each.error_of_standard) if e is not None),
            *(f"{round(left, 2) + 0.0:.2f}" for left in each.coherence[:probes]),
        )
        for index, each in enumerate(found.spectra)
        if not each.fault
    ]
    return Table(columns + [f"Signal {letter}" for letter in _LETTERS[:probes]], rows)


def _faults(found: SpectrumComparison) -> list[str]:
    names: dict[str, list[str]] = {}
    for each in found.spectra:
        if each.fault:
            names.setdefault(each.fault, []).append(_name(each))
    return [
        with_micro(f"Left out, as the model {fault}: {'; '.join(own)}.")
        for fault, own in names.items()
    ]


def _probes(job: Job, probes: tuple[Probe, ...]) -> Table:
    hardware = job.hardware
    duty = hardware.amplifier.max_duty
    gate = 0.5 / job.rabi_frequency + sum(hardware.gate_margins) / hardware.rate
    rows: list[Row] = []
    for letter, probe in zip(_LETTERS, probes, strict=False):
        kind = "XY8 or CPMG" if probe.pulses >= 8 else "CPMG" if probe.pulses > 1 else "echo"
        row = [f"{letter}: {kind if probe.pulses else 'Ramsey'}", str(probe.pulses)]
        row += [show(probe.spacing, "s", 3) if probe.pulses else "", show(probe.duration, "s", 3)]
        row.append(show(probe.frequency, "Hz", 2) if probe.pulses else "static")
        if duty:  # the two pi/2 pulses count too
            row.append(show(max((probe.pulses + 2) * gate / duty, probe.duration), "s", 2))
        rows.append(tuple(row))
    columns = ["Decay", "Pi pulses", "Spacing", "Total time", "Probes"]
    return Table(columns + ["Amplifier's shortest repetition"] * bool(duty), rows)
