import numpy as np
import pytest

import pulsecraft as pc

LAB = pc.Profile(
    sample_rate="1 GS/s", dac_bits=16, intermediate_frequency="130 MHz",
    amplifier={"gate_lead": "13 ns"},
)  # fmt: skip
ECHO = pc.Sequence([pc.Delay("101 ns"), pc.Pulse("50 ns", phase="90 deg"), pc.Delay("101 ns")])
NOISE = pc.Fluctuator([-1e5, 1e5], [[-1e6, 1e6], [1e6, -1e6]])


@pytest.mark.parametrize(
    "measure",
    [
        lambda x, **drive: pc.evolve(x, NOISE, **drive).worst_error("Y"),
        lambda x, **drive: 1 - pc.coherence(x, NOISE, **drive),
        lambda x, **drive: pc.filter_function(x, "2 MHz", **drive),
        lambda x, **drive: pc.first_order_error(x, NOISE, **drive).worst_error,
        lambda x, **drive: pc.effective_t2(x, NOISE, **drive),
    ],
)
def test_the_spin_sees_the_demodulated_field(measure):
    waveform = LAB.sample(ECHO)
    expected = measure(ECHO, rabi_frequency="10 MHz")
    for played in (waveform, waveform.to_sequence()):
        assert measure(played, rabi_frequency="10 MHz") / expected == pytest.approx(1, rel=2e-3)


def test_bare_samples_equal_the_waveform_they_came_from():
    waveform = LAB.sample(ECHO)
    parts = (waveform.samples, waveform.sample_rate, waveform.window)
    assert waveform == pc.Waveform(*parts)
    assert hash(waveform) == hash(pc.Waveform(*parts))
    assert waveform != pc.Waveform(*parts, intermediate_frequency="50 MHz")
    assert np.array_equal(LAB.baseband(pc.Waveform(*parts)).samples, LAB.baseband(waveform).samples)


def test_another_intermediate_frequency_gives_a_notice(caplog):
    waveform = LAB.sample(ECHO)
    LAB.check(waveform)
    LAB.check(pc.Waveform(waveform.samples, waveform.sample_rate, waveform.window))
    assert not caplog.text
    LAB.replace(intermediate_frequency="100 MHz").check(waveform)
    assert "30 MHz off resonance" in caplog.text
