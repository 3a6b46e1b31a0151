"""Lines in echo and CPMG decays, simulated without pulsecraft's physics."""

import numpy as np
import pytest

import pulsecraft as pc
from benchmarks.simulated_lines import Line, gaussian_decay, sweeps
from pulsecraft.fitting.cpmg_peaks import narrow_line_coherence, peak_coherence
from pulsecraft.fitting.decay_lines import find_lines
from pulsecraft.fitting.decay_misfit import doubts_on_peaks

CARBON = Line(5e5, 5e3, 3e4)


def found(decays, most=8):
    """The search alone, since the fluctuator's fit takes most of the time."""
    lines = find_lines(decays, decays.time > 0, most)
    return sorted(lines.peaks, key=lambda peak: peak.frequency) if lines else []


def sweep(line, counts, spacings, t2=2e-4):
    """Times, counts and a signal with 4% scatter."""
    pulses = np.repeat(counts, len(spacings))
    time = pulses * np.tile(spacings, len(counts))
    loss = time / t2 + [gaussian_decay(line, *point) for point in zip(time, pulses, strict=True)]
    return time, pulses, np.exp(-loss) + np.random.default_rng(0).normal(0, 0.04, len(time))


def assert_match(peaks, lines):
    assert len(peaks) == len(lines)
    for peak, line in zip(peaks, lines, strict=True):
        assert peak.frequency == pytest.approx(line.frequency, rel=0.01)
        assert peak.rms == pytest.approx(line.rms, rel=0.1)
        assert abs(peak.frequency - line.frequency) < 4 * peak.frequency_error
        assert abs(peak.width - line.width) < 4 * peak.width_error
        assert abs(peak.rms - line.rms) < 4 * peak.rms_error


@pytest.mark.parametrize("line", [CARBON, Line(5e5, 1e-2, 1e4), Line(3e4, 2e6, 5e4)])
def test_the_closed_form_matches_a_sum_over_the_waits(line):
    pulses = np.repeat([0, 1, 2, 7, 32], 4)
    time = np.maximum(pulses, 1) * np.tile([0.3e-6, 1e-6, 2e-6, 3.01e-6], 5)
    expected = [gaussian_decay(line, *point) for point in zip(time, pulses, strict=True)]
    assert -np.log(peak_coherence([line], time, pulses, 0)) == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize(
    ("steps", "line", "form", "tolerance"),
    [
        (20, Line(5e5, 2e4, 2e4), peak_coherence, 0.01),
        (60, Line(5e5, 2e4, 2e4), peak_coherence, 0.01),
        (20, Line(5e5, 1e2, 6e4), narrow_line_coherence, 0.025),
    ],
)
def test_long_pulses_match_trajectories(steps, line, form, tolerance):
    step, count, length, size = 5e-8, 8, 8, 10_000
    rng, memory = np.random.default_rng(0), np.exp(-np.pi * line.width * step)
    shift = line.rms * rng.normal(size=(size, 2)) @ [1, 1j]
    up = down = np.full(size, 0.5**0.5)
    for k in np.tile(np.arange(steps), count):
        x, z = (
            np.pi / 2 / length * (abs(k + 0.5 - steps / 2) < length / 2),
            np.pi * step * shift.real,
        )
        cos, sinc = np.cos(angle := np.hypot(x, z)), -1j * np.sinc(angle / np.pi)
        up, down = cos * up + sinc * (z * up + x * down), cos * down + sinc * (x * up - z * down)
        kick = line.rms * np.sqrt(1 - memory**2) * rng.normal(size=(size, 2)) @ [1, 1j]
        shift = shift * memory * np.exp(2j * np.pi * line.frequency * step) + kick
    model = form([line], np.array([count * steps * step]), np.array([count]), length * step)
    assert model[0] == pytest.approx(2 * np.mean(up.conj() * down).real, abs=tolerance)


