import dataclasses

import numpy as np
import pytest

import pulsecraft as pc
from pulsecraft.io.atomic import write_files
from pulsecraft.io.export import formats
from pulsecraft.io.export.formats._format import Reading
from pulsecraft.io.export.writing import design_files, is_design_file
from tests.io.pulses import GATED, design_for, job_on, phase_probe

MISSING = {"keysight-mxg": {"sample_rate": 1e9}, "bruker-spinjet": {"dac_bits": 14}}
MARKED = [name for name in formats.NAMES if formats.get(name).has_marker]


def path_for(folder, name):
    return folder / f"pulsé 1{formats.get(name).suffixes[0]}"


@pytest.mark.parametrize("name", formats.NAMES)
@pytest.mark.parametrize("conjugate", [False, True])
def test_phase_and_sign_survive_and_any_name_reads_back(tmp_path, name, conjugate):
    job = job_on(duration="524 ns", conjugate=conjugate, amplifier=GATED)
    probe, path = phase_probe(1e9), path_for(tmp_path, name)
    result = pc.export(probe, path, name, profile=job.hardware)
    assert set(tmp_path.iterdir()) == set(result.files)
    for file in (path, *result.files):
        assert pc.load_waveform(file, job).gate_samples == pytest.approx(probe.samples, abs=2e-4)
    raw = pc.load_waveform(path, job, conjugate=False).gate_samples
    assert raw.imag == pytest.approx(-probe.q if conjugate else probe.q, abs=2e-4)


@pytest.mark.parametrize("name", formats.NAMES)
def test_every_length_is_padded_with_zeros_and_never_repeated(tmp_path, name):
    hardware = pc.Profile(length_step=16, min_length=32, marker=name in MARKED)
    for length in range(1, 101):
        waveform = pc.Waveform([0.5 - 0.25j] * length, 1e9)
        result = pc.export(waveform, path_for(tmp_path, name), name, profile=hardware)
        found = formats.get(name).read(result.files[0], Reading())
        assert len(found.samples) == max(32, (length // 16 + 1) * 16)
        assert np.abs(found.samples[:length] - waveform.samples).max() < 1e-4
        assert not found.samples[length:].any()
        if name in MARKED:
            assert np.flatnonzero(found.marker).tolist() == list(range(length))


@pytest.mark.parametrize("name", MARKED)
def test_the_marker_leads_and_trails_each_pulse(tmp_path, name):
    waveform = pc.Waveform([1, 0, 0, 0, 0, 0, 0, 0, 1j], 1e9)
    result = pc.export(
        waveform, path_for(tmp_path, name), name, profile=pc.Profile(amplifier=GATED)
    )
    found = formats.get(name).read(result.files[0], Reading())
    assert "".join(map(str, found.marker.astype(int))) == "111111001111110"


@pytest.mark.parametrize("profile", pc.profiles())
@pytest.mark.parametrize("extra", [{}, {"amplifier": GATED, "intermediate_frequency": "30 MHz"}])
def test_each_file_of_a_design_scores_exactly_as_the_design(tmp_path, profile, extra):
    job = job_on(profile, **MISSING.get(profile, {}), **extra)
    design = design_for(job)
    assert design.score.violations == ()
    assert design.worst_error < 0.02
    files = design_files(design.waveform, job)
    assert all(map(is_design_file, files))
    assert (len(files) > 1) == (job.hardware.format != "csv")
    write_files(tmp_path, files)
    assert pc.load_waveform(tmp_path / "waveform.csv", job) == design.waveform
    result = pc.export(design, tmp_path / "exported")
    assert (result.changed, result.score) == (False, design.score)
    for file in (tmp_path / max(files), result.files[0]):
        assert pc.check(pc.load_waveform(file, job), job) == design.score


@pytest.mark.parametrize("name", formats.NAMES)
def test_every_export_says_what_full_scale_means(tmp_path, caplog, name):
    result = pc.export(design_for(job_on()), path_for(tmp_path, name), name)
    assert "full scale" in result.instructions[0] and "10 MHz" in result.instructions[0]
    assert ("1 GS/s" in caplog.text) != formats.get(name).has_rate
    assert ("automatic level control" in caplog.text) == (name == "keysight-iq")


def test_one_level_of_an_rs_generator_gives_one_rabi_frequency(tmp_path, caplog):
    for samples in ([1] * 10, [1] * 10 + [0] * 190, [0.3j] * 10):
        pc.export(pc.Waveform(samples, 2e8), tmp_path / "p.wv")
        data = (tmp_path / "p.wv").read_bytes()
        assert b"{LEVEL OFFS:0.000000,0.000000}" in data
    assert "above its Level" not in caplog.text
    (tmp_path / "p.wv").write_bytes(data.replace(b"OFFS:0.0", b"OFFS:6.0"))
    pc.load_waveform(tmp_path / "p.wv")
    assert "6.00 dB above its Level" in caplog.text


def test_an_awg70000_gets_the_longer_of_the_known_minimum_lengths(tmp_path):
    result = pc.export(pc.Waveform([1], 8e9), tmp_path / "p", profile="tektronix-awg70000")
    assert len(result.waveform) == 4800


def test_other_names_are_no_design_files():
    assert not any(map(is_design_file, ["design.json", "waveform_old.csv", "waveform.csv.bak"]))


def test_fewer_bits_give_the_new_error(tmp_path, caplog):
    design = design_for(job_on(sample_rate=65e9))
    result = pc.export(design, tmp_path / "p.bin", profile="keysight-m8195a")
    i, q = (np.fromfile(file, "<i2") >> 8 for file in result.files)
    played = pc.Waveform((i + 1j * q)[: len(design.waveform)] / 127, 65e9)
    expected = pc.check(played, job_on(sample_rate=65e9, dac_bits=8)).worst_error
    assert result.changed
    assert result.score.worst_error == pytest.approx(expected, rel=1e-9)
    assert expected != pytest.approx(design.worst_error, rel=1e-3)
    assert f"{expected:.4e}" in caplog.text


def test_more_bits_do_not_split_a_modulated_pulse(tmp_path):
    design = design_for(job_on(dac_bits=10, intermediate_frequency="37 MHz"))
    assert pc.export(design, tmp_path / "p.wv").score.violations == ()


def test_another_awg_keeps_the_rate_and_the_amplifier(tmp_path):
    design = design_for(job_on(amplifier=GATED))
    result = pc.export(design, tmp_path / "p.wfmx", profile="tektronix-awg5200")
    assert (result.marker, result.waveform.sample_rate, len(result.waveform)) == (True, 1e9, 2400)
    assert result.waveform.window == (3, 303)


@pytest.mark.parametrize(
    ("profile", "message"),
    [
        ("bruker-spinjet", "design for that profile"),
        (pc.Profile(sample_rate=2e9), "design for that profile"),
        (pc.Profile(intermediate_frequency=1e7), "design for that profile"),
        (pc.Profile(memory=300), "301 samples do not fit"),
        (pc.Profile(amplifier={"max_gate": "110 ns"}), "max_gate"),
    ],
)
def test_a_design_that_another_profile_cannot_play_is_refused(tmp_path, profile, message):
    with pytest.raises(pc.LimitError, match=message):
        pc.export(design_for(job_on()), tmp_path / "p.csv", profile=profile)
    assert not any(tmp_path.iterdir())


def test_rounding_cannot_hide_a_sample_past_the_bound(tmp_path):
    with pytest.raises(pc.LimitError, match=r"1\.0001"):
        pc.export(pc.Waveform([1.0001], 65e9), tmp_path / "p.bin", profile="keysight-m8195a")
    assert not any(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"format": "rs-vw"}, "did you mean 'rs-wv'"),
        ({"profile": "zurich-hdwag"}, "did you mean 'zurich-hdawg'"),
        ({"format": "sigmf", "marker": True}, "carries none"),
    ],
)
def test_a_bad_option_writes_nothing(tmp_path, options, message):
    with pytest.raises(pc.InputError, match=message):
        pc.export(pc.Waveform([1], 1e9), tmp_path / "p", **options)
    assert not any(tmp_path.iterdir())


