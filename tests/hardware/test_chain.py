import numpy as np
import pytest
from scipy.integrate import solve_ivp

import pulsecraft as pc
from pulsecraft.dynamics.kernels import kernel_for
from pulsecraft.hardware.chain import field_segments

RABI, OFFSET = 1e7, 4e6
VALUES, NANOSECONDS = np.array([1, -0.7j, 0, 0.5 + 0.5j, 0]), np.array([31, 2, 150, 120, 60])
TWO_MODES = [{"bandwidth": 6e7}, {"bandwidth": 3e8, "detuning": 5e7, "gain": 0.3}]


def segments(resonator, per_nanosecond=1, nanoseconds=NANOSECONDS):
    lab = pc.Profile(sample_rate=1e9 * per_nanosecond, dac_bits=14, resonator=resonator)
    waveform = pc.Waveform(np.repeat(VALUES, nanoseconds * per_nanosecond), lab.rate)
    return field_segments(waveform, lab, np.hypot(RABI, OFFSET))


@pytest.mark.parametrize("per_nanosecond", [1, 10])
@pytest.mark.parametrize("fields", [{"bandwidth": 1.1e8, "detuning": 2e7}, {"modes": TWO_MODES}])
def test_growing_steps_follow_the_equations_of_resonator_and_spin(fields, per_nanosecond):
    resonator = pc.Resonator(**fields)
    poles, couplings = resonator.poles

    def slope(_, state, drive):
        field = RABI * state[3:].sum()
        spin = 2 * np.pi * np.cross([field.real, field.imag, OFFSET], state[:3])
        return 1e-9 * np.append(spin, couplings * drive - poles * state[3:])

    state = np.append([0, 0, 1], 0 * poles)
    for drive, time in zip(VALUES, NANOSECONDS, strict=True):
        found = solve_ivp(slope, (0, time), state, "DOP853", args=(drive,), rtol=1e-10, atol=1e-11)
        state = found.y[:, -1]
    kernel = kernel_for(pc.Fluctuator([0], [[0]]), [OFFSET], RABI)
    maps = kernel.evolve([(segments(resonator, per_nanosecond), 1)])
    assert maps[0, :, 2] == pytest.approx(state[:3].real, abs=3e-7)


def test_steps_grow_with_neither_the_waits_nor_the_sample_rate():
    resonator = pc.Resonator(bandwidth=1.1e8)
    usual = len(segments(resonator, 10).drive)
    assert len(segments(resonator, 40).drive) == usual
    assert len(segments(resonator, 10, NANOSECONDS * [1, 1, 100, 100, 1]).drive) == usual
