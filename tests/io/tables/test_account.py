import pytest

from pulsecraft.io.tables.account import in_unit, tell_columns
from pulsecraft.io.tables.table import parse_table


@pytest.mark.parametrize(
    ("text", "is_chosen", "notice"),
    [
        ("time_s,i\n0.5,1", False, None),
        ("TIME_US,x\n0.5,1", True, None),
        ("TIME_US,x,skip\n0.5,1,2", True, None),
        ("TIME_US,x\n0.5,1", False, "read 'TIME_US' as the time in us, 'x' as I; `header`"),
        ("0.5,1", False, "column 1 as the time in s (assumed: `time_unit` gives the unit)"),
        ("t,x\n0.5,1", True, "assumed"),
        ("time_s,i,extra\n0.5,1,2", True, "ignored 'extra'"),
        ("time_s,i,q\n0.5,1,(0.25+0.5j)", False, "ignored 'q'"),
    ],
)
def test_nothing_is_assumed_or_dropped_in_silence(caplog, text, is_chosen, notice):
    table = parse_table(text, "a.csv")
    time, i = table.columns[:2]
    meanings = {time: in_unit("the time", time, "s", "time_unit"), i: "I", None: "Q"}
    tell_columns(table, meanings, "header", own=["time_s,i"], is_chosen=is_chosen)
    assert notice in caplog.text if notice else not caplog.text
