"""A power law scaled to a T2: when it is refused, and whether the advice works."""

import re
from unittest import mock

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy.linalg import expm

import pulsecraft as pc
from pulsecraft.base.errors import log

ADVICE = re.compile(r'band = \["(.+?)", "(.+?)"\]')


def coherence(noise, t2, sequence):
    """From the stochastic Liouville equation, in the basis of the levels."""
    half = expm((noise.rate_matrix + 2j * np.pi * np.diag(noise.levels)) * t2 / 2)
    return (half @ (half.conj() if sequence == "echo" else half)).sum().real / noise.states


@pytest.mark.parametrize(("exponent", "band"), [(2, (1e4, 1e6)), (1, (1, 1e6)), (1, (10, 1e4))])
def test_rare_jumps_are_made_more_and_smaller(exponent, band, caplog):
    fewest = pc.power_law_noise(exponent, band, rms=1)
    assert min(coherence(fewest.scaled(rms), 3e-4, "echo") for rms in (1e4, 1e5, 1e6)) > 1 / np.e

    noise = pc.power_law_noise(exponent, band, t2="300 us", sequence="echo")
    assert coherence(noise, 3e-4, "echo") == pytest.approx(1 / np.e, abs=1e-6)
    frequency = np.geomspace(*band, 30)
    assert noise.spectrum(frequency) == pytest.approx(noise.rms**2 * fewest.spectrum(frequency))
    assert fewest.states < noise.states <= 16
    assert not caplog.messages


def test_a_count_of_states_that_is_given_is_kept():
    with pytest.raises(pc.InputError, match=ADVICE):
        pc.power_law_noise(2, (1e4, 1e6), t2="300 us", sequence="echo", states=2)


def test_a_t2_that_takes_absurd_levels_gets_a_notice_whose_advice_works(caplog):
    noise = pc.power_law_noise(1.5, (100, 1e7), t2="300 us", sequence="echo")
    (notice,) = caplog.messages
    chi = pc.first_order_error(pc.decoupling("Hahn", "300 us"), noise).worst_error * 2
    assert f"{np.sqrt(chi):.1f} times what Gaussian noise" in notice
    pc.power_law_noise(1.5, ADVICE.search(notice).groups(), t2="300 us", sequence="echo")
    assert caplog.messages == [notice]


@settings(max_examples=12, deadline=None, derandomize=True)
@example(2, -5, 1, -6, "echo", None)
@example(1, -4, 2, -3, "carr-purcell", None)
@example(0, 15, 1, -1, "ramsey", 2)
@given(
    exponent=st.floats(0, 2),
    edge=st.floats(-5, 1),
    decades=st.floats(0.3, 4),
    time=st.floats(-4.5, -1),
    sequence=st.sampled_from(["ramsey", "echo", "echo", "carr-purcell"]),
    states=st.sampled_from([None, None, 2, 4]),
)
def test_following_the_advice_succeeds(exponent, edge, decades, time, sequence, states):
    t2, low = 10.0**time, 10.0 ** (edge - time)
    given = {"t2": t2, "sequence": sequence, "states": states}
    if sequence == "carr-purcell":
        given |= {"duty_cycle": 0.01, "rabi_frequency": 1e7}
    with mock.patch.object(log, "warning") as notice:
        try:
            noise = pc.power_law_noise(exponent, (low, low * 10**decades), **given)
            said = str(notice.call_args_list)
        except pc.InputError as error:
            said = str(error)
            assert ADVICE.search(said)
        if advice := ADVICE.search(said):
            notice.reset_mock()
            noise = pc.power_law_noise(exponent, advice.groups(), **given)
        assert "noise.t2" not in str(notice.call_args_list)
    if sequence != "carr-purcell":
        assert coherence(noise, t2, sequence) == pytest.approx(1 / np.e, abs=1e-4)
    else:
        cycle = pc.decoupling("CP", "10 us", 2, rabi_frequency=1e7)
        assert pc.effective_t2(cycle, noise, rabi_frequency=1e7) == pytest.approx(t2, rel=0.05)
