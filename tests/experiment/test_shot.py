"""Delays, sweeps, phase cycles and the DAC's codes."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pulsecraft as pc
from pulsecraft.experiment.delays import parse_delay
from pulsecraft.experiment.experiment import to_optimize, with_samples
from pulsecraft.experiment.shot import Shots, code_period, codes, placed
from tests.experiment.replay import experiment, flat

DELAYS = {"tau": 1e-7, "τ2": 3e-7, "s": 5e-9}


@pytest.mark.parametrize(
    ("text", "nanoseconds"),
    [
        ("2 * tau - 10 ns", 190),
        ("tau*2−10ns", 190),
        ("2 tau + τ2 / 3", 300),
        ("-tau + 0.5 µs", 400),
        ("2 × (τ2 - (tau - s)) + 1e-9 s", 411),
        ("1e-7", 100),
        ("tau + 0", 100),
        (2e-9, 2),
    ],
)
def test_a_delay_is_a_sum(text, nanoseconds):
    assert parse_delay(text, DELAYS).at(DELAYS, 0) == pytest.approx(nanoseconds * 1e-9, rel=1e-12)


@pytest.mark.parametrize(
    "text",
    [
        "",
        "tau * tau",
        "tau + 10",
        "tau / 0",
        "1 / tau",
        "(tau",
        "tau tau",
        "tau ** 2",
        "1,5 us",
        "2 MHz",
        "abs(tau)",
        "1e999 ns",
        "10³ ns",
        True,
    ],
)
def test_anything_else_is_refused(text):
    with pytest.raises(pc.InputError):
        parse_delay(text, DELAYS)


@given(st.text("tau s2n+-*/(). e1µ", max_size=12))
def test_any_text_is_a_finite_delay_or_bad_input(text):
    try:
        seconds = parse_delay(text, DELAYS).at(DELAYS, 0)
    except pc.InputError:
        return
    assert np.isfinite(seconds)


def test_cycles_combine_in_every_way_and_their_receiver_phases_add():
    pulses = {
        "a": {"duration": 1e-9, "phase_cycle": [0, 1], "receiver": [0, 0.25]},
        "b": {"duration": 1e-9, "phase": 0.5, "phase_cycle": [0, 2, 4], "receiver": [1, 2, 3]},
        "unused": {"duration": 1e-9, "phase_cycle": [0, 1], "receiver": [0, 1]},
    }
    shots = Shots(experiment(["a", "b", "detect"], pulses))
    found = [(shot.nodes[0].phase, shot.nodes[1].phase, shot.receiver) for shot in shots]
    assert found == [(a, b + 0.5, a / 4 + b / 2 + 1) for a in (0, 1) for b in (0, 2, 4)]


def test_repeats_and_delays_are_not_expanded_and_a_negative_delay_is_kept():
    block = pc.Repeat(repeat=10**6, sequence=["a", "30 ms"])
    delays = {"t": pc.Sweep(start="1 ns", step="-2 ns", points=2)}
    shot = Shots(
        experiment([block, "t", "detect", "a"], {"a": {"duration": 1e-8}}, delays=delays)
    ).at(1)
    assert shot.nodes[1].length == -1
    assert shot.detect_sample == shot.length - 10 == 10**6 * 30_000_010 - 1


def test_a_frequencys_phase_counts_from_the_start_of_the_sequence():
    pulse = {"duration": "7 ns", "amplitude": 0.5, "phase": 1, "frequency": "-50 MHz"}
    train = [pc.Repeat(repeat=3, sequence=["6 ns", "a"]), "detect"]
    one = experiment(train, {"a": pulse}, {"intermediate_frequency": "125 MHz"})
    shot, n = Shots(one).at(0), np.arange(39)
    expected = 0.5 * np.exp(1j + 2j * np.pi * (-0.05 * (n + 0.5) + 0.125 * n)) * (n % 13 >= 6)
    assert flat(shot, one.hardware) == pytest.approx(expected, abs=1e-4)
    position, play = next(placed(shot.nodes))
    assert code_period(play, one.hardware) == 40
    assert (
        codes(play, position + 40 * 10**12, one.hardware) == codes(play, position, one.hardware)
    ).all()


@pytest.mark.parametrize("compensate", [False, True])
@pytest.mark.parametrize(
    ("key", "start", "step"),
    [("duration", 4e-8, 1e-8), ("frequency", 0, 2e7), ("amplitude", 0.2, 0.3), ("angle", 0.5, 0.5)],
)
def test_a_swept_shape_is_that_shape_at_each_value(key, start, step, compensate):
    shape = pc.WURST(duration="60 ns", sweep=[-1e7, 5e7], phase=0.3, compensate=compensate)
    pulse = pc.ExperimentPulse(shape=shape, **{key: pc.Sweep(start=start, step=step, points=3)})
    swept = experiment(["a", "detect"], {"a": pulse}, {"resonator": {"bandwidth": 1e8}})
    expected = shape.replace(**{key: start + 2 * step}).waveform(
        1e9, rabi_frequency=25e6, resonator=swept.hardware.resonator
    )
    assert flat(Shots(swept).at(2), swept.hardware) == pytest.approx(expected.samples, abs=2e-4)


def test_designed_samples_keep_the_pulses_phase_and_cycle():
    marked = {"duration": "2 ns", "optimize": True, "phase": "90 deg", "phase_cycle": [0, np.pi]}
    before = experiment(["a", "detect"], {"a": marked})
    after = with_samples(before, {"a": np.array([1, -1j])})
    assert (to_optimize(before), to_optimize(after)) == (("a",), ())
    assert flat(Shots(after).at(0, 1), after.hardware).tolist() == [-1j, -1]


def test_an_experiment_is_a_frozen_value():
    block = pc.Repeat(repeat=2, sequence=["a", "t + 1 ns"])
    one = experiment([block, "detect"], {"a": {"duration": 1e-8}}, delays={"t": "5 ns"})
    assert one.replace() == pickle.loads(pickle.dumps(one)) == one
    assert hash(one.replace()) == hash(one)
    with pytest.raises(TypeError):
        one.delays["t"] = 0
    with pytest.raises(pc.InputError, match="names no delay"):
        one.replace(delays={})
