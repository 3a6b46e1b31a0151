"""Shaped pulses under `compare`: how good they are, and that they keep the job's limits."""

import functools

import numpy as np
import pytest

import pulsecraft as pc
from pulsecraft.baselines import best_in_shape, survey
from pulsecraft.baselines.shaped import entries
from pulsecraft.baselines.shaped.families import SHAPED_FAMILIES
from pulsecraft.baselines.simplex import Simplex
from pulsecraft.io.results.comparison_folder import comparison_record
from pulsecraft.sequence.shaped import SHAPED_PULSES

FLIP, STAY = (pc.StateTransfer([0, 0, 1], [0, 0, z]) for z in (-1, 1))
LAB = pc.Profile(sample_rate="1.6 GS/s", dac_bits=14)
BARE = pc.Job(
    rabi_frequency="30 MHz", target=FLIP, detuning=4e7, duration=1e-7, shape="free", hardware=LAB
)
INVERSION = BARE.replace(amplitude_error=0.1, hardware=LAB.replace(resonator={"bandwidth": 1.3e8}))
PUMP = BARE.replace(
    target=None,
    detuning=0,
    bands=[pc.Band([-3e7, 3e7], FLIP), pc.Band([5.5e7, 8.5e7], STAY)],
    amplitude_error=0.05,
    hardware=LAB.replace(resonator={"bandwidth": 1.5e8}),
)


@functools.cache
def inversion():
    return survey(INVERSION)


@pytest.fixture
def tuned(monkeypatch):
    """The baseline of one family alone, which is quicker than tuning them all."""

    def baseline(name, job):
        monkeypatch.setattr(
            entries, "SHAPED_FAMILIES", [f for f in SHAPED_FAMILIES if f.name == name]
        )
        found = survey(job)
        (own,) = (each for each in found.baselines if each.name in found.pulses)
        return own

    return baseline


def test_a_wurst_pulse_inverts_a_wide_line():
    found = inversion()
    (wurst,) = (each for each in found.baselines if each.name.startswith("WURST-"))
    assert wurst.score.worst_error <= 8.1e-2
    assert found.baselines[0].name in found.pulses and len(found.pulses) == len(SHAPED_FAMILIES)
    assert "so wide a range" in found.left_out["decoupling"]


def test_the_record_makes_each_pulse_again():
    found = inversion()
    for entry, baseline in zip(comparison_record(found)["sequences"], found.baselines, strict=True):
        if fields := entry.get("pulse"):
            pulse = SHAPED_PULSES[fields.pop("shape")](**fields)
            assert pc.sample(pulse, INVERSION, delay=entry["delay"]) == baseline.waveform
        assert entry["mean_error"] < entry["worst_error"]
    assert found.baselines[0].score == pc.check(found.baselines[0].waveform, INVERSION)


def test_a_hyperbolic_secant_spares_the_observer(tuned):
    assert tuned("HS1", PUMP).score.worst_error <= 8.6e-2


def test_each_objective_gets_its_own_pulse(tuned):
    job = BARE.replace(detuning=0, lineshape=pc.LineShape([-1e8, 2e7, 6e7], [0, 1, 0]))
    for_mean, for_worst = (tuned("HS1", job.replace(minimize=m)).score for m in ("mean", "worst"))
    assert for_mean.mean_error < 0.8 * for_worst.mean_error
    assert for_worst.worst_error < 0.8 * for_mean.worst_error


@pytest.mark.parametrize(
    ("limits", "hardware", "bound"),
    [
        ({"duty_cycle": 0.6}, {}, 0.08),
        ({"shape": "smooth", "bandwidth": "60 MHz"}, {}, 0.18),
        ({"shape": "smooth", "slew_rate": 3e8}, {}, 0.05),
        ({}, {"amplifier": {"model": "saleh", "gate_lead": 2e-8, "max_gate": 8e-8}}, 0.08),
        ({}, {"intermediate_frequency": 2e8, "dac_bits": 8, "length_step": 48}, 0.015),
    ],
)
def test_a_tuned_pulse_keeps_the_limits(tuned, limits, hardware, bound):
    job = BARE.replace(hardware=LAB.replace(**hardware), **limits)
    found = tuned("HSn", job)
    assert len(found.waveform.gate_samples) == job.samples
    assert found.score == pc.check(found.waveform, job) and not found.score.violations
    assert found.score.worst_error < bound


def test_a_selective_gate_off_the_carrier_gets_its_phase_and_place(tuned):
    bands = [pc.Band([4.2e7, 4.4e7], "Y"), pc.Band([-2e7, 0], STAY)]
    found = tuned("Gaussian", BARE.replace(target=None, detuning=0, bands=bands))
    assert found.score.worst_error < 0.01


def test_relaxation_makes_the_pulse_short_and_late(tuned):
    job = BARE.replace(duration="500 ns", noise=pc.Fluctuator([0], [[0]], t1="2 us"))
    on = np.flatnonzero(tuned("WURST", job).waveform.samples)
    assert on[0] > 0.6 * job.samples and on[-1] == job.samples - 1


def test_a_rectangular_job_is_compared_with_shaped_pulses_but_cannot_keep_one(monkeypatch):
    monkeypatch.setattr(entries, "SHAPED_FAMILIES", SHAPED_FAMILIES[:1])
    job = BARE.replace(shape="rectangular", pulses=6)
    found = pc.compare(job)
    assert (found[0].name, [v.kind for v in found[0].score.violations]) == ("HS1", ["pulses"])
    assert best_in_shape(found, job) is found[1] and not found[1].score.violations
    assert best_in_shape(found, BARE) is found[0]


@pytest.mark.parametrize(
    ("changes", "name", "reason"),
    [
        ({"detuning": 1e5}, "shaped pulses", "so narrow a range"),
        ({"target": "H"}, "shaped pulses", "no single turn"),
        ({"duration": "1 ns"}, "shaped pulses", "too few samples"),
        ({"target": "X", "duration": "30 ns"}, "swept pulses", "it is no gate"),
    ],
)
def test_shapes_that_are_of_no_use_are_left_out_with_the_reason(changes, name, reason):
    assert reason in survey(BARE.replace(**changes)).left_out[name]


def test_the_simplex_finds_a_minimum_on_a_wall():
    search = Simplex(lambda x: 1 + (x[0] - 0.3) ** 2 + abs(x[1] - 1.5), np.array([0.8, 0.2]), 0.1)
    search.run(60)
    assert search.point == pytest.approx([0.3, 1], abs=0.03)
