"""Recognising columns that say when, not how much."""

import re

import numpy as np
from numpy.typing import NDArray

from mcsim.data.fields import Kind, to_ascii_digits
from mcsim.data.table import Column, usual_kind

_RUNNING = (
    r"years?|yr|dates?|datetime|time|timestamp|period|t|index|idx|obs|observation|row|id"
    r"|datum|jahr|zeit|année|año|fecha|unnamed: 0|__index_level_\d+__|rownames|#"
)
_CYCLIC = r"months?|quarter|qtr|week|day|hour|minute|monat|mois|mes"
_TIME_NAME = re.compile(rf"(?:\w+[ _])?(?:{_RUNNING}|{_CYCLIC})(?: ?\(.*\))?", re.IGNORECASE)
_WHOLE = re.compile(r"\d{1,3}(?:[ .,]\d{3})*")
_CYCLIC_NAME = re.compile(_CYCLIC, re.IGNORECASE)


def is_time_name(label: str) -> bool:
    return _TIME_NAME.fullmatch(label) is not None


def as_times(fields: list[str]) -> NDArray[np.float64]:
    """Years or row numbers as numbers, NaN where a field is not one."""
    # 1.000 beside 999 is a grouped whole number.
    if "999" in fields and all(_WHOLE.fullmatch(field) for field in fields):
        fields = [re.sub("[ .,]", "", field) for field in fields]
    try:
        return np.fromiter(map(float, fields), np.float64, len(fields))
    except ValueError:
        return np.array([_as_time(field) for field in fields])


def _as_time(field: str) -> float:
    field = to_ascii_digits(field)
    if re.fullmatch(r"\d{1,3}(?: \d{3})+", field):
        field = field.replace(" ", "")
    try:
        return float(field.replace(",", "."))
    except ValueError:
        return np.nan


def _numbers(column: Column) -> NDArray[np.float64]:
    times = as_times(list(column.sample))
    return times[np.isfinite(times)]


def counts_rows(column: Column) -> bool:
    """Whether it steps evenly, as row numbers and years do."""
    steps = np.diff(_numbers(column))
    if len(steps) < 2 or (column.position > 0 and abs(steps[0]) != 1):
        return False
    return bool(steps[0] != 0 and np.allclose(steps, steps[0], rtol=0.02, atol=0))


def is_running_time(column: Column) -> bool:
    """Whether it should put the rows in order. A name is not enough: T may be a temperature."""
    kind = usual_kind(column.sample)
    if kind is not Kind.NUMBER:
        return kind is Kind.DATE
    if not any(map(is_time_name, column.labels)):
        return not column.labels and column.position == 0 and counts_rows(column)
    if is_calendar_part(column):
        return False
    steps = np.diff(_numbers(column))
    is_year_or_date = column.name.lower() in ("year", "date")
    return is_year_or_date or max((steps >= 0).sum(), (steps <= 0).sum()) >= 0.9 * len(steps)


def is_calendar_part(column: Column) -> bool:
    """Such as a month or a day number, which starts again and again."""
    if not any(map(_CYCLIC_NAME.fullmatch, column.labels)):
        return False
    numbers = _numbers(column)
    return bool(np.all((numbers >= 0) & (numbers <= 366) & (numbers % 1 == 0)))
