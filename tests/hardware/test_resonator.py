import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pulsecraft as pc
from pulsecraft.hardware.resonator_fit import fit_modes

OFFSETS = np.linspace(-4e8, 4e8, 201)


def one_pole(offsets, width, centre=0.0):
    return 1 / (1 + 2j * (offsets - centre) / width)


def two_poles(offsets):
    return one_pole(offsets, 9e7, -2e7) + 0.5 * one_pole(offsets, 1.2e8, 1.5e8)


def test_the_response_is_the_textbook_one():
    resonator = pc.Resonator(frequency="9.7 GHz", q=88, detuning="20 MHz")
    assert resonator.response(OFFSETS) == pytest.approx(one_pole(OFFSETS, 9.7e9 / 88, 2e7))
    assert resonator.ring_down == pytest.approx(8 * 88 / (np.pi * 9.7e9))


@pytest.mark.parametrize("fields", [{}, {"q": 88}, {"bandwidth": 1e8, "frequency": 1e10, "q": 88}])
def test_a_resonator_is_described_exactly_once(fields):
    with pytest.raises(pc.InputError):
        pc.Resonator(**fields)


@given(st.floats(1e7, 4e8), st.floats(-1e8, 1e8), st.floats(0, 5e-8), st.booleans())
def test_one_pole_comes_back_through_any_cable(width, centre, delay, has_phase):
    cable = 0.03 * np.exp(2j - 2j * np.pi * OFFSETS * delay)
    response = one_pole(OFFSETS, width, centre) * cable
    resonator, miss, _ = fit_modes(OFFSETS, response if has_phase else np.abs(response))
    assert len(resonator.modes) == 1
    assert miss < 1e-6
    assert resonator.response(OFFSETS) == pytest.approx(one_pole(OFFSETS, width, centre), abs=1e-5)


@pytest.mark.parametrize("has_phase", [True, False])
def test_two_poles_come_back_with_their_phase(has_phase):
    response = two_poles(OFFSETS) * np.exp(-2j * np.pi * OFFSETS * 1e-8)
    resonator, *_ = fit_modes(OFFSETS, response if has_phase else np.abs(response))
    fine = two_poles(np.linspace(-1e8, 1e8, 200_001))
    expected = two_poles(OFFSETS) / fine[np.abs(fine).argmax()]
    assert len(resonator.modes) == 2
    assert resonator.response(OFFSETS) == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("has_phase", [True, False])
def test_noise_and_ripple_add_no_slow_mode(seed, has_phase):
    noise = np.random.default_rng(seed).normal(0, 0.01, 2 * len(OFFSETS)).view(complex)
    response = one_pole(OFFSETS, 1e8) * (1 + 0.015 * np.sin(OFFSETS / 5e6 + seed)) + noise
    resonator, miss, _ = fit_modes(OFFSETS, response if has_phase else np.abs(response))
    assert resonator.ring_down == pytest.approx(8 / (np.pi * 1e8), rel=0.05)
    assert 0.01 < miss < 0.05


@pytest.mark.parametrize("has_phase", [True, False])
def test_ripple_is_followed_only_on_request(has_phase):
    response = one_pole(OFFSETS, 4e8) * (1 + 0.06 * np.exp(-2j * np.pi * OFFSETS / 1.7e8))
    offsets, response = OFFSETS[::3], (response if has_phase else np.abs(response))[::3]
    plain, close = fit_modes(offsets, response), fit_modes(offsets, response, 4, fit_ripple=True)
    assert plain.resonator.ring_down == pytest.approx(8 / (np.pi * 4e8), rel=0.05)
    assert close.misfit < 0.8 * plain.misfit
    assert 1 < len(close.resonator.modes) <= 4


def test_a_narrow_mode_of_the_resonators_own_is_kept():
    response = one_pole(OFFSETS, 3e8) + 0.3 * one_pole(OFFSETS, 3e7, 1e8)
    widths = sorted(mode.bandwidth for mode in fit_modes(OFFSETS, response).resonator.modes)
    assert widths == pytest.approx([3e7, 3e8], rel=1e-3)
    assert len(fit_modes(OFFSETS, response, max_modes=1).resonator.modes) == 1


def test_a_narrow_line_in_a_long_sweep():
    offsets = np.linspace(-1e9, 1e9, 50_001)
    (mode,) = fit_modes(offsets, one_pole(offsets, 2e6, 3e6))[0].modes
    assert (mode.bandwidth, mode.detuning) == pytest.approx((2e6, 3e6), rel=1e-5)


@pytest.mark.parametrize(
    ("response", "message"),
    [
        (1 - 0.9 * one_pole(OFFSETS, 1e8), "for a dip"),
        (one_pole(OFFSETS, 1e8).conj(), "negate the phase"),
        (np.abs(np.sin(OFFSETS / 4e8 * 10 * np.pi)) + 0j, "fitted poorly"),
        (np.zeros(len(OFFSETS)), "not all zero"),
    ],
)
def test_what_is_no_resonator_is_refused(response, message):
    with pytest.raises(pc.InputError, match=message):
        fit_modes(OFFSETS, response)
