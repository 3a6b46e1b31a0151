from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pulsecraft as pc
from pulsecraft.io.measurements.touchstone import parse_touchstone

CASES = Path(__file__).parent / "cases"
DATA = Path(__file__).parents[4] / "shared" / "data"
measured = pytest.mark.skipif(not DATA.is_dir(), reason="needs the measured files")

F = np.linspace(9.4, 9.8, 41)
S21 = 0.3 * np.exp(0.4j) / (1 + 2j * (F - 9.6) / 0.08)
S11 = 1 - 1.5 / (1 + 2j * (F - 9.6) / 0.08)


def load(file, carrier="9.6 GHz", **keys):
    return pc.profile(resonator={"file": str(file), "carrier": carrier} | keys).resonator


def parts(trace):
    return trace.real, trace.imag


def decibels(trace):
    return 20 * np.log10(abs(trace)), np.angle(trace, deg=True)


@pytest.mark.parametrize(
    ("name", "keys", "width", "notice"),
    [
        ("res.s2p", {}, 8e7, "S21 is read as a transmission"),
        ("res.s2p", {"parameter": "s22"}, 8e7, "S22 is read as a reflection"),
        ("res.s1p", {}, 8e7, "centre 9.6 GHz, 80 MHz wide, loaded Q 120.0"),
        ("res.s1p", {"header": "frequency_GHz,real,imag"}, 8e7, "read as a reflection"),
        ("repeated.txt", {}, 1.5e8, "1 row(s) that repeat a frequency"),
        ("ripple.csv", {}, 5e8, "`fit_ripple` follows it"),
    ],
)
def test_one_mode_is_found(caplog, name, keys, width, notice):
    (mode,) = load(CASES / name, **keys).modes
    assert (mode.bandwidth, mode.detuning) == pytest.approx((width, 0), abs=0.01 * width)
    assert notice in caplog.text


@pytest.mark.parametrize(
    ("name", "head", "columns"),
    [
        ("a.S1P", "# MHZ S DB R 50", (1e3 * F, *decibels(S11))),
        ("a.s1p", "#", (F, abs(S11), np.angle(S11, deg=True))),
        ("a.s1p", "# R 75 ri Hz", (1e9 * F, *parts(S11))),
        ("a.txt", "! saved as text\n# GHz S RI R 50", (F, *parts(S11))),
        ("a.s2p", "# GHz S RI R 50", (F, *parts(S11), *[0 * F] * 6)),
        ("a.s2p", "# GHz S RI R 50", (F, 0 * F, 0 * F, *parts(S21), *[0 * F] * 4)),
        (
            "a.ts",
            "[Version] 2.0\n# GHz S RI R 50\n[Number of Ports] 1\n[Network Data]",
            (F, *parts(S11)),
        ),
        ("a.txt", "% FREQ  S11\n% GHz  Re.  Im.  Mg.", (F, *parts(S11), abs(S11))),
        ("a.txt", "", (F, *parts(S11))),
        ("a.txt", "", (1e3 * F, *decibels(S21))),
        (
            "a.txt",
            "Freq(Hz) S11(DB) S11(DEG) S21(DB) S21(DEG)",
            (1e9 * F, *decibels(S11), *decibels(S21)),
        ),
        ("a.txt", "Freq(Hz) S11(REAL) S11(IMAG)", (1e9 * F, *parts(S11))),
        ("a.txt", "freq[Hz] re:Trc1_S21 im:Trc1_S21", (1e9 * F, *parts(S21))),
        ("a.txt", "FREQ_GHZ  Return loss (dB)", (F, -decibels(S11)[0])),
        ("a.txt", "Nutation frequency (MHz)  MW frequency (GHz)", (90 * abs(S21), F)),
        ("a.txt", "H_f  f", (90 * abs(S21), F)),
    ],
)
def test_every_layout_gives_the_same_mode(tmp_path, name, head, columns):
    np.savetxt(tmp_path / name, np.transpose(columns), header=head, comments="")
    (mode,) = load(tmp_path / name).modes
    assert (mode.bandwidth, mode.detuning, mode.gain) == pytest.approx((8e7, 0, 1), 1e-4, 1e3)


