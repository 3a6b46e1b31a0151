import io
import re
import xml.etree.ElementTree as ET
import zipfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings

import pulsecraft as pc
from pulsecraft.experiment.timeline import Schedule
from pulsecraft.io.export import sequencers
from pulsecraft.io.export.sequencers._sequencer import UnplayableError
from tests.experiment.shots import RATE, experiment, repeat, samples, sweep, trains
from tests.io.export.sequencers import players

HERE = Path(__file__).parent
EXAMPLES = HERE.parents[3] / "examples" / "experiments"
CODE = 1 / 8191
QUARTERS = ["0 deg", "90 deg", "180 deg", "270 deg"]
PULSES = {
    "a": {"duration": samples(7), "amplitude": 0.7, "phase": "20 deg"},
    "b": {"duration": samples(37), "amplitude": 0.9, "frequency": RATE / 12, "phase": 0.1},
}
CYCLED = PULSES | {"a": PULSES["a"] | {"phase_cycle": QUARTERS, "receiver": QUARTERS}}
MARKED = {
    "amplifier": {"gate_lead": samples(21), "gate_tail": samples(-4)},
    "protection_lead": samples(-2),
    "protection_tail": samples(9),
    "detection_offset": samples(-3),
}
ECHO = ["a", "t", "b", "t", 50, "detect"]
TIMED = {"detection": samples(16), "repetition_time": samples(9600)}
CASES = {
    "sweep off the grid": experiment(ECHO, PULSES, delays={"t": sweep(101, 12, 11)}, **TIMED),
    "falling sweep": experiment(ECHO, PULSES, delays={"t": sweep(300, -48, 7)}),
    "cycle": experiment(ECHO, CYCLED, delays={"t": sweep(99, 48, 3)}, shots=2, **TIMED),
    "markers": experiment(ECHO, PULSES, MARKED, delays={"t": sweep(3, 35, 4)}, **TIMED),
    "nested": experiment(
        ["a", repeat(9, 3, repeat(17, "a", 41), "b", "t"), 60, "detect"],
        PULSES,
        MARKED,
        delays={"t": sweep(66, 16, 2)},
        detection=samples(16),
    ),
    "long train": experiment([repeat(40, "a", 293), "detect"], PULSES, shots=2),
    "conjugate": experiment(
        ECHO, PULSES, {"conjugate": True, "intermediate_frequency": 1.234e7}, delays={"t": 1e-7}
    ),
    "nutation": experiment(
        ["n", 100, "a", 90, "detect"], CYCLED | {"n": {"duration": sweep(0, 9, 4)}}, **TIMED
    ),
}
each_case = pytest.mark.parametrize("case", CASES.values(), ids=CASES)


def written(case, format):
    assert not pc.check_experiment(case)
    files = sequencers.get(format).write(Schedule(case)).files
    encoded = {name: c.encode() if isinstance(c, str) else c for name, c in files.items()}
    return {name: c if isinstance(c, bytes) else b"".join(c) for name, c in encoded.items()}


def assert_same_but_for_last_zeros(found, wanted):
    length = max(found.shape[-1], wanted.shape[-1])
    found, wanted = (
        np.pad(np.atleast_2d(each), [(0, 0), (0, length - each.shape[-1])])
        for each in (found, wanted)
    )
    # Within half a code, which leaves the codes and the markers the same.
    assert np.abs((found - wanted).astype(complex).view(float)).max() <= CODE / 2


def assert_plays_the_flat_files(case, format, player):
    period = case.repetition_time and round(case.repetition_time * RATE)
    played = players.shots(player(written(case, format)), period)
    flat = [tracks for _, tracks in players.flat(written(case, "csv")) for _ in range(case.shots)]
    for found, wanted in zip(played, flat, strict=True):
        assert_same_but_for_last_zeros(found, wanted)


def vendor_compiles(files, folder, device="HDAWG8"):
    """The codes of each waveform."""
    compiler = pytest.importorskip("zhinst.seqc_compiler")
    elffile = pytest.importorskip("elftools.elf.elffile")
    waves = [name for name in files if name.startswith(("wave_", "marker_"))]
    for name in waves:
        (folder / name).write_bytes(files[name])
    clock = {"samplerate": 2.4e9} if device == "HDAWG8" else {}
    program = files["experiment.seqc"].decode()
    elf, info = compiler.compile_seqc(
        program, device, wavepath=str(folder), waveforms=";".join(waves), **clock
    )
    assert info["messages"] == ""
    sections = elffile.ELFFile(io.BytesIO(elf)).iter_sections()
    return [np.frombuffer(s.data(), "<i2") for s in sections if s.name.startswith(".wf_")]


