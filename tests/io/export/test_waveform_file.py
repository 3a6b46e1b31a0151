import json
import re
import struct
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import pulsecraft as pc
from pulsecraft.io.export import formats
from tests.io.export.loading import load
from tests.io.pulses import GATED, job_on

SAMPLES = [0.5, 0.25j, -1, 0]


def table_at(times, spec="r"):
    spell = repr if spec == "r" else lambda time: format(time, spec)
    return "time_s,i,q\n" + "".join(f"{spell(float(time))},0.5,0\n" for time in times)


@pytest.mark.parametrize(
    "content",
    [
        "0.5,0\n0,0.25\n-1,0\n0,0\n",
        "Q\tI\r\n0\t0.5\r\n0.25\t0\r\n0\t-1\r\n0\t0\r\n".encode("utf-16"),
        "Q\tI\r\n0\t0.5\r\n0.25\t0\r\n0\t-1\r\n0\t0\r\n".encode("utf-16-le"),
        "My pulse\n\nTime (µs);Real;Imag\n0;0,5;0\n0,001;0;0,25\n0,002;-1;0\n0,003;0;0".encode(
            "cp1252"
        ),
        "amplitude,phase_deg\n0.5,0\n0.25,90\n1,180\n0,0\n",
        "Amplitude (%),Phase (°)\n50,0\n25,90\n100,-180\n0,0\n",
        f"amp phase\n0.5 0\n0.25 {np.pi / 2}\n1 {np.pi}\n0 0\n",
        ",i,q\n0,0.5,0\n1,0,0.25\n2,-1,0\n3,0,0\n",
        "0 0.5 0\n1e-9 0 0.25\n2e-9 -1 0\n3e-9 0 0\n",
        "SampleRate = 1 GHz\nSetConfig = true\nY1,SyncMarker1,Y2\n.5,1,0\n0,0,.25\n-1,0,0\n0,0,0\n",
        'begin shape12 "x"\r\n0.5,0\r\n0,0.25\r\n-1,0\r\n0,0\r\nend shape12\r\n',
    ],
)
def test_tables_as_people_save_them(tmp_path, content):
    waveform = load(tmp_path, content, job_on())
    assert waveform.samples == pytest.approx(SAMPLES, abs=1e-15)
    assert waveform.sample_rate == 1e9


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("i,q\n0.5,0\nnan,0\n", "line 3.*finite"),
        ("amplitude,phase\n1,90\n1,180\n", "degrees or radians"),
        ("1.0,90\n0.5,180\n", "looks like a phase"),
        ("1e-9,0.5\n2e-9,0.5\n3e-9,0.5\n", "looks like a time"),
        ("time,i,q\n0,1,0\n1,1,0\n2,1,0\n", "not in seconds"),
        ("i,other\n0.5,0.5\n", "needs I and Q"),
        ("I (V),Q (V)\n0.5,0.5\n", "shares of full scale"),
        (table_at([0, 1e-9, 2e-9, 4e-9, 5e-9]), "line 5: the times are uneven"),
        (table_at([0, 1e-9, 2.13e-9, 3e-9, 4e-9]), "uneven"),
        (table_at([0, 2e-9, 1e-9]), "line 4: the times must rise"),
        ("begin shape10\n0.5,0\n0.5,0\nx,0\nend shape10\n", r"p\.csv: line 4"),
        ("begin shape10\n0.5,0\n", "end shape"),
        (b"PK\x03\x04" + bytes(60), "save it as CSV"),
        (b"{TYPE:SMU-WV,0}{WAVEFORM-9:#\0\0\0\0", "cut short"),
    ],
)
def test_a_doubtful_file_names_the_cause(tmp_path, content, message):
    with pytest.raises(pc.InputError, match=message):
        load(tmp_path, content, job_on())


def test_a_table_of_whole_numbers_is_i_and_q(tmp_path):
    assert load(tmp_path, "1,0\n0,1\n0,0\n", job_on()).samples.tolist() == [1, 1j, 0]


def test_options_settle_the_doubt(tmp_path):
    with pytest.raises(pc.InputError, match="sample_rate"):
        load(tmp_path, "1.0,0.0\n")
    waveform = load(tmp_path, "1.0,90\n", sample_rate="2 GS/s", header="amplitude,phase_deg")
    assert (waveform.samples[0], waveform.sample_rate) == (pytest.approx(1j), 2e9)


