"""Compiling an experiment: its checks, its signal, and the folder of the instrument's files."""

import json
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from pulsecraft.base.errors import InputError, LimitError, log
from pulsecraft.base.json_text import json_text
from pulsecraft.base.sizes import MAX_DATA_BYTES
from pulsecraft.experiment.checks import ShotViolation, shot_violations
from pulsecraft.experiment.experiment import Experiment, to_optimize
from pulsecraft.experiment.result import Simulation
from pulsecraft.experiment.simulation.simulate import simulate
from pulsecraft.experiment.timeline import Schedule
from pulsecraft.io.atomic import require_writable, sole_writer, write_files
from pulsecraft.io.export import sequencers
from pulsecraft.io.export.sequencers._sequencer import Output, Sequencer, UnplayableError
from pulsecraft.io.keys import FORMAT_VERSION
from pulsecraft.io.results.designed_pulses import design_record, design_with_cache
from pulsecraft.io.text import PathLike, read_text
from pulsecraft.optimize.together.design import ExperimentDesign
from pulsecraft.report.experiment.page import experiment_report
from pulsecraft.scoring.result import unchecked_limits

RECORD, REPORT = "compiled.json", "report.html"
_MOST_SHOWN = 10


@dataclass(frozen=True, eq=False)
class Compiled:
    """What `compile_experiment` wrote.

    Args:
        experiment: The experiment as it is played, on the bits that the format leaves.
        format: The name of the format.
        simulation: Its `Simulation`, or None if a violation leaves nothing to simulate.
        violations: Each `ShotViolation`. If there is any, there are no files.
        files: The names of the instrument's files, within the folder.
        waveforms: For flat files, the index: a dict of `point`, `step`, `receiver` (radians),
            `file`, `first_sample` and `detect_sample` for each.
        notices: What is not played as the experiment says, and what to set on the instrument.
        design: The `ExperimentDesign`, if any pulse had ``optimize = true``.

    Examples:
        >>> hahn = pc.load_experiment("examples/experiments/hahn-decay.toml")
        >>> echo = hahn.replace(delays={"tau": "300 ns"}, lineshape=None)
        >>> pc.compile_experiment(echo, "echo").waveforms[1]["file"]
        'point0_step1.csv'
    """

    experiment: Experiment
    format: str
    simulation: Simulation | None
    violations: tuple[ShotViolation, ...]
    files: tuple[str, ...]
    waveforms: tuple[dict[str, Any], ...]
    notices: tuple[str, ...]
    design: ExperimentDesign | None = None


def compile_experiment(
    experiment: Experiment, folder: PathLike, format: str | None = None
) -> Compiled:
    """Check and simulate an experiment, and write the instrument's files and a report, all or none.

    Pulses with ``optimize = true`` are designed first, unless an earlier run stored them. To choose
    the seed or the workers, call `design_experiment` and compile its `experiment`.

    Args:
        experiment: The `Experiment`.
        folder: Where to write. It is made if need be, and an earlier compilation is replaced.
        format: "zurich-seqc", "tektronix-seqx" or "bruker-pulsespel"; or a format of `export`,
            such as "csv", for a flat file of each point and step. By default the profile's.

    Returns:
        The simulation of the written samples, and the names of the files.

    Raises:
        LimitError: If a limit is violated. The folder then holds no instrument file.

    Examples:
        >>> hahn = pc.load_experiment("examples/experiments/hahn-decay.toml")
        >>> echo = hahn.replace(delays={"tau": "300 ns"}, lineshape=None)
        >>> pc.compile_experiment(echo, "echo", "bruker-pulsespel").files
        ('experiment.def', 'experiment.exp', 'shapes.shp')
    """
    if not isinstance(experiment, Experiment):
        raise InputError(f"must be an Experiment; got {experiment!r:.80}", "experiment")
    compiled = compile_into(experiment, Path(folder), format)
    if compiled.violations:
        raise LimitError(refusal(compiled))
    return compiled


