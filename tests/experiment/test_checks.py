import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pulsecraft as pc
from pulsecraft.experiment.timeline import Schedule
from tests.experiment.shots import driven, experiment, repeat, samples, sweep, trains


def faults(*arguments, **fields):
    found = pc.check_experiment(experiment(*arguments, **fields))
    assert all(f"at point {fault.point}," in fault.message for fault in found)
    return [(fault.kind, fault.point) for fault in found]


def gated(**amplifier):
    return {"amplifier": {"gate_lead": samples(20), "gate_tail": samples(5)} | amplifier}


@settings(max_examples=60, deadline=None, derandomize=True)
@given(trains(["a"], 30), st.integers(-8, 20), st.integers(0, 20))
def test_the_summary_of_the_gates_is_that_of_the_expanded_shot(train, lead, width):
    tail, on = width - lead, driven(train, {"a": 10})
    found = Schedule(experiment([*train, "detect"])).at(0).spans((lead, tail))
    gate = np.zeros(len(on) + 100, bool)
    for sample in np.flatnonzero(on):
        gate[50 + sample - lead : 50 + sample + 1 + tail] = True
    edges = np.flatnonzero(np.diff(gate, prepend=False)) - 50
    if not on.any():
        assert found is None
        return
    lengths, gaps = np.diff(edges)[::2], np.diff(edges)[1::2]
    assert (found.first, found.last) == (tuple(edges[:2]), tuple(edges[-2:]))
    assert found.total == lengths.sum()
    assert (found.shortest.length, found.longest.length) == (lengths.min(), lengths.max())
    assert (found.shortest_gap and found.shortest_gap.length) == min(gaps, default=None)


def test_a_negative_delay_and_one_off_the_grid_name_their_points():
    delays = {"t": sweep(3, -1.5, 4)}
    assert faults(["a", "t", "detect"], delays=delays) == [("off_grid", 1), ("negative_delay", 3)]


def test_a_swept_amplitude_breaks_the_bound_only_past_it():
    pulse = {"duration": samples(10), "amplitude": {"start": 0.8, "step": 0.2, "points": 3}}
    assert faults(["a", "detect"], {"a": pulse}) == [("amplitude", 2)]


def test_gates_merge_where_pulses_come_close():
    hardware = gated(max_gate=samples(69))
    found = faults(["a", "t", "a", "detect"], None, hardware, delays={"t": sweep(26, -1, 3)})
    assert found == [("max_gate", 1)]  # 71 samples with a break, then 70 and 69 without


def test_a_billion_turns_count_in_the_duty_without_being_expanded():
    train = [repeat(1000, repeat(10**6, "a", 90)), "detect"]
    period = samples(35 * 10**9) / 0.25
    assert not faults(train, None, gated(max_duty=0.25), repetition_time=period)
    (fault,) = pc.check_experiment(
        experiment(train, None, gated(max_duty=0.2), repetition_time=period)
    )
    assert (fault.kind, fault.value) == ("amplifier_duty", pytest.approx(0.25))


def test_a_gate_that_meets_the_next_shots_is_one_gate():
    hardware, delays = gated(max_gate=samples(50)), {"t": sweep(154, 1, 3)}
    found = faults(
        ["a", "t", "a", "detect"], None, hardware, delays=delays, repetition_time=samples(200)
    )
    assert found == [("merged_gate", 1), ("repetition_time", 2), ("merged_gate", 2)]


def test_detection_must_clear_the_pulses_and_the_ring_down():
    hardware = {"resonator": {"bandwidth": 8 / np.pi / samples(10)}}  # it rings for 10 samples
    fields = {"detection": samples(20), "delays": {"t": sweep(0, 10, 5)}}
    found = faults(["a", "t", "detect", "25 ns - t", "a"], None, hardware, **fields)
    assert found == [("detection", 0), ("ring_down", 1), ("detection", 4)]


def test_the_shortest_pulse_and_gap_hold_between_the_turns_of_a_repeat():
    hardware = {"min_pulse": samples(11), "min_gap": samples(4)}
    found = faults([repeat(5, "a", "t"), "detect"], None, hardware, delays={"t": sweep(0, 2, 3)})
    assert found == [("min_pulse", 1), ("min_gap", 1), ("min_pulse", 2)]


@pytest.mark.parametrize(
    ("hardware", "field"),
    [
        ({"protection_lead": "1 ns", "protection_tail": "-2 ns"}, "protection_tail"),
        ({"amplifier": {"gate_lead": "1 ns", "gate_tail": "-2 ns"}}, "amplifier.gate_tail"),
    ],
)
def test_a_marker_cannot_be_shorter_than_its_pulse(hardware, field):
    with pytest.raises(pc.InputError, match="shorter than the pulse") as error:
        pc.Profile(**hardware)
    assert error.value.field == field
