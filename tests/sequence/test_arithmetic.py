import numpy as np
import pytest

import pulsecraft as pc

FLIP, WAIT = pc.Pulse("30 ns", 0.7, "20 deg"), pc.Delay("40 ns")


def test_elements_join_and_repeat():
    assert pc.Sequence([FLIP, WAIT]) == FLIP + WAIT == sum([FLIP, WAIT])
    assert FLIP * 2 == np.int64(2) * FLIP == pc.Sequence([FLIP, FLIP])
    assert np.int64(2) * (FLIP + WAIT) == sum([FLIP + WAIT] * 2)
    for bad in (lambda: FLIP + 1, lambda: 1 + FLIP, lambda: FLIP * 0.5, lambda: FLIP * 10**12):
        with pytest.raises(pc.InputError):
            bad()


def test_a_phase_shift_turns_the_rotation_about_z():
    lab = pc.Profile(sample_rate="1 GS/s", dac_bits=16, intermediate_frequency="70 MHz")
    turn = pc.Gate(axis=(0, 0, 1), angle="33 deg").rotation
    for source in (FLIP + WAIT + pc.InstantPulse("90 deg"), lab.sample(FLIP + WAIT)):
        before, after = (
            pc.evolve(each, rabi_frequency=1e7, detuning=1e6).matrix
            for each in (source, source.phase_shifted("33 deg"))
        )
        assert after == pytest.approx(turn @ before @ turn.T, abs=1e-9)


def test_a_shift_keeps_valid_samples_inside_the_unit_circle():
    circle = np.exp(1j * np.arange(2000))
    shifted = pc.Waveform([*circle, *circle * 1.00002, 1.5], 1e9).phase_shifted(0.3)
    assert np.abs(shifted.samples[:-1]).max() <= 1
    assert abs(shifted.samples[-1]) == pytest.approx(1.5)
    assert pc.Waveform([1, 0.5j], 1e9).phase_shifted("90 deg").samples.tolist() == [1j, -0.5]


@pytest.mark.parametrize(
    "make",
    [
        lambda angle: [pc.Pulse("1 ns", phase=angle) for _ in range(50)],
        lambda angle: pc.InstantPulse(angle),
        lambda angle: pc.decoupling("XY4", "1 us", phase=angle),
        lambda angle: (FLIP + WAIT).phase_shifted(angle),
        lambda angle: pc.Waveform([1], 1e9).phase_shifted(angle),
        lambda angle: pc.Resonator(modes=[{"bandwidth": 1e8, "phase": angle}]),
        lambda angle: pc.Amplifier(
            model="table", input=[0, 0.5, 1], output=[0, 1, 2], phase=[0, angle, angle]
        ),
    ],
)
def test_bare_degrees_give_one_notice(make, caplog):
    for fine in ("90 deg", "90 rad", 3, 5 * np.pi, 12.57, 100 / 3**0.5):
        make(fine)
    assert not caplog.text
    make(90)
    assert caplog.text.count("90 means 5157 deg") == len(caplog.records) == 1


@pytest.mark.parametrize("error", ["worst", "average"])
@pytest.mark.parametrize("target", ["X90", pc.StateTransfer((0, 0, 1), (1, 0, 0))])
def test_each_offset_has_its_own_gradient(target, error):
    scenarios = {"detuning": [0, "5 MHz", -2e6], "amplitude_error": [[0], ["5 %"]]}

    def errors(amplitude):
        played = pc.Pulse("30 ns", amplitude, "20 deg") + WAIT
        return getattr(pc.evolve(played, rabi_frequency=1e7, **scenarios), f"{error}_error")(target)

    found = pc.error_gradient(FLIP + WAIT, target, rabi_frequency=1e7, error=error, **scenarios)
    assert found.error == pytest.approx(errors(0.7))
    expected = (errors(0.7 + 1e-6) - errors(0.7 - 1e-6)) / 2e-6
    assert found.amplitude[..., 0] == pytest.approx(expected, abs=1e-6)