def compile_into(
    experiment: Experiment,
    folder: Path,
    format: str | None,
    seed: int = 0,
    workers: int | None = None,
) -> Compiled:
    """As `compile_experiment`, but violations come back in the result."""
    sequencer = sequencers.get(experiment.hardware.format if format is None else format)
    require_writable(folder)
    experiment, notices = _on_played_bits(experiment, sequencer)
    design = None
    violations, output = _checked_output(experiment, sequencer)
    if to_optimize(experiment) and not violations:  # no search is spent on what cannot be played
        design = design_with_cache(experiment, seed, workers, folder)
    if design:
        experiment = design.experiment
        violations, output = _checked_output(experiment, sequencer)
    has_signal = all(fault.kind not in ("negative_delay", "amplitude") for fault in violations)
    simulation = simulate(experiment) if has_signal and not to_optimize(experiment) else None
    notices += output.notices
    if keys := ", ".join(unchecked_limits(hardware := experiment.hardware)):
        notices.append(f"not checked, as the profile {hardware.name} has no figure for: {keys}")
    compiled = Compiled(
        *(experiment, sequencer.name, simulation, tuple(violations)),
        *(tuple(sorted(output.files)), tuple(output.waveforms), tuple(notices), design),
    )
    files = dict(output.files)
    files[RECORD] = json_text(compiled_record(compiled), indent=1) + "\n"
    files[REPORT] = experiment_report(experiment, simulation, violations, design, notices)
    with sole_writer(folder):
        earlier = _earlier_files(folder)
        write_files(folder, files, remove=earlier)  # they would pass for this experiment's
    for notice in notices:
        log.warning("%s", notice)
    return compiled


def compiled_record(compiled: Compiled) -> dict[str, Any]:
    """The object in `compiled.json`."""
    hardware = compiled.experiment.hardware
    signal = compiled.simulation.signal if compiled.simulation else None
    return {
        "format_version": FORMAT_VERSION,
        "format": compiled.format,
        "sample_rate": hardware.rate,
        "dac_bits": hardware.dac_bits,
        "conjugate": hardware.conjugate,
        "signal": None if signal is None else np.c_[signal.real, signal.imag].tolist(),
        "violations": [asdict(violation) for violation in compiled.violations],
        "files": list(compiled.files),
        "waveforms": list(compiled.waveforms),
        "notices": list(compiled.notices),
    } | design_record(compiled.design)


def refusal(compiled: Compiled) -> str:
    """The violations as text. Each kind comes first at its first point."""
    firsts = {fault.kind: fault for fault in reversed(compiled.violations)}
    ordered = list(dict.fromkeys([*reversed(firsts.values()), *compiled.violations]))
    name = compiled.experiment.hardware.name
    lines = [f"no instrument file was written, as the experiment breaks limits on {name}:"]
    lines += map(str, ordered[:_MOST_SHOWN])
    if len(ordered) > _MOST_SHOWN:
        lines.append(f"and {len(ordered) - _MOST_SHOWN} more, which {RECORD} lists")
    return "\n  ".join(lines)


def _on_played_bits(experiment: Experiment, sequencer: Sequencer) -> tuple[Experiment, list[str]]:
    """The experiment on the bits that reach the DAC, so that its signal is that of the files."""
    hardware, bits = experiment.hardware, sequencer.bits(Schedule(experiment))
    if not bits or bits >= (hardware.dac_bits or 0):
        return experiment, []
    notice = f"the samples are rounded to the {bits} bits that {sequencer.name} leaves them"
    return experiment.replace(hardware=hardware.replace(dac_bits=bits)), [notice]


def _checked_output(
    experiment: Experiment, sequencer: Sequencer
) -> tuple[list[ShotViolation], Output]:
    schedule = Schedule(experiment)
    sequencer.refuse_too_large(schedule)
    if violations := shot_violations(schedule):
        return violations, Output({})
    try:
        return [], sequencer.write(schedule)
    except UnplayableError as error:
        return [error.violation], Output({})


def _earlier_files(folder: Path) -> list[str]:
    with suppress(ValueError, KeyError, TypeError, RecursionError):
        names = json.loads(read_text(folder / RECORD, MAX_DATA_BYTES))["files"]
        return [name for name in map(str, names) if name == Path(name).name]
    return []
