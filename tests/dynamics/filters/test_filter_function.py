import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pulsecraft as pc
from pulsecraft.dynamics.filters import toggling
from pulsecraft.dynamics.segments import Segments
from tests.reference import errors, pieces_of, random_noise, replay

QUIET = pc.Fluctuator([0], [[0]])
FREQUENCIES = np.geomspace(0.013, 90.7, 60)


def random_sequence(rng):
    return pc.Sequence(
        element
        for _ in range(rng.integers(1, 6))
        for element in (pc.Pulse(*rng.random(2), 7 * rng.random()), pc.Delay(rng.random()))
    )


def test_closed_forms_of_ideal_sequences():
    z = 2 * np.pi * FREQUENCIES * 2
    k = np.arange(1, 6)[:, None]
    uhrig = ((-1) ** k * np.exp(1j * z * np.sin(np.pi * k / 12) ** 2)).sum(axis=0)
    for name, pulses, expected in (
        ("Ramsey", 0, 4 * np.sin(z / 2) ** 2),
        ("Hahn", 1, 16 * np.sin(z / 4) ** 4),
        ("CPMG", 8, 16 * (np.sin(z / 32) ** 2 * np.sin(z / 2) / np.cos(z / 16)) ** 2),
        ("XY8", 8, 16 * (np.sin(z / 32) ** 2 * np.sin(z / 2) / np.cos(z / 16)) ** 2),
        ("UDD", 5, abs(1 + np.exp(1j * z) + 2 * uhrig) ** 2),
    ):
        found = pc.filter_function(pc.decoupling(name, 2, pulses), FREQUENCIES)
        assert found * (2 * np.pi * FREQUENCIES) ** 2 == pytest.approx(expected, abs=1e-10)


def test_a_steady_drive_passes_noise_at_the_rabi_frequency():
    waveform = pc.Waveform(np.full(300, 0.5), 100)
    expected = 4.5 * (np.sinc(3 * (FREQUENCIES - 4)) ** 2 + np.sinc(3 * (FREQUENCIES + 4)) ** 2)
    assert pc.filter_function(waveform, FREQUENCIES, rabi_frequency=8) == pytest.approx(expected)
    assert pc.filter_function(waveform, "4 Hz", rabi_frequency=8) == pytest.approx(4.5)


def test_a_state_along_z_does_not_dephase():
    idle = pc.decoupling("Ramsey", 2)
    assert pc.filter_function(idle, 0, initial=[0, 0, 1]) == 0
    assert pc.filter_function(idle, 0, initial=[3, 0, 0]) == pytest.approx(4)


@given(seed=st.integers(0, 10**6), rate=st.sampled_from([0, 1e-3, 1, 30, 1e3]))
def test_first_order_is_exact_in_weak_noise(seed, rate):
    rng = np.random.default_rng(seed)
    sequence, noise, offset = random_sequence(rng), random_noise(rng, 3, 1e-4, rate), rng.normal()
    ideal = replay(pieces_of(sequence), QUIET, 2, offset)[0]
    # Both signs of the noise have one spectrum, and their third-order terms cancel.
    noisy = sum(replay(pieces_of(sequence), noise.scaled(s), 2, offset)[0] for s in (1, -1)) / 2
    options = {"rabi_frequency": 2, "detuning": offset}
    found = pc.first_order_error(sequence, noise, **options)
    assert found.is_weak
    assert (found.worst_error, found.average_error) == pytest.approx(errors(noisy, ideal), rel=3e-3)
    one = pc.first_order_error(sequence, noise, initial=[0, 1, 0], **options)
    assert one.worst_error == pytest.approx((1 - noisy[:, 1] @ ideal[:, 1]) / 2, rel=3e-3)


@pytest.mark.parametrize(
    ("name", "pulses", "rabi"), [("CP", 400, None), ("XY8", 2000, 4e3), ("UDD", 12, None)]
)
def test_long_trains_match_the_exact_dynamics(name, pulses, rabi):
    sequence = pc.decoupling(name, 1, pulses, rabi_frequency=rabi)
    noise = pc.Fluctuator([-0.01, 0.01], [[0, 3], [3, 0]])
    exact = pc.evolve(sequence, noise, rabi_frequency=rabi).average_error("I")
    found = pc.first_order_error(sequence, noise, rabi_frequency=rabi)
    assert found.average_error == pytest.approx(exact, rel=3e-3)


