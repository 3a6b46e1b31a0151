"""A plain T2, through everything that takes noise."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import pulsecraft as pc
from pulsecraft.optimize.local.surrogate import simplified_noise
from pulsecraft.optimize.settings import Resolution
from tests.jobs import example
from tests.reference import pieces_of, random_noise, replay

PULSES = pc.Sequence([pc.Pulse(31e-9, 0.8, 0.5), pc.Delay(9e-9), pc.Pulse(440e-9, 0.5, 2.6)])
TRAP = pc.telegraph_noise("20 kHz", rate=1e5)


@given(st.integers(0, 10**6), st.integers(1, 4), st.floats(-11, -4), st.sampled_from([0, 0.5, 9]))
def test_the_evolution_matches_expm(seed, states, log_t2, t1_in_t2):
    t2 = 10**log_t2
    noise = random_noise(np.random.default_rng(seed), states, 1e6, 1e7, t1_in_t2 * t2 or None, t2)
    found = pc.evolve(PULSES, noise, rabi_frequency=1e7, detuning=2e6)
    matrix, shift = replay(pieces_of(PULSES), noise, 1e7, 2e6)
    assert found.matrix == approx(matrix, abs=1e-10)
    assert found.shift == approx(shift, abs=1e-10)


def test_the_gradient_matches_a_finite_difference():
    noise = pc.relaxation_noise(t2=3e-7)

    def error(phase):
        changed = pc.Sequence([pc.Pulse(31e-9, 0.8, phase), *PULSES.elements[1:]])
        return pc.evolve(changed, noise, rabi_frequency=1e7).worst_error("H")

    slope = pc.error_gradient(PULSES, "H", noise, rabi_frequency=1e7).phase[0]
    assert slope == approx((error(0.50001) - error(0.49999)) / 2e-5, rel=1e-5)


@pytest.mark.parametrize("t1", [None, 1e-6, 1e-3])
def test_no_pulse_refocuses_it_and_it_includes_the_share_of_t1(t1):
    noise, cycle = pc.relaxation_noise(t1=t1, t2="2 us"), pc.decoupling("CPMG", "100 ns", 2)
    assert pc.coherence(cycle, noise, repeats=30) == approx(math.exp(-1.5))
    assert pc.effective_t2(cycle, noise) == approx(2e-6)


def test_the_first_order_counts_it_as_white_noise():
    noise = pc.relaxation_noise(t2="1 ms")
    exact = pc.evolve(pc.Sequence([pc.Pulse(50e-9)]), noise, rabi_frequency=1e7)
    first = pc.first_order_error(pc.Sequence([pc.Pulse(50e-9)]), noise, rabi_frequency=1e7)
    assert first.average_error == approx(exact.average_error("X"), rel=2e-3)
    assert first.worst_error == approx(exact.worst_error("X"), rel=2e-3)


def test_it_is_kept_by_every_change_of_the_noise():
    noise = TRAP + pc.relaxation_noise(t2=2e-6)
    assert noise != TRAP
    assert (noise.scaled(2).t2, noise.with_t1(1e-3).t2) == approx((2e-6, 2e-6))
    assert (noise + TRAP.with_t1(1e-6)).t2 == approx(1e-6)
    assert (TRAP + TRAP.with_t1(1e-6)).t2 is None
    assert repr(noise).endswith("t2=2 us)")
    simple = simplified_noise(example(noise=noise + TRAP + TRAP), Resolution(2, 1.0, 1))
    assert (simple.states, simple.t2) == (2, approx(2e-6))


def test_a_file_gives_it_with_no_kind_or_beside_other_noise(tmp_path):
    path = tmp_path / "noise.toml"
    path.write_text('[noise]\nT2 = "2 us"\nt1 = "1 ms"\n')
    noise = pc.load_noise(path)
    assert noise == pc.relaxation_noise(t1=1e-3, t2=2e-6)
    pc.save_noise(noise + TRAP, path)
    assert pc.load_noise(path) == noise + TRAP


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ('t2 = "3 us"\nt1 = "1 us"', r"noise\.t2: is 3 .s, .* at most twice t1: 2 .s"),
        ("t2 = 0", r"noise\.t2: must be"),
        ('t2 = "2 MHz"', r"noise\.t2: "),
        ('t2 = "2 us"\nsequence = "echo"', r"noise\.kind: is required"),
        ('t_2 = "2 us"', "did you mean 't2'"),
        ("", r"noise\.kind: is required"),
    ],
)
def test_faults_name_the_key(tmp_path, lines, message):
    (tmp_path / "noise.toml").write_text(f"[noise]\n{lines}\n")
    with pytest.raises(pc.InputError, match=message):
        pc.load_noise(tmp_path / "noise.toml")
