import numpy as np
import pytest
from scipy import constants

import pulsecraft as pc
from tests.io.measurements.bruker import write_bes3t

PER_TESLA = constants.value("Bohr magneton in Hz/T")
FREE = -constants.value("electron g factor")
FIELD = np.linspace(330, 352, 441)  # mT


def line(field):
    """A peak at 340 mT, with a shoulder on the high-field side."""
    return np.exp(-(((field - 340) / 0.8) ** 2)) + 0.4 * np.exp(-(((field - 344) / 1.0) ** 2))


def table(folder, header, *columns):
    np.savetxt(
        folder / "line.csv", np.transpose(columns), delimiter=",", header=header, comments=""
    )
    return folder / "line.csv"


def miss(loaded, g=FREE, field=340):
    """The largest difference from the true line, as a share of its peak."""
    heights = loaded.at(g * PER_TESLA * (field - FIELD) * 1e-3)
    return np.abs(heights / heights.max() - line(FIELD)).max()


@pytest.mark.parametrize(
    ("heading", "scale"),
    [("field_mT", 1), ("B (G)", 10), ("B0_T", 1e-3), ("FIELD_MT", 1), ("Magnetic field/Oe", 10)],
)
def test_a_field_axis_needs_no_options(tmp_path, caplog, heading, scale):
    loaded = pc.load_lineshape(table(tmp_path, f"{heading},intensity", FIELD * scale, line(FIELD)))
    assert miss(loaded) < 1e-6
    assert loaded.at("-112 MHz") > 0.39 > 1e-6 > loaded.at("112 MHz")
    assert all(word in caplog.text for word in ("340 mT", "`field`", "`g_factor`", "free electron"))


def test_options_place_the_carrier_and_set_g(tmp_path, caplog):
    path = table(tmp_path, "field_mT,intensity", FIELD[::-1], line(FIELD)[::-1])
    assert miss(pc.load_lineshape(path, field="3420 G", g_factor=2.2), 2.2, 342) < 1e-6
    assert (
        miss(pc.load_lineshape(path, carrier=2.2 * PER_TESLA * 0.342, g_factor=2.2), 2.2, 342)
        < 1e-5
    )
    assert not caplog.text
    with pytest.raises(pc.InputError, match="field: 342 T is far outside the sweep"):
        pc.load_lineshape(path, field=342)


def test_an_offset_is_kept_and_an_absolute_frequency_is_centred(tmp_path, caplog):
    path = table(tmp_path, "offset_MHz,intensity", [40, 50, 70], [0, 1, 0])
    assert pc.load_lineshape(path) == pc.LineShape([40e6, 50e6, 70e6], [0, 1, 0])
    assert not caplog.text
    path = table(tmp_path, "Frequency (GHz),signal", [9.49, 9.5, 9.52], [0, 1, 0])
    assert pc.load_lineshape(path).offset == pytest.approx([-10e6, 0, 20e6])
    assert "9.5 GHz; `carrier`" in caplog.text
    assert pc.load_lineshape(path, carrier="9.51 GHz").offset == pytest.approx([-2e7, -1e7, 1e7])


@pytest.mark.parametrize("phase", [0.3, 2, 3.3, 5])
def test_a_noisy_complex_field_sweep(tmp_path, caplog, phase):
    noise = np.random.default_rng(1).normal(0, 0.01, (4, len(FIELD), 2)) @ [1, 1j]
    scans = 1e4 * (line(FIELD) * np.exp(1j * phase) + noise + (0.3 - 0.2j))
    keys = {"XNAM": "'Field'", "XUNI": "'G'", "MWFQ": 9.8e9}
    path = write_bes3t(tmp_path / "edfs.DSC", 10 * FIELD, scans, **keys)
    loaded = pc.load_lineshape(path, field="340 mT")
    assert miss(loaded, 9.8e9 / PER_TESLA / 0.34) < 0.03
    assert pc.load_lineshape(path).offset == pytest.approx(loaded.offset, abs=2e6)
    assert "9.8 GHz" in caplog.text
    assert not loaded.intensity[loaded.offset > 110e6].any()


def test_real_and_imaginary_columns_are_phased(tmp_path):
    signal = line(FIELD) * np.exp(2j)
    path = table(
        tmp_path, "index,Field [mT],real,imag", range(441), FIELD, signal.real, signal.imag
    )
    assert miss(pc.load_lineshape(path, baseline=True)) < 1e-6


@pytest.mark.parametrize(("sign", "level", "noise"), [(1, 0, 0), (-1, 0.2, 0.01), (1, 3, 0.02)])
def test_a_derivative_is_refused_until_it_may_be_integrated(tmp_path, sign, level, noise):
    slope = sign * np.gradient(line(FIELD), FIELD) + np.random.default_rng(2).normal(
        level, noise, 441
    )
    path = table(tmp_path, "field_mT,intensity", FIELD, slope)
    with pytest.raises(pc.InputError, match=r"CW derivative.*`derivative`"):
        pc.load_lineshape(path)
    assert miss(pc.load_lineshape(path, derivative=True, field="340 mT")) < 0.03


