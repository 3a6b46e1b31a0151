import io

import pytest

from pulsecraft.io.row_count import has_more_rows


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r", "\r\r\n", "\n\n"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "cp1252", "utf-16", "utf-16-be", "utf-32"])
def test_the_limit_is_exact_whatever_stands_around_the_rows(ending, encoding):
    lines = ["# 3 scans", "SampleRate = 8 GHz", "t (µs),Y1", *["0.5,-1"] * 40_000, "END"]
    data = ending.join(lines).encode(encoding)
    assert not has_more_rows(io.BytesIO(data), 40_000)
    assert has_more_rows(io.BytesIO(data), 39_999)
