import dataclasses
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pulsecraft as pc
from pulsecraft.validate import estimate, replay
from tests.reference import random_noise
from tests.validate.cases import (
    CASES,
    FLIP,
    OMEGA,
    PAPER,
    QUIET,
    XY4,
    XY8,
    claiming,
    design_of,
    many_states,
    pulses,
    telegraph,
)

TWO_MODES = pc.Resonator(
    modes=[
        {"bandwidth": 8e7, "detuning": 1e7, "gain": 0.7},
        {"bandwidth": 3e8, "detuning": -4e7, "gain": 0.3, "phase": 0.4},
    ]
)
CHAINS = {
    "resonator": {"resonator": pc.Resonator(bandwidth=1e8, detuning=7e6)},
    "two modes": {"resonator": TWO_MODES},
    "wide resonator": {"resonator": pc.Resonator(bandwidth=2e10)},
    "amplifier": {"amplifier": pc.Amplifier(model="saleh", drive=0.4)},
    "intermediate frequency": {"intermediate_frequency": -1.37e8, "dac_bits": 8},
    "all, padded": {
        "resonator": TWO_MODES,
        "amplifier": pc.Amplifier(model="rapp", gate_lead=13e-9),
        "intermediate_frequency": 1.1e8,
        "min_length": 400,
    },
}
UNEVEN = pc.Sequence(
    [pc.Pulse(31e-9, 0.8, 0.5), pc.Delay(9e-9), pc.Pulse(44e-9, 0.5, 2.6), pc.Delay(20e-9)]
)


@pytest.mark.parametrize("name", CASES)
def test_a_true_claim_agrees_and_one_off_by_30_percent_fails(name):
    design = CASES[name]()
    result = pc.cross_check(design)
    assert result.agrees
    assert result.claimed_error == design.average_error
    assert 0 < result.standard_error <= 0.025 * result.qutip_error
    for factor in (0.7, 1 / 1.3, 1.3):
        assert "DISAGREES" in str(pc.cross_check(claiming(design, factor)))


@pytest.mark.parametrize("name", ["slow telegraph", "rare among fast", "burst in silence"])
def test_the_rare_cases_owe_their_error_to_rare_jumps(name):
    design = CASES[name]()
    rates = design.job.noise.rates
    frozen = pc.Fluctuator(design.job.noise.levels, np.where(rates > 1e4, rates, 0))
    without = pc.check(design.waveform, design.job.replace(noise=frozen))
    assert without.average_error < 0.2 * design.average_error


def test_the_standard_error_is_the_scatter_between_seeds():
    design = CASES["rare among fast"]()
    runs = [pc.cross_check(design, trajectories=2048, seed=seed) for seed in range(30)]
    misses = [(run.qutip_error - design.average_error) / run.standard_error for run in runs]
    assert abs(np.mean(misses)) < 0.6
    assert 0.7 < np.std(misses) < 1.4


@pytest.mark.parametrize("name", CHAINS)
@pytest.mark.parametrize("target", ["Y90", pc.StateTransfer([1, 2, -1], [0, 1, 1])])
def test_without_jumps_the_whole_chain_matches_the_claim(name, target):
    noise = pc.Fluctuator([-2e5, 5e5], np.zeros((2, 2)), t1=2e-6)
    design = design_of(UNEVEN, noise, target, CHAINS[name], detuning=1e6, amplitude_error=0.1)
    result = pc.cross_check(design)
    assert result.qutip_error == pytest.approx(design.average_error, rel=1e-4)
    assert (result.agrees, result.standard_error) == (True, 0)
    assert not pc.cross_check(claiming(design, 1.02)).agrees


def test_the_noise_and_the_resonator_carry_across_blocks(monkeypatch):
    design = design_of(XY4, hardware={"resonator": pc.Resonator(bandwidth=3e7)})
    monkeypatch.setattr(replay, "_PROPAGATORS_AT_ONCE", 100)
    assert pc.cross_check(design).agrees
    still = design_of(design.waveform, QUIET, hardware={"resonator": TWO_MODES}, detuning=1e5)
    assert pc.cross_check(still).qutip_error == pytest.approx(still.average_error, rel=1e-4)


def test_a_15_microsecond_memory():
    assert pc.cross_check(design_of(XY8 * 19)).agrees


