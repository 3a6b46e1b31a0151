"""`pulsecraft export`: a design in an instrument's format."""

from pathlib import Path
from typing import Annotated

import typer

import pulsecraft as pc
from pulsecraft.base.errors import InputError
from pulsecraft.cli._options import (
    HeaderOption,
    JobOption,
    SampleRateOption,
    as_options,
    format_names,
    profile_names,
)
from pulsecraft.cli._output import JsonOption, print_json


def run(
    source: Annotated[
        Path, typer.Argument(metavar="DIR", help="A design's folder, or a waveform file.")
    ],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE", help="The file to write.")
    ],
    format: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="Such as zurich-csv or rs-wv. By default the profile's, or that of FILE's suffix.",
            autocompletion=format_names,
        ),
    ] = None,
    profile: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="Export for this instrument instead.", autocompletion=profile_names
        ),
    ] = None,
    job_file: JobOption = None,
    header: HeaderOption = None,
    sample_rate: SampleRateOption = None,
    conjugate: Annotated[
        bool | None, typer.Option(help="Negate Q; by default as the profile says.")
    ] = None,
    marker: Annotated[
        bool | None,
        typer.Option(help="Write the gate marker; by default if the amplifier has one."),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Write a design in an instrument's format: checked, padded with zeros and read back.

    Exits 1, and writes nothing, if a limit is violated.

    Example: pulsecraft export out --format zurich-csv -o pulse.csv
    """
    from pulsecraft.base import units

    if source.is_file() and output.is_file() and output.samefile(source):
        raise InputError(f"would overwrite {source}; export under another name", "--output")
    job = None if job_file is None else pc.load_job(job_file)
    with as_options("format", "profile", "marker", "header", "sample_rate"):
        samples, job = _load(source, job, profile, header, sample_rate)
        result = pc.export(
            samples, output, format, profile=profile, conjugate=conjugate, marker=marker, job=job
        )
    waveform, score = result.waveform, result.score
    if as_json:
        print_json(
            {
                "files": [str(file) for file in result.files],
                "format": result.format,
                "samples": len(waveform),
                "sample_rate": waveform.sample_rate,
                "window": waveform.window,
                "changed": result.changed,
                "conjugate": result.conjugate,
                "marker": result.marker,
                "worst_error": score and score.worst_error,
                "average_error": score and score.average_error,
                "unchecked": score and score.unchecked,
                "is_resolved": score and score.is_resolved,
            }
        )
        return
    facts = [result.format, f"{len(waveform)} samples at {units.show(waveform.sample_rate, 'S/s')}"]
    facts += ["Q negated"] * result.conjugate + ["with the gate marker"] * result.marker
    print(f"Wrote {' and '.join(map(str, result.files))}: {', '.join(facts)}")
    if score:
        print(score)


def _load(
    source: Path, job: "pc.Job | None", profile: str | None, header: str | None, rate: str | None
) -> "tuple[pc.Waveform, pc.Job | None]":
    """The samples and their job. A stored score is not used: the samples may have been edited."""
    from pulsecraft.io.results.design_folder import is_design

    if job is None and is_design(source):
        if header or rate:
            raise InputError("does not go with a design", "header" if header else "sample_rate")
        design = pc.load_design(source)
        return design.waveform, design.job
    try:
        waveform = pc.load_waveform(source, job, header=header, sample_rate=rate)
    except InputError as error:
        lacks_rate = error.field == "sample_rate" and rate is None
        if not (usual := lacks_rate and profile and pc.profile(profile).sample_rate):
            raise
        waveform = pc.load_waveform(source, header=header, sample_rate=usual)
    return waveform, job