@pytest.mark.parametrize(
    ("line", "length", "words"),
    [
        (CARBON, "30 ns", []),
        (CARBON, "400 ns", ["pulses this long"]),
        (Line(5e5, 5e3, 2e5), 0, ["ESEEM"]),
    ],
)
def test_doubts_on_peaks(line, length, words):
    decays = pc.Decays(*sweep(line, [16], np.linspace(5e-7, 1.6e-6, 60)), pulse_length=length)
    notices = list(doubts_on_peaks(pc.peak_noise(*line), decays))
    assert len(notices) == len(words)
    assert all(word in notice for word, notice in zip(words, notices, strict=True))


@pytest.mark.parametrize("kind", ["dip", "narrow", "harmonics", "revivals"])
@pytest.mark.parametrize("seed", range(3))
def test_one_line_is_measured(kind, seed):
    decays, lines = sweeps(seed, kind)
    assert_match(found(decays), lines)


def test_two_lines_are_told_apart_and_the_count_can_be_limited():
    decays, lines = sweeps(0, "dip", lines=2)
    assert_match(found(decays), lines)
    (one,) = found(decays, most=1)
    assert one in found(decays)


@pytest.mark.parametrize("kind", ["dip", "narrow", "harmonics", "revivals", "decay"])
def test_scatter_steps_drift_and_strays_are_no_line(kind):
    assert [found(sweeps(seed, kind, lines=0)[0]) for seed in range(4)] == [[]] * 4


def test_a_short_level_sweep_is_fitted_as_it_stands():
    fit = pc.fit_decays(sweeps(34, "narrow", lines=0)[0], states=2)
    assert not (fit.peaks or fit.scales)
    assert max(fit.rms_misses.values()) < 0.09


def test_a_shallow_dip_on_a_falling_curve():
    line = Line(5e5, 3e4, 1.8e4)
    (peak,) = found(pc.Decays(*sweep(line, [16, 32], np.linspace(1e-7, 3e-6, 90), t2=4e-5)))
    assert abs(peak.frequency - line.frequency) < 3 * peak.frequency_error < 3e4


def test_a_steep_fall_is_not_put_down_to_a_floor():
    decays, lines = sweeps(9, "dip")
    assert_match(found(decays), lines)


def test_harmonics_alone_give_the_fundamental():
    peaks = found(pc.Decays(*sweep(CARBON, [16], np.linspace(2.2e-6, 5.8e-6, 250))))
    assert_match(peaks, [CARBON])
    assert not peaks[0].alternatives


def test_a_dense_sweep_does_not_widen_its_line():
    line = Line(5e5, 2e3, 4e4)
    assert_match(found(pc.Decays(*sweep(line, [16], np.linspace(3e-7, 1e-5, 4000)))), [line])


def test_revivals_of_an_echo_that_collapses_to_zero():
    line = Line(5e4, 100, 1e5)
    fit = pc.fit_decays(pc.Decays(*sweep(line, [1], np.linspace(1e-6, 3e-4, 250))))
    assert_match(fit.peaks, [line])
    assert fit.rms_misses[1] < 0.045
    assert fit.decay_times[1] > 1e-4  # not the first collapse, at 5 us


def test_a_dip_in_raw_counts_shows_their_floor():
    time, pulses, signal = sweep(CARBON, [16, 32], np.linspace(5e-7, 1.6e-6, 90))
    fit = pc.fit_decays(pc.Decays(time, pulses, 900 + 200 * signal, normalised=False), states=2)
    assert_match(fit.peaks, [CARBON])
    assert fit.scales[1].floor == pytest.approx(900, abs=10)


def test_the_dip_of_a_curve_that_is_left_out_is_predicted_and_drawn():
    decays = pc.Decays(*sweep(CARBON, [8, 16, 32], np.linspace(5e-7, 1.6e-6, 60)))
    fit = pc.fit_decays(decays, states=2, leave_out=16, field="46.7 mT")
    assert fit.rms_misses[16] < 0.05
    assert fit.peaks[0].nuclei == ("13C",)
    assert fit.predict("16 us", 16) < 0.3
    assert "13C" in pc.plot_decay_fit(fit).texts[0].get_text()
