import gzip
import io
import pickle
import tarfile
import zipfile

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pulsecraft as pc
from pulsecraft.io.tables.table import read_table

ROWS = [[1.234, -2e-3], [20.25, 4], [3000, 1 / 3]]


def rows_of(path):
    return np.transpose([column.values for column in read_table(path).columns])


def workbook(*sheets, percent_column=None):
    book = openpyxl.Workbook()
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    for cell in sheet[percent_column] if percent_column else ():
        cell.number_format = "0%"
    book.save(stream := io.BytesIO())
    return stream.getvalue()


def rewritten(data, change):
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(out := io.BytesIO(), "w") as new:
        for name in old.namelist():
            new.writestr(name, change(old.read(name)) if "sheet2" in name else old.read(name))
    return out.getvalue()


def array(values):
    np.save(stream := io.BytesIO(), values)
    return stream.getvalue()


def tar():
    with tarfile.open(fileobj=(stream := io.BytesIO()), mode="w") as archive:
        archive.addfile(tarfile.TarInfo("a.xml"))
    return stream.getvalue()


BOOK = workbook([["TIME_US", "Signal"], *ROWS])


@pytest.fixture(scope="module")
def save(tmp_path_factory):
    def save(data, name="table.xlsx"):
        (path := tmp_path_factory.mktemp("table") / name).write_bytes(data)
        return path

    return save


@pytest.mark.parametrize(
    "data",
    [
        BOOK,
        workbook([["Notes only"]], [["Run 7"], [], [None, "a", "b"], *([None, *r] for r in ROWS)]),
        workbook([[str(x).replace(".", ",") for x in row] for row in ROWS]),
        rewritten(BOOK, lambda xml: xml.replace(b'ref="A1:B4"', b'ref="A1:A2"')),
        array(ROWS),
        array(np.asfortranarray(ROWS).astype(">f8")),
        array([complex(*row) for row in ROWS]),
        array(np.array(list(map(tuple, ROWS)), [("t", float), ("y", float)])),
    ],
    ids=range(8),
)
def test_every_kind_gives_the_same_rows(save, data):
    assert rows_of(save(data)) == pytest.approx(np.array(ROWS), rel=1e-15)


def test_a_sheet_keeps_its_units_and_row_numbers(save, caplog):
    rows = [["TIME_US", "Signal (%)"], [1, 0.5], [], ["#DIV/0!", 0.25], [3, 0.125]]
    time, signal = read_table(save(workbook(rows, percent_column="B"))).columns
    assert (time.unit, signal.values.tolist()) == ("us", [50, 25, 12.5])
    with pytest.raises(pc.InputError, match="line 4, column TIME_US"):
        _ = time.values
    read_table(save(workbook(ROWS, ROWS)))
    assert "read the sheet 'Sheet1' and ignored 'Sheet2'" in caplog.text


def test_an_array_on_its_side_is_turned(save, caplog):
    wide = np.arange(20.0).reshape(2, 10)
    assert rows_of(save(array(wide))).tolist() == wide.T.tolist()
    assert "each row of the array is read as a column" in caplog.text


@pytest.mark.parametrize(
    ("data", "name", "message"),
    [
        (array(np.array([{}, 1], object)), "a.npy", "pickled objects"),
        (array(ROWS)[:-8], "a.npy", "truncated"),
        (array(ROWS).replace(b"(3, 2), }" + b" " * 12, b"(1000000000000, 2), }"), "a", "truncated"),
        (array(np.ones((2, 2, 2))), "a.npy", "shape"),
        (array(["1", "2"]), "a.npy", "must hold numbers"),
        (array([1, np.nan]), "a.npy", "line 2"),
        (BOOK[:-50], "a.xlsx", "damaged Excel"),
        (rewritten(BOOK, lambda xml: xml.replace(b'B4"', b'B30000000"', 1)), "a", "limit"),
        (pickle.dumps(ROWS), "a.npy", "Python pickle"),
        (gzip.compress(b"1,2"), "a.csv", "gzip"),
        (tar(), "a.iq.tar", "tar archive"),
        (b"\x89PNG\r\n\x1a\n\0\0", "a.csv", "PNG picture"),
        (b"\x0f\x0f:WFM#003\0", "a.wfm", "Tektronix"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "a.xls", r"\.xls\)"),
        (np.ones(9).tobytes(), "a.DTA", "BES3T"),
    ],
    ids=range(15),
)
def test_what_is_no_table_is_refused_by_name(save, data, name, message):
    with pytest.raises(pc.InputError, match=f"{name}: .*{message}"):
        rows_of(save(data, name))


@pytest.mark.parametrize(
    ("limit", "data"),
    [("workbook.MAX_WORKBOOK_BYTES", BOOK), ("array_file.MAX_SAMPLES", array(ROWS))],
    ids=["xlsx", "npy"],
)
def test_sizes_are_limited(save, monkeypatch, limit, data):
    monkeypatch.setattr(f"pulsecraft.io.tables.{limit}", 2)
    with pytest.raises(pc.InputError, match="more than the limit"):
        read_table(save(data))


@settings(max_examples=60)
@given(
    st.booleans(), st.integers(6, 2000), st.integers(0, 9), st.text("019-.(),'<>/OUr\"", max_size=6)
)
def test_any_damage_gives_finite_rows_or_a_message(save, is_book, place, cut, text):
    def damaged(data):
        return data[: place % len(data)] + text.encode() + data[place % len(data) + cut :]

    try:
        rows = rows_of(save(rewritten(BOOK, damaged) if is_book else damaged(array(ROWS))))
    except pc.InputError as error:
        assert error.file.endswith("table.xlsx")
    else:
        assert np.isfinite(rows).all()
