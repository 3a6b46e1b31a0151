import numpy as np
import pytest

import pulsecraft as pc
from tests.io.measurements.bruker import write_bes3t


def load(folder, text, **options):
    (folder / "d.csv").write_text(text, "utf-8")
    return pc.load_decays(folder / "d.csv", **options)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("time_s,pulses,coherence\n2e-6,4,0.5\n1e-6,0,0.25", {}),
        ("1e-6 0 0.25\n2e-6 4 0.5", {}),
        ("N;Signal (%);Signal error;Time (µs)\n0;25;0,1;1\n4;50;0,1;2", {}),
        ("1000,0,0.25\n2000,4,0.5", {"time_unit": "ns"}),
        ("tau_us,n,c\n1,0,0.25\n2,4,0.5", {"columns": (1, 2, 3)}),
    ],
)
def test_spellings(tmp_path, text, options):
    decays = load(tmp_path, text, **options)
    assert decays.time == pytest.approx([1e-6, 2e-6])
    assert (decays.pulses.tolist(), decays.coherence.tolist()) == ([0, 4], [0.25, 0.5])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1e-6,0,0.5\n-1e-6,0,0.5", "line 2: time must not be negative"),
        ("1e-6,0,0.5\n\n1e-6,1.5,0.5", "line 3: pulses must be a whole number"),
        ("1e-6,0,85", "line 1: coherence must be normalised"),
        ("1e-6,200,0.5", "line 1: time is too short"),
        ("1000,0,0.5", "time_unit: is needed"),
        ("tau_us,n,c\n1,2,0.5", "time_axis: is needed to say what 'tau_us' is"),
    ],
)
def test_faults(tmp_path, text, message):
    with pytest.raises(pc.InputError, match=message):
        load(tmp_path, text, pulse_length="10 ns")


@pytest.mark.parametrize(
    ("axis", "lengths"), [("total", [3, 3, 3]), ("spacing", [3, 3, 12]), ("tau", [3, 6, 24])]
)
def test_the_time_axis(tmp_path, axis, lengths):
    decays = load(tmp_path, "tau_us,n,c\n3,0,0.1\n3,1,0.5\n3,4,0.7", time_axis=axis)
    assert decays.time * 1e6 == pytest.approx(lengths)


@pytest.mark.parametrize("heading", ["delay_us", "d1 (us)", "wait time (us)", "x_us"])
def test_a_doubtful_time_has_a_notice_or_in_a_new_layout_a_question(tmp_path, caplog, heading):
    assert load(tmp_path, f"{heading},pulses,coherence\n2,4,0.5").time == pytest.approx([2e-6])
    assert "`time_axis`" in caplog.text
    with pytest.raises(pc.InputError, match="time_axis: is needed"):
        load(tmp_path, f"{heading},coherence\n2,0.5", pulses=4)
    assert load(tmp_path, f"{heading},coherence\n2,0.5", pulses=0).time == pytest.approx([2e-6])


@pytest.mark.parametrize(
    ("header", "options", "counts"),
    [
        ("time_us,N=1,N=8", {}, [1, 8]),
        ("# time (us)\tN = 1\tN = 8", {}, [1, 8]),
        ("time_us,Ramsey,Hahn echo", {}, [0, 1]),
        ("time_us,CPMG-2,XY8-2", {}, [2, 16]),
        ("time_us,signal_n1,4 pulses", {}, [1, 4]),
        ("time_us,first,second", {"pulses": [1, 4]}, [1, 4]),
    ],
)
def test_a_column_for_each_pulse_count(tmp_path, header, options, counts):
    rows = "\n1,0.9,0.95\n2,0.5,0.75".replace(",", "\t" if "\t" in header else ",")
    decays = load(tmp_path, header + rows, **options)
    assert decays.pulses.tolist() == np.repeat(counts, 2).tolist()
    assert decays.coherence.tolist() == [0.9, 0.5, 0.95, 0.75]
    assert decays.time == pytest.approx([1e-6, 2e-6] * 2)


def test_curves_side_by_side_have_their_own_times_lengths_and_errors(tmp_path):
    text = "t_us,N=1,err,t_ms,N=4,err\n1,0.9,0.1,1,0.8,0.2\n2,0.7,0.1,2,0.6,0.3\n,,,3,0.4,0.2\n"
    decays = load(tmp_path, text)
    assert decays.time == pytest.approx([1e-6, 2e-6, 1e-3, 2e-3, 3e-3])
    assert decays.error.tolist() == [0.1, 0.1, 0.2, 0.3, 0.2]


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("time_us,time_err,pulses,signal (%),std (%)\n1,9,1,90,1\n2,9,1,50,2", {}),
        ("time_us,signal,sigma\n1,0.9,0.01\n2,0.5,0.02", {"pulses": 1}),
        ("time_us,a,b\n1,0.01,0.9\n2,0.02,0.5", {"pulses": 1, "columns": [1, 3, 2]}),
        ("1e-6,1,0.9,0.01\n2e-6,1,0.5,0.02", {"columns": [1, 2, 3, 4]}),
    ],
)
def test_error_bars(tmp_path, text, options):
    decays = load(tmp_path, text, **options)
    assert (decays.coherence.tolist(), decays.error.tolist()) == ([0.9, 0.5], [0.01, 0.02])


QUDI = """# [General]
# timestamp=2024-03-01T10:00:00
# comments='# '
# delimiter='\\t'
# column_dtypes=float;;float;;float
# column_headers='Tau (s);;Signal (arb. u.);;Signal (arb. u.)'
#
# [Metadata]
# number of laser pulses=4
# alternating={}
# notes=__import__('pathlib').Path('was-run').touch()
#
# ---- END HEADER ----
"""


