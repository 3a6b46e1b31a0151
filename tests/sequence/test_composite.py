import math

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

import pulsecraft as pc
from pulsecraft.sequence.composite import COMPOSITES, decompositions

parts = st.sampled_from([0.0, 1.0, -1.0]) | st.floats(-1, 1)
vectors = st.tuples(parts, parts, parts).filter(lambda vector: math.hypot(*vector) > 0.01)


def product(turns):
    total = Rotation.identity()
    for turn in turns:
        axis = np.array([math.cos(turn.phase), math.sin(turn.phase), 0])
        total = Rotation.from_rotvec(turn.angle * axis) * total
    return total.as_matrix()


@given(axis=vectors, angle=st.floats(-6.28, 6.28))
@example(axis=(0, 0, 1), angle=math.pi)
@example(axis=(0, 0, -1), angle=math.pi / 4)
@example(axis=(1, 0, 1), angle=math.pi)
@example(axis=(1, 0, 0), angle=-math.pi)
def test_every_way_and_every_composite_performs_the_gate(axis, angle):
    gate = pc.Gate(axis=axis, angle=angle)
    wanted = Rotation.from_rotvec(angle * np.array(gate.axis)).as_matrix()
    for turns in decompositions(gate) + [pc.composite(name, gate) for name in COMPOSITES]:
        assert product(turns) == pytest.approx(wanted, abs=1e-6)


@given(initial=vectors, final=vectors, name=st.sampled_from(list(COMPOSITES)))
@example(initial=(0, 0, 1), final=(0, 0, -1), name="plain")
@example(initial=(1, 0, 0), final=(0, 1, 0), name="BB1")
@example(initial=(1, 0, 1), final=(1, 0, -1), name="plain")
@example(initial=(1, 0, 0), final=(-1, 0, 0), name="plain")
def test_one_rotation_transfers_any_state(initial, final, name):
    target = pc.StateTransfer(initial, final)
    assert len(pc.composite("plain", target)) <= 1
    reached = product(pc.composite(name, target)) @ target.initial
    assert reached == pytest.approx(target.final, abs=1e-6)


@pytest.mark.parametrize("name", ["BB1", "SK1", "CORPSE", "SCROFULOUS"])
@pytest.mark.parametrize("angle", [math.pi, math.pi / 2, math.pi / 4])
def test_matches_open_controls(name, angle):
    controls = pytest.importorskip("qctrlopencontrols")
    theirs = getattr(controls, f"new_{name.lower()}_control")(
        rabi_rotation=angle, maximum_rabi_rate=2 * math.pi, azimuthal_angle=0.4
    )
    gate = pc.Gate(axis=[math.cos(0.4), math.sin(0.4), 0], angle=angle)
    ours = pc.composite(name, gate, rabi_frequency=1)
    slack = 3e-3 if name == "SCROFULOUS" else 1e-9  # their angles come from a table, to 0.1 deg
    assert [pulse.duration for pulse in ours] == pytest.approx(theirs.durations, abs=slack)
    assert [p.iq for p in ours] == pytest.approx(np.exp(1j * theirs.azimuthal_angles), abs=slack)


@pytest.mark.parametrize(
    ("name", "fault", "order"),
    [
        ("plain", "amplitude_error", 2),
        ("plain", "detuning", 2),
        ("SK1", "amplitude_error", 4),
        ("SCROFULOUS", "amplitude_error", 4),
        ("BB1", "amplitude_error", 6),
        ("CORPSE", "detuning", 4),
    ],
)
@pytest.mark.parametrize("gate", ["X90", "H"])
def test_the_error_grows_at_the_textbook_order(name, fault, order, gate):
    sequence = pc.composite(name, gate, rabi_frequency=1)
    small, large = pc.evolve(sequence, rabi_frequency=1, **{fault: [0.01, 0.02]}).worst_error(gate)
    # CORPSE's fourth-order term is so small that the sixth shows too.
    assert order - 0.1 < math.log2(large / small) < order + (2 if name == "CORPSE" else 0.1)


def test_an_unknown_name_is_refused():
    with pytest.raises(pc.InputError, match="did you mean 'CORPSE'"):
        pc.composite("corps", "X")
