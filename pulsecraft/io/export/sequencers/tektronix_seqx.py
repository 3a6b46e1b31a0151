"""Tektronix .seqx: a zip of sequences and waveforms, laid out as QCoDeS lays out its own.

Sequences nest once. So each step of the main sequence repeats one shot, which is a subsequence,
and each step of that repeats one waveform.
"""

import io
import zipfile
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pulsecraft.base import units
from pulsecraft.base.sizes import MAX_SAMPLES
from pulsecraft.experiment.pieces import Grid
from pulsecraft.experiment.timeline import Schedule
from pulsecraft.io.export.formats._rows import whole_or_exact
from pulsecraft.io.export.sequencers import _program
from pulsecraft.io.export.sequencers._program import Again, Statement, Store, Wave
from pulsecraft.io.export.sequencers._sequencer import Output, Sequencer, require_room

_MAIN = "experiment"
_SHORTEST = 2400
_MOST_STEPS = 16_383  # held here against all the sequences together
_MOST_REPEATS = 65_535  # of one step: what the oldest of these sequencers allows
_OFFSET = "000000000"
_SITE = "http://www.tektronix.com"
_FRAME = (
    f'<DataFile offset="{_OFFSET}" version="0.1"><DataSetsCollection xmlns="{_SITE}" '
    f'xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xsi:schemaLocation="{_SITE} '
    r'file:///C:\Program%20Files\Tektronix\AWG70000\AWG\Schemas\{schema}.xsd">'
    f'<DataSets version="1" xmlns="{_SITE}">'
    '<DataDescription>{description}</DataDescription><ProductSpecific name="">{product}'
    "</ProductSpecific></DataSets></DataSetsCollection><Setup /></DataFile>"
)
_TIMESTAMP = "2000-01-01T00:00:00.000+00:00"  # fixed, so that one experiment gives one file
_CREATOR = '<CreatorProperties name="" />'


class _Step(NamedTuple):
    times: int
    assets: tuple[str, ...]  # a waveform for each channel, or one subsequence
    waits: bool = False


def _bits(schedule: Schedule) -> int | None:
    hardware = schedule.hardware
    taken = hardware.marker_bits * _program.markers_on_a_channel(schedule)
    return hardware.max_dac_bits and hardware.max_dac_bits - taken


