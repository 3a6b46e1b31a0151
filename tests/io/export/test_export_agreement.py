"""An export's error is the one that `check` finds in its file."""

import numpy as np
import pytest
from pytest import approx

import pulsecraft as pc
from tests.jobs import example

M8190A = pc.profile("keysight-m8190a", sample_rate="1 GS/s")
PI_HALF = pc.Waveform(np.r_[np.full(25, 1j), np.zeros(263)], 1e9)


def on(hardware, **changes):
    return example(target="Y90", **changes).replace(hardware=hardware)


def test_naming_the_same_awg_keeps_the_labs_sign_of_q(tmp_path, caplog):
    job = on(M8190A.replace(conjugate=True), duration=288e-9)
    design = pc.Design(job, PI_HALF, pc.check(PI_HALF, job))
    assert pc.export(design, tmp_path / "a.csv", profile="keysight-m8190a").conjugate
    pc.export(design, tmp_path / "b.wfmx", profile="tektronix-awg5200")
    assert "conjugate = true" in caplog.text


def test_padding_that_fills_the_jobs_window_is_scored(tmp_path):
    job = on(M8190A, duration=240e-9, duty_cycle=1)
    short = pc.Waveform(PI_HALF.samples[:30], 1e9)
    exported = pc.export(pc.Design(job, short, pc.Score(0, 0, (0, 0), (0, 0))), tmp_path / "a.csv")
    read_back = pc.check(pc.load_waveform(tmp_path / "a.csv", job), job)
    assert exported.score.worst_error == approx(read_back.worst_error)


def test_padding_to_a_minimum_length_is_not_guessed_under_auto(tmp_path):
    pc.export(pc.Waveform(np.ones(25), 1e9), tmp_path / "a.csv", profile=M8190A)
    with pytest.raises(pc.InputError, match="give the job its duration"):
        pc.load_waveform(tmp_path / "a.csv", on(M8190A, duration="auto"))
