import numpy as np
import pytest

import pulsecraft as pc
from pulsecraft.hardware.resonator_trace import fit_trace

CENTRE, WIDTH = 9.6e9, 2e7
F = CENTRE + np.linspace(-8e7, 1e8, 181)


def reflection(coupling, centre=CENTRE, f=F):
    """A series RLC circuit on a line, without the approximation of a narrow line."""
    unloaded_q = (1 + coupling) * centre / WIDTH
    impedance = (1 + 1j * unloaded_q * (f / centre - centre / f)) / coupling
    return (impedance - 1) / (impedance + 1)


def measured(trace, has_phase):
    noise = np.random.default_rng(0).normal(0, 0.003, 2 * len(F)).view(complex)
    trace = 0.2 * (trace * (1 + (F - CENTRE) / 5e9) + noise) * np.exp(1j - 2j * np.pi * F * 2e-8)
    return trace if has_phase else np.abs(trace)


@pytest.mark.parametrize("has_phase", [True, False])
@pytest.mark.parametrize(
    ("trace", "is_transmitted"),
    [
        (reflection(0.3), False),
        (reflection(1), False),
        (reflection(5), False),
        (1 - 0.3 * np.exp(0.5j) * (1 - reflection(1)), True),  # a lopsided notch
        (1 - reflection(1) + 0.3j, True),  # transmission with leakage
    ],
)
def test_the_loaded_width_through_a_lossy_cable(trace, is_transmitted, has_phase):
    fit = fit_trace(F - CENTRE, measured(trace, has_phase), None, is_transmitted=is_transmitted)
    (mode,) = fit.resonator.modes
    assert (mode.bandwidth, mode.detuning) == pytest.approx((WIDTH, 0), abs=0.03 * WIDTH)


@pytest.mark.parametrize("sign", [1, -1])
def test_far_overcoupled_it_shows_in_the_phase_of_either_sign(sign):
    trace = measured(reflection(200), True)
    (mode,) = fit_trace(F - CENTRE, trace.real + sign * 1j * trace.imag, None).resonator.modes
    assert mode.bandwidth == pytest.approx(WIDTH, rel=0.02)


@pytest.mark.parametrize("measurement", ["reflection", "transmission"])
def test_of_several_resonances_the_one_at_the_drive_is_taken(measurement):
    f = np.linspace(9e9, 11e9, 1001)
    trace = reflection(0.1, f=f) * reflection(1, 10.4e9, f)
    trace = trace if measurement == "reflection" else 1 - trace
    (mode,) = fit_trace(f - CENTRE, trace, measurement).resonator.modes
    assert (mode.bandwidth, mode.detuning) == pytest.approx((WIDTH, 0), abs=0.02 * WIDTH)


@pytest.mark.parametrize("has_phase", [True, False])
def test_a_bare_cable_is_no_resonator(has_phase):
    with pytest.raises(pc.InputError, match="shows no"):
        fit_trace(F - CENTRE, measured(np.ones(len(F)), has_phase), None)
