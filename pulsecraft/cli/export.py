"""`pulsecraft export`: a design in an instrument's format."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pulsecraft.cli._output import JsonOption, print_json
from pulsecraft.errors import InputError

if TYPE_CHECKING:
    from pulsecraft import Design, Waveform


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
        ),
    ] = None,
    profile: Annotated[
        str | None, typer.Option(metavar="NAME", help="Export for this instrument instead.")
    ] = None,
    job_file: Annotated[
        Path | None,
        typer.Option("--job", metavar="JOB", help="Check and score the samples under this job."),
    ] = None,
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
    import pulsecraft as pc
    from pulsecraft import units

    loaded = _load(source, job_file, profile)
    result = pc.export(loaded, output, format, profile=profile, conjugate=conjugate, marker=marker)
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
            }
        )
        return
    facts = [result.format, f"{len(waveform)} samples at {units.show(waveform.sample_rate, 'S/s')}"]
    facts += ["Q negated"] * result.conjugate + ["with the gate marker"] * result.marker
    print(f"Wrote {' and '.join(map(str, result.files))}: {', '.join(facts)}")
    if score:
        print(score)


def _load(source: Path, job_file: Path | None, profile: str | None) -> "Design | Waveform":
    import pulsecraft as pc

    def scored(job: pc.Job, waveform: pc.Waveform) -> pc.Design:
        return pc.Design(job, waveform, pc.check(waveform, job))

    if job_file is not None:
        job = pc.load_job(job_file)
        return scored(job, pc.load_waveform(source, job))
    is_designed = source.name in ("waveform.csv", "design.json")
    if is_designed and source.with_name("design.json").exists():
        source = source.parent  # so that the design's limits are not lost
    if source.is_dir():
        design = pc.load_design(source)
        return scored(design.job, design.waveform)  # the samples may have been edited since
    try:
        return pc.load_waveform(source)
    except InputError as error:
        if error.field != "sample_rate" or not (
            rate := profile and pc.profile(profile).sample_rate
        ):
            raise
        return pc.load_waveform(source, sample_rate=rate)
