"""Peaks, ideal pulses and long waits."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import pulsecraft as pc
from pulsecraft.dynamics.markov.modes import cut_at
from pulsecraft.validate import estimate, replay
from pulsecraft.validate.claim import claim_for
from pulsecraft.validate.cross_check import judge
from pulsecraft.validate.ticks import Ticks
from tests.validate.cases import (
    LINE,
    PAPER,
    PEAK_CASES,
    QUIET,
    RABI,
    RESONATOR,
    XY4,
    design_of,
    peaks,
    pulses,
    telegraph,
)


@pytest.fixture(autouse=True)
def _few_trajectories(monkeypatch):
    monkeypatch.setattr(estimate, "_FINE_WORK", 0)
    monkeypatch.setattr(estimate, "_FIRST_BATCH_WORK", 0)


def verdicts(design, claims, count=None):
    replayed = replay.replay_of(claim_for(design))
    found = estimate.estimate_error(replayed, np.random.default_rng(0), count)
    return [judge(claim, found, replayed.rounding).verdict for claim in claims]


@pytest.mark.parametrize("name", PEAK_CASES)
def test_a_true_claim_agrees_and_one_off_by_30_percent_fails(name):
    design = PEAK_CASES[name]()
    claims = design.average_error * np.array([1, 0.7, 1.3])
    assert verdicts(design, claims) == ["agrees", "DISAGREES", "DISAGREES"]


@pytest.mark.parametrize(("jumps", "rms"), [(PAPER.scaled(0.5), 6e3), (QUIET, 1.2e6)])
def test_a_claim_for_any_other_peak_fails(jumps, rms):
    peak = pc.Peak(6.5e6, 5e5, rms)
    design = design_of(XY4, jumps.with_peaks([peak]))
    changes = {"width": 2e6}, {"frequency": 5e6}, {"rms": 0.8 * rms}, {"rms": 1.2 * rms}
    others = [jumps, *(jumps.with_peaks([replace(peak, **change)]) for change in changes)]
    claims = [design_of(XY4, noise).average_error for noise in others]
    assert verdicts(design, [design.average_error, *claims], 8192) == ["agrees"] + ["DISAGREES"] * 5


def test_a_claim_from_too_low_an_order_fails():
    noise = peaks((6.5e6, 5e5, 2e6))
    design, cut = design_of(XY4, noise), design_of(XY4, cut_at(noise, [1]))
    assert verdicts(design, [design.average_error, cut.average_error]) == ["agrees", "DISAGREES"]


def test_ideal_pulses_give_the_reference_coherence():
    megahertz = 1e6 / (2 * math.pi)  # one radian a microsecond
    noise = peaks((megahertz, 0.04 * megahertz, 0.05 * megahertz))
    job = design_of(XY4, noise, pc.StateTransfer([1, 0, 0], [1, 0, 0])).job
    sequence = pc.decoupling("CPMG", 8e-6 * math.pi, 8)
    result = pc.cross_check(sequence, job.replace(duration=sequence.duration), trajectories=100_000)
    assert result.agrees
    assert 1 - 2 * result.qutip_error == approx(0.761362, abs=0.003)


@pytest.mark.parametrize(
    "noise", [QUIET.with_t1(1e-4), telegraph(1e5, 1e6), peaks((1e6, 1e5, 1e5))]
)
def test_ideal_pulses_among_real_ones_and_over_a_range(noise):
    ideal = pc.decoupling("XY4", 2e-6, 4) + pc.InstantPulse(-1, 0.3) + pc.Pulse(13.3e-9, 0.7, 1)
    job = design_of(XY4, noise, hardware=RESONATOR, detuning=1e5, amplitude_error=0.05).job
    result = pc.cross_check(ideal, job.replace(duration=ideal.duration, minimize="mean"))
    assert result.agrees
    for claim in result.claims:
        assert claim.qutip_error == approx(claim.claimed_error, rel=2e-3)


@settings(max_examples=6)
@given(st.floats(0, 2e7), st.floats(0, 1e7), st.floats(3, 6), st.floats(0, 7), st.booleans())
def test_random_peaks_agree(frequency, width, size, rate, has_t1):
    noise = telegraph(1e4, 10**rate, 1e-3 if has_t1 else None)
    design = design_of(XY4, noise.with_peaks([pc.Peak(frequency, width, 10**size)]))
    assert pc.cross_check(design).agrees


def test_shorter_ticks_do_not_move_the_error(monkeypatch):
    """A peak of no width is fixed by its first draw, so both runs follow the same paths."""
    drive = pc.Sequence([pc.Pulse(1 / RABI), pc.Delay(30e-9)])
    claim = claim_for(design_of(drive, peaks((1.9e7, 0, 1e4)), hardware=RESONATOR))

    def mean():
        return replay.replay_of(claim).run(50, np.random.default_rng(0))[1].mean()

    usual = mean()
    monkeypatch.setattr(replay, "_STEP_ERROR", 1e-5)
    assert 0 < abs(mean() / usual - 1) < 1e-3


@pytest.mark.parametrize("noise", [telegraph(300, 2e4), peaks((2e3, 500, 100))])
def test_a_millisecond_through_a_resonator_takes_no_more_ticks_than_a_microsecond(noise):
    short, long = (design_of(pulses([0, 180], gap), noise, "I", RESONATOR) for gap in (5e-7, 5e-4))
    counts = [Ticks(claim_for(each).field, 1e6, 0, True).count for each in (short, long)]
    assert counts[0] == counts[1] < 200
    assert pc.cross_check(long).agrees


def test_the_peaks_carry_across_blocks(monkeypatch):
    design = design_of(XY4, PAPER.with_peaks([LINE]).with_t1(1e-2))
    whole = pc.cross_check(design, trajectories=1024)
    monkeypatch.setattr(replay, "_PROPAGATORS_AT_ONCE", 37)
    assert pc.cross_check(design, trajectories=1024).qutip_error == approx(whole.qutip_error)


def test_a_peak_of_no_size_draws_nothing():
    assert pc.cross_check(design_of(XY4, peaks((1e6, 1e5, 0)), detuning=1e5)).trajectories == 1
