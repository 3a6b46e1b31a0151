import numpy as np
import pytest

import pulsecraft as pc


def faults(found):
    return [(fault.kind, fault.index) for fault in found]


def test_every_planted_fault_is_reported_and_nothing_else():
    hardware = pc.Profile(
        sample_rate=1e9, length_step=4, min_length=16, memory=10, min_pulse=2e-9, min_gap=2e-9
    )
    waveform = pc.Waveform([0, 1, 1.0001, 0, 0.5, 0.5, 0, 0, 0.8 + 0.8j, 0, 0], 1e9)
    assert faults(hardware.check(waveform, duty_cycle=0.4)) == [
        ("amplitude", 2),
        ("amplitude", 8),
        ("length_step", None),
        ("min_length", None),
        ("memory", None),
        ("min_pulse", 8),
        ("min_gap", 3),
        ("duty_cycle", None),
    ]


def test_limits_that_are_met_exactly_pass():
    hardware = pc.Profile(sample_rate=2.4e9, length_step=5, min_length=10, memory=10)
    waveform = pc.Waveform([1, 1j, 0.6 + 0.8j] + [0] * 7, 2.4e9)
    assert hardware.check(waveform, duty_cycle=0.3) == []


def test_a_rate_outside_the_range_names_the_nearest():
    (fault,) = pc.Profile(rate_ranges=[[1e8, 2e9]]).check(pc.Waveform([1], 3e9))
    assert (fault.kind, fault.value, fault.limit) == ("sample_rate", 3e9, 2e9)


def test_a_sequence_reports_its_elements():
    sequence = pc.Sequence([pc.Delay("10 ns"), pc.Pulse("10.4 ns"), pc.InstantPulse(np.pi)])
    found = pc.Profile(sample_rate=1e9).check(sequence)
    assert faults(found) == [("off_grid", 1), ("instant_pulse", 2)]
    assert found[0].limit == pytest.approx(1e-8)


def test_an_echo_fits_a_shipped_profile():
    echo = pc.Sequence([pc.Delay("1 us"), pc.Pulse("50 ns"), pc.Delay("1 us")])
    assert pc.profile("zurich-hdawg").check(echo) == []


@pytest.mark.parametrize(("silence", "expected"), [(26, []), (25, [("ring_down", 0)])])
def test_the_resonator_needs_eight_time_constants(silence, expected):
    hardware = pc.Profile(sample_rate=1e9, resonator={"bandwidth": 1e8})  # 8τ = 25.46 ns
    assert faults(hardware.check(pc.Waveform([1] + [0] * silence, 1e9))) == expected


def test_a_pulse_outside_the_window_is_a_violation():
    assert faults(pc.Profile().check(pc.Waveform([0, 1, 0, 1], 1e9, (1, 2)))) == [("padding", 3)]
