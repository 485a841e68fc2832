"""The option `regressors`: a trend, seasonal dummies and the user's own columns."""

import numbers
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Annotated, Any, Literal

import numpy as np
from pydantic import PlainSerializer, PlainValidator

from mcsim import limits
from mcsim.arrays import Floats
from mcsim.data import indexes
from mcsim.errors import InputError, unknown
from mcsim.estimators import dates
from mcsim.estimators.observed import Observed

_MOST_COLUMNS = 1_000


@dataclass(frozen=True, eq=False)
class Regressors:
    """`seasonal` is the dummies' period, 0 for the model's own, or None for no dummies."""

    trend: bool = False
    seasonal: int | None = None
    columns: Mapping[str, Floats] = field(default_factory=dict)
    index: Any = None  # the columns' labels, if they came from pandas

    def __bool__(self) -> bool:
        return self.trend or self.seasonal is not None or bool(self.columns)

    @property
    def words(self) -> list[str]:
        """What `parse` reads as this trend and these dummies."""
        seasonal = f"seasonal:{self.seasonal}" if self.seasonal else "seasonal"
        asked = {"trend": self.trend, seasonal: self.seasonal is not None}
        return [word for word, is_asked in asked.items() if is_asked]

    def require_length(self, n: int, of: str = "values") -> None:
        for name, column in self.columns.items():
            if len(column) != n:
                raise InputError(
                    f"the regressor {name} has {len(column):,} rows for {n:,} {of}. Give it one "
                    "row for each."
                )

    def _shares_labels(self, index: Any) -> bool:
        """Row numbers, and labels of unlike kinds, say nothing about which rows belong together."""
        own = self.index
        if own is None or index is None or not index.is_unique:
            return False
        if indexes.is_dated(index) or indexes.is_dated(own):
            return indexes.is_dated(index) and indexes.is_dated(own)
        if indexes.is_default(index) or indexes.is_default(own):
            return len(index) == len(own) and bool(index.isin(own).all())
        return True

    def beside(self, observed: Observed) -> Floats:
        """The user's columns as rows, matched to the series by label or else by position."""
        n, rows = observed.values.shape[1], observed.source_rows
        if not self.columns:
            return np.empty((0, n))
        if self._shares_labels(observed.index):
            rows = dates.places(self.index, observed.index)
        else:
            self.require_length(n if rows is None else int((rows >= 0).sum()))
        table = np.array(list(self.columns.values()))
        if rows is not None:
            table = np.where(rows < 0, np.nan, table[:, rows])
        # Where the series is missing too, a regressor's value has no effect.
        needed = ~np.isnan(observed.values).all(axis=0)
        for name, column in zip(self.columns, table, strict=True):
            if (bad := needed & ~np.isfinite(column)).any():
                first = int(np.argmax(bad))
                place = observed.index[first] if self._shares_labels(observed.index) else first + 1
                raise InputError(
                    f"the regressor {name} has {bad.sum():,} missing or infinite value(s), first "
                    f"at {place}. Fill them in, or mark the series as missing there."
                )
        return np.where(np.isfinite(table), table, 0.0)

    def ahead(self, given: Any, steps: int, index: Any) -> Floats:
        """The user's columns over a forecast, as rows. They are matched by name and by date."""
        names = list(self.columns)
        if given is None and names:
            raise InputError(
                f"the forecast needs the next {steps} value(s) of {', '.join(names)}. Pass them: "
                "forecast(steps, regressors=...)."
            )
        is_flat = isinstance(given, numbers.Real | list | tuple | np.ndarray) and all(
            isinstance(item, numbers.Real) for item in (given if np.iterable(given) else [given])
        )
        future = parse(np.reshape(given, (1, -1)) if is_flat and steps == 1 else given)
        if names and future.index is not None and index is not None:
            rows = dates.places_ahead(future.index, index, steps)
            if rows is not None:
                future = Regressors(columns={k: x[rows] for k, x in future.columns.items()})
        if future.columns and not names:
            raise InputError("this fit has no columns of regressors. Drop regressors.")
        if list(future.columns) == _default_names(len(names)):
            future = Regressors(columns=dict(zip(names, future.columns.values(), strict=True)))
        if not future.columns.keys() >= set(names):
            raise InputError(
                f"the future regressors are {', '.join(future.columns) or 'none'}, and the fit's "
                f"are {', '.join(names)}. Give a column for each."
            )
        future.require_length(steps, "steps")
        table = np.array([future.columns[name] for name in names]).reshape(len(names), steps)
        if not np.isfinite(table).all():
            raise InputError("the future regressors have missing values. Fill them in.")
        return table


