"""Writing a waveform in an instrument's format: checked first, and read back before it is kept."""

import tempfile
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from pulsecraft.base.errors import InputError, LimitError, PulsecraftError, located, log
from pulsecraft.base.record import whole_number
from pulsecraft.hardware import limits
from pulsecraft.hardware.profile import Profile
from pulsecraft.io.atomic import Content, sole_writer, write_files, writing_to
from pulsecraft.io.export import formats
from pulsecraft.io.export.formats._format import Reading, Stored
from pulsecraft.io.export.formats.csv import sample_rows
from pulsecraft.io.export.profile_choice import as_profile, export_profile
from pulsecraft.io.export.samples import (
    Export,
    as_stored,
    give_notices,
    instructions,
    rescored,
    rounded_and_padded,
)
from pulsecraft.io.text import PathLike
from pulsecraft.job import Job
from pulsecraft.scoring.result import Design, Score, unchecked_limits
from pulsecraft.sequence.elements import Sequence
from pulsecraft.sequence.waveform import Waveform, held_of

_MOST_SHOWN = 10
_SAMPLES_AT_ONCE = 1 << 16
_LAST_NUMBER = 9999


def export(
    source: Design | Waveform | Sequence,
    path: PathLike,
    format: str | None = None,
    *,
    profile: Profile | PathLike | None = None,
    conjugate: bool | None = None,
    marker: bool | None = None,
    job: Job | None = None,
    shape_number: int | None = None,
    append: bool = False,
) -> Export:
    """Write a pulse in an instrument's format: checked, padded with zeros and read back.

    Args:
        source: A `Design`, a `Waveform` or a `Sequence`. A sequence is sampled on the job's
            instrument or, with no job, on `profile`. It cannot hold ideal pulses.
        path: The file to write.
        format: Such as "zurich-csv". By default the profile's, unless the suffix of `path`
            belongs to another.
        profile: The instrument, as a `Profile`, a name or a file. By default the job's.
        conjugate: Whether to negate Q. By default as the profile says.
        marker: Whether to write the amplifier's blanking marker. By default as the profile says.
        job: The job under which the written samples are checked and scored. A design has its own.
        shape_number: For bruker-shp, the number that PulseSPEL selects it by; by default 10.
        append: For bruker-shp, keep the file's other shapes. One of `shape_number` is replaced.

    Returns:
        The files, the samples that they hold, what to set on the instrument and, with a job, the
        score of those samples.

    Raises:
        LimitError: If a limit is violated. Nothing is written.

    Examples:
        >>> job = pc.load_job("examples/hadamard.toml").replace(target="X")
        >>> pulse = pc.Sequence([pc.Pulse("50 ns"), pc.Delay("250 ns")])
        >>> round(pc.export(pulse, "scored.csv", job=job).score.worst_error, 3)
        0.006
        >>> pc.export(pulse, "pulse.csv", profile="zurich-hdawg").format
        'zurich-csv'
    """
    design, given = _design_and_samples(source, job, profile)
    designed = design.job.hardware if design else None
    hardware = export_profile(
        profile, designed, given.sample_rate, conjugate=conjugate, marker=marker
    )
    if given.intermediate_frequency and not (design or hardware.intermediate_frequency):
        # As with a design, the mixer stays when only the AWG is named.
        hardware = hardware.replace(intermediate_frequency=given.intermediate_frequency)
    name = _format_for(path, hardware.format) if format is None else formats.known_name(format)
    paths = _paths(Path(path), name)
    if marker and not formats.get(name).has_marker:
        raise InputError(f"the format {name} carries none", "marker")
    shape_number = _checked_number(shape_number, append, name)

    _refuse(limits.amplitude_violations(given), hardware)  # before rounding can hide one
    if design and profile is not None:
        given = _without_padding(given)  # which was for the other instrument
    result = rounded_and_padded(given, hardware, name)
    played = result.waveform
    _refuse(hardware.check(played, duty_cycle=design.job.duty_cycle if design else None), hardware)
    if design:
        result = replace(result, waveform=_with_job_length(played, design.job))
        result = replace(result, score=_score(design, result, hardware))

    stored = replace(as_stored(result, hardware), number=shape_number)
    with sole_writer(paths[0].parent):
        written = _write_checked(stored, name, paths, append)
    give_notices(result, len(given), hardware)
    lines = instructions(stored, name, paths[0], design.job if design else None)
    for line in lines[1:]:
        log.warning("%s", line)
    return replace(result, files=tuple(written), instructions=lines)


