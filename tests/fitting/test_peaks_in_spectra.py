"""Lines in spectra, and the nuclei that fit them."""

import numpy as np
import pytest
from scipy.signal import lfilter, welch

import pulsecraft as pc
from benchmarks.simulated_lines import Line, spectrum
from pulsecraft.fitting.peaks.in_spectrum import find_lines
from pulsecraft.fitting.peaks.nuclei import as_field, nuclei_at
from tests.fitting.test_peaks_in_decays import assert_match


@pytest.mark.parametrize(("kind", "count"), [("log", 1), ("linear", 2), ("periodogram", 1)])
@pytest.mark.parametrize("seed", range(3))
def test_lines_are_measured(kind, count, seed):
    data, lines = spectrum(seed, kind, count)
    fit = pc.fit_spectrum(data)
    assert_match(fit.peaks, lines)
    assert [peak.rms for peak in fit.noise.peaks] == [peak.rms for peak in fit.peaks]
    assert not fit.missed_bands


@pytest.mark.parametrize("kind", ["log", "linear", "periodogram"])
def test_scatter_knees_and_strays_are_no_line(kind):
    for seed in range(20):
        data = spectrum(seed, kind, lines=0)[0]
        assert find_lines(data.frequency, data.density, 8) is None


def test_lines_past_the_limit_are_left_as_misses():
    data, lines = spectrum(0, "log", 3)
    fit = pc.fit_spectrum(data, peaks=1)
    assert_match(fit.peaks, lines[:1])
    assert any(band.low < lines[1].frequency < band.high for band in fit.missed_bands)


def test_one_line_is_not_split_in_two():
    data, lines = spectrum(18, "log")
    assert_match(pc.fit_spectrum(data, states=2).peaks, lines)


def test_the_periodogram_of_a_simulated_record():
    line, rate, rng = Line(5e5, 2e4, 1e4), 4e6, np.random.default_rng(0)
    pole = np.exp((2j * np.pi * line.frequency - np.pi * line.width) / rate)
    kicks = line.rms * np.sqrt(1 - abs(pole) ** 2) * rng.normal(size=(2**18, 2)) @ [1, 1j]
    record = lfilter([1], [1, -pole], kicks).real + 1e4 * rng.normal(size=2**18)
    frequency, density = welch(record, rate, nperseg=2**13)
    assert_match(pc.fit_spectrum(pc.Spectrum(frequency[2:-1], density[2:-1])).peaks, [line])


def test_a_tone_keeps_its_area(caplog):
    rate, rng = 1e4, np.random.default_rng(0)
    record = 3 * np.sin(2 * np.pi * 1234.3 * np.arange(2**17) / rate) + rng.normal(size=2**17)
    frequency, density = welch(record, rate, nperseg=2**12)
    (peak,) = pc.fit_spectrum(pc.Spectrum(frequency[2:-1], density[2:-1])).peaks
    assert peak.frequency == pytest.approx(1234.3, abs=1)
    assert peak.rms == pytest.approx(3 / 2**0.5, rel=0.03)
    assert "not resolved" in str(peak)
    assert "do not resolve the line" in caplog.text


@pytest.mark.parametrize(
    ("field", "frequency", "nuclei"),
    [
        ("467 G", 5e5, ("13C",)),
        ("350mT", 14.9e6, ("1H",)),
        (1.0, 8.465e6, ("29Si",)),
        ("1 T", 30e6, ()),
    ],
)
def test_nuclei(field, frequency, nuclei):
    assert nuclei_at(frequency, 0, as_field(field)) == nuclei


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"peaks": 9}, "peaks: must be from 0 to 8"),
        ({"peaks": 1.5}, "peaks"),
        ({"field": "467"}, "field: expected a field with its unit"),
        ({"field": "5 kHz"}, "field: expected a field with its unit"),
        ({"field": "-1 T"}, "field"),
        ({"field": 467}, "field: must be at most 100 T"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(pc.InputError, match=message):
        pc.fit_spectrum(lambda f: 1 / f, (1, 10), **options)
