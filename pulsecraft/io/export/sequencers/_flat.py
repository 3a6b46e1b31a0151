"""Flat files: every sample of each point and step in a waveform file of its own, with an index."""

import math
from collections.abc import Iterator
from functools import lru_cache, partial
from pathlib import Path

import numpy as np

from pulsecraft.base.errors import InputError
from pulsecraft.base.sizes import MAX_FLAT_FILES, MAX_SAMPLES
from pulsecraft.experiment.pieces import Grid
from pulsecraft.experiment.spans import Span
from pulsecraft.experiment.timeline import MARKERS, Schedule
from pulsecraft.io.atomic import Content
from pulsecraft.io.export import formats
from pulsecraft.io.export.formats._format import Stored
from pulsecraft.io.export.samples import played_bits
from pulsecraft.io.export.sequencers import NAMES
from pulsecraft.io.export.sequencers._sequencer import Output, Sequencer, require_room, table


def flat_files(format: str) -> Sequencer:
    def bits(schedule: Schedule) -> int | None:
        return played_bits(schedule.hardware, format)

    return Sequencer(format, partial(_write, format), bits, _refuse_too_many)


def _too_large(cause: str, schedule: Schedule) -> InputError:
    own = (name for name, format in NAMES.items() if format == schedule.hardware.format)
    advice = f"use fewer points, or a sequencer's format, such as {next(own, 'zurich-seqc')}"
    return InputError(f"{cause}; {advice}", "format")


def _refuse_too_many(schedule: Schedule) -> None:
    if (count := schedule.points * schedule.steps) > MAX_FLAT_FILES:
        cause = f"{count:,} flat files is past the limit of {MAX_FLAT_FILES:,}"
        raise _too_large(cause, schedule)


def _write(name: str, schedule: Schedule) -> Output:
    hardware, format, parts = schedule.hardware, formats.get(name), _parts(name, schedule)
    has_gate = format.has_marker and "gate" in schedule.markers

    def stored(point: int, step: int) -> Stored:
        timeline = schedule.at(point, step)
        samples = timeline.samples(parts[point])
        samples = samples.conj() if hardware.conjugate else samples
        gate = timeline.markers(parts[point]) & 1 == 1 if has_gate else None
        bits = played_bits(hardware, name)
        return Stored(samples, hardware.rate, gate, hardware.conjugate, bits)

    @lru_cache(1)
    def contents(point: int, step: int) -> list[Content]:
        return format.write(stored(point, step))

    def chunks(point: int, step: int, place: int) -> Iterator[bytes]:
        content = contents(point, step)[place]
        content = content.encode() if isinstance(content, str) else content
        yield from [content] if isinstance(content, bytes) else content

    files: dict[str, Content] = {}
    rows, each = [], len(contents(0, 0))
    digits = [len(str(count - 1)) for count in (schedule.points, schedule.steps)]
    for shot in schedule.shots:
        stem = f"point{shot.point:0{digits[0]}}_step{shot.step:0{digits[1]}}"
        paths = format.names(Path(stem + format.suffixes[0]))[:each]
        files |= {path.name: chunks(shot.point, shot.step, n) for n, path in enumerate(paths)}
        row = {"point": shot.point, "step": shot.step, "receiver": shot.receiver}
        first = schedule.lead_in
        places = {"first_sample": first, "detect_sample": first + shot.detect_sample}
        rows.append(row | {"file": paths[0].name} | places)
    files["index.csv"] = table(rows)
    notices = format.advice(stored(0, 0), Path(str(rows[0]["file"])))
    if schedule.markers:
        files["markers.csv"] = _marker_rows(schedule, parts)
        if name != "csv" and (left := schedule.markers[has_gate:]):
            notices.append(f"these markers are only in markers.csv: {', '.join(left)}")
    return Output(files, notices, rows)


def _parts(name: str, schedule: Schedule) -> list[Span]:
    """What each point's files hold. They end at zero, as an idle AWG holds its last sample."""
    hardware = schedule.hardware
    grid = Grid(math.lcm(hardware.length_step, formats.get(name).length_step(hardware.rate)), 0)
    first, parts = -schedule.lead_in, []
    for point, extent in enumerate(schedule.extents):
        length = grid.up(max(extent.stop + 1 - first, hardware.min_length))
        require_room(point, length, hardware.memory, "samples")
        parts.append(Span(first, first + length))
    if (total := schedule.steps * sum(part.length for part in parts)) > MAX_SAMPLES:
        cause = f"{total:,} samples in flat files is past the limit of {MAX_SAMPLES:,}"
        raise _too_large(cause, schedule)
    return parts


def _marker_rows(schedule: Schedule, parts: list[Span]) -> Iterator[bytes]:
    yield b"point,marker,start_sample,stop_sample\n"
    for point, part in enumerate(parts):
        bits = schedule.at(point).markers(part)
        for bit, name in enumerate(MARKERS):
            edges = np.flatnonzero(np.diff(bits >> bit & 1 == 1, prepend=False, append=False))
            rows = (f"{point},{name},{start},{stop}\n" for start, stop in edges.reshape(-1, 2))
            yield "".join(rows).encode()