@pytest.mark.parametrize(
    ("alternating", "rows", "signal", "error"),
    [
        (True, "1e-6 0.8 1.0 0.03 0.04\n2e-6 0.85 0.95 0.03 0.04", [0.2, 0.1], [0.05, 0.05]),
        (True, "1e-6 1.0 0.8\n2e-6 0.95 0.85", [0.2, 0.1], None),
        (False, "1e-6 1.0 0.03\n2e-6 0.95 0.04", [1.0, 0.95], [0.03, 0.04]),
        (False, "1e-6 1.0 0\n2e-6 0.95 0", [1.0, 0.95], None),
    ],
)
def test_qudi_files(tmp_path, monkeypatch, alternating, rows, signal, error):
    monkeypatch.chdir(tmp_path)
    decays = load(tmp_path, QUDI.format(alternating) + rows.replace(" ", "\t"), pulses=1)
    assert decays.time == pytest.approx([2e-6, 4e-6])
    assert decays.coherence == pytest.approx(signal)
    assert decays.error == (error and pytest.approx(error))
    assert not (tmp_path / "was-run").exists()


def test_a_qudi_file_of_another_kind_is_named(tmp_path):
    with pytest.raises(pc.InputError, match="is a qudi file with 6 columns"):
        load(tmp_path, QUDI.format(False) + "1\t2\t3\t4\t5\t6\n", pulses=1)


def test_a_dataset_with_uneven_times_and_a_slice_for_each_pulse_count(tmp_path):
    tau, counts = np.geomspace(100, 5000, 12), np.array([1, 2, 8])
    signal = np.exp(-tau * counts[:, None] ** 0.3 / 1000)
    keys = {"y": counts, "uneven": "XY", "order": "LIT", "YNAM": "'Pi pulses'"}
    path = write_bes3t(tmp_path / "a.dsc", tau, signal * np.exp(2.5j), **keys)
    decays = pc.load_decays(path, time_axis="tau")
    assert decays.time == pytest.approx(2e-9 * np.outer(counts, tau).ravel())
    assert decays.coherence == pytest.approx(signal.ravel())


def test_a_field_sweep_is_no_decay(tmp_path):
    path = write_bes3t(tmp_path / "a.DSC", [3400, 3500], [1, 2], XNAM="'Field'", XUNI="'G'")
    with pytest.raises(pc.InputError, match=r"if 'Field \(G\)' is a time"):
        pc.load_decays(path, pulses=1, time_axis="tau")


def test_counts_go_in_order_to_the_files_that_have_none(tmp_path):
    texts = "time_us,signal\n1,70", "time_us,pulses,coherence\n2,2,0.5", "time_ms,signal\n3,9"
    for number, text in enumerate(texts):
        (tmp_path / f"{number}.csv").write_text(text)
    decays = pc.load_decays(sorted(tmp_path.glob("*.csv")), pulses=[4, 1])
    assert (decays.pulses.tolist(), decays.coherence.tolist()) == ([1, 2, 4], [9, 0.5, 70])


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("N=1,time_us\n-,-\n0.5,2\n0.25,4", {}),
        ("time_us,pulses,<σx>,error\n2,1,0.5,nan\n4,1,0.25,0.1", {}),
        ("#alternating: True\nSignal2,Signal,Tau(us)\n1.5,1,1\n1.25,1,2", {"pulses": 1}),
    ],
)
def test_untidy_columns(tmp_path, text, options):
    decays = load(tmp_path, text, **options)
    assert (decays.coherence.tolist(), decays.error) == ([0.5, 0.25], None)
    assert decays.time == pytest.approx([2e-6, 4e-6])


def test_an_absurd_error_bar_names_its_line(tmp_path):
    with pytest.raises(pc.InputError, match="line 2: error is outside any physical range"):
        load(tmp_path, "time_us,pulses,signal,error\n1,1,0.5,1e308")


@pytest.mark.parametrize("header", ["time_us,1,2,4", "A title\nTime (µs),1.0,2.0,4.0\n"])
def test_curves_headed_by_bare_numbers(tmp_path, header):
    text = f"{header}\n1,0.9,0.95,1\n2,0.5,0.6,0.7\n3,0.1,0.2,0.3\n"
    with pytest.raises(pc.InputError, match=r"pulses: .* give 1,2,4"):
        load(tmp_path, text)
    decays = load(tmp_path, text, pulses=[1, 2, 4])
    assert decays.coherence[decays.pulses == 4].tolist() == [1, 0.7, 0.3]
    assert decays.time.max() == pytest.approx(3e-6)


def test_a_choice_of_column_is_a_position_before_it_is_a_heading(tmp_path):
    decays = load(tmp_path, "time_us,3,8\n1,0.9,0.8\n2,0.5,0.4\n", pulses=8, columns=[1, 3])
    assert decays.coherence.tolist() == [0.8, 0.4]


@pytest.mark.parametrize("heading", ["signal (dB)", "SIGNAL_DBM", "log_coherence", "ln(C)"])
def test_a_logarithm_is_not_taken_for_the_signal(tmp_path, heading):
    with pytest.raises(pc.InputError, match="is a logarithm"):
        load(tmp_path, f"time_us,{heading}\n1,-0.1\n2,-0.4\n", pulses=1)


@pytest.mark.parametrize("heading", ["echo at 10 dB", "analog_signal"])
def test_a_heading_that_only_resembles_a_logarithm(tmp_path, heading):
    decays = load(tmp_path, f"time_us,{heading}\n1,0.9\n2,0.4\n", pulses=1)
    assert decays.coherence.tolist() == [0.9, 0.4]
