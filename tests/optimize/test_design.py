import numpy as np
import pytest
from pytest import approx

import pulsecraft as pc
from pulsecraft.optimize.design import _runner_up
from pulsecraft.optimize.local.candidate import Candidate
from pulsecraft.optimize.search import steps
from pulsecraft.optimize.shapes.pulses import layout
from tests.jobs import example
from tests.reference import replay, replay_errors


def quick(job, **options):
    result = pc.design(job if job.starts else job.replace(starts=4), workers=1, **options)
    assert pc.check(result.waveform, result.job) == result.score
    assert result.score.violations == ()
    return result


@pytest.fixture(scope="module")
def hadamard():
    return pc.design(example(), workers=1)


@pytest.mark.parametrize(
    ("name", "starts", "target"),
    [
        ("hadamard", None, 4.7e-6),
        ("memory", 4, 2.15e-5),
        ("hadamard-b1", 8, 1.04e-5),
        ("memory-b1", 4, 2.35e-5),
        ("memory-long", 2, 2.2e-4),
    ],
)
def test_targets_hold_in_an_independent_replay(name, starts, target):
    job = example(name, starts=starts)
    result = pc.design(job, workers=1)
    samples = result.waveform.samples
    worst, average = replay_errors(samples, 1e9, job)
    assert worst <= result.worst_error * 1.0001 <= target
    assert (worst, average) == approx((result.worst_error, result.average_error), rel=5e-3)
    codes = samples.view(float) * 8191
    assert codes == approx(np.round(codes), abs=1e-9)
    assert abs(samples).max() <= 1
    assert np.count_nonzero(samples) <= len(samples) / 2
    assert len(result.sequence.pulses) <= job.pulses
    assert result.gain > 1


def test_designing_through_the_resonator_beats_being_blind(hadamard):
    job = example("hadamard-resonator")
    result = quick(job)
    assert result.worst_error <= 5.1e-6
    assert not result.waveform.samples[-26:].any()
    assert pc.check(hadamard.waveform, job).worst_error > 5 * result.worst_error


@pytest.mark.parametrize(
    ("hardware", "loss"),
    [
        ({"sample_rate": 2e8}, 1.1),
        ({"dac_bits": 8}, 1.3),
        ({"intermediate_frequency": "123 MHz"}, 1.1),
        ({"amplifier": {"model": "saleh", "drive": 0.8}}, 1.1),
        ({"min_pulse": "20 ns", "min_gap": "10 ns"}, 1.5),
        ({"amplifier": {"gate_lead": "20 ns", "max_gate": "120 ns"}}, 1.6),
        ({"amplifier": {"gate_lead": "20 ns", "max_duty": 0.01, "repetition_time": "20 us"}}, 1.6),
    ],
)
def test_hardware_is_obeyed_at_little_cost(hadamard, hardware, loss):
    assert quick(example(hardware=hardware, starts=8)).worst_error < loss * hadamard.worst_error


def test_a_duration_off_the_step_is_stretched_and_padding_is_explained(caplog):
    result = quick(example(hardware={"length_step": 16, "min_length": 400}))
    assert (result.waveform.window, len(result.waveform)) == ((0, 304), 400)
    assert "stretched from 300 ns to 304 ns" in caplog.text
    assert "the spin dephases" in caplog.text


def test_broadband_inversion_holds_between_the_grid_points():
    flip = pc.StateTransfer([0, 0, 1], [0, 0, -1])
    job = example(target=flip, detuning=2e7, duration=4e-7, pulses=16, duty_cycle=1, starts=2)
    result = quick(job)
    assert result.worst_error < 1e-2
    finer, _ = pc.error_profile(result.waveform, job, np.linspace(-2e7, 2e7, 4001))
    assert finer.max() == approx(result.worst_error, rel=5e-3)
    pieces = [(complex(sample), 1e-9) for sample in result.waveform.samples]
    matrix, _ = replay(pieces, job.noise, 1e7, result.score.worst_at[0])
    assert (1 + matrix[2, 2]) / 2 == approx(result.worst_error, rel=1e-6)


@pytest.mark.parametrize("limit", [{"bandwidth": 4e7}, {"slew_rate": 1e8}])
def test_smooth_shapes_keep_their_limit(limit):
    result = quick(example(shape="smooth", starts=16, **limit))
    samples = result.waveform.samples
    assert result.worst_error < 1.2e-5
    assert samples[0] == samples[-1] == 0
    assert np.count_nonzero(samples) <= 150
    power = abs(np.fft.fft(samples, 8192)) ** 2
    beyond = abs(np.fft.fftfreq(8192, 1e-9)) > limit.get("bandwidth", np.inf)
    assert power[beyond].sum() <= 0.01 * power.sum()
    assert abs(np.diff(samples)).max() <= limit.get("slew_rate", np.inf) * 1e-9


