"""Reading a waveform from a file in any format."""

import json
import re
from contextlib import suppress
from pathlib import Path

import numpy as np

from pulsecraft.base import units
from pulsecraft.base.errors import InputError, located, log
from pulsecraft.base.sizes import MAX_DATA_BYTES
from pulsecraft.hardware.blanking import blanking_marker
from pulsecraft.io.atomic import finish_pending, one_set
from pulsecraft.io.export import formats
from pulsecraft.io.export.formats._format import Reading, Stored
from pulsecraft.io.export.window import with_window
from pulsecraft.io.text import PathLike, read_text
from pulsecraft.job import Job
from pulsecraft.sequence.waveform import Waveform, with_intermediate_frequency

_HEAD_BYTES = 8192
# Spreadsheets, archives, arrays and pictures, which must not pass for bare samples.
_FOREIGN = re.compile(
    rb"PK\x03\x04|\xd0\xcf\x11\xe0|\x1f\x8b\x08|\x93NUMPY|MATLAB|%PDF|\x89(HDF|PNG)"
)


def load_waveform(
    path: PathLike,
    job: Job | None = None,
    *,
    format: str | None = None,
    sample_rate: units.Quantity | None = None,
    conjugate: bool | None = None,
    header: str | list[str] | None = None,
) -> Waveform:
    """The samples in a file of any export format, or in a table of I/Q or amplitude and phase.

    Args:
        path: The file, either file of a pair, or a design's folder.
        job: With it, padding is left outside the window, the profile's `conjugate` is undone, and
            the samples are taken to be at the job's intermediate frequency.
        format: The format's name. By default it is found from the file.
        sample_rate: In samples per second, for a file that holds no rate. By default the job's.
        conjugate: Whether Q is negated in the file. By default as the file or the profile says.
        header: The names of a table's columns, as in ``"time_ns,amplitude,phase_deg"``.

    Returns:
        The samples, in units of full scale.

    Examples:
        >>> written = pc.export(pc.Waveform([0.5, 0.5j, 0], "1 GS/s"), "pulse.csv")
        >>> pc.load_waveform("pulse.csv").q.tolist()
        [0.0, 0.5, 0.0]
    """
    hardware = job.hardware if job else None
    rate = hardware.rate if hardware else None
    if sample_rate is not None:
        rate = units.positive(sample_rate, "sample rate", "sample_rate")
    name = None if format is None else formats.known_name(format)
    file = _existing(Path(path))
    with located(file=file):
        name = name or _recognised(file, hardware.format if hardware else None)
        reading = Reading(rate, hardware.available_bits if hardware else None, header)
        with one_set([file, *formats.get(name).names(file)]):
            stored = formats.get(name).read(file, reading)
        if conjugate is None:
            conjugate = stored.conjugated
        if conjugate is None and hardware and (conjugate := hardware.conjugate):
            log.warning("%s: Q is negated on reading, as the profile sets conjugate", file)
        samples = stored.samples.conj() if conjugate else stored.samples
        waveform = Waveform(samples, _settled_rate(stored, rate, sample_rate is not None))
    if job is None:
        return waveform
    _compare_marker(stored, waveform, job, file)
    waveform = with_intermediate_frequency(waveform, job.hardware.intermediate_frequency)
    return with_window(waveform, job, str(file), _designed_length(file, job))


def _existing(path: Path) -> Path:
    """`path`, a design folder's waveform, or the first of the files that the name stands for."""
    with suppress(OSError, ValueError):
        if path.is_dir():
            path /= "waveform.csv"
        elif path.name == "design.json":
            path = path.with_name("waveform.csv")
        finish_pending(path.parent)
        candidates = (formats.get(name).names(path)[0] for name in formats.NAMES)
        return next(filter(Path.exists, (path, *candidates)), path)
    return path


def _recognised(path: Path, usual: str | None) -> str:
    try:
        with path.open("rb") as stream:
            head = stream.read(_HEAD_BYTES)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot be read: {getattr(error, 'strerror', None) or error}") from None
    if not head:
        raise InputError("is empty")
    if _FOREIGN.match(head):
        raise InputError("is not a waveform format that pulsecraft reads; save it as CSV")
    name = next(n for n in reversed(formats.NAMES) if formats.get(n).recognises(path, head))
    if name == "keysight-iq" and usual != name and path.suffix.lower() not in (".wiq", ".wmk"):
        log.warning(
            "%s: bare samples are read as keysight-iq; for one channel of an M8190A or M8195A, "
            "give the format keysight-bin",
            path,
        )
    return name


def _settled_rate(stored: Stored, rate: float | None, is_given: bool) -> float:
    if stored.rate and rate and abs(stored.rate / rate - 1) < 1e-9:
        return rate
    if stored.rate and is_given:
        cause = f"the file gives its own, {units.show(stored.rate, 'S/s', 8)}"
        raise InputError(cause, "sample_rate")
    if settled := stored.rate or rate:
        return settled
    raise InputError("is needed, as the file holds no rate and no job is given", "sample_rate")


def _compare_marker(stored: Stored, waveform: Waveform, job: Job, path: Path) -> None:
    if stored.marker is None or not job.hardware.amplifier.is_gated:
        return
    wanted = blanking_marker(waveform.samples, job.hardware.at_rate(waveform.sample_rate))
    if len(wrong := np.flatnonzero(stored.marker != wanted)):
        log.warning(
            "%s: from sample %d, the file's marker is not the gate that the job's amplifier "
            "needs. The limits are judged for the needed gate: export the file again",
            *(path, wrong[0]),
        )


def _designed_length(path: Path, job: Job) -> int | None:
    """For a job of no fixed duration, the length that the design beside the file settled on."""
    if job.duration == "auto" and path.name.startswith("waveform"):
        with suppress(ValueError, TypeError, KeyError, OverflowError, RecursionError):
            record = json.loads(read_text(path.with_name("design.json"), MAX_DATA_BYTES))
            first, last = record["window"]
            return max(int(last - first), 1)
    return None
