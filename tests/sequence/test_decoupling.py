import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pulsecraft as pc
from tests.reference import PAPER_NOISE, UNIT_RABI, pieces_of, replay

QUIET = pc.Fluctuator([0], [[0]])
CYCLES = {"CP": 2, "CPMG": 2, "XY4": 4, "XY8": 8, "XY16": 16, "KDD": 20, "UDD": 2, "CDD": 20}


def centres(sequence):
    ends = np.cumsum([element.duration for element in sequence])
    return np.array(
        [t - e.duration / 2 for t, e in zip(ends, sequence, strict=True) if hasattr(e, "phase")]
    )


def degrees(sequence):
    return [round(math.degrees(pulse.phase)) % 360 for pulse in sequence.pulses]


@pytest.mark.parametrize("name", CYCLES)
def test_a_cycle_is_the_identity_and_fills_its_duration(name):
    sequence = pc.decoupling(name, "3 us", rabi_frequency="10 MHz", amplitude=0.8)
    assert len(sequence.pulses) == CYCLES[name]
    assert sequence.duration == pytest.approx(3e-6, rel=1e-12)
    assert replay(pieces_of(sequence), QUIET, 1e7)[0] == pytest.approx(np.eye(3), abs=1e-9)


@pytest.mark.parametrize("name", CYCLES)
def test_ideal_pulses_refocus_any_static_offset(name):
    result = pc.evolve(pc.decoupling(name, 1), detuning=np.array([0.3, 17.7]))
    assert result.worst_error("I") == pytest.approx(0, abs=1e-12)


def test_ramsey_and_hahn_follow_the_closed_forms_for_telegraph_noise():
    level, rate, time = 0.4, 0.7, 1.3
    noise = pc.Fluctuator([-level, level], [[0, rate], [rate, 0]])
    mu = math.sqrt((2 * math.pi * level) ** 2 - rate**2)
    cos, sin, ratio = math.cos(mu * time), math.sin(mu * time), rate / mu
    free, echo = cos + ratio * sin, 1 + ratio * sin + ratio**2 * (1 - cos)
    for name, expected in (("Ramsey", free), ("Hahn echo", echo)):
        found = pc.coherence(pc.decoupling(name, time), noise)
        assert found == pytest.approx(expected * math.exp(-rate * time), abs=1e-12)


@pytest.mark.parametrize(
    ("name", "pulses", "rabi", "widest", "expected"),
    [
        ("CP", 14, None, 0, 2.9736e-5),
        ("Carr-Purcell", 14, UNIT_RABI, 0, 3.2907e-5),
        ("CP", 14, UNIT_RABI, 1e-2, 3.986e-5),
        ("xy4", 12, UNIT_RABI, 1e-2, 3.579e-5),
        ("XY-8", 8, UNIT_RABI, 1e-2, 4.759e-5),
    ],
)
def test_reference_errors(name, pulses, rabi, widest, expected):
    sequence = pc.decoupling(name, 30 * math.pi, pulses, rabi_frequency=rabi)
    offsets = np.linspace(-1, 1, 41) * widest * UNIT_RABI
    result = pc.evolve(sequence, PAPER_NOISE, rabi_frequency=UNIT_RABI, detuning=offsets)
    assert result.worst_error("I").max() == pytest.approx(expected, rel=2e-4)


def test_published_phases():
    xy8 = [0, 90, 0, 90, 90, 0, 90, 0]
    assert degrees(pc.decoupling("XY16", 1)) == xy8 + [phase + 180 for phase in xy8]
    assert degrees(pc.decoupling("KDD", 1)) == [30, 0, 90, 0, 30, 120, 90, 180, 90, 120] * 2
    assert degrees(pc.decoupling("XY4", 1, phase="90 deg")) == [90, 180, 90, 180]


