"""Jobs with bands, lines and line shapes, through the commands."""

import json
from pathlib import Path

import pytest
from pytest import approx

import pulsecraft as pc
from pulsecraft.cli import main

TESTS = Path(__file__).parents[1]
STORED = TESTS / "stored" / "1-lines"
START = """rabi_frequency = "30 MHz"
[sequence]
duration = "40 ns"
[hardware]
profile = "generic"
sample_rate = "1 GS/s"
dac_bits = 14
"""
TARGET = '[target]\ngate = "X"\n'
ROBUST = TARGET + "[robustness]\n"


def band(low, high, rest='gate = "X"'):
    return f'[[band]]\noffsets = ["{low} MHz", "{high} MHz"]\n{rest}\n'


def run(capsys, *words):
    code = main([*map(str, words), "--json"])
    return code, json.loads(capsys.readouterr().out)


BAD = {
    "band: the offsets of bands 1 (0 Hz to 9 MHz) and 2": band(0, 9) + band(5, 20, 'gate = "I"'),
    "band[2].offsets: is reversed": band(0, 9) + band(30, 20),
    "band[1].offsets: is required": '[[band]]\ngate = "X"',
    "band[1].offsets: must be two": '[[band]]\ngate = "X"\noffsets = "5 MHz"',
    "band[1]: give one of `gate`": band(0, 9, ""),
    "band[1].weight: must be": band(0, 9, 'gate = "X"\nweight = 0'),
    "band[1].wieght: unknown key": band(0, 9, 'gate = "X"\nwieght = 2'),
    "band: must be one or more [[band]]": band(0, 9).replace("[[band]]", "[band]"),
    "did you mean 'band'": band(0, 9).replace("[[band]]", "[[bands]]"),
    "target: cannot go with": TARGET + band(0, 9),
    "target: is required": "",
    "robustness.detuning: cannot go with bands": band(0, 9) + "[robustness]\ndetuning = 1e6",
    "robustness.lines: cannot go with": band(0, 9) + "[robustness]\nlines = [0, 1e6]",
    "robustness.detuning: is reversed": ROBUST + "detuning = [2e6, 1e6]",
    "robustness.detuning: must be two": ROBUST + "detuning = [1e6, 2e6, 3e6]",
    "robustness.lines: must be a list": ROBUST + 'lines = "40 MHz"',
    "robustness.lines: 100 GHz is far above": ROBUST + "lines = [1e11]",
    "robustness.detuning: 100 GHz is far": ROBUST + "lines = [0]\ndetuning = 1e11",
    "robustness.lineshape: ": ROBUST + 'lineshape = "empty.csv"',
    "zero.csv: is zero everywhere": ROBUST + 'lineshape = "zero.csv"',
    "cannot go with a line shape": ROBUST + 'lineshape = "line.csv"\ndetuning = 1e6',
    "lineshape: is zero over all": band(50, 60) + '[robustness]\nlineshape = "line.csv"',
    "search.minimize: must be": TARGET + '[search]\nminimize = "average"',
}


@pytest.mark.parametrize("message", BAD)
def test_bad_input_exits_2_and_names_the_key(tmp_path, capsys, message):
    for name, rows in {"empty": "", "zero": "0,0\n9,0\n", "line": "-5,0\n0,1\n9,0\n"}.items():
        (tmp_path / f"{name}.csv").write_text(f"offset_MHz,intensity\n{rows}")
    (tmp_path / "job.toml").write_text(START + BAD[message])
    code, record = run(capsys, "design", tmp_path / "job.toml", "-o", tmp_path / "out")
    assert code == 2
    assert "job.toml: " in record["error"]
    assert message in record["error"]


def test_a_pump_pulse_inverts_a_range_far_from_the_carrier(capsys):
    case = TESTS / "cases" / "off-centre-band"
    _, record = run(capsys, "check", case / "pump.shp", "--job", case / "job.toml")
    assert record["worst_error"] == approx(7e-3, rel=0.1)
    assert record["bands"][0]["offsets"] == [78e6, 82e6]
    assert record["mean_error"] == approx(record["worst_error"] / 3, rel=0.1)


def test_a_folder_stands_alone_for_every_command(tmp_path, capsys):
    design = pc.load_design(STORED / "design")
    stored = pc.save(design, tmp_path / "out")
    assert pc.load_design(tmp_path / "out") == design
    code, checked = run(capsys, "check", tmp_path / "out")
    assert (code, checked["mean_error"]) == (0, approx(stored["mean_error"], rel=1e-3))
    assert checked["bands"][1].keys() == stored["bands"][1].keys()
    code, validated = run(capsys, "validate", tmp_path / "out")
    assert (code, validated["claims"][-1]["name"]) == (0, "mean_error")
    source, job = tmp_path / "out" / "waveform.csv", STORED / "job.toml"
    assert run(capsys, "export", source, "--job", job, "-o", tmp_path / "pulse.shp")[0] == 0
