"""Every way through a segment, against scipy's expm of the whole generator."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import expm

import pulsecraft as pc
from pulsecraft.dynamics.markov import kernel
from pulsecraft.dynamics.markov.gaps import gaps_of
from pulsecraft.dynamics.markov.kernel import MarkovKernel
from pulsecraft.dynamics.markov.modes import cut_at, modes_of
from tests.reference import UNIT_RABI, random_noise

TURN_X, TURN_Y, TURN_Z = (np.cross(np.eye(3), axis) for axis in np.eye(3))


def in_modes(noise):
    """How the noise moves between its modes, and the shift of the qubit's frequency."""
    decay, frequency, partner, coupling, _ = modes_of(noise)
    return frequency[:, None] * np.eye(len(decay))[partner] - np.diag(decay), coupling


def in_hermite_functions(peak, order):
    """The same for one peak, from its two coordinates' ladder operators. It shares no code."""
    lower, same = np.diag(np.sqrt(np.arange(1, order + 1)), 1), np.eye(order + 1)
    a, b = np.kron(lower, same), np.kron(same, lower)
    quanta = a.T @ a + b.T @ b
    motion = 2 * np.pi * peak.frequency * (a.T @ b - b.T @ a) - np.pi * peak.width * quanta
    kept = np.ix_(*[np.diag(quanta) < order + 0.5] * 2)
    return motion[kept], 2 * np.pi * peak.rms * (a + a.T)[kept]


def replay(table, motion, shift, offset, rabi, t1=None, t2=None):
    """The whole affine map. `offset` and `rabi` are in Hz."""
    same, loss = np.eye(len(shift)), 1 / t1 if t1 else 0.0
    fading = 1 / t2 if t2 else loss / 2
    drift = np.kron(motion, np.eye(3)) + np.kron(shift + 2 * np.pi * offset * same, TURN_Z)
    drift -= np.kron(same, np.diag([fading, fading, loss]))
    total = np.eye(len(drift) + 1)
    for amplitude, phase, duration, _ in table.T:
        axis = np.cos(phase) * TURN_X + np.sin(phase) * TURN_Y
        generator = np.pad(drift + np.kron(same, 2 * np.pi * rabi * amplitude * axis), (0, 1))
        generator[2, -1] = loss
        total = expm(generator * duration) @ total
    return total[:-1]


def random_table(rng, count, longest):
    is_driven = rng.random(count) < 0.7
    amplitudes = rng.choice([0, 1e-9, 0.3, 0.7, 1], count) * is_driven
    durations = longest * rng.random(count) ** rng.choice([1, 4])
    return np.array([amplitudes, rng.choice([0, 1.0, -2.5], count), durations, is_driven])


def random_model(rng):
    t1 = rng.choice([None, 30.0])
    level, rate = 10 ** rng.uniform(-3, -0.5), 10 ** rng.uniform(-3, 2)
    if rng.random() < 0.6:
        return random_noise(rng, rng.integers(1, 8), level, rate, t1, rng.choice([None, 20.0]))
    peaks = [pc.Peak(*(10 ** rng.uniform([-1, -3, -3], [0, -1, -1]))) for _ in range(2)]
    noise = random_noise(rng, rng.integers(1, 3), level, rate, t1)
    orders = [[1], [2], [3], [1, 2]][rng.integers(4)]
    return cut_at(noise.with_peaks(peaks[: len(orders)]), orders)


def corner(maps):
    return maps[..., :3, [0, 1, 2, -1]]


@settings(max_examples=150)
@given(st.integers(0, 2**32))
def test_maps_match_expm(seed):
    rng = np.random.default_rng(seed)
    noise, table = random_model(rng), random_table(rng, 4, rng.choice([0.1, 4, 20, 300]))
    offsets, rabi = (
        rng.choice([1e-3, 0.3]) * rng.normal(size=10),
        UNIT_RABI * rng.uniform(0.5, 1, 10),
    )
    evolver, own = MarkovKernel(noise, offsets, rabi), rng.integers(10)
    motion, shift = in_modes(noise)
    expected = replay(table, motion, shift, offsets[own], rabi[own], noise.t1, noise.t2)
    tolerance = 1e-13 + 1e-14 * table[2].sum() * (2 + abs(motion).max())  # mostly for scipy
    assert abs(evolver.propagate(table, whole=True)[own] - expected).max() < tolerance
    assert abs(evolver.propagate(table)[own] - corner(expected)).max() < tolerance
    lone = MarkovKernel(noise, offsets[own], rabi[own])
    assert abs(lone.propagate(table, whole=True)[0] - expected).max() < tolerance