def test_relaxation_is_in_the_search(hadamard):
    job = example(noise=hadamard.job.noise.with_t1("20 us"))
    assert quick(job).worst_error < 0.98 * pc.check(hadamard.waveform, job).worst_error


def test_without_noise_only_rounding_is_left():
    assert quick(example(noise=pc.Fluctuator([0], [[0]]), detuning=0)).worst_error < 1e-9


def test_auto_duration_returns_the_best_length_tried():
    result = quick(example(duration="auto", min_duration="60 ns", max_duration="400 ns", starts=2))
    lengths, errors = np.transpose(result.durations)
    assert len(lengths) > 5
    assert 6e-8 <= lengths.min() <= lengths.max() <= 4e-7
    assert result.worst_error == errors.min()
    assert result.job.duration == lengths[errors.argmin()]


@pytest.fixture
def useless_random_starts(monkeypatch):
    """With these, a good result can come only from the user's start."""

    def explore(job, seed, parent=None):
        train = layout.with_at_most(layout.whole_train(job), 1)
        return Candidate.of(train, np.array([0.5, 0, 1, 1]))

    monkeypatch.setattr(steps, "explore", explore)
    monkeypatch.setattr("pulsecraft.optimize.design.compare", lambda job: [])


def test_a_warm_start_never_ends_worse(hadamard, useless_random_starts):
    assert quick(example(starts=1), start=hadamard).worst_error <= hadamard.worst_error
    with pytest.raises(pc.NoPulseError):
        quick(example(starts=1))


def test_a_warm_start_is_descended_from(hadamard, useless_random_starts):
    job = example(starts=1, rabi_frequency=1.02e7)
    assert pc.check(hadamard.waveform, job).worst_error > 20 * hadamard.worst_error
    assert quick(job, start=hadamard.waveform).worst_error < 1.05 * hadamard.worst_error


def test_a_start_that_breaks_a_limit_only_guides(hadamard, useless_random_starts, caplog):
    result = quick(example(starts=1, duty_cycle=0.45), start=hadamard)
    assert result.waveform.duty_cycle <= 0.45
    assert result.worst_error < 1.5 * hadamard.worst_error
    assert "the start breaks a limit" in caplog.text


@pytest.mark.parametrize(
    "job",
    [
        example(duration="auto", min_duration="60 ns", max_duration="200 ns", starts=1),
        example("memory", duration=4e-6, pulses=66, starts=1),
    ],
    ids=["auto", "repeated"],
)
def test_the_progress_ends_at_the_result_and_never_jumps_up(job):
    shown = []
    result = quick(job, progress=lambda done, total, best: shown.append((done, total, best)))
    done, total, best = np.transpose(shown)
    assert (done[-1], best[-1]) == (total[-1], result.worst_error)
    assert (best[1:] < 1.5 * np.minimum.accumulate(best)[:-1]).all()


@pytest.mark.parametrize(
    ("best", "second", "words"),
    [(1e-5, 1.03e-5, "within 3.0%"), (1e-9, 4e-5, "an error of 4.00e-05"), (1e-15, 1e-9, "")],
)
def test_the_runner_up_is_told_in_figures_that_make_sense(best, second, words):
    assert _runner_up(best, second).endswith(words)
    assert bool(_runner_up(best, second)) == bool(words)


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"duration": 2e-8}, "10 ns of drive.*36 deg"),
        ({"pulses": 1, "detuning": 0}, "search found no pulse.*1 pulse and"),
        ({"hardware": {"resonator": {"bandwidth": 5e6}}}, "ring down"),
        ({"hardware": {"memory": 100}}, "memory"),
        ({"noise": pc.Fluctuator([-1e8, 1e8], [[0, 1e9], [1e9, 0]]), "starts": 1}, "no usable"),
    ],
)
def test_an_impossible_job_says_why(changes, reason):
    with pytest.raises(pc.NoPulseError, match=reason):
        pc.design(example(**changes), workers=1)


def test_a_full_memory_leaves_room_for_the_zero_that_ends_the_file(tmp_path):
    hardware = {"memory": 40, "format": "keysight-csv"}
    result = quick(example(hardware=hardware, target="X90", duration=4e-8, duty_cycle=1))
    assert len(pc.export(result, tmp_path / "pulse.csv").waveform) == 40


def test_a_long_transfer_waits_at_the_pole():
    job = example(target=pc.StateTransfer([0, 0, 1], [1, 0, 0]), detuning=3e5)
    # Blocks that protect every state on the way reach only 1.7e-6.
    assert quick(job.replace(duration=4e-6, pulses=None, starts=8)).worst_error < 1e-6


def test_a_long_gate_of_an_awkward_length_is_near_a_memory():
    result = quick(example("memory", target="H", duration=5.003e-6, pulses=97, starts=1))
    assert replay_errors(result.waveform.samples, 1e9, result.job, 5)[0] < 7.5e-5
