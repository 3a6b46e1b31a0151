"""DAC codes, percent, and amplitudes that only rounding puts past 1."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pulsecraft as pc
from tests.io.export.loading import load
from tests.io.pulses import job_on

JOB = job_on()


@pytest.mark.parametrize(
    ("content", "full_scale"),
    [
        ("i,q\n8191,0\n0,-8192\n", 8191),
        ("i,q\n32767,0\n0,-32767\n", "16 bits"),
        ("i,q\n100,0\n0,-100\n", "percent"),
        ("I (%),Q (%)\n100,0\n0,-100\n", "100 %"),
        ("amplitude,phase_deg\n100,0\n100,-90\n", "%"),
        ("I (mV),Q (mV)\n250,0\n0,-250\n", 250),
        ("Y1,Y2\n127,0\n0,-128\n", "8 bits"),
        ("begin shape10\n100,0\n0,-100\nend shape10\n", 100),
    ],
)
def test_full_scale_is_named_and_then_settles_it(tmp_path, content, full_scale):
    if "%" not in content:
        with pytest.raises(pc.InputError, match="`full_scale`"):
            load(tmp_path, content, JOB)
    found = load(tmp_path, content, JOB, full_scale=full_scale)
    assert found.samples == pytest.approx([1, -1j], abs=1e-15)


def test_codes_need_no_headings(tmp_path):
    with pytest.raises(pc.InputError, match="for DAC codes, give `full_scale`"):
        load(tmp_path, "0,0\n6461,5034\n", JOB)
    found = load(tmp_path, "0,0\n6461,5034\n", JOB, full_scale=8191)
    assert found.samples * 8191 == pytest.approx([0, 6461 + 5034j])


def test_numbers_far_below_full_scale_are_pointed_out(tmp_path, caplog):
    with pytest.raises(pc.InputError, match="group thousands"):
        load(tmp_path, "i;q\n6.461;5.034\n", JOB, full_scale=8191)
    load(tmp_path, "i,q\n1,0.5\n", JOB, full_scale="percent")
    assert "reach only 1 of the 100" in caplog.text


def test_with_no_job_the_numbers_stay_as_they_are(tmp_path, caplog):
    assert load(tmp_path, "i,q\n99.5,0\n", sample_rate=1e9).samples[0] == 99.5
    assert "look like percent" in caplog.text


def test_a_format_with_its_own_full_scale_is_not_scaled_twice(tmp_path):
    with pytest.raises(pc.InputError, match="full_scale: does not apply"):
        load(tmp_path, "##XYPOINTS=\n100, 0\n##END\n", JOB, full_scale=100)


@given(
    st.sampled_from(["2f", "3f", "4f", "6f", "3e", "4g", "codes"]),
    st.sampled_from([(",", "."), (";", ",")]),
    st.integers(0, 1000),
)
def test_a_full_scale_chirp_is_within_the_bound_however_it_was_printed(
    tmp_path_factory, spec, dialect, seed
):
    chirp = np.exp(1j * np.random.default_rng(seed).uniform(0, 7, 30))
    spell = (lambda x: str(round(2047 * x))) if spec == "codes" else f"{{:.{spec}}}".format
    rows = [("i", "q"), *((spell(z.real), spell(z.imag)) for z in chirp)]
    text = "\n".join(map(dialect[0].join, rows)).replace(".", dialect[1])
    full_scale = 2047 if spec == "codes" else None
    found = load(tmp_path_factory.getbasetemp(), text, JOB, full_scale=full_scale)
    assert np.abs(found.samples).max() <= 1 + 1e-12
    assert found.samples == pytest.approx(chirp, abs=0.01)


@pytest.mark.parametrize(
    "content",
    [
        "i,q\n1.0001,0\n",
        "i,q\n0.7072,0.7072\n",
        "i,q\n0.7100,0.7100\n",
        "i;q\n0,7100;0,7100\n",
        "i,q\n0.71,0.71\n0.123456,0.5\n",
        "i,q\n0.8,0.7\n",
        "i,q\n1,1\n",
        "amplitude,phase_deg\n1.001,45\n",
        "begin shape10\n0.7100,0.7100\nend shape10\n",
        "##XYPOINTS=\n1.000029E02, 0\n##END\n",
    ],
)
def test_anything_larger_stays_a_violation(tmp_path, content):
    assert [fault.kind for fault in JOB.hardware.check(load(tmp_path, content, JOB))] == [
        "amplitude"
    ]