def _checked_number(number: int | None, append: bool, name: str) -> int | None:
    if (number is not None or append) and not formats.get(name).append:
        option = "append" if append else "shape_number"
        raise InputError(f"is for bruker-shp; a file of the format {name} holds one shape", option)
    with located("shape_number"):
        if number is not None and not 0 <= (number := whole_number(number)) <= _LAST_NUMBER:
            raise InputError(f"must be from 0 to {_LAST_NUMBER}; got {number}")
    return number


def _write_checked(stored: Stored, name: str, paths: list[Path], append: bool) -> list[Path]:
    """Write the files elsewhere, read them back, and only then put them in place."""
    format = formats.get(name)
    contents = (
        [format.append(stored, paths[0])] if append and format.append else format.write(stored)
    )
    written, spare = paths[: len(contents)], paths[len(contents) :]
    # An old marker must never go with new samples.
    stale = [path.name for path in spare if paths[0].exists()]
    with writing_to(Path(tempfile.gettempdir())), tempfile.TemporaryDirectory() as scratch:
        write_files(Path(scratch), dict(zip((p.name for p in written), contents, strict=True)))
        del contents  # a long waveform leaves room for few copies
        _read_back(Path(scratch, paths[0].name), name, stored)
        files = {path.name: _chunks(Path(scratch, path.name)) for path in written}
        write_files(paths[0].parent, files, remove=stale)
    return written


def _design_and_samples(
    source: Design | Waveform | Sequence, job: Job | None, profile: Profile | PathLike | None
) -> tuple[Design | None, Waveform]:
    """The scored design, if there is a job to score it under, and the samples to write."""
    if job is None and isinstance(source, Design):
        return source, source.waveform
    if job is None and isinstance(source, Waveform):
        return None, source
    from pulsecraft.scoring.hand_built import as_design, require_playable  # loads the kernel

    if job is None and isinstance(source, Sequence):
        require_playable(source, "source")
        if profile is None:
            raise InputError("is needed to sample a Sequence, unless a job is given", "profile")
        hardware = as_profile(profile)
        if hardware.sample_rate is None:
            raise InputError(f"{hardware.name} needs a sample_rate to sample a Sequence", "profile")
        return None, hardware.sample(source)
    design = as_design(source, job, "source")
    # A waveform is rounded later, so that the result tells whether that changed it.
    return design, source if isinstance(source, Waveform) else design.waveform


def design_files(waveform: Waveform, job: Job) -> dict[str, Content]:
    """The waveform files of a design folder, by name. Nothing is written, and nothing refused."""
    hardware, name = job.hardware, job.hardware.format
    files: dict[str, Content] = {
        "waveform.csv": sample_rows(held_of(waveform), waveform.sample_rate)
    }
    if name == "csv":
        if hardware.conjugate:
            log.warning("Q is never negated in waveform.csv: export it to apply conjugate")
        return files
    result = rounded_and_padded(waveform, hardware, name)
    for fault in hardware.check(result.waveform):
        log.warning("with the zeros that end the %s file, %s", name, fault)
    if result.changed:
        result = replace(result, score=rescored(result, job, hardware))
    give_notices(result, len(waveform), hardware)
    stored = as_stored(result, hardware)
    for line in instructions(stored, name, Path(_design_names(name)[0]), job):
        log.warning("%s: %s", _design_names(name)[0], line)
    contents = formats.get(name).write(stored)
    return files | dict(zip(_design_names(name), contents, strict=False))


