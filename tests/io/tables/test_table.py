import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pulsecraft.base.errors import InputError
from pulsecraft.io.tables.table import read_table

ROWS = [[1.5, -2e-3], [20.25, 4.0], [300.0, 0.125]]
quick = settings(max_examples=150, deadline=None, derandomize=True, database=None)


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "table.csv"

    def read(text, encoding="utf-8", **options):
        path.write_bytes(text.encode(encoding))
        return read_table(path, **options)

    return read


def rows_of(table):
    return np.transpose([column.values for column in table.columns]).tolist()


@pytest.mark.parametrize(
    "text",
    [
        "1.5,-2e-3\n20.25,4\n300,.125",
        "a,b\r\n1.5, -2E-3\r\n20.25, 4\r\n300, 0.125\r\n",
        "a;b\n1,5;-2e-3\n20,25;4\n300;0,125\n",
        "a\tb\n1,5\t-0,002\n20,25\t4\n300\t0,125\n",
        "  1,5  -0,002\n 20,25   4\n300   0,125\n",
        '"a","b"\n"1,5","-0,002"\n"20,25","4"\n"300","0,125"\n',
        "Run 7, 2024-03-01\n\n# gain 3\na,b\n1.5,−0.002\n,\n\n20.25,4 # ok\n% x\n300,0.125\nEND\n",
        "a,b,note\n1.5,-2D-3,first try\n20.25,4\n300,0.125,\n",
        "id,a,b,\nx,1.5,-2e-3,\ny,20.25,4,\nz,300,0.125,\n",
        "Type;FSV;\nSpan;100;Hz\nValues;3;\n1.5;-2e-3;\n20.25;4;\n300;0.125;\n",
        "sep=;\n2024-03-01;12:00\n1.5;-2e-3\n20.25;4\n300;0.125\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_every_spelling_gives_the_same_rows(read, text, encoding):
    assert rows_of(read(text, encoding)) == ROWS


@pytest.mark.parametrize(
    "header",
    [
        "Time (µs),Level [mV]\n1,2.5",
        "time_µs;level_mV\n1;2,5",
        "# Time (µs) Level (mV)\n1 2.5",
        "Time / µs\tLevel in mV\n1\t2.5",
        "Time,Level\nµs,mV\n1,2.5",
        "Time,Level\n(µs),(mV)\n1,2.5",
        "Time (µs),Level\nµs,mV\n1,2.5",
    ],
)
def test_names_and_units(read, header):
    columns = read("A title\n" + header, "cp1252").columns
    assert [(c.name, c.unit) for c in columns] == [("time", "µs"), ("level", "mV")]


def test_preamble_and_line_numbers(read):
    table = read("SampleRate = 8.0 GHz\nY1\n0.5\n\n0.25\n")
    assert table.preamble == ("SampleRate = 8.0 GHz", "Y1")
    assert table.lines.tolist() == [3, 5]
    assert str(table.fault(1, "is wrong")).endswith("table.csv: line 5: is wrong")


@pytest.mark.parametrize("bad", ["1.5x,2", "oops,2", "1.5,", "1.5", "1,5,2", "#N/A,2", "nan,2"])
@pytest.mark.parametrize("place", [0, 4, 8])
@pytest.mark.parametrize("header", [[], ["a,b"]])
def test_a_damaged_row_is_named_wherever_it_is(read, bad, place, header):
    lines = ["0.5,0.25"] * 8
    lines.insert(place, bad)
    with pytest.raises(InputError, match=rf"line {place + 1 + len(header)}\b"):
        rows_of(read("\n".join(header + lines)))


def test_damage_in_an_unused_column_does_no_harm(read):
    first, second = read("1.5,2\n2.5,?\n3.5,4\n").columns
    assert first.values.tolist() == [1.5, 2.5, 3.5]
    with pytest.raises(InputError, match=r"line 2, column 2.*'\?'"):
        _ = second.values


def test_one_comma_in_a_row_is_never_guessed(read):
    with pytest.raises(InputError, match="decimal comma, or two columns"):
        read("0,5\n1,25\n")
    assert rows_of(read("0,5\n1,25\n", min_columns=2)) == [[0, 5], [1, 25]]
    assert rows_of(read("i,q\n0,5\n1,25\n")) == [[0, 5], [1, 25]]
    assert rows_of(read("0,5\n1,25\n", decimal=",")) == [[0.5], [1.25]]
    assert rows_of(read("0,5\n-0,25\n")) == [[0.5], [-0.25]]
    assert rows_of(read("0,5\n1,-25\n")) == [[0, 5], [1, -25]]
    with pytest.raises(InputError, match="more cells than the header"):
        read("a,b\n1,5,2,5\n2,5,3,5\n")


def test_thousands_are_read_only_where_they_are_certain(read):
    assert rows_of(read("1.000;0,5\n2.000,5;1\n")) == [[1000, 0.5], [2000.5, 1]]
    assert rows_of(read('"1,000",0.5\n"2,000",1\n')) == [[1000, 0.5], [2000, 1]]
    with pytest.raises(InputError, match="decimals or thousands"):
        read("1,000\t5\n2,000\t6\n")
    with pytest.raises(InputError, match="line 2"):
        rows_of(read("1,5;0,5\n1.250;0,5\n"))


def test_a_long_file_keeps_its_line_numbers_and_finds_a_late_decimal_comma(read):
    lines = ["0;0"] * 300_000 + ["", "0,5;1"]
    table = read("\n".join(lines))
    assert (table.columns[0].values[-1], table.lines[-1]) == (0.5, 300_002)


@quick
@given(
    st.lists(st.tuples(*[st.floats(allow_nan=False, allow_infinity=False)] * 3), min_size=1),
    st.sampled_from([",", ";", "\t", " ", ", "]),
)
def test_floats_come_back_exactly(read, rows, separator):
    text = "\n".join(separator.join(map(repr, row)) for row in rows)
    assert rows_of(read(text)) == [list(row) for row in rows]


@quick
@given(st.text('0123456789.,;\t -e#"\n\n\nxµ(=', max_size=60))
def test_any_text_gives_finite_rows_or_a_message(read, text):
    try:
        table = read(text)
        rows = rows_of(table)
    except InputError as error:
        assert error.file.endswith("table.csv")
    else:
        assert len(rows) == len(table.lines) > 0
        assert np.isfinite(rows).all()


def test_a_column_of_near_numbers_is_never_taken_for_text(read):
    assert rows_of(read("1.5e-06;0,80\n2.5e-06;0,70\n")) == [[1.5e-6, 0.8], [2.5e-6, 0.7]]
    with pytest.raises(InputError, match=r"line 2, column q.*'5 mV'"):
        rows_of(read("t,i,q\n0,0.5,5 mV\n1,0.5,6 mV\n"))


def test_too_many_rows_are_refused_before_the_file_is_read(tmp_path, monkeypatch):
    monkeypatch.setattr("pulsecraft.io.text.MAX_SAMPLES", 10)
    monkeypatch.delattr("pulsecraft.io.text.read_text")
    (tmp_path / "tall.csv").write_bytes(b"1,2\r" * 2000)
    with pytest.raises(InputError, match=r"tall\.csv: has more than the limit of 10 rows"):
        read_table(tmp_path / "tall.csv")


@pytest.mark.parametrize("ending", ["", "x y", ".5.5"])
def test_a_cell_of_very_many_digits_is_named(read, ending):
    table = read(f"a,b\n1,1\n2,{'1' * 40_000}{ending}\n3,1\n")
    with pytest.raises(InputError, match="line 3, column b: must be a finite number"):
        table.columns[1].values  # noqa: B018
