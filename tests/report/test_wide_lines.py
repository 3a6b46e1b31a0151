"""The plots and the page for bands, line shapes and shaped pulses, against closed forms."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure
from scipy.spatial.transform import Rotation

import pulsecraft as pc
from tests.report.designs import by_hand
from tests.report.test_page import Page
from tests.report.test_plots import curves

RABI, RATE = 25e6, 1e9
INVERT, KEEP = pc.StateTransfer([0, 0, 1], [0, 0, -1]), pc.StateTransfer([0, 0, 1], [0, 0, 1])
JOB = pc.Job(
    rabi_frequency=RABI,
    target=INVERT,
    duration="20 ns",
    shape="free",
    detuning="10 MHz",
    hardware=pc.Profile(sample_rate=RATE, dac_bits=16),
)
BANDS = (pc.Band(["-5 MHz", "5 MHz"], INVERT), pc.Band(["40 MHz", "46 MHz"], KEEP))
PUMP = JOB.replace(target=None, detuning=0, bands=BANDS)
LINE = JOB.replace(detuning=0, lineshape=pc.LineShape([-10e6, 5e6, 30e6], [0, 1, 0]))
PI = pc.Waveform([1] * 20, RATE)
TIME = (np.arange(200) - 99.5) / RATE


@pytest.fixture
def ax():
    return Figure().subplots()


def flipped(megahertz, drive=0.0):
    """Rabi's formula for `PI`."""
    rabi = 25 * (1 + drive)
    turning = np.hypot(rabi, megahertz)
    return (rabi / turning * np.sin(np.pi * turning * 0.02)) ** 2


@settings(max_examples=3)
@given(phase=st.floats(-3, 3), length=st.integers(5, 40))
def test_the_magnetisation_is_that_of_a_rotation(phase, length):
    pulse = pc.Waveform([np.exp(1j * phase)] * length, RATE)
    drawn = {}
    for component in ("Mz", "Mxy", "phase"):
        ax = pc.plot_magnetization(pulse, JOB, component=component, ax=Figure().subplots())
        line = curves(ax)["this pulse"]
        offsets, values = line[:, np.isfinite(line[1])]
        fields = np.broadcast_arrays(25 * np.cos(phase), 25 * np.sin(phase), offsets)
        x, y, z = (
            Rotation.from_rotvec(2e-3 * np.pi * length * np.transpose(fields)).apply([0, 0, 1]).T
        )
        drawn[component] = values, x + 1j * y, z
    assert drawn["Mz"][0] == pytest.approx(drawn["Mz"][2], abs=1e-3)
    assert drawn["Mxy"][0] == pytest.approx(abs(drawn["Mxy"][1]), abs=1e-3)
    degrees, transverse, _ = drawn["phase"]
    assert np.exp(1j * np.radians(degrees)) == pytest.approx(transverse / abs(transverse), abs=1e-3)
    assert ax.get_xlim()[1] >= 20


@pytest.mark.parametrize(("gate", "wait", "sign"), [("X", 0, 1), ("Y", 0, -1), ("X", 30, 1)])
def test_the_echo_needs_the_right_axis_and_a_centred_pulse(ax, gate, wait, sign):
    pulse = pc.Waveform([1] * 20 + [0] * wait, RATE)
    pc.plot_magnetization(pulse, JOB.replace(target=gate), component="echo", ax=ax)
    offsets, echo = curves(ax)["this pulse"]
    assert echo == pytest.approx(sign * flipped(offsets) * np.cos(2e-3 * np.pi * offsets * wait))
    assert curves(ax)["target"][1, 0] == pytest.approx(1)


def test_each_band_shows_its_target_and_the_spread_of_the_drive(ax):
    pc.plot_magnetization(PI, PUMP.replace(amplitude_error=0.1), span=[0, "80 MHz"], ax=ax)
    assert curves(ax)["target"][:, [0, 1, 3, 4]].tolist() == [[-5, 5, 40, 46], [-1, -1, 1, 1]]
    outline = ax.collections[0].get_paths()[0].vertices
    assert outline[outline[:, 0] == 0, 1].max() == pytest.approx(1 - 2 * flipped(0, 0.1))
    assert {"Inversion", "Left alone"} < set(ax.get_legend_handles_labels()[1])


