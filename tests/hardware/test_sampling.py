import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pulsecraft as pc
from pulsecraft.hardware import sampling


@given(st.floats(0, 1) | st.just(1.0), st.floats(-4, 4), st.sampled_from([1, 3, 7, 31]))
def test_rounding_finds_the_nearest_code_inside_the_circle(size, phase, full_scale):
    wanted = size * np.exp(1j * phase)
    steps = np.arange(-full_scale, full_scale + 1)
    codes = (steps[:, None] + 1j * steps).ravel()
    allowed = codes[np.abs(codes) <= full_scale] / full_scale
    (found,) = sampling.quantise(np.array([wanted]), full_scale)
    assert np.abs(allowed - found).min() < 1e-15
    assert abs(found - wanted) == pytest.approx(np.abs(allowed - wanted).min(), abs=1e-12)


def test_rounding_a_long_waveform_reaches_every_sample():
    samples = np.random.default_rng(0).uniform(-0.7, 0.7, 200_002).view(complex)
    expected = np.round(samples.view(float) * 127) / 127
    assert np.array_equal(sampling.quantise(samples, 127).view(float), expected)


def test_edges_do_not_drift_off_the_grid():
    sequence = pc.Sequence([pc.Pulse("1.4 ns"), pc.Delay("1.4 ns")] * 50)
    waveform = pc.Profile(sample_rate=1e9, dac_bits=8).sample(sequence)
    assert len(waveform) == 140
    assert np.count_nonzero(waveform.samples) == pytest.approx(70, abs=10)


def test_the_intermediate_frequency_is_an_upper_sideband_from_the_start_of_the_window():
    hardware = pc.Profile(
        sample_rate=1e9, dac_bits=14, intermediate_frequency=7e7, amplifier={"gate_lead": 3e-9}
    )
    waveform = hardware.sample(pc.Sequence([pc.Delay("4 ns"), pc.Pulse("40 ns", 0.5, "90 deg")]))
    assert waveform.window == (3, 47)
    tone = 0.5j * np.exp(2j * np.pi * 0.07 * np.arange(4, 44))
    assert np.abs(waveform.samples[7:] - tone).max() < 1 / 8191
    _, pulse = hardware.baseband(waveform).to_sequence()
    assert pulse.iq == pytest.approx(0.5j, abs=1 / 8191)
