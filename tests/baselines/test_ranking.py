import math
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pulsecraft as pc
from pulsecraft.baselines import ranking, survey
from pulsecraft.baselines.grid import Grid
from pulsecraft.baselines.trains import shortlists
from pulsecraft.dynamics.segments import factor_repeats, segments_of
from pulsecraft.scoring.result import minimised_error
from tests.reference import replay_errors

MEMORY = pc.load_job(Path(__file__).parents[2] / "examples" / "memory.toml")
QUIET = MEMORY.replace(noise=pc.Fluctuator([0], [[0]]), detuning=0)
TARGETS = [
    *["I", "X", "Y", "Z", "H", "S", "T", "X90"],
    pc.Gate(axis=[1, 2, 0], angle="180 deg"),
    pc.Gate(axis=[-1, 2, 0.3], angle="-250 deg"),
    pc.StateTransfer([0, 0, 1], [1, 0, 0]),
    pc.StateTransfer([0, 0, 1], [0, 0, -1]),
    pc.StateTransfer([1, 1, 0], [1, 1, 0]),
    pc.StateTransfer([1, 0, 0], [-1, 0, 0]),
]


def on(job, **hardware):
    return job.replace(hardware=job.hardware.replace(**hardware))


def by_family(job):
    return {entry.name.split("-")[0]: entry for entry in pc.compare(job)}


def test_the_memory_ranking_holds_under_an_independent_replay():
    found = pc.compare(MEMORY)
    assert {"CP-14", "XY4-12", "XY8-8", "Ramsey"} <= {entry.name for entry in found}
    worst = [entry.score.worst_error for entry in found]
    assert worst == pytest.approx(sorted(worst)) and worst[0] <= 3.65e-5
    for entry in found[::2]:
        replayed = replay_errors(entry.waveform.samples, 1e9, MEMORY, points=5)
        assert (entry.score.worst_error, entry.score.average_error) == pytest.approx(replayed, 5e-3)


@pytest.mark.parametrize("target", TARGETS, ids=str)
def test_every_entry_performs_the_target_on_a_coarse_grid(target):
    job = on(QUIET.replace(target=target, duration="3 us"), sample_rate=1.37e8, dac_bits=24)
    found = pc.compare(job)
    assert len(found) >= 7
    for entry in found:
        assert entry.score.worst_error < 1e-9, entry.name


@given(
    target=st.sampled_from(TARGETS),
    duration=st.sampled_from([3e-8, 3.1e-7, 1.003e-6]),
    pulses=st.sampled_from([1, 3, 9, None]),
    duty_cycle=st.sampled_from([0.1, 0.5, 1]),
    hardware=st.fixed_dictionaries(
        {"sample_rate": st.sampled_from([1e8, 2.4e8]), "dac_bits": st.sampled_from([6, 14])},
        optional={
            "length_step": st.just(16),
            "min_length": st.just(128),
            "min_pulse": st.just(7e-8),
            "min_gap": st.just(4e-8),
            "intermediate_frequency": st.just(2.3e7),
            "resonator": st.just({"bandwidth": 1e8, "detuning": 1e7}),
            "amplifier": st.just({"model": "saleh", "gate_lead": 2e-8}),
        },
    ),
)
def test_every_entry_keeps_every_limit(target, duration, pulses, duty_cycle, hardware):
    job = MEMORY.replace(target=target, duration=duration, pulses=pulses, duty_cycle=duty_cycle)
    job = on(job, **hardware)
    found, left_out, _ = survey(job)
    assert found or left_out
    for entry in found:
        assert len(entry.waveform.gate_samples) == job.samples
        assert entry.score == pc.check(entry.waveform, job)
        assert not entry.score.violations


@pytest.mark.parametrize(
    ("hardware", "bound"),
    [
        ({"amplifier": {"model": "rapp", "drive": 2}}, 1e-7),
        ({"amplifier": {"model": "saleh", "drive": 1.4}}, 1e-7),
        # The field's phase swings at each edge, which no calibration of a flat pulse undoes.
        ({"resonator": {"bandwidth": "200 MHz", "detuning": "60 MHz"}}, 3e-4),
    ],
)
def test_the_drive_is_calibrated_for_the_amplifier_and_resonator(hardware, bound):
    job = on(QUIET.replace(target="Y90", duration="120 ns", pulses=1), **hardware)
    assert by_family(job)["plain"].score.worst_error < bound


def test_an_amplifiers_duty_limits_the_pulse_count():
    job = on(MEMORY, amplifier={"max_duty": 0.01, "repetition_time": "45 us"})
    found = by_family(job)
    assert np.count_nonzero(found["CP"].waveform.samples) <= 450
    assert found["XY4"].name == "XY4-8"


def test_no_count_of_the_library_beats_the_one_chosen():
    job = MEMORY.replace(duration="4.8 us", pulses=None, detuning="1 MHz", duty_cycle=1)
    rivals = [
        pc.check(pc.decoupling("XY4", job.duration, count, rabi_frequency=1e7), job).worst_error
        for count in (4, 8, 12, 16, 20, 24, 32, 40, 48, 60, 80, 96)  # those that lie on the grid
    ]
    assert by_family(job)["XY4"].score.worst_error <= 1.003 * min(rivals)


