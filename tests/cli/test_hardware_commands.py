"""`check`, `export`, `profiles` and `init`."""

import json
import shutil

import pytest
import tomli_w

import pulsecraft as pc
from pulsecraft.cli import main
from pulsecraft.job.words import describe
from tests.io.pulses import EXAMPLES, design_for, job_on

JOB = str(EXAMPLES / "hadamard.toml")


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    design, folder = design_for(job_on()), tmp_path_factory.mktemp("design")
    pc.save(design, folder)
    return design, folder


@pytest.fixture
def design(saved, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(saved[1], "out")
    return saved[0]


def run(capsys, *words, code=0):
    capsys.readouterr()
    assert main([*map(str, words), "--json"]) == code
    return json.loads(capsys.readouterr().out)


@pytest.mark.parametrize("words", [["out"], ["out/waveform.csv"], ["out", "--job", JOB]])
def test_check_scores_a_design(design, capsys, words):
    record = run(capsys, "check", *words)
    assert (record["worst_error"], record["violations"]) == (design.worst_error, [])


def test_check_lists_violations_and_exits_1(tmp_path, capsys):
    (file := tmp_path / "p.csv").write_text("time_ns,i,q\n0,1.0001,0\n0.5,1,0\n1,1,0\n")
    record = run(capsys, "check", file, "--job", JOB, code=1)
    kinds = [fault["kind"] for fault in record["violations"]]
    assert kinds == ["amplitude", "sample_rate", "duty_cycle"]
    assert main(["check", str(file), "--job", JOB]) == 1
    assert "1.0001" in capsys.readouterr().out
    assert "--job" in run(capsys, "check", file, code=2)["error"]


def test_an_export_checks_as_its_design(design, capsys):
    record = run(capsys, "export", "out", "--format", "keysight-bin", "-o", "p.bin")
    assert (record["files"], record["changed"]) == (["p_i.bin", "p_q.bin"], False)
    assert record["worst_error"] == design.worst_error
    assert run(capsys, "check", "p.bin", "--job", JOB)["worst_error"] == design.worst_error


def test_a_plain_table_is_exported_at_the_rate_of_the_profile(design, tmp_path, capsys):
    (tmp_path / "old.csv").write_text("i,q\n1,0\n")
    record = run(capsys, "export", "old.csv", "--profile", "zurich-hdawg", "-o", "p.csv")
    assert (record["samples"], record["sample_rate"], record["worst_error"]) == (32, 2.4e9, None)


def test_an_edited_design_is_scored_afresh(design, tmp_path, capsys):
    table = tmp_path / "out/waveform.csv"
    table.write_text(table.read_text().replace("time_s,i,q", "time_s,q,i"))
    assert run(capsys, "export", "out", "-o", "p.csv")["worst_error"] > 0.1


@pytest.mark.parametrize(
    ("first_i", "words", "code"),
    [
        ("1.0001", [], 1),
        ("nan", [], 2),
        ("0.0", ["--profile", "bruker-spinjet"], 1),
        ("0.0", ["--format", "wv"], 2),
        ("0.0", ["-o", "out/waveform.csv"], 2),
        ("0.0", ["-o", "out"], 2),
    ],
)
def test_a_refused_export_writes_nothing(design, tmp_path, capsys, first_i, words, code):
    table = tmp_path / "out/waveform.csv"
    table.write_text(text := table.read_text().replace("\n0.0,0.0,", f"\n0.0,{first_i},", 1))
    assert run(capsys, "export", "out", "-o", "p.wv", *words, code=code)["error"]
    assert ([path.name for path in tmp_path.iterdir()], table.read_text()) == (["out"], text)


def test_profiles_lists_all_and_shows_one_as_a_usable_file(tmp_path, capsys):
    assert [each["name"] for each in run(capsys, "profiles")["profiles"]] == pc.profiles()
    assert main(["profiles"]) == 0
    assert "zurich-hdawg" in capsys.readouterr().out
    assert main(["profiles", "x-band-esr"]) == 0
    (tmp_path / "p.toml").write_text(capsys.readouterr().out)
    assert pc.profile(tmp_path / "p.toml") == pc.profile("x-band-esr")


@pytest.mark.parametrize("profile", pc.profiles())
def test_init_writes_a_job_and_flags_its_stand_ins(tmp_path, capsys, profile):
    record = run(capsys, "init", tmp_path / "job.toml", "--gate", "x90", "--profile", profile)
    job, hardware = pc.load_job(record["file"]), pc.profile(profile)
    assert (job.target, job.hardware.name) == (pc.Gate("X90"), profile)
    for key in ("sample_rate", "dac_bits"):
        assert (key in record["replace"]) == (getattr(hardware, key) is None)


@pytest.mark.parametrize("profile", pc.profiles())
def test_init_offers_esr_pulses_with_no_noise(tmp_path, capsys, profile):
    titles = {"deer-pump": "Selective inversion"}
    for pulse in ("inversion", "excitation", "Refocusing", "deer-pump"):
        record = run(capsys, "init", tmp_path / pulse, "--pulse", pulse, "--profile", profile)
        job = pc.load_job(record["file"])
        assert describe(job) == titles.get(pulse, pulse.capitalize())
        assert job.noise.is_coherent and "noise" not in record["replace"]
        assert job.ensemble.largest_offset < job.hardware.rate / 4 and job.samples < 4500


def test_the_deer_pump_of_init_designs_as_it_stands(tmp_path, capsys):
    run(capsys, "init", tmp_path / "job.toml", "--pulse", "deer-pump", "--profile", "rs-smw200a")
    design = pc.design(pc.load_job(tmp_path / "job.toml").replace(starts=1), workers=1)
    assert design.worst_error < 0.05 and not design.score.violations


def test_init_finds_a_slow_profile_of_the_lab_from_another_folder(tmp_path, capsys):
    (lab := tmp_path / "läb's awg.toml").write_text(tomli_w.dumps({"sample_rate": 1e7}), "utf-8")
    job = pc.load_job(run(capsys, "init", tmp_path / "jobs/a.toml", "--profile", lab)["file"])
    assert (job.hardware.rate, job.rabi_frequency) == (1e7, 5e5)


def test_init_overwrites_only_when_told_to(tmp_path, capsys):
    (file := tmp_path / "job.toml").write_text("mine")
    assert "--force" in run(capsys, "init", file, code=2)["error"]
    assert "gate" in run(capsys, "init", file, "--force", "--gate", "CNOT", code=2)["error"]
    assert file.read_text() == "mine"
    run(capsys, "init", file, "--force")
    assert pc.load_job(file).target == pc.Gate("H")


@pytest.mark.parametrize(
    ("typed", "offered"),
    [
        ("export --format zu", ["zurich-csv"]),
        ("init --profile zu", ["zurich-hdawg", "zurich-shfsg"]),
    ],
)
def test_the_shell_completes_formats_and_profiles(monkeypatch, capsys, typed, offered):
    monkeypatch.setenv("_PULSECRAFT_COMPLETE", "complete_bash")
    monkeypatch.setenv("COMP_WORDS", f"pulsecraft {typed}")
    monkeypatch.setenv("COMP_CWORD", "3")
    assert main([]) == 0
    assert capsys.readouterr().out.split() == offered
