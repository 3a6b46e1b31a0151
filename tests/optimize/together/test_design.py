import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import pulsecraft as pc
from pulsecraft.cli import main
from pulsecraft.experiment.shot import Play, Shots, written
from pulsecraft.optimize import settings
from pulsecraft.optimize.together import search
from pulsecraft.optimize.together.design import search_key

HARDWARE = pc.profile("generic", sample_rate="250 MS/s", dac_bits=10, min_gap="8 ns")
MARKED = pc.ExperimentPulse(duration="64 ns", optimize=True)
ECHO = pc.Experiment(
    rabi_frequency="15.625 MHz",
    hardware=HARDWARE,
    sequence=["excite", "tau", "refocus", "tau + 32 ns", "detect"],
    pulses={"excite": MARKED, "refocus": MARKED},
    delays={"tau": pc.Sweep(start="400 ns", step="4 us", points=4)},
    lineshape=pc.LineShape([-4e7, 0, 4e7], [0, 1, 0]),
    noise=pc.relaxation_noise(t2="20 us"),
)
FILE = """
rabi_frequency = "15.625 MHz"
experiment.sequence = ["open", "40 ns", "detect"]
pulse.open = { duration = "64 ns", optimize = true }
robustness.detuning = "10 MHz"
hardware = { profile = "generic", sample_rate = "250 MS/s", dac_bits = 14 }
"""


@pytest.fixture(autouse=True, scope="module")
def short_race():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(
            settings, "HEATS", [h._replace(entries=2, steps=60) for h in settings.HEATS[2:]]
        )
        patch.setattr(settings, "RECTANGLE_STARTS", (30, 2))
        yield


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    return tmp_path_factory.mktemp("store")


@pytest.fixture(scope="module")
def design(store, short_race):
    return pc.design_experiment(ECHO, workers=1, store=store)


def samples(experiment):
    return [n.samples for n in written(Shots(experiment).at(0).nodes) if isinstance(n, Play)]


def test_the_signal_is_that_of_playable_samples(design):
    signal = pc.simulate(design.experiment).signal
    assert design.points == (0, 1, 3) and design.pulses == ("excite", "refocus")
    assert design.signal == pytest.approx(abs(signal[[0, 1, 3]]).mean(), abs=1e-5)
    assert abs(np.angle(signal[0])) < 0.02 and design.gain > 1.3
    assert pc.check_experiment(design.experiment) == pc.check_experiment(design.rectangular) == []
    codes = np.concatenate(samples(design.experiment)).view(float) * 511
    assert codes == pytest.approx(codes.round(), abs=1e-9)


def test_no_rectangles_on_a_grid_beat_the_tuned_ones(design):
    assert all(len(set(own[own != 0])) == 1 for own in samples(design.rectangular))
    tuned = abs(pc.simulate(design.rectangular).signal[0])
    for first, second in ((3, 6), (4, 7), (4, 8), (3, 7)):
        pulses = {"excite": {"duration": first * 4e-9}, "refocus": {"duration": second * 4e-9}}
        plain = ECHO.replace(pulses=pulses, delays={"tau": 4.3e-7}, detection="64 ns")
        assert abs(pc.simulate(plain).echo).max() < tuned * 1.01


def test_one_spin_on_resonance_needs_no_shape():
    one = ECHO.replace(sequence=["excite", "detect"], lineshape=None, noise=None, delays={})
    design = pc.design_experiment(one, workers=1)
    assert design.signal == pytest.approx(1, abs=1e-4) and design.gain == pytest.approx(1, abs=1e-4)


def test_a_second_run_does_not_search(design, store, monkeypatch):
    monkeypatch.delattr(search, "search")
    again = pc.design_experiment(ECHO.replace(shots=9, repetition_time=1, name="x"), store=store)
    assert again.was_stored and not design.was_stored and again.signal == design.signal
    assert all(map(np.array_equal, samples(again.experiment), samples(design.experiment)))


def test_whatever_decides_the_pulses_changes_the_key():
    def refocus(**keys):
        return {"pulses": {"excite": MARKED, "refocus": MARKED.replace(**keys)}}

    edits = [
        {},
        {"rabi_frequency": 1.6e7},
        {"amplitude_error": 0.1},
        {"lines": [1e6]},
        {"lineshape": pc.LineShape([-4e7, 1e6, 4e7], [0, 1, 0])},
        {"noise": pc.relaxation_noise(t2="2 us")},
        {"delays": {"tau": "400 ns"}},
        {"sequence": ["refocus", "tau", "excite", "tau + 32 ns", "detect"]},
        *(
            refocus(**{key: value})
            for key, value in [
                ("duration", 6e-8),
                ("phase", 1),
                ("frequency", 1e6),
                ("phase_cycle", [0, 1]),
                ("optimize", False),
            ]
        ),
        refocus(optimize=False, amplitude=0.5),
        *(
            {"hardware": HARDWARE.replace(**{key: value})}
            for key, value in [
                ("dac_bits", 12),
                ("resonator", {"bandwidth": 1e8}),
                ("amplifier", {"model": "rapp"}),
                ("min_gap", 0),
            ]
        ),
    ]
    keys = {search_key(ECHO.replace(**edit), 0) for edit in edits} | {search_key(ECHO, 1)}
    assert len(keys) == len(edits) + 1


def test_a_damaged_store_is_searched_again(design, store, tmp_path):
    record = json.loads((store / "designed-pulses.json").read_text())
    record["shaped"]["excite"] = [[1], [2]]
    (tmp_path / "designed-pulses.json").write_text(json.dumps(record))
    again = pc.design_experiment(ECHO, workers=1, store=tmp_path)
    assert not again.was_stored and again.signal == design.signal


@pytest.mark.parametrize(
    ("sequence", "words"),
    [
        (["excite", "100 us", "refocus", "30 us", "detect"], "no echo forms there"),
        (["excite", "detect", "1 us", "refocus"], "pulse.refocus.optimize: .* not played before"),
        (["excite", "1 us - tau", "refocus", "detect", "tau"], "negative at point 1"),
        (["detect"], "no pulse in its sequence has optimize"),
    ],
)
def test_hopeless_sequences_are_refused(sequence, words):
    with pytest.raises(pc.InputError, match=words):
        pc.design_experiment(ECHO.replace(sequence=sequence), workers=1)


def test_the_commands_share_one_design(tmp_path, capsys, monkeypatch):
    (file := tmp_path / "fid.toml").write_text(FILE)
    assert main(["simulate", str(file), "--json", "--workers", "1"]) == 0
    simulated = json.loads(capsys.readouterr().out)
    monkeypatch.delattr(search, "search")
    assert main(["compile", str(file), "-o", str(tmp_path / "out"), "--json"]) == 0
    compiled = json.loads(capsys.readouterr().out)
    assert compiled["signal"] == simulated["signal"] and compiled["design"] == simulated["design"]
    assert compiled["design"]["signal"] == pytest.approx(np.hypot(*compiled["signal"][0]), abs=1e-5)
    assert "The best rectangular pulses" in (tmp_path / "out/report.html").read_text("utf-8")
    assert (tmp_path / "out/designed-pulses.json").is_file()


def test_pulses_that_an_earlier_release_stored_are_found(tmp_path):
    shutil.copytree(
        Path(__file__).parents[2] / "stored/1/experiment-design", folder := tmp_path / "a"
    )
    design = pc.design_experiment(pc.load_experiment(folder / "echo.toml"), store=folder)
    assert design.was_stored and design.signal == pytest.approx(0.8748, abs=2e-4)