@pytest.mark.parametrize("noise", [0.01, 0.05, 0.15])
def test_noise_about_zero_adds_no_spins(tmp_path, caplog, noise):
    signal = line(FIELD) + np.random.default_rng(3).normal(0, noise, 441)
    loaded = pc.load_lineshape(table(tmp_path, "field_mT,intensity", FIELD, signal))
    assert loaded.intensity.sum() == pytest.approx(line(FIELD).sum(), rel=noise)
    assert "dips below zero" in caplog.text


def test_a_pedestal_is_kept_unless_it_is_called_a_baseline(tmp_path, caplog):
    path = table(tmp_path, "field_mT,intensity", FIELD, line(FIELD) + 0.25)
    assert pc.load_lineshape(path).intensity.min() == pytest.approx(0.25)
    assert "level off at 20%" in caplog.text
    assert miss(pc.load_lineshape(path, baseline=True)) < 1e-6


@pytest.mark.parametrize("heights", [[1] * 30, [1] * 10 + [0] * 10 + [1] * 10, [0, 1, 0, 1, 0]])
def test_a_drawn_line_is_kept_as_it_is(tmp_path, heights):
    path = table(tmp_path, "offset_MHz,intensity", np.arange(len(heights)) - 2, heights)
    assert pc.load_lineshape(path).intensity.tolist() == heights


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("field,echo\n3400,0\n3410,1\n", {}, "unit: is needed"),
        ("Field M T,echo\n340,0\n341,1\n", {}, "unit: is needed"),
        ("-50,0\n0,1\n50,0\n", {}, "unit: is needed"),
        ("time_ns,echo\n0,0\n1,1\n", {}, "no unit of frequency or of magnetic field"),
        ("offset_MHz,echo\n0,1\n", {}, "needs 2 to"),
        ("offset_MHz,echo\n0,0\n1,1\n", {"g_factor": 2}, "g_factor: is for an axis of magnetic"),
        ("offset_MHz,echo\n0,0\n1,1\n2,0\n", {"derivative": True}, "no lobe of each sign"),
        ("offset_MHz,echo\n0,0\n1,1\n", {"derivative": "no"}, "must be true or false"),
        ("offset_MHz,echo\n0,0\n1,1\n2,0\n3,-1\n4,0\n", {}, "CW derivative"),
    ],
)
def test_doubts_are_refused(tmp_path, text, options, message):
    (tmp_path / "line.csv").write_text(text)
    with pytest.raises(pc.InputError, match=f"line.csv: .*{message}"):
        pc.load_lineshape(tmp_path / "line.csv", **options)


def job_with(folder, value):
    (folder / "job.toml").write_text(
        'rabi_frequency = "30 MHz"\n[target]\ngate = "X"\n[sequence]\nduration = "100 ns"\n'
        f'[robustness]\nlineshape = {value}\n[hardware]\nprofile = "generic"\n'
        'sample_rate = "1 GS/s"\ndac_bits = 14\n'
    )
    return pc.load_job(folder / "job.toml")


def test_a_job_names_a_file_alone_or_with_options(tmp_path):
    table(tmp_path, "field_mT,intensity", FIELD, line(FIELD))
    assert miss(job_with(tmp_path, '"line.csv"').lineshape) < 1e-6
    job = job_with(tmp_path, '{ file = "line.csv", field = "341 mT", g_factor = 2.1 }')
    assert miss(job.lineshape, 2.1, 341) < 1e-6
    with pytest.raises(pc.InputError, match=r"lineshape\.gfactor: .*did you mean 'g_factor'"):
        job_with(tmp_path, '{ file = "line.csv", gfactor = 2 }')


@pytest.mark.parametrize("text", ["", "offset_MHz,intensity\n", "offset_MHz,intensity\n0,0\n1,0\n"])
def test_an_empty_line_names_the_key_and_the_file(tmp_path, text):
    (tmp_path / "line.csv").write_text(text)
    with pytest.raises(pc.InputError, match=r"job\.toml: robustness\.lineshape: .*line\.csv: "):
        job_with(tmp_path, '"line.csv"')


@pytest.mark.parametrize("heading", ["offset_mhz", "OFFSET_MHZ", "offset (mhz)"])
def test_no_line_is_in_millihertz(tmp_path, heading):
    loaded = pc.load_lineshape(table(tmp_path, f"{heading},intensity", [-2, 0, 3], [0, 1, 0]))
    assert loaded.offset.tolist() == [-2e6, 0, 3e6]
