import numpy as np
import pytest

import pulsecraft as pc
from pulsecraft.io.measurements.bes3t import read_bes3t
from tests.io.measurements.bruker import TYPES, write_bes3t

X = np.linspace(100, 500, 5)
VALUES = np.array([90 + 7j, -60 + 5j, 30 - 3j, 10 + 2j, 1 + 1j])


@pytest.mark.parametrize("order", ["BIG", "LIT"])
@pytest.mark.parametrize("code", TYPES)
def test_every_number_type_and_byte_order(tmp_path, order, code):
    data = read_bes3t(write_bes3t(tmp_path / "a.DSC", X, VALUES, order=order, code=code))
    assert data.summed().tolist() == VALUES.tolist()
    assert (data.x.values.tolist(), data.x.heading) == (X.tolist(), "Time (ns)")


def test_the_layout_byte_for_byte(tmp_path):
    (tmp_path / "a.DSC").write_bytes(
        b"IKKF CPLX,REAL\r\nIRFMT S,C\r\nIIFMT S\r\nXPTS 2\r\nXMIN 1\r\nXWID 2\r\n"
        b"TITL 'caf\xe9\\\r\nXPTS 9'\r\nXUNI 'G' * a remark\r\n#MHL 1.0\r\nMWFQ 9e9\r\n"
    )
    (tmp_path / "a.DTA").write_bytes(bytes([1, 0, 0, 2, 9, 255, 255, 0, 3, 9]))
    data = read_bes3t(tmp_path / "a.DTA")
    assert data.summed().tolist() == [256 + 2j, -1 + 3j]
    assert (data.x.values.tolist(), data.x.unit, data.microwave_frequency) == ([1, 3], "G", None)


def test_either_file_names_the_dataset_in_any_case(tmp_path):
    write_bes3t(tmp_path / "a.1.dsc", X**2, VALUES, uneven="X", order="LIT")
    (tmp_path / "a.1.dta").rename(tmp_path / "A.1.Dta")
    for name in ("a.1.dsc", "A.1.Dta"):
        assert read_bes3t(tmp_path / name).x.values.tolist() == (X**2).tolist()


def test_scans_are_summed_but_not_unfinished_ones(tmp_path, caplog):
    scans = [VALUES, 2 * VALUES, VALUES * [1, 1, 0, 0, 0], 0 * VALUES, VALUES * np.nan]
    data = read_bes3t(write_bes3t(tmp_path / "a.DSC", X, scans))
    assert data.summed().tolist() == (3 * VALUES).tolist()
    assert "less 3 unfinished" in caplog.text


def test_slices_at_different_fields_are_not_summed(tmp_path):
    keys = {"y": [3400, 3410], "YNAM": "'Field'", "YUNI": "'G'"}
    data = read_bes3t(write_bes3t(tmp_path / "a.DSC", X, [VALUES, 2 * VALUES], **keys))
    with pytest.raises(pc.InputError, match=r"columns: .* differ in Field \(G\)"):
        data.summed()
    assert data.summed(["2"]).tolist() == (2 * VALUES).tolist()
    with pytest.raises(pc.InputError, match="from 1 to 2"):
        data.summed([3])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"XPTS": 10**12}, "claims 1,000,000,000,000 points"),
        ({"YTYP": "IDX", "YPTS": 10**9}, "over the limit"),
        ({"XPTS": 6}, "a.DTA: is truncated"),
        ({"XPTS": 4}, "a.DTA: does not match"),
        ({"XPTS": "__import__('os')"}, "XPTS: must be a whole number"),
        ({"XPTS": None}, "not a Bruker BES3T descriptor"),
        ({"XWID": "nan"}, "XWID: must be a finite number"),
        ({"XTYP": "IGD"}, "needs a.XGF beside it"),
        ({"XTYP": "NTUP"}, "XTYP: must be one of"),
        ({"IRFMT": "A"}, "IRFMT: must be one of"),
        ({"BSEQ": "MID"}, "BSEQ: must be one of"),
    ],
)
def test_a_bad_descriptor_is_refused(tmp_path, keys, message):
    with pytest.raises(pc.InputError, match=message):
        read_bes3t(write_bes3t(tmp_path / "a.DSC", X, VALUES, **keys))


@pytest.mark.parametrize(("lost", "kept"), [("a.DTA", "a.DSC"), ("a.DSC", "a.DTA")])
def test_half_a_dataset_names_the_other_half(tmp_path, lost, kept):
    write_bes3t(tmp_path / "a.DSC", X, VALUES)
    (tmp_path / lost).unlink()
    with pytest.raises(pc.InputError, match=f"BES3T dataset, and needs {lost}"):
        read_bes3t(tmp_path / kept)


@pytest.mark.parametrize("order", ["BIG", "LIT"])
def test_easyspin_reads_the_same(tmp_path, order):
    easyspin = pytest.importorskip("pyeasyspin")
    values = np.outer([1, 2, 5], VALUES)
    path = write_bes3t(tmp_path / "a.DSC", X, values, y=[1, 2, 8], uneven="Y", order=order)
    (x, y), theirs, *_ = easyspin.eprload(str(path))
    data = read_bes3t(path)
    assert np.array_equal(data.slices, np.transpose(theirs))
    assert np.array_equal(np.r_[data.x.values, data.outer[0].values], np.append(x, y))


def test_the_steps_of_a_phase_cycle_are_not_summed(tmp_path):
    decay = np.exp(-np.arange(8.0))
    path = write_bes3t(tmp_path / "a.DSC", np.arange(8), [decay, -0.9 * decay])
    with pytest.raises(pc.InputError, match=r"columns: .* they cancel"):
        read_bes3t(path).summed()
    assert read_bes3t(path).summed([1]) == pytest.approx(decay)
