"""Checking that the rows run forward in time, with none left out."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mcsim.data.fields import Kind, kind_of, quoted, to_ascii_digits
from mcsim.data.table import Column, usual_kind
from mcsim.data.time_axis import as_times
from mcsim.errors import InputError

_DAY_FORMATS = [
    *(
        mark.join(parts)
        for mark in "/.-"
        for parts in [
            ("%d", "%m", "%Y"),
            ("%m", "%d", "%Y"),
            ("%d", "%m", "%y"),
            ("%m", "%d", "%y"),
            ("%m", "%Y"),
        ]
    ),
    *(
        mark.join(parts)
        for mark in " -"
        for month in ("%b", "%B")
        for year in ("%Y", "%y")
        for parts in [("%d", month, year), (month, "%d,", year), (month, year), (year, month)]
    ),
]
_CLOCK_FORMATS = [" %H:%M", " %H:%M:%S", " %I:%M %p", " %I:%M:%S %p"]
_DAY_SECONDS = 86_400
_CENTURY_SECONDS = 36_525 * _DAY_SECONDS


class Times(NamedTuple):
    values: NDArray[np.float64] | None  # in the file's order, if each row has one of its own
    are_dates: bool  # and so in seconds since 1970
    run_backward: bool


def read_times(column: Column, fields: list[str], lines: Sequence[int], notes: list[str]) -> Times:
    """Rows in no order at all are an error."""
    if all(column.sample[:-1]) and "" in fields and len(fields) > 2:
        raise InputError(
            f"line {lines[fields.index('')]} has nothing in {column.name!r}. "
            "Fill it in, or delete the line if it is a total or a note."
        )
    is_date = usual_kind(column.sample) is Kind.DATE
    readings = list(_date_readings(fields)) if is_date else [as_times(fields)]
    if not readings:
        notes.append(f"could not read the dates in {column.name!r}; kept the file's order")
        return Times(None, False, False)
    # 01/02/2024 can be read two ways; the right one reads every row and is in order.
    times = min(readings, key=lambda each: (np.isnan(each).sum(), _rows_out_of_order(each)))
    known = np.flatnonzero(np.isfinite(times))
    for i in np.flatnonzero(np.isnan(times)).tolist():
        if kind_of(fields[i]) is Kind.TEXT:
            raise InputError(
                f"line {lines[i]} holds {quoted(fields[i])} in {column.name!r}, which is not a "
                "date or a number. Correct it, or delete the line if it is not data."
            )
    if len(known) < len(times):
        notes.append(f"could not check the order of {len(times) - len(known):,} row(s)")
    steps = np.diff(times[known])
    backward = bool((steps < 0).sum() > (steps > 0).sum())

    def describe(step: int) -> str:
        before, after = known[step], known[step + 1]
        return f"{quoted(fields[after])} on line {lines[after]} follows {quoted(fields[before])}"

    # Rows that share a time could be in either order, so they cannot be reversed.
    for step in np.flatnonzero(steps >= 0 if backward else steps < 0)[:1]:
        raise InputError(
            f"the rows are not in time order: {describe(step)}. "
            f"Keep one series and sort it oldest first, or delete the column {column.name!r}."
        )
    steps = np.abs(steps)
    if (steps == 0).any():
        notes.append(f"{column.name!r} repeats: {describe(int(np.argmin(steps)))}")
    elif len(steps) and len(known) == len(times):
        usual = np.median(steps)
        # Weekends and holidays are no gaps in trading days.
        has_weekends = is_date and usual == _DAY_SECONDS and (steps > 2 * usual).mean() > 0.1
        gaps = np.flatnonzero(steps > usual * (7 if has_weekends else 1.5))
        if len(gaps):
            notes.append(
                f"{column.name!r} has {len(gaps):,} gap(s), which are not filled with missing "
                f"values: {describe(gaps[0])}"
            )
    if backward:
        notes.append(f"reversed the rows, because {column.name!r} runs from newest to oldest")
    is_index = len(known) == len(times) and bool(steps.all())
    return Times(times if is_index else None, is_date, backward)


def _rows_out_of_order(times: NDArray[np.float64]) -> int:
    steps = np.diff(times)
    return int(min((steps < 0).sum(), (steps > 0).sum()))


def _date_readings(fields: list[str]) -> Iterator[NDArray[np.float64]]:
    """The fields as seconds, under each format that fits most of a sample."""
    import pandas as pd

    def seconds(texts: list[str], form: str) -> NDArray[np.float64]:
        dates = pd.to_datetime(texts, format=form, errors="coerce", utc=True).tz_localize(None)
        return dates.to_numpy().astype("datetime64[us]").view(np.int64) / np.where(
            dates.isna(), np.nan, 1e6
        )

    fields = [to_ascii_digits(field) for field in fields]
    if re.search(r"\d{4}[- ]?[qm]\d|q\d", fields[0], re.IGNORECASE):
        fields = [_period_as_month(field) for field in fields]
    sample = fields[:: len(fields) // 50 + 1]
    clocks = _CLOCK_FORMATS if ":" in fields[0] else [""]
    for form in ["ISO8601", *(day + clock for day in _DAY_FORMATS for clock in clocks)]:
        if np.isfinite(seconds(sample, form)).mean() <= 0.5:
            continue
        times = seconds(fields, form)
        known = np.isfinite(times)
        if "%y" in form:
            # Two-digit years jump by a century at 1969.
            times[known] = np.unwrap(times[known], period=_CENTURY_SECONDS)
        yield times
        if form == "ISO8601":
            return


def _period_as_month(field: str) -> str:
    field = re.sub(r"(?i)^(q\d)[- ]?(\d{4})$", r"\2\1", field)
    if match := re.fullmatch(r"(?i)(\d{4})[- ]?([qm])(\d\d?)", field):
        return f"{match[1]}-{int(match[3]) * (3 if match[2] in 'qQ' else 1):02}"
    return field
