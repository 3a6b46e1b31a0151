"""The experiment file: its tables, and the fields of `Experiment` that they fill."""

from pathlib import Path
from typing import Any

from pulsecraft.base import units
from pulsecraft.base.errors import InputError, located, log, suggest
from pulsecraft.base.record import folded
from pulsecraft.experiment.delays import DelaySum
from pulsecraft.experiment.elements import leaves
from pulsecraft.experiment.experiment import Experiment
from pulsecraft.experiment.pulse import ExperimentPulse
from pulsecraft.experiment.sweep import Sweep, checked_setting, ends
from pulsecraft.hardware.profile import Profile
from pulsecraft.io import keys
from pulsecraft.io.settings.noise_file import noise_from_table
from pulsecraft.io.settings.profile_file import profile_from_table
from pulsecraft.io.settings.spins_table import lineshape_from_value
from pulsecraft.io.text import PathLike, read_toml
from pulsecraft.sequence.shaped import SHAPED_PULSES
from pulsecraft.sequence.waveform import Waveform

_FIELDS_OF_TABLE = {
    "experiment": {key: key for key in ("sequence", "detection", "shots", "repetition_time")},
    "robustness": {key: key for key in ("detuning", "lines", "lineshape")}
    | {"amplitude": "amplitude_error"},
}
_KEY_OF_FIELD = {"pulses": "pulse", "delays": "delay"} | {
    field: f"{table}.{key}"
    for table, fields in _FIELDS_OF_TABLE.items()
    for key, field in fields.items()
}
_TOP_KEYS = ("name", "rabi_frequency", "pulse", "delay", "noise", "hardware", *_FIELDS_OF_TABLE)
_SOURCES = ("shape", "design", "file")


def load_experiment(path: PathLike) -> Experiment:
    """Read and check an experiment file.

    Args:
        path: The TOML file. Paths inside it are relative to its own folder.

    Returns:
        The experiment, with its line shape, noise, profile and stored pulses read in.

    Raises:
        InputError: Naming the file, the key and the cause.

    Examples:
        >>> deer = pc.load_experiment("examples/experiments/deer.toml")
        >>> deer.points, deer.steps
        (240, 16)
    """
    with located(file=path):
        experiment = experiment_from_table(read_toml(path), Path(path).parent)
    _warn_of_unused(experiment, path)
    return experiment


def experiment_from_table(document: object, folder: Path) -> Experiment:
    """The experiment in a parsed file. Paths are relative to `folder`."""
    table = keys.without_version(keys.as_table(document))
    if "experiment" not in table and table.keys() & {"target", "band"}:
        raise InputError("is a job, for `pulsecraft design`; an experiment has [experiment]")
    keys.refuse_unknown(table, _TOP_KEYS)
    keys.require(table, "rabi_frequency", "experiment", "pulse", "hardware")
    rabi = units.positive(table["rabi_frequency"], "frequency", "rabi_frequency")
    fields: dict[str, Any] = {"rabi_frequency": rabi, "name": table.get("name", "")}
    for name, field_of_key in _FIELDS_OF_TABLE.items():
        with located(name):
            given = keys.as_table(table.get(name, {}))
            keys.refuse_unknown(given, field_of_key)
        fields |= {field_of_key[key]: value for key, value in given.items()}
    if "lineshape" in fields:
        with located("robustness.lineshape"):
            fields["lineshape"] = lineshape_from_value(fields["lineshape"], folder)
    with located("hardware"):
        hardware = profile_from_table(table["hardware"], folder)
    if "noise" in table:
        with located("noise"):
            fields["noise"] = noise_from_table(table["noise"], folder, rabi)
    pulses = keys.as_table(table["pulse"], "pulse")
    for name, pulse in pulses.items():
        with located(f"pulse.{name}"):
            pulses[name] = _pulse_from_table(keys.as_table(pulse), folder, hardware, rabi)
    try:
        return Experiment(hardware=hardware, pulses=pulses, delays=table.get("delay", {}), **fields)
    except InputError as error:
        field = error.field or ""
        head = field.partition(".")[0].partition("[")[0]
        key = _KEY_OF_FIELD.get(head, head) + field.removeprefix(head)
        raise InputError(error.cause, key or None) from None


def _pulse_from_table(
    table: dict[str, Any], folder: Path, hardware: Profile, rabi: float
) -> ExperimentPulse:
    if len(sources := [key for key in _SOURCES if key in table]) > 1:
        raise InputError(f"give `{sources[0]}` or `{sources[1]}`, not both", sources[1])
    name = str(folded(table.get("shape", "rectangular")))
    if name not in SHAPED_PULSES:
        raise InputError(f"{name!r:.80} is unknown; {suggest(name, SHAPED_PULSES)}", "shape")
    kind, common = SHAPED_PULSES[name], ExperimentPulse.model_fields
    keys.refuse_unknown(table, dict.fromkeys([*common, *_SOURCES, *kind.model_fields]))
    fields = {key: value for key, value in table.items() if key in common and key != "shape"}
    if sources == ["shape"]:
        keys.require(table, "duration")
        with located("duration"):
            duration = checked_setting(table["duration"], "time")
        own = {key: value for key, value in table.items() if key not in common}
        if "adiabaticity" in own and (both := sorted(table.keys() & {"amplitude", "angle"})):
            raise InputError(f"give `{both[0]}` or `adiabaticity`, not both", "adiabaticity")
        fields["shape"] = kind(duration=max(ends(duration)), **own)
    elif sources:
        (key,) = sources
        path = keys.relative_path(table[key], folder, key)
        try:
            fields["shape"] = (_design if key == "design" else _file)(path, hardware, rabi)
        except InputError as error:  # so that the key is named as well as the other file
            raise InputError(str(error), key) from None
    return ExperimentPulse(**fields)


def _design(folder: Path, hardware: Profile, rabi: float) -> Waveform:
    from pulsecraft.io.results.design_folder import load_design

    design = load_design(folder)
    job = design.job
    if abs(job.rabi_frequency / rabi - 1) > 1e-6:
        own, played = (units.show(each, "Hz", 7) for each in (job.rabi_frequency, rabi))
        log.warning(f"{folder}: designed for a Rabi frequency of {own}, but played at {played}")
    if job.hardware.resonator != hardware.resonator:
        log.warning(f"{folder}: designed for another resonator than the experiment's")
    return job.hardware.baseband(design.waveform)


def _file(path: Path, hardware: Profile, rabi: float) -> Waveform:
    """All the samples of a file, which are taken to be at baseband."""
    from pulsecraft.io.export.waveform_file import load_waveform
    from pulsecraft.io.results.design_folder import is_design

    if is_design(path):  # whose record knows its padding and its intermediate frequency
        return _design(path, hardware, rabi)
    if hardware.intermediate_frequency or hardware.conjugate:
        log.warning(f"{path}: read as the spin is to see it: unmodulated, and with Q not negated")
    try:
        return load_waveform(path)
    except InputError as error:
        if error.field != "sample_rate":
            raise
    return load_waveform(path, sample_rate=hardware.rate)


def _warn_of_unused(experiment: Experiment, path: PathLike) -> None:
    used: set[object] = set()
    for leaf in leaves(experiment.sequence):
        used.update(dict(leaf.factors) if isinstance(leaf, DelaySum) else [leaf])
    for name in experiment.pulses:
        if name not in used:
            log.warning(f"{path}: pulse.{name}: is not in the sequence, so it is never played")
    for name, delay in experiment.delays.items():
        if name not in used and isinstance(delay, Sweep):
            log.warning(f"{path}: delay.{name}: is swept, but is not in the sequence")
