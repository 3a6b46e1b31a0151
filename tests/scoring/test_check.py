import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy.integrate import solve_ivp

import pulsecraft as pc
from pulsecraft.hardware import chain, shape_limits
from tests.jobs import example
from tests.reference import errors, replay_errors


def random_waveform(rng, pulses=5, samples=300):
    edges = np.sort(rng.choice(samples, 2 * pulses, replace=False))
    values = np.zeros(2 * pulses + 1, complex)
    values[1::2] = (
        np.round(5000 * (rng.uniform(-1, 1, pulses) + 1j * rng.uniform(-1, 1, pulses))) / 8191
    )
    return pc.Waveform(np.repeat(values, np.diff(edges, prepend=0, append=samples)), 1e9)


def test_score_matches_an_independent_replay():
    job = example(amplitude_error=0.05)
    waveform = random_waveform(np.random.default_rng(0))
    score = pc.check(waveform, job)
    worst, average = replay_errors(waveform.samples, 1e9, job)
    assert (score.worst_error, score.average_error) == approx((worst, average), rel=1e-4)


@settings(max_examples=10)
@given(st.integers(0, 2**32), st.sampled_from([(1e5, 0), (4e7, 0), (3e6, 0.2), (0, 0.3)]))
def test_no_finer_scan_finds_a_higher_peak(seed, ranges):
    job = example(detuning=ranges[0], amplitude_error=ranges[1])
    waveform = random_waveform(np.random.default_rng(seed))
    offsets = np.linspace(-1, 1, 101 if all(ranges) else 3001) * ranges[0]
    drives = np.linspace(-1, 1, 61) * ranges[1]
    worst, average = pc.error_profile(waveform, job, np.unique(offsets)[:, None], np.unique(drives))
    score = pc.check(waveform, job)
    assert worst.max() * 0.9995 <= score.worst_error <= worst.max() * 1.01
    assert average.max() * 0.9995 <= score.average_error <= average.max() * 1.01
    assert pc.error_profile(waveform, job, *score.worst_at)[0] == approx(score.worst_error)


def test_planted_faults_are_listed_and_no_others():
    samples = np.zeros(300, complex)
    samples[:160] = np.repeat(np.linspace(0.1, 0.8, 8), 20)
    samples[200] = 1.0001
    found = pc.check(pc.Waveform(samples, 2e9), example()).violations
    assert {fault.kind for fault in found} == {"amplitude", "sample_rate", "duty_cycle", "pulses"}


def test_a_smooth_job_refuses_rectangles():
    job = example(shape="smooth", bandwidth="20 MHz", slew_rate=1e8)
    waveform = pc.Waveform(np.r_[np.ones(30), np.zeros(270)], 1e9)
    assert {fault.kind for fault in pc.check(waveform, job).violations} == {
        "ends",
        "bandwidth",
        "slew_rate",
    }


def test_leakage_matches_a_dense_spectrum():
    samples = random_waveform(np.random.default_rng(1)).samples
    power = abs(np.fft.fft(samples, 2**18)) ** 2
    beyond = power[abs(np.fft.fftfreq(2**18)) > 0.03].sum() / power.sum()
    assert shape_limits.leakage(samples, 0.03) == approx(beyond, rel=1e-3)


@pytest.mark.parametrize(("rate", "width", "detuning"), [(1e9, 1e8, 0), (2e8, 4e8, 3e7)])
def test_the_resonator_matches_an_ode_solver(rate, width, detuning):
    hardware = {"sample_rate": rate, "resonator": {"bandwidth": width, "detuning": detuning}}
    job = example(hardware=hardware, noise=pc.Fluctuator([0], [[0]]), detuning=0)
    samples = random_waveform(np.random.default_rng(2), 4, 40).samples
    state = np.r_[0j, np.eye(3).ravel()]
    for drive in samples:

        def slope(_, y, drive=drive):
            field = np.pi * width * (drive - y[0]) + 2j * np.pi * detuning * y[0]
            axis = 2e7 * np.pi * np.array([y[0].real, y[0].imag, 0])
            return np.r_[field, np.cross(axis, y[1:].reshape(3, 3), axis=0).ravel()]

        state = solve_ivp(slope, (0, 1 / rate), state, rtol=1e-10, atol=1e-12).y[:, -1]
    expected = errors(state[1:].real.reshape(3, 3), job.target.rotation)
    score = pc.check(pc.Waveform(samples, rate), job)
    assert (score.worst_error, score.average_error) == approx(expected, abs=2e-6)


def test_halving_the_resonators_step_changes_little(monkeypatch):
    job = example("hadamard-resonator", starts=1)
    result = pc.design(job, workers=1)
    monkeypatch.setattr(chain, "LARGEST_TURN", chain.LARGEST_TURN / 2)
    finer = pc.check(result.waveform, job).worst_error
    assert finer != result.worst_error
    assert finer == approx(result.worst_error, rel=1e-3)


def test_an_intermediate_frequency_does_not_hide_a_ramp():
    job = example(hardware={"intermediate_frequency": 1e8, "dac_bits": 8}, duty_cycle=1)
    steps = np.arange(300)
    samples = 0.9 * np.sin(np.pi * steps / 300) ** 2 * np.exp(0.2j * np.pi * steps)
    assert [fault.kind for fault in pc.check(pc.Waveform(samples, 1e9), job).violations] == [
        "pulses"
    ]


@pytest.mark.parametrize("score", [pc.check, lambda *given: pc.error_profile(*given, 0)])
@pytest.mark.parametrize("short", [pc.Waveform([0], 1e9), pc.Sequence([pc.Delay("1 ns")])])
def test_a_length_other_than_the_jobs_gives_a_notice(score, short, caplog):
    score(pc.Waveform(np.zeros(1500), 1e9), example("memory"))
    assert not caplog.text
    score(short, example("memory"))
    assert "all 1 ns are scored, though the job's window lasts 1.5 us" in caplog.text


def test_the_profile_takes_text_with_units():
    job, pulse = example(target="X", duration="50 ns"), pc.Sequence([pc.Pulse("50 ns")])
    numbers = pc.error_profile(pulse, job, [1e6, -2e3], 0.05)
    assert np.array_equal(pc.error_profile(pulse, job, ["1 MHz", -2e3], "5 %"), numbers)
    assert pc.error_profile(pulse, job, "1 MHz", 0.05)[0] == numbers[0][0]
    with pytest.raises(pc.InputError, match="detuning"):
        pc.error_profile(pulse, job, "1 ns")
