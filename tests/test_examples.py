import runpy

import numpy as np
import pytest

import pulsecraft as pc
from tests.jobs import EXAMPLES

# One is a profile, and the other names a noise file that the user fits first.
NOT_WHOLE_JOBS = ("lab-profile", "from-spectrum", "noise")


JOBS = [path for path in sorted(EXAMPLES.rglob("*.toml")) if path.stem not in NOT_WHOLE_JOBS]
JOBS = [path for path in JOBS if path.parent.name != "experiments"]


@pytest.mark.parametrize("path", JOBS, ids=lambda path: path.stem)
def test_every_example_job_loads(path):
    assert pc.load_job(path).rabi_frequency > 0


def test_the_python_example_beats_its_plain_pulse(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = runpy.run_path(str(EXAMPLES / "design_in_python.py"))
    assert (
        pc.load_design("out").worst_error < pc.check(names["plain"], names["job"]).worst_error / 100
    )


@pytest.mark.parametrize(("name", "table"), [("decays", "table"), ("dip", "dip_table")])
def test_the_simulated_decays_are_what_their_script_writes(name, table):
    fresh = runpy.run_path(str(EXAMPLES / "simulate_decays.py"))[table]().splitlines()
    stored = (EXAMPLES / f"simulated-{name}.csv").read_text().splitlines()
    assert stored[:2] == fresh[:2]
    rows = [np.loadtxt(lines[2:], delimiter=",") for lines in (stored, fresh)]
    assert rows[0] == pytest.approx(rows[1], abs=2e-4)


def test_the_fit_gives_back_the_peak_of_the_simulated_dip():
    (truth,) = runpy.run_path(str(EXAMPLES / "simulate_decays.py"))["NV_NOISE"].peaks
    decays = pc.load_decays(EXAMPLES / "simulated-dip.csv", pulse_length="20 ns")
    (peak,) = pc.fit_decays(decays, states=2).peaks
    assert abs(peak.frequency - truth.frequency) < 3 * peak.frequency_error < 1e3
    assert abs(peak.width - truth.width) < 3 * peak.width_error < 2e3
    assert abs(peak.rms - truth.rms) < 3 * peak.rms_error < 1e3


def test_the_wide_line_figure_is_against_the_best_sweep(tmp_path, capsys):
    script = runpy.run_path(str(EXAMPLES / "wide_line_figure.py"))
    job = pc.load_job(script["JOB"])
    pulse = job.hardware.sample(pc.Sequence([pc.Pulse("17.5 ns"), pc.Delay("82.5 ns")]))
    score = pc.check(pulse, job)
    ranked = tuple(pc.Baseline(name, pulse, score) for name in ("Hahn", "WURST-4", "HS1"))
    script["draw"](pc.Design(job, pulse, score, baselines=ranked), tmp_path)
    assert f"WURST-4: {score.worst_error:.2e}" in capsys.readouterr().out
    assert (tmp_path / "deer-pump.png").read_bytes().startswith(b"\x89PNG")
