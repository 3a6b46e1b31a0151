"""`pulsecraft check`: the errors and violations of any waveform file."""

from dataclasses import asdict, replace
from pathlib import Path
from typing import Annotated

import typer

from pulsecraft.base.errors import InputError
from pulsecraft.cli._options import (
    READING_OPTIONS,
    FullScaleOption,
    HeaderOption,
    JobOption,
    QFileOption,
    SampleRateOption,
    ShapeOption,
    StretchOption,
    as_options,
    format_names,
    reading_arguments,
)
from pulsecraft.cli._output import JsonOption, print_json, print_noise

_MOST_SHOWN = 20


def run(
    waveform_file: Annotated[
        Path, typer.Argument(metavar="WAVEFORM", help="A waveform file, or a design's folder.")
    ],
    job_file: JobOption = None,
    format: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="By default, found from the file.", autocompletion=format_names
        ),
    ] = None,
    header: HeaderOption = None,
    sample_rate: SampleRateOption = None,
    conjugate: Annotated[
        bool | None,
        typer.Option(help="Whether Q is negated in the file; by default as the profile says."),
    ] = None,
    full_scale: FullScaleOption = None,
    q_file: QFileOption = None,
    shape: ShapeOption = None,
    duration: StretchOption = None,
    as_json: JsonOption = False,
) -> None:
    """Score a waveform under a job's noise, and list every limit that it violates.

    Reads every export format, and tables of samples or segments: I and Q, or amplitude and phase.
    Exits 1 if a limit is violated.

    Example: pulsecraft check out/waveform.csv --job examples/hadamard.toml
    """
    import pulsecraft as pc
    from pulsecraft.io.results.design_folder import is_design

    folder = waveform_file if waveform_file.is_dir() else waveform_file.parent
    if job_file is None and not (folder / "design.json").exists():
        raise InputError(f"is required, as no design.json lies beside {waveform_file}", "--job")
    window = None
    if job_file is None:
        design = pc.load_design(folder)
        job = design.job
        if design.is_hand_built and is_design(waveform_file):
            window = design.waveform.window  # which need not have the job's length
    else:
        job = pc.load_job(job_file)
    reading = reading_arguments(
        header=header,
        sample_rate=sample_rate,
        full_scale=full_scale,
        q_file=q_file,
        shape=shape,
        duration=duration,
    )
    with as_options("format", *READING_OPTIONS):
        waveform = pc.load_waveform(
            waveform_file, job, format=format, conjugate=conjugate, **reading
        )
    if window:
        waveform = replace(waveform, window=window)
    score = pc.check(waveform, job)
    if as_json:
        facts = {"samples": len(waveform), "sample_rate": waveform.sample_rate}
        facts |= {"duty_cycle": waveform.duty_cycle}
        print_json(asdict(score) | facts | {"window": waveform.window})
    else:
        print(replace(score, violations=score.violations[:_MOST_SHOWN]))
        hidden = len(score.violations) - _MOST_SHOWN
        if hidden > 0:
            print(f"and {hidden} more; --json lists them all")
        print_noise(pc.Design(job, waveform, score))
        if not score.violations:
            print(f"no limit {'that was checked ' * bool(score.unchecked)}is violated")
    if score.violations:
        raise typer.Exit(1)
