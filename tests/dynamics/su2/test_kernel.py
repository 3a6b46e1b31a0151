"""The SU(2) kernel against `expm`, finite differences and the fluctuator's kernel."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import pulsecraft as pc
from pulsecraft.dynamics.gradients import Targets
from pulsecraft.dynamics.kernels import kernel_for
from pulsecraft.dynamics.markov.kernel import MarkovKernel
from pulsecraft.dynamics.segments import table_of
from pulsecraft.dynamics.su2.kernel import SU2Kernel
from tests.reference import random_noise, replay

STATIC = pc.Fluctuator([0.03], [[0]])
TARGETS = pc.Gate(axis=[1, 2, 3], angle=2), pc.StateTransfer([0, 0, 1], [0, 0, -1])
TARGETS += (pc.StateTransfer([1, 2, 0], [0, 1, 1]),)


def random_case(seed, longest=2.5):
    """Steps from a thousandth of a radian to hundreds, some of them without drive."""
    rng = np.random.default_rng(seed)
    steps, spins = rng.integers(1, 7), rng.integers(1, 20)
    drive = rng.choice([0, 1e-9, 1], steps) * (rng.normal(size=(steps, 2)) @ (1, 1j))
    durations = 10 ** rng.uniform(-3, longest, steps)
    return drive, durations, 0.2 * rng.normal(size=spins), rng.uniform(0.1, 0.2, spins), rng


def test_only_coherent_spins_get_this_kernel():
    assert isinstance(kernel_for(STATIC, 0, 1), SU2Kernel)
    for noise in (STATIC.with_t1(1), pc.Fluctuator([0], [[0]], t2=1), pc.paper_noise()):
        assert isinstance(kernel_for(noise, 0, 1), MarkovKernel)


@given(st.integers(0, 2**32))
def test_maps_match_expm(seed):
    drive, durations, offsets, rabi, _ = random_case(seed)
    maps = SU2Kernel(STATIC, offsets, rabi).propagate(table_of(drive, durations, drive != 0))
    pieces = list(zip(drive, durations, strict=True))
    for found, offset, rate in zip(maps, offsets, rabi, strict=True):
        assert found == approx(np.column_stack(replay(pieces, STATIC, rate, offset)), abs=1e-11)


def test_a_million_turns_keep_their_phase():
    table = table_of(np.zeros(1, complex), np.array([1e6 + 0.125]), np.zeros(1, bool))
    (found,) = SU2Kernel(pc.Fluctuator([0], [[0]]), 1, 1).propagate(table)
    assert found[:, 0] == approx([0.5**0.5, 0.5**0.5, 0], abs=1e-8)


@given(st.integers(0, 2**32))
def test_the_jacobian_matches_the_fluctuators(seed):
    drive, durations, offsets, rabi, _ = random_case(seed, longest=1)
    table = table_of(drive, durations, np.ones(len(drive), bool))
    ours, theirs = (
        k(STATIC, offsets, rabi).differentiate(table) for k in (SU2Kernel, MarkovKernel)
    )
    assert ours[1] == approx(theirs[1], abs=1e-8)


@pytest.mark.parametrize("kind", ["plain", "signed", "noisy"])
@given(st.integers(0, 2**32))
def test_errors_and_gradients(kind, seed):
    drive, durations, offsets, rabi, rng = random_case(seed, longest=1)
    noise = random_noise(rng, 2, 0.05, 1, t1=20.0) if kind == "noisy" else STATIC
    indices, weights = rng.integers(3, size=len(offsets)), rng.random(len(offsets))
    targets = Targets(TARGETS, indices, (-1, 0, 0) if kind == "signed" else ())
    evolution = kernel_for(noise, offsets, rabi).error_gradient(targets, durations, 1e-16)
    errors, gradient = evolution.errors(drive), evolution.gradient(weights)

    pieces = list(zip(drive, durations, strict=True))
    for error, index, offset, rate in zip(errors, indices, offsets, rabi, strict=True):
        if kind == "signed" and index == 0:
            error = 1 - (1 - error / 2) ** 2
        expected = pc.BlochMap(*replay(pieces, noise, rate, offset)).worst_error(TARGETS[index])
        assert error == approx(expected, abs=1e-9)
    step = 1e-6 * (rng.normal(size=(len(drive), 2)) @ (1, 1j))
    change = weights @ (evolution.errors(drive + step) - evolution.errors(drive - step)) / 2
    assert (gradient.conj() @ step).real == approx(change, rel=1e-4, abs=1e-11)


def test_the_signed_error_tells_q_from_minus_q():
    def error(turns, sign):
        targets = Targets((pc.Gate("X"),), np.zeros(1, int), (sign,))
        kernel = kernel_for(pc.Fluctuator([0], [[0]]), 0, 1)
        return kernel.error_gradient(targets, np.array([turns]), 1e-16).errors(np.ones(1, complex))

    assert [*error(0.5, 1), *error(1.5, 1), *error(1.5, -1)] == approx([0, 4, 0], abs=1e-12)
