"""The amplifier's gate, against a sample-by-sample reading of its definition."""

from itertools import groupby, product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pulsecraft as pc
from pulsecraft.hardware import sampling
from pulsecraft.hardware.blanking import blanking_marker


def gated(rate=1e9, **amplifier):
    return pc.Profile(sample_rate=rate, dac_bits=14, amplifier=amplifier)


def gate_samples(on, lead, tail):
    return {k for n, is_on in enumerate(on) if is_on for k in range(n - lead, n + tail + 1)}


def longest_run(samples):
    groups = groupby(enumerate(sorted(samples)), lambda pair: pair[1] - pair[0])
    return max((len(list(group)) for _, group in groups), default=0)


def assert_judged_as_by_brute_force(on, lead, tail, longest, most_on, period, rate):
    hardware = gated(
        rate,
        gate_lead=lead / rate,
        gate_tail=tail / rate,
        max_gate=longest / rate,
        max_duty=most_on / period,
        repetition_time=period / rate,
    )
    waveform = pc.Waveform(np.array(on) * 0.5j, rate)
    kinds = {fault.kind for fault in hardware.check(waveform)}
    gate = gate_samples(on, lead, tail)
    assert blanking_marker(waveform.samples, hardware).tolist() == [
        k in gate for k in range(len(on))
    ]
    expected = {
        "gate_lead": min(gate, default=0) < 0,
        "gate_tail": max(gate, default=0) >= len(on),
        "max_gate": longest_run(gate) > longest,
        "amplifier_duty": len(gate) > most_on,
        "repetition_time": len(on) > period,
    }
    assert kinds - {"merged_gate"} == {kind for kind, is_broken in expected.items() if is_broken}
    if not any(expected.values()):
        train = {k + turn * period for k in gate for turn in range(longest + 2)}
        assert ("merged_gate" in kinds) == (longest_run(train) > longest)


def test_every_short_waveform():
    for on, lead, tail, longest, period in product(
        product((0, 1), repeat=6), (0, 1, 2), (0, 1), (2, 4, 7), (6, 7)
    ):
        assert_judged_as_by_brute_force(
            on, lead, tail, longest, 4 + 2 * (longest == 7), period, 1e9
        )


@settings(max_examples=300)
@given(
    runs=st.lists(st.integers(0, 12), min_size=2, max_size=8).filter(sum),
    margins=st.tuples(st.integers(0, 6), st.integers(0, 6)),
    longest=st.integers(1, 30),
    spare=st.integers(-1, 3),
    duty=st.floats(0.05, 1),
    rate=st.sampled_from([1.0, 1e9, 2.4e9, 1.6e9, 65e9, 1e9 / 3]),
)
def test_random_pulse_trains_at_awkward_rates(runs, margins, longest, spare, duty, rate):
    on = np.repeat(np.arange(len(runs)) % 2, runs).tolist()
    period = max(len(on) + spare, 1)
    most_on = max(round(duty * period), 1)
    assert_judged_as_by_brute_force(on, *margins, longest, most_on, period, rate)


def test_margins_round_up_and_limits_round_down():
    hardware = gated(gate_lead="1.2 ns", gate_tail="0.1 ns", max_gate="5.9 ns")
    assert hardware.check(pc.Waveform([0, 0, 1, 1, 0], 1e9)) == []
    (fault,) = hardware.check(pc.Waveform([0, 0, 1, 1, 1, 0], 1e9))
    assert (fault.kind, fault.value, fault.limit) == ("max_gate", 6e-9, 5.9e-9)


@pytest.mark.parametrize(("pulse", "kinds"), [(800, []), (801, ["amplifier_duty"])])
def test_the_lead_counts_towards_the_duty(pulse, kinds):
    hardware = gated(gate_lead="200 ns", max_duty="1 %", repetition_time="100 us")
    found = hardware.check(pc.Sequence([pc.Pulse(pulse * 1e-9)]))
    assert [fault.kind for fault in found] == kinds


def test_a_duty_limit_with_no_repetition_time_is_never_skipped():
    with pytest.raises(pc.InputError, match="repetition_time"):
        gated(max_duty=0.01).check(pc.Waveform([1], 1e9))


def test_a_lead_in_the_wrong_unit_is_refused_before_it_is_allocated():
    with pytest.raises(pc.InputError, match="limit"):
        gated(gate_lead=1e300).sample(pc.Sequence([pc.Pulse("1 ns")]))


@given(st.lists(st.booleans(), min_size=1, max_size=9), st.integers(0, 4), st.integers(0, 4))
def test_a_padded_file_leaves_the_gate_whole_and_then_off(on, lead, tail):
    hardware = gated(gate_lead=lead * 1e-9, gate_tail=tail * 1e-9)
    padded = sampling.pad(pc.Waveform(on, 1e9), hardware, end_at_zero=True)
    assert hardware.check(padded) == []
    assert not blanking_marker(padded.samples, hardware)[-1]


def test_a_gate_that_closes_early_still_leaves_the_file_ending_at_zero(tmp_path):
    amplifier = {"gate_lead": "4 ns", "gate_tail": "-3 ns"}
    hardware = pc.Profile(sample_rate=1e9, dac_bits=14, amplifier=amplifier)
    pulse = pc.Sequence([pc.Pulse("5 ns")])
    pc.export(pulse, tmp_path / "p.bin", "keysight-bin", profile=hardware)
    words = np.fromfile(tmp_path / "p_i.bin", "<i2")
    assert (words >> 2 != 0).tolist() == [False] * 4 + [True] * 5 + [False]
    assert (words & 1).tolist() == [1] * 6 + [0] * 4
