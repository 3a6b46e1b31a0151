import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import pulsecraft as pc
from tests.reference import PAPER_NOISE, UNIT_RABI, pieces_of, random_noise, replay

seeds = st.integers(0, 2**32)
PI = np.pi


def random_sequence(rng, pulses=3, scale=1.0):
    return pc.Sequence(
        element
        for _ in range(pulses)
        for element in (
            pc.Pulse(scale * rng.uniform(0.1, 4), rng.uniform(0.1, 1), rng.uniform(-PI, PI)),
            pc.Delay(scale * rng.uniform(0.1, 4)),
        )
    )


def assert_matches_expm(sequence, noise, rabi=UNIT_RABI, offset=0.03, tolerance=1e-11):
    result = pc.evolve(sequence, noise, rabi_frequency=rabi, detuning=offset)
    matrix, shift = replay(pieces_of(sequence), noise, rabi, offset)
    assert result.matrix == approx(matrix, abs=tolerance)
    assert result.shift == approx(shift, abs=tolerance)


@pytest.mark.parametrize("states", [1, 2, 3, 8, 64])
@pytest.mark.parametrize("rate", [0, 0.3, 10, 1000])
@pytest.mark.parametrize("t1", [None, 40.0])
def test_evolution_matches_expm(states, rate, t1):
    rng = np.random.default_rng(states)
    noise = random_noise(rng, states, 0.05, rate, t1)
    assert_matches_expm(random_sequence(rng, 2), noise, tolerance=1e-10)


@pytest.mark.parametrize("nearness", [0, 1e-12, 1e-8, 1e-5, 1e-3])
def test_gap_is_right_where_its_matrix_is_defective(nearness):
    rate = 0.4 * (1 + nearness)
    noise = pc.Fluctuator([-0.4 * UNIT_RABI, 0.4 * UNIT_RABI], [[0, rate], [rate, 0]])
    assert_matches_expm(random_sequence(np.random.default_rng(0)), noise)


@pytest.mark.parametrize("rate", [0, 1e3, 1e7, 6e10])
def test_short_pulse_after_a_long_wait(rate):
    noise = random_noise(np.random.default_rng(1), 4, 300, rate)
    sequence = pc.Sequence([pc.Delay("1 ms"), pc.Pulse("10 ns"), pc.Delay("1 ms")])
    assert_matches_expm(sequence, noise, rabi=5e7, offset=1e3, tolerance=5e-8)


def test_x90_takes_z_to_minus_y():
    result = pc.evolve(pc.Sequence([pc.Pulse("25 ns")]), rabi_frequency="10 MHz")
    assert result.matrix @ [0, 0, 1] == approx([0, -1, 0], abs=1e-14)
    assert result.worst_error("X90") == approx(0, abs=1e-14)


def test_static_telegraph_noise_gives_a_cosine():
    noise = pc.Fluctuator([-3, 3], np.zeros((2, 2)))
    assert pc.coherence(pc.Sequence([pc.Delay(0.1)]), noise) == approx(np.cos(0.6 * PI), abs=1e-13)