@pytest.mark.parametrize("rate", [2.4e9, 1.6e9, 65e9, 1e9 / 3])
@pytest.mark.parametrize("spec", ["r", "g", ".5e", ".13f"])
@pytest.mark.parametrize("count", [2, 7, 242, 2402])
def test_rounded_times_give_the_rate_of_the_job_and_no_other(tmp_path, rate, spec, count):
    table = table_at(np.arange(count) / rate, spec)
    assert load(tmp_path, table, job_on(sample_rate=rate)).sample_rate == rate
    other = load(tmp_path, table, job_on(sample_rate=rate * 1.02))
    assert other.sample_rate == pytest.approx(rate, rel=0.005)


@pytest.mark.parametrize("rate", [2.4e9, 1.6e9, 65e9])
@pytest.mark.parametrize("count", [300, 5000])
def test_times_in_three_digits_give_their_own_rate(tmp_path, rate, count):
    table = table_at(np.arange(count) / rate, ".2E")
    for job in (None, job_on(sample_rate=rate), job_on(sample_rate=rate * 1.02)):
        assert load(tmp_path, table, job).sample_rate == rate
    with pytest.raises(pc.InputError, match=r"uneven.*skip,i,q"):
        load(tmp_path, table_at(np.delete(np.arange(count), 20) / rate, ".2E"))


def test_times_in_whole_nanoseconds_may_repeat(tmp_path):
    table = table_at(np.arange(100) / 2.4e9, ".9f")
    assert load(tmp_path, table, job_on(sample_rate=2.4e9)).sample_rate == 2.4e9
    with pytest.raises(pc.InputError, match="skip,i,q"):
        load(tmp_path, table, job_on())


@pytest.mark.parametrize(
    ("content", "notice"),
    [
        ("i,q,temperature\n0.5,0,4\n", "ignored 'temperature'"),
        ("left,right\n0.5,0\n", "'left' as I, 'right' as Q"),
        ("I (a.u.),Q (a.u.)\n0.5,0\n", "assumed: see `full_scale`"),
        ("Zeit (ns),re,im\n0,0.5,0\n1,0.5,0\n", "as the time in ns"),
        ("Y1,SyncMarker1,Y2\n0.5,1,0\n", "ignored 'SyncMarker1'"),
    ],
)
def test_no_column_is_guessed_at_or_dropped_in_silence(tmp_path, caplog, content, notice):
    assert load(tmp_path, content, job_on()).samples[0] == 0.5
    assert notice in caplog.text


def test_a_table_may_be_a_workbook_or_an_array(tmp_path):
    from openpyxl import Workbook

    book = Workbook()
    for row in (["duration_ns", "amplitude", "phase_deg"], [2, 0.5, 0], [1, 0.25, 90]):
        book.active.append(row)
    book.save(tmp_path / "a.xlsx")
    np.save(tmp_path / "b.npy", [0.5, 0.5, 0.25j])
    np.save(tmp_path / "c.npy", [[0, 0.5, 0], [1e-9, 0.5, 0], [2e-9, 0, 0.25]])
    for name in ("a.xlsx", "b.npy", "c.npy"):
        found = pc.load_waveform(tmp_path / name, job_on())
        assert found.samples == pytest.approx([0.5, 0.5, 0.25j])


@pytest.mark.parametrize("head", ["i,q", "Y1,Y2", "begin shape10", "##XYPOINTS= (XY..XY)"])
def test_each_text_format_has_the_limit_of_rows(tmp_path, monkeypatch, head):
    monkeypatch.setattr("pulsecraft.io.text.MAX_SAMPLES", 10)
    with pytest.raises(pc.InputError, match="limit of 10 rows"):
        load(tmp_path, f"{head}\n" + "0.5,0\n" * 2000)


@given(st.floats(1e3, 1e11), st.integers(2, 50))
def test_exact_times_give_the_rate_without_a_job(tmp_path_factory, rate, count):
    waveform = load(tmp_path_factory.getbasetemp(), table_at(np.arange(count) / rate))
    assert waveform.sample_rate == pytest.approx(rate, rel=2e-15)


@pytest.mark.parametrize(
    ("samples", "window", "notice"),
    [
        ("000100100", (3, 7), "zeros of padding"),
        ("100100000", (0, 4), "zeros of padding"),
        ("100100001", (0, 9), "all 9 ns are scored"),
        ("11", (0, 2), "all 2 ns are scored"),
    ],
)
def test_the_window(tmp_path, caplog, samples, window, notice):
    job = job_on(duration="4 ns", amplifier=GATED)
    assert load(tmp_path, "\n".join(f"i{samples}"), job).window == window
    assert notice in caplog.text


