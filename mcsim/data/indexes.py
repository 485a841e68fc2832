"""What the index of a pandas series says about time."""

import re
from typing import Any

_DATE_KINDS = ("datetime64", "datetime", "date", "period")
_ISO_DATE = re.compile(r"\d{4}-\d\d(-\d\d([T ].*)?)?")
_TIME_NAME = re.compile(r"years?|yr|dates?|time", re.IGNORECASE)


def is_dated(index: Any) -> bool:
    return getattr(index, "inferred_type", "") in _DATE_KINDS


def with_dates(index: Any) -> Any:
    """Date objects and ISO texts as timestamps. Any other index is returned as it is."""
    import pandas as pd

    is_text = index.inferred_type == "string" and not index.hasnans
    is_iso = is_text and all(map(_ISO_DATE.fullmatch, index))
    if not (is_iso or (index.dtype == object and is_dated(index))):
        return index
    try:
        return pd.to_datetime(index, format="ISO8601" if is_iso else None)
    except (ValueError, OverflowError):  # Several time zones, or dates that pandas cannot hold.
        dates = pd.to_datetime(index, utc=True, errors="coerce")
        return index if dates.hasnans else dates


def is_default(index: Any) -> bool:
    """Whether it only numbers the rows from zero."""
    return bool(index.dtype.kind in "iu" and list(index) == list(range(len(index))))


def counts_time(index: Any) -> bool:
    """Whether its numbers are likely to be years or times, rather than the rows of a table."""
    if index.dtype.kind not in "iuf" or len(index) < 3:
        return False
    return bool(_TIME_NAME.fullmatch(str(index.name)) or 500 <= index.min() <= index.max() <= 2200)
