"""Peaks in the noise, against closed forms and a quadrature over the Gaussian process itself."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy.spatial.transform import Rotation

import pulsecraft as pc
from pulsecraft.dynamics.markov.modes import cut_at, mode_count, modes_of
from tests import reference
from tests.jobs import example

TURN = 2 * np.pi
PULSES = pc.Sequence(
    [pc.Pulse(3e-8, phase=0.3), pc.Delay(2e-7), pc.Pulse(5e-8, 0.7, 1.3), pc.Delay(1e-7)]
)


def cpmg(count, time):
    half = pc.Delay(time / count / 2)
    return pc.Sequence([half, pc.InstantPulse(np.pi), half]) * count


def gaussian_coherence(peaks, count, time):
    return np.exp(-sum(reference.phase_variance(peak, count, time) for peak in peaks) / 2)


@pytest.mark.parametrize(
    ("order", "expected"), [(1, 0.741172), (2, 0.762375), (4, 0.761362), (None, 0.761362)]
)
def test_the_reference_values(order, expected):
    noise = pc.peak_noise(1 / TURN, 0.02 / np.pi, 0.05 / TURN)
    found = pc.coherence(cpmg(8, 8 * np.pi), cut_at(noise, [order]) if order else noise)
    assert found == approx(expected, abs=1e-6)


PEAKS = st.builds(
    pc.Peak,
    st.sampled_from([0, 3e5, 5e5, 1.5e6]),
    st.sampled_from([0, 1e3, 1e5]),
    st.floats(0, 25e3),
)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.lists(PEAKS, min_size=1, max_size=3), st.integers(1, 8), st.floats(1e-6, 5e-6))
def test_under_ideal_pulses_peaks_and_jumps_multiply(peaks, count, time):
    jumps, sequence = pc.telegraph_noise("30 kHz", 2e5).with_t1("1 ms"), cpmg(count, time)
    expected = pc.coherence(sequence, jumps) * gaussian_coherence(peaks, count, time)
    assert pc.coherence(sequence, jumps.with_peaks(peaks)) == approx(expected, abs=5e-5)


def test_finite_pulses_against_a_quadrature_over_the_lines_two_amplitudes():
    frequency, rms, offset, step = 3e6, 3e5, 1e6, 2.5e-10
    nodes, weights = np.polynomial.hermite_e.hermegauss(9)
    x, y = np.array(list(product(nodes, nodes))).T
    total, now = Rotation.identity(len(x)), step / 2
    for drive, time in reference.pieces_of(PULSES):
        for _ in range(round(time / step)):
            shift = rms * (x * np.cos(TURN * frequency * now) + y * np.sin(TURN * frequency * now))
            field = np.broadcast_arrays(1e7 * drive.real, 1e7 * drive.imag, offset + shift)
            total, now = Rotation.from_rotvec(TURN * step * np.transpose(field)) * total, now + step
    expected = np.average(total.as_matrix(), 0, np.outer(weights, weights).ravel())
    noise = pc.peak_noise(frequency, 0, rms)
    found = pc.evolve(PULSES, noise, rabi_frequency=1e7, detuning=offset).matrix
    assert found == approx(expected, abs=2e-6)
    assert abs(found - pc.evolve(PULSES, rabi_frequency=1e7, detuning=offset).matrix).max() > 0.01


def test_repeats_keep_the_phase_of_the_line():
    noise = pc.peak_noise("500 kHz", "2 kHz", "4 kHz")
    expected = gaussian_coherence(noise.peaks, 80, 80e-6)
    assert pc.coherence(cpmg(2, 2e-6), noise, repeats=40) == approx(expected, abs=2e-5)
    assert 0.3 < expected < 0.8


def test_the_gradient_is_that_of_the_converged_error():
    noise = pc.paper_noise() + pc.peak_noise("3 MHz", "50 kHz", "300 kHz")
    found = pc.error_gradient(PULSES, "H", noise, rabi_frequency=1e7)

    def error(element):
        changed = pc.Sequence([PULSES[0], PULSES[1], element, PULSES[3]])
        return pc.evolve(changed, noise, rabi_frequency=1e7).worst_error("H")

    assert found.error == approx(error(PULSES[2]))
    slopes = found.duration[2] * 1e-8, found.amplitude[2], found.phase[2]
    for slope, nudge in zip(slopes, 1e-5 * np.diag([1e-8, 1, 1]), strict=True):
        up, down = (error(pc.Pulse(*(np.array([5e-8, 0.7, 1.3]) + s * nudge))) for s in (1, -1))
        assert slope == approx((up - down) / 2e-5, rel=1e-5)


def test_a_dip_far_past_zero_has_no_false_revival_and_a_notice(caplog):
    noise = pc.peak_noise("500 kHz", 0, "150 kHz")
    assert pc.coherence(cpmg(2, 2e-6), noise, repeats=1) > 0.1 and not caplog.text
    assert abs(pc.coherence(cpmg(16, 16e-6), noise)) < 5e-3
    assert "converge" in caplog.text


def test_a_strong_line_that_the_pulses_avoid_converges(caplog):
    noise = pc.peak_noise("500 kHz", "1 kHz", "150 kHz")
    expected = gaussian_coherence(noise.peaks, 1, 4e-6)  # the echo's first revival
    assert pc.coherence(cpmg(1, 4e-6), noise) == approx(expected, abs=1e-5)
    assert expected > 0.9 and not caplog.text


def test_a_score_that_has_not_converged_says_so_wherever_it_goes(caplog):
    noise = pc.peak_noise("500 kHz", 0, "150 kHz")
    job = example(target="I", duration="16 us", noise=noise, detuning=0)
    score = pc.check(cpmg(16, 16e-6), job)
    assert score.worst_error == approx(0.5, abs=0.01)
    assert score.noise_doubt and "not converged" in str(score) and "converge" in caplog.text
    assert not pc.check(cpmg(64, 16e-6), job).noise_doubt


def test_effective_t2_of_a_broad_line_is_that_of_its_density():
    noise = pc.peak_noise("500 kHz", "200 kHz", "5 kHz")
    early, late = (np.log(gaussian_coherence(noise.peaks, n, n * 1e-6)) for n in (200, 400))
    assert pc.effective_t2(cpmg(2, 2e-6), noise) == approx(200e-6 / (early - late), rel=2e-3)


@pytest.mark.parametrize("orders", [(1,), (3,), (1, 1, 1), (4, 1), (2, 3)])
def test_the_count_of_modes_is_known_in_advance(orders):
    noise = cut_at(pc.paper_noise().with_peaks([pc.Peak(1e6, 1e3, 1e4)] * len(orders)), orders)
    assert mode_count(noise) == len(modes_of(noise).decay)
