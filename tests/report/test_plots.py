import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure

import pulsecraft as pc
from tests.reference import errors, replay
from tests.report.designs import MEMORY, best_standard, by_hand


@pytest.fixture
def ax():
    return Figure().subplots()


def curves(ax):
    return {line.get_label(): line.get_xydata().T for line in ax.lines}


def test_the_waveform_is_drawn_in_nanoseconds(ax):
    sequence = pc.Sequence([pc.Delay("10 ns"), pc.Pulse("20 ns", 0.5, "90 deg")])
    assert pc.plot_waveform(sequence, ax=ax) is ax
    times, q = curves(ax)["Q"]
    assert ax.get_xlabel() == "time (ns)"
    assert times[q == 0.5] == pytest.approx([10, 30])


def test_the_field_rises_with_the_resonators_time_constant(ax):
    hardware = MEMORY.hardware.replace(resonator={"bandwidth": 2e7}, intermediate_frequency=1e8)
    pulse = pc.Sequence([pc.Pulse("100 ns", 0.8), pc.Delay("150 ns")])
    pc.plot_waveform(pulse, MEMORY.replace(hardware=hardware), ax=ax)
    times, field = curves(ax)["I at the spin"][:, :100]
    assert field == pytest.approx(0.8 * (1 - np.exp(-np.pi * 0.02 * times)), abs=1e-3)
    assert curves(ax)["I drive"][1].max() == pytest.approx(0.8, abs=1e-3)


def test_a_long_waveform_keeps_its_extremes(ax):
    samples = 0.1 * np.random.default_rng(0).random(10**6)
    samples[654_321] = -0.9
    pc.plot_waveform(pc.Waveform(samples, 1e9), ax=ax)
    outline = ax.collections[0].get_paths()[0].vertices
    assert len(outline) < 2000
    assert outline[outline[:, 1].argmin()] == pytest.approx([654.3, -0.9], rel=2e-3)


def test_ideal_pulses_are_spikes(ax):
    pc.plot_waveform(pc.decoupling("Hahn", "1 us"), ax=ax)
    assert ax.lines[0].get_xydata() == pytest.approx(np.array([[500, 0], [500, 1]]))


def test_each_error_curve_peaks_at_its_reported_error(ax):
    design = best_standard(MEMORY.replace(amplitude_error=0.05))
    pc.plot_error(design, ax=ax)
    scores = {b.name: b.score for b in design.baselines} | {"this design": design.score}
    assert list(curves(ax)) == ["this design", "XY4-4", "CP-2", "Ramsey"]  # CPMG-2 would hide CP-2
    for name, (kilohertz, values) in curves(ax).items():
        peak = values[abs(kilohertz) <= 100].max()
        assert peak == pytest.approx(scores[name].worst_error, rel=1e-3)


def test_the_map_has_offset_across_and_drive_error_up(ax):
    job = MEMORY.replace(target="X90", amplitude_error=0.04)
    pc.plot_error_map(by_hand(job, [1] * 25 + [0] * 40 + [0.1j] * 10), ax=ax)
    pieces = [(1, 25e-9), (0, 40e-9), (0.1j, 10e-9)]
    corner = errors(replay(pieces, job.noise, 0.95e7, 125e3)[0], job.target.rotation)[0]
    assert ax.images[0].origin == "lower"
    assert ax.images[0].get_array()[0, -1] == pytest.approx(corner, rel=1e-3)


def test_the_filter_peaks_at_half_the_pulse_rate_beside_a_measured_line(ax):
    at = np.linspace(1e5, 2e7, 2000)
    measured = pc.Spectrum(at, 1 + 1e3 * np.exp(-(((at - 7e6) / 5e4) ** 2)))
    train = pc.decoupling("CPMG", "2 us", 20)
    pc.plot_filter_function(train, MEMORY, spectrum=measured, ax=ax)
    megahertz, power = curves(ax)["this pulse"]
    assert megahertz[power.argmax()] == pytest.approx(5, rel=0.02)
    assert power.max() == pytest.approx((2 * 2 / np.pi) ** 2, rel=0.08)
    megahertz, density = curves(ax.figure.axes[1])["measured noise"]
    assert megahertz[density.argmax()] == pytest.approx(7, rel=0.02)


@pytest.mark.parametrize(("phase", "arrives"), [(0, True), (np.pi, False)])
def test_the_path_ends_in_the_ring_only_for_the_right_gate(ax, phase, arrives):
    pc.plot_bloch_path(
        pc.Sequence([pc.Pulse("25 ns", 1, phase)]), MEMORY.replace(target="X90"), ax=ax
    )
    end, ring = (line.get_xydata()[0] for line in ax.lines[-2:])
    assert np.allclose(end, ring, atol=1e-3) == arrives
    assert ring[0] < -0.8  # X90 takes +z to -y, which is to the left


def test_durations(ax):
    design = best_standard(MEMORY, durations=((2e-6, 4e-5), (1e-6, 5e-5)))
    pc.plot_durations(design, ax=ax)
    assert curves(ax)["lengths tried"] == pytest.approx(np.array([[1e3, 2e3], [5e-5, 4e-5]]))
    with pytest.raises(pc.InputError, match="auto"):
        pc.plot_durations(by_hand(MEMORY, [0]), ax=ax)


def test_without_axes_a_figure_is_made_and_labels_stay_text():
    idle = pc.Waveform([0] * 100, 1e9)
    ax = pc.plot_error(idle, MEMORY, label=r"$\broken{$")
    ax.figure.canvas.draw()
    assert pyplot.gcf() is ax.figure
    pyplot.close(ax.figure)
    with pytest.raises(pc.InputError, match="job: is required"):
        pc.plot_error(idle)
