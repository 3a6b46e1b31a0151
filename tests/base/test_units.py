import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pulsecraft import InputError
from pulsecraft.base import units


@pytest.mark.parametrize(
    ("text", "dimension", "value"),
    [
        *((f"1.5 {micro}s", "time", 1.5e-6) for micro in "uµμ"),
        ("300ns", "time", 3e-7),
        (" 300\u00a0ns ", "time", 3e-7),
        ("1 ms", "time", 1e-3),
        ("1e7", "frequency", 1e7),
        ("10 MHz", "frequency", 1e7),
        ("10 Mhz", "frequency", 1e7),
        ("10 mHz", "frequency", 1e-2),
        ("−8.75 KHz", "frequency", -8750),
        ("2 Mrad/s", "frequency", 1e6 / math.pi),
        ("2.4 GS/s", "sample rate", 2.4e9),
        ("500 MSa/s", "sample rate", 5e8),
        ("1e6 1/s", "rate", 1e6),
        ("60 deg", "angle", math.pi / 3),
        ("90°", "angle", math.pi / 2),
        ("0.5 pi", "angle", math.pi / 2),
        ("5 %", "fraction", 0.05),
    ],
)
def test_quantities_as_people_type_them(text, dimension, value):
    assert units.parse(text, dimension) == pytest.approx(value, rel=1e-15, abs=0)


@pytest.mark.parametrize(
    ("value", "dimension", "cause"),
    [
        ("10 mhz", "frequency", "ambiguous"),
        ("500 ms/s", "sample rate", "ambiguous"),
        ("1 MS", "time", "ambiguous"),
        ("10,5 MHz", "frequency", "comma"),
        ("1,000 Hz", "frequency", "comma"),
        ("1 000 Hz", "frequency", "not a unit"),
        ("10³ Hz", "frequency", "expected"),
        ("300 MHz", "time", "not a unit of time"),
        ("10 M", "frequency", "not a unit"),
        ("h", "time", "expected"),
        ("nan", "time", "expected"),
        ("1e999 s", "time", "finite"),
        (math.nan, "time", "finite"),
        (10**400, "time", "finite"),
        (True, "number", "expected"),
    ],
)
def test_doubtful_quantities_are_refused(value, dimension, cause):
    with pytest.raises(InputError, match=f"^key: .*{cause}"):
        units.parse(value, dimension, "key")


@settings(max_examples=300)
@given(st.text("0123456789.,eE+- mMkµnsHz/°²\n", max_size=12) | st.text(max_size=8))
def test_any_text_is_a_finite_number_or_an_input_error(text):
    try:
        value = units.parse(text, "frequency")
    except InputError:
        return
    assert math.isfinite(value)


@given(st.floats(1e-15, 1e3))
def test_shown_times_read_back(seconds):
    assert units.parse(units.show(seconds, "s", 12), "time") == pytest.approx(seconds, rel=1e-10)