@settings(max_examples=60)
@given(st.integers(0, 2**32), st.booleans())
def test_the_jacobian_matches_finite_differences(seed, whole):
    rng = np.random.default_rng(seed)
    noise, table = random_model(rng), random_table(rng, 4, rng.choice([0.1, 4, 20, 100]))
    table[2] += 1e-3
    evolver = MarkovKernel(noise, 0.05 * rng.normal(size=2), UNIT_RABI)
    maps, jacobian = evolver.differentiate(table, whole)
    assert abs(maps - evolver.propagate(table, whole)).max() < 1e-12

    def nudged(kind, segment, step):
        moved = table.copy()
        drive = moved[0, segment] + step * [1, 1j, 0][kind]
        moved[:3, segment] = abs(drive), moved[1, segment] + np.angle(drive), moved[2, segment]
        moved[2, segment] += step * (kind == 2)
        return evolver.propagate(moved, whole)

    for kind, segment in np.ndindex(3, 4):
        expected = (nudged(kind, segment, 1e-6) - nudged(kind, segment, -1e-6)) / 2e-6
        assert abs(jacobian[kind, segment] - expected).max() < 2e-7 * (1 + abs(expected).max())


@pytest.mark.parametrize(("whole", "most"), [(False, 1), (True, 1), (True, 120)])
def test_little_scratch_space_changes_nothing(monkeypatch, whole, most):
    rng = np.random.default_rng(1)
    evolver = MarkovKernel(random_noise(rng, 3, 0.05, 1, 30.0), [0.01, 0.02], UNIT_RABI)
    table = random_table(rng, 23, 3)
    expected = evolver.differentiate(table, whole)
    monkeypatch.setattr(kernel, "_MOST_KEPT", most)
    for found, wanted in zip(evolver.differentiate(table, whole), expected, strict=True):
        assert abs(found - wanted).max() < 1e-11


@pytest.mark.parametrize(
    ("peak", "order", "gap", "is_ill_conditioned"),
    [
        (pc.Peak(3e6, 5e4, 3e4), 4, 2e-5, False),
        (pc.Peak(3e6, 2e2, 3e4), 4, 5e-3, False),
        (pc.Peak(1e4, 1e5, 1e5), 12, 3e-6, True),
        (pc.Peak(30, 3e2, 3e2), 12, 2e-3, True),
    ],
)
def test_a_peak_matches_its_hermite_functions(peak, order, gap, is_ill_conditioned):
    noise = cut_at(pc.Fluctuator([0], [[0]], t1=0.1).with_peaks([peak]), [order])
    table = np.array([[0, 1, 0, 0.8], [0, 0.3, 0, 2], [gap, 5e-8, 0.7 * gap, 3e-8], [0, 1, 0, 1]])
    assert bool(gaps_of(noise, table[2]).rung) == is_ill_conditioned
    expected = corner(replay(table, *in_hermite_functions(peak, order), 2e4, 1e7, noise.t1))
    maps, jacobian = MarkovKernel(noise, 2e4, 1e7).differentiate(table)
    assert abs(maps[0] - expected).max() < 1e-13 + 1e-14 * gap * peak.frequency * order
    assert abs(expected[:2, :2]).max() > 0.01
    step = np.outer([1e-6, 0, 0, 0], [0, 1, 0, 0])
    above, below = (MarkovKernel(noise, 2e4, 1e7).propagate(table + s) for s in (step, -step))
    assert abs(jacobian[0, 1] - (above - below) / 2e-6).max() < 1e-8


@pytest.mark.parametrize("time", [0.0, 1e-9, 0.3, 7.77])
def test_a_gap_is_exact_where_its_matrix_is_defective(time):
    """Telegraph noise that jumps as fast as it shifts is critically damped."""
    noise = pc.Fluctuator([-UNIT_RABI, UNIT_RABI], [[0, 1], [1, 0]])
    (found,) = MarkovKernel(noise, 0, 1).propagate(np.array([[0], [0], [time], [0]]))
    assert found[0, 0] == pytest.approx((1 + time) * np.exp(-time), abs=1e-14)
