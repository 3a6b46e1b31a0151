import pickle
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pulsecraft as pc
from pulsecraft.sequence.held import Held
from pulsecraft.sequence.waveform import from_held
from tests.jobs import EXAMPLES

RUNS = st.lists(
    st.tuples(st.sampled_from([0, 0, 1, -0.5j, 1.2]), st.integers(0, 40)), min_size=1, max_size=12
).filter(lambda runs: sum(length for _, length in runs) > 4)
LAB = pc.Profile(
    sample_rate=1e9,
    dac_bits=10,
    length_step=8,
    min_pulse="5 ns",
    min_gap="4 ns",
    resonator=pc.Resonator(bandwidth="200 MHz"),
    amplifier=pc.Amplifier(gate_lead="6 ns", gate_tail="3 ns", max_gate="50 ns"),
)


def held_and_samples(runs):
    values, lengths = zip(*runs, strict=True)
    samples = np.array([value for value, length in runs for _ in range(length)], complex)
    return Held(np.array(values, complex), np.array(lengths)), samples


@settings(max_examples=60, deadline=None, derandomize=True)
@given(RUNS)
def test_held_values_answer_as_their_samples_do(runs):
    held, samples = held_and_samples(runs)
    assert np.array_equal(held.between(2, len(samples) - 1).samples(), samples[2:-1])
    assert np.array_equal(np.concatenate(list(held.in_lots(7))), samples)
    edges = np.flatnonzero(np.diff(samples != 0, prepend=False, append=False))
    assert np.column_stack(held.merged().pulses()).ravel().tolist() == edges.tolist()
    turned = samples * np.exp(-2j * np.pi * 0.13 * np.arange(len(samples)))
    assert held.shifted(-0.13, 1).samples() == pytest.approx(turned, abs=1e-12)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(RUNS, st.sampled_from([0, 1.1e8]))
def test_a_held_waveform_is_the_waveform_of_its_samples(runs, frequency):
    held, samples = held_and_samples(runs)
    placing = 1e9, (2, len(samples) - 1), frequency
    lazy, plain = from_held(held, *placing), pc.Waveform(samples, *placing)
    assert LAB.replace(intermediate_frequency=frequency).check(lazy, duty_cycle=0.3) == LAB.replace(
        intermediate_frequency=frequency
    ).check(plain, duty_cycle=0.3)
    assert pickle.loads(pickle.dumps(lazy)) == plain
    assert np.array_equal(LAB.baseband(lazy).samples, LAB.baseband(plain).samples)
    assert np.array_equal(lazy.samples, samples)
    assert not lazy.samples.flags.writeable


@pytest.mark.parametrize("frequency", [0, "100 MHz"])
def test_waits_take_no_memory_to_sample_check_and_score(frequency):
    job = pc.load_job(EXAMPLES / "memory.toml")
    hardware = pc.profile("x-band-esr", intermediate_frequency=frequency)
    hardware = hardware.replace(amplifier=hardware.amplifier.replace(repetition_time="20 ms"))
    job = job.replace(hardware=hardware, duration="9.6 ms", detuning="100 Hz")
    echo = pc.Sequence([pc.Delay("2.39995 ms"), pc.Pulse("50 ns"), pc.Delay("2.4 ms")]) * 2
    pc.check(pc.Sequence([pc.Delay("48 ns")]), job.replace(duration="48 ns"))  # loads the kernel
    tracemalloc.start()
    score = pc.check(echo, job)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert not score.violations
    assert peak < job.samples / 4  # bytes
