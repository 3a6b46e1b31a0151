import json
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pytest

import pulsecraft as pc
from pulsecraft.cli import main

EXAMPLES = Path(__file__).parents[2] / "examples"
GOOD = "f,psd\n" + "".join(f"{f},{1 / f}\n" for f in (1, 2, 4, 8, 16))


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(EXAMPLES / "spectrum.csv", ".")


def test_the_written_levels_and_rates_give_the_reported_miss(capsys):
    assert main(["fit-noise", "spectrum.csv", "-o", "noise.toml", "--json"]) == 0
    record = json.loads(capsys.readouterr().out)
    table = tomllib.loads(Path("noise.toml").read_text())["noise"]
    levels, rates = np.array(table["levels"]), np.array(table["rates"])
    generator = rates - np.diag(rates.sum(axis=0))
    f, density = np.loadtxt("spectrum.csv", delimiter=",", skiprows=2).T
    resolvents = np.linalg.inv(2j * np.pi * f[:, None, None] * np.eye(len(levels)) - generator)
    spectrum = 4 * (resolvents @ levels @ levels).real / len(levels)
    assert np.abs(spectrum / density - 1).max() == pytest.approx(record["max_relative_miss"])
    assert record["convention"].startswith("one-sided power density of the frequency in Hz^2/Hz")
    assert Path("noise.png").read_bytes().startswith(b"\x89PNG")


def test_from_a_spectrum_to_a_validated_design(capsys):
    job = (EXAMPLES / "from-spectrum.toml").read_text()
    Path("job.toml").write_text(job + "\n[search]\nstarts = 1\n")
    assert main(["fit-noise", "spectrum.csv", "-o", "noise.toml"]) == 0
    capsys.readouterr()
    assert main(["design", "job.toml", "-o", "out", "--validate", "--workers", "1", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["worst_error"] < 1e-4
    assert pc.load_design("out").job.noise == pc.load_noise("noise.toml")


def test_options_and_the_printed_summary(capsys):
    options = ["--band", "100kHz", "1e6", "--states", "3", "--sided", "two"]
    assert main(["fit-noise", "spectrum.csv", *options]) == 0
    printed = capsys.readouterr().out
    assert all(text in printed for text in ("3 states", "100 kHz to 1 MHz", "two-sided"))


def test_decays(capsys):
    time = np.linspace(1e-7, 4e-6, 12)
    signal = np.exp(-2 * (np.pi * 1e5 * time) ** 2), np.exp(-time / 1e-5)
    rows = np.transpose(
        [np.r_[time, time], [0] * 12 + [1] * 12, np.r_[signal[0], [1] * 12] * np.tile(signal[1], 2)]
    )
    np.savetxt("d.csv", rows, delimiter=",", header="time_s,pulses,coherence")
    assert main(["fit-noise", "d.csv", "--decays", "-o", "out/n.toml", "--json"]) == 0
    record = json.loads(capsys.readouterr().out)
    assert record["suggested_detuning"] == pytest.approx(2e5, rel=0.02)
    assert record["max_relative_miss"] < 0.01
    assert pc.load_noise("out/n.toml").states == record["states"]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (GOOD + "32,-1\n", [], "s.csv: line 7: density must not be negative"),
        (GOOD + "32,nan\n", [], "s.csv: line 7, column psd: must be a finite number"),
        (GOOD + "32,0\n", [], "line 7: density must be above zero"),
        (GOOD + "-32,1\n", [], "line 7: frequency may be negative only if --sided is two"),
        ("f,psd\n1,1\n2,0.5\n", [], "too few points"),
        (GOOD, ["--band", "1", "1kHz"], "--band: 1 Hz to 1 kHz reaches outside the data"),
        (GOOD, ["--band", "3", "5"], "--band: too few points"),
        (GOOD, ["--states", "1"], "--states: must be from 2 to 64"),
        (GOOD, ["--density-unit", "T^2/Hz"], "--g-factor: is required"),
        (GOOD, ["--pulse-length", "1ns"], "--pulse-length: needs --decays"),
        (GOOD, ["-o", "s.csv"], "--output: would overwrite the data"),
        ("time_s,pulses,coherence\n1,1,0.5\n", [], "read it with --decays"),
    ],
)
def test_bad_input_exits_2_and_writes_nothing(capsys, text, options, message):
    Path("s.csv").write_text(text)
    assert main(["fit-noise", "s.csv", "-o", "noise.toml", *options]) == 2
    assert message in capsys.readouterr().err
    assert not Path("noise.toml").exists()