def test_a_gate_is_placed_where_it_suffers_least():
    excite = MEMORY.replace(target=pc.StateTransfer([0, 0, 1], [1, 0, 0]))
    assert np.flatnonzero(by_family(excite)["plain"].waveform.samples)[0] == 1475
    flip = np.flatnonzero(by_family(MEMORY.replace(target="X"))["plain"].waveform.samples)
    assert flip.mean() == pytest.approx(749.5, abs=1)


def test_a_gate_in_a_long_window_is_also_tried_with_decoupling():
    found = by_family(MEMORY.replace(target="H"))
    assert found["XY4"].name.split("+")[1] in ("plain", "CORPSE")
    assert found["XY4"].score.worst_error < found["plain"].score.worst_error / 3


def test_a_long_train_is_periodic_and_as_good_as_even_spacing():
    job = on(MEMORY.replace(duration="100.3 us", pulses=1000, detuning="20 kHz"), sample_rate=2e8)
    best = by_family(job)["XY8"]
    assert len(best.waveform) == job.samples
    assert max(count for _, count in factor_repeats(segments_of(best.waveform, 1e7))) > 100
    even = pc.decoupling("XY8", job.duration, 1000, rabi_frequency=1e7)
    exact = pc.evolve(even, job.noise, rabi_frequency=1e7, detuning=2e4).worst_error("I")
    assert best.score.worst_error == pytest.approx(exact, rel=0.01)


def test_families_that_are_slow_to_score_give_way_to_the_best(monkeypatch):
    monkeypatch.setattr(ranking, "_MOST_WORK", 0)
    found, left_out, _ = survey(MEMORY)
    everything = survey(MEMORY, score_all=True).baselines
    assert found == everything[:1] and len(everything) == 6
    assert "slow to score" in left_out["XY8"]


def test_a_smooth_job_keeps_only_what_meets_its_limits():
    smooth = MEMORY.replace(shape="smooth")
    assert [entry.name for entry in pc.compare(smooth)] == ["Ramsey"]
    found, left_out, _ = survey(smooth.replace(target="H", duration="300 ns"))
    assert not found and "smooth" in left_out["plain"]
    assert "XY4" in by_family(smooth.replace(bandwidth="300 MHz"))


def test_reasons_name_the_limit():
    left_out = survey(MEMORY.replace(target="H", duration="300 ns", pulses=6)).left_out
    assert left_out["BB1"] == "needs 8 pulses; the limit is 6"
    assert "the window is 300 ns" in left_out["SK1"]
    assert "duty cycle" in left_out["SCROFULOUS"]


def test_a_static_offset_is_refocused_despite_rounding():
    job = QUIET.replace(rabi_frequency=5e8, duration="1007 ns", detuning=1e5, pulses=16)
    # One sample out of balance would cost sin²(π × 100 kHz × 1 ns) each time it happens.
    assert by_family(job)["XY16"].score.worst_error < 1.1 * math.sin(math.pi * 1e-4) ** 2


def test_auto_needs_a_length():
    with pytest.raises(pc.InputError, match='duration: is "auto"'):
        pc.compare(MEMORY.replace(duration="auto"))


@pytest.mark.parametrize("target", TARGETS[1::2], ids=str)
def test_pulses_for_an_off_centre_line_are_played_at_its_frequency(target, monkeypatch):
    monkeypatch.setattr(ranking, "tuned_pulses", lambda *arguments: ())
    job = QUIET.replace(target=target, duration="310 ns", detuning=[-43e6, -43e6], shape="free")
    assert by_family(on(job, intermediate_frequency=1e8))["plain"].score.worst_error < 1e-4
    flat = by_family(job.replace(shape="rectangular"))["plain"]
    assert len(flat.waveform.to_sequence().pulses) <= 3


@pytest.mark.parametrize("minimize", ["worst", "mean"])
def test_the_estimate_and_the_ranking_follow_what_the_job_minimises(minimize, monkeypatch):
    monkeypatch.setattr(ranking, "tuned_pulses", lambda *arguments: ())
    stay = pc.StateTransfer([0, 0, 1], [0, 0, 1])
    job = QUIET.replace(
        target=None,
        bands=[pc.Band([-2e6, 5e6], "X"), pc.Band([2e7, 3e7], stay, weight=3)],
        lineshape=pc.LineShape([-1e7, 0, 4e7], [0, 1, 0]),
        amplitude_error=0.05,
        minimize=minimize,
        duration="300 ns",
        duty_cycle=1,
        shape="free",
    )
    errors = {entry.name: minimised_error(entry.score, job) for entry in pc.compare(job)}
    assert list(errors.values()) == pytest.approx(sorted(errors.values()))
    families = shortlists(Grid(job), {}, try_all=False)
    for name in ("plain", "SCROFULOUS", "CORPSE"):
        assert families[name].estimate == pytest.approx(errors[name], rel=0.05)
