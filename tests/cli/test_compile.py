import json

import numpy as np
import pytest

import pulsecraft as pc
from pulsecraft.cli import main
from pulsecraft.io.results import compiled_folder

ECHO = """
rabi_frequency = "25 MHz"
experiment.sequence = ["excite", "tau", "refocus", "tau", "detect"]
experiment.detection = "20 ns"
experiment.repetition_time = "1 ms"
pulse.excite = { duration = "10 ns", phase_cycle = [0, "180 deg"], receiver = [0, "180 deg"] }
pulse.refocus = { duration = "20 ns" }
delay.tau = { start = "100 ns", step = "20 ns", points = 3 }
hardware = { profile = "zurich-hdawg" }
"""


@pytest.fixture
def compiled(tmp_path, capsys, monkeypatch):
    # The page is slow to draw, and has tests of its own.
    monkeypatch.setattr(compiled_folder, "experiment_report", lambda *_: "")

    def run(*options, text=ECHO):
        (tmp_path / "echo.toml").write_text(text)
        words = ["compile", str(tmp_path / "echo.toml"), "-o", str(tmp_path / "out"), "--json"]
        code = main([*words, *options])
        record = json.loads(capsys.readouterr().out)
        return code, record, sorted(path.name for path in tmp_path.glob("out/*.*"))

    return run


def instrument_files(names):
    return [name for name in names if name not in ("compiled.json", "report.html")]


def test_flat_files_come_with_their_index_and_signal(compiled, tmp_path):
    code, record, names = compiled("--format", "CSV")
    assert (code, record["violations"], record["files"]) == (0, [], instrument_files(names))
    assert np.array(record["signal"]) == pytest.approx(np.tile([0, 1], (3, 1)), abs=1e-4)
    row = record["waveforms"][3]
    assert row == {
        **{"point": 1, "step": 1, "receiver": np.pi, "file": "point1_step1.csv"},
        **{"first_sample": 0, "detect_sample": 648},
    }
    played = pc.load_waveform(tmp_path / "out" / row["file"])
    assert played.samples.tolist() == [-1] * 24 + [0] * 288 + [1] * 48 + [0] * 328


def test_the_profile_chooses_the_format_and_earlier_files_go(compiled):
    compiled("--format", "csv")
    code, record, names = compiled()
    assert (code, record["format"], record["files"]) == (0, "zurich-seqc", instrument_files(names))
    assert record["dac_bits"] == 15  # beside the detection marker


@pytest.mark.parametrize(
    ("old", "new", "kind", "point"),
    [
        ('step = "20 ns"', 'step = "-60 ns"', "negative_delay", 2),
        ('"1 ms"', '"290 ns"', "repetition_time", 2),
        ('"zurich-hdawg"', '"zurich-hdawg", memory = 40', "memory", 0),
    ],
)
def test_a_violation_leaves_no_instrument_file(compiled, tmp_path, old, new, kind, point):
    compiled()
    (tmp_path / "out" / "mine.csv").write_text("kept")
    code, record, names = compiled(text=ECHO.replace(old, new))
    assert (code, record["files"], instrument_files(names)) == (1, [], ["mine.csv"])
    assert [(fault["kind"], fault["point"]) for fault in record["violations"]] == [(kind, point)]
    with pytest.raises(pc.LimitError, match=f"{kind}: at point {point}"):
        pc.compile_experiment(pc.load_experiment(tmp_path / "echo.toml"), tmp_path / "out")


@pytest.mark.parametrize(
    ("format", "text", "words"),
    [
        ("csv", ECHO.replace("points = 3", "points = 1000"), "past the limit of 20,000,000"),
        ("csv", ECHO.replace("points = 3", "points = 90000"), "past the limit of 10,000"),
        ("zurich-sqc", ECHO, "did you mean 'zurich-seqc'"),
    ],
    ids=["samples", "files", "name"],
)
def test_a_format_that_cannot_be_written_is_bad_input(compiled, format, text, words):
    code, record, names = compiled("--format", format, text=text)
    assert (code, names) == (2, [])
    assert "--format: " in record["error"] and words in record["error"]


MARKED = ECHO.replace('{ duration = "20 ns" }', '{ duration = "20 ns", optimize = true }')


@pytest.mark.parametrize(
    ("format", "old", "new", "code", "words"),
    [
        ("csv", "points = 3", "points = 1000", 2, "past the limit of 20,000,000"),
        ("csv", '"zurich-hdawg"', '"zurich-hdawg", memory = 40', 1, "'memory'"),
        ("bruker-pulsespel", 'receiver = [0, "180', 'receiver = [0, "120', 1, "'receiver'"),
    ],
)
def test_no_search_is_spent_on_what_the_format_refuses(
    compiled, monkeypatch, format, old, new, code, words
):
    monkeypatch.setattr(compiled_folder, "design_with_cache", lambda *_: pytest.fail("searched"))
    exit_code, record, _ = compiled("--format", format, text=MARKED.replace(old, new))
    assert exit_code == code and words in str(record)


@pytest.mark.parametrize("unused", ['angle = "360 deg"', "amplitude = 0", 'shape = "gaussian"'])
def test_a_marked_pulse_is_checked_as_filling_its_duration(tmp_path, unused):
    text = MARKED.replace("optimize", f"{unused}, optimize").replace('"20 ns"\ne', '"220 ns"\ne')
    (tmp_path / "echo.toml").write_text(text)
    (fault,) = pc.check_experiment(pc.load_experiment(tmp_path / "echo.toml"))
    assert (fault.kind, fault.point, fault.value) == ("detection", 0, pytest.approx(-10e-9))


@pytest.mark.parametrize(
    ("own", "advised"), [("csv", "zurich-seqc"), ("tektronix-wfmx", "tektronix-seqx")]
)
def test_too_many_flat_files_point_to_the_instruments_own_program(compiled, own, advised):
    text = ECHO.replace("points = 3", "points = 90000")
    hardware = f'sample_rate = "2 GS/s", dac_bits = 14, format = "{own}"'
    text = text.replace('profile = "zurich-hdawg"', hardware)
    assert compiled("--format", "csv", text=text)[1]["error"].endswith(advised)
