import json
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pulsecraft as pc
from pulsecraft.io.settings.profile_file import profile_from_table, profile_table
from tests.io.pulses import EXAMPLES

OFFSETS = np.linspace(-3e8, 3e8, 61)
RESPONSE = 1 / (1 + 2j * (OFFSETS - 2e7) / 1e8)
DRIVE = np.linspace(0.05, 1, 20)
FIELD = np.tanh(2 * DRIVE)


def save(path, header, *columns):
    path.parent.mkdir(exist_ok=True)
    np.savetxt(path, np.transpose(columns), delimiter=",", header=header, comments="")
    return str(path)


def stands_alone(hardware):
    table = json.loads(json.dumps(profile_table(hardware)))
    return profile_from_table(table, Path("nowhere")) == hardware


@pytest.mark.parametrize("name", [*pc.profiles(), EXAMPLES / "lab-profile.toml"])
def test_a_profile_cites_its_source_and_stands_alone(name):
    hardware = pc.profile(name)
    assert hardware.source
    assert hardware.sample_rate is None or hardware.allows_rate(hardware.sample_rate)
    assert stands_alone(hardware)


@pytest.mark.parametrize(
    ("name", "overrides", "message"),
    [
        ("keysight-mxg", {}, "sample_rate: is required"),
        ("bruker-spinjet", {}, "dac_bits: is required"),
        ("keysight-m8195a", {"dac_bits": 14}, "has 8 bits; got 14"),
        ("tektronix-awg70000", {"dac_bits": 10, "marker": True}, "9 bits beside the gate marker"),
        ("keysight-m8190a", {"sample_rate": "9 GS/s"}, "125 MS/s to 8 GS/s; got 9 GS/s"),
        ("generic", {"format": "zurich_cvs"}, "did you mean 'zurich-csv'"),
        ("generic", {"conjugat": True}, "did you mean 'conjugate'"),
        ("x-band-esr", {"amplifier": {"max_gat": 1}}, "amplifier.max_gat: .*'max_gate'"),
    ],
)
def test_a_missing_or_wrong_key_is_named(name, overrides, message):
    with pytest.raises(pc.InputError, match=message):
        pc.profile(name, **overrides).require_complete()


def test_a_supplied_figure_is_no_longer_unknown():
    assert pc.profile("rs-smw200a", memory=1e6).unknown == ("length_step", "min_length")


@pytest.mark.parametrize("amplifier", [{"model": "saleh"}, pc.Amplifier(model="saleh")])
def test_another_curve_keeps_the_limits_of_the_gate(amplifier):
    merged = pc.profile(EXAMPLES / "lab-profile.toml", amplifier=amplifier).amplifier
    assert (merged.model, merged.drive, merged.max_gate) == ("saleh", 1, 5e-6)


def test_resonator_tables_merge():
    def merged(changes):
        return pc.profile("x-band-esr", resonator=changes).resonator

    assert merged({"q": 100}) == pc.Resonator(frequency=9.7e9, q=100)
    assert merged({"detuning": 1e6}) == pc.Resonator(frequency=9.7e9, q=88, detuning=1e6)
    assert merged({"bandwidth": 1e8}) == pc.Resonator(bandwidth=1e8)
    assert merged(False) is None


def test_paths_are_relative_to_the_file_that_names_them(tmp_path):
    save(tmp_path / "lab" / "h.csv", "frequency_hz,magnitude", OFFSETS, abs(RESPONSE))
    (tmp_path / "lab/base.toml").write_text('extends = "X-Band-ESR"\nresonator.file = "h.csv"')
    (tmp_path / "mine.toml").write_text("extends = 'lab\\base.toml'\nmin_gap = '2 µs'", "utf-16")
    hardware = pc.profile(tmp_path / "mine.toml")
    assert (hardware.name, hardware.min_gap, hardware.length_step) == ("mine", 2e-6, 48)
    assert hardware.resonator.response(OFFSETS) == pytest.approx(RESPONSE, abs=1e-6)
    assert stands_alone(hardware)


@pytest.mark.parametrize(("text", "message"), [('extends = "a.toml"', "circle"), ("", "empty")])
def test_a_profile_with_nothing_in_it_is_refused(tmp_path, text, message):
    (tmp_path / "a.toml").write_text(text)
    with pytest.raises(pc.InputError, match=message):
        pc.profile(tmp_path / "a.toml")


