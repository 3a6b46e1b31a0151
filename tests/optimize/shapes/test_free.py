import numpy as np
import pytest
from pytest import approx

import pulsecraft as pc
from pulsecraft.optimize import settings
from pulsecraft.optimize.shapes.samples.descent import SampleModel
from pulsecraft.optimize.shapes.samples.pieces import Pieces
from tests.jobs import EXAMPLES, example
from tests.optimize.shapes.wide import INVERT, SPARE, designed, replayed, wide_job


@pytest.fixture(autouse=True)
def without_standard_sequences(monkeypatch):
    """So that a good result can come only from the search."""
    monkeypatch.setattr("pulsecraft.optimize.design.compare", lambda job: [])


@pytest.fixture(scope="module")
def plain():
    return designed(wide_job(starts=4))


@pytest.mark.parametrize(
    ("name", "target"), [("published/bibop", 2.85e-3), ("esr/deer-pump", 8.1e-3)]
)
def test_targets_hold_in_an_independent_replay(name, target):
    job = pc.load_job(EXAMPLES / f"{name}.toml").replace(starts=12)
    result = designed(job)
    assert result.worst_error <= target
    for band, claim in zip(job.ensemble.bands, result.score.bands, strict=True):
        offsets, drives = np.linspace(*band.offsets, 201), np.linspace(-1, 1, 9)
        errors = [replayed(result, offsets, band.target, job.amplitude_error * d) for d in drives]
        assert np.max(errors) == approx(claim.worst_error, rel=0.01)
    codes = result.waveform.samples.view(float) * 8191
    assert codes == approx(np.round(codes), abs=1e-9)
    assert abs(result.waveform.samples).max() <= 1


@pytest.mark.parametrize("is_paired", [False, True])
def test_the_gradient_matches_finite_differences_through_the_whole_chain(is_paired):
    modes = [{"bandwidth": 8e8, "detuning": 5e7}, {"bandwidth": 5e8, "gain": 0.3, "phase": 1}]
    chain = {"amplifier": {"model": "saleh", "drive": 0.7}, "resonator": {"modes": modes}}
    job = wide_job(chain, amplitude_error=0.1)
    pieces = Pieces(80, ((2, 20), (50, 62)), 3)
    model = SampleModel(job, pieces, settings.FINAL_DETAIL._replace(is_paired=is_paired))
    objective, x = model.on_grid, np.random.default_rng(0).normal(size=20)
    objective.power = 8
    expected = [(objective(x + e)[0] - objective(x - e)[0]) / 2e-6 for e in 1e-6 * np.eye(20)]
    assert objective(x)[1] == approx(expected, abs=1e-7)
    exact, _ = pc.error_profile(
        pc.Waveform(np.repeat(*pieces.drive(x)), 1e9), job, *model.grid.T[:2]
    )
    assert objective.errors(x) == approx(exact, abs=2e-4 if is_paired else 2e-2)


def test_each_objective_wins_by_its_own_measure(plain):
    for_the_mean = designed(wide_job(minimize="mean", starts=4))
    assert for_the_mean.score.mean_error < 0.8 * plain.score.mean_error
    assert plain.worst_error < 0.8 * for_the_mean.worst_error


def test_a_weight_moves_the_error_to_the_other_band():
    bands = [pc.Band([-1e7, 1e7], INVERT), pc.Band([2.5e7, 4e7], SPARE, weight=5)]
    result = designed(wide_job(target=None, detuning=0, bands=bands, duration=5e-8))
    pumped, spared = (band.worst_error for band in result.score.bands)
    assert pumped == approx(5 * spared, rel=0.1)
    assert result.worst_error == pumped


def test_an_off_centre_range_is_as_easy_as_a_centred_one(plain):
    result = designed(wide_job(detuning=[3.5e7, 8.5e7], starts=4))
    assert result.worst_error < 1.5 * plain.worst_error
    errors = replayed(result, np.linspace(3.5e7, 8.5e7, 201), INVERT)
    assert errors.max() == approx(result.worst_error, rel=0.01)


@pytest.mark.parametrize(
    ("changes", "loss"),
    [
        ({"hardware": {"dac_bits": 5}}, 3),
        ({"hardware": {"intermediate_frequency": "123 MHz"}}, 1.3),
        ({"hardware": {"amplifier": {"model": "saleh", "drive": 0.8}}}, 1.3),
        ({"hardware": {"min_pulse": "10 ns", "min_gap": "5 ns", "dac_bits": 8}}, 1.5),
        ({"hardware": {"amplifier": {"gate_lead": 2e-8, "max_gate": 1e-7}}, "duration": 1e-7}, 1.3),
        ({"duration": 1.6e-7, "duty_cycle": 0.5}, 1.3),
    ],
)
def test_limits_are_obeyed_at_little_cost(plain, changes, loss):
    assert designed(wide_job(**changes)).worst_error < loss * plain.worst_error


def test_the_finalists_are_tuned_with_the_noise(plain):
    job = wide_job(noise=pc.Fluctuator([0], [[0]], t2="1 us"), starts=1)
    tuned = designed(job, start=plain)
    assert tuned.worst_error < 0.97 * pc.check(plain.waveform, job).worst_error


def test_a_narrow_line_in_noise_does_better_than_six_pulses():
    assert designed(example(shape="free", starts=2)).worst_error < 4.48e-6  # theirs is 4.49e-6


def test_a_search_resumes_with_the_same_samples(tmp_path, plain, caplog):
    job, journal = wide_job(starts=4), tmp_path / "starts.jsonl"

    def interrupt(done, total, best):
        if done == 9:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        designed(job, journal=journal, progress=interrupt)
    resumed = pc.design(job, journal=journal, workers=2)
    assert "resumed: 9 of" in caplog.text
    assert resumed.waveform == designed(job).waveform


@pytest.mark.parametrize(
    ("apart", "starts", "taken"), [(1.0, None, 12), (1e9, None, 4), (1.0, 4, 4)]
)
def test_more_batches_run_only_by_default_and_while_the_leaders_differ(
    monkeypatch, tmp_path, apart, starts, taken
):
    monkeypatch.setattr(settings, "FREE_BUDGET", settings.Budget(4, 1, 2, 1, batches=3))
    monkeypatch.setattr(settings, "LEADERS_APART", apart)
    monkeypatch.setattr(settings, "SMALL_ERROR", 0)
    counts, journal = [], tmp_path / "starts.jsonl"
    result = designed(
        wide_job(starts=starts), journal=journal, progress=lambda *seen: counts.append(seen[:2])
    )
    assert f"best of {taken} starts" in str(result)
    steps = taken // 4 * 7 + 1
    assert counts[-1] == (steps, steps)
    assert len(journal.read_text().splitlines()) == steps  # no step was another again


def test_a_start_is_descended_from(plain, monkeypatch):
    monkeypatch.setattr(settings, "FREE_BUDGET", settings.Budget(1, 0, 1, 1))
    monkeypatch.setattr(
        "pulsecraft.optimize.shapes.samples.starts.random_start",
        lambda job, pieces, *_: np.zeros(
            2 * len(pieces.edges)
        ),  # a saddle, which no descent leaves
    )
    job = wide_job(detuning=2.7e7, starts=1)
    assert designed(job, start=plain).worst_error < 0.3 * pc.check(plain.waveform, job).worst_error
    with pytest.raises(pc.NoPulseError):
        designed(job)
