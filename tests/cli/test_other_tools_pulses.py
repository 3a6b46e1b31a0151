"""`check` and `export` on pulses as other tools save them. The files are in tests/cases."""

import json
import shutil

import numpy as np
import pytest
from pytest import approx

import pulsecraft as pc
from pulsecraft.cli import main
from tests.jobs import ROOT

COMPOSITE = np.repeat([1, 1j, 1], [16, 32, 16]).tolist()


@pytest.fixture
def enter(tmp_path, monkeypatch):
    def case(name):
        monkeypatch.chdir(shutil.copytree(ROOT / "tests" / "cases" / name, tmp_path / name))
        return pc.load_job("job.toml")

    return case


@pytest.fixture
def run(capsys):
    """A command's JSON, with its notices."""

    def command(line, code=0):
        capsys.readouterr()
        assert main([*line.split(), "--job", "job.toml", "--json"]) == code
        printed = capsys.readouterr()
        return json.loads(printed.out) | {"notices": printed.err}

    return command


def test_dac_codes(enter, run):
    enter("dac-codes")
    error = run("check codes.csv", 2)["error"]
    assert "DAC codes (8191 for 14 bits)" in error and "--full-scale" in error
    assert run("check codes.csv --full-scale 8191")["worst_error"] == approx(4.517e-6, rel=1e-3)


def test_times_that_excel_has_rounded(enter, run):
    enter("excel-times")
    record = run("check waveform.csv")
    assert (record["samples"], record["sample_rate"]) == (720, 2.4e9)
    assert "too few digits" in record["notices"]
    assert pc.load_waveform("waveform.csv").sample_rate == 2.4e9


def test_a_topspin_shape(enter, run):
    assert pc.load_waveform("comp.jdx", enter("jcamp-phased")).samples.tolist() == COMPOSITE
    assert run("check comp.jdx")["violations"] == []


def test_open_controls_segments(enter, run):
    enter("open-controls-segments")
    record = run("check bb1.csv")
    assert (record["samples"], record["worst_error"]) == (160, approx(1e-4, rel=0.05))
    assert "--header" in record["notices"]
    assert "'duration'" in run("check bb1.csv --header i,q,skip,skip,skip", 2)["error"]


def test_a_chirp_in_four_decimals(enter, run):
    enter("shp-4-decimals")
    record = run("check chirp.shp")
    assert record["violations"] == [] and "brought back to 1" in record["notices"]
    assert run("export chirp.shp -o copy.shp")["files"] == ["copy.shp"]


def test_several_shapes(enter, run):
    job = enter("shp-several-shapes")
    assert "(31, 32); choose one with --shape" in run("check cycle.shp", 2)["error"]
    assert "--shape: the file has no shape 7" in run("check cycle.shp --shape 7", 2)["error"]
    record = run("export cycle.shp --shape 32 --shape-number 40 --append -o cycle.shp")
    assert "select shape 40 and set its length to 30 ns" in record["notices"]
    assert "25 MHz" in record["instructions"][0]
    for number, value in ((31, 1), (32, -1), (40, -1)):
        assert (
            pc.load_waveform("cycle.shp", job, shape=number).gate_samples.tolist() == [value] * 32
        )


def test_an_oscilloscopes_wfm(enter, run):
    enter("wfm-read-as-raw")
    for option in ("", "--format keysight-iq"):
        assert "Tektronix" in run(f"check pulse.wfm {option}", 2)["error"]


def test_two_channel_files(enter, run):
    job = enter("wfmx-ch1-ch2")
    for name in ("p_ch1.wfmx", "p_ch2.wfmx"):
        assert pc.load_waveform(name, job).samples.tolist() == COMPOSITE
    found = run("check p_ch1.wfmx")
    assert "Q from p_ch2.wfmx; --q-file" in found["notices"]
    assert run("check p_ch1.wfmx --q-file none")["duty_cycle"] == 0.5
    shutil.move("p_ch2.wfmx", "other.wfmx")
    assert run("check p_ch1.wfmx --q-file other.wfmx")["worst_error"] == found["worst_error"]


def test_a_design_reads_its_start_with_the_options_that_it_names(enter, capsys, monkeypatch):
    def design(job, start, **options):
        raise pc.PulsecraftError(f"starts from {start.i.tolist()}")

    enter("shp-several-shapes")
    monkeypatch.setattr(pc, "design", design)
    command = ["design", "job.toml", "-o", "out"]
    for options, code, message in (
        ("--start cycle.shp", 2, "choose one with --start-shape"),
        ("--start-shape 32", 2, "--start-shape: needs a waveform file as --start"),
        ("--start cycle.shp --start-shape 32", 1, f"starts from {[-1.0] * 32}"),
    ):
        assert main([*command, *options.split()]) == code
        assert message in capsys.readouterr().err