def test_a_memory_is_shown_on_a_transverse_spin(ax):
    pc.plot_magnetization(
        pc.Waveform([0] * 20, RATE), JOB.replace(target="I"), component="phase", span=2e7, ax=ax
    )
    megahertz, degrees = curves(ax)["this pulse"]
    assert degrees == pytest.approx(360 * 0.02 * megahertz)


def test_fringes_too_fine_to_follow_are_not_joined(ax):
    pc.plot_magnetization(pc.Sequence([pc.Pulse("10 ns"), pc.Delay("1 ms")]), JOB, ax=ax)
    assert ax.lines[0].get_linestyle() == "None"


def test_no_error_is_drawn_between_or_beyond_bands(ax):
    offsets, errors = curves(pc.plot_error(PI, PUMP, ax=ax))["this pulse"]
    pumped, observed = abs(offsets) <= 5, abs(offsets - 43) <= 3
    assert errors[pumped] == pytest.approx(1 - flipped(offsets[pumped]))
    assert errors[observed] == pytest.approx(flipped(offsets[observed]))
    assert np.isnan(errors[~pumped & ~observed]).all()

    image = pc.plot_error_map(PI, PUMP, ax=Figure().subplots()).images[0]
    low, high, _, top = image.get_extent()
    row = image.get_array()[0]
    at = low + (np.arange(len(row)) + 0.5) * (high - low) / len(row)
    assert row.mask[(at > 6) & (at < 39)].all() and top > 10
    assert row[abs(at) < 5].data == pytest.approx(1 - flipped(at[abs(at) < 5], -0.1))
    with pytest.raises(pc.InputError, match="span: holds none"):
        pc.plot_error(PI, PUMP, span=["10 MHz", "20 MHz"], ax=ax)


def test_an_off_centre_range_is_drawn_where_it_lies(ax):
    job = JOB.replace(detuning=["60 MHz", "68 MHz"])
    assert pc.plot_error(PI, job, ax=ax).get_xlim() == (59, 69)
    tone = pc.Waveform(np.exp(2j * np.pi * 64e6 * TIME[:20]), RATE)
    path = pc.plot_bloch_path(tone, job, ax=Figure().subplots())
    end, ring = (line.get_xydata()[0] for line in path.lines[-2:])
    assert end == pytest.approx(ring, abs=0.03)


def test_the_line_shape_is_drawn_about_each_hyperfine_line(ax):
    pc.plot_error(PI, LINE.replace(lines=["-50 MHz", "50 MHz"]), ax=ax)
    outline = ax.collections[0].get_paths()[0].vertices
    assert set(outline[outline[:, 1] == outline[:, 1].max(), 0]) == {-45, 55}


def test_the_drive_error_spans_ten_percent_unasked(ax):
    percent, worst = curves(pc.plot_drive_error(PI, JOB, ax=ax))["this pulse"]
    assert percent[[0, -1]] == pytest.approx([-10, 10])
    assert worst == pytest.approx(1 - flipped(10, percent / 100))

    percent, mean = curves(pc.plot_drive_error(PI, LINE, ax=Figure().subplots()))["this pulse"]
    at = np.linspace(-10, 30, 4001)
    errors = 1 - flipped(at, percent[:, None] / 100)
    assert mean == pytest.approx(np.average(errors, 1, LINE.lineshape.at(at * 1e6)), rel=1e-3)


