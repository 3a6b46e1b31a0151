"""A hand-built pulse gets all that a design gets, and every result names what was not checked."""

import json
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure

import pulsecraft as pc
from pulsecraft.cli import main
from tests.jobs import example

JOB = example(target="X")
PI = pc.Sequence([pc.Pulse("50 ns"), pc.Delay("250 ns")])
MODULATED = JOB.replace(hardware=JOB.hardware.replace(intermediate_frequency="125 MHz"))
UNKNOWN = JOB.replace(hardware=pc.profile("rs-smw200a"))
USES = {
    "export": lambda source, job, folder: pc.export(source, folder / "a.csv", job=job),
    "save": lambda source, job, folder: pc.save(source, folder, job),
    "report": lambda source, job, folder: pc.report_html(source, job),
    "cross_check": lambda source, job, folder: pc.cross_check(source, job),
    "to_qutip": lambda source, job, folder: pc.to_qutip(source, job),
}


@pytest.mark.parametrize("job", [JOB, MODULATED])
def test_an_export_is_scored_as_its_file_is(job, tmp_path):
    result = pc.export(PI, tmp_path / "a.csv", job=job)
    loaded = pc.load_waveform(tmp_path / "a.csv", job)
    assert result.score == pc.check(loaded, job) == pc.check(PI, job)
    for waveform in (result.waveform, loaded):
        assert pc.evolve(waveform, rabi_frequency="10 MHz").worst_error("X") < 1e-7


def test_an_export_keeps_the_limits_of_its_job(tmp_path):
    with pytest.raises(pc.LimitError, match="duty"):
        pc.export(pc.Sequence([pc.Pulse("50 ns")]), tmp_path / "a.csv", job=JOB)
    with pytest.raises(pc.InputError, match="profile"):
        pc.export(PI, tmp_path / "a.csv")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("source", [PI, MODULATED.hardware.sample(PI)])
def test_qutip_confirms_the_claim(source):
    result = pc.cross_check(source, MODULATED)
    assert result.agrees
    assert result.claimed_error == pc.check(source, MODULATED).average_error


@pytest.mark.parametrize("use", USES.values(), ids=USES)
def test_what_has_no_samples_is_refused(use, tmp_path):
    if use is not USES["cross_check"]:  # which replays ideal pulses as they stand
        with pytest.raises(pc.InputError, match="ideal pulses"):
            use(pc.decoupling("CPMG", "300 ns", 2), JOB, tmp_path)
    with pytest.raises(pc.InputError, match="no time"):
        use(pc.Sequence(), JOB, tmp_path)
    with pytest.raises(pc.InputError, match="must be a Job"):
        use(PI, "job.toml", tmp_path)


def test_a_saved_pulse_is_not_called_a_design(tmp_path, capsys):
    job = MODULATED.replace(duration="200 ns")  # shorter than the pulse, whose length must count
    pc.save(PI, tmp_path, job)
    page, design = (tmp_path / "report.html").read_text("utf-8"), pc.load_design(tmp_path)
    assert "this pulse" in page
    assert pc.compare(job)[0].name in page
    assert "this design" not in page
    assert "search" not in (page + str(design)).lower()
    assert design.is_hand_built
    assert {each.waveform.intermediate_frequency for each in (design, *design.baselines)} == {125e6}
    main(["check", str(tmp_path), "--json"])
    assert json.loads(capsys.readouterr().out)["worst_error"] == design.worst_error


def test_a_modulated_waveform_needs_no_job(tmp_path, caplog):
    waveform = MODULATED.hardware.sample(PI)
    assert pc.export(waveform, tmp_path / "a.csv").waveform.intermediate_frequency == 125e6
    assert "off resonance" not in caplog.text
    i, q = pc.plot_waveform(waveform, ax=Figure().subplots()).lines[:2]
    assert np.abs(q.get_ydata()).max() < 1e-3
    assert i.get_ydata().min() == 0


def test_unknown_limits_are_named_everywhere(tmp_path, capsys):
    record = pc.save(PI, tmp_path, UNKNOWN)
    assert record["unchecked"] == ["length_step", "min_length", "memory"]
    page = (tmp_path / "report.html").read_text("utf-8")
    main(["check", str(tmp_path)])
    for text in (page, capsys.readouterr().out):
        assert "length_step, min_length, memory" in text
        assert "all met" not in text
        assert "no limit is violated" not in text
    del record["unchecked"], record["is_resolved"]  # as release 0.1.0 wrote it
    (tmp_path / "design.json").write_text(json.dumps(record))
    assert pc.load_design(tmp_path).score == pc.check(PI, UNKNOWN)
    supplied = UNKNOWN.replace(hardware=UNKNOWN.hardware.replace(memory=10**6))
    assert pc.check(PI, supplied).unchecked == ("length_step", "min_length")


def test_an_unresolved_scan_is_told(tmp_path):
    score = replace(pc.check(PI, JOB), is_resolved=False)
    pc.save(pc.Design(JOB, JOB.hardware.sample(PI), score), tmp_path)
    assert "could not resolve" in (tmp_path / "report.html").read_text("utf-8")
    assert "could not resolve" in str(pc.load_design(tmp_path))
