import pytest

import pulsecraft as pc
from pulsecraft.job.words import describe
from tests.lines import KEEP, PUMP, band, line_job

UP = (0, 0, 1)


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({}, "Inversion"),
        ({"target": pc.StateTransfer(UP, (1, -1, 0))}, "Excitation"),
        ({"target": pc.StateTransfer(UP, (1, 0, 1))}, "Excitation by 45°"),
        ({"target": pc.StateTransfer((0, 1, 0), UP)}, "Flip-back"),
        ({"target": pc.StateTransfer((1, 0, 0), (0, -1, 0))}, "Transfer from +x to -y"),
        ({"target": "Y", "detuning": 5e7}, "Refocusing"),
        ({"target": "X", "detuning": 1e5}, "X gate"),
        ({"target": pc.Gate(axis=(1, 0, 1), angle="180 deg")}, "Hadamard gate"),
        ({"target": "X90"}, "90° rotation about x"),
        ({"target": pc.Gate(axis=(3, 0, 4), angle="60 deg")}, "60° rotation about (0.6, 0, 0.8)"),
        ({"target": "I"}, "Memory"),
        ({"bands": PUMP[::-1]}, "Selective inversion"),
        ({"bands": [band(0, 1), band(5, 6)]}, "Inversion"),
        (
            {"bands": [band(0, 1, "X"), band(5, 6), band(8, 9, KEEP)]},
            "Selective refocusing and inversion",
        ),
    ],
)
def test_a_job_is_named_as_a_lab_would(fields, words):
    assert describe(line_job(**fields)) == words
