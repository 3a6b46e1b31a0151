"""What every command owes to a slip: exit 2, one JSON object, the place named, nothing lost."""

import json
import shutil
from pathlib import Path

import pytest

import pulsecraft as pc
from pulsecraft.cli import main
from tests.jobs import EXAMPLES, ROOT, write_job


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_job(tmp_path)
    shutil.copytree(ROOT / "tests" / "stored" / "1" / "design", "out")
    shutil.copy(EXAMPLES / "spectrum.csv", ".")
    Path("polar.csv").write_text("amplitude,phase\n1,90\n1,180\n")
    Path("bare.csv").write_text("i,q\n1,0\n0,1\n")
    Path("lab.toml").write_text('format = "nothing"')


def contents():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("desing", "desing"),
        ("design job.toml", "--output"),
        ("design job.toml -o new --workers two", "--workers"),
        ("design job.toml -o new --workers 0", "--workers: must be"),
        ("check none.csv", "--job: is required, as no design.json lies beside none.csv"),
        ("check . --job job.toml", "waveform.csv: cannot be read"),
        ("check polar.csv --job job.toml", "with --header"),
        ("check bare.csv --job job.toml --sample-rate 3ns", "--sample-rate: "),
        ("validate out --seed -1", "--seed: "),
        ("export bare.csv -o new.csv", "bare.csv: --sample-rate: "),
        ("export bare.csv -o bare.csv --profile zurich-hdawg", "would overwrite"),
        ("export out -o new.csv --format nothing", "--format: "),
        ("export out -o new.csv --profile lab.toml", "lab.toml: format: "),
        ("export out -o new.csv --header i,q", "--header: "),
        ("compare job.toml --duration 3kHz", "--duration: "),
        ("compare job.toml -o bare.csv", "bare.csv: cannot write there"),
        ("fit-noise spectrum.csv -o job.toml", "job.toml holds more than noise"),
        ("init new.toml --gate Q", "--gate: "),
        ("init new.toml --gate Inversion", "write --pulse inversion"),
        ("init new.toml --pulse refocus", "--pulse: 'refocus' is unknown; did you mean"),
        ("init new.toml --pulse inversion --gate X", "--pulse: cannot go with --gate"),
        ("init bare.csv/new.toml", "bare.csv: cannot write there"),
        ("profiles ~nobody-here.toml", "nobody-here.toml: cannot be read"),
    ],
)
def test_a_slip_is_named_and_changes_nothing(capsys, command, message):
    before = contents()
    assert main([*command.split(), "--json"]) == 2
    assert message in json.loads(capsys.readouterr().out)["error"]
    assert contents() == before


@pytest.mark.parametrize("command", ["check", "validate", "export -o new.wv"])
def test_a_design_goes_by_its_folder_or_either_file(capsys, command):
    printed = set()
    for path in ("out", "out/design.json", "out/waveform.csv"):
        assert main([*command.split(), path, "--json"]) == 0
        printed.add(capsys.readouterr().out)
    assert len(printed) == 1


def test_export_reads_a_table_with_the_options_of_check():
    options = ["--header", "amplitude,phase_deg", "--sample-rate", "2GS/s"]
    assert main(["export", "polar.csv", "-o", "new.csv", *options]) == 0
    written = pc.load_waveform("new.csv")
    assert written.sample_rate == 2e9
    assert written.samples[:2] == pytest.approx([1j, -1])
