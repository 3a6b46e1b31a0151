"""Long windows with few pulses: their starts, their field through a resonator, and the result."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy.spatial.transform import Rotation

import pulsecraft as pc
from pulsecraft.baselines.grid import Grid
from pulsecraft.optimize.local.brisk import BriskTuner
from pulsecraft.optimize.local.candidate import Candidate, joined
from pulsecraft.optimize.settings import FINE, MEDIUM
from pulsecraft.optimize.shapes.pulses import counts, echoes, layout
from pulsecraft.sequence.waveform import from_held
from tests.jobs import example

DONOR = example("donor-memory")
TWO_MODES = {"modes": [{"bandwidth": 1e8}, {"bandwidth": 3e8, "detuning": 5e7, "gain": 0.3}]}


def donor(amplifier=None, **changes):
    hardware = DONOR.hardware.replace(amplifier=DONOR.hardware.amplifier.replace(**amplifier or {}))
    return DONOR.replace(hardware=hardware, **changes)


def test_the_count_of_pulses_is_what_the_amplifier_pays_for():
    # 10 µs of gate in each millisecond, and 232 ns of lead and tail around each pulse of 50 ns.
    assert counts.pulse_count(DONOR) == 10_000 // 282
    assert counts.pulse_count(donor({"gate_lead": "50 ns", "max_duty": "0.5 %"})) == 38
    assert counts.pulse_count(donor(pulses=12)) == 12


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(0, 2**31), st.sampled_from([1, 3]), st.integers(9, 35))
def test_an_echo_start_performs_any_gate_within_the_limits(seed, axes, pulses):
    rng = np.random.default_rng(seed)
    gate = pc.Gate(axis=rng.normal(size=3), angle=f"{rng.uniform(0, 360)} deg")
    job = donor(pulses=pulses)
    start = echoes.echo_start(Grid(job), layout.whole_train(job), gate, axes, rng)
    amplitudes, phases, lengths, _ = start.x.reshape(4, -1)
    total = Rotation.identity()
    for angle, phase in zip(amplitudes * lengths, phases, strict=True):
        total = Rotation.from_rotvec(angle * np.array([np.cos(phase), np.sin(phase), 0])) * total
    assert total.as_matrix() == approx(gate.rotation, abs=2e-2)  # as the DAC's codes allow
    assert start.ansatzes[0].region.slacks(start.x).min() > -1e-9


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.integers(3, 19_000), st.floats(0.002, 0.2), st.sampled_from([None, 70, 300, 5000]))
def test_blocks_fill_the_window_within_its_limits(microseconds, duty, pulses):
    amplifier = {"max_duty": duty, "repetition_time": "21 ms"}
    job = donor(amplifier, duration=f"{microseconds} us", pulses=pulses)
    blocks = layout.blocks(job)
    assert sum(train.samples * repeats for train, repeats in blocks) == job.samples
    assert sum(train.pulses * repeats for train, repeats in blocks) <= (pulses or np.inf)
    if blocks[0][0].blanking and blocks[0][0].blanking.total:
        assert sum(train.blanking.total * repeats for train, repeats in blocks) <= duty * 21e6 + 1


def close_pulses():
    """Some that touch, and some within each other's ring-down, through a crooked chain."""
    hardware = {"resonator": TWO_MODES, "amplifier": {"model": "saleh", "drive": 0.7}}
    job = example("memory", hardware, duration="6 us", pulses=4, detuning="300 kHz")
    train = layout.whole_train(job)
    times = np.array([[30, 7, 55, 120], [900, 0, 5, 2500]]) * train.angle_per_sample
    return job, Candidate.of(train, np.r_[0.9, -0.5, 0.7, 0.2, 0.3, 1, 2, 3, times.ravel()])


def test_the_field_in_few_steps_gives_the_errors_of_its_samples():
    job, candidate = close_pulses()
    tuner, offsets = BriskTuner(job, candidate, FINE), np.linspace(-3e5, 3e5, 8)
    found = tuner.errors(tuner.fields(candidate), candidate.x, np.c_[offsets, 0 * offsets])
    waveform = from_held(joined(candidate.drives()), 1e9)
    finest = job.replace(hardware=job.hardware.replace(dac_bits=24))
    assert found == approx(pc.error_profile(waveform, finest, offsets)[0], abs=1e-5)


@pytest.mark.parametrize("repeats", [1, 6])
def test_its_jacobian_matches_finite_differences(repeats):
    job, candidate = close_pulses()
    x = candidate.x + 0.01
    candidate = Candidate.of(candidate.ansatzes[0], x, repeats)
    tuner = BriskTuner(job, candidate, MEDIUM)
    model = tuner.model(tuner.scenarios[:3], tuner.fields(candidate))
    slopes = [(model.maps(x + e) - model.maps(x - e)) / 2e-6 for e in 1e-6 * np.eye(len(x))]
    assert model.jacobian(x) == approx(np.array(slopes), abs=1e-4)


@pytest.mark.parametrize(
    ("changes", "gain"),
    [
        (
            {"detuning": "30 kHz"},
            1.35,
        ),  # three axes give 1.5, and their three turning pulses take a little back
        ({"target": "H", "amplifier": {"max_duty": "3 %"}, "detuning": "5 kHz"}, 1.35),
        ({"target": pc.StateTransfer([1, 0, 0], [1, 0, 0]), "pulses": 8}, 30),
    ],
)
def test_a_sparse_design_is_legal_and_beats_every_standard_sequence(changes, gain):
    result = pc.design(donor(**changes, starts=2), workers=1)
    assert not pc.check(result.waveform, result.job).violations
    assert result.gain > gain
    assert not any("samples" in vars(each.waveform) for each in result.baselines)


def test_a_memory_past_its_decay_is_designed_with_a_notice(caplog):
    strong = pc.Fluctuator([-1e6, 1e6], [[0, 1e7], [1e7, 0]])
    job = donor(noise=strong, duration="20 us", pulses=4, detuning=0, starts=1)
    assert pc.design(job, workers=1).worst_error > 1 / 3
    assert "next to nothing" in caplog.text


def test_a_standard_sequence_is_kept_where_no_pulse_fits():
    job = donor({"max_gate": "200 ns"}, noise=None, duration="1 us", detuning="10 kHz")
    result = pc.design(job, workers=1)
    assert result.ending.startswith("kept Ramsey, as no search could start")
    assert result.worst_error == approx(np.sin(np.pi * 1e4 * result.waveform.duration) ** 2)


def test_smooth_arches_keep_their_limits_and_most_of_the_gain():
    changes = {"shape": "smooth", "slew_rate": 3e7, "bandwidth": "20 MHz", "pulses": 15}
    job = donor({"model": "rapp"}, detuning="30 kHz", starts=2, **changes)
    result = pc.design(job, workers=1)
    assert not pc.check(result.waveform, result.job).violations
    flat = pc.compare(donor(detuning="30 kHz", pulses=15))[0]
    assert result.worst_error < 0.85 * flat.score.worst_error
