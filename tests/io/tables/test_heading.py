import pytest
from hypothesis import given
from hypothesis import strategies as st

import pulsecraft as pc
from pulsecraft.io.tables.heading import name_and_unit


@pytest.mark.parametrize(
    ("headings", "name", "unit"),
    [
        ("TIME_US|Time (US)|time_usec|time in microseconds|TimeUs|timeus|time.us", "time", "us"),
        ("time-us|Time [in us]|Time/microsec|time_in_us|Time: us", "time", "us"),
        ("TIME_MS|Time (MS)|time_millisecs", "time", "ms"),
        ("time_s|TIME_S|time_seconds|Time (sec)", "time", "s"),
        ("time_ns_total", "time_total", "ns"),
        ("Time (ns) total", "time total", "ns"),
        ("time_ns (total)", "time (total)", "ns"),
        ("frequency_megahertz|FREQUENCY_MHZ|FrequencyMHz|Frequency (Mhz)", "frequency", "MHz"),
        ("freq_ghz|FREQGHZ|Freq [gigahertz]", "freq", "GHz"),
        ("GHz", "ghz", "GHz"),
        ("omega_rad_per_us|omega (rad/us)|OMEGA_RAD_US|omega rad/usec", "omega", "rad/us"),
        ("dphi (deg)|DPHI_DEGREES|dphi/°", "dphi", "deg"),
        ("signal_percent|Signal %|signal (pct)", "signal", "%"),
        ("field_mT|FIELD_MT|field_millitesla", "field", "mT"),
        ("P_in_dBm|P_IN_DBM", "p_in", "dBm"),
        ("I (FS)", "i", "FS"),
        ("field_G|Field (gauss)", "field", "G"),
        # Units that cannot be converted are kept, so that a reader refuses them.
        ("time_ticks|Time (ticks)", "time", "ticks"),
        ("time_min", "time", "min"),
        ("frequency_mhz", "frequency", "mhz"),
        ("time_us (x10)", "time_us", "x10"),
    ],
)
def test_a_unit_in_any_spelling(headings, name, unit):
    for heading in headings.split("|"):
        assert name_and_unit(heading) == (name, unit), heading


@pytest.mark.parametrize(
    "heading",
    [
        "times",
        "S",
        "NS",
        "pulses",
        "n_samples",
        "C_t",
        "psd_hz2_per_hz",
        "minus_q",
        "delays",
        "S21",
    ],
)
def test_a_heading_with_no_simple_unit(heading):
    assert name_and_unit(heading) == (heading.lower(), "")


@given(st.lists(st.sampled_from([*"()[]/_ .%µİ", "time", "US", "rad", "per", "Hz", "s", "in"])))
def test_any_heading_has_a_name(parts):
    name, _ = name_and_unit("".join(parts))
    assert name == name.lower()


def test_the_unit_reaches_the_readers(tmp_path):
    (tmp_path / "d.csv").write_text("TIME_US,pulses,coherence\n0.125,1,0.99\n5,1,0.01")
    assert pc.load_decays(tmp_path / "d.csv").time.max() == pytest.approx(5e-6)
    (tmp_path / "s.csv").write_text("frequency_megahertz,psd\n0.01,100\n0.1,10\n1,1\n10,0.1")
    assert pc.load_spectrum(tmp_path / "s.csv").band == pytest.approx((1e4, 1e7))