def test_the_window_when_the_duration_is_auto(tmp_path):
    job, table = job_on(duration="auto", amplifier=GATED), "\n".join("i00011000000")
    assert load(tmp_path, table, job, "waveform.csv").window == (3, 9)
    (tmp_path / "design.json").write_text(json.dumps({"window": [3, 6]}))
    assert pc.load_waveform(tmp_path, job).window == (3, 6)


def test_a_marker_for_another_amplifier_is_pointed_out(tmp_path, caplog):
    pc.export(pc.Waveform([0, 0, 0, 1, 0, 0], 1e9), tmp_path / "p.wv", marker=True)
    pc.load_waveform(tmp_path / "p.wv", job_on(amplifier=GATED))
    assert "from sample 0, the file's marker is not the gate" in caplog.text


def test_zurich_integers_are_raw_words(tmp_path):
    waveform = load(tmp_path, f"1,0\n{32767 << 2},0\n", sample_rate=2e9, format="zurich-csv")
    assert waveform.samples.tolist() == [0, 1]


def test_a_wfmx_file_from_other_software(tmp_path):
    header = (
        b'<DataFile offset="000000400" version="0.1"><DataSets xmlns="http://www.tektronix.com">'
        b"<NumberSamples>2</NumberSamples>\r\n<SignalFormat>IQ</SignalFormat>"
        b'<ReccSamplingRate units="Hz">NaN</ReccSamplingRate></DataSets></DataFile>'
    )
    content = header.ljust(400) + struct.pack("<4f", 0.5, 0, 0, 0.25)
    assert load(tmp_path, content, job_on(), "p.wfmx").samples.tolist() == SAMPLES[:2]


def test_half_of_a_pair_is_never_scored_alone(tmp_path):
    i, q = pc.export(pc.Waveform(SAMPLES, 1e9), tmp_path / "p.bin").files
    q.unlink()
    with pytest.raises(pc.InputError, match=r"p_q\.bin: cannot be read"):
        pc.load_waveform(i, job_on())


@pytest.mark.parametrize("name", formats.NAMES)
def test_a_damaged_file_raises_nothing_but_input_errors(tmp_path, name):
    job = job_on(amplifier=GATED)
    files = pc.export(pc.Waveform(SAMPLES, 1e9), tmp_path / "p", name, profile=job.hardware).files
    originals = [file.read_bytes() for file in files]
    patches = st.binary(max_size=4) | st.sampled_from([b"-", b"9e999", b"1e308", b"\n", b",", b"0"])

    @settings(max_examples=60)
    @given(st.integers(0, len(files) - 1), st.floats(0, 1), st.integers(0, 400), patches)
    def read_damaged(which, place, cut, patch):
        data, at = originals[which], int(place * len(originals[which]))
        files[which].write_bytes(data[:at] + patch + data[at + cut :])
        with suppress(pc.InputError):
            assert np.isfinite(pc.load_waveform(files[0], job).samples).all()
        files[which].write_bytes(data)

    read_damaged()


FOREIGN = {
    "p.csv": "start_ns,duration_ns,amplitude,phase_deg,marker\n0,2.5,1.0,0,1\n5,3,1.0004,90,0\n",
    "p.json": '{"maximum_rabi_rate": 6e7, "rabi_rates": [1.0, 0.5], "azimuthal_angles": [0, 7.5],'
    ' "detuning": [0, 0], "duration": [1e-8, 2e-8]}',
    "p.shp": "begin shape31\n0.7072,0.7071\nend shape31\nbegin shape32\n-1.0\nend shape32\n",
    "p.txt": "0 0.5 0\n4.17E-10 0 0.25\n8.33E-10 -1 0\n",
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", FOREIGN)
def test_another_tools_damaged_file_raises_nothing_but_input_errors(tmp_path, name):
    job, words = job_on(), re.split(r"([-\d][-\d.eE]*)", FOREIGN[name])
    patches = st.sampled_from(["", "-1e308", "1e308", "1e-320", "1e12", "nan", "0", "[]", "\n"])

    @settings(max_examples=60)
    @given(st.dictionaries(st.integers(0, len(words) - 1), patches, max_size=3))
    @example({1: "-1e308"})
    def read_damaged(changes):
        text = "".join(changes.get(k, word) for k, word in enumerate(words))
        with suppress(pc.InputError):
            found = load(tmp_path, text, job, name, shape=31 if name == "p.shp" else None)
            assert np.isfinite(found.samples).all()

    read_damaged()
