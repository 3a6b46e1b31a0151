"""`pulsecraft simulate`, and the experiment files that it reads."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pulsecraft as pc
from pulsecraft.cli import main
from pulsecraft.experiment.shot import Shots
from tests.experiment.replay import flat

ROOT = Path(__file__).parents[2]
HAHN = """
rabi_frequency = "25 MHz"
[experiment]
sequence = ["excite", "tau", "refocus", "tau", "detect"]
detection = "4 ns"
[pulse.excite]
duration = "10 ns"
phase_cycle = ["0 deg", "180 deg"]
receiver = ["0 deg", "180 deg"]
[pulse.refocus]
duration = "20 ns"
[delay]
tau = { start = "100 ns", step = "100 ns", points = 3 }
[hardware]
sample_rate = "1 GS/s"
dac_bits = 14
"""
PI = 'duration = "20 ns"'
NESTED = "{ repeat = 2, sequence = [" * 9 + '"refocus"' + "] }" * 9


def saved(folder, text):
    (folder / "echo.toml").write_text(text, encoding="utf-8")
    return str(folder / "echo.toml")


@pytest.mark.parametrize(
    "path", sorted(ROOT.glob("examples/experiments/*.toml")), ids=lambda p: p.stem
)
def test_every_example_loads_with_no_notice(path, caplog):
    assert Shots(pc.load_experiment(path)).at(0).detect_sample > 0
    assert not caplog.text


def test_the_signal_is_printed_and_written(tmp_path, capsys):
    path = saved(tmp_path, HAHN)
    assert main(["simulate", path, "--json", "-o", str(tmp_path / "out")]) == 0
    record = json.loads(capsys.readouterr().out)
    assert np.array(record["signal"]) == pytest.approx(np.array([[0, 1]] * 3))
    assert json.loads((tmp_path / "out" / "signal.json").read_text())["signal"] == record["signal"]
    frame = pc.to_frame(pc.simulate(pc.load_experiment(path)))
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "out" / "signal.csv"), frame)
    assert pd.read_csv(tmp_path / "out" / "echo.csv").shape == (3 * 5, 4)
    assert main(["simulate", path]) == 0
    printed = capsys.readouterr().out
    assert "300 ns" in printed and "no dipolar oscillation" in printed


def test_a_pulses_name_stays_text(tmp_path, capsys):
    text = HAHN.replace('"refocus"', '"[/b],=1"').replace("pulse.refocus", 'pulse."[/b],=1"')
    text = text.replace(PI, 'duration = { start = "20 ns", step = 0, points = 3 }')
    assert main(["simulate", saved(tmp_path, text), "-o", str(tmp_path)]) == 0
    assert "[/b],=1" in capsys.readouterr().out
    assert "pulse.[/b],=1.duration" in pd.read_csv(tmp_path / "signal.csv")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"refocus", ', '"refocs", ', "experiment.sequence[3]: 'refocs' names no pulse or delay"),
        ('"tau", "detect"', '"tau + t2", "detect"', "experiment.sequence[4]: 't2' in"),
        (', "detect"', "", 'experiment.sequence: has no "detect"'),
        ('"detect"', '"detect", "detect"', "experiment.sequence[6]: a point has one signal"),
        ('"detect"', '{ repeat = 2, sequence = ["detect"] }', "sequence[5].sequence[1]: a point"),
        ('"refocus", ', '{ repeat = 2.5, sequence = ["tau"] }, ', "sequence[3].repeat: must"),
        ('"refocus", ', '{ repeat = 1e12, sequence = ["tau"] }, ', "sequence[3].repeat: 1,000,"),
        ('"refocus", ', NESTED + ", ", "past the limit of 8 repeats"),
        ('"refocus", ', '"refocus", 300000000, ', "a bare number is in seconds"),
        ('"tau", "detect"', '"250 ns - tau", "detect"', "is negative at point 2"),
        ('receiver = ["0 deg", ', "receiver = [", "pulse.excite.receiver: has 1 phases, but"),
        ("points = 3", "points = 1e9", "delay.tau.points: 1000000000.0 is past the limit"),
        ("points = 3", "points = 0", "delay.tau.points: must be"),
        ('step = "100 ns"', 'step = "1 MHz"', "delay.tau.step: 'MHz' is not a unit of time"),
        ("[delay]", "[delay]\nt = { start = 0, step = 0, points = 4 }", "delay.tau.points: is 3"),
        ("[delay]", "[delay]\nexcite = 0", "delay.excite: names a pulse too"),
        (PI, PI + "\nphase = { start = 0, step = 1, points = 2 }", "refocus.phase.points: is 2"),
        (PI, f"{PI}\nphase_cycle = {[0] * 4000}", "pulse.refocus.phase_cycle: 8,000 steps"),
        (PI, PI + '\nangle = "360 deg"', "pulse.refocus.angle: needs a Rabi frequency"),
        (PI, PI + '\nshape = "wurts"', "pulse.refocus.shape: 'wurts' is unknown; did you mean"),
        (PI, PI + '\nshape = "wurst"', "pulse.refocus.sweep: is required"),
        (PI, PI + '\nfrequency = "9.5 GHz"', "pulse.refocus.frequency: 9.5 GHz"),
        (PI, PI + "\norder = 2", "pulse.refocus.order: unknown key"),
        (PI, "duration = 20", "pulse.refocus.duration: 2e+10 samples is past the limit"),
        (PI, "", "pulse.refocus.duration: is required"),
        (PI, 'file = "absent.csv"', "pulse.refocus.file: "),
        (PI, 'design = "absent"', "pulse.refocus.design: "),
        ("detection", "detecton", "experiment.detecton: unknown key"),
        ("[hardware]", "[robustness]\namplitude = 2\n[hardware]", "robustness.amplitude: must be"),
    ],
    ids=lambda text: text[:24],
)  # fmt: skip
def test_bad_input_names_its_place_and_writes_nothing(old, new, message, tmp_path, capsys):
    assert old in HAHN
    path = saved(tmp_path, HAHN.replace(old, new))
    assert main(["simulate", path, "-o", str(tmp_path / "out")]) == 2
    error = capsys.readouterr().err
    assert f"error: {path}: " in error and message in error
    assert not list(tmp_path.glob("out/*"))


def test_a_design_or_a_file_is_played_code_for_code(tmp_path):
    folder = ROOT / "tests" / "stored" / "1" / "design"
    design = pc.load_design(folder)
    hardware, window = design.job.hardware, design.waveform.gate_samples
    pc.export(pc.Waveform(window, hardware.rate), tmp_path / "pi.csv")
    text = HAHN.replace('"1 GS/s"', str(hardware.rate)).replace("= 14", f"= {hardware.dac_bits}")
    for source in (f"design = '{folder}'", 'file = "pi.csv"'):
        experiment = pc.load_experiment(saved(tmp_path, text.replace(PI, source)))
        shot = Shots(experiment).at(0)
        start = shot.nodes[0].length + shot.nodes[1].length
        assert (flat(shot, hardware)[start : start + len(window)] == window).all()
    in_python = experiment.replace(pulses={**experiment.pulses, "refocus": design})
    assert (flat(Shots(in_python).at(0), hardware) == flat(shot, hardware)).all()
    with pytest.raises(pc.InputError, match="refocus: its samples are at"):
        experiment.replace(hardware=hardware.replace(sample_rate=2 * hardware.rate))