@pytest.mark.parametrize(
    ("name", "theirs"), [("CP", "carr_purcell"), ("CPMG", "cpmg"), ("Uhrig", "uhrig")]
)
@pytest.mark.parametrize("count", [1, 4, 7])
def test_times_and_phases_match_open_controls(name, theirs, count):
    controls = pytest.importorskip("qctrlopencontrols")
    reference = getattr(controls, f"new_{theirs}_sequence")(duration=20.0, offset_count=count)
    for rabi in (None, 1):
        sequence = pc.decoupling(name, 20, count, rabi_frequency=rabi)
        assert centres(sequence) == pytest.approx(reference.offsets)
        assert [p.phase for p in sequence.pulses] == pytest.approx(reference.azimuthal_angles)


def test_concatenation_flips_the_spin_where_its_recursion_says():
    # After k waits, one pulse falls for each level of the recursion that ends there.
    ticks = np.round(centres(pc.decoupling("CDD", 1, 84)) * 64).astype(int)
    expected = [1 + (k % 4 == 0) + (k % 16 == 0) for k in range(1, 65)]
    assert np.bincount(ticks)[1:].tolist() == expected


# From order 3 on, Open Controls 12 departs from the recursion that it documents.
@pytest.mark.parametrize("order", [1, 2])
def test_concatenation_flips_the_spin_when_open_controls_does(order):
    controls = pytest.importorskip("qctrlopencontrols")
    reference = controls.new_xy_concatenated_sequence(duration=1.0, concatenation_order=order)
    # They merge coincident pulses into a z rotation or into nothing.
    ticks = np.round(centres(pc.decoupling("concatenated", 1, order=order)) * 4**order)
    times, counts = np.unique(ticks, return_counts=True)
    theirs = np.round(reference.offsets[reference.rabi_rotations > 0] * 4**order)
    assert times[(counts % 2 == 1) & (times < 4**order)].tolist() == [
        tick for tick in theirs if tick < 4**order
    ]


@given(exponent=st.floats(-12, 6), name=st.sampled_from(["CP", "XY4", "KDD", "CDD"]))
def test_touching_is_fine_and_overlap_is_refused_at_any_time_scale(exponent, name):
    length = 10.0**exponent
    touching = pc.decoupling(name, 20 * length, 20, rabi_frequency=0.5 / length)
    assert len(touching) == len(touching.pulses) == 20
    with pytest.raises(pc.InputError, match="overlap"):
        pc.decoupling(name, 20 * length * (1 - 1e-6), 20, rabi_frequency=0.5 / length)


def test_uhrig_overlaps_at_its_ends_first():
    shortest = 0.5 / math.sin(math.pi / 18) ** 2
    assert pc.decoupling("UDD", shortest, 8, rabi_frequency=0.5)[0].amplitude == 1
    with pytest.raises(pc.InputError, match="overlap"):
        pc.decoupling("UDD", 0.999 * shortest, 8, rabi_frequency=0.5)


def test_no_instrument_plays_ideal_pulses():
    hardware = pc.Profile(sample_rate=1e9, dac_bits=14)
    assert [v.kind for v in hardware.check(pc.decoupling("Hahn", "1 us"))] == ["instant_pulse"]


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("XY9", {}, "name: .*did you mean"),
        ("XY8", {"pulses": 12}, "pulses: must be a multiple of 8"),
        ("CP", {"pulses": 2.5}, "pulses: must be a whole number"),
        ("CP", {"pulses": 10**9}, "pulses: must be from 1"),
        ("Hahn", {"pulses": 2}, "pulses: a Hahn echo has one"),
        ("Ramsey", {"pulses": 2}, "pulses: Ramsey has no"),
        ("CDD", {"pulses": 40}, "give `order`"),
        ("CDD", {"order": 40}, "order: must be from 1"),
        ("CP", {"order": 2}, "order: applies only"),
        ("CP", {"rabi_frequency": "10 ns"}, "rabi_frequency"),
    ],
)
def test_bad_input(name, options, message):
    with pytest.raises(pc.InputError, match=message):
        pc.decoupling(name, 1, **options)