def test_flat_files_hold_the_pulses_and_markers_where_the_experiment_puts_them():
    case = experiment(ECHO, CYCLED, MARKED, delays={"t": sweep(100, 5, 2)}, **TIMED)
    row, (drive, gate, detection, protection) = list(players.flat(written(case, "csv")))[5]
    assert (row["point"], row["step"], float(row["receiver"])) == ("1", "1", np.pi / 2)
    assert (row["first_sample"], row["detect_sample"]) == ("21", str(21 + 304))
    wanted = np.zeros(len(drive), complex)
    wanted[21:28] = 0.7 * np.exp(1j * np.radians(110))
    wanted[133:170] = 0.9 * np.exp(0.1j + 2j * np.pi * (np.arange(112, 149) + 0.5) / 12)
    assert_same_but_for_last_zeros(drive, wanted)
    assert np.flatnonzero(gate).tolist() == [*range(24), *range(112, 166)]
    assert np.flatnonzero(protection).tolist() == [*range(23, 37), *range(135, 179)]
    assert np.flatnonzero(detection).tolist() == [*range(314, 330)]


def test_conjugate_negates_q():
    case = CASES["conjugate"]
    plain = case.replace(hardware=case.hardware.replace(conjugate=False))
    ((_, negated),), ((_, usual),) = (players.flat(written(c, "csv")) for c in (case, plain))
    assert usual.imag.any() and np.array_equal(negated, usual.conj())


def test_flat_files_in_an_instruments_format_read_back(tmp_path):
    case = CASES["markers"]
    for name, content in written(case, "keysight-bin").items():
        (tmp_path / name).write_bytes(content)
    _, wanted = list(players.flat(written(case, "csv")))[2]
    words = np.fromfile(tmp_path / "point2_step0_i.bin", "<i2")
    assert_same_but_for_last_zeros(np.array([(words >> 2) * CODE, words & 1]), wanted[:2].real)


@each_case
def test_seqc_plays_the_flat_files(case):
    assert_plays_the_flat_files(case, "zurich-seqc", players.seqc)


@settings(max_examples=20, deadline=None, derandomize=True)
@given(trains(["a", "b", "t"]))
def test_seqc_plays_any_train(train):
    fields = {"delays": {"t": sweep(25, 48, 2)}, "detection": samples(16)}
    case = experiment([*train, 8, "detect", 8, repeat(9, "a", 9)], PULSES, MARKED, **fields)
    assert_plays_the_flat_files(case, "zurich-seqc", players.seqc)


