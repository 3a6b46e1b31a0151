import numpy as np
import pytest

import pulsecraft as pc
from benchmarks.noise_fits import spin_ensemble
from pulsecraft.fitting.cpmg import cpmg_coherence, gaussian_exponent
from tests.jobs import ROOT
from tests.reference import random_noise, replay

MEASURED = ROOT.parent / "shared" / "data" / "fwdd" / "example_XY8data_normtotpi1.json"


def cpmg(time, pulses, length):
    if not pulses:
        return pc.Sequence([pc.Delay(time)])
    wait = pc.Delay((time / pulses - length) / 2)
    return pc.Sequence([wait, pc.Pulse(length) if length else pc.InstantPulse(), wait]) * pulses


def averaged(noise, time, pulses, length, spread, offsets=101):
    """By brute force, through the general simulator."""
    z = np.linspace(-5, 5, offsets)
    rabi = 0.5 / length if length else None
    signal = pc.coherence(
        cpmg(time, pulses, length), noise, rabi_frequency=rabi, detuning=spread * z
    )
    return np.average(signal, weights=np.exp(-(z**2) / 2))


@pytest.mark.parametrize("pulses", [0, 1, 2, 7])
def test_finite_pulses_match_expm(pulses):
    noise = random_noise(np.random.default_rng(pulses), 4, 1e6, 3e6)
    wait = (0, (1e-6 / max(pulses, 1) - 5e-8) / 2)
    pieces = [wait, (1, 5e-8), wait] * pulses or [(0, 1e-6)]
    expected = replay(pieces, noise, 1e7)[0][0, 0]
    assert cpmg_coherence(noise, [1e-6], [pulses], 5e-8) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(
    ("time", "pulses", "length", "tolerance"),
    [
        (2e-7, 0, 5e-8, 1e-5),
        (3e-6, 3, 0, 1e-9),
        (3e-6, 1, 5e-8, 1e-5),
        (3e-6, 16, 5e-8, 1e-5),
        (1e-4, 2, 5e-8, 1e-4),
        (1.5e-4, 32, 5e-8, 1e-3),
    ],
)
def test_the_average_over_the_static_spread_is_converged(time, pulses, length, tolerance):
    noise = pc.telegraph_noise(5e3, 1e5)
    expected = averaged(noise, time, pulses, length, 2e6, offsets=6001)
    found = cpmg_coherence(noise, [time], [pulses], length, 2e6)
    assert found == pytest.approx(expected, abs=tolerance)


def test_weak_noise_is_gaussian():
    time, pulses = np.full(4, 1e-5), np.array([0, 1, 2, 5])
    exact = cpmg_coherence(pc.telegraph_noise(100.0, 1e5), time, pulses)
    expected = 100.0**2 * gaussian_exponent(np.array([2e5]), time, pulses)[:, 0]
    assert -np.log(exact) == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(
    ("noise", "length", "spread", "left_out"),
    [
        (pc.paper_noise(epsilon=3e-3), 0, 3e4, 4),
        (pc.telegraph_noise(4e4, 3e4) + pc.telegraph_noise(5e4, 2e6), 1e-7, 4e5, 16),
    ],
)
def test_a_left_out_pulse_count_is_predicted(noise, length, spread, left_out):
    longest = {0: 0.4 / spread, 1: 4e-5, 2: 5e-5, 4: 6e-5, 16: 1e-4, 32: 1.4e-4}
    points = [(t, n) for n, end in longest.items() for t in np.linspace(end / 12, end, 12)]
    time, pulses = np.transpose(points)
    truth = np.array([averaged(noise, t, n, length, spread, 601) for t, n in points])
    measured = truth + 0.01 * np.random.default_rng(0).normal(size=len(truth))
    kept = pulses != left_out
    fit = pc.fit_decays(pc.Decays(time[kept], pulses[kept], measured[kept], pulse_length=length))
    assert np.sqrt(np.mean((fit.predict(time[~kept], left_out) - measured[~kept]) ** 2)) < 0.02
    assert fit.static_spread == pytest.approx(spread, rel=0.15)
    assert fit.suggested_detuning == 2 * fit.static_spread


def test_a_slow_gaussian_bath_is_predicted():
    pulses = np.repeat([1, 2, 4, 8], 15)
    time = np.tile(np.linspace(2e-6, 3e-5, 15), 4) * pulses ** (2 / 3)
    truth = np.exp(-((time / 2e-5) ** 3) / pulses**2)  # the closed form for 1/f² noise
    measured = truth + 0.01 * np.random.default_rng(0).normal(size=len(time))
    assert pc.fit_decays(pc.Decays(time, pulses, measured), leave_out=4).rms_misses[4] < 0.02


def test_a_curve_that_is_left_out_has_no_say():
    time, pulses = np.tile(np.linspace(2e-6, 4e-5, 300), 2), np.repeat([1, 4], 300)
    signal = cpmg_coherence(pc.telegraph_noise(4e4, 2e5), time, pulses)
    fit = pc.fit_decays(pc.Decays(time, pulses, signal - 0.3 * (pulses == 4)), leave_out=4)
    assert fit.rms_misses == pytest.approx({1: 0, 4: 0.3}, abs=3e-3)
    assert fit.static_spread is None


@pytest.mark.skipif(not MEASURED.exists(), reason="the measured decays are not beside the checkout")
def test_a_measured_set_and_its_misses(caplog):
    fit = pc.fit_decays(spin_ensemble(MEASURED), leave_out=256)
    assert fit.rms_misses[256] < 0.12
    assert "misses the CPMG-8 curve" in caplog.text


@pytest.mark.parametrize(
    ("signal", "options", "message"),
    [
        ([1.0] * 6, {}, "shows no decay"),
        ([0.5] * 3, {}, "too few points"),
        ([0.5] * 6, {"leave_out": 2}, "leave_out: must be one of"),
        ([0.5] * 6, {"states": 1}, "states: must be from 2"),
    ],
)
def test_what_cannot_be_fitted(signal, options, message):
    decays = pc.Decays(np.arange(1, len(signal) + 1), [1] * len(signal), signal)
    with pytest.raises(pc.InputError, match=message):
        pc.fit_decays(decays, **options)
