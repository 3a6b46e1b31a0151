"""`pulsecraft fit-noise`: a noise model from a spectrum or from decays."""

import io
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

import typer

import pulsecraft as pc
from pulsecraft.base.errors import InputError, located
from pulsecraft.cli._options import as_options
from pulsecraft.cli._output import JsonOption, print_json

_SPECTRUM_OPTIONS = ("band", "sided", "frequency_unit", "density_unit", "g_factor")
_DECAY_OPTIONS = ("pulse_length", "time_unit", "leave_out")


def _option(text: str, metavar: str, *names: str) -> Any:
    return typer.Option(*names, help=text, metavar=metavar, show_default=False)


def run(
    file: Annotated[Path, typer.Argument(help="A table: a spectrum, or decay curves.")],
    output: Annotated[
        Path | None, _option("The noise file; its plot goes beside it.", "FILE", "--output", "-o")
    ] = None,
    states: Annotated[int | None, _option("Default: the fewest that fit.", "N")] = None,
    columns: Annotated[
        str | None, _option("Headings or positions from 1, such as 1,3.", "LIST")
    ] = None,
    band: Annotated[
        tuple[str, str] | None, _option("Fit only this band, such as 1kHz 10MHz.", "LOW HIGH")
    ] = None,
    sided: Annotated[str | None, _option("Default: the header's, or one.", "one|two")] = None,
    frequency_unit: Annotated[
        str | None, _option("Such as kHz or rad/s. Default: the header's, or Hz.", "UNIT")
    ] = None,
    density_unit: Annotated[
        str | None,
        _option(
            "Such as Hz/sqrt(Hz), rad^2/s or T^2/Hz. Default: the header's, or Hz^2/Hz.", "UNIT"
        ),
    ] = None,
    g_factor: Annotated[float | None, _option("For a magnetic field's density.", "G")] = None,
    decays: Annotated[
        bool, typer.Option("--decays", help="The file holds time_s,pulses,coherence.")
    ] = False,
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
    """
    given: dict[str, Any] = {
        "band": band, "sided": sided, "frequency_unit": frequency_unit,
        "density_unit": density_unit, "g_factor": g_factor,
        "pulse_length": pulse_length, "time_unit": time_unit, "leave_out": leave_out,
    }  # fmt: skip
    options = {name: value for name, value in given.items() if value is not None}
    plot = _plot_path(file, output) if output else None
    with as_options(*given, "states", "columns", "decays"), located(file=file):
        for name in options.keys() & (_SPECTRUM_OPTIONS if decays else _DECAY_OPTIONS):
            raise InputError("does not go with `decays`" if decays else "needs `decays`", name)
        options["columns"] = columns.split(",") if columns else None
        fit, record = (_fit_decays if decays else _fit_spectrum)(file, states, options)

    if output and plot:
        _write(fit, file, output, plot)
        record |= {"file": str(output), "plot": str(plot)}
    if as_json:
        print_json({"states": fit.noise.states, "rms": fit.noise.rms, "band": fit.band} | record)
    else:
        print(fit, f"Wrote {output} and {plot}" if output else "Save it with -o FILE", sep="\n")


def _fit_spectrum(file: Path, states: int | None, options: dict[str, Any]) -> tuple[Any, dict]:
    band = options.pop("band", None)
    fit = pc.fit_spectrum(pc.load_spectrum(file, **options), band, states=states)
    return fit, {
        "max_relative_miss": fit.max_relative_miss,
        "convention": fit.convention,
        "missed_bands": [missed._asdict() for missed in fit.missed_bands],
        "spikes": [spike._asdict() for spike in fit.spikes],
    }


def _fit_decays(file: Path, states: int | None, options: dict[str, Any]) -> tuple[Any, dict]:
    leave_out = options.pop("leave_out", None)
    fit = pc.fit_decays(pc.load_decays(file, **options), states=states, leave_out=leave_out)
    return fit, {
        "max_relative_miss": fit.max_relative_miss,
        "static_spread": fit.static_spread,
        "suggested_detuning": fit.suggested_detuning,
        "curves": [
            {"pulses": count, "rms_miss": miss, "left_out": count == leave_out}
            for count, miss in fit.rms_misses.items()
        ],
    }


def _plot_path(file: Path, output: Path) -> Path:
    """Where the plot goes, once it is sure that neither file destroys the user's own."""
    if output.is_dir():
        raise InputError(f"{output} is a folder; name a file such as noise.toml", "--output")
    plot = output.with_suffix(".png")
    if plot.name.lower() == output.name.lower():
        raise InputError("names the noise file, such as noise.toml, not its plot", "--output")
    if any(path.exists() and file.exists() and path.samefile(file) for path in (output, plot)):
        raise InputError(f"would overwrite the data in {file}", "--output")
    if _holds_other_settings(output):
        cause = f"{output} holds more than noise; write another file, and name that in noise.file"
        raise InputError(cause, "--output")
    return plot


def _holds_other_settings(path: Path) -> bool:
    from pulsecraft.io.text import read_toml

    with suppress(InputError):
        return path.is_file() and bool(read_toml(path).keys() - {"format_version", "noise"})
    return False


def _write(fit: Any, file: Path, output: Path, plot: Path) -> None:
    from matplotlib.figure import Figure  # not pyplot, which may look for a display

    from pulsecraft.io.atomic import write_files
    from pulsecraft.io.settings.noise_file import noise_text

    figure, image = Figure(figsize=(7.5, 5), layout="constrained"), io.BytesIO()
    if isinstance(fit, pc.SpectrumFit):
        pc.plot_spectrum_fit(fit, figure=figure)
    else:
        pc.plot_decay_fit(fit, ax=figure.subplots())
    figure.savefig(image, format="png", dpi=130)
    text = noise_text(fit.noise, f"Fitted to {file.name}\n{fit}")
    write_files(output.parent, {output.name: text, plot.name: image.getvalue()})
