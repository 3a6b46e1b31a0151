import numpy as np
from pytest import approx
from scipy.optimize import rosen, rosen_der

from pulsecraft.optimize.local.lbfgs import LBFGS


def test_it_finds_the_floor_of_rosenbrocks_valley():
    optimiser = LBFGS(np.full(11, -1.2), memory=7)
    value = optimiser.run(lambda x: (rosen(x), rosen_der(x)), 200, 0, 20)
    assert optimiser.x == approx(np.ones(11), abs=1e-6)
    assert value == rosen(optimiser.x)


def test_it_stays_put_where_nothing_is_lower():
    for function in (lambda x: (1.0, 0 * x), lambda x: (np.nan if x.any() else 1.0, 1 + x)):
        optimiser = LBFGS(np.zeros(3), memory=4)
        assert optimiser.run(function, 50, 0, 20) == 1
        assert not optimiser.x.any()
