import json
from pathlib import Path

import numpy as np
import pytest

import pulsecraft as pc
from pulsecraft.cli import main
from tests.reference import replay_errors

EXAMPLES = Path(__file__).parents[2] / "examples"


def edited(folder, name, old, new):
    path = folder / "job.toml"
    path.write_text((EXAMPLES / name).read_text().replace(old, new, 1))
    return str(path)


def test_each_written_file_has_the_listed_error(tmp_path, capsys):
    job = edited(tmp_path, "memory.toml", "seed = 1", 'name = "=1+1"')
    assert main(["compare", job, "-o", str(tmp_path / "out"), "--json"]) == 0
    listed = json.loads(capsys.readouterr().out)["sequences"]
    stored = json.loads((tmp_path / "out" / "comparison.json").read_text())
    assert stored["sequences"] == listed and stored["job"]["name"] == "=1+1"
    for entry in listed:
        text = (tmp_path / "out" / entry["file"]).read_text()
        assert text.startswith("time_s,i,q\n") and "=" not in text
        if entry["name"] in ("CP-14", "XY4-12", "XY8-8"):
            _, i, q = np.loadtxt(text.splitlines(), delimiter=",", skiprows=1).T
            replayed = replay_errors(i + 1j * q, 1e9, pc.load_job(job), points=5)
            assert (entry["worst_error"], entry["average_error"]) == pytest.approx(replayed, 5e-3)


def test_the_table_is_ranked_and_says_what_is_left_out(capsys):
    assert main(["compare", str(EXAMPLES / "memory.toml")]) == 0
    text = capsys.readouterr().out
    assert text.index("XY4-12") < text.index("XY8-8") < text.index("Ramsey")
    assert "KDD: needs a duty cycle of 0.667" in text


def test_when_nothing_fits_it_says_why_and_writes_nothing(tmp_path, capsys):
    job = edited(tmp_path, "hadamard.toml", "pulses = 6", 'shape = "smooth"')
    assert main(["compare", job, "-o", str(tmp_path / "out")]) == 1
    assert "plain: its rectangular edges" in capsys.readouterr().out
    assert not (tmp_path / "out").exists()


def test_an_automatic_duration_is_settled_by_an_option(tmp_path, capsys):
    job = edited(tmp_path, "hadamard.toml", '"300 ns"', '"auto"')
    assert main(["compare", job]) == 2
    assert "sequence.duration" in (error := capsys.readouterr().err) and "--duration" in error
    assert main(["compare", job, "--duration", "10 MHz"]) == 2
    assert "--duration: 'MHz' is not a unit of time" in capsys.readouterr().err
    assert main(["compare", job, "--duration", "200 ns", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["sequences"][0]["window"] == [0, 200]


def test_a_wide_line_lists_shaped_pulses_with_their_parameters(tmp_path, capsys):
    job = tmp_path / "job.toml"
    job.write_text(
        'rabi_frequency = "30 MHz"\n[target]\ninitial = [0, 0, 1]\nfinal = [0, 0, -1]\n'
        '[sequence]\nduration = "60 ns"\n[robustness]\ndetuning = "30 MHz"\n'
        '[search]\nminimize = "mean"\n[hardware]\nsample_rate = "1 GS/s"\ndac_bits = 14\n'
    )
    assert main(["compare", str(job)]) == 0
    text = capsys.readouterr().out
    assert "Mean error: over the spins" in text and "Ranked by the mean error." in text
    assert "HS1: duration 60 ns, amplitude" in text and 'shape = "free"' in text