@pytest.mark.parametrize(
    ("change", "keys", "message"),
    [
        (("9.41 0.987268 ", "9.41 "), {}, "line 4: has 8 numbers"),
        (("0.987268", "oops"), {}, "line 4: must hold only numbers"),
        (("\n9.7 ", "\n9.3 "), {}, "rising order"),
        (("# GHz S RI R 50", ""), {}, "no option line"),
        (("", ""), {"carrier": "3 GHz"}, "give `carrier`"),
        (("", ""), {"parameter": "S31"}, "parameter: must be one of"),
        (("", ""), {"band": ["1 GHz", "2 GHz"]}, "band: holds no point"),
        (("", ""), {"max_modes": 0}, "max_modes: must be"),
        (("", ""), {"measurement": "reflected"}, "did you mean 'reflection'"),
    ],
)
def test_a_fault_names_its_line_or_key(tmp_path, change, keys, message):
    (tmp_path / "a.s2p").write_text((CASES / "res.s2p").read_text().replace(*change))
    with pytest.raises(pc.InputError, match=message):
        load(tmp_path / "a.s2p", **keys)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("head", ["", "f_GHz,re,im"])
@pytest.mark.parametrize(("hertz", "level"), [(1e300, 1), (1, 1e300), (1, 1e-310)])
def test_absurd_numbers_are_refused(tmp_path, head, hertz, level):
    rows = np.transpose([hertz * F, *parts(level * S11)])
    np.savetxt(tmp_path / "a.csv", rows, delimiter=",", header=head, comments="")
    with pytest.raises(pc.InputError, match=r"physical range|several layouts"):
        load(tmp_path / "a.csv")


WORDS = ["\n", " ", "#", "!", "1", "1e999", "-", " R ", "DB", " Z ", "\n1 2 3\n", "[Version] 2.0\n",
         "[Number of Ports] ", "[Reference]", "[Noise Data]\n",
         "[Matrix Format] lower\n"]  # fmt: skip


@settings(max_examples=150)
@given(st.integers(0, 60), st.integers(0, 30), st.lists(st.sampled_from(WORDS), max_size=5))
def test_any_damage_to_touchstone_gives_numbers_or_a_message(place, cut, words):
    text = "# GHz S RI R 50\n1 0.5 0.1\n2 0.4 0.2\n3 0.3 0.3\n"
    with suppress(pc.InputError):
        hertz, matrices = parse_touchstone(
            Path("a.s1p"), text[:place] + "".join(words) + text[place + cut :]
        )
        assert len(hertz) == len(matrices) > 0
        assert np.isfinite(matrices).all()


@measured
@pytest.mark.parametrize(
    ("name", "carrier", "loaded_q"),
    [
        # A. P. Gregory, NPL Report MAT 58 (2021)
        ("npl-resonators/Figure6b.txt", 3.9878e9, 7454),
        ("npl-resonators/Figure23.txt", 9.76e9, 4760),
        ("npl-resonators/Figure27.txt", 6.07225e9, 56020),
        ("npl-resonators/Table6c27.txt", 3.653e9, 708),
    ],
)
def test_the_loaded_q_of_published_traces(name, carrier, loaded_q):
    (mode,) = load(DATA / name, carrier).modes
    assert (carrier + mode.detuning) / mode.bandwidth == pytest.approx(loaded_q, rel=0.05)


@measured
def test_a_wide_sweep_agrees_with_scikit_rf():
    from skrf.network import Network
    from skrf.qfactor import Qfactor

    path = DATA / "skrf-touchstone" / "resonator_36mm.s2p"
    reference = Qfactor(Network(str(path))["1.8-2.1GHz"].s21, "transmission").fit()
    (mode,) = load(path, 1.96e9).modes
    assert 1.96e9 + mode.detuning == pytest.approx(reference.f_L, rel=1e-4)
    assert 1.96e9 / mode.bandwidth == pytest.approx(reference.Q_L, rel=0.02)


@measured
def test_a_real_nutation_profile_rings_down_quickly():
    resonator = load(DATA / "mrpypulse-resonator-profile" / "res_profile.txt", "9.5 GHz")
    assert resonator.ring_down == pytest.approx(8 / (np.pi * 4.9e8), rel=0.05)


@pytest.mark.parametrize(
    ("header", "columns"),
    [("frequency_mhz,magnitude", (1e3 * F, abs(S21))), ("", (30 * abs(S21), F))],
)
def test_what_can_be_read_in_only_one_way(tmp_path, header, columns):
    np.savetxt(tmp_path / "r.csv", np.transpose(columns), delimiter=",", header=header)
    (mode,) = load(tmp_path / "r.csv").modes
    assert (mode.bandwidth, mode.detuning) == pytest.approx((8e7, 0), abs=1e6)
