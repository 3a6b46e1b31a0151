"""Noise as it was given, and the error under other spectra with the same T2."""

from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure

import pulsecraft as pc
from pulsecraft.cli import main
from pulsecraft.report.guess.comparison import guess_behind
from pulsecraft.scoring.result import minimised_error
from tests.report.browser import Page
from tests.report.designs import MEMORY

ECHO = {"t2": "1 ms", "sequence": "echo"}
JOB = MEMORY.replace(noise=pc.power_law_noise(1, ("40 kHz", "4 MHz"), **ECHO), duration="20 us")


def scored(job, name="XY8", pulses=8):
    built = pc.decoupling(name, job.duration, pulses, rabi_frequency=job.rabi_frequency)
    waveform = job.hardware.sample(built)
    return pc.Design(job, waveform, pc.check(waveform, job))


@pytest.fixture(scope="module")
def design():
    standard = scored(JOB, "XY4", 4)
    baseline = pc.Baseline("XY4-4", standard.waveform, standard.score)
    return replace(scored(JOB), baselines=(baseline,))


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"amplitude_error": 0.05, "noise": JOB.noise.with_peaks([pc.Peak(2e5, 1e4, 500)])},
        {"amplitude_error": 0.02, "detuning": "300 kHz", "minimize": "mean"},
    ],
)
def test_each_row_is_what_check_gives_with_that_exponent_and_band(changes):
    own = scored(job := JOB.replace(**changes))
    given, *others = pc.compare_spectra(own).spectra
    assert (given.exponent, given.error) == (1, minimised_error(own.score, job))
    for row in others[::5]:
        noise = pc.power_law_noise(row.exponent, row.band, **ECHO).with_peaks(job.noise.peaks)
        exact = pc.check(own.waveform, job.replace(noise=noise))
        assert row.error == pytest.approx(minimised_error(exact, job), rel=0.03)


def test_white_noise_and_the_standard_sequence(design):
    table = pc.to_frame(pc.compare_spectra(design))
    (white,) = table[table.exponent == 0].itertuples()
    # No pulse refocuses it, whichever the sequence.
    unprotected = (1 - np.exp(-20e-6 / 1e-3)) / 2
    assert [white.error, white.error_of_standard] == pytest.approx([unprotected] * 2, rel=0.02)
    assert table.is_given.tolist() == [True] + [False] * (len(table) - 1)
    assert table.error_of_standard[0] == design.baselines[0].score.worst_error
    assert sorted(set(table.exponent)) == [0, 0.5, 1, 1.5, 2]
    assert {4e3, 4e4, 4e5} <= set(table.band_low)


def test_the_measurement_probes_the_pulses_own_spacing_and_tells_the_spectra_apart(design):
    found = pc.compare_spectra(design)
    probe = found.probes[0]
    assert probe.spacing == pytest.approx(20e-6 / 8, rel=0.1)
    train = pc.decoupling("CPMG", probe.duration, probe.pulses)
    assert found.spectra[0].coherence[0] == pytest.approx(pc.coherence(train, JOB.noise))
    rows = sorted((row.error, row.coherence[0]) for row in found.spectra)
    assert rows[0][1] > 0.99 > 0.5 > rows[-1][1]


def test_noise_that_is_static_within_an_echo_calls_for_a_ramsey_decay():
    noise = pc.power_law_noise(1, ("1 kHz", "1 MHz"), t2="100 us", sequence="echo")
    job = JOB.replace(detuning=0, duration="300 ns", noise=noise)
    found = pc.compare_spectra(pc.Sequence([pc.Delay("300 ns")]), job)
    assert found.probes[0].pulses == 0
    wait = pc.Sequence([pc.Delay(found.probes[0].duration)])
    assert found.spectra[0].coherence[0] == pytest.approx(pc.coherence(wait, noise))


def test_spectra_that_cannot_give_the_t2_are_named_and_not_counted():
    noise = pc.power_law_noise(0.5, ("10 Hz", "1 kHz"), **ECHO)
    own = scored(JOB.replace(noise=noise))
    failed = [row for row in guess_behind(own).spectra if row.fault == "cannot give this T2"]
    with pytest.raises(pc.InputError, match="jumps are too rare"):
        pc.power_law_noise(failed[0].exponent, failed[0].band, **ECHO)
    assert failed[0].error is None
    assert "cannot give this T2: " in Page(pc.report_html(own)).text


def test_a_plain_t2_is_a_guess_only_where_it_matters():
    job = JOB.replace(noise=pc.relaxation_noise(t2="200 us", t1="1 s"))
    least, most = guess_behind(own := scored(job)).error_range
    assert most == pytest.approx(own.worst_error, rel=0.01)
    assert least < most / 100
    assert guess_behind(scored(job.replace(target="X"))) is None  # the wrong gate outweighs it
    assert guess_behind(scored(job.replace(noise=pc.relaxation_noise(t1=1e-4, t2=2e-4)))) is None


def test_noise_that_was_not_guessed_is_refused():
    for noise in (MEMORY.noise, JOB.noise.scaled(2), None):
        with pytest.raises(pc.InputError, match="noise: does not come from a T2 alone"):
            pc.compare_spectra(scored(JOB.replace(noise=noise)))


def test_a_reloaded_design_and_check_say_the_same(design, tmp_path, capsys):
    pc.save(design, tmp_path)
    html = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert pc.report_html(pc.load_design(tmp_path)) == html
    text, found = Page(html).text, pc.compare_spectra(design)
    headline = text[: text.index("Other spectra with this T2")]
    assert all(f"{error:.1e}" in headline for error in found.error_range)
    for words in ("40 kHz to 4 MHz", "1 ms under a Hahn echo", "--decays --pulse-length 50ns"):
        assert words in text
    assert main(["check", str(tmp_path)]) == 0
    assert str(found) in capsys.readouterr().out


def test_the_plot_resolves_a_narrow_peak_and_marks_one_of_no_width():
    narrow, sharp = pc.Peak("1.234 MHz", "10 Hz", "1 kHz"), pc.Peak("3 MHz", 0, "2 kHz")
    job, figure = MEMORY.replace(noise=MEMORY.noise.with_peaks([narrow, sharp])), Figure()
    train = pc.decoupling("XY8", "1.5 us", rabi_frequency=1e7)
    ax = pc.plot_filter_function(train, job, ax=figure.subplots())
    frequency, density = figure.axes[1].lines[0].get_data()
    is_near = abs(frequency - 1.234) < 1e-2
    assert np.trapezoid(density[is_near], 1e6 * frequency[is_near]) == pytest.approx(1e6, rel=0.3)
    assert density.max() == pytest.approx(2e6 / (np.pi * 10), rel=0.01)
    _, dots, mark = ax.lines
    exact = pc.filter_function(job.hardware.sample(train), [1.234e6, 3e6], rabi_frequency=1e7)
    assert dots.get_ydata() == pytest.approx(1e12 * exact)
    assert (mark.get_xdata()[0], ax.texts[0].get_text()) == (3, "2 kHz rms")
