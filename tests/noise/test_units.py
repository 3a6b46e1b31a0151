"""Text with units gives what the SI numbers give, and any fault is an `InputError`."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pulsecraft as pc
from tests.jobs import EXAMPLES

NOISE = pc.telegraph_noise("20 kHz", rate=1e5)
DECAYS = pc.Decays([1e-6, 2e-6], [1, 1], [0.9, 0.5])
FIT = pc.DecayFit(NOISE, None, (1e3, 1e6), DECAYS, DECAYS.coherence, None)
IDLE = pc.Sequence([pc.Delay("1 us")])


@given(st.lists(st.integers(1, 999), min_size=4, max_size=6, unique=True))
def test_lists_of_text_equal_their_si_numbers(values):
    si = np.array(values, float)
    hertz, times = [f"{v} kHz" for v in values], [f"{v} us" for v in values]
    assert NOISE.spectrum(hertz) == pytest.approx(8e8 * 4e5 / (4e10 + (2e3 * np.pi * si) ** 2))
    assert NOISE.correlation(times) == pytest.approx(4e8 * np.exp(-0.2 * si))
    assert FIT.predict(times, "2") == pytest.approx(FIT.predict(1e-6 * si, 2))
    assert pc.Spectrum(hertz, si).frequency == pytest.approx(1e3 * np.sort(si))
    decays = pc.Decays(times, [1] * len(si), ["50 %"] * len(si))
    assert decays.time == pytest.approx(1e-6 * np.sort(si))
    assert set(decays.coherence) == {0.5}


def test_a_result_has_the_shape_of_its_argument():
    assert np.shape(NOISE.spectrum("1 kHz")) == np.shape(FIT.predict("1 us", 1)) == ()
    assert NOISE.spectrum(np.inf) == NOISE.correlation(np.inf) == 0
    assert NOISE.correlation([["1 us", 0], [1e-6, "2 us"]]).shape == (2, 2)
    table = FIT.predict([["10 us"], ["20 us"]], [0, 1, 4])
    assert table.shape == (2, 3)
    assert table[1, 2] == pytest.approx(FIT.predict(2e-5, 4))
    assert table[1, 0] < table[1, 1] < table[1, 2]


@pytest.mark.parametrize("bad", ["3 kg", None, [1, [2, 3]], ["1", "x"], 1j, {"a": 1}], ids=repr)
@pytest.mark.parametrize(
    ("field", "call"),
    [
        ("frequency", NOISE.spectrum),
        ("time", NOISE.correlation),
        ("factor", NOISE.scaled),
        ("decay_rates", lambda x: pc.Fluctuator.from_lorentzians(x, [1, 1])),
        ("variances", lambda x: pc.Fluctuator.from_lorentzians([1, 1], x)),
        ("amplitude", lambda x: pc.telegraph_noise(x, 1)),
        ("states", lambda x: pc.kuopanportti_noise(x, rms=1, min_rate=1, max_rate=2)),
        ("frequency", lambda x: pc.Spectrum(x, [1, 1])),
        ("density", lambda x: pc.Spectrum([1, 2], x)),
        ("time", lambda x: pc.Decays(x, [1, 1], [1, 1])),
        ("time", lambda x: FIT.predict(x, 1)),
        ("pulses", lambda x: FIT.predict(1e-6, x)),
        ("band", lambda x: pc.fit_spectrum(lambda f: 1 / f, x)),
        ("detuning", lambda x: pc.effective_t2(IDLE, NOISE, detuning=x)),
        ("noise", lambda x: pc.effective_t2(IDLE, x)),
    ],
)
def test_a_bad_value_is_refused_by_name(field, call, bad):
    with pytest.raises(pc.InputError, match=f"^{field}"):
        call(bad)


@pytest.mark.parametrize(
    ("field", "call"),
    [
        ("detuning", lambda: pc.effective_t2(IDLE, NOISE, detuning=np.array([0, 1e6]))),
        ("pulses", lambda: FIT.predict([1e-6, 2e-6, 3e-6], [1, 2])),
        ("factor", lambda: NOISE.scaled([1, 2, 3])),
        ("leave_out", lambda: pc.fit_decays(DECAYS, leave_out=np.array([1, 2]))),
        ("spectrum", lambda: pc.fit_spectrum(lambda f: "1 Hz", (1, 10))),
        ("columns", lambda: pc.load_spectrum(EXAMPLES / "spectrum.csv", columns=1)),
        ("frequency_unit", lambda: pc.Spectrum(["1 kHz"], [1], frequency_unit="kHz")),
    ],
)
def test_what_could_be_misread_is_refused(field, call):
    with pytest.raises(pc.InputError, match=f"{field}: "):
        call()
