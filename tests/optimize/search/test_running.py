"""Workers, clusters and resuming all give the samples of one plain run."""

import os
import time
from functools import partial

import pytest

import pulsecraft as pc
from pulsecraft.optimize.search import steps
from pulsecraft.optimize.workers import pools
from tests.jobs import example

JOB = example(starts=8)


@pytest.fixture(scope="module")
def expected():
    return pc.design(JOB, workers=1).waveform


@pytest.fixture
def explored(monkeypatch):
    """The seeds of the starts that really run."""
    seeds, original = [], steps.explore

    def explore(job, seed, parent=None):
        seeds.append(seed)
        return original(job, seed, parent)

    monkeypatch.setattr(steps, "explore", explore)
    return seeds


def test_any_number_of_workers_gives_the_same_samples(expected):
    assert pc.design(JOB, workers=3).waveform == expected


def test_another_seed_gives_other_samples(expected):
    assert pc.design(JOB.replace(seed=2), workers=1).waveform != expected


def test_resuming_survives_a_torn_line_and_repeats_nothing(tmp_path, expected, explored):
    journal = tmp_path / "starts.jsonl"

    def interrupt(done, total, best):
        if done == 6:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        pc.design(JOB, workers=1, journal=journal, progress=interrupt)
    journal.write_bytes(journal.read_bytes()[:-40])
    assert pc.design(JOB, workers=1, journal=journal).waveform == expected
    assert len(explored) == len(set(explored)) + 1  # the torn one
    explored.clear()
    assert pc.design(JOB, workers=1, journal=journal).waveform == expected
    assert explored == []


def test_more_starts_reuse_the_journal_and_an_edit_does_not(tmp_path, expected, explored):
    journal = tmp_path / "starts.jsonl"
    pc.design(JOB.replace(starts=3), workers=1, journal=journal)
    assert pc.design(JOB, workers=1, journal=journal).waveform == expected
    assert len(explored) == len(set(explored))
    explored.clear()
    pc.design(JOB.replace(starts=3, noise=JOB.noise.scaled(1 + 1e-9)), workers=1, journal=journal)
    assert len(explored) == 3


def test_the_work_of_a_dead_local_worker_is_redone(tmp_path):
    parent, results = os.getpid(), {}

    def piece(index):
        if os.getpid() != parent:
            (tmp_path / f"died-at-{index}").touch()
            os._exit(1)
        deadline = time.monotonic() + 120
        while not any(tmp_path.iterdir()) and time.monotonic() < deadline:
            time.sleep(0.05)  # so that the worker gets a piece
        return index

    with pools.local_pool(2) as pool:
        pool([partial(piece, index) for index in range(6)], results.__setitem__)
    assert len(list(tmp_path.glob("died-at-*"))) == 1
    assert results == {index: index for index in range(6)}


def test_a_cluster_gives_the_same_samples_though_a_worker_dies(expected):
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with distributed.LocalCluster(n_workers=2, **options) as cluster:
        victim = next(iter(cluster.workers.values())).process.process

        def kill_one(done, total, best):
            if done == 3:
                victim.kill()

        result = pc.design(JOB, scheduler=cluster.scheduler_address, progress=kill_one)
        assert not victim.is_alive()
    assert result.waveform == expected
