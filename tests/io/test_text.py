import pytest
from hypothesis import given
from hypothesis import strategies as st

from pulsecraft.base.errors import InputError
from pulsecraft.io.text import read_text, read_toml

TEXT = "Zeit (µs);Phase (°)\n1;2\n"


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings_and_line_endings(tmp_path, encoding, ending):
    (tmp_path / "a").write_bytes(TEXT.replace("\n", ending).encode(encoding))
    assert read_text(tmp_path / "a", 1000) == TEXT


@pytest.mark.parametrize(
    ("title", "encoding"), [("Измерение спектра шума", "cp1251"), ("Größe übermäßig", "cp1252")]
)
def test_the_micro_sign_survives_a_title_in_a_code_page(tmp_path, title, encoding):
    (tmp_path / "a").write_bytes(f"{title}\n{TEXT}".encode(encoding))
    assert "(µs)" in read_text(tmp_path / "a", 1000)


@pytest.mark.parametrize(
    ("content", "cause"),
    [(None, "cannot be read"), (b"PK\3\4\0" * 3, "not a text"), (b"1" * 99, "limit")],
)
def test_unreadable_files_are_named(tmp_path, content, cause):
    if content:
        (tmp_path / "a.csv").write_bytes(content)
    with pytest.raises(InputError, match=rf"a\.csv: .*{cause}"):
        read_text(tmp_path / "a.csv", 50)


def test_toml_as_people_type_it(tmp_path):
    (tmp_path / "a").write_text("[Noise]\nDuty-Cycle = “1 %”\n", "utf-8")
    assert read_toml(tmp_path / "a") == {"noise": {"duty_cycle": "1 %"}}


@pytest.mark.parametrize(
    ("text", "hint"),
    [("a = 1,5", "decimal point"), ("a = 3 ns", "in quotes"), ("a=1\nA=2", "twice")],
)
def test_toml_faults_suggest_the_mend(tmp_path, text, hint):
    (tmp_path / "a").write_text(text)
    with pytest.raises(InputError, match=hint):
        read_toml(tmp_path / "a")


@given(st.sampled_from([b"", b"\xff\xfe", b"\xef\xbb\xbf"]), st.binary(max_size=40))
def test_any_bytes_give_text_or_a_message(tmp_path_factory, mark, data):
    path = tmp_path_factory.getbasetemp() / "bytes"
    path.write_bytes(mark + data)
    try:
        assert not {"\r", "\0"} & set(read_text(path, 100))
    except InputError as error:
        assert error.cause == "is not a text file"


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        *((name, "cp1251") for name in ("шум", "Вентиль Адамара, 3 µs", "ЭПР: образец «Б»")),
        *((name, "gbk") for name in ("测试", "样品的噪声谱, 3 μs", "北京实验室 第3号", "猴秸高百")),
        *((name, "cp1252") for name in ("Größe übermäßig", "±5° à côté, 3 µs")),
    ],
)
def test_a_short_name_in_a_code_page(tmp_path, name, encoding):
    (tmp_path / "a").write_bytes(f'name = "{name}"\nseed = 1\n'.encode(encoding))
    assert read_toml(tmp_path / "a")["name"] == name


def test_the_computers_own_code_page_comes_first_and_a_guess_is_told(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr("locale.getencoding", lambda: "cp949")
    (tmp_path / "a").write_bytes("게이트".encode("cp949"))
    assert read_text(tmp_path / "a", 100) == "게이트"
    assert "read as cp949" in caplog.text


def test_a_stray_byte_does_not_garble_utf8(tmp_path):
    (tmp_path / "a").write_bytes(TEXT.encode() + b"# caf\xe9")
    assert read_text(tmp_path / "a", 100) == TEXT + "# café"


def test_keys_in_a_list_of_tables_take_any_case(tmp_path):
    (tmp_path / "job.toml").write_text("[[Band]]\nOffsets = [1, 2]\n")
    assert read_toml(tmp_path / "job.toml") == {"band": [{"offsets": [1, 2]}]}