def parse(given: Any) -> Regressors:
    """From a word, an array, a frame, a dict of columns, or a list of several of these."""
    if given is None or isinstance(given, Regressors):
        return given or Regressors()
    is_mixture = isinstance(given, list | tuple) and any(
        isinstance(item, str | Mapping | np.ndarray) or hasattr(item, "iloc") for item in given
    )
    trend, seasonal, index = False, None, None
    columns: dict[str, Floats] = {}
    for item in given if is_mixture else [given]:
        if not isinstance(item, str):
            for own in _indexes_of(item):
                if index is not None and not index.equals(own):
                    raise InputError("the regressors' indexes differ. Join them in one frame.")
                index = own
            for name, column in _named_columns(item, len(columns)):
                if name in columns:
                    raise InputError(f"two regressors are named {name}. Rename one.")
                columns[name] = column
        elif match := re.fullmatch(r"seasonal(?::(\d{1,9}))?", item):
            if seasonal not in (None, int(match[1] or 0)):
                raise InputError("a fit takes one set of seasonal dummies. Give others as columns.")
            seasonal = int(match[1] or 0)
            if match[1] and not 2 <= seasonal <= limits.PERIOD:
                raise InputError(f"the period in {item!r} must be from 2 to {limits.PERIOD}.")
        elif item == "trend":
            trend = True
        elif item != "none":
            raise unknown("regressor", item, ["trend", "seasonal", "seasonal:12", "none"])
    if len({len(column) for column in columns.values()}) > 1:
        raise InputError("the regressors differ in length. Give each one row for each value.")
    return Regressors(trend, seasonal, columns, index)


def _indexes_of(item: Any) -> list[Any]:
    parts = item.values() if isinstance(item, Mapping) else [item]
    labelled = [part for part in parts if hasattr(part, "iloc") and part.index.is_unique]
    return [indexes.with_dates(part.index) for part in labelled]


def _default_names(count: int, before: int = 0) -> list[str]:
    return [f"x{before + i}" for i in range(1, count + 1)]


def _named_columns(item: Any, before: int) -> list[tuple[str, Floats]]:
    if hasattr(item, "columns") or isinstance(item, Mapping):
        labelled = list(item.items())
    elif np.ndim(table := _numbers("regressors", item)) == 2:
        labelled = [(None, column) for column in table.T]
    else:
        labelled = [(getattr(item, "name", None), table)]
    remedy = "Each column is a regressor, and each row a time."
    limits.require_at_most("the number of regressors", len(labelled), _MOST_COLUMNS, remedy)
    named = []
    for (label, values), default in zip(
        labelled, _default_names(len(labelled), before), strict=True
    ):
        name = label if isinstance(label, str) and label else default
        column = _numbers(f"the regressor {name}", values)
        if column.ndim != 1:
            raise InputError(f"the regressor {name} must be one column of numbers.")
        named.append((name, column))
    return named


def _numbers(what: str, values: Any) -> Floats:
    if str(getattr(values, "dtype", "")) == "category":
        raise InputError(f"{what} is categorical. Pass pandas.get_dummies(..., drop_first=True).")
    if getattr(getattr(values, "dtype", None), "kind", "f") in "cmM":
        raise InputError(f"{what} must hold real numbers, not dates or complex numbers.")
    try:
        masked = isinstance(values, np.ma.MaskedArray)
        return np.array(values.astype(float).filled(np.nan) if masked else values, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{what} must hold only numbers ({error}).") from None


if TYPE_CHECKING:
    RegressorsOption = Regressors
else:  # The words are in the annotation so that a study reads them as text.
    RegressorsOption = Annotated[
        Literal["trend", "seasonal"] | Any, PlainValidator(parse), PlainSerializer(lambda x: x)
    ]
