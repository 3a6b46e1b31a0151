"""The job file: its tables, and the flat fields of `Job` that they fill."""

from pathlib import Path
from typing import Any

from pulsecraft.base import units
from pulsecraft.base.errors import InputError, located, suggest
from pulsecraft.io import keys
from pulsecraft.io.settings.noise_file import noise_from_table, noise_table
from pulsecraft.io.settings.profile_file import profile_from_table, profile_table
from pulsecraft.io.settings.spins_table import (
    bands_from_tables,
    bands_tables,
    lineshape_from_value,
    lineshape_value,
    target_from_table,
    target_table,
)
from pulsecraft.io.text import PathLike, read_toml
from pulsecraft.job import Job
from pulsecraft.job.lineshape import LineShape
from pulsecraft.noise.fluctuator import NO_NOISE

_SEQUENCE = "duration pulses duty_cycle shape bandwidth slew_rate min_duration max_duration"
_KEY_OF_FIELD = {
    **{field: field for field in ("name", "rabi_frequency", "seed")},
    **{field: f"sequence.{field}" for field in _SEQUENCE.split()},
    "detuning": "robustness.detuning",
    "amplitude_error": "robustness.amplitude",
    "lines": "robustness.lines",
    "lineshape": "robustness.lineshape",
    "starts": "search.starts",
    "minimize": "search.minimize",
}
_FIELD_OF_KEY = {key: field for field, key in _KEY_OF_FIELD.items()}
# The keys of a plain table are fields of the job. Each object table builds one field.
_PLAIN_TABLES = ("sequence", "robustness", "search")
_OBJECT_TABLES = ("target", "band", "noise", "hardware")


def load_job(path: PathLike) -> Job:
    """Read and check a job file.

    Args:
        path: The TOML file. Paths inside it are relative to its own folder.

    Returns:
        The job, with its noise and hardware profile read in.

    Raises:
        InputError: Naming the file, the key and the cause.

    Examples:
        >>> job = pc.load_job("examples/hadamard.toml")
        >>> job.rabi_frequency, job.duration
        (10000000.0, 3e-07)
    """
    with located(file=path):
        return job_from_table(read_toml(path), Path(path).parent)


def job_from_table(document: object, folder: Path) -> Job:
    """The job in a parsed file. Paths are relative to `folder`."""
    table = keys.without_version(keys.as_table(document))
    fields = _plain_fields(table)
    keys.require(table, "rabi_frequency", "hardware")
    rabi_frequency = units.positive(table["rabi_frequency"], "frequency", "rabi_frequency")
    if "target" in table:
        with located("target"):
            fields["target"] = target_from_table(keys.as_table(table["target"]))
    if "band" in table:
        fields["bands"] = bands_from_tables(table["band"])
    if "lineshape" in fields:
        with located("robustness.lineshape"):
            fields["lineshape"] = lineshape_from_value(fields["lineshape"], folder)
    with located("hardware"):
        fields["hardware"] = profile_from_table(table["hardware"], folder)
    if "noise" in table:
        with located("noise"):
            fields["noise"] = noise_from_table(table["noise"], folder, rabi_frequency)
    try:
        return Job(**fields)
    except InputError as error:
        key = (_KEY_OF_FIELD | {"bands": "band"}).get(error.field or "", error.field)
        raise InputError(error.cause, key) from None


def job_table(job: Job) -> dict[str, Any]:
    """`job` in the layout of a job file, with its noise and profile written out in full."""
    document: dict[str, Any] = {}
    for field, key in _KEY_OF_FIELD.items():
        value = getattr(job, field)
        if isinstance(value, LineShape):
            value = lineshape_value(value)
        if value not in (None, "", ()):
            table, _, name = key.rpartition(".")
            place = document.setdefault(table, {}) if table else document
            place[name] = list(value) if isinstance(value, tuple) else value
    if job.target is None:
        document["band"] = bands_tables(job.bands)
    else:
        document["target"] = target_table(job.target)
    if job.noise != NO_NOISE:
        document["noise"] = noise_table(job.noise)
    return document | {"hardware": profile_table(job.hardware)}


def _plain_fields(table: dict[str, Any]) -> dict[str, Any]:
    given: dict[str, Any] = {}
    for key, value in table.items():
        if key in _PLAIN_TABLES:
            given |= {f"{key}.{name}": item for name, item in keys.as_table(value, key).items()}
        elif key not in _OBJECT_TABLES:
            given[key] = value
    for key in given.keys() - _FIELD_OF_KEY:
        # A right name in the wrong table is the likeliest mistake.
        name = key.rpartition(".")[2]
        known = [*_FIELD_OF_KEY, *_PLAIN_TABLES, *_OBJECT_TABLES]
        raise InputError(f"unknown key; {suggest(_KEY_OF_FIELD.get(name, key), known)}", key)
    return {_FIELD_OF_KEY[key]: value for key, value in given.items()}
