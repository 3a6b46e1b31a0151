"""Peaks as values, in files, in filter functions and in a design."""

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import quad

import pulsecraft as pc
from pulsecraft.cli import main
from tests import reference
from tests.jobs import example, write_job

LINE = '[[noise.peak]]\nfrequency = "3 MHz"\nwidth = "50 kHz"\nrms = "30 kHz"\n'
PEAK = pc.Peak(3e6, 5e4, 3e4)


def test_the_density_has_the_peaks_variance_and_width():
    noise = pc.peak_noise(3e6, 5e4, 3e4)
    assert quad(noise.spectrum, 0, 3e9, points=[2e6, 3e6, 4e6, 4e7])[0] == approx(9e8, rel=1e-4)
    assert noise.spectrum([2.975e6, 3.025e6]) == approx(noise.spectrum(3e6) / 2, rel=1e-3)
    assert noise.correlation(0) == approx(noise.rms**2)


def test_peaks_survive_every_change_of_the_noise():
    noise = pc.paper_noise() + pc.peak_noise(3e6, 5e4, 3e4)
    assert noise.with_t1(1e-3).peaks == (PEAK,) and noise != pc.paper_noise()
    assert noise.scaled(-2).rms == approx(2 * noise.rms)
    assert (noise + noise).peaks == (PEAK, PEAK)


@pytest.mark.parametrize(
    "rest",
    [
        "",
        '[noise]\nt2 = "1 ms"\n',
        '[noise]\nkind = "power-law"\nexponent = 1\nband = [1e4, 1e6]\nrms = 1e3\n',
    ],
)
def test_a_peak_adds_to_any_table_and_is_stored(tmp_path, rest):
    (tmp_path / "a.toml").write_text(rest + LINE)
    noise = pc.load_noise(tmp_path / "a.toml")
    assert noise.peaks == (PEAK,) and bool(noise.t2 or noise.states > 1) == bool(rest)
    pc.save_noise(noise, tmp_path / "b.toml")
    assert pc.load_noise(tmp_path / "b.toml") == noise


def test_a_job_adds_its_peaks_to_those_of_its_noise_file(tmp_path):
    (tmp_path / "noise.toml").write_text(LINE)
    (tmp_path / "job.toml").write_text(
        'rabi_frequency = 1e7\ntarget.gate = "X"\nsequence.duration = 1e-7\n'
        'hardware = { profile = "generic", sample_rate = 1e9, dac_bits = 14 }\n'
        f'[noise]\nfile = "noise.toml"\nt1 = "1 ms"\n{LINE.replace("3 MHz", "1 MHz")}'
    )
    noise = pc.load_job(tmp_path / "job.toml").noise
    assert [peak.frequency for peak in noise.peaks] == [3e6, 1e6] and noise.t1 == 1e-3


@pytest.mark.parametrize(
    ("peaks", "message"),
    [
        (LINE.replace('"50', '"-50'), "noise.peak[1].width: must not be negative"),
        (LINE * 9, "noise.peak: there may be at most 8 peaks; got 9"),
        (LINE + LINE.replace("rms", "rsm"), "noise.peak[2].rsm: unknown key"),
        (LINE.replace('width = "50 kHz"\n', ""), "noise.peak[1].width: is required"),
        (LINE.replace("3 MHz", "3 THz"), "noise.peak[1].frequency: 3 THz is far above"),
        (LINE.replace("peak", "peaks"), "did you mean 'peak'"),
    ],
)
def test_a_bad_peak_is_refused(tmp_path, capsys, peaks, message):
    job = write_job(tmp_path, ("[robustness]", f"{peaks}[robustness]"))
    assert main(["design", job, "-o", str(tmp_path / "out")]) == 2
    assert message in capsys.readouterr().err


@pytest.mark.parametrize("frequency", [0, 2.1e6, 4e6, 8.3e8])
@pytest.mark.parametrize("width", [0, 10, 3e5])
def test_the_filter_function_gives_a_line_of_any_width_exactly(frequency, width):
    noise, half = pc.peak_noise(frequency, width, 1e4), pc.Delay(1.25e-7 / 2)
    train = pc.Sequence([half, pc.InstantPulse(np.pi), half]) * 16
    variance = reference.phase_variance(noise.peaks[0], 16, 2e-6)
    assert pc.first_order_error(train, noise).worst_error == approx(variance / 4, 1e-4, 1e-12)


def test_the_filter_function_agrees_with_the_kernel_for_finite_pulses():
    noise = pc.paper_noise(epsilon=1e-4) + pc.peak_noise("9 MHz", "1 kHz", "5 kHz")
    pulses = pc.Sequence([pc.Delay(4e-8), pc.Pulse(5e-8), pc.Delay(3e-8), pc.Pulse(1e-7, 0.5)]) * 3
    exact = pc.evolve(pulses, noise, rabi_frequency=1e7)
    first = pc.first_order_error(pulses, noise, rabi_frequency=1e7)
    assert first.worst_error == approx(exact.worst_error("I"), rel=1e-3)
    assert first.average_error == approx(exact.average_error("I"), rel=1e-3)


def test_a_design_avoids_a_peak_and_keeps_it_when_stored(tmp_path):
    job = example("hadamard-peak", starts=2)
    design = pc.design(job, workers=1)
    blind = pc.design(job.replace(noise=job.noise.with_peaks([])), workers=1)
    assert design.worst_error < 7.5e-6 < pc.check(blind.waveform, job).worst_error / 2
    first = pc.first_order_error(
        design.waveform, job.noise, rabi_frequency=1e7, detuning=design.score.worst_at[0]
    )
    assert design.worst_error == approx(first.worst_error, rel=0.05)
    pc.save(design, tmp_path)
    assert pc.load_design(tmp_path).job == job
