"""Reading a waveform from a file in any format."""

import json
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from pulsecraft.base import units
from pulsecraft.base.errors import InputError, located, log
from pulsecraft.base.record import whole_number
from pulsecraft.base.sizes import MAX_DATA_BYTES
from pulsecraft.hardware import sampling
from pulsecraft.hardware.blanking import blanking_marker
from pulsecraft.hardware.instrument import GRID_TOLERANCE
from pulsecraft.io.atomic import finish_pending, one_set
from pulsecraft.io.export import channels, formats, scale
from pulsecraft.io.export.formats._format import Reading, Stored, channel_names
from pulsecraft.io.export.recognition import format_of
from pulsecraft.io.export.window import with_window
from pulsecraft.io.text import PathLike, read_text
from pulsecraft.job import Job
from pulsecraft.sequence.waveform import (
    Waveform,
    carrier_wave,
    refuse_too_many_samples,
    with_intermediate_frequency,
)


def load_waveform(
    path: PathLike,
    job: Job | None = None,
    *,
    format: str | None = None,
    sample_rate: units.Quantity | None = None,
    conjugate: bool | None = None,
    header: str | list[str] | None = None,
    full_scale: units.Quantity | None = None,
    q_file: PathLike | Literal[False] | None = None,
    shape: int | None = None,
    duration: units.Quantity | None = None,
) -> Waveform:
    """The samples in a file of any export format, or in a table of samples or of segments.

    An amplitude that passes 1 by no more than the file's own rounding is brought back to 1.

    Args:
        path: The file, either file of a pair, or a design's folder.
        job: With it, padding is left outside the window, the profile's `conjugate` is undone, and
            the samples are taken to be at the job's intermediate frequency.
        format: The format's name. By default it is found from the file.
        sample_rate: In samples per second, for a file that holds no rate. By default the job's.
        conjugate: Whether Q is negated in the file. By default as the file or the profile says.
        header: The names of a table's columns, as in ``"time_ns,amplitude,phase_deg"``.
        full_scale: The number in the file that means amplitude 1, such as 8191, ``"14 bits"`` or
            ``"percent"``. By default 1.
        q_file: The file that holds Q, where `path` holds only I. By default a file beside it is
            used if their names make a pair, as ``p_ch1`` and ``p_ch2`` do. False reads it alone.
        shape: The number of the shape to read, from an Xepr file that holds several.
        duration: In seconds: stretch a file that holds no rate to this length, as TopSpin does. By
            default each point is one sample.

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
    if duration is not None:
        duration = units.positive(duration, "time", "duration")
    with located("shape"):
        shape = None if shape is None else whole_number(shape)
    reading = Reading(
        rate,
        hardware.available_bits if hardware else None,
        header,
        full_scale=None if full_scale is None else scale.parse_full_scale(full_scale),
        shape=shape,
        rabi_frequency=job.rabi_frequency if job else None,
    )
    name = None if format is None else formats.known_name(format)
    file = _existing(Path(path))
    with located(file=file):
        stored, name = _read(file, q_file, name, hardware.format if hardware else None, reading)
        samples = scale.shares(stored, reading.full_scale, file)
        if full_scale is None and "full_scale" in formats.get(name).options:
            scale.point_out_other_units(
                samples, hardware.dac_bits if hardware else None, bool(job), file
            )
        if conjugate is None:
            conjugate = stored.conjugated
        if conjugate is None and hardware and (conjugate := hardware.conjugate):
            log.warning("%s: Q is negated on reading, as the profile sets conjugate", file)
        samples = samples.conj() if conjugate else samples
        rate = _settled_rate(stored, rate, sample_rate is not None)
        if duration:
            samples = _stretched(samples, stored, duration * rate, file)
        if hardware and hardware.intermediate_frequency and stored.is_baseband:
            samples = samples * carrier_wave(len(samples), hardware.intermediate_frequency, rate)
        waveform = Waveform(samples, rate)
    if job is None:
        return waveform
    if not duration:
        _compare_marker(stored, waveform, job, file)
    waveform = with_intermediate_frequency(waveform, job.hardware.intermediate_frequency)
    hint = "; the file holds no rate, and `duration` stretches it" * (not (stored.rate or duration))
    return with_window(waveform, job, str(file), _designed_length(file, job), hint)


def _read(
    file: Path,
    q_file: PathLike | Literal[False] | None,
    given: str | None,
    usual: str | None,
    reading: Reading,
) -> tuple[Stored, str]:
    """What the file holds, joined to its partner if it is one channel, and its format's name."""

    def read(path: Path, is_half: bool) -> tuple[Stored, str]:
        with located(file=path):
            name = format_of(path, given, usual, is_half)
            _check_options(name, reading, path)
            format = formats.get(name)
            if q_file is None and format.names is channel_names and path in channel_names(path):
                is_half = False  # the format's own pair, which it joins itself
            with one_set([path, *format.names(path)]):
                return format.read(path, replace(reading, is_half=is_half)), name

    pair = [file, _existing(Path(q_file))] if q_file else None
    if q_file is None:
        pair = channels.pair_by_name(file)
    if q_file and pair and pair[0].resolve() == pair[1].resolve():
        raise InputError("is the file of I itself", "q_file")
    with one_set(pair or []):
        stored, name = read(file, bool(pair) or q_file is False)
        if pair and (q_file or stored.is_one_channel):
            other, _ = read(pair[file == pair[0]], True)
            i, q = (stored, other) if file == pair[0] else (other, stored)
            if not (fault := channels.mismatch(i, q, pair)):
                if not q_file:
                    log.warning(
                        "%s: I is read from %s and Q from %s; `q_file` names another file, or none",
                        *(file, pair[0].name, pair[1].name),
                    )
                return channels.joined(i, q), name
            if q_file:
                raise fault
            log.warning("%s, so %s is read alone", fault, file.name)
            stored, name = read(file, False)
    if stored.is_one_channel and q_file is None:
        log.warning("%s: there is one channel, so Q is zero; `q_file` names a file of Q", file)
    return stored, name


def _check_options(name: str, reading: Reading, path: Path) -> None:
    options = formats.get(name).options
    if reading.header is not None and "header" not in options:
        log.warning("%s: `header` is ignored, as the format %s fixes its columns", path, name)
    if reading.full_scale and "full_scale" not in options:
        raise InputError(f"does not apply, as the format {name} fixes its own", "full_scale")
    if reading.shape is not None and "shape" not in options:
        raise InputError(f"does not apply, as a file of the format {name} holds one", "shape")


def _stretched(
    samples: NDArray[np.complex128], stored: Stored, length: float, file: Path
) -> NDArray[np.complex128]:
    if stored.rate:
        raise InputError("does not apply, as the file gives its own times", "duration")
    refuse_too_many_samples(length, "duration")
    if abs(length - (count := round(length))) > GRID_TOLERANCE or not count:
        raise InputError(f"must be a whole number of samples; it is {length:.9g}", "duration")
    if count % len(samples):
        log.warning(
            "%s: its %d points are put on %d samples, each the mean over its time",
            *(file, len(samples), count),
        )
    return sampling.averaged(samples, np.full(len(samples), count / len(samples)))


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
