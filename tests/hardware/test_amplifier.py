import numpy as np
import pytest

import pulsecraft as pc

RADII = np.linspace(0, 1, 41)
AMPLIFIERS = [
    pc.Amplifier(),
    pc.Amplifier(model="rapp", drive=1.3, smoothness=1.5),
    pc.Amplifier(model="saleh", drive=0.7),
    pc.Amplifier(model="table", input=RADII, output=np.tanh(2 * RADII), phase=0.3 * RADII**2),
]


def test_rapp_and_saleh_follow_their_formulas():
    r, turn = RADII, np.exp(0.4j)
    rapp = pc.Amplifier(model="rapp").amplify(r * turn)
    assert rapp == pytest.approx(r / (1 + r**4) ** 0.25 * 2**0.25 * turn)
    size, phase = 2.1587 * r / (1 + 1.1517 * r**2), 4.0033 * r**2 / (1 + 9.104 * r**2)
    saleh = pc.Amplifier(model="saleh").amplify(r * turn)
    assert saleh == pytest.approx(size / size[-1] * np.exp(1j * phase) * turn)


def test_a_table_follows_the_curve_between_its_rows():
    r = np.linspace(0, 1, 333)
    expected = np.tanh(2 * r) / np.tanh(2) * np.exp(0.3j * r**2)
    assert AMPLIFIERS[3].amplify(r + 0j) == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("amplifier", AMPLIFIERS, ids=lambda amplifier: amplifier.model)
def test_slopes_match_finite_differences_also_at_zero(amplifier):
    drive = np.append(np.random.default_rng(1).uniform(-0.7, 0.7, 60).view(complex), [0, 1, -1j])
    for slope, step in zip(amplifier.slopes(drive), (1e-7, 1e-7j), strict=True):
        difference = (amplifier.amplify(drive + step) - amplifier.amplify(drive - step)) / 2e-7
        assert slope == pytest.approx(difference, abs=1e-6)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"smoothness": 3}, 'smoothness: applies only with model = "rapp"'),
        ({"model": "table", "input": [0, 0.5, 0.9], "output": [0, 1, 2]}, "rise to full scale"),
        ({"model": "table", "input": [0, 0.5, 1], "output": [0, 1]}, "output: must have 3"),
        ({"max_duty": 3}, "max_duty"),
        ({"gate_lead": "-1 ns"}, "gate_lead"),
    ],
)
def test_bad_settings_name_the_key(fields, message):
    with pytest.raises(pc.InputError, match=message):
        pc.Amplifier(**fields)
