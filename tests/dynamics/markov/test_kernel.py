"""The compiled kernel works on raw pointers, so nothing else checks its bounds."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pulsecraft as pc
from pulsecraft.dynamics.lanes import LANES
from pulsecraft.dynamics.markov import kernel
from pulsecraft.dynamics.markov.modes import cut_at
from tests.reference import random_noise

GUARD = 2048


@settings(max_examples=100)
@given(st.integers(0, 2**32), st.booleans())
def test_the_kernel_stays_in_its_room_and_reads_nothing_unwritten(seed, whole):
    rng, rooms = np.random.default_rng(seed), []

    def guarded_room(vectors):
        rooms.append(np.pad(np.full(vectors * LANES, np.nan), GUARD, constant_values=7))
        return rooms[-1][GUARD:-GUARD]

    noise = random_noise(
        rng, rng.integers(1, 7), 0.05, 10 ** rng.uniform(-2, 3), rng.choice([None, 30.0])
    )
    if rng.random() < 0.3:
        noise = cut_at(noise.with_peaks([pc.Peak(0.2, 0.05, 0.03)]), [int(rng.integers(1, 3))])
    count = rng.integers(6)
    amplitudes, durations = rng.choice([0, 1e-9, 0.7], count), 10 ** rng.uniform(-2, 2, count)
    table = np.array([amplitudes, rng.normal(size=count), durations, rng.integers(2, size=count)])
    evolver = kernel.MarkovKernel(noise, 0.01 * rng.normal(size=rng.integers(1, 12)), 0.16)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(kernel, "_room", guarded_room)
        patch.setattr(kernel, "_MOST_KEPT", int(rng.choice([1, 200, 2**18])))
        results = evolver.propagate(table, whole), *evolver.differentiate(table, whole)
    assert all(np.isfinite(result).all() for result in results)
    assert [(room[:GUARD] == 7).all() and (room[-GUARD:] == 7).all() for room in rooms] == [
        True
    ] * 2
