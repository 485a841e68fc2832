"""Choosing the column that holds the series, and the one that dates it."""

import re
import unicodedata

from mcsim.data.fields import Kind, kind_of
from mcsim.data.table import Column, usual_kind
from mcsim.data.time_axis import counts_rows, is_calendar_part, is_running_time
from mcsim.errors import InputError, unknown


def name_key(name: str) -> str:
    """Equal for names that differ only in letter case and in how words are joined."""
    return re.sub(r"[\s_]+", " ", unicodedata.normalize("NFKC", name).casefold()).strip()


def named_column(columns: list[Column], wanted: str) -> Column:
    key = name_key(wanted)
    matches = (
        [column for column in columns if column.name == wanted]
        or [column for column in columns if name_key(column.name) == key]
        or [column for column in columns if key in map(name_key, column.labels)]
    )
    if len(matches) == 1:
        return matches[0]
    if matches:
        raise InputError(
            f"several columns are called {wanted!r}. Give --column a position: {_listed(matches)}."
        )
    if not re.fullmatch(r"[0-9]{1,9}", key):
        raise unknown("column", wanted, (column.name for column in columns))
    if not 1 <= int(key) <= len(columns):
        raise InputError(f"there is no column {key}. Give --column one of: {_listed(columns)}.")
    return columns[int(key) - 1]


def only_value_column(columns: list[Column]) -> Column:
    if len(columns) > 3 and len(columns[0].sample) == 1:
        raise InputError("there is only one row of data. Put the series in a column, not a row.")
    numeric = [column for column in columns if _may_hold_values(column)]
    if len(columns) == 1 and not columns[0].labels:
        candidates = numeric
    else:
        candidates = [c for c in numeric if not is_running_time(c) and not is_calendar_part(c)]
    candidates = [column for column in candidates if not counts_rows(column)] or candidates
    if len(candidates) == 1:
        return candidates[0]
    if candidates:
        raise InputError(
            f"several columns could be the series. Choose one with --column: {_listed(candidates)}."
        )
    raise InputError(
        "found no column of values, only times, row numbers or text. "
        f"If one of these is the series, choose it with --column: {_listed(columns)}."
    )


def time_column(columns: list[Column], value: Column) -> Column | None:
    times = [column for column in columns if column is not value and is_running_time(column)]
    # Dates and years say more than row numbers, which rise whichever way the rows are sorted.
    return min(
        times,
        key=lambda column: (usual_kind(column.sample) is not Kind.DATE, _numbers_rows(column)),
        default=None,
    )


def _numbers_rows(column: Column) -> bool:
    return column.sample[0] in ("0", "1") and counts_rows(column)


def _may_hold_values(column: Column) -> bool:
    kinds = set(map(kind_of, column.sample))
    # A named column that starts empty may fill in further down.
    return Kind.NUMBER in kinds or (kinds == {Kind.MISSING} and bool(column.labels))


def _listed(columns: list[Column]) -> str:
    def describe(column: Column) -> str:
        start = next(iter(column.sample), "")
        return repr(column.name) if column.labels else f"starts with {start!r}"

    shown = [f"{column.position + 1} ({describe(column)})" for column in columns[:30]]
    return ", ".join(shown) + (", ..." if len(columns) > 30 else "")
