import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import constants

import pulsecraft as pc

LEVEL, RATE = 2e3, 1e6  # weak telegraph noise: Hz, and the decay rate of its correlation
F = np.geomspace(1e3, 1e8, 41)
W = 2 * np.pi * F
ONE_SIDED = 4 * LEVEL**2 * RATE / (RATE**2 + W**2)
PAPERS = 2 * (2 * np.pi * LEVEL) ** 2 * RATE / (RATE**2 + W**2)
SIDEBAND = 10 * np.log10(ONE_SIDED / F**2 / 2)
PER_TESLA = 2.0023 * constants.value("Bohr magneton") / constants.h


def write(path, header, *columns):
    np.savetxt(
        path / "s.csv",
        np.transpose(columns),
        delimiter=",",
        header=header,
        comments="",
        encoding="utf-8",
    )
    return path / "s.csv"


@pytest.mark.parametrize(
    ("header", "columns", "options"),
    [
        ("frequency_hz,psd_hz2_per_hz", (F, ONE_SIDED), {}),
        ("FREQUENCY_KHZ,PSD_KHZ2_PER_HZ", (F / 1e3, ONE_SIDED / 1e6), {}),
        ("# Noise data", (F, ONE_SIDED), {}),
        ("Noise spectrum (sample 4)", (F, ONE_SIDED), {}),
        ("", (F[::-1], ONE_SIDED[::-1]), {}),
        ("", (F, ONE_SIDED / 2), {"sided": "two"}),
        ("f,S", (np.r_[-F, 0, F], np.r_[ONE_SIDED, 0, ONE_SIDED] / 2), {"sided": "two"}),
        ("Frequency (kHz),PSD (Hz²/Hz)", (F / 1e3, ONE_SIDED), {}),
        ("Frequency [MHz],ASD [kHz/√Hz]", (F / 1e6, ONE_SIDED**0.5 / 1e3), {}),
        ("n,PSD,PSD error,Freq/Hz", (F * 0, ONE_SIDED, F * 0, F), {}),
        ("a,b,c", (F * 0, ONE_SIDED, F), {"columns": (3, "b")}),
        ("omega (rad/s),Two-sided PSD (rad^2/s)", (W, PAPERS), {}),
        ("# double-sided\nomega_rad_s,psd_rad2_per_s", (W, PAPERS), {}),
        ("", (W, PAPERS), {"sided": "two", "frequency_unit": "rad/s", "density_unit": "rad^2/s"}),
        ("w (rad/s),S ((rad/s)^2/(rad/s))", (W, 2 * np.pi * ONE_SIDED), {}),
        ("frequency_megahertz,psd", (F / 1e6, ONE_SIDED), {}),
        ("omega (rad/µs),S (rad^2/µs)", (W / 1e6, PAPERS / 1e6), {"sided": "two"}),
        ("omega_rad_per_us,psd_rad2_per_us", (W / 1e6, 2 * PAPERS / 1e6), {}),
        ("w (rad/ns),S (1/us)", (W / 1e9, 2 * PAPERS / 1e6), {}),
        ("w (rad/us),S ((rad/us)^2/(rad/us))", (W / 1e6, 2 * np.pi * ONE_SIDED / 1e6), {}),
        ("f (MHz),S ((rad/µs)^2/MHz)", (F / 1e6, 2 * PAPERS / 1e6), {}),
        ("Offset (Hz),Phase Noise (dBc/Hz)", (F, SIDEBAND), {}),
        ("Offset （kHz）,Phase Noise （dBc/Hz）", (F / 1e3, SIDEBAND), {}),
        ("L_DBC_HZ,OFFSET_KHZ", (SIDEBAND, F / 1e3), {}),
        ("# Y unit: dBc/Hz", (F, SIDEBAND), {}),
        ("", (F, SIDEBAND), {"density_unit": "dBc/Hz"}),
        ("f (Hz),S ((rad/s)^2/Hz)", (F, 2 * PAPERS), {}),
        ("f (Hz),S (T^2/Hz)", (F, ONE_SIDED / PER_TESLA**2), {"g_factor": 2.0023}),
        ("f (Hz),B (nT/sqrt(Hz))", (F, 1e9 * ONE_SIDED**0.5 / PER_TESLA), {"g_factor": -2.0023}),
        ("f (Hz),B (mG Hz^-1/2)", (F, 1e7 * ONE_SIDED**0.5 / PER_TESLA), {"g_factor": 2.0023}),
        ("f (Hz),S (µeV^2/Hz)", (F, ONE_SIDED * (1e6 * constants.h / constants.e) ** 2), {}),
    ],
)
def test_weak_telegraph_noise_decays_alike_in_every_convention(tmp_path, header, columns, options):
    noise = pc.fit_spectrum(pc.load_spectrum(write(tmp_path, header, *columns), **options)).noise
    time = 5e-3
    exponent = (2 * np.pi * LEVEL / RATE) ** 2 * (RATE * time - 1)
    decay = pc.coherence(pc.Sequence([pc.Delay(time)]), noise)
    assert decay == pytest.approx(np.exp(-exponent), rel=1e-3)