@each_case
@pytest.mark.parametrize("device", ["HDAWG8", "SHFSG8"])
def test_zurichs_compiler_takes_the_program_with_no_message(case, device, tmp_path):
    files = written(case, "zurich-seqc")
    found = {codes.tobytes() for codes in vendor_compiles(files, tmp_path, device)}
    waves = (part for part in players.seqc(files) if isinstance(part, np.ndarray))
    for drive, gate, detection, protection in waves:
        markers = np.c_[gate + 2 * protection, detection].real
        step = 2 ** int(markers.max()).bit_length()  # the markers take the lowest bits
        codes = np.rint(np.c_[drive.real, drive.imag] * (2**15 // step - 1)) * step + markers
        assert codes.astype("<i2").tobytes() in found


def test_xy8_fits_the_hdawg_in_small_waveforms(tmp_path):
    files = written(pc.load_experiment(EXAMPLES / "xy8-sweep.toml"), "zurich-seqc")
    vendor_compiles(files, tmp_path)
    assert sum(map(len, files.values())) < 1e6


def test_a_long_sweep_is_a_loop_and_a_long_wait_costs_nothing(tmp_path):
    def program(points):
        delays = {"t": sweep(3 * 10**9 + 1, 12, points)}
        return written(experiment(ECHO, PULSES, delays=delays, repetition_time=5), "zurich-seqc")

    files = program(200)
    assert files["experiment.seqc"].count(b"\n") == program(12)["experiment.seqc"].count(b"\n")
    vendor_compiles(files, tmp_path)
    played = players.seqc(files)
    ends = np.cumsum([part if isinstance(part, int) else part.shape[1] for part in played])
    last = max(n for n, part in enumerate(played) if not isinstance(part, int))
    stop = ends[last - 1] + np.flatnonzero(played[last][0])[-1] + 1
    assert (stop, ends[-1]) == (199 * 8 * 10**9 + 7 + 3 * 10**9 + 1 + 199 * 12 + 37, 1600 * 10**9)


def test_a_divided_clock_reaches_every_statement(tmp_path):
    case = pc.load_experiment(EXAMPLES / "xy8-sweep.toml").replace(delays={"half": "500 ns"})
    files = written(case.replace(hardware=case.hardware.replace(sample_rate=1.2e9)), "zurich-csv")
    vendor_compiles(files, tmp_path)
    assert set(re.findall(rb"play\w+\(\w+(.*)\)", files["experiment.seqc"])) == {b", 1"}


@each_case
def test_seqx_plays_the_flat_files(case):
    assert_plays_the_flat_files(case, "tektronix-seqx", players.seqx)


@pytest.mark.parametrize("memory", [None, 100_000])
def test_seqx_joins_a_turn_or_writes_the_turns_out_as_memory_allows(memory):
    case = experiment([repeat(8, "a", 5000, "b", 5000), "detect"], PULSES, {"memory": memory})
    played = players.seqx(written(case, "tektronix-seqx"))
    longest = max(part.shape[1] for part in played if isinstance(part, np.ndarray))
    assert (longest > 10_000) == (memory is None)
    unlimited = case.replace(hardware=case.hardware.replace(memory=None))
    ((_, wanted),) = players.flat(written(unlimited, "csv"))
    assert_same_but_for_last_zeros(*players.shots(played, None), wanted)


def outline(data):
    """The kinds of member in a .seqx, each with its tags in order, attributes and fixed texts."""
    varying = "Name|Timestamp|Number|Repeat|Sequence|Rate|AssetType"
    archive, found = zipfile.ZipFile(io.BytesIO(data)), set()

    def shape(element):
        text = "" if re.search(varying, element.tag) else (element.text or "").strip()
        keys = [(k, v) for k, v in element.items() if k not in ("offset", "StepCount")]
        return element.tag, tuple(keys), text, tuple(dict.fromkeys(map(shape, element)))

    for name in archive.namelist():
        content = archive.read(name)
        if offset := re.match(rb'<DataFile offset="(\d{9})"', content):
            content = content[: int(offset[1])]
            assert content.endswith(b"</DataFile>")
        found.add((re.sub(r"/\w+", "/", name), content and shape(ET.fromstring(content))))
    return found


def test_seqx_has_the_structure_that_qcodes_writes():
    ours = written(CASES["markers"], "tektronix-seqx")["experiment.seqx"]
    assert outline(ours) == outline((HERE / "qcodes.seqx").read_bytes())


@each_case
def test_pulsespel_plays_the_flat_files(case):
    played = players.pulsespel(written(case, "bruker-pulsespel"), RATE)
    for (found, factor), (row, tracks) in zip(
        played, players.flat(written(case, "csv")), strict=True
    ):
        marked = np.flatnonzero(tracks[2])
        acquisition = marked[0] if len(marked) else int(row["detect_sample"])
        assert not tracks[0, acquisition:].any()
        assert_same_but_for_last_zeros(found[::-1], tracks[0, :acquisition][::-1])
        assert factor == pytest.approx(np.exp(-1j * float(row["receiver"])))


def test_times_that_a_sequencer_cannot_meet_are_told():
    case = experiment(["a", 90, "detect"], detection=samples(8), repetition_time=samples(4001))
    bruker, zurich = (sequencers.get(n).write(Schedule(case)) for n in ("bruker-shp", "zurich-csv"))
    assert "gate is 6 ns, not 5 ns" in bruker.notices[0]
    assert "repetition time is 3.06 us, not 2.500625 us" in bruker.notices[1]
    assert b"srt = 3 * srtu" in written(case, "bruker-shp")["experiment.def"]
    assert "every 2.51 us" in zurich.notices[0]


ODD_TONE = {"a": {"duration": samples(10), "frequency": 12_345_678.9}}
ODD_RECEIVER = {"a": {"duration": samples(10), "phase_cycle": [0, 1], "receiver": [0, 1]}}
GROWING = experiment(
    ["n", 99, "detect"], {"n": {"duration": sweep(1000, 1000, 5)}}, {"memory": 4000}
)


@pytest.mark.parametrize(
    ("case", "format", "kind", "point"),
    [
        (GROWING, "csv", "memory", 3),
        (GROWING, "zurich-seqc", "memory", 2),
        (GROWING, "tektronix-seqx", "memory", 1),
        (experiment([repeat(10**8, "a", 99), "detect"], ODD_TONE), "zurich-seqc", "memory", 0),
        (experiment(["a", "detect"], shots=20_000), "tektronix-seqx", "memory", 0),
        (experiment(["a", 99, "detect"], ODD_RECEIVER), "bruker-shp", "receiver", 0),
        (experiment([99, "detect", "a"]), "bruker-shp", "detection", 0),
    ],
)
def test_what_a_sequencer_cannot_play_is_refused(case, format, kind, point):
    with pytest.raises(UnplayableError) as error:
        written(case, format)
    assert (error.value.violation.kind, error.value.violation.point) == (kind, point)


@pytest.mark.parametrize("format", sequencers.NAMES)
def test_a_pulses_name_stays_text(format, tmp_path):
    name = 'π"\nplayZero(32); end shape10 */ <a>\\'
    named, plain = (
        written(experiment([each, 99, "detect"], {each: PULSES["a"]}), format)
        for each in (name, "plain")
    )
    safe = b"___playZero_32__ end shape10 __ _a__"
    assert {file: data.replace(safe, b"plain") for file, data in named.items()} == plain


def test_the_deepest_nesting_fits_zurichs_registers(tmp_path):
    train = ["a", 57]
    for _ in range(8):
        train = ["a", 57, repeat(4, *train)]
    case = experiment([*train, "t", "detect"], PULSES, delays={"t": sweep(64, 16, 3)}, shots=2)
    vendor_compiles(written(case, "zurich-seqc"), tmp_path)
