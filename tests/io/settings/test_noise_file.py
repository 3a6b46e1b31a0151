from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pulsecraft as pc
from pulsecraft.io.settings.noise_file import noise_text
from tests.reference import random_noise

EXAMPLES = Path(__file__).parents[3] / "examples"
POWER_LAW = '[noise]\nkind = "Power law"\nexponent = 1\nband = ["1 kHz", "1 MHz"]\n'


@given(st.integers(1, 6), st.sampled_from([None, 2e-3]), st.text())
def test_noise_reads_back_exactly_under_any_comment(tmp_path_factory, states, t1, comment):
    noise = random_noise(np.random.default_rng(states), states, 1e4, 1e17, t1)
    path = tmp_path_factory.getbasetemp() / "noise.toml"
    path.write_text(noise_text(noise, comment), "utf-8")
    assert pc.load_noise(path) == noise


def test_a_newer_format_is_refused(tmp_path):
    path = tmp_path / "noise.toml"
    pc.save_noise(pc.paper_noise(), path)
    assert pc.load_noise(path) == pc.paper_noise()
    path.write_text(path.read_text().replace("format_version = 1", "format_version = 2"))
    with pytest.raises(pc.InputError, match="upgrade"):
        pc.load_noise(path)


def test_a_power_law_job_has_its_t2_and_loads_the_same_each_time():
    job = pc.load_job(EXAMPLES / "power-law.toml")
    cycle = pc.Sequence([pc.Delay("2475 ns"), pc.Pulse("50 ns"), pc.Delay("2475 ns")]) * 2
    assert pc.effective_t2(cycle, job.noise, rabi_frequency=1e7) == pytest.approx(1e-3, rel=1e-3)
    assert pc.load_job(EXAMPLES / "power-law.toml").noise == job.noise


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("", "noise: give either"),
        ('t2 = "1 ms"', "noise.sequence: is required"),
        ('t2 = "1 ms"\nsequence = "ecko"', "did you mean 'echo'"),
        ('t2 = "1 ms"\nsequence = "echo"\nt1 = "0.4 ms"', "noise.t2: must be less"),
        ('t2 = "1 ms"\nsequence = "carr-purcell"', "noise.duty_cycle: is required"),
        ('rms = "1 kHz"\nsequence = "echo"', "noise.sequence: goes with"),
        ('rsm = "1 kHz"', "did you mean 'rms'"),
    ],
)
def test_power_law_faults_name_the_key(tmp_path, lines, message):
    (tmp_path / "noise.toml").write_text(POWER_LAW + lines)
    with pytest.raises(pc.InputError, match=message):
        pc.load_noise(tmp_path / "noise.toml")
