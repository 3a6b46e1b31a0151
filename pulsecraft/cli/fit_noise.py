"""`pulsecraft fit-noise`: a noise model from a spectrum or from decays."""

import io
import re
from contextlib import suppress
from dataclasses import asdict
from itertools import product
from pathlib import Path
from typing import Annotated, Any

import typer

import pulsecraft as pc
from pulsecraft.base.errors import InputError, located
from pulsecraft.cli._options import as_options
from pulsecraft.cli._output import JsonOption, print_json

_SPECTRUM_OPTIONS = ("band", "sided", "frequency_unit", "density_unit", "g_factor")
_DECAY_OPTIONS = ("pulse_length", "time_unit", "leave_out", "pulses", "time_axis", "normalised")


def _option(text: str, metavar: str, *names: str) -> Any:
    return typer.Option(*names, help=text, metavar=metavar, show_default=False)


def run(
    files: Annotated[
        list[Path],
        typer.Argument(help="A spectrum; or decays, as tables, qudi files or Bruker .DSC files."),
    ],
    output: Annotated[
        Path | None, _option("The noise file; its plot goes beside it.", "FILE", "--output", "-o")
    ] = None,
    states: Annotated[int | None, _option("Default: the fewest that fit.", "N")] = None,
    peaks: Annotated[
        int | None, _option("The most peaks to fit; 0 for none. Default: all the data show.", "N")
    ] = None,
    field: Annotated[
        str | None, _option("Such as 46.7mT or 467G, to name each peak's nucleus.", "FIELD")
    ] = None,
    columns: Annotated[
        str | None, _option("Headings or positions from 1, such as 1,3.", "LIST")
    ] = None,
    band: Annotated[
        tuple[str, str] | None, _option("Fit only this band, such as 1kHz 10MHz.", "LOW HIGH")
    ] = None,
    sided: Annotated[str | None, _option("Default: the header's, or one.", "one|two")] = None,
    frequency_unit: Annotated[
        str | None, _option("Such as kHz, rad/s or rad/us. Default: the header's, or Hz.", "UNIT")
    ] = None,
    density_unit: Annotated[
        str | None,
        _option(
            "Such as Hz/sqrt(Hz), rad^2/s, rad^2/us, T^2/Hz, or dBc/Hz for phase noise. "
            "Default: the header's, or Hz^2/Hz.",
            "UNIT",
        ),
    ] = None,
    g_factor: Annotated[float | None, _option("For a magnetic field's density.", "G")] = None,
    decays: Annotated[
        bool, typer.Option("--decays", help="The files hold Ramsey, echo or CPMG decays.")
    ] = False,
    pulses: Annotated[
        str | None,
        _option("The count of pi pulses, if the file has none; or one a curve: 1,4,16.", "N"),
    ] = None,
    time_axis: Annotated[
        str | None,
        _option(
            "What the times are: total; spacing (total = N x time); tau (total = 2N x time).",
            "KIND",
        ),
    ] = None,
    normalised: Annotated[
        bool | None,
        typer.Option(
            "--normalised/--not-normalised",
            help="If not, each curve's amplitude and floor are fitted. Default: by the data.",
            show_default=False,
        ),
    ] = None,
    pulse_length: Annotated[
        str | None, _option("Of each pi pulse, such as 24ns. Default: ideal.", "TIME")
    ] = None,
    time_unit: Annotated[str | None, _option("Default: the header's, or s.", "UNIT")] = None,
    leave_out: Annotated[
        int | None, _option("Predict the curve with N pulses from the others.", "N")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Fit a noise model to a spectrum or to decay curves, for a job to name in noise.file.

    Example: pulsecraft fit-noise spectrum.csv -o noise.toml

    Example: pulsecraft fit-noise cpmg.csv --decays --pulse-length 24ns -o noise.toml

    Example: pulsecraft fit-noise xy8.csv --decays --field 46.7mT -o noise.toml

    Example: pulsecraft fit-noise echo.DSC --decays --pulses 1 --time-axis tau -o noise.toml
    """
    given: dict[str, Any] = {
        "band": band, "sided": sided, "frequency_unit": frequency_unit,
        "density_unit": density_unit, "g_factor": g_factor,
        "pulse_length": pulse_length, "time_unit": time_unit, "leave_out": leave_out,
        "pulses": pulses, "time_axis": time_axis, "normalised": normalised,
    }  # fmt: skip
    options = {name: value for name, value in given.items() if value is not None}
    plot = _plot_path(files, output) if output else None
    names, only_file = (
        (*given, "states", "peaks", "field", "columns", "decays"),
        None if files[1:] else files[0],
    )
    with as_options(*names), located(file=only_file):
        for name in options.keys() & (_SPECTRUM_OPTIONS if decays else _DECAY_OPTIONS):
            raise InputError("does not go with `decays`" if decays else "needs `decays`", name)
        options["columns"] = columns.split(",") if columns else None
        model = {"states": states, "peaks": peaks, "field": field}
        fit, record = (_fit_decays if decays else _fit_spectrum)(files, model, options)

    record["peaks"] = [asdict(peak) for peak in fit.peaks]
    if output and plot:
        _write(fit, files, output, plot)
        record |= {"file": str(output), "plot": str(plot)}
    if as_json:
        print_json({"states": fit.noise.states, "rms": fit.noise.rms, "band": fit.band} | record)
    else:
        print(fit, f"Wrote {output} and {plot}" if output else "Save it with -o FILE", sep="\n")


def _fit_spectrum(files: list[Path], model: dict, options: dict) -> tuple[Any, dict]:
    from pulsecraft.io.measurements.bes3t import is_bes3t

    if is_bes3t(files[0]):
        raise InputError("is Bruker BES3T data, not a noise spectrum; read a decay with `decays`")
    if files[1:]:
        raise InputError(f"a spectrum is one file; {len(files)} files need `decays`")
    band = options.pop("band", None)
    spectrum = pc.load_spectrum(files[0], **options)  # before the fitters' slow import
    fit = pc.fit_spectrum(spectrum, band, **model)
    return fit, {
        "max_relative_miss": fit.max_relative_miss,
        "convention": fit.convention,
        "missed_bands": [missed._asdict() for missed in fit.missed_bands],
        "spikes": [spike._asdict() for spike in fit.spikes],
    }


def _fit_decays(files: list[Path], model: dict, options: dict) -> tuple[Any, dict]:
    leave_out = options.pop("leave_out", None)
    if (counts := options.get("pulses")) is not None:
        if not re.fullmatch(r" *[0-9]{1,9}( *, *[0-9]{1,9})* *", counts):
            raise InputError(f"must be a count such as 1, or 1,4,16; got {counts!r:.80}", "pulses")
        options["pulses"] = [int(count) for count in counts.split(",")]
    curves = pc.load_decays(files, **options)  # before the fitters' slow import
    fit = pc.fit_decays(curves, leave_out=leave_out, **model)
    times = fit.decay_times
    return fit, {
        "max_relative_miss": fit.max_relative_miss,
        "static_spread": fit.static_spread,
        "suggested_detuning": fit.suggested_detuning,
        "curves": [
            {"pulses": n, "rms_miss": miss, "left_out": n == leave_out, "decay_time": times[n]}
            for n, miss in fit.rms_misses.items()
        ],
        "scales": [scale._asdict() for scale in fit.scales],
    }


def _plot_path(files: list[Path], output: Path) -> Path:
    """Where the plot goes, once it is sure that neither file destroys the user's own."""
    if output.is_dir():
        raise InputError(f"{output} is a folder; name a file such as noise.toml", "--output")
    plot = output.with_suffix(".png")
    if plot.name.lower() == output.name.lower():
        raise InputError("names the noise file, such as noise.toml, not its plot", "--output")
    for file, path in product(files, (output, plot)):
        if path.exists() and file.exists() and path.samefile(file):
            raise InputError(f"would overwrite the data in {file}", "--output")
    if output.exists() and re.fullmatch(r"\.(dsc|dta|[xyz]gf)", output.suffix.lower()):
        raise InputError(f"would overwrite the data in {output}", "--output")
    if _holds_other_settings(output):
        cause = f"{output} holds more than noise; write another file, and name that in noise.file"
        raise InputError(cause, "--output")
    return plot


def _holds_other_settings(path: Path) -> bool:
    from pulsecraft.io.text import read_toml

    with suppress(InputError):
        return path.is_file() and bool(read_toml(path).keys() - {"format_version", "noise"})
    return False


def _write(fit: Any, files: list[Path], output: Path, plot: Path) -> None:
    from matplotlib.figure import Figure  # not pyplot, which may look for a display

    from pulsecraft.io.atomic import write_files
    from pulsecraft.io.settings.noise_file import noise_text

    figure, image = Figure(figsize=(7.5, 5), layout="constrained"), io.BytesIO()
    if isinstance(fit, pc.SpectrumFit):
        pc.plot_spectrum_fit(fit, figure=figure)
    else:
        pc.plot_decay_fit(fit, ax=figure.subplots())
    figure.savefig(image, format="png", dpi=130)
    text = noise_text(fit.noise, f"Fitted to {', '.join(file.name for file in files)}\n{fit}")
    write_files(output.parent, {output.name: text, plot.name: image.getvalue()})
