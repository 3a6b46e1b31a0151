from dataclasses import replace

import numpy as np
import pytest
import qutip
from pytest import approx

import pulsecraft as pc
from pulsecraft.validate import over_spins
from pulsecraft.validate.claim import claim_for
from tests.lines import CHIRP, GAPPED, HARDWARE, LINES, PUMP, band, line_job
from tests.validate.cases import QUIET, peaks

CHAIN = HARDWARE.replace(
    resonator=pc.Resonator(bandwidth=2e8, detuning=1e7), intermediate_frequency=1e8
)
JUMPS = pc.Fluctuator([-4e6, 5e6], [[0, 3e7], [3e7, 0]], t1=1e-7, t2=1.5e-7)
CASES = LINES | {
    "only a T2": {"bands": PUMP, "noise": pc.relaxation_noise(t2=1e-7)},
    "all noise": {"bands": [band(-9, 9, "H"), band(60, 70, "I")], "noise": JUMPS},
    "the chain": {"bands": PUMP, "hardware": CHAIN},
}


def design_of(**fields):
    job = line_job(**fields)
    return pc.Design(job, CHIRP, pc.check(CHIRP, job))


def failures(design, **changes):
    result = pc.cross_check(replace(design, score=replace(design.score, **changes)))
    assert (result.agrees, result.verdict) == (False, "DISAGREES")
    return [claim.name for claim in result.claims if not claim.agrees]


@pytest.mark.parametrize("name", CASES)
def test_true_claims_agree_far_within_the_tolerance(name):
    design = design_of(**CASES[name])
    result = pc.cross_check(design)
    assert result.agrees
    assert (result.claims[0].claimed_error, result.claims[-1].claimed_error) == (
        design.worst_error,
        design.mean_error,
    )
    for claim in result.claims:
        assert claim.qutip_error == approx(claim.claimed_error, rel=1e-3)


def test_each_wrong_claim_is_named():
    design = design_of(bands=PUMP, minimize="mean")
    first, second = design.score.bands
    assert failures(design, mean_error=0.98 * design.mean_error) == ["mean_error"]
    assert failures(design, worst_error=1.02 * design.worst_error) == ["worst_error"]
    low = replace(second, worst_error=0.98 * second.worst_error)
    assert failures(design, bands=(first, low)) == ["worst_error of band 2"]


def test_a_peak_that_the_scan_missed_is_found():
    design = design_of(bands=PUMP)
    first, second = design.score.bands
    error = float(pc.error_profile(CHIRP, design.job, 1e8)[0])
    missed = replace(second, worst_error=error, worst_at=(1e8, 0.0))
    assert failures(design, bands=(first, missed)) == ["worst_error of band 2"]


def test_a_mean_past_the_budget_is_not_confirmed(monkeypatch, caplog):
    monkeypatch.setattr(over_spins, "_BUDGET", 10)
    result = pc.cross_check(design_of(detuning=1e7, minimize="mean"))
    assert (result.agrees, result.decided) == (False, False)
    assert "past its budget" in caplog.text


def test_a_costly_grid_leaves_the_worst_places(monkeypatch):
    monkeypatch.setattr(over_spins, "_SLIGHT_WORK", 1e5)
    design = design_of(bands=PUMP)
    assert [claim.name[:5] for claim in pc.cross_check(design).claims] == ["worst"] * 3


@pytest.mark.parametrize("offset", [5e6, 8e7, 2e8])
def test_the_model_has_the_target_of_its_offset_and_the_t2(offset):
    job = line_job(bands=PUMP, noise=pc.relaxation_noise(t1=2e-7, t2=1e-7))
    model = pc.to_qutip(CHIRP, job, detuning=offset)
    end = qutip.mesolve(
        model.hamiltonian, model.initial, model.times, model.c_ops, options=model.options
    ).final_state
    error = 1 - np.real(qutip.expect(end, model.target))
    assert error == approx(float(pc.error_profile(CHIRP, job, offset)[0]), rel=1e-3)


PEAKS = pc.Peak(2e7, 3e6, 3e6), pc.Peak(0, 1e6, 1e6)


@pytest.mark.parametrize(
    "fields",
    [
        {"bands": PUMP, "noise": JUMPS.with_peaks(PEAKS)},
        {"lineshape": GAPPED, "minimize": "mean", "noise": peaks((2e7, 3e6, 6e6))},
    ],
)
def test_the_claims_about_a_line_include_the_peaks(fields):
    design = design_of(**fields)
    claims = over_spins.check_over_spins(claim_for(design))
    assert claims[-1].name == "mean_error"
    for claim in claims:
        assert claim.qutip_error == approx(claim.claimed_error, rel=2e-3)
        assert claim.agrees is True  # a plain bool, as a record must hold
    blind = design_of(**fields | {"noise": fields["noise"].with_peaks([])}).score
    claims = over_spins.check_over_spins(claim_for(replace(design, score=blind)))
    assert not all(claim.agrees for claim in claims)


def test_a_long_wait_after_ring_down_keeps_the_peaks_and_relaxation():
    noise = pc.Fluctuator([-4e4, 9e4], [[0, 3e5], [3e5, 0]], t1=1e-4, t2=5e-5)
    echo = pc.Sequence([pc.Delay(3e-6), pc.Pulse(17e-9), pc.Delay(3.1e-6)])
    job = line_job(
        bands=[band(-1, -1, "X"), band(2, 2, "X")],
        noise=noise.with_peaks([pc.Peak(1.5e5, 4e4, 2e4)]),
        hardware=CHAIN,
        duration=echo.duration,
    )
    claims = over_spins.check_over_spins(claim_for(echo, job))
    assert [each.qutip_error for each in claims] == approx(
        [each.claimed_error for each in claims], rel=2e-3
    )


def test_peaks_past_the_largest_register_leave_the_line_undecided(monkeypatch, caplog):
    monkeypatch.setattr(over_spins, "_MOST_STATES", 5)
    design = design_of(bands=PUMP, noise=QUIET.with_peaks(PEAKS))
    result = pc.cross_check(design, trajectories=1024)
    assert (result.agrees, result.decided) == (False, False)
    assert "the peaks are too strong or too many" in caplog.text