@pytest.mark.parametrize("name", ["Ramsey", "Hahn", "KDD"])
def test_no_sequence_helps_against_white_noise(name):
    found = pc.first_order_error(pc.decoupling(name, 3), lambda f: 1e-6)
    assert found.average_error == pytest.approx(math.pi**2 * 1e-6 * 3 / 3, rel=2e-3)


def test_an_echo_in_one_over_f_noise():
    found = pc.first_order_error(pc.decoupling("Hahn", 3), lambda f: 1e-6 / f)
    assert found.worst_error == pytest.approx(math.pi**2 * 1e-6 * 9 * math.log(2), rel=1e-3)


def test_a_sparse_measured_spectrum_is_read_as_a_power_law():
    at = np.geomspace(1e-4, 1e4, 9)
    found = pc.first_order_error(pc.decoupling("Hahn", 3), pc.Spectrum(at, 1e-6 / at))
    assert found.worst_error == pytest.approx(math.pi**2 * 1e-6 * 9 * math.log(2), rel=1e-3)


@pytest.mark.parametrize("line", [3.71, 4.0, 12.2])
def test_a_line_narrower_than_any_grid_keeps_its_area(line):
    at = np.r_[1e-3, line * (1 + 1e-7 * np.arange(-1, 2)), 1e3]
    spectrum = pc.Spectrum(at, [1e-30, 1e-30, 1, 1e-30, 1e-30])
    sequence = pc.decoupling("CPMG", 1, 8)
    expected = (2 * math.pi) ** 2 / 6 * line * 1e-7 * pc.filter_function(sequence, line)
    found = pc.first_order_error(sequence, spectrum)
    assert found.average_error == pytest.approx(expected, rel=3e-3)


def test_it_says_when_it_may_not_hold(caplog):
    idle = pc.decoupling("Ramsey", 1)
    strong = pc.first_order_error(idle, pc.Fluctuator([-0.2, 0.2], np.zeros((2, 2))))
    assert strong.noise_phase == pytest.approx(2 * math.pi * 0.2)
    assert not strong.is_weak and "not weak" in str(strong)
    assert not caplog.text
    pc.first_order_error(idle, lambda f: 1e-6 / f)
    assert "low-frequency cut-off" in caplog.text
    pc.first_order_error(idle, pc.Spectrum([10, 20, 30, 40], [1, 1, 1, 1]))
    assert "outside the spectrum's band" in caplog.text


def test_bad_input():
    echo = pc.decoupling("Hahn", 1, rabi_frequency=5)
    with pytest.raises(pc.InputError, match="rabi_frequency: is required"):
        pc.filter_function(echo, 1)
    with pytest.raises(pc.InputError, match="frequency: must be finite"):
        pc.filter_function(echo, [np.nan], rabi_frequency=5)
    with pytest.raises(pc.InputError, match="noise: must be finite and not negative"):
        pc.first_order_error(echo, lambda f: 1 - f, rabi_frequency=5)
    with pytest.raises(pc.InputError, match="noise: must be a Fluctuator"):
        pc.first_order_error(echo, "pink", rabi_frequency=5)


def test_a_long_sequence_is_traced_in_lots_without_a_seam(monkeypatch):
    drive = np.random.default_rng(0).uniform(-0.7, 0.7, (40, 2)) @ [1, 1j]
    segments = Segments(drive, np.full(40, 2e-8))
    whole = toggling.TogglingFrame(segments, 1e7, 3e5)
    monkeypatch.setattr(toggling, "_STEPS_AT_ONCE", 7)
    frequencies, even = toggling.TogglingFrame(segments, 1e7, 3e5).even_transform(4096, 2, 3e7)
    assert abs(even) == pytest.approx(abs(whole.transform(frequencies)), abs=1e-11)
