import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.linalg import expm

import pulsecraft as pc
from pulsecraft.noise.models import gaussian_walk
from tests.reference import PAPER_NOISE, UNIT_RABI, random_noise

seeds = st.integers(0, 10**6)


@given(seeds, st.integers(1, 7))
def test_correlation_matches_the_master_equation(seed, states):
    noise = random_noise(np.random.default_rng(seed), states, 3.0, 2.0)
    centred = noise.levels - noise.levels.mean()
    expected = centred @ expm(0.7 * noise.rate_matrix) @ centred / states
    assert noise.correlation(0.7) == pytest.approx(expected, abs=1e-12)


def test_the_one_sided_spectrum_integrates_to_the_variance():
    noise = random_noise(np.random.default_rng(0), 4, 3.0, 20.0)
    assert quad(noise.spectrum, 0, np.inf)[0] == pytest.approx(noise.levels.var())


@given(seeds, st.integers(1, 12))
def test_lorentzians_survive_the_rate_matrix(seed, count):
    rng = np.random.default_rng(seed)
    rates, variances = 10 ** rng.uniform(0, 8, count), 10 ** rng.uniform(0, 2, count)
    f = np.geomspace(1, 1e8, 9)
    expected = 4 * rates / (rates**2 + (2 * np.pi * f[:, None]) ** 2) @ variances
    noise = pc.Fluctuator.from_lorentzians(rates, variances)
    assert noise.spectrum(f) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(
    ("levels", "rates", "message"),
    [
        ([1, 2], [[0, 1], [2, 0]], "must be symmetric"),
        ([1, 2], [[0, -1], [-1, 0]], r"rates\[0\]\[1\]: must not be negative"),
        ([1, 2], [[0]], "2 rows of 2"),
        ([1, "2 ns"], [[0, 1], [1, 0]], r"levels\[1\]"),
        ([0] * 65, [], "1 to 64"),
    ],
)
def test_bad_fluctuators(levels, rates, message):
    with pytest.raises(pc.InputError, match=message):
        pc.Fluctuator(levels, rates)


def test_independent_sources_multiply_their_decays():
    first, second = pc.telegraph_noise("40 kHz", 1e5).with_t1(1e-4), pc.paper_noise()
    echo = pc.Sequence([pc.Delay(5e-6), pc.InstantPulse(), pc.Delay(5e-6)])
    product = pc.coherence(echo, first) * pc.coherence(echo, second)
    assert pc.coherence(echo, first + second) == pytest.approx(product, abs=1e-10)


def test_telegraph_noise_has_its_closed_form_decay():
    level, rate, time = 3.0, 1.0, 1.3
    beat = np.sqrt(level**2 - rate**2)
    expected = np.exp(-rate * time) * (np.cos(beat * time) + rate / beat * np.sin(beat * time))
    noise = pc.telegraph_noise(f"{level} rad/s", rate)
    assert pc.coherence(pc.Sequence([pc.Delay(time)]), noise) == pytest.approx(expected)


@pytest.mark.parametrize("states", [3, 8])
def test_a_gaussian_walk_is_one_lorentzian(states):
    time = np.array([0, 0.1, 1])
    assert gaussian_walk(states, 2, 3).correlation(time) == pytest.approx(9 * np.exp(-2 * time))


def test_the_papers_model():
    noise = pc.paper_noise(UNIT_RABI)
    assert 30 * noise.lorentzians[0] == pytest.approx([0.11352, 1.0831, 15.708], rel=1e-4)
    assert noise.levels == pytest.approx(PAPER_NOISE.levels)


@pytest.mark.parametrize(("states", "exponent"), [(4, 1), (32, 1), (16, 0.6), (64, 1.7)])
def test_kuopanporttis_model_has_the_stated_terms(states, exponent):
    rates = np.linspace(2.0, 1.9 * (states - 1), states - 1)
    noise = pc.kuopanportti_noise(
        states, rms=5, min_rate=rates[0], max_rate=rates[-1], exponent=exponent
    )
    assert noise.lorentzians[0] == pytest.approx(2 * rates)
    assert noise.lorentzians[1] == pytest.approx(25 * rates**-exponent / sum(rates**-exponent))


def test_kuopanporttis_model_refuses_rates_too_far_apart():
    with pytest.raises(pc.InputError, match="max_rate"):
        pc.kuopanportti_noise(8, rms=1, min_rate=1, max_rate=8)