@pytest.mark.parametrize("intermediate", [0, 2e8])
def test_a_chirps_amplitude_and_frequency(intermediate):
    job = JOB.replace(hardware=JOB.hardware.replace(intermediate_frequency=intermediate))
    size = np.cos(np.pi * TIME / 2e-7)
    turns = 2e14 * TIME**2 + 1e7 * TIME + intermediate * (TIME - TIME[0])
    chirp = pc.Waveform(size * np.exp(2j * np.pi * turns), RATE)
    _, amplitude = curves(pc.plot_modulation(chirp, job, ax=Figure().subplots()))["drive"]
    assert amplitude == pytest.approx(25 * size, abs=1e-2)
    ax = pc.plot_modulation(chirp, job, component="frequency", ax=Figure().subplots())
    nanoseconds, megahertz = curves(ax)["drive"]
    assert megahertz[5:-5] == pytest.approx(10 + 0.4 * (nanoseconds[5:-5] - 100), abs=0.1)
    assert np.isnan(megahertz[[0, -1]]).all()


def test_a_tones_spectrum_is_a_sinc_at_its_offset_under_the_resonator(ax):
    job = JOB.replace(hardware=JOB.hardware.replace(resonator={"bandwidth": "40 MHz"}))
    tone = pc.Waveform(np.exp(2j * np.pi * 20e6 * TIME[:100]), RATE)
    drawn = curves(pc.plot_pulse_spectrum(tone, job, ax=ax))
    offsets, drive = drawn["drive"]
    assert drive == pytest.approx(abs(np.sinc((offsets - 20) / 10)), abs=3e-3)
    assert drawn["at the spin"][1] == pytest.approx(drive / np.hypot(1, offsets / 20))


def test_bad_arguments_are_named(ax):
    with pytest.raises(pc.InputError, match=r"component: .*Mxy"):
        pc.plot_magnetization(PI, JOB, component="Mx", ax=ax)
    with pytest.raises(pc.InputError, match=r"component: .*frequency"):
        pc.plot_modulation(PI, JOB, component="phase", ax=ax)
    with pytest.raises(pc.InputError, match="span: is reversed"):
        pc.plot_magnetization(PI, JOB, span=[1e6, 0], ax=ax)
    with pytest.raises(pc.InputError, match="source: holds ideal pulses"):
        pc.plot_pulse_spectrum(pc.decoupling("Hahn", "1 us"), JOB, ax=ax)


def test_the_page_of_a_shaped_pump_lists_its_bands_and_no_noise():
    job = PUMP.replace(duration="200 ns", bands=(BANDS[0], pc.Band(BANDS[1].offsets, KEEP, 3)))
    design = by_hand(job, 0.2 * np.cos(np.pi * TIME / 2e-7) ** 2)
    text = Page(pc.report_html(design)).text
    wanted = ["Selective inversion in 200 ns", "40 MHz to 46 MHz", "Left alone", "Weight"]
    wanted += [f"{band.worst_error:.3e}" for band in design.score.bands]
    wanted += ["frequency (MHz)", "drive error (%)", "no separate pulses"]
    assert [words for words in wanted if words not in text] == []
    unwanted = ["filter function", "fluctuator", "initial states", "robustness.detuning", "echo"]
    assert [words for words in unwanted if words in text] == []


def test_the_mean_leads_where_it_is_minimised():
    job = LINE.replace(target="X", noise=pc.Fluctuator([0], [[0]], t2="5 us"))
    own, weak = by_hand(job, [1] * 20), by_hand(job, [0.5] * 20)
    rival = pc.Baseline("weak", weak.waveform, weak.score)
    text = Page(pc.report_html(pc.Design(job, own.waveform, own.score, baselines=(rival,)))).text
    assert f"Mean error {own.mean_error:.3e}" in text and "Worst error " not in text
    assert f"{weak.mean_error / own.mean_error:.3g} times less mean error" in text
    assert "Mean over the spinsWorst errorAverage over initial states" in text
    weakened = pc.check(PI, job.replace(rabi_frequency=0.9 * RABI)).mean_error
    assert f"{weakened:.1e} if it is 10% weak" in text
    assert "noise.t25 µs" in text and "in-phase echo" in text
    assert "filter function" not in text and "fluctuator" not in text
