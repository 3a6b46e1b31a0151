"""Old and new files are never mixed, whatever fails and whoever else writes."""

import errno
import itertools
import os
import threading
import time
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace

import pytest

import pulsecraft as pc
from pulsecraft.baselines import Comparison
from pulsecraft.io import atomic, folder_lock
from pulsecraft.io.export import formats
from pulsecraft.io.results import design_folder
from pulsecraft.io.results.comparison_folder import save_comparison
from tests.io.pulses import design_for, job_on

OLD, NEW = pc.Waveform([0.5 + 0.25j, 0], 1e9), pc.Waveform([-0.25 - 0.5j, 0], 1e9)


def contents(folder):
    return {path.name: path.is_file() and path.read_bytes() for path in folder.iterdir()}


@contextmanager
def refusing(is_refused):
    """Make each rename or deletion fail as on Windows, if `is_refused` holds for its paths."""

    def guarded(call):
        def attempt(*paths, **options):
            if is_refused([Path(path) for path in paths]):
                raise PermissionError(errno.EACCES, "Access is denied")
            return call(*paths, **options)

        return attempt

    with pytest.MonkeyPatch.context() as patch:
        for name in ("replace", "rename", "unlink"):
            patch.setattr(os, name, guarded(getattr(os, name)))
        yield


@pytest.fixture(scope="module")
def designs():
    return {name: design_for(job_on(format=name)) for name in ("rs-wv", "keysight-bin")}


@pytest.fixture(autouse=True)
def no_report(monkeypatch):
    monkeypatch.setattr("pulsecraft.report.page.report_html", lambda design: "")


@pytest.mark.parametrize("held", ["p_i.wfmx", "p_q.wfmx"])
def test_a_file_that_is_held_open_leaves_the_old_pair(tmp_path, held):
    pc.export(OLD, tmp_path / "p.wfmx")
    before = contents(tmp_path)
    with refusing(lambda paths: tmp_path / held in paths):
        with pytest.raises(pc.InputError, match=f"{held}: .*close any.*No file was changed"):
            pc.export(NEW, tmp_path / "p.wfmx")
        assert contents(tmp_path) == before
        assert pc.load_waveform(tmp_path / "p.wfmx") == OLD


def test_a_marker_that_cannot_be_deleted_keeps_its_samples(tmp_path):
    pc.export(OLD, tmp_path / "p.wiq", marker=True)
    before = contents(tmp_path)
    with refusing(lambda paths: tmp_path / "p.wmk" in paths), pytest.raises(pc.InputError):
        pc.export(NEW, tmp_path / "p.wiq", marker=False)
    assert contents(tmp_path) == before


@pytest.mark.parametrize("held", ["waveform.wv", "waveform.csv", "design.json"])
def test_a_save_that_fails_leaves_the_earlier_design_whole(tmp_path, designs, held):
    pc.save(designs["rs-wv"], tmp_path)
    before = contents(tmp_path)
    with refusing(lambda paths: tmp_path / held in paths), pytest.raises(pc.InputError):
        pc.save(designs["keysight-bin"], tmp_path)
    assert contents(tmp_path) == before


@pytest.mark.parametrize("first", range(5))
@pytest.mark.parametrize("then", range(8))
def test_a_failure_of_the_undo_too_ends_in_one_whole_set(tmp_path, first, then):
    atomic.write_files(tmp_path, dict.fromkeys("abd", "old"))
    count = itertools.count(-first)  # one step fails, a few more succeed, and then all fail
    with refusing(lambda _: not 0 != next(count) <= then), pytest.raises(pc.InputError):
        atomic.write_files(tmp_path, dict.fromkeys("bcd", "new"), remove=["a"])
    atomic.finish_pending(tmp_path)
    found = {name: text for name, text in contents(tmp_path).items() if len(name) == 1}
    assert found in (dict.fromkeys("abd", b"old"), dict.fromkeys("bcd", b"new"))


