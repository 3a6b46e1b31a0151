"""Files that each format version wrote, which every later release must open whole."""

import json
import shutil
from pathlib import Path

import pytest
from pytest import approx

import pulsecraft as pc
from pulsecraft.cli import main

FIRST = Path(__file__).parent / "stored" / "1"
LINES = FIRST.with_name("1-lines")  # the same version, with the keys for ESR lines
PEAKS = FIRST.with_name("1-peaks")  # and with peaks in the noise


def test_a_design_opens_and_scores_as_it_claimed():
    design = pc.load_design(FIRST / "design")
    stored = json.loads((FIRST / "design" / "design.json").read_text())
    assert design.job == pc.load_job(FIRST / "job.toml")
    assert list(design.waveform.window) == stored["window"]
    assert design.gain == approx(stored["gain"])
    assert design.cross_check.agrees
    assert (design.mean_error, design.score.bands) == (None, ())
    for scored in (design, design.baselines[0]):
        assert pc.check(scored.waveform, design.job).worst_error == approx(
            scored.score.worst_error, rel=1e-3
        )


def test_a_design_for_bands_on_a_line_opens_and_scores_as_it_claimed():
    design = pc.load_design(LINES / "design")
    stored = json.loads((LINES / "design" / "design.json").read_text())
    assert design.job == pc.load_job(LINES / "job.toml")
    assert (design.job.noise.t1, design.job.noise.t2) == (1e-3, 2e-6)
    assert [band.weight for band in design.job.bands] == [1, 2]
    assert design.gain == approx(stored["gain"])
    assert [claim.agrees for claim in design.cross_check.claims] == [True] * 4
    for scored in (design, design.baselines[0]):
        score = pc.check(scored.waveform, design.job)
        assert score.mean_error == approx(scored.score.mean_error, rel=1e-3)
        for now, then in zip(score.bands, scored.score.bands, strict=True):
            assert now.worst_error == approx(then.worst_error, rel=1e-3)


def test_a_design_and_a_fitted_noise_file_with_peaks_open():
    design, job = pc.load_design(PEAKS / "design"), pc.load_job(PEAKS / "job.toml")
    assert design.job.noise.peaks == job.noise.peaks == (pc.Peak(3e6, 5e4, 3e4),)
    for each in (design.job, job):
        assert pc.check(design.waveform, each).worst_error == approx(design.worst_error, rel=1e-3)
    (peak,) = pc.load_noise(PEAKS / "noise.toml").peaks
    assert (peak.frequency, peak.width, peak.rms) == approx((499.89e3, 9.38e3, 20.11e3), rel=1e-3)


def test_hyperfine_lines_and_a_noise_file_with_a_t2_open():
    job = pc.load_job(LINES / "hyperfine.toml")
    assert [band.offsets for band in job.ensemble.bands] == [(-42e6, -35e6), (38e6, 45e6)]
    assert job.noise == pc.Fluctuator([2e4, -2e4], [[0, 1e5], [1e5, 0]], t2=2e-6)


@pytest.mark.parametrize("name", sorted(path.name for path in (FIRST / "exports").iterdir()))
def test_each_export_scores_as_its_design(name):
    design = pc.load_design(FIRST / "design")
    waveform = pc.load_waveform(
        FIRST / "exports" / name, design.job, format=name.partition(".")[0].partition("_")[0]
    )
    assert pc.check(waveform, design.job).worst_error == approx(design.worst_error, rel=1e-3)


def test_noise_profile_and_starter_job_open():
    assert pc.load_noise(FIRST / "noise.toml").states == 4
    assert pc.profile(FIRST / "profile.toml").amplifier.gate_lead == 2e-8
    assert pc.load_job(FIRST / "init.toml").target == pc.Gate("H")


def test_a_folder_with_a_stored_journal_can_be_designed_into(tmp_path):
    shutil.copytree(FIRST / "design", tmp_path / "out")
    assert (
        main(["design", str(FIRST / "job.toml"), "-o", str(tmp_path / "out"), "--workers", "1"])
        == 0
    )


@pytest.mark.parametrize(
    ("name", "load"), [("noise", pc.load_noise), ("profile", pc.profile), ("job", pc.load_job)]
)
def test_a_newer_version_is_refused(tmp_path, name, load):
    text = (FIRST / f"{name}.toml").read_text(encoding="utf-8")
    (tmp_path / "new.toml").write_text(
        text.replace("format_version = 1", "format_version = 2"), encoding="utf-8"
    )
    with pytest.raises(pc.InputError, match=r"new\.toml: format_version: is 2.*upgrade"):
        load(tmp_path / "new.toml")