def train(pulses, phases=(0,), length=PI):
    wait = pc.Delay((30 * PI / pulses - length) / 2)
    made = [pc.Pulse(length, 1, p) if length else pc.InstantPulse(PI, p) for p in phases]
    return pc.Sequence(e for pulse in made for e in (wait, pulse, wait)) * (pulses // len(phases))


@pytest.mark.parametrize(
    ("sequence", "worst", "average"),
    [
        (pc.Sequence([pc.Delay(30 * PI)]), "9.5134e-04", "6.3423e-04"),
        (train(14, length=0), "2.9736e-05", "1.9824e-05"),
        (train(14), "3.2907e-05", "2.1939e-05"),
    ],
)
def test_reference_values_at_no_offset(sequence, worst, average):
    result = pc.evolve(sequence, PAPER_NOISE, rabi_frequency=UNIT_RABI)
    assert f"{result.worst_error('I'):.4e}" == worst
    assert f"{result.average_error('I'):.4e}" == average


@pytest.mark.parametrize(
    ("sequence", "worst"),
    [
        (train(14), "3.986e-05"),
        (train(12, (0, PI / 2)), "3.579e-05"),
        (train(8, np.array([0, 1, 0, 1, 1, 0, 1, 0]) * PI / 2), "4.759e-05"),
    ],
)
def test_reference_values_over_the_range(sequence, worst):
    offsets = np.linspace(-0.01, 0.01, 201) * UNIT_RABI
    result = pc.evolve(sequence, PAPER_NOISE, rabi_frequency=UNIT_RABI, detuning=offsets)
    assert f"{result.worst_error('I').max():.3e}" == worst


def test_reference_eigenvalues():
    assert [f"{30 * rate:.5g}" for rate in PAPER_NOISE.modes[0]] == [
        "0",
        "0.11352",
        "1.0831",
        "15.708",
    ]


@pytest.mark.parametrize("t1", [None, 3000.0])
def test_repeats_keep_the_memory_of_the_noise(t1):
    rng = np.random.default_rng(2)
    noise, block = random_noise(rng, 3, 0.003, 0.01, t1), random_sequence(rng)
    repeated = pc.evolve(block, noise, rabi_frequency=UNIT_RABI, repeats=70)
    matrix, shift = replay(pieces_of(block * 70), noise, UNIT_RABI)
    assert repeated.matrix == approx(matrix, abs=1e-11)
    assert repeated.shift == approx(shift, abs=1e-11)
    # Written out between other pulses, the repetition is found and must give the same.
    assert_matches_expm(random_sequence(rng) + block * 70 + block[:3] + pc.Pulse(1), noise)


@given(seeds, st.floats(1e-9, 1e6))
def test_scaling_times_and_rates_changes_nothing(seed, k):
    def error(factor):
        rng = np.random.default_rng(seed)
        noise = random_noise(rng, 3, 0.01 / factor, 1 / factor, 100 * factor)
        sequence = random_sequence(rng, scale=factor)
        result = pc.evolve(sequence, noise, rabi_frequency=0.2 / factor, detuning=0.01 / factor)
        return result.worst_error("H")

    assert error(k) == approx(error(1), abs=1e-11)


@given(seeds, st.floats(0, 1))
def test_splitting_a_segment_changes_nothing(seed, share):
    rng = np.random.default_rng(seed)
    noise, whole = random_noise(rng, 4, 0.05, 10 ** rng.uniform(-2, 3), 50), random_sequence(rng, 1)
    pulse, delay = whole
    split = pc.Sequence(
        [
            pc.Pulse(pulse.duration * part, pulse.amplitude, pulse.phase)
            for part in (share, 1 - share)
        ]
        + [pc.Delay(delay.duration * part) for part in (share, 1 - share)]
    )
    first, second = (pc.evolve(s, noise, rabi_frequency=UNIT_RABI) for s in (whole, split))
    assert first.matrix == approx(second.matrix, abs=1e-10)
    assert first.shift == approx(second.shift, abs=1e-10)


@given(seeds)
def test_every_map_is_completely_positive(seed):
    rng = np.random.default_rng(seed)
    noise = random_noise(rng, 3, 0.2, 10 ** rng.uniform(-2, 2), rng.uniform(3, 300))
    result = pc.evolve(random_sequence(rng), noise, rabi_frequency=UNIT_RABI)
    pauli = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
    choi = np.kron(np.eye(2), np.eye(2) + np.tensordot(result.shift, pauli, 1))
    for j in range(3):
        choi = choi + np.kron(pauli[j].T, np.tensordot(result.matrix[:, j], pauli, 1))
    assert np.linalg.eigvalsh(choi).min() > -1e-11


@given(seeds)
def test_worst_state_with_t1_beats_a_dense_search_narrowly(seed):
    rng = np.random.default_rng(seed)
    noise = random_noise(rng, 2, 0.02, 1, rng.uniform(5, 100))
    sequence = random_sequence(rng) if seed % 3 else pc.Sequence([pc.Delay(3)])
    result = pc.evolve(sequence, noise, rabi_frequency=UNIT_RABI)
    states = rng.normal(size=(40000, 3))
    states /= np.linalg.norm(states, axis=1, keepdims=True)
    searched = (0.5 - 0.5 * ((states @ result.matrix.T + result.shift) * states).sum(axis=1)).max()
    assert searched - 1e-12 <= result.worst_error("I") <= searched * 1.002


@pytest.mark.parametrize("rate", [0.3, 1000])
@pytest.mark.parametrize("t1", [None, 30.0])
@pytest.mark.parametrize(
    ("target", "kind"),
    [("H", "worst"), ("H", "average"), (pc.StateTransfer([0, 0, 1], [1, 0, 0]), "worst")],
)
def test_gradient_matches_finite_differences_also_at_zero_drive(rate, t1, target, kind):
    rng = np.random.default_rng(3)
    noise = random_noise(rng, 3, 0.03, rate, t1)
    values = np.array([[0.7, 0.3, 2.0], [0, 0, 1.0], [0, 1.1, 1.5], [1, -2, 7.0], [1e-9, 2, 0.4]])

    def build(rows):
        # A negative amplitude is the same pulse half a turn on.
        pulses = [pc.Pulse(t, abs(a), phase + PI * (a < 0)) for a, phase, t in rows]
        return pc.Sequence([pulses[0], pc.Delay(rows[1, 2]), *pulses[2:]])

    def error(rows):
        result = pc.evolve(build(rows), noise, rabi_frequency=UNIT_RABI, detuning=0.02)
        return getattr(result, f"{kind}_error")(target)

    found = pc.error_gradient(
        build(values), target, noise, rabi_frequency=UNIT_RABI, detuning=0.02, error=kind
    )
    assert found.error == approx(error(values), abs=1e-11)
    for index in np.ndindex(values.shape):
        step = np.zeros_like(values)
        step[index] = 1e-4
        slope = (error(values + step) - error(values - step)) / 2e-4
        assert found[1 + index[1]][index[0]] == approx(slope, abs=1e-6)


def test_real_pulses_need_a_rabi_frequency():
    with pytest.raises(pc.InputError, match="rabi_frequency"):
        pc.evolve(pc.Sequence([pc.Pulse("50 ns")]))
