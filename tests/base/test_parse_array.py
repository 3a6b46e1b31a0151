import numpy as np
import pytest

import pulsecraft as pc
from pulsecraft.base import units

PULSE = pc.Sequence([pc.Pulse("50 ns")])


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        (5, 5.0),
        ("1 MHz", 1e6),
        ([0.1, "2 kHz", np.array(3)], [0.1, 2e3, 3]),
        ([["1 Hz"], np.array([2])], [[1], [2]]),
        (np.array(["1 GHz"]), [1e9]),
        (range(2), [0, 1]),
        ([], []),
    ],
)
def test_numbers_and_text_mix_and_keep_their_shape(given, expected):
    found = units.parse_array(given, "frequency")
    assert (found.dtype, found.tolist()) == (float, expected)


@pytest.mark.parametrize(
    "given",
    [None, True, 1j, [1, 2j], [[1], [1, 2]], [1, np.nan], ["1 Hz", np.inf], "1 ns", {}, [10**400]],
)
def test_anything_else_names_the_field(given):
    with pytest.raises(pc.InputError, match=r"^detuning: "):
        units.parse_array(given, "frequency", "detuning")


def test_text_works_wherever_arrays_do():
    text, bare = (
        pc.evolve(PULSE, rabi_frequency=1e7, detuning=offsets, amplitude_error=drive).matrix
        for offsets, drive in (([0, "1 MHz"], "5 %"), ([0, 1e6], 0.05))
    )
    assert np.array_equal(text, bare)
    assert pc.Resonator(bandwidth="2 MHz").response(["1 MHz"]) == pytest.approx([1 / (1 + 1j)])
    idle = pc.Sequence([pc.Delay("1 us")])
    assert pc.filter_function(idle, ["500 kHz"]) * (np.pi * 5e5) ** 2 == pytest.approx([1])


def test_shapes_that_do_not_broadcast_are_named():
    with pytest.raises(pc.InputError, match=r"amplitude_error: the shapes \(2,\) and \(3,\)"):
        pc.evolve(PULSE, rabi_frequency=1e7, detuning=[0, 1], amplitude_error=[0, 0, 0])
