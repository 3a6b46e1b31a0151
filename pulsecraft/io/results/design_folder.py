"""The folder that holds a design: its waveform, `design.json` and `report.html`."""

import json
from contextlib import suppress
from pathlib import Path
from typing import Any

from pulsecraft.base.errors import InputError, LimitError, located
from pulsecraft.base.json_text import json_text
from pulsecraft.base.memory import release_freed_memory
from pulsecraft.base.sizes import MAX_DATA_BYTES
from pulsecraft.io.atomic import finish_pending, one_set, sole_writer, write_files
from pulsecraft.io.export.waveform_file import load_waveform
from pulsecraft.io.export.writing import design_files, is_design_file
from pulsecraft.io.results.design_record import design_from_record, design_record
from pulsecraft.io.text import PathLike, read_text
from pulsecraft.job import Job
from pulsecraft.scoring.result import Design
from pulsecraft.sequence.elements import Sequence
from pulsecraft.sequence.waveform import Waveform

RECORD = "design.json"


def save(
    design: Design | Waveform | Sequence, folder: PathLike, job: Job | None = None
) -> dict[str, Any]:
    """Write a folder with the waveform, `design.json` and `report.html`, all or none.

    Args:
        design: A `Design`, or a `Waveform` or `Sequence` with no ideal pulses.
        folder: Where to write. It is made if need be, and an earlier design there is replaced.
        job: The job to sample and score a hand-built pulse under. A design has its own.

    Returns:
        The object in `design.json`.

    Raises:
        LimitError: If a limit is violated. Nothing is written.

    Examples:
        >>> job = pc.load_job("examples/hadamard.toml").replace(target="X")
        >>> pulse = pc.Sequence([pc.Pulse("50 ns"), pc.Delay("250 ns")])
        >>> pc.save(pulse, "out", job)["files"]
        ['waveform.csv']
    """
    release_freed_memory()
    from pulsecraft.report.page import report_html  # only saving needs matplotlib
    from pulsecraft.report.subject import design_to_report

    design = design_to_report(design, job)
    folder, job = Path(folder), design.job
    if faults := design.score.violations or job.hardware.check(
        design.waveform, duty_cycle=job.duty_cycle
    ):
        raise LimitError(f"the waveform was not written, as it violates a limit: {faults[0]}")
    page = report_html(design)  # first, so that its plots and a long file's samples never meet
    release_freed_memory()
    files = design_files(design.waveform, job)
    record = design_record(design) | {"files": sorted(files)}
    files["report.html"] = page
    files[RECORD] = json_text(record, indent=1) + "\n"
    with sole_writer(folder):
        # Another instrument's file would pass for this design's.
        write_files(folder, files, remove=_earlier_files(folder))
    return record


def load_design(folder: PathLike) -> Design:
    """Read a folder that `save` or `pulsecraft design` wrote.

    Args:
        folder: The folder, or the `design.json` or `waveform.csv` in it.

    Returns:
        The design, with its errors as stored: `check` computes them afresh. If the samples have
        been edited since, its score holds a violation that says so.

    Examples:
        >>> job = pc.load_job("examples/hadamard.toml").replace(target="X")
        >>> pulse = pc.Sequence([pc.Pulse("50 ns"), pc.Delay("250 ns")])
        >>> record = pc.save(pulse, "out", job)
        >>> pc.load_design("out").worst_error == record["worst_error"]
        True
    """
    folder = Path(folder)
    if folder.name in (RECORD, "waveform.csv") and not folder.is_dir():
        folder = folder.parent
    if not folder.is_dir():
        raise InputError("is not a folder that `design` wrote", file=str(folder))
    finish_pending(folder)
    with one_set([folder / RECORD, folder / "waveform.csv"]), located(file=folder / RECORD):
        return design_from_record(
            _read_record(folder),
            lambda job: load_waveform(folder / "waveform.csv", sample_rate=job.hardware.rate),
        )


def is_design(path: Path) -> bool:
    """Whether `path` is one that `load_design` takes, rather than a waveform on its own."""
    is_its_waveform = path.name == "waveform.csv" and path.with_name(RECORD).exists()
    return path.is_dir() or path.name == RECORD or is_its_waveform


def _read_record(folder: Path) -> Any:
    text = read_text(folder / RECORD, MAX_DATA_BYTES)
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"is not valid JSON: {error}") from None


def _earlier_files(folder: Path) -> set[str]:
    with suppress(InputError, KeyError, TypeError, OSError):
        return {
            name
            for name in map(str, _read_record(folder)["files"])
            if is_design_file(name) and name == Path(name).name
        }
    return set()
