import dataclasses

import numpy as np
import pytest
from pytest import approx
from scipy.linalg import expm

import pulsecraft as pc

PAULI = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])


def test_joining_and_repeating():
    pulse, wait = pc.Pulse("50 ns", phase="90 deg"), pc.Delay("1 us")
    echo = wait + pc.Sequence([pulse]) + wait
    assert (3 * echo).elements == (wait, pulse, wait) * 3
    assert (echo * 3).duration == approx(6.15e-6, rel=1e-12, abs=0)
    assert echo.duty_cycle == approx(50 / 2050)
    assert (
        eval(repr(echo), vars(pc) | {n: getattr(pc, n) for n in ("Sequence", "Pulse", "Delay")})
        == echo
    )


def test_values_are_frozen():
    with pytest.raises(dataclasses.FrozenInstanceError):
        pc.Pulse(1).amplitude = 2
    with pytest.raises(ValueError, match="read-only"):
        pc.Waveform([1, 0], 1).samples[0] = 0


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: pc.Pulse("-1 ns"), "duration: must not be negative"),
        (lambda: pc.Sequence([1]), "item 0"),
        (lambda: pc.Sequence([pc.Delay(1)]) * 10**9, "at most"),
        (lambda: pc.Waveform([0, np.nan], 1), "sample 1"),
        (lambda: pc.Waveform([0], 1, (0, 2)), "window"),
        (lambda: pc.Gate("CNOT"), "X90"),
        (lambda: pc.Gate(axis=[1, 0, 0], angle=90), "90 deg"),
        (lambda: pc.Gate(axis=[0, 0, 0], angle=1), "axis"),
    ],
)
def test_bad_values_are_refused(make, message):
    with pytest.raises(pc.InputError, match=message):
        make()


def test_a_waveform_gives_one_element_for_each_run_in_its_window():
    waveform = pc.Waveform([1, 0, 0, 0.5j, 0.5j, -1, 0, 1], 2, (1, 7))
    expected = [pc.Delay(1), pc.Pulse(1, 0.5, np.pi / 2), pc.Pulse(0.5, 1, np.pi), pc.Delay(0.5)]
    assert list(waveform.to_sequence()) == expected


@pytest.mark.parametrize(
    ("gate", "unitary"),
    [
        (pc.Gate("h"), (PAULI[0] + PAULI[2]) / np.sqrt(2)),
        (pc.Gate("Y"), PAULI[1]),
        (pc.Gate("S"), np.diag([1, 1j])),
        (pc.Gate("T"), np.diag([1, np.exp(1j * np.pi / 4)])),
        (pc.Gate("X90"), expm(-1j * np.pi * PAULI[0] / 4)),
        (pc.Gate("Y90"), expm(-1j * np.pi * PAULI[1] / 4)),
        (
            pc.Gate(axis=[0, 3, 4], angle="60 deg"),
            expm(-1j * np.pi / 30 * (3 * PAULI[1] + 4 * PAULI[2])),
        ),
    ],
)
def test_rotations_are_those_of_the_unitaries(gate, unitary):
    expected = np.einsum("iab,bc,jcd,ad->ij", PAULI, unitary, PAULI, unitary.conj()).real / 2
    assert gate.rotation == approx(expected, abs=1e-14)