def _write(schedule: Schedule) -> Output:
    grid, shots = _program.grid_of(schedule, 1, _SHORTEST), schedule.experiment.shots
    period, notices = _program.period_of(schedule, grid)
    parts, store = Store(schedule), Store(schedule)  # some parts are stored only once joined
    sequences: dict[tuple[_Step, ...], str] = {}
    main: list[_Step] = []
    within = 0
    for point in range(schedule.points):
        store.point = point
        for shot in _program.shots_at(point, schedule, grid, period, parts):
            steps = tuple(_steps(shot, grid, store))
            within += len(steps) * (steps not in sequences)
            name = sequences.setdefault(steps, f"shot{len(sequences)}")
            # A step waits for its trigger once, however often it repeats.
            most = _MOST_REPEATS if period else 1
            require_room(point, within + len(main) + -(-shots // most), _MOST_STEPS, "steps")
            main += [_Step(times, (name,), not period) for times in _counts(shots, most)]

    members = {f"Sequences/{name}.sml": _sequence(name, steps) for steps, name in sequences.items()}
    members[f"Sequences/{_MAIN}.sml"] = _sequence(_MAIN, main)
    buffer, rate = io.BytesIO(), schedule.hardware.rate
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content)
        for wave in store:
            channels = (wave.samples.real, wave.samples.imag)
            for name, values, bits in zip(
                _assets(wave), channels, wave.channel_markers, strict=True
            ):
                content = _waveform(values, bits if schedule.markers else None, rate)
                archive.writestr(zipfile.ZipInfo(f"Waveforms/{name}.wfmx"), content)
        archive.writestr(zipfile.ZipInfo("setup.xml"), _setup())
        archive.writestr(zipfile.ZipInfo("userNotes.txt"), b"")
    notices.append(f"play track 1 as I and track 2 as Q, at {units.show(rate, 'S/s', 12)}")
    index = _program.order_of_shots(schedule)
    return Output({f"{_MAIN}.seqx": buffer.getvalue(), "index.csv": index}, notices)


def _steps(statements: Iterable[Statement], grid: Grid, store: Store) -> Iterator[_Step]:
    def repeated(times: int, *body: Statement) -> Iterator[_Step]:
        wave = store.add(*_joined(body), ())
        return (_Step(count, _assets(wave)) for count in _counts(times, _MOST_REPEATS))

    for statement in statements:
        if isinstance(statement, Wave):
            yield from repeated(1, statement)
        elif isinstance(statement, int):
            block = grid.shortest
            while statement // block > _MOST_REPEATS and block < 2**20:
                block *= 2
            times, rest = divmod(statement, block)
            require_room(store.point, times // _MOST_REPEATS, _MOST_STEPS, "steps")
            if times > bool(rest):
                yield from repeated(times - bool(rest), block)
            if rest:
                yield from repeated(1, block + rest)
        elif _is_cheaper_joined(statement, store):
            yield from repeated(statement.times, *statement.body)
        else:
            turn = list(_steps(statement.body, grid, store))
            require_room(store.point, statement.times * len(turn), _MOST_STEPS, "steps")
            yield from statement.times * turn


def _is_cheaper_joined(loop: Again, store: Store) -> bool:
    """Whether one waveform for a turn takes less of the memory than all turns do of the steps."""
    memory = min(store.hardware.memory or MAX_SAMPLES, MAX_SAMPLES)
    share = _length(loop.body) / memory
    return share < min(loop.times * len(loop.body) / _MOST_STEPS, 1)


def _length(statements: Iterable[Statement]) -> int:
    total = 0
    for each in statements:
        if isinstance(each, Again):
            total += each.times * _length(each.body)
        else:
            total += each if isinstance(each, int) else len(each.samples)
    return total


def _joined(statements: Iterable[Statement]) -> tuple[NDArray, NDArray]:
    """The samples and the markers that these play."""
    parts: list[tuple[NDArray, ...]] = []
    for each in statements:
        if isinstance(each, Again):
            parts.append(tuple(np.tile(part, each.times) for part in _joined(each.body)))
        elif isinstance(each, int):
            parts.append((np.zeros(each, complex), np.zeros(each, np.uint8)))
        else:
            parts.append((each.samples, each.markers))
    samples, markers = map(np.concatenate, zip(*parts, strict=True))
    return samples, markers


def _counts(times: int, most: int) -> list[int]:
    return [min(most, times - done) for done in range(0, times, most)]


def _assets(wave: Wave) -> tuple[str, str]:
    return f"wave{wave.number}_i", f"wave{wave.number}_q"


def _tags(**values: object) -> str:
    return "".join(f"<{tag}>{value}</{tag}>" for tag, value in values.items())


def _document(schema: str, description: str, product: str = "") -> bytes:
    """The XML of a sequence or of a waveform's header, which states its own length."""
    text = _FRAME.format(schema=schema, description=description, product=product)
    text = text.replace(
        '<ProductSpecific name=""></ProductSpecific>', '<ProductSpecific name="" />'
    )
    text = text.replace("><", ">\r\n<")
    return text.replace(_OFFSET, f"{len(text):09}", 1).encode()


def _sequence(name: str, steps: Iterable[_Step]) -> bytes:
    flags = "".join(f'<Flag name="{flag}">NoChange</Flag>' for flag in "ABCD")
    rows = []
    for number, step in enumerate(steps, start=1):
        kind = "Sequence" if len(step.assets) == 1 else "Waveform"
        assets = (_tags(Asset=_tags(AssetName=asset, AssetType=kind)) for asset in step.assets)
        row = _tags(
            StepNumber=number,
            Repeat="Once" if step.times == 1 else "RepeatCount",
            RepeatCount=step.times,
            WaitInput="TrigA" if step.waits else "None",
            EventJumpInput="None",
            EventJumpTo="Next",
            EventJumpToStep=1,
            GoTo="Next",
            GoToStep=1,
            Assets="".join(assets),
            Flags=2 * _tags(FlagSet=flags),
        )
        rows.append(_tags(Step=row))
    description = _tags(SequenceName=name, Timestamp=_TIMESTAMP, JumpTiming="JumpImmed")
    description += _tags(RecSampleRate="NaN", RepeatFlag="false")
    description += '<PatternJumpTable Enabled="false" Count="65536" />'
    description += f'<Steps StepCount="{len(rows)}" TrackCount="2">{"".join(rows)}</Steps>'
    return _document("awgSeqDataSets", description)


def _waveform(values: NDArray, markers: NDArray | None, rate: float) -> bytes:
    description = _tags(
        NumberSamples=len(values),
        SamplesType="AWGWaveformSample",
        MarkersIncluded="false" if markers is None else "true",
        NumberFormat="Single",
        Endian="Little",
        Timestamp=_TIMESTAMP,
    )
    advised = [("SamplingRate", "Hz", whole_or_exact(rate))]
    advised += [("Amplitude", "Volts", "NaN"), ("Offset", "Volts", "NaN")]
    product = "".join(f'<Recc{tag} units="{unit}">{x}</Recc{tag}>' for tag, unit, x in advised)
    product += f"<SerialNumber />{_tags(SoftwareVersion='1.0.0917')}<UserNotes />"
    product += f"{_tags(OriginalBitDepth='Floating')}<Thumbnail />{_CREATOR}"
    data = values.astype("<f4").tobytes() + (b"" if markers is None else markers.tobytes())
    return _document("awgDataSets", description, product) + data


def _setup() -> str:
    product = f"<SerialNumber />{_tags(SoftwareVersion='5.3.0128.0')}{_CREATOR}"
    body = _tags(Application="Pascal", MainSequence=_MAIN)
    body += f'<ProductSpecific name="AWG70002A">{product}</ProductSpecific>'
    return f'<RSAPersist version="0.1">{body}</RSAPersist>'.replace("><", ">\r\n<")


SEQUENCER = Sequencer("tektronix-seqx", _write, _bits)