def test_a_mixed_pair_that_cannot_be_mended_is_refused_but_its_neighbours_load(tmp_path):
    for name in ("p.wfmx", "other.wfmx"):
        pc.export(OLD, tmp_path / name)

    def is_read_only(paths):  # from the moment that I is replaced
        p, other = ((tmp_path / f"{name}_i.wfmx").read_bytes() for name in ("p", "other"))
        return tmp_path in paths[-1].parents and p != other

    with refusing(is_read_only):
        with pytest.raises(pc.InputError, match="part old and part new"):
            pc.export(NEW, tmp_path / "p.wfmx")
        with pytest.raises(pc.InputError, match=r"p_q\.wfmx: is part of a write that did not"):
            pc.load_waveform(tmp_path / "p_i.wfmx")
        assert pc.load_waveform(tmp_path / "other.wfmx") == OLD
    assert pc.load_waveform(tmp_path / "p_i.wfmx") == NEW


def test_a_pair_that_is_replaced_between_its_two_reads_is_refused(tmp_path, monkeypatch):
    pc.export(OLD, tmp_path / "p.bin")
    read_array = formats.keysight_bin.read_array

    def read_then_replace(*arguments):
        monkeypatch.setattr(formats.keysight_bin, "read_array", read_array)
        words = read_array(*arguments)
        pc.export(NEW, tmp_path / "p.bin")
        return words

    monkeypatch.setattr(formats.keysight_bin, "read_array", read_then_replace)
    with pytest.raises(pc.InputError, match="replaced while it was being read"):
        pc.load_waveform(tmp_path / "p_i.bin", sample_rate=1e9)


def test_two_saves_at_once_leave_only_the_winners_files(tmp_path, designs, monkeypatch):
    earlier_files = design_folder._earlier_files

    def dawdle(folder):  # so that, with no lock, each finds the folder empty
        found = earlier_files(folder)
        time.sleep(0.2)
        return found

    monkeypatch.setattr(design_folder, "_earlier_files", dawdle)
    savers = [threading.Thread(target=pc.save, args=(d, tmp_path)) for d in designs.values()]
    for step in (threading.Thread.start, threading.Thread.join):
        list(map(step, savers))
    own = {"rs-wv": {"waveform.wv"}, "keysight-bin": {"waveform_i.bin", "waveform_q.bin"}}
    winner = pc.load_design(tmp_path).job.hardware.format
    assert set(contents(tmp_path)) == {"waveform.csv", "design.json", "report.html", *own[winner]}


def test_a_writer_that_never_finishes_is_named(tmp_path, monkeypatch):
    from filelock import FileLock

    monkeypatch.setattr(folder_lock, "_PATIENCE", 0)
    with FileLock(tmp_path / ".pulsecraft-lock"), pytest.raises(pc.InputError, match="another"):
        atomic.write_file(tmp_path / "a", "new")
    atomic.write_file(tmp_path / "a", "new")
    assert contents(tmp_path) == {"a": b"new"}


def test_reading_writes_nothing_so_a_read_only_folder_will_do(tmp_path, designs):
    pc.save(designs["keysight-bin"], tmp_path)
    os.utime(tmp_path, (0, 0))
    design = pc.load_design(tmp_path)
    pc.load_waveform(tmp_path / "waveform_i.bin", design.job)
    assert tmp_path.stat().st_mtime == 0


def test_an_earlier_comparisons_sequences_do_not_linger(tmp_path, designs):
    design = designs["rs-wv"]
    (tmp_path / "mine.csv").write_text("the user's own")
    for name in ("BB1", "CORPSE"):
        baseline = SimpleNamespace(name=name, waveform=design.waveform, score=design.score)
        save_comparison(Comparison([baseline], {}, {}), design.job, tmp_path)
    assert set(contents(tmp_path)) == {"CORPSE.csv", "comparison.json", "mine.csv"}
