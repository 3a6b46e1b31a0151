"""Shaped pulses, against EasySpin's `pulse` and against closed forms."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pulsecraft as pc
from pulsecraft.sequence.shaped import SHAPED_PULSES

RATE, RABI = 1e9, 80e6
UP, DOWN = [-20e6, 70e6], [60e6, -40e6]
RESONATOR = pc.Resonator(bandwidth="100 MHz", detuning="10 MHz")
GHZ = np.linspace(9.4, 9.6, 2001)
PROFILE = np.array([GHZ, 1 / np.hypot(1, (GHZ - 9.51) / 0.05)])
COMPENSATED = {"FrequencyResponse": PROFILE, "mwFreq": 9.5}

# Ours, EasySpin's (in µs and MHz), and the largest difference over the peak. That is rounding
# for a closed form. Otherwise it is the error of the two quadratures.
CASES = [
    ("rectangular", {"angle": 2, "frequency": 3e7}, {"Type": "rectangular", "Flip": 2}, 1e-12),
    ("gaussian", {"fwhm": 6e-8}, {"Type": "gaussian", "tFWHM": 0.06}, 1e-12),
    (
        "gaussian",
        {"truncation": 0.1, "angle": 3, "frequency": -2e7},
        {"Type": "gaussian", "trunc": 0.1, "Flip": 3},
        1e-5,
    ),
    ("sinc", {"lobe_width": 7e-8}, {"Type": "sinc", "zerocross": 0.07}, 1e-12),
    ("chirp", {"sweep": UP, "angle": 1.5}, {"Type": "rectangular/linear", "Flip": 1.5}, 1e-12),
    ("chirp", {"sweep": DOWN, "rise": 3e-8}, {"Type": "quartersin/linear", "trise": 0.03}, 1e-12),
    (
        "wurst",
        {"sweep": UP, "order": 7, "angle": math.pi},
        {"Type": "WURST/linear", "nwurst": 7, "Flip": math.pi},
        1e-12,
    ),
    (
        "hs",
        {"sweep": DOWN, "beta": 8, "adiabaticity": 4},
        {"Type": "sech/tanh", "beta": 8, "Qcrit": 4},
        1e-12,
    ),
    *(
        (
            "hs",
            {"sweep": sweep, "order": 3, "adiabaticity": 4},
            {"Type": "sech/uniformQ", "beta": 10.6, "n": 3, "Qcrit": 4},
            5e-4,
        )
        for sweep in (UP, DOWN)
    ),
    *(
        (
            name,
            {"sweep": sweep, "adiabaticity": 3, "compensate": True} | ours,
            {"Qcrit": 3} | theirs | COMPENSATED,
            2e-3,
        )
        for name, sweep, ours, theirs in [
            ("wurst", UP, {}, {"Type": "WURST/linear", "nwurst": 20}),
            ("chirp", DOWN, {}, {"Type": "rectangular/linear"}),
            ("hs", UP, {"beta": 6}, {"Type": "sech/tanh", "beta": 6}),
            ("hs", DOWN, {"beta": 6, "order": 2}, {"Type": "sech/uniformQ", "beta": 6, "n": 2}),
        ]
    ),
]


@pytest.mark.parametrize(("name", "ours", "theirs", "tolerance"), CASES)
def test_samples_are_easyspins_points_at_the_middle_of_each_period(name, ours, theirs, tolerance):
    easyspin = pytest.importorskip("pyeasyspin")
    pulse = SHAPED_PULSES[name](duration="200 ns", phase=0.4, **ours)
    frequency = np.divide(ours.get("sweep", pulse.frequency), 1e6)
    strength = {} if {"Flip", "Qcrit"} & set(theirs) else {"Amplitude": RABI / 1e6}
    shared = {"tp": 0.2, "TimeStep": 1e6 / RATE / 8, "Phase": 0.4, "Frequency": frequency}
    _, points = easyspin.pulse(shared | strength | theirs)
    expected = np.ravel(points)[4::8] * 1e6 / RABI
    found = pulse.waveform(RATE, rabi_frequency=RABI, resonator=RESONATOR).samples
    assert len(found) == len(expected) == 200
    assert abs(found - expected).max() < tolerance * abs(expected).max()


def final_z(waveform, detuning=0):
    return pc.evolve(waveform, rabi_frequency=RABI, detuning=detuning).matrix[..., 2, 2]


@settings(max_examples=20, deadline=None, derandomize=True)
@given(
    st.sampled_from([pc.Rectangular, pc.Gaussian, pc.Sinc]), st.floats(0.1, 6), st.integers(60, 90)
)
def test_an_unswept_pulse_turns_by_its_angle(kind, angle, samples):
    waveform = kind(duration=samples / RATE, angle=angle).waveform(RATE, rabi_frequency=RABI)
    assert final_z(waveform) == pytest.approx(math.cos(angle), abs=1e-10)


@pytest.mark.parametrize("kind", [pc.WURST, pc.HS])
def test_a_long_sweep_turns_the_spins_that_it_passes_by_its_angle(kind):
    pulse = kind(duration="2 us", sweep=["20 MHz", "120 MHz"], angle="60 deg")
    z = final_z(pulse.waveform(RATE, rabi_frequency=RABI), [-70e6, 60e6, 70e6])
    assert z == pytest.approx([1, 0.5, 0.5], abs=0.01)


def test_compensation_turns_all_spins_alike_behind_the_resonator():
    hardware = pc.Profile(sample_rate=RATE, dac_bits=14, resonator={"bandwidth": "80 MHz"})
    flip = pc.StateTransfer([0, 0, 1], [0, 0, -1])
    job = pc.Job(rabi_frequency=RABI, target=flip, hardware=hardware, duration="1.1 us")
    pulse = pc.WURST(duration="1 us", sweep=["-90 MHz", "90 MHz"], angle="90 deg", order=80)
    plain, even = (
        pc.error_profile(pc.sample(each, job), job, [-50e6, 0, 30e6])[0]
        for each in (pulse, pulse.replace(compensate=True))
    )
    assert np.ptp(plain) > 0.2
    assert even == pytest.approx(0.5, abs=0.02)


def test_sample_fills_the_window_and_applies_the_intermediate_frequency():
    hardware = pc.Profile(sample_rate=RATE, dac_bits=14, resonator={"bandwidth": "200 MHz"})
    job = pc.Job(rabi_frequency="30 MHz", target="X", hardware=hardware, duration="100 ns")
    mixed = job.replace(hardware=hardware.replace(intermediate_frequency="130 MHz"))
    pulse = pc.Gaussian(duration="60 ns", angle="180 deg")
    for each in (job, mixed):
        waveform = pc.sample(pulse, each, delay="10 ns")
        assert np.flatnonzero(waveform.samples)[[0, -1]].tolist() == [10, 69]
        score = pc.check(waveform, each)
        assert (len(waveform), score.violations) == (100, ())
        assert score.worst_error < 1e-6
    assert len(pc.sample(pulse, job, delay="40 ns")) == 100 + hardware.silent_samples


def test_a_duration_off_the_grid_gives_a_notice(caplog):
    assert len(pc.Sinc(duration="10.4 ns").waveform(RATE)) == 10
    assert "lasts 10 ns, not 10.4 ns" in caplog.text


@pytest.mark.parametrize(
    ("name", "keys", "message"),
    [
        ("gaussian", {"amplitude": 1, "angle": 1}, "angle: give `amplitude` or `angle`"),
        ("gaussian", {"fwhm": 1e-8, "truncation": 0.1}, "truncation: give `fwhm` or"),
        ("gaussian", {"sweep": UP}, "sweep: unknown key"),
        ("gaussian", {"amplitude": 1.2}, "amplitude: must be less than or equal to 1"),
        ("gaussian", {"angle": "3600 deg"}, "angle: needs a Rabi frequency of"),
        ("gaussian", {"angle": 1, "fwhm": 1e-15}, "angle: cannot be set"),
        ("sinc", {"duration": "0.1 ns"}, "duration: 100 ps rounds to no sample"),
        ("sinc", {"duration": 100}, "duration: .* a bare number is in seconds"),
        ("wurst", {}, "sweep: is required"),
        ("wurst", {"sweep": [1e6, 1e6]}, "sweep: must be two different offsets"),
        ("wurst", {"sweep": [0, 6e8]}, "sweep: 600 MHz from the carrier is past half"),
        ("wurst", {"sweep": UP, "angle": "200 deg"}, "angle: a sweep turns the spin by at most"),
        ("wurst", {"sweep": UP, "compensate": True}, "compensate: needs a resonator"),
        ("chirp", {"sweep": UP, "rise": "60 ns"}, "rise: must be at most half"),
        ("hs", {"sweep": UP, "adiabaticity": 500}, "adiabaticity: needs a Rabi frequency"),
    ],
)
def test_bad_input_names_its_field(name, keys, message):
    with pytest.raises(pc.InputError, match=message):
        SHAPED_PULSES[name](**{"duration": "100 ns"} | keys).waveform(RATE, rabi_frequency=RABI)
