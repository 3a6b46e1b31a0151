import numpy as np
import pytest

import pulsecraft as pc
from tests.reference import UNIT_RABI, replay

WAIT = pc.Delay(49.5 * np.pi)
CARR_PURCELL = pc.Sequence([WAIT, pc.Pulse(np.pi), WAIT]) * 2


@pytest.mark.parametrize(("epsilon", "t2"), [(1e-3, 5.816e4), (1.1e-3, 4.807e4)])
@pytest.mark.parametrize("repeats", [200, None])
def test_the_papers_t2_at_one_percent_duty(epsilon, t2, repeats):
    noise = pc.paper_noise(UNIT_RABI, epsilon=epsilon)
    found = pc.effective_t2(CARR_PURCELL, noise, rabi_frequency=UNIT_RABI, repeats=repeats)
    assert found == pytest.approx(t2, rel=1e-3)


@pytest.mark.parametrize("repeats", [10**6, 10**9, None])
def test_motional_narrowing_over_very_many_repeats(repeats):
    noise = pc.telegraph_noise("1e3 rad/s", 1e8)
    t2 = pc.effective_t2(pc.Sequence([pc.Delay(1e-6)]), noise, repeats=repeats)
    assert t2 == pytest.approx(2 * 1e8 / 1e3**2, rel=1e-4)


def test_t1_alone_and_no_noise_at_all():
    quiet, idle = pc.telegraph_noise(0, 1), pc.Sequence([pc.Delay(1e-6)])
    assert pc.effective_t2(idle, quiet.with_t1("3 ms")) == pytest.approx(6e-3)
    assert pc.effective_t2(idle, quiet) == np.inf


def test_a_power_law_by_its_rms():
    noise = pc.power_law_noise(0.8, ("1 kHz", "1 MHz"), rms="7 kHz")
    f = np.geomspace(1e3, 1e6, 50)
    assert noise.levels.std() == pytest.approx(7e3)
    assert np.ptp(np.log(noise.spectrum(f) * f**0.8)) < 0.101


@pytest.mark.parametrize("exponent", [0, 1, 1.5])
@pytest.mark.parametrize("t1", [None, 1e-4])
def test_a_power_law_by_its_ramsey_or_echo_t2(exponent, t1):
    flip = (1e7, 0.5e-14)
    for name, pieces in {"Ramsey": [(0, 5e-5)], "echo": [(0, 2.5e-5), flip, (0, 2.5e-5)]}.items():
        noise = pc.power_law_noise(exponent, (1e3, 1e6), t2="50 us", sequence=name, t1=t1)
        assert replay(pieces, noise, 1e7)[0][0, 0] == pytest.approx(1 / np.e, abs=1e-6)


def test_an_echo_t2_that_the_band_cannot_give():
    with pytest.raises(pc.InputError, match="t2: no noise in this band"):
        pc.power_law_noise(1, (1, 100), t2="1 us", sequence="echo")
