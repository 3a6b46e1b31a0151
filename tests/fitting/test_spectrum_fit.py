import math

import numpy as np
import pytest
from scipy.optimize import differential_evolution, linprog
from scipy.signal import lfilter, periodogram

import pulsecraft as pc


def miss(noise, function, band):
    f = np.geomspace(*band, 2000)
    return np.abs(noise.spectrum(f) / function(f) - 1).max()


def pink(f):
    return 1e6 / f


@pytest.mark.parametrize(
    ("states", "decades", "target"), [(4, 2, 0.032), (8, 4, 0.007), (8, 6, 0.047)]
)
@pytest.mark.parametrize("low", [1e-3, 1e4])
def test_one_over_f(states, decades, target, low):
    band = (low, low * 10**decades)
    fit = pc.fit_spectrum(pink, band, states=states)
    assert fit.noise.states == states
    assert miss(fit.noise, pink, band) == pytest.approx(fit.max_relative_miss, rel=1e-3)
    assert fit.max_relative_miss <= target


@pytest.mark.parametrize(
    "function",
    [
        lambda f: f**-0.5,
        lambda f: f**-1.5,
        lambda f: 1 / f + 0.01,
        lambda f: 1 / f + 0.2 / (1 + (f / 40) ** 2),
    ],
)
def test_other_shapes_reach_the_optimum_of_a_global_search(function):
    f = np.geomspace(1, 1e3, 60)

    def shapes(log_corners):
        columns = 1 / (1 + (f[:, None] / 10**log_corners) ** 2) / function(f)[:, None]
        return columns / columns.max(axis=0)

    def minimax(log_corners):  # for given corners, the heights are a linear programme
        columns, ones = shapes(log_corners), np.ones((60, 1))
        rows = np.block([[columns, -ones], [-columns, -ones]])
        return linprog([0, 0, 0, 1], rows, np.vstack([ones, -ones])).fun

    best = differential_evolution(
        minimax, [(-1, 1), (0.5, 2.5), (2, 4)], popsize=5, maxiter=25, seed=0, polish=False
    )
    assert pc.fit_spectrum(function, (1, 1e3), states=4).max_relative_miss < 1.03 * best.fun


@pytest.mark.parametrize("exponent", [0.4, 1, 1.6])
def test_the_fewest_states_within_five_percent(exponent):
    def law(f):
        return math.pow(f, -exponent)  # takes one number at a time

    fit = pc.fit_spectrum(law, ("1 kHz", "10 MHz"))
    fewer = pc.fit_spectrum(law, ("1 kHz", "10 MHz"), states=fit.noise.states - 1)
    assert fit.max_relative_miss <= 0.05 < fewer.max_relative_miss
    assert fit.noise.lorentzians[0].max() < 4 * 2 * np.pi * 1e7


def test_a_lorentzian_is_recovered():
    source = pc.telegraph_noise(300.0, 5e3)
    noise = pc.fit_spectrum(source.spectrum, (10, 1e6)).noise
    assert (noise.states, noise.rms, noise.rates[0, 1]) == pytest.approx((2, 300, 5e3), rel=1e-4)


def test_a_raw_periodogram_is_fitted_without_bias():
    f = np.arange(10**6) * 0.25
    density = (1e4 / np.maximum(f, 0.25) + 1) * np.random.default_rng(1).exponential(size=len(f))
    density[0], density[[200, 600, 1000]] = 0, 1e6
    fit = pc.fit_spectrum(pc.Spectrum(f, density))
    at = np.geomspace(200, 2e5, 50)
    ratio = fit.noise.spectrum(at) / (1e4 / at + 1)
    assert abs(ratio.mean() - 1) < 0.01
    assert np.abs(ratio - 1).max() < 0.06
    assert sorted(spike.frequency for spike in fit.spikes) == [50, 150, 250]
    assert not fit.missed_bands


@pytest.mark.parametrize("window", ["boxcar", "hann"])
def test_the_periodogram_of_a_simulated_record_gives_its_process(window):
    rate, rms, step = 2e3, 50.0, 1e-6
    kept = np.exp(-rate * step)
    kicks = rms * np.sqrt(1 - kept**2) * np.random.default_rng(0).normal(size=2**20)
    record = lfilter([1], [1, -kept], kicks)
    fit = pc.fit_spectrum(pc.Spectrum(*periodogram(record, 1 / step, window)), (2, 3e4))
    assert fit.noise.states == 2
    assert (fit.noise.rms, fit.noise.lorentzians[0][0]) == pytest.approx((rms, rate), rel=0.08)
    assert not fit.missed_bands


def test_scatter_is_not_chased_with_more_states():
    f = np.geomspace(1, 1e4, 200)
    density = pink(f) * np.random.default_rng(0).gamma(100, 0.01, 200)
    fit = pc.fit_spectrum(pc.Spectrum(f, density))
    assert fit.noise.states <= 7
    assert fit.scatter == pytest.approx(0.1, rel=0.2)
    assert miss(fit.noise, pink, (1, 1e4)) < 0.15


@pytest.mark.parametrize(
    ("function", "cause", "inside"),
    [
        (lambda f: 1 / f + 0.05 / (1 + ((f - 300) / 40) ** 2), "peaks", 300),
        (lambda f: 1 / f + 1e-6 * f, "rises", 8000),
        (lambda f: 1 / f / (1 + (f / 1000) ** 2), "falls faster", 8000),
    ],
)
@pytest.mark.parametrize("scatter", [0, 0.03])
def test_what_cannot_be_followed_is_named_and_the_rest_is_fitted(
    caplog, function, cause, inside, scatter
):
    f = np.geomspace(1, 1e4, 200)
    density = function(f) * (1 + scatter * np.random.default_rng(0).normal(size=200))
    fit = pc.fit_spectrum(pc.Spectrum(f, density), peaks=0 if cause == "peaks" else None)
    (band,) = fit.missed_bands
    assert band.low < inside < band.high
    assert abs(band.miss) == pytest.approx(fit.max_relative_miss)
    assert cause in band.cause
    assert cause in caplog.text
    assert miss(fit.noise, function, (1, 50)) < 0.08


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((pink,), "band: is required"),
        ((pink, (10, 1)), "band: must run from low to high"),
        ((pink, (1, 1e20)), "at most 12 decades"),
        ((lambda f: 5 - f, (1, 10)), "above zero"),
        (([1, 2], (1, 10)), "a Spectrum or a function"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(pc.InputError, match=message):
        pc.fit_spectrum(*arguments)


def test_rounding_in_a_flat_spectrum_is_not_called_a_rise():
    f = np.geomspace(1e2, 1e6, 21)
    density = np.maximum(2 / f, 2e-4) * (1 + 1e-6 * (-1) ** np.arange(21))
    fit = pc.fit_spectrum(pc.Spectrum(f, density, sided="one"), states=4)
    assert {band.cause for band in fit.missed_bands} == {"bends too sharply"}
