import errno
import json
import os
import subprocess
import sys
from dataclasses import replace

import pytest

import pulsecraft as pc
from pulsecraft.io import atomic
from tests.jobs import example


@pytest.fixture(scope="module")
def result():
    return pc.design(example(starts=1), workers=1)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_a_design_reads_back_whole(tmp_path, result):
    full = replace(
        result,
        durations=((1e-7, 1e-3), (3e-7, 5e-6)),
        cross_check=pc.CrossCheck(1e-6, 1e-6, 1e-8, True, 9),
    )
    pc.save(full, tmp_path / "résultat du jour")
    assert pc.load_design(tmp_path / "résultat du jour") == full


def test_a_full_disk_leaves_the_earlier_design(tmp_path, result, monkeypatch):
    pc.save(result, tmp_path)
    before, calls = contents(tmp_path), iter([None, OSError(errno.ENOSPC, "No space left")])

    def fsync(_):
        if fault := next(calls):
            raise fault

    monkeypatch.setattr(os, "fsync", fsync)
    with pytest.raises(pc.InputError, match="No space left"):
        pc.save(replace(result, ending="another"), tmp_path)
    assert contents(tmp_path) == before


@pytest.mark.parametrize("renames", range(4))
def test_a_kill_at_any_rename_leaves_one_whole_set(tmp_path, renames):
    atomic.write_files(tmp_path, dict.fromkeys("abc", "old"))
    script = f"""
import itertools, os, pathlib, sys
from pulsecraft.io import atomic
count = itertools.count()
sys.addaudithook(lambda name, _: name == "os.rename" and next(count) == {renames} and os._exit(9))
atomic.write_files(pathlib.Path(sys.argv[1]), dict.fromkeys("abc", "new"))
"""
    assert subprocess.run([sys.executable, "-c", script, tmp_path]).returncode == 9
    atomic.finish_pending(tmp_path)
    assert {(tmp_path / name).read_text() for name in "abc"} == {"new" if renames else "old"}


def test_a_violation_is_never_written(tmp_path, result):
    loud = pc.Waveform(2 * result.waveform.samples, 1e9)
    with pytest.raises(pc.LimitError, match="amplitude"):
        pc.save(replace(result, waveform=loud), tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_another_instruments_file_does_not_linger(tmp_path, result):
    vendor = result.job.replace(hardware=result.job.hardware.replace(format="rs-wv"))
    pc.save(replace(result, job=vendor), tmp_path)
    (tmp_path / "waveform.bin").write_text("the user's own")
    assert list(tmp_path.glob("*.wv"))
    pc.save(result, tmp_path)
    assert set(contents(tmp_path)) == {"waveform.csv", "design.json", "report.html", "waveform.bin"}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"format_version": 2}, "format_version: is 2.*upgrade"),
        ({"worst_error": "small"}, "worst_error"),
        ({"average_error": float("nan")}, "average_error"),
        ({"window": [0, 999]}, "window"),
        ({"job": {}}, "job.rabi_frequency"),
    ],
)
def test_a_damaged_record_names_its_field(tmp_path, result, changes, message):
    (tmp_path / "design.json").write_text(json.dumps(pc.save(result, tmp_path) | changes))
    with pytest.raises(pc.InputError, match=f"design.json: {message}"):
        pc.load_design(tmp_path)


def test_a_killed_writes_hidden_folder_goes_but_a_live_one_stays(tmp_path):
    for name in ("0123abcd", "4567abcd", "my-notes"):
        (folder := tmp_path / f".pulsecraft-{name}").mkdir()
        (folder / "a").write_text("half")
        for path in (folder,) if name == "4567abcd" else (folder, folder / "a"):
            os.utime(path, (0, 0))
    atomic.write_file(tmp_path / "a", "new")
    left = sorted(path.name for path in tmp_path.iterdir())
    assert left == [".pulsecraft-4567abcd", ".pulsecraft-my-notes", "a"]


@pytest.mark.skipif(os.name == "nt", reason="makes a POSIX pipe")
def test_a_pipe_is_not_replaced(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(pc.InputError, match="pipe, not a file"):
        atomic.write_file(tmp_path / "pipe", "new")
    assert (tmp_path / "pipe").is_fifo()


def test_the_claim_of_an_edited_design_is_neither_exported_nor_saved(tmp_path, result):
    pc.save(result, tmp_path)
    table = tmp_path / "waveform.csv"
    table.write_text(table.read_text().replace("time_s,i,q", "time_s,q,i"))
    edited = pc.load_design(tmp_path)
    assert pc.export(edited, tmp_path / "pulse.wv").score.worst_error > 0.1
    with pytest.raises(pc.LimitError, match="has changed"):
        pc.save(edited, tmp_path / "copy")
