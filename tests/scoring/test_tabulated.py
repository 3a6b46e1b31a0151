import numpy as np
import pytest
from scipy.special import jv

import pulsecraft as pc
from pulsecraft.dynamics.kernels import kernel_for
from pulsecraft.dynamics.segments import Segments
from pulsecraft.scoring import tabulated
from tests.jobs import example

RNG = np.random.default_rng(2)


def pulses(count, gap):
    """Random ones, so that nothing is refocused and the maps vary as fast as they can."""
    drive = np.exp(7j * RNG.random(2 * count)) * (np.arange(2 * count) % 2)
    return Segments(drive, RNG.random(2 * count) * np.where(drive == 0, gap, 3e-8))


@pytest.mark.parametrize("phase", [1e-3, 0.3, 4, 60, 900, 2e4])
def test_the_nodes_reach_the_last_coefficient_above_rounding(phase):
    assert abs(jv(tabulated._node_count(phase), phase)) < 1e-15


@pytest.mark.parametrize(
    ("parts", "changes"),
    [
        ([(pulses(6, 1e-5), 1)], {"amplitude_error": 0.1}),
        (
            [(pulses(0, 0), 1), (pulses(4, 1e-5), 37), (pulses(3, 1e-5), 1)],
            {"amplitude_error": 0.02},
        ),
        ([(pulses(30, 3e-4), 1)], {"detuning": [-3e4, 2e5]}),
    ],
)
def test_the_table_gives_the_kernels_maps_between_its_nodes(parts, changes):
    job = example(noise=pc.Fluctuator([-100, 100], [[0, 1e3], [1e3, 0]], t1=1e-2), **changes)
    offsets = np.append(RNG.uniform(*job.ensemble.limits, 50), job.ensemble.limits)
    drives = job.amplitude_error * RNG.uniform(-1, 1, 52)
    exact = kernel_for(job.noise, offsets, job.rabi_frequency * (1 + drives)).evolve(parts)
    assert tabulated.Tabulated(parts, job)(offsets, drives) == pytest.approx(exact, abs=2e-11)


def test_a_long_trains_worst_error_is_the_top_of_a_much_finer_grid(monkeypatch):
    job = example("memory", duration="960 us", pulses=None, noise=None, detuning="400 kHz")
    train = pc.Sequence([pc.Delay("1.47 us"), pc.Pulse("49 ns"), pc.Delay("1.481 us")]) * 320
    score = pc.check(train, job)
    monkeypatch.setattr(tabulated.Tabulated, "is_possible", False)
    assert score.worst_error == pytest.approx(pc.check(train, job).worst_error, abs=1e-10)
    assert (
        score.worst_error
        > pc.error_profile(train, job, np.linspace(-4e5, 4e5, 30_001))[0].max() - 1e-5
    )
