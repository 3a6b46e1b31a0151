"""What noise remembers of how it was given, in Python and in stored files."""

import json
import pickle
from pathlib import Path

import pytest

import pulsecraft as pc
from pulsecraft.io.settings.job_file import job_from_table, job_table
from pulsecraft.noise.words import noise_in_words, noise_settings
from pulsecraft.optimize.search.journal import job_hash

JOB = pc.load_job(Path(__file__).parents[2] / "examples" / "hadamard.toml")
NOISE = pc.power_law_noise(1, ("40 kHz", "4 MHz"), t2="1 ms", sequence="Hahn", t1="5 ms")
GIVEN = "1/f from 40 kHz to 4 MHz, with T2 1 ms under a Hahn echo"


def test_it_changes_no_comparison():
    bare = pc.Fluctuator(NOISE.levels, NOISE.rates, NOISE.t1)
    assert (bare, hash(bare)) == (NOISE, hash(NOISE))
    assert job_hash(JOB.replace(noise=bare)) == job_hash(JOB.replace(noise=NOISE))
    assert noise_in_words(bare).startswith("4-state fluctuator")
    assert noise_in_words(pickle.loads(pickle.dumps(NOISE))) == f"{GIVEN}; T1 5 ms"


def test_only_what_stays_true_is_kept():
    doubled = noise_settings(NOISE.scaled(-2))
    assert "noise.t2" not in doubled
    assert float(doubled["noise.rms"].removesuffix(" kHz")) == pytest.approx(NOISE.rms / 500, 1e-4)
    for changed in (NOISE.scaled([1, 1, 1, 2]), NOISE + NOISE, NOISE + pc.Fluctuator([5], [[0]])):
        assert "noise.exponent" not in noise_settings(changed)
    assert noise_in_words(NOISE.with_t1("9 ms")) == f"{GIVEN} when T1 was 5 ms; T1 9 ms"
    with_peak = noise_settings(pc.peak_noise("3 MHz", 0, "2 kHz") + NOISE)
    assert with_peak["noise.t2"] == "1 ms under a Hahn echo, before adding peaks"
    assert with_peak["noise.peak[1]"] == "at 3 MHz, width 0 Hz, rms 2 kHz"


def test_a_noise_file_and_a_stored_job_say_the_same_and_name_no_folder(tmp_path, caplog):
    noise = NOISE.with_peaks([pc.Peak(3e6, 1e4, 2e3)])
    pc.save_noise(noise, tmp_path / "first.toml")
    pc.save_noise(pc.load_noise(tmp_path / "first.toml"), tmp_path / "donor.toml")
    assert "first" not in (tmp_path / "donor.toml").read_text()
    table = job_table(JOB) | {"noise": {"file": str(tmp_path / "donor.toml"), "t1": "5 ms"}}
    stored = json.dumps(job_table(job_from_table(table, Path())))
    assert tmp_path.name not in stored
    again = job_from_table(json.loads(stored), Path()).noise
    assert again == noise
    assert noise_settings(again) == {"noise.file": "donor.toml"} | noise_settings(noise)
    assert "noise.file" not in noise_settings(again.scaled(2))
    assert not caplog.messages


@pytest.mark.parametrize("edited", ["levels", "rates", "record"])
def test_an_edited_file_loses_its_record(edited, caplog):
    table = job_table(JOB.replace(noise=NOISE))
    noise = table["noise"]
    if edited == "levels":
        noise["levels"][0] *= 1.01
    elif edited == "rates":
        noise["rates"][0][1] = noise["rates"][1][0] = 5.0
    else:
        noise["given"]["power_law"]["measured"]["t2"] = 2e-3
    found = job_from_table(table, Path()).noise
    assert (found.levels.tolist(), found.rates.tolist()) == (noise["levels"], noise["rates"])
    assert "noise.kind" not in noise_settings(found)
    assert "no longer matches" in caplog.text


def test_a_damaged_record_is_named():
    table = job_table(JOB.replace(noise=NOISE))
    table["noise"]["given"]["power_law"]["band"] = "wide"
    with pytest.raises(pc.InputError, match=r"noise\.given\.power_law\.band"):
        job_from_table(table, Path())