def is_design_file(name: str) -> bool:
    """Whether `design_files` can give this name, for any profile."""
    return any(name in _design_names(format) for format in formats.NAMES)


def _design_names(name: str) -> list[str]:
    suffix = formats.get(name).suffixes[0]
    vendor = f"_{name.partition('-')[0]}" if suffix == ".csv" and name != "csv" else ""
    return [path.name for path in formats.get(name).names(Path(f"waveform{vendor}{suffix}"))]


def _format_for(path: PathLike, usual: str) -> str:
    suffix = Path(path).suffix.lower()
    order = (
        usual,
        *sorted(formats.NAMES, key=lambda name: formats.get(name).suffixes[0] != suffix),
    )
    return next((name for name in order if suffix in formats.get(name).suffixes), usual)


def _paths(path: Path, name: str) -> list[Path]:
    with writing_to(path):
        if path.is_dir() or not path.name:
            raise InputError("is a folder; name the file to write", file=str(path))
        is_claimed = path.name in ("waveform.csv", "design.json", "report.html")
        if is_claimed and path.with_name("design.json").exists():
            raise InputError("belongs to a design; export under another name", file=str(path))
    return formats.get(name).names(path)


def _without_padding(waveform: Waveform) -> Waveform:
    is_silent = np.count_nonzero(waveform.samples) == np.count_nonzero(waveform.gate_samples)
    if not is_silent:
        return waveform
    return replace(waveform, samples=waveform.gate_samples, window=(0, len(waveform.gate_samples)))


def _with_job_length(waveform: Waveform, job: Job) -> Waveform:
    """A short window, grown to the job's length if the padding allows: `check` will score that."""
    first, last = waveform.window
    if job.duration == "auto" or not last < first + job.samples <= len(waveform):
        return waveform
    return replace(waveform, window=(first, first + job.samples))


def _score(design: Design, result: Export, hardware: Profile) -> Score:
    old = design.job.hardware
    is_same_path = (old.amplifier, old.resonator) == (hardware.amplifier, hardware.resonator)
    is_same_path &= len(result.waveform.gate_samples) == len(design.waveform.gate_samples)
    if is_same_path and not result.changed and not design.score.violations:
        return replace(design.score, unchecked=unchecked_limits(hardware))
    score = rescored(result, design.job, hardware)
    _refuse(score.violations, hardware)
    return score


def _refuse(violations: Iterable[limits.Violation], hardware: Profile) -> None:
    if not (faults := list(violations)):
        return
    lines = [f"nothing was written, as the waveform breaks limits on {hardware.name}:"]
    lines += map(str, faults[:_MOST_SHOWN])
    if len(faults) > _MOST_SHOWN:
        lines.append(f"and {len(faults) - _MOST_SHOWN} more")
    if any(fault.kind == "sample_rate" for fault in faults):
        lines.append("samples are never resampled: design for that profile, at its rate")
    raise LimitError("\n  ".join(lines))


def _read_back(path: Path, name: str, stored: Stored) -> None:
    """Raise unless the files give the DAC the very codes that were checked and scored."""
    format, bits = formats.get(name), stored.bits
    found = format.read(path, Reading(stored.rate, bits, shape=stored.number))
    tolerance = max(0.5 / (2 ** (bits - 1) - 1) if bits else 0, format.precision)
    is_same = len(found.samples) == len(stored.samples) and found.rate in (None, stored.rate)
    for start in range(0, len(stored.samples) * is_same, _SAMPLES_AT_ONCE):
        some = slice(start, start + _SAMPLES_AT_ONCE)
        is_same &= (
            np.abs((found.samples[some] - stored.samples[some]).view(float)).max() < tolerance
        )
    if stored.marker is not None and stored.marker.any():
        is_same &= found.marker is not None and np.array_equal(found.marker, stored.marker)
    if not is_same:
        raise PulsecraftError(f"nothing was written, as the {name} file did not read back the same")


def _chunks(path: Path) -> Iterator[bytes]:
    with path.open("rb") as stream:
        yield from iter(lambda: stream.read(1 << 22), b"")
