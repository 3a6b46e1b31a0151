import numba
import numpy as np

from pulsecraft.dynamics.elementary import cos_and_sin, exp
from pulsecraft.dynamics.lanes import LANES, address, load, splat, store


@numba.njit
def fill(x, out):
    count = len(x) // LANES
    for k in range(count):
        cos, sin = cos_and_sin(load(address(x), k))
        store(address(out), k, cos)
        store(address(out), count + k, sin)
        store(address(out), 2 * count + k, exp(splat(0.0) - load(address(x), k)))


def test_the_error_is_that_of_rounding_the_argument():
    x = np.concatenate([np.linspace(-7, 7, 4000), [0.0] * LANES, np.geomspace(1e-20, 1e9, 4000)])
    cos, sin, decay = out = np.empty((3, len(x)))
    fill(x, out)
    rounding = 4e-16 * (1 + abs(x))
    assert (abs(cos - np.cos(x)) < rounding).all() and (abs(sin - np.sin(x)) < rounding).all()
    assert (abs(decay - np.exp(-x)) < rounding * np.exp(-x) + 1e-99).all()
    assert (out[:, x == 0].T == [1, 0, 1]).all()