@pytest.mark.parametrize(
    ("header", "columns", "keys"),
    [
        ("", (OFFSETS[::-1], 7 * abs(RESPONSE[::-1])), {}),
        ("Freq (MHz),Re,Im", (OFFSETS / 1e6, RESPONSE.real, RESPONSE.imag), {}),
        ("offset_Hz,power", (OFFSETS, abs(RESPONSE) ** 2), {}),
        ("", (OFFSETS, abs(RESPONSE), np.angle(RESPONSE)), {"header": "f,mag,phase_rad"}),
        (
            "Frequency (GHz),S21 (dB),Phase (deg)",
            (9.7 + OFFSETS / 1e9, 20 * np.log10(abs(RESPONSE)) - 30, np.angle(RESPONSE, True)),
            {"carrier": "9.7 GHz"},
        ),
    ],
)
def test_a_transfer_function_in_any_layout(tmp_path, caplog, header, columns, keys):
    file = save(tmp_path / "h.csv", header, *columns)
    (mode,) = pc.profile(resonator={"file": file} | keys).resonator.modes
    assert dict(mode) == pytest.approx(
        {"bandwidth": 1e8, "detuning": 2e7, "gain": 1, "phase": 0}, rel=1e-6, abs=1e-6
    )
    assert "miss by 0.00%" in caplog.text


@pytest.mark.parametrize(
    ("header", "columns", "message"),
    [
        ("f,magnitude", (9.7e9 + OFFSETS, abs(RESPONSE)), "give `carrier`"),
        ("f,magnitude", (OFFSETS / 1e6, abs(RESPONSE)), "another unit"),
        ("f,magnitude", (OFFSETS, np.log10(abs(RESPONSE))), "as if in dB"),
        ("", (OFFSETS, abs(RESPONSE), abs(RESPONSE) / 50), "name the columns"),
    ],
)
def test_a_doubtful_transfer_function_names_the_cause(tmp_path, header, columns, message):
    with pytest.raises(pc.InputError, match=rf"h\.csv.*{message}"):
        pc.profile(resonator={"file": save(tmp_path / "h.csv", header, *columns)})


@pytest.mark.parametrize(
    ("header", "columns", "keys"),
    [
        ("input,output", (DRIVE, FIELD), {}),
        ("Amplitude in (%),Rabi (MHz)", (100 * DRIVE, 31 * FIELD), {"header": "input (%),rabi"}),
        ("input (mV),output (W)", (300 * DRIVE, FIELD**2), {"full_scale": 300}),
        ("Pin_dBm,Pout_dBm", (20 * np.log10(DRIVE) - 5, 20 * np.log10(FIELD)), {"full_scale": -5}),
    ],
)
def test_an_amplifier_table_in_any_unit(tmp_path, header, columns, keys):
    keys = keys | ({"header": keys["header"] + ",phase_deg"} if "header" in keys else {})
    file = save(tmp_path / "a.csv", header + ",phase_deg", *columns, 5 * DRIVE)
    hardware = pc.profile("x-band-esr", amplifier={"file": file} | keys)
    expected = FIELD / FIELD[-1] * np.exp(1j * np.radians(5 * DRIVE))
    assert hardware.amplifier.amplify(DRIVE + 0j) == pytest.approx(expected)
    assert hardware.amplifier.max_duty == 0.01
    assert stands_alone(hardware)


def test_an_input_in_dbm_needs_its_full_scale(tmp_path):
    file = save(tmp_path / "a.csv", "input (dBm),output", 10 * DRIVE, FIELD)
    with pytest.raises(pc.InputError, match="full_scale: is required"):
        pc.profile(amplifier={"file": file})


VALUES = st.recursive(
    st.sampled_from([0, -1, 16, 1e9, 1e308, True, False, "", "5 ns", "1 GHz", "rapp", "table"]),
    lambda inner: (
        st.lists(inner, max_size=2)
        | st.dictionaries(
            st.sampled_from([*pc.Amplifier.model_fields, *pc.Resonator.model_fields, "file"]), inner
        )
    ),
    max_leaves=3,
)


@settings(max_examples=200)
@given(st.dictionaries(st.sampled_from(list(pc.Profile.model_fields)), VALUES, max_size=2))
def test_any_table_gives_a_profile_or_an_input_error(table):
    with suppress(pc.InputError):
        assert stands_alone(profile_from_table({"profile": "x-band-esr"} | table, Path()))