@pytest.mark.parametrize(
    ("header", "option"),
    [
        ("omega,S", "frequency_unit"),
        ("frequency_mhz,S", "frequency_unit"),
        ("time (s),S", "frequency_unit"),
        ("omega (rad/s),S", "density_unit"),
        ("f,PSD (V^2/Hz)", "density_unit"),
        ("f,PSD (V^2/(rad/s))", "density_unit"),
        ("f,PSD (rad^2/Hz)", "density_unit"),
        ("f,L (dBm/Hz)", "density_unit"),
        ("f_MHz,psd_nT2", "density_unit"),
        ("f,PSD_V2", "density_unit"),
        ("f,noise in microtesla", "density_unit"),
        ("frequency_rpm,S", "frequency_unit"),
        ("f,ASD", "density_unit"),
        ("f,S (T^2/Hz)", "g_factor"),
        ("# one-sided, from two-sided\nf,S", "sided"),
    ],
)
def test_doubtful_units_name_the_option(tmp_path, header, option):
    with pytest.raises(pc.InputError) as caught:
        pc.load_spectrum(write(tmp_path, header, F, ONE_SIDED))
    assert caught.value.field == option


@pytest.mark.parametrize("header", ["", "f,psd_a,psd_b"])
def test_doubtful_columns_name_the_option(tmp_path, header):
    with pytest.raises(pc.InputError, match="columns: is needed"):
        pc.load_spectrum(write(tmp_path, header, F, ONE_SIDED, ONE_SIDED))


@given(st.lists(st.sampled_from([*"()[]/^2_ mkT√-1", "Hz", "rad", "s", "per", "sqrt"])))
def test_any_unit_gives_a_spectrum_or_a_message(tmp_path_factory, parts):
    path = write(tmp_path_factory.getbasetemp(), "f,S " + "".join(parts), F, ONE_SIDED)
    try:
        assert (pc.load_spectrum(path).density > 0).all()
    except pc.InputError as error:
        assert error.field in ("density_unit", "g_factor")


def test_phase_noise_becomes_frequency_noise(tmp_path):
    offsets, levels = [1e2, 1e3, 1e4, 1e5, 1e6], np.array([-60, -90, -120, -140, -160])
    header = "Offset (Hz),Phase Noise (dBc/Hz)"
    spectrum = pc.load_spectrum(write(tmp_path, header, offsets, levels))
    assert spectrum.density == pytest.approx([2e-2, 2e-3, 2e-4, 2e-4, 2e-4])
    with pytest.raises(pc.InputError, match="must be negative"):
        pc.load_spectrum(write(tmp_path, header, offsets, -levels))
    with pytest.raises(pc.InputError, match=r"density_unit: .*give dBc/Hz"):
        pc.load_spectrum(write(tmp_path, "", offsets, levels))


def test_only_the_plain_header_passes_without_a_notice(tmp_path, caplog):
    pc.load_spectrum(write(tmp_path, "frequency_hz,psd_hz2_per_hz", F, ONE_SIDED))
    assert not caplog.text
    pc.load_spectrum(write(tmp_path, "freq_lab,psd,psd_err", F, ONE_SIDED, F))
    assert "'freq_lab' as the frequency in Hz (assumed: `frequency_unit`" in caplog.text
    assert "ignored 'psd_err'" in caplog.text


def test_no_phase_noise_is_against_millihertz(tmp_path):
    path = write(tmp_path, "offset_mhz,dbc/hz", [0.01, 0.1, 1, 2], [-100, -120, -140, -146])
    assert pc.load_spectrum(path).band == pytest.approx((1e4, 2e6))
