"""The search's own model, against `simulate`, with which it shares only the kernel's rotations."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pulsecraft as pc
from pulsecraft.experiment.experiment import with_samples
from pulsecraft.optimize.settings import FINAL_DETAIL
from pulsecraft.optimize.together import line, pathways
from pulsecraft.optimize.together.detected import Signal
from pulsecraft.optimize.together.posing import design_points, on_the_codes, problem_of
from pulsecraft.optimize.together.problem import Loop, Play, unrolled
from pulsecraft.optimize.together.rectangles import Rectangles

PLAIN = pc.profile("generic", sample_rate="500 MS/s", dac_bits=16)
LAB = PLAIN.replace(resonator={"bandwidth": 2e8, "detuning": 1e7}, amplifier={"model": "saleh"})
TWO = ["0 deg", "180 deg"]
FOUR = ["0 deg", "90 deg", "180 deg", "270 deg"]
MARKED = {"duration": "24 ns", "optimize": True}
LINE = pc.LineShape([-4e7, -5e6, 1e7, 3e7], [0, 1, 0.4, 0])
CASES = {
    "stimulated echo after 30 ms": {
        "sequence": ["a", "300 ns", "b", "30 ms", "c", "310 ns", "detect"],
        "pulses": {
            "a": MARKED | {"phase_cycle": TWO, "receiver": TWO},
            "b": {"duration": "10 ns"},
            "c": MARKED,
        },
        "lineshape": LINE,
        "hardware": LAB,
        "amplitude_error": 0.2,
    },
    "refocused echo at two frequencies": {
        "sequence": ["a", "tau", "b", "tau + 402 ns", "b", "400 ns", "detect"],
        "pulses": {
            "a": {"duration": "10 ns", "frequency": "-7 MHz", "phase": 0.4},
            "b": MARKED | {"frequency": "11 MHz", "phase": 1, "phase_cycle": FOUR},
        },
        "delays": {"tau": pc.Sweep(start="40 ns", step="122 ns", points=5)},
        "detuning": ["-30 MHz", "10 MHz"],
    },
    "a train over narrow lines": {
        "sequence": ["a", pc.Repeat(repeat=12, sequence=["100 ns", "b", "104 ns"]), "detect"],
        "pulses": {"a": {"duration": "10 ns"}, "b": MARKED},
        "lines": [-2e6, 2e6],
        "detuning": 1e5,
    },
    "recovery of sharp lines": {
        "sequence": ["a", "3 us", "b", "100 ns", "detect", "50 ns", "a"],
        "pulses": {"a": {"duration": "20 ns"}, "b": MARKED},
        "lines": [-1.3e6, 0, 4e6],
        "noise": pc.relaxation_noise(t1="5 us", t2="4 us"),
    },
}


def posed(name):
    experiment = pc.Experiment(**{"rabi_frequency": 25e6, "hardware": PLAIN} | CASES[name])
    problem, rng = problem_of(experiment), np.random.default_rng(1)
    pulses = [0.8 * np.exp(0.4j * rng.normal(size=s.length).cumsum()) for s in problem.marked]
    return experiment, problem, pulses


def signal_of(problem, found):
    return Signal(problem, found, [np.ones(s.length, int) for s in problem.marked], FINAL_DETAIL)


@pytest.mark.parametrize("name", CASES)
def test_the_pathways_sum_to_the_simulated_signal(name):
    experiment, problem, pulses = posed(name)
    played = with_samples(experiment, on_the_codes(experiment, pulses, True))
    expected = pc.simulate(played).signal[list(design_points(experiment))]
    assert abs(expected).min() > 0.02
    for tracks_time in (True, False)[: 1 if "30 ms" in name else 2]:
        found = pathways._with_spins(problem, pathways._graph(problem, 99, tracks_time), 99)
        assert signal_of(problem, found).at_points(pulses) == pytest.approx(expected, abs=2e-3)


def test_a_long_delay_costs_no_offsets():
    found = pathways.affordable_pathways(posed("stimulated echo after 30 ms")[1], 1e9)
    assert len(np.unique(found.offsets)) < 50


@pytest.mark.parametrize("name", CASES)
def test_gradients_agree_with_finite_differences(name):
    (_, problem, pulses), rng = posed(name), np.random.default_rng(2)
    found = pathways.affordable_pathways(problem, 1e9)
    signal, moves = (
        signal_of(problem, found),
        [rng.normal(size=(len(p), 2)) @ [1, 1j] for p in pulses],
    )
    up, down = (
        signal.loss([p + h * m for p, m in zip(pulses, moves, strict=True)])[0]
        for h in (1e-6, -1e-6)
    )
    slope = sum(map(np.vdot, signal.loss(pulses)[1], moves)).real
    assert slope == pytest.approx((up - down) / 2e-6, rel=1e-5)
    loss = Rectangles(problem, found)._loss
    x, move = rng.uniform(0.4, 1.2, (2, 4 * len(pulses)))
    difference = (loss(x + 1e-6 * move)[0] - loss(x - 1e-6 * move)[0]) / 2e-6
    assert loss(x)[1] @ move == pytest.approx(difference, rel=1e-3)


@given(st.floats(-1, 1), st.floats(-3e-7, 3e-7) | st.floats(-1e-2, 1e-2), st.floats(1e-9, 3e-6))
@settings(max_examples=15)
def test_the_weights_give_a_flat_line_its_sinc(share, delay, reach):
    ensemble = posed("refocused echo at two frequencies")[0].ensemble
    offsets, weights = line.weighted_offsets(ensemble, None, reach, np.array([delay]))
    time = delay + share * reach
    expected = np.sinc(4e7 * time) * np.exp(-2j * np.pi * 1e7 * time)
    assert weights[0] @ np.exp(2j * np.pi * offsets * share * reach) == pytest.approx(
        expected, abs=6e-3
    )


def test_a_cut_loop_stays_even_or_odd():
    for count, played in ((3, 3), (4, 4), (101, 5), (1000, 4)):
        assert list(unrolled((7, Loop(count, (Play(0),))), 4)) == [7] + [Play(0)] * played
