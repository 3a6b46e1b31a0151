"""Telling the user what each column of a table was taken to be.

Every reader of tables ends with `tell_columns`, so that nothing is assumed or dropped in silence:

    tell_columns(table, {time: in_unit("the time", time, "s", "time_unit"), signal: "the signal"},
                 "columns", own=["time_s,coherence"])
"""

from collections.abc import Iterable, Mapping

from pulsecraft.base.errors import log
from pulsecraft.io.tables.table import Column, Table

_MOST_LISTED = 8


def tell_columns(
    table: Table,
    meanings: Mapping[Column | None, str],
    option: str,
    *,
    own: Iterable[str] = (),
    is_chosen: bool = False,
) -> None:
    """One notice with each column's meaning, those that are ignored, and the option to change it.

    Args:
        table: All the columns. One that the user named ``skip`` is not spoken of.
        meanings: What each column in use was taken to be. A key of None is passed over.
        option: The argument or key with which the user can name the columns.
        own: The header lines that pulsecraft itself writes or documents, which need no notice.
        is_chosen: Whether the user named the columns. Then only a doubt gets a notice.
    """
    by_position = {column.position: meaning for column, meaning in meanings.items() if column}
    unused = [c for c in table.columns if c.position not in by_position and c.name != "skip"]
    ignored = [*map(_label, unused), *(repr(heading[:40]) for heading in table.text_headings)]
    is_own = ",".join(column.heading for column in table.columns).lower() in map(str.lower, own)
    is_assumed = any("`" in meaning for meaning in by_position.values())
    if (is_own and not ignored) or (
        is_chosen and not is_assumed and not (ignored and option == "header")
    ):
        return
    read = [
        f"{_label(c)} as {by_position[c.position]}"
        for c in table.columns
        if c.position in by_position
    ]
    parts = [f"read {_listed(read)}", *([f"ignored {_listed(ignored)}"] if ignored else [])]
    log.warning("%s: %s; `%s` can name the columns", table.file, "; ".join(parts), option)


def in_unit(
    meaning: str, column: Column, default: str, option: str, given: str | None = None
) -> str:
    """`meaning` with its unit. Where `default` is assumed, it names the option that gives one."""
    if unit := given or column.unit:
        return f"{meaning} in {unit}"
    return f"{meaning} in {default} (assumed: `{option}` gives the unit)"


def _label(column: Column) -> str:
    return repr(column.heading[:40]) if column.heading else f"column {column.position}"


def _listed(items: list[str]) -> str:
    more = f" and {len(items) - _MOST_LISTED} more" if len(items) > _MOST_LISTED else ""
    return ", ".join(items[:_MOST_LISTED]) + more
