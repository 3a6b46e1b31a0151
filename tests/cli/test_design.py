import json
import os
import signal
import subprocess
import sys

import numpy as np
import pytest
from pytest import approx

import pulsecraft as pc
from pulsecraft.cli import main
from tests.jobs import write_job
from tests.reference import replay_errors

COMMAND = [sys.executable, "-m", "pulsecraft"]


def test_design_writes_what_it_claims(tmp_path, capsys):
    job, out = write_job(tmp_path), tmp_path / "out"
    assert main(["design", job, "-o", str(out), "--workers", "1", "--validate", "--json"]) == 0
    printed = capsys.readouterr()
    record = json.loads(printed.out)
    assert record == json.loads((out / "design.json").read_text())
    assert (record["format_version"], record["window"], record["seed"]) == (1, [0, 300], 1)
    assert record["cross_check"]["agrees"]
    assert "best error" in printed.err
    assert (out / "waveform.csv").read_text().startswith("time_s,i,q\n")
    times, i, q = np.loadtxt(out / "waveform.csv", delimiter=",", skiprows=1).T
    replayed = replay_errors(i + 1j * q, 1 / times[1], pc.load_job(job))
    assert replayed == approx([record["worst_error"], record["average_error"]], rel=5e-3)

    for start in (out, out / "waveform.csv"):
        again = ["design", job, "-o", str(tmp_path / "again"), "--workers", "1", "--json"]
        assert main([*again, "--start", str(start)]) == 0
        assert json.loads(capsys.readouterr().out)["worst_error"] <= record["worst_error"]


@pytest.mark.parametrize(
    ("duration", "code", "message"),
    [('"20 ns"', 1, "no pulse performs H"), ("10", 2, "sequence.duration")],
)
def test_a_failure_writes_nothing(tmp_path, capsys, duration, code, message):
    job = write_job(tmp_path, ('"300 ns"', duration))
    assert main(["design", job, "-o", str(tmp_path / "out")]) == code
    assert message in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_a_missing_job_and_an_unwritable_folder(tmp_path, capsys):
    assert main(["design", str(tmp_path / "nothing.toml"), "-o", "out"]) == 2
    assert "nothing.toml: cannot be read" in capsys.readouterr().err
    job = write_job(tmp_path)
    assert main(["design", job, "-o", f"{job}/out"]) == 2
    assert "cannot write there" in capsys.readouterr().err


@pytest.mark.skipif(os.name == "nt", reason="sends a POSIX signal")
def test_ctrl_c_stops_the_workers_and_says_how_to_resume(tmp_path):
    command = [
        *COMMAND,
        "design",
        write_job(tmp_path, starts=5000),
        "-o",
        tmp_path / "out",
        "--workers",
        "2",
    ]
    with subprocess.Popen(
        command,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as run:
        lines = (line for line in run.stderr if "searching" in line)
        next(lines), next(lines)
        os.killpg(run.pid, signal.SIGINT)
        rest = run.stderr.read()  # ends only once every worker has closed the pipe
    assert run.returncode == 130
    assert "run the same command again" in rest
    assert "Traceback" not in rest
    assert [path.name for path in (tmp_path / "out").iterdir()] == ["starts.jsonl"]


def test_accents_and_spaces_on_an_ascii_console(tmp_path):
    folder = tmp_path / "données à moi"
    folder.mkdir()
    command = [*COMMAND, "design", write_job(folder), "-o", folder / "résultat"]
    run = subprocess.run(
        command, env=os.environ | {"PYTHONIOENCODING": "ascii"}, capture_output=True
    )
    assert run.returncode == 0, run.stderr
    assert pc.load_design(folder / "résultat").worst_error < 1e-5


def test_help_loads_nothing_heavy_and_every_command_has_an_example(capsys):
    script = "import sys, pulsecraft.cli as c; c.main(['--help']); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout
    assert "typer" in loaded.split()
    assert not {"numpy", "numba", "pydantic", "qutip", "matplotlib"} & set(loaded.split())
    for command in (
        "init",
        "design",
        "check",
        "validate",
        "fit-noise",
        "export",
        "compare",
        "profiles",
    ):
        assert main([command, "--help"]) == 0
        assert (
            f"pulsecraft {command} "
            in " ".join(capsys.readouterr().out.partition("Example")[2].split()) + " "
        )
    assert main(["--version"]) == 0
    assert capsys.readouterr().out.startswith("pulsecraft 0.")
