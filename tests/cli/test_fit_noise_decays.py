"""Decays as labs save them, through the command."""

import json
import shutil
from pathlib import Path

import pytest

import pulsecraft as pc
from pulsecraft.cli import main
from tests.jobs import ROOT

CASES = ROOT / "tests" / "io" / "measurements" / "cases" / "decays"
MEASURED = ROOT.parent / "shared" / "data"
needs_data = pytest.mark.skipif(
    not MEASURED.exists(), reason="no measured data beside the checkout"
)


@pytest.fixture(autouse=True)
def among_the_cases(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(CASES, tmp_path / "cases"))


def fit(capsys, command, *more, states=2):
    assert (
        main(["fit-noise", *command.split(), *more, "--decays", "--json", f"--states={states}"])
        == 0
    )
    out, err = capsys.readouterr()
    return json.loads(out), err


@pytest.mark.parametrize(
    ("command", "amplitude"),
    [
        ("echo.DSC --pulses 1 --time-axis tau", 5.2e4),
        ("echo.csv --pulses 1", 5.2e4),
        ("echo.dat --pulses 1", 0.2),
    ],
)
def test_a_raw_echo_falls_to_1_over_e_at_4_us(capsys, command, amplitude):
    record, _ = fit(capsys, command)
    assert record["curves"][0]["decay_time"] == pytest.approx(4e-6, rel=0.04)
    assert record["scales"][0]["amplitude"] == pytest.approx(amplitude, rel=0.08)


def test_the_written_noise_gives_the_measured_echo(capsys):
    fit(capsys, "echo.dat --pulses 1 -o noise.toml")
    echo = pc.coherence(pc.decoupling("CPMG", "4 us", 1), pc.load_noise("noise.toml"))
    assert echo == pytest.approx(0.368, abs=0.02)


@pytest.mark.parametrize(
    ("command", "counts", "notice"),
    [
        ("hahn.csv --pulses 1", [1], "whole sequence's length; --time-axis"),
        ("wide.csv", [1, 2, 4], "'N=4' as CPMG-4"),
        ("offset.csv", [1, 2, 4], "levels off at 0.5"),
        ("delay.csv --time-axis tau", [1, 2, 4], "'delay_us' as the time"),
    ],
)
def test_each_layout_gives_a_t2_of_6_us(capsys, command, counts, notice):
    record, err = fit(capsys, command)
    assert [curve["pulses"] for curve in record["curves"]] == counts
    assert record["curves"][0]["decay_time"] == pytest.approx(6e-6, rel=0.07)
    assert notice in err


def test_a_delay_is_still_the_whole_length_but_with_a_notice(capsys):
    _, err = fit(capsys, "delay.csv")
    assert "'delay_us' is taken as the whole sequence's length; --time-axis" in err


def test_a_floor_can_be_denied(capsys):
    record, err = fit(capsys, "offset.csv --normalised")
    assert not record["scales"]
    assert "misses the Echo curve" in err


def test_a_nuclear_dip_is_fitted_and_named(capsys):
    record, err = fit(capsys, "cpmg.csv --field 467G -o noise.toml")
    (peak,) = record["peaks"]
    assert peak["frequency"] == pytest.approx(500e3, rel=0.01)
    assert peak["nuclei"] == ["13C"]
    assert "fits 13C" in err
    assert "misses" not in err
    assert record["curves"][1]["decay_time"] is None  # the curve recovers from its dip
    (written,) = pc.load_noise("noise.toml").peaks
    assert written == pc.Peak(peak["frequency"], peak["width"], peak["rms"])


def test_a_nuclear_dip_is_pointed_out_if_it_may_not_be_fitted(capsys):
    assert fit(capsys, "cpmg.csv --peaks 0")[1].count("a line in the noise near 500 kHz") == 2


def test_files_of_different_kinds_keep_their_own_scales(capsys):
    record, _ = fit(capsys, "echo.DSC echo.DTA echo.dat --pulses 1 --time-axis tau")
    assert [s["amplitude"] for s in record["scales"]] == pytest.approx([5.2e4, 0.2], rel=0.08)


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("echo.DSC --decays", "--pulses: is needed"),
        ("echo.DSC --decays --pulses 1", "--time-axis: is needed to say what 'Time (ns)' is"),
        ("echo.dat --decays", "--pulses: is needed"),
        ("echo.dat --decays --pulses 8", "--time-axis: is needed"),
        ("hahn.csv --decays", "--pulses: is needed"),
        ("hahn.csv --decays --pulses one", "--pulses: must be a count"),
        ("hahn.csv echo.csv --decays --pulses 1,2,3", "one for each of the 2 curves"),
        ("total.csv --decays --pulses 1", "--pulses: disagrees with the file"),
        ("total.csv --decays --time-axis taus", "did you mean 'tau'"),
        ("echo.DSC --decays --pulses 1 --time-axis tau -o echo.DTA", "would overwrite"),
        ("echo.DSC", "is Bruker BES3T data"),
        ("hahn.csv echo.csv", "2 files need --decays"),
    ],
)
def test_what_must_be_asked(capsys, command, message):
    assert main(["fit-noise", *command.split()]) == 2
    assert message in capsys.readouterr().err


def test_a_truncated_dataset_exits_2(capsys):
    Path("echo.DTA").write_bytes(Path("echo.DTA").read_bytes()[:-8])
    assert main(["fit-noise", "echo.DSC", "--decays"]) == 2
    assert "echo.DTA: is truncated" in capsys.readouterr().err


@needs_data
def test_a_measured_echo_decay(capsys):
    file = MEASURED / "dnplab-echo-decay" / "2D_ESE.DSC"
    record, err = fit(capsys, "--pulses 1 --time-axis tau", str(file), states=5)
    assert record["curves"][0]["rms_miss"] < 0.04
    assert "50 scans are summed" in err


@needs_data
@pytest.mark.parametrize("folder", ["fwdd", "mobile-spin-qubit"])
def test_json_is_refused_by_name(capsys, folder):
    assert main(["fit-noise", str(min((MEASURED / folder).glob("*.json"))), "--decays"]) == 2
    assert "JSON" in capsys.readouterr().err.rpartition(".json")[2]
