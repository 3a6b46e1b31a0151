import math

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import quad

import pulsecraft as pc
from pulsecraft.validate.gaussian import GaussianPaths, one_path

TIME = 1e-6


@pytest.mark.parametrize(
    ("frequency", "width"), [(0, 0), (7e5, 0), (0, 1e-3), (1e5, 1e5), (1.3e6, 3e5), (2e5, 3e7)]
)
def test_phases_have_the_covariances_of_the_peak(frequency, width):
    peak = pc.Peak(frequency, width, 1 / (2 * math.pi * TIME))
    paths = GaussianPaths([peak], 100_000, np.random.default_rng(0))
    first, second = paths.integrate(TIME), paths.integrate(TIME)
    paths.advance(0.3 * TIME)
    third = paths.integrate(TIME)

    def exact(apart):
        def weighted(lag):
            return (1 - abs(lag)) * peak.correlation((apart + lag) * TIME) / peak.rms**2

        return quad(weighted, -1, 1, points=[0])[0]

    for one, other, apart in (first, first, 0), (first, second, 1), (second, third, 1.3):
        assert np.mean(paths.weights * one * other) == approx(exact(apart), abs=0.02 * exact(0))


def test_one_path_has_the_correlation_of_its_peaks():
    peaks = [pc.Peak(1e6, 4e5, 1.0), pc.Peak(0, 1e6, 2.0)]
    hertz = one_path(peaks, 1e-7, 200_000, np.random.default_rng(0)) / (2 * math.pi)
    for lag in (1, 5, 10):
        exact = sum(peak.correlation(lag * 1e-7) for peak in peaks)
        assert np.mean(hertz[lag:] * hertz[:-lag]) == approx(exact, abs=0.1)
