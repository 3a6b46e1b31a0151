"""Files that each format version wrote, which every later release must open whole."""

import json
import shutil
from pathlib import Path

import pytest
from pytest import approx

import pulsecraft as pc
from pulsecraft.cli import main

FIRST = Path(__file__).parent / "stored" / "1"


def test_a_design_opens_and_scores_as_it_claimed():
    design = pc.load_design(FIRST / "design")
    stored = json.loads((FIRST / "design" / "design.json").read_text())
    assert design.job == pc.load_job(FIRST / "job.toml")
    assert list(design.waveform.window) == stored["window"]
    assert design.gain == approx(stored["gain"])
    assert design.cross_check.agrees
    for scored in (design, design.baselines[0]):
        assert pc.check(scored.waveform, design.job).worst_error == approx(
            scored.score.worst_error, rel=1e-3
        )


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
