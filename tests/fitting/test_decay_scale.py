import numpy as np
import pytest

import pulsecraft as pc
from pulsecraft.fitting.decay_misfit import describe_misfit
from pulsecraft.fitting.decay_scale import estimate_scales


def telegraph_echo(time, shift=4e4, rate=2e5):
    """The closed form for a frequency that jumps between ±`shift`, leaving each at `rate`."""
    root = np.sqrt(complex(rate**2 - (2 * np.pi * shift) ** 2))
    shape = 1 + rate / root * np.sinh(root * time) + (rate / root) ** 2 * (np.cosh(root * time) - 1)
    return (np.exp(-rate * time) * shape).real


TIME = np.linspace(5e-7, 3.5e-5, 40)
ECHO, ONES = telegraph_echo(TIME), np.ones(40)
SCATTER = np.random.default_rng(0).normal(0, 0.01, 40)


@pytest.mark.parametrize(
    ("amplitude", "floor", "normalised"),
    [(0.5, 0.5, None), (0.6, 0, None), (3e-7, 0, None), (-200, 1000, False), (-5e4, 0, False)],
)
def test_amplitude_and_floor_are_recovered(amplitude, floor, normalised):
    decays = pc.Decays(TIME, ONES, floor + amplitude * (ECHO + SCATTER), normalised=normalised)
    fit = pc.fit_decays(decays, states=2)
    assert fit.scales[0][1:] == pytest.approx((amplitude, floor), abs=0.03 * abs(amplitude))
    assert fit.fitted == pytest.approx(ECHO, abs=0.03)
    assert fit.rms_misses[1] == pytest.approx(0.01, rel=0.3)


def test_normalised_data_are_left_alone(caplog):
    assert not pc.fit_decays(pc.Decays(TIME, ONES, ECHO + SCATTER), states=2).scales
    assert not caplog.text


def test_a_short_curve_takes_its_floor_from_a_long_one_or_else_zero():
    time, pulses = np.r_[TIME, TIME / 6], np.repeat([1, 2], 40)
    signal = np.repeat([100, 300], 40) * (1 + np.exp(-time / 6e-6) + np.tile(SCATTER, 2))
    long, short = estimate_scales(pc.Decays(time, pulses, signal, normalised=False)).estimates
    assert (long.floor, short.floor) == pytest.approx((100, 300), rel=0.03)
    alone = estimate_scales(pc.Decays(TIME / 6, ONES, signal[40:] - 300, normalised=False))
    assert alone.estimates[0].floor == 0
    assert "ends before it levels off" in next(alone.caveats())


def test_the_echoes_of_one_train_share_a_scale():
    decays = pc.Decays(TIME, range(1, 41), 7 + 50 * np.exp(-TIME / 6e-6), normalised=False)
    (estimate,) = estimate_scales(decays).estimates
    assert (estimate.amplitude, estimate.floor) == pytest.approx((50, 7), rel=0.01)


@pytest.mark.parametrize("signal", [5 * ONES, 0 * ONES, 100 + 100 * SCATTER])
def test_a_flat_signal_is_no_decay(signal):
    with pytest.raises(pc.InputError, match="shows no decay"):
        pc.fit_decays(pc.Decays(TIME, ONES, signal, normalised=False))


def test_points_with_large_error_bars_have_little_say():
    is_bad = np.arange(40) % 3 == 1
    decays = pc.Decays(TIME, ONES, ECHO + 0.3 * is_bad, error=np.where(is_bad, 0.3, 0.003))
    assert pc.fit_decays(decays, states=2).fitted == pytest.approx(ECHO, abs=0.003)


def test_scatter_alone_is_seldom_called_a_misfit():
    residuals = np.random.default_rng(1).normal(0, 0.1, (200, 40))
    for error in (None, 0.1 * ONES):
        assert sum(bool(describe_misfit(8, TIME, residual, error)) for residual in residuals) <= 1
    assert "error bars are 0.030" in describe_misfit(8, TIME, residuals[0], 0.03 * ONES)


def test_modulation_does_not_lower_the_amplitude():
    time = np.linspace(0, 4e-6, 500)
    signal = 80 * np.exp(-time / 1e-6) * (1 - 0.5 * np.sin(2 * np.pi * 2e6 * time) ** 2)
    (estimate,) = estimate_scales(pc.Decays(time, [1] * 500, signal, normalised=False)).estimates
    assert 64 < estimate.amplitude <= 80  # the mean curve starts from 60