def test_a_file_that_reads_back_wrong_never_replaces_the_old_one(tmp_path, monkeypatch):
    good = formats.get("rs-wv")

    def write_swapped(stored):
        return good.write(dataclasses.replace(stored, samples=stored.samples.conj()))

    monkeypatch.setattr(formats.rs_wv, "FORMAT", dataclasses.replace(good, write=write_swapped))
    (path := tmp_path / "p.wv").write_text("old")
    with pytest.raises(pc.PulsecraftError, match="did not read back"):
        pc.export(pc.Waveform([0.5j], 1e9), path)
    assert path.read_text() == "old"


def test_two_files_are_written_both_or_neither(tmp_path):
    (tmp_path / "p_q.bin").mkdir()
    with pytest.raises(pc.InputError, match="is a folder"):
        pc.export(pc.Waveform([0.5j], 1e9), tmp_path / "p.bin")
    assert not (tmp_path / "p_i.bin").exists()


def test_an_old_marker_file_does_not_outlive_its_samples(tmp_path):
    for marker in (True, False):
        pc.export(pc.Waveform([1], 1e9), tmp_path / "p.csv", "zurich-csv", marker=marker)
    assert [file.name for file in tmp_path.iterdir()] == ["p.csv"]


@pytest.mark.parametrize(
    ("name", "profile", "expected"),
    [
        ("p.csv", "zurich-hdawg", "zurich-csv"),
        ("p.wv", "zurich-hdawg", "rs-wv"),
        ("p.bin", "keysight-mxg", "keysight-iq"),
        ("p.bin", "generic", "keysight-bin"),
        ("p", "tektronix-awg5200", "tektronix-wfmx"),
    ],
)
def test_the_default_format(tmp_path, name, profile, expected):
    assert pc.export(pc.Waveform([1], 2.4e9), tmp_path / name, profile=profile).format == expected
