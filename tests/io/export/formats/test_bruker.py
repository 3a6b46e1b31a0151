"""Xepr's shape files and TopSpin's."""

import re

import numpy as np
import pytest
from pytest import approx

import pulsecraft as pc
from tests.io.export.loading import load

RATE = 1.6e9
SPINJET = pc.profile("bruker-spinjet", dac_bits=14)


def chirp(count):
    return pc.Waveform(np.exp(0.01j * np.arange(count) ** 2), RATE)


@pytest.mark.parametrize(("bits", "most_decimals"), [(8, 3), (12, 4), (14, 5), (16, 6)])
def test_few_digits_still_give_the_dac_every_code(tmp_path, bits, most_decimals):
    result = pc.export(chirp(500), tmp_path / "p.shp", profile=SPINJET.replace(dac_bits=bits))
    text, full_scale = result.files[0].read_text(), 2 ** (bits - 1) - 1
    pairs = np.loadtxt(text.splitlines()[1:-1], delimiter=",")
    codes = np.c_[result.waveform.i, result.waveform.q] * full_scale
    assert np.array_equal(np.round(pairs * full_scale), np.round(codes))
    assert np.hypot(*pairs.T).max() <= 1
    assert max(map(len, re.findall(r"\.(\d+)", text))) <= most_decimals


@pytest.mark.parametrize(("count", "is_too_large"), [(14_000, False), (18_000, True)])
def test_a_file_past_the_size_limit_is_pointed_out(tmp_path, caplog, count, is_too_large):
    (path,) = pc.export(chirp(count), tmp_path / "p.shp", profile=SPINJET).files
    assert (path.stat().st_size >= 262_144) == ("262,144" in caplog.text) == is_too_large


def test_the_length_to_set_is_on_the_grid_of_pulsespel(tmp_path):
    result = pc.export(chirp(64), tmp_path / "p.shp", profile=SPINJET, shape_number=31)
    assert len(result.waveform) == 80
    assert "select shape 31 and set its length to 50 ns" in result.instructions[-1]


def test_appending_keeps_the_labs_shapes_and_replaces_its_own_number(tmp_path):
    theirs = '; ours\nbegin shape10 "a"\n0.123456789,0\nend shape10\n'
    (path := tmp_path / "p.shp").write_text(theirs)
    with pytest.raises(pc.InputError, match="shape_number: is needed"):
        pc.export(chirp(3), path, append=True)
    for number, value in ((11, 0.5), (12, 0.25j), (11, -0.5)):
        pc.export(pc.Waveform([value], RATE), path, shape_number=number, append=True)
    assert path.read_text().startswith(theirs)
    firsts = [pc.load_waveform(path, sample_rate=RATE, shape=n).samples[0] for n in (10, 11, 12)]
    assert firsts == [0.123456789, -0.5, 0.25j]


@pytest.mark.parametrize("option", [{"shape_number": 11}, {"append": True}])
def test_other_formats_hold_one_shape(tmp_path, option):
    with pytest.raises(pc.InputError, match="is for bruker-shp"):
        pc.export(chirp(3), tmp_path / "p.wv", **option)


def test_a_topspin_shape_holds_percent_and_degrees(tmp_path):
    result = pc.export(pc.Waveform([1, -0.5j, 0], 1e6), tmp_path / "p.jdx")
    rows = "100.000000, 0.000000\n50.000000, 270.000000\n0.000000, 0.000000\n"
    text = result.files[0].read_text()
    assert text.startswith("##TITLE= ")
    assert text.endswith(f"##NPOINTS= 3\n##XYPOINTS= (XY..XY)\n{rows}##END=\n")
    assert "length to 3 us" in result.instructions[-1]


SHAPE = "##TITLE= a\n##NPOINTS= 9 $$ other\n##NPOINTS= 2\n##XYPOINTS= (XY..XY)\n"
SHAPE += "1.0E02, 0.0E00 $$ remark\n5.0E01, 9.0E01\n##END\n"


def test_a_shape_is_stretched_to_a_duration(tmp_path):
    assert load(tmp_path, SHAPE, sample_rate=1e9).samples.tolist() == [1, 0.5j]
    stretched = load(tmp_path, SHAPE, sample_rate=1e9, duration="5 ns")
    assert stretched.samples == approx([1, 1, 0.5 + 0.25j, 0.5j, 0.5j])
    with pytest.raises(pc.InputError, match="duration: must be a whole number of samples"):
        load(tmp_path, SHAPE, sample_rate=1e9, duration="5.5 ns")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (SHAPE.partition("5.0E01")[0], "holds 1 samples where 2 are expected"),
        (SHAPE.replace("= 2", "= 1000000000000"), "where 1000000000000 are expected"),
        (SHAPE.replace("9.0E01", "9.0x"), "line 6"),
        ("##XYPOINTS=\n100, 0\n", "cut short"),
        ("##XYPOINTS=\n100, 0, 1\n##END", "an amplitude and a phase"),
        (SHAPE + SHAPE, "not one TopSpin shape"),
        ("begin shape10\nfirst,row\n0.5,0\nend shape10\n", "expected rows of numbers"),
        ("begin shape10\n1,0\nbegin shape11\n1,0\nend shape11\n", "line 1: a shape must lie"),
    ],
)
def test_a_damaged_shape_is_named(tmp_path, content, message):
    with pytest.raises(pc.InputError, match=message):
        load(tmp_path, content, sample_rate=1e9)
