"""Worst, mean and band errors, against a replay on a far finer grid that shares no code."""

import numpy as np
import pytest
from pytest import approx

import pulsecraft as pc
from pulsecraft.scoring.result import minimised_error
from tests.lines import CHIRP, HARDWARE, LINES, PUMP, band, line, line_job

PAULI = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])


def replayed(field, step, job, target, offsets, drives):
    """Worst-state errors by (offset, drive), from the Cayley-Klein parameters of each step."""
    z, rabi = np.meshgrid(offsets, job.rabi_frequency * (1 + drives), indexing="ij")
    a, b = np.ones_like(z, complex), np.zeros_like(z, complex)
    for value in field:
        turns = np.hypot(z, rabi * abs(value)) * step
        sine = -1j * np.pi * step * np.sinc(turns)
        alpha, beta = np.cos(np.pi * turns) + sine * z, sine * rabi * value
        a, b = alpha * a - beta.conj() * b, beta * a + alpha.conj() * b
    if isinstance(target, pc.Gate):
        turn = np.tensordot(target.axis, PAULI, 1) * np.sin(target.angle / 2)
        gate = np.cos(target.angle / 2) * np.eye(2) - 1j * turn
        return 1 - (gate[0, 0].conj() * a + gate[1, 0].conj() * b).real ** 2
    assert target.initial == (0, 0, 1)
    return abs(a if target.final[2] < 0 else b) ** 2


def reference(job, field=CHIRP.samples, step=1e-9, points=600):
    """Each band's (worst, mean), then the mean of all spins, plain and with the bands' weights."""
    bands, lines = job.ensemble.bands, job.lines or [0]
    drives, chances = np.polynomial.legendre.leggauss(11 if job.amplitude_error else 1)
    drives, chances = np.r_[drives, -1, 1] * job.amplitude_error, np.r_[chances, 0, 0] / 2
    knots = np.ravel([each.offsets for each in bands])
    if job.lineshape:
        rows = job.lineshape.offset
        knots = np.union1d(knots, np.add.outer(lines, np.linspace(rows[:-1], rows[1:], 17)))
    has_width = any(each.half_width for each in bands)
    rows, sums = [], np.zeros(3)
    for each in bands:
        cuts = np.union1d(np.linspace(*each.offsets, points), np.clip(knots, *each.offsets))
        at, spins = ((cuts[1:] + cuts[:-1]) / 2, np.diff(cuts)) if len(cuts) > 1 else (cuts, [1])
        errors = replayed(field, step, job, each.target, np.r_[at, each.offsets], drives)
        means, even = errors[:-2] @ chances, spins
        if shape := job.lineshape:
            spins = spins * sum(
                np.interp(at - k, shape.offset, shape.intensity, 0, 0) for k in lines
            )
        rows.append((errors.max(), np.average(means, weights=spins if any(spins) else even)))
        weights = np.array([b.weight * (b.offsets[0] <= at) * (at <= b.offsets[1]) for b in bands])
        if each.half_width or not has_width:
            spins = spins / (weights > 0).sum(axis=0)
            sums += spins @ means, spins @ (means * weights.max(axis=0)), spins.sum()
    return np.array(rows), *(sums[:2] / sums[2])


@pytest.mark.parametrize("name", LINES)
def test_every_figure_matches_a_finer_replay(name):
    job = line_job(**LINES[name])
    score, (rows, mean, weighted) = pc.check(CHIRP, job), reference(job)
    assert [(b.worst_error, b.mean_error) for b in score.bands] == approx(rows, rel=1e-3)
    assert (score.worst_error, score.mean_error) == approx((rows[:, 0].max(), mean), rel=1e-3)
    assert minimised_error(score, job.replace(minimize="mean")) == approx(weighted, rel=1e-3)
    heaviest = (rows[:, 0] * [each.weight for each in job.ensemble.bands]).max()
    assert minimised_error(score, job.replace(minimize="worst")) == approx(heaviest, rel=1e-3)
    for each in score.bands:
        assert pc.error_profile(CHIRP, job, *each.worst_at)[0] == approx(each.worst_error)


def test_bands_behind_a_resonator():
    job = line_job(bands=PUMP, hardware=HARDWARE.replace(resonator=pc.Resonator(bandwidth=2e8)))
    step, field, now = 1e-9 / 16, [], 0j
    decay = np.pi * 2e8 * step
    for drive in np.repeat(CHIRP.samples, 16):
        field.append(drive + (drive - now) * np.expm1(-decay) / decay)
        now = drive + (now - drive) * np.exp(-decay)
    score, (rows, mean, _) = pc.check(CHIRP, job), reference(job, field, step, 200)
    assert [(b.worst_error, b.mean_error) for b in score.bands] == approx(rows, rel=1e-3)
    assert score.mean_error == approx(mean, rel=1e-3)


def test_a_small_mean_on_a_narrow_peak_is_not_lost_beside_large_errors():
    offsets = np.r_[-200, np.linspace(-0.5, 0.5, 41), 300]
    shape = line(offsets, np.exp(-((offsets / 0.1) ** 2)) + 1e-12)
    job = line_job(lineshape=shape, rabi_frequency=2.5e7, duration=20e-9)
    score = pc.check(pc.Waveform(np.ones(20), 1e9), job)
    assert score.worst_error > 0.99
    assert score.mean_error == approx(reference(job, np.ones(20))[1], rel=1e-3)
    assert score.mean_error < 1e-5


def test_the_mean_of_a_composite_pulse_over_the_drive():
    job = line_job(target="X", rabi_frequency=2.5e7, duration=100e-9, amplitude_error=0.1)
    bb1 = HARDWARE.sample(pc.composite("BB1", "X", rabi_frequency=2.5e7))
    assert pc.check(bb1, job).mean_error == approx(reference(job, bb1.samples)[1], rel=1e-3)


def test_the_printed_score_tells_the_mean_from_the_average():
    score = pc.check(CHIRP, line_job(bands=PUMP))
    _, average, mean, _, second = str(score).splitlines()
    assert "over initial states" in average
    assert f"{score.mean_error:.4e} (mean over the spins" in mean
    assert f"70 MHz to 100 MHz: worst error {score.bands[1].worst_error:.4e}" in second
    assert len(str(pc.check(CHIRP, line_job())).splitlines()) == 2


def test_the_gain_is_in_the_error_that_the_job_minimises():
    job = line_job(detuning=4e7, minimize="mean")
    hard = pc.Waveform(np.r_[np.ones(17), np.zeros(31)], 1e9)
    standard = pc.Baseline("hard", hard, pc.check(hard, job))
    design = pc.Design(job, CHIRP, pc.check(CHIRP, job), baselines=(standard,))
    assert design.gain == approx(standard.score.mean_error / design.mean_error)
    assert design.gain != approx(standard.score.worst_error / design.worst_error, rel=0.05)
    assert "less mean error than" in str(design)
    assert str(design).startswith("Inversion in 48 ns")


def test_shares_are_of_all_spins_even_where_bands_overlap():
    bands = pc.check(CHIRP, line_job(bands=[band(0, 30), band(20, 40)])).bands
    assert [each.share for each in bands] == approx([0.75, 0.5])
