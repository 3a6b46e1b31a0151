"""Each format's bytes, against the examples in its vendor's documents."""

import json
import struct

import numpy as np
import pytest

import pulsecraft as pc
from pulsecraft.io.export import formats
from pulsecraft.io.export.formats._format import Stored

PAIR = np.array([0.5 - 0.25j])
ON = np.array([True])


def written(name, *arguments, **keywords):
    contents = formats.get(name).write(Stored(*arguments, **keywords))
    contents = (c.encode() if isinstance(c, str) else c for c in contents)
    return [content if isinstance(content, bytes) else b"".join(content) for content in contents]


def test_keysight_csv():
    expected = b"SampleRate = 8.0 GHz\r\nY1,SampleMarker1,Y2\r\n0.500000,1,-0.250000\r\n"
    assert written("keysight-csv", PAIR, 8e9, ON) == [expected]
    assert written("keysight-csv", PAIR, 1.25e8)[0].startswith(b"SampleRate = 0.125 GHz\r\nY1,Y2")


def test_keysight_bin():
    i, q = written("keysight-bin", np.array([0.5, -0.25 + 0.5j]), 8e9, np.array([True, False]))
    assert (i.hex(" "), q.hex(" ")) == ("01 40 00 e0", "00 00 00 40")


@pytest.mark.parametrize(
    ("profile", "bits"), [("keysight-m8195a", 8), ("keysight-m8190a-12bit", 12)]
)
def test_a_dac_that_keeps_only_the_top_bits_gets_every_code(tmp_path, profile, bits):
    hardware = pc.profile(profile)
    codes = np.arange(-hardware.full_scale, hardware.full_scale + 1)
    waveform = pc.Waveform(codes / hardware.full_scale, hardware.rate)
    result = pc.export(waveform, tmp_path / "p.bin", "keysight-bin", profile=profile, marker=True)
    assert np.array_equal(np.fromfile(result.files[0], "<i2")[: len(codes)] >> (16 - bits), codes)


def test_keysight_iq():
    assert written("keysight-iq", PAIR, 1e8, ON) == [bytes.fromhex("40 00 e0 00"), b"\x01"]


def test_zurich_csv_always_has_a_decimal_point_and_never_an_exponent():
    samples = np.array([0.5 - 0.25j, 1, 3e-7])
    expected = b"0.500000,-0.250000\n1.000000,0.000000\n0.0000003,0.000000\n"
    assert written("zurich-csv", samples) == [expected]


def test_tektronix_wfmx():
    i, q = written("tektronix-wfmx", np.repeat(PAIR, 2400), 2.5e9, np.repeat(ON, 2400))
    assert i == (
        b'<DataFile><DataSetsCollection><DataSets version="1"><DataDescription>'
        b"<NumberSamples>2400</NumberSamples><MarkersIncluded>true</MarkersIncluded>"
        b"</DataDescription><ProductSpecific><SignalFormat>Real</SignalFormat>"
        b'<RecSamplingRate units="Hz">2500000000</RecSamplingRate></ProductSpecific>'
        b"</DataSets></DataSetsCollection><Setup /></DataFile>"
        + bytes.fromhex("00 00 00 3f") * 2400
        + b"\x01" * 2400
    )
    assert q.endswith(b"</DataFile>" + struct.pack("<f", -0.25) * 2400)


def test_rs_wv():
    assert written("rs-wv", np.append(PAIR, 0), 1e8, np.array([True, False])) == [
        b"{TYPE:SMU-WV,0}{CLOCK:100000000}{LEVEL OFFS:0.000000,0.000000}{SAMPLES:2}"
        b"{CONTROL LENGTH:2}{MARKER LIST 1: 0:1;1:0}{WAVEFORM-9:#"
        + bytes.fromhex("00 40 00 e0 00 00 00 00")
        + b"}"
    ]


def test_sigmf():
    meta, data = written("sigmf", PAIR, 1e9)
    assert data.hex(" ") == "00 00 00 3f 00 00 80 be"
    assert json.loads(meta)["global"]["core:datatype"] == "cf32_le"


def test_bruker_shp():
    expected = b'begin shape10 "pulsecraft"\n0.500000,-0.250000\nend shape10\n'
    assert written("bruker-shp", PAIR) == [expected]
