"""A file of another kind is refused by name, and never scored as samples."""

import io
import re
import tarfile

import numpy as np
import pytest

import pulsecraft as pc
from tests.io.export.loading import load
from tests.io.pulses import job_on
from tests.jobs import ROOT

DATA = ROOT.parent / "shared" / "data"
NOISE = np.random.default_rng(1).normal(0, 0.3, 500)
WORDS = bytes.fromhex("4000e000") * 8


def tar():
    with tarfile.open(fileobj=(stream := io.BytesIO()), mode="w") as archive:
        archive.addfile(tarfile.TarInfo("p.xml"))
    return stream.getvalue()


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("p.iq.tar", tar(), "tar archive"),
        ("p.DTA", np.zeros(64, ">f8").tobytes(), "BES3T"),
        ("p_i.DTA", np.zeros(64, ">f8").tobytes(), "BES3T"),
        ("p.bin", b"\xff\xd8\xff\xe0\0\x10JFIF\0\0" + bytes(64), "JPEG"),
        ("p", b"GIF89a" + bytes(62), "GIF"),
        ("p.awg", bytes(range(64)), "its name ends in .awg"),
        ("p_q.trc", bytes(range(64)), "its name ends in .trc"),
        ("p.bin", b"Some vendor's header" + bytes(64), "starts with text"),
        ("p.bin", NOISE.astype("<f4").tobytes(), "would pass full scale"),
        ("fid", (NOISE * 1e6).astype("<i4").tobytes(), "TopSpin"),
        ("p.dat", (NOISE * 3e4).astype("<i2").tobytes(), "would pass full scale"),
        ("p.txt", "! trace\n# GHz S RI R 50\n1e-9 0.5 0\n2e-9 0.5 0\n3e-9 0.5 0\n", "Touchstone"),
        ("p.csv", "freq_MHz,real,imag\n1,0.5,0\n2,0.5,0\n", "against frequency"),
        ("p.jdx", "##JCAMP-DX=5\n##DATA TYPE=NMR SPECTRUM\n##XYDATA=\n1 0\n", "NMR SPECTRUM"),
        ("p.json", '{"i": [1, 0]}', "is JSON"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 25 else "",
)
def test_a_file_of_another_kind_is_named(tmp_path, name, content, message):
    with pytest.raises(pc.InputError, match=message):
        load(tmp_path, content, job_on(), name)


@pytest.mark.parametrize("name", ["p", "p.bin", "p.dat", "p_2.5us", "p.wiq"])
def test_bare_samples_are_still_read(tmp_path, name):
    assert load(tmp_path, WORDS, job_on(), name).samples == pytest.approx(0.5 - 0.25j, abs=1e-4)


def test_the_format_or_the_instrument_settles_another_suffix(tmp_path):
    mxg = job_on("keysight-mxg", sample_rate=1e9)
    assert len(load(tmp_path, WORDS, mxg, "p.seg")) == 8
    assert len(load(tmp_path, WORDS, job_on(), "p.seg", format="keysight-iq")) == 8


def test_text_is_a_table_whatever_its_name(tmp_path):
    assert load(tmp_path, "i,q\n1,0\n0,1\n", job_on(), "p.bin").samples.tolist() == [1, 1j]


@pytest.mark.skipif(not DATA.is_dir(), reason="needs the public data")
def test_each_public_file_is_read_rightly_or_refused_with_its_format_named():
    kinds = {
        r"(?i)licen[cs]e|\.md$": "plain text in sentences",
        r"\.D(SC|TA)$": "BES3T",
        r"\.json$": "JSON",
        r"\.txt$": "network analyser",
        r"\.s2p$": "Touchstone",
        r"\.tar$": r"\.iq\.tar",
        r"mwv\.wv$": "multi-segment",
        r"\.wfm$": "Tektronix",
    }
    for path in filter(lambda path: path.is_file(), DATA.rglob("*")):
        if path.suffix == ".pk":
            rows = re.findall(r"(?m)^(\d\S+), (\S+)", path.read_text())
            percent, degrees = np.array(rows, float).T
            expected = percent / 100 * np.exp(1j * np.radians(degrees))
            assert pc.load_waveform(path, sample_rate=1e9).samples == pytest.approx(expected)
        elif path.name == "dummy.wv":
            expected = [0.2 + 0.4j, 0.6 + 0.8j]
            assert pc.load_waveform(path).samples == pytest.approx(expected, abs=5e-4)
        elif kind := next((k for name, k in kinds.items() if re.search(name, path.name)), None):
            with pytest.raises(pc.InputError) as refusal:
                pc.load_waveform(path, sample_rate=1e9)
            assert re.search(kind, refusal.value.cause), path
