import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pulsecraft as pc

LAB = pc.Profile(sample_rate="500 MS/s", dac_bits=24)


def test_rounding_gives_one_notice_with_the_size_of_the_change(caplog):
    LAB.sample(pc.Pulse("10 ns") + pc.Delay("9.5 ns"))
    assert not caplog.text
    LAB.sample(pc.Pulse("10.5 ns") + pc.Delay("9.5 ns"))
    LAB.sample((pc.Pulse("0.8 ns") + pc.Delay("9.2 ns")) * 1000)
    shortened, dropped = caplog.messages
    assert "from 10.5 ns to 10 ns, and its angle by -4.76%" in shortened
    assert "1,000 pulses, 1,000 of them to nothing" in dropped


@settings(max_examples=40, derandomize=True, deadline=None)
@given(
    st.lists(st.tuples(st.floats(0.1, 9), st.sampled_from([0, 0.3, 1])), min_size=1, max_size=8),
    st.sampled_from(["linear", "saleh"]),
)
def test_keep_angle_keeps_the_area_of_the_field(parts, model):
    lab = LAB.replace(amplifier={"model": model})
    pulses = [pc.Pulse(ns * 1e-9, size, k / 2) for k, (ns, size) in enumerate(parts)]
    sequence = sum(pulses) + pc.Delay("20 ns")
    waveform = lab.sample(sequence, keep_angle=True)
    fields = lab.amplifier.amplify(np.array([pulse.iq for pulse in pulses]))
    area = fields @ [ns for ns, _ in parts]
    assert 2 * lab.amplifier.amplify(waveform.samples).sum() == pytest.approx(area, abs=1e-4)
    assert abs(waveform.duration - sequence.duration) <= 1.001e-9
    assert np.abs(waveform.samples).max() <= 1


def test_keep_angle_keeps_centres_and_leaves_the_grid_alone():
    echo = pc.Delay("3.5 ns") + pc.Pulse("3 ns") + pc.Delay("3.5 ns")
    expected = [0, 0, 0.75, 0.75, 0]
    assert LAB.sample(echo, keep_angle=True).i == pytest.approx(expected, abs=1e-6)
    on_grid = pc.decoupling("XY8", "1.2 us", rabi_frequency="10 MHz")[1:]
    on_grid = on_grid[:-1]
    assert LAB.sample(on_grid, keep_angle=True) == LAB.sample(on_grid)


def test_pulses_with_no_room_lengthen_the_sequence(caplog):
    waveform = LAB.sample(pc.Pulse("3 ns") * 2, keep_angle=True)
    assert waveform.i == pytest.approx([0.75] * 4, abs=1e-6)
    assert "from 6 ns to 8 ns" in caplog.text
