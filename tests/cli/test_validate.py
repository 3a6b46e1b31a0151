import json

import pytest

import pulsecraft as pc
from pulsecraft.cli import main
from tests.validate.cases import CASES, XY4, claiming, design_of


@pytest.fixture(scope="module")
def design():
    return design_of(XY4, detuning=1e5)


def validate(capsys, design_folder, *options):
    code = main(["validate", str(design_folder), "--json", *options])
    return code, json.loads(capsys.readouterr().out)


def test_a_true_claim_exits_0(design, tmp_path, capsys):
    pc.save(design, tmp_path)
    code, record = validate(capsys, tmp_path)
    assert (code, record["agrees"], record["decided"]) == (0, True, True)
    assert record["claimed_error"] == design.average_error
    miss = abs(record["qutip_error"] - design.average_error)
    assert miss < 4 * record["standard_error"] < 0.1 * design.average_error
    assert main(["validate", str(tmp_path), "--seed", "1"]) == 0
    assert capsys.readouterr().out.startswith("QuTiP agrees")


@pytest.mark.parametrize("factor", [0.7, 1.3])
def test_a_wrong_claim_exits_1(design, tmp_path, capsys, factor):
    pc.save(claiming(design, factor), tmp_path)
    code, record = validate(capsys, tmp_path)
    assert (code, record["agrees"], record["decided"]) == (1, False, True)


def test_an_altered_waveform_exits_1(design, tmp_path, capsys):
    pc.save(design, tmp_path)
    rows = (tmp_path / "waveform.csv").read_text().splitlines()
    rows[30] = rows[30].split(",")[0] + ",0,0"
    (tmp_path / "waveform.csv").write_text("\n".join(rows) + "\n")
    code, record = validate(capsys, tmp_path)
    assert (code, record["agrees"]) == (1, False)
    assert record["claimed_error"] == design.average_error < record["qutip_error"] / 10


def test_too_few_trajectories_exit_1_undecided(tmp_path, capsys):
    pc.save(CASES["free decay"](), tmp_path)
    code, record = validate(capsys, tmp_path, "--trajectories", "1024")
    assert (code, record["agrees"], record["decided"]) == (1, False, False)


def test_bad_input_exits_2(design, tmp_path, capsys):
    assert validate(capsys, tmp_path / "absent")[0] == 2
    pc.save(design, tmp_path)
    code, record = validate(capsys, tmp_path, "--trajectories", "0")
    assert code == 2
    assert "trajectories" in record["error"]
