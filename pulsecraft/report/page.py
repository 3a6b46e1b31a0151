"""The report: one HTML page that needs no network."""

from pulsecraft.job import Job
from pulsecraft.job.words import describe
from pulsecraft.report import look, tables, verdict
from pulsecraft.report.drawing import filled
from pulsecraft.report.figures import figures
from pulsecraft.report.guess.comparison import guess_behind
from pulsecraft.report.guess.section import section
from pulsecraft.report.magnetisation_plot import refocuses, starting_state
from pulsecraft.report.subject import Subject, design_to_report
from pulsecraft.report.waveform_plot import changes_the_field
from pulsecraft.scoring.result import Design
from pulsecraft.sequence.elements import Sequence
from pulsecraft.sequence.waveform import Waveform


def report_html(
    design: Design | Waveform | Sequence, job: Job | None = None, *, embedded: bool = False
) -> str:
    """The verdict, plots, pulses and job of a pulse, beside the standard sequences, as HTML.

    Args:
        design: A `Design`, or a `Waveform` or `Sequence` with no ideal pulses.
        job: The job to sample and score a hand-built pulse under. A design has its own.
        embedded: Give a fragment for a notebook, whose styles reach nothing outside it.

    Returns:
        One page, which holds no scripts and needs no network.

    Examples:
        >>> job = pc.load_job("examples/hadamard.toml").replace(target="X")
        >>> pulse = pc.Sequence([pc.Pulse("50 ns"), pc.Delay("250 ns")])
        >>> "this pulse" in pc.report_html(pulse, job)
        True
    """
    design = design_to_report(design, job)
    job, waveform = design.job, design.waveform
    baseband = job.hardware.baseband(waveform)
    subject, lists_pulses = Subject(design, job), not tables.is_shaped(design, baseband)
    pulses, pulse_count = tables.pulses(baseband, job) if lists_pulses else ([], 0)
    return filled(
        "page.html",
        embedded=embedded,
        design=design,
        job=job,
        summary=f"{describe(job)} in {tables.show(waveform.duration, 's')}",
        rate=tables.show(waveform.sample_rate, "S/s", 8),
        shows_field=changes_the_field(job),
        verdict=list(verdict.verdict(design, subject)),
        notes=list(verdict.notes(design)),
        guess=(found := guess_behind(design)) and section(design, found),
        figures=figures(design, subject, baseband, pulse_count if lists_pulses else None),
        start=look.state_name(starting_state(job)),
        shows_echo=refocuses(job.ensemble.target),
        typical_offset=subject.typical_offset and tables.show(subject.typical_offset, "Hz", 4),
        has_gate=tables.has_gate(job),
        bands=tables.bands(design),
        ranking=tables.ranking(design),
        lists_pulses=lists_pulses,
        pulses=pulses,
        pulse_count=pulse_count,
        settings=tables.settings(design),
        noise=tables.noise_rows(job.noise),
    )
