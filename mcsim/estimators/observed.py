"""What the user passed, as rows of numbers in time order."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mcsim import limits
from mcsim.arrays import Floats, Integers
from mcsim.errors import InputError
from mcsim.estimators import dates


@dataclass(frozen=True)
class Observed:
    """One series or a batch. Only the values in `span` are fitted."""

    values: Floats  # a row for each series
    is_batch: bool
    span: slice
    index: Any = None  # a pandas index, for one series that had one
    source_rows: Integers | None = None  # each value's place in the input; -1 for an added date
    notes: tuple[str, ...] = ()

    @property
    def used(self) -> Floats:
        return self.values[:, self.span]

    @property
    def dropped_at_end(self) -> int:
        return int(self.values.shape[1] - self.span.stop)

    def padded(self, values: Floats) -> Floats:
        """With NaN in the places of the values that were dropped from the ends."""
        ends = (self.span.start, self.dropped_at_end)
        widths = [*[(0, 0)] * (values.ndim - 1), ends]
        return np.pad(values, widths, constant_values=np.nan) if any(ends) else values


def observe(
    series: Any, takes_gaps: bool, obeys_dates: bool = True, is_seasonal: bool = False
) -> Observed:
    """Put a dated series in order. Drop missing ends, unless the method takes gaps."""
    values, rows = as_series(series), None
    notes: list[str] = []
    is_labelled = hasattr(series, "iloc") and values.ndim == 1
    index = series.index if is_labelled else None
    if index is not None and obeys_dates:
        index, rows, notes = dates.arrange(index, takes_gaps, is_seasonal)
        values = values if rows is None else np.where(rows < 0, np.nan, values[rows])
    table = np.array(values, ndmin=2, order="C")  # A copy: the caller may reuse its array.
    span = slice(0, table.shape[1])
    if not takes_gaps and np.isnan(table[:, [0, -1]]).all(axis=0).any():
        present = np.flatnonzero(~np.isnan(table).all(axis=0))
        if len(present):
            span = slice(int(present[0]), int(present[-1]) + 1)
            counts = {"start": span.start, "end": table.shape[1] - span.stop}
            ends = " and ".join(f"{count} at the {end}" for end, count in counts.items() if count)
            notes.append(f"Missing values were dropped: {ends}.")
    return Observed(table, values.ndim == 2, span, index, rows, tuple(notes))


def as_series(series: Any) -> Floats:
    """One series, or a batch with one in each row. Masked values become NaN."""
    try:
        if isinstance(series, list | tuple) and len(series) and np.ndim(series[0]):
            values = np.array([_numbers(each) for each in series])
        else:
            values = _numbers(series)
    except InputError:
        raise
    except (TypeError, ValueError) as error:
        raise InputError(f"the series must hold only numbers ({error}).") from None
    if values.ndim not in (1, 2) or values.size == 0:
        raise InputError(
            f"expected one series, or a 2-D array with one in each row; got shape {values.shape}."
        )
    if values.ndim == 2 and values.shape[1] == 1:
        raise InputError(
            "each row of a 2-D array is a series. Pass this one column as a 1-D array."
        )
    limits.require_at_most("n", values.shape[-1], limits.SERIES_LENGTH, "Fit a part of the series.")
    return values


def _numbers(series: Any) -> Floats:
    if hasattr(series, "columns"):  # A data frame keeps its series in columns, a batch in rows.
        if len(series.columns) != 1:
            raise InputError("pass one column of the frame, or frame.to_numpy().T to fit them all.")
        series = series[series.columns[0]]
    if isinstance(series, str) or getattr(getattr(series, "dtype", None), "kind", "f") in "cmM":
        raise InputError("the series must hold real numbers, not text, dates or complex numbers.")
    if isinstance(series, np.ma.MaskedArray):
        return np.asarray(np.ma.filled(series.astype(float), np.nan))
    return np.asarray(series, dtype=float)
