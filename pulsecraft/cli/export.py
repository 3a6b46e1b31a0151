"""`pulsecraft export`: a design in an instrument's format."""

from pathlib import Path
from typing import Annotated, Any

import typer

import pulsecraft as pc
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
    profile_names,
    reading_arguments,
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
    full_scale: FullScaleOption = None,
    q_file: QFileOption = None,
    shape: ShapeOption = None,
    duration: StretchOption = None,
    shape_number: Annotated[
        int | None,
        typer.Option(metavar="N", help="The number to write an Xepr shape under; by default 10."),
    ] = None,
    append: Annotated[
        bool, typer.Option("--append", help="Keep the other shapes in the Xepr file FILE.")
    ] = False,
    as_json: JsonOption = False,
) -> None:
    """Write a design in an instrument's format: checked, padded with zeros and read back.

    Exits 1, and writes nothing, if a limit is violated.

    Example: pulsecraft export out --format zurich-csv -o pulse.csv
    """
    from pulsecraft.base import units

    job = None if job_file is None else pc.load_job(job_file)
    reading = reading_arguments(
        header=header,
        sample_rate=sample_rate,
        full_scale=full_scale,
        q_file=q_file,
        shape=shape,
        duration=duration,
    )
    if not append:
        _refuse_overwriting([source, Path(q_file or source)], output)
    with as_options("profile", "shape_number", *READING_OPTIONS):
        samples, job = _load(source, job, profile, reading)
    with as_options("format", "profile", "marker", "shape_number", "append"):
        result = pc.export(
            samples,
            output,
            format,
            profile=profile,
            conjugate=conjugate,
            marker=marker,
            job=job,
            shape_number=shape_number,
            append=append,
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
                "noise_doubt": score and score.noise_doubt,
                "instructions": result.instructions,
            }
        )
        return
    facts = [result.format, f"{len(waveform)} samples at {units.show(waveform.sample_rate, 'S/s')}"]
    facts += ["Q negated"] * result.conjugate + ["with the gate marker"] * result.marker
    print(f"Wrote {' and '.join(map(str, result.files))}: {', '.join(facts)}")
    print(result.instructions[0].replace("full", "Full", 1))  # the others were given as notices
    if score:
        print(score)


def _refuse_overwriting(sources: list[Path], output: Path) -> None:
    for source in sources:
        if source.is_file() and output.is_file() and output.samefile(source):
            raise InputError(f"would overwrite {source}; export under another name", "--output")


def _load(
    source: Path, job: "pc.Job | None", profile: str | None, reading: dict[str, Any]
) -> "tuple[pc.Waveform, pc.Job | None]":
    """The samples and their job. A stored score is not used: the samples may have been edited."""
    from pulsecraft.io.results.design_folder import is_design

    if job is None and is_design(source):
        if option := next(iter(reading), None):
            hint = "; `shape_number` numbers the shape that is written" * (option == "shape")
            raise InputError(f"does not go with a design{hint}", option)
        design = pc.load_design(source)
        return design.waveform, design.job
    try:
        waveform = pc.load_waveform(source, job, **reading)
    except InputError as error:
        lacks_rate = error.field == "sample_rate" and "sample_rate" not in reading
        if not (usual := lacks_rate and profile and pc.profile(profile).sample_rate):
            raise
        waveform = pc.load_waveform(source, sample_rate=usual, **reading)
    return waveform, job
