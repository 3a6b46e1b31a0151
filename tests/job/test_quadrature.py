import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from pulsecraft.job.quadrature import even_rule, offset_rule
from tests.lines import line, line_job

SEEDS = st.integers(0, 10**6)


def random_line(seed):
    """Uneven rows, heights over many decades, and stretches of zero."""
    rng = np.random.default_rng(seed)
    count = rng.integers(2, 60)
    offsets = np.cumsum(10 ** rng.uniform(-3, 1.3, count)) - 50
    heights = 10 ** rng.uniform(-9, 0, count) * (rng.random(count) < 0.7)
    heights[rng.integers(count)] = 1
    return line(offsets, heights)


def exact_mean(shape, time):
    """Of exp(2πi f t), by a high-order rule between each pair of rows."""
    nodes, weights = np.polynomial.legendre.leggauss(40)
    halves = np.diff(shape.offset)[:, None] / 2
    at = shape.offset[:-1, None] + halves * (1 + nodes)
    spins = halves * weights * np.interp(at, shape.offset, shape.intensity)
    return np.average(np.exp(2j * np.pi * at * time), weights=spins)


@settings(max_examples=40)
@given(SEEDS, st.floats(0, 1))
def test_the_rule_gives_any_line_its_fourier_transform(seed, share):
    shape = random_line(seed)
    offsets, spins = offset_rule(line_job(lineshape=shape).ensemble, 2e-7)
    assert (spins >= 0).all()
    assert shape.offset[0] <= offsets.min() <= offsets.max() <= shape.offset[-1]
    found = spins @ np.exp(2j * np.pi * offsets * share * 2e-7)
    assert found == approx(exact_mean(shape, share * 2e-7), abs=3e-5)


@settings(max_examples=25)
@given(SEEDS)
def test_the_shares_of_an_even_grid_are_exact_for_a_parabola(seed):
    ensemble = line_job(lineshape=random_line(seed)).ensemble
    found = sum(
        ensemble.shares(band, (7, 1))[:, 0] @ np.linspace(*band.offsets, 7) ** 2
        for band in ensemble.bands
    )
    offsets, spins = offset_rule(ensemble, 0)
    assert found / ensemble.population == approx(spins @ offsets**2, rel=1e-6)


@given(st.floats(0, 200))
def test_the_even_rule_averages_a_cosine(periods):
    nodes, weights = even_rule(0, 1, periods)
    assert weights @ np.cos(2 * np.pi * periods * nodes) == approx(np.sinc(2 * periods), abs=2e-5)
