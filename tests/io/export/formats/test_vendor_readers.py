"""Exports, read by the vendors' own offline software."""

import io

import numpy as np
import pytest

import pulsecraft as pc
from tests.io.pulses import phase_probe

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def compiled_words(folder, program, device, files):
    compiler = pytest.importorskip("zhinst.seqc_compiler")
    elffile = pytest.importorskip("elftools.elf.elffile")
    options = {"samplerate": 2.4e9} if device == "HDAWG8" else {}
    elf, info = compiler.compile_seqc(
        program, device, wavepath=str(folder), waveforms=";".join(f.name for f in files), **options
    )
    assert info["messages"] == ""  # so nothing was padded
    sections = elffile.ELFFile(io.BytesIO(elf)).iter_sections()
    (wave,) = (section for section in sections if section.name.startswith(".wf_"))
    return np.frombuffer(wave.data(), "<i2").reshape(-1, 2)


@pytest.mark.parametrize(
    ("profile", "device", "sign"), [("zurich-hdawg", "HDAWG8", 1), ("zurich-shfsg", "SHFSG8", -1)]
)
def test_zurich_compiles_the_very_codes(tmp_path, profile, device, sign):
    probe = phase_probe(pc.profile(profile).rate)
    result = pc.export(probe, tmp_path / "p.csv", profile=profile)
    words = compiled_words(tmp_path, 'playWave("p");', device, result.files)
    played = result.waveform
    assert np.array_equal(words, np.round(32767 * np.c_[played.i, sign * played.q]))
    assert played.gate_samples == pytest.approx(probe.samples, abs=1e-4)


@pytest.mark.parametrize(
    ("profile", "device", "rate", "constant"),
    [
        ("zurich-hdawg", "HDAWG8", 3e8, "AWG_RATE_300MHZ"),
        ("zurich-hdawg", "HDAWG8", 2.4e9 / 8192, "AWG_RATE_293KHZ"),
        ("zurich-shfsg", "SHFSG8", 1e9, "AWG_RATE_1000MHZ"),
    ],
)
def test_the_advice_selects_zurichs_own_constant(tmp_path, profile, device, rate, constant):
    compiler = pytest.importorskip("zhinst.seqc_compiler")
    elffile = pytest.importorskip("elftools.elf.elffile")
    result = pc.export(pc.Waveform([0.5j], rate), tmp_path / "p.csv", profile=profile)
    options = {"samplerate": 2.4e9} if device == "HDAWG8" else {}

    def code(program):
        elf, info = compiler.compile_seqc(
            program, device, wavepath=str(tmp_path), waveforms="p.csv", **options
        )
        assert info["messages"] == ""
        return elffile.ELFFile(io.BytesIO(elf)).get_section_by_name(".text").data()

    advised = code(result.instructions[-1].partition("sequencer: ")[2])
    assert advised == code(f'playWave("p", {constant});') != code('playWave("p");')


@pytest.mark.parametrize("length", [1, 31, 32, 47, 100])
def test_a_zurich_marker_from_sample_0_leaves_the_codes_right(tmp_path, length):
    samples = np.random.default_rng(length).uniform(-0.7, 0.7, 2 * length).view(complex)
    waveform = pc.Waveform(samples, 2.4e9)
    result = pc.export(waveform, tmp_path / "p.csv", profile="zurich-hdawg", marker=True)
    program = 'wave a = "p"; wave m = "p_marker"; playWave(a + m);'
    words = compiled_words(tmp_path, program, "HDAWG8", result.files)
    assert np.array_equal(words[:length] >> 1, np.round(16383 * samples.view(float).reshape(-1, 2)))
    assert (words[:length] & 1 == [1, 0]).all()
    assert not words[length:].any()


@pytest.mark.filterwarnings("ignore::numba.NumbaWarning")  # from compiling the reader itself
@pytest.mark.parametrize("marker", [False, True])
def test_rohde_schwarz_reads_the_samples_and_the_clock(tmp_path, marker):
    reader = pytest.importorskip("RsWaveform")
    probe = phase_probe(2e8)
    result = pc.export(probe, tmp_path / "p.wv", profile="rs-smw200a", marker=marker)
    found = reader.RsWaveform(file=str(result.files[0]))
    assert found.meta[0]["clock"] == 2e8
    assert found.data[0] == pytest.approx(np.append(probe.samples, 0), abs=7e-4)  # it uses float16


def test_sigmf_validates_and_reads_the_samples(tmp_path):
    sigmf = pytest.importorskip("sigmf")
    probe = phase_probe(1e9)
    found = sigmf.fromfile(str(pc.export(probe, tmp_path / "p.sigmf-meta").files[0]))
    found.validate()
    assert found.sample_rate == 1e9
    assert found.read_samples() == pytest.approx(np.append(probe.samples, 0), abs=1e-7)