def test_relaxation_follows_its_closed_form():
    for t1 in (4e-9, 1e-6, 30):
        design = design_of(pc.Sequence([pc.Delay(1e-7)]), QUIET.with_t1(t1))
        expected = -(2 * math.expm1(-1e-7 / (2 * t1)) + math.expm1(-1e-7 / t1)) / 6
        assert pc.cross_check(design).qutip_error == pytest.approx(expected, rel=1e-4)
    resting = pc.StateTransfer([0, 0, -1], [0, 0, 1])
    design = design_of(pc.Sequence([pc.Delay(1e-7)]), QUIET.with_t1(5e-8), resting)
    assert pc.cross_check(design).qutip_error == pytest.approx(math.exp(-2))


def test_noise_1000_times_faster_than_the_drive():
    design = design_of(pc.Sequence([pc.Pulse(25e-9)]), telegraph(2e4, 1000 * OMEGA), "X90")
    assert 5e-10 < design.average_error < 2e-9
    assert pc.cross_check(design).agrees


def test_64_states_and_a_level_that_never_jumps():
    assert pc.cross_check(design_of(XY4, many_states(64))).agrees
    lonely = pc.Fluctuator([3e5, -1e4, 1e4], [[0, 0, 0], [0, 0, 4e6], [0, 4e6, 0]])
    assert pc.cross_check(design_of(XY4, lonely)).agrees


def test_a_perfect_gate_agrees_to_within_rounding_and_says_so(caplog):
    design = design_of(pulses([0]), QUIET, FLIP)
    assert pc.cross_check(design).agrees
    assert "rounding" in caplog.text
    score = dataclasses.replace(design.score, average_error=1e-12)
    assert not pc.cross_check(dataclasses.replace(design, score=score)).agrees


def test_an_altered_waveform_fails_but_altered_padding_does_not():
    design = design_of(XY4, hardware={"min_length": 400})
    for index, agrees in ((30, False), (350, True)):
        samples = design.waveform.samples.copy()
        samples[index] = 0.5
        altered = pc.Waveform(samples, 1e9, design.waveform.window)
        assert pc.cross_check(dataclasses.replace(design, waveform=altered)).agrees is agrees


@settings(max_examples=15)
@given(st.integers(0, 10**6), st.integers(1, 6), st.floats(2, 6.5), st.floats(0, 9), st.booleans())
def test_random_noise_agrees(seed, states, level, rate, has_t1):
    rng = np.random.default_rng(seed)
    noise = random_noise(rng, states, 10**level, 10**rate, 1e-3 if has_t1 else None)
    assert pc.cross_check(
        design_of(XY4, noise, amplitude_error=0.01 * (seed % 2)), seed=seed
    ).agrees


def test_a_seed_fixes_the_result():
    design = design_of(XY4)
    assert pc.cross_check(design, seed=3) == pc.cross_check(design, seed=3)
    assert pc.cross_check(design, seed=3) != pc.cross_check(design, seed=4)


def test_an_imprecise_check_never_reports_agreement(caplog, monkeypatch):
    design = CASES["free decay"]()
    few = pc.cross_check(design, trajectories=1024)
    monkeypatch.setattr(estimate, "_BUDGET", 7e4)
    monkeypatch.setattr(estimate, "_FIRST_BATCH_WORK", 0)
    for result in (few, pc.cross_check(design)):
        assert not result.agrees
        assert "too imprecise to decide" in str(result)
    assert "where 2.5% is needed" in caplog.text
    assert "DISAGREES" in str(pc.cross_check(claiming(design, 3)))


def test_too_few_trajectories_for_the_links_decide_nothing(caplog):
    assert not pc.cross_check(design_of(XY4, many_states(32)), trajectories=1024).agrees
    assert "every kind of jump" in caplog.text


def test_work_past_the_budget_is_refused_at_once():
    design = design_of(pc.Sequence([pc.Delay(1e-3)]), telegraph(1e4, 1000 * OMEGA))
    with pytest.raises(pc.PulsecraftError, match=r"was not run.*budget"):
        pc.cross_check(design)


@pytest.mark.parametrize(
    "options", [{"trajectories": 5}, {"trajectories": 1e12}, {"seed": -1}, {"seed": 0.5}]
)
def test_bad_options_are_named(options):
    with pytest.raises(pc.InputError, match=next(iter(options))):
        pc.cross_check(design_of(XY4, PAPER), **options)


def test_a_folder_is_not_a_design():
    with pytest.raises(pc.InputError, match="load_design"):
        pc.cross_check("out")
