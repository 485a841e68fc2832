"""Reading what `mcsim fit` fits: the series, its dates, its regressors and its times."""

import dataclasses
from argparse import Namespace
from dataclasses import dataclass
from typing import Any

import numpy as np

from mcsim.arrays import Floats
from mcsim.cli import shared
from mcsim.data.series import Series, read_series
from mcsim.errors import InputError
from mcsim.estimators import dates
from mcsim.notices import notice


@dataclass(frozen=True)
class FitData:
    name: str
    series: Any
    options: dict[str, Any]  # of the method, from the file's other columns
    future: dict[str, Any] | None  # the regressors over the forecast


def read(arguments: Namespace, gap_remedy: str | None) -> FitData:
    """`gap_remedy` is None for a method that takes missing values."""
    path, reading = arguments.file, shared.reader_options(arguments)
    series = read_series(path, **reading)

    def column(name: str) -> Floats:
        return read_series(path, **reading | {"column": name}).values

    names = [name.strip() for text in arguments.regressors for name in text.split(",")]
    words = [name for name in names if name.partition(":")[0] in ("trend", "seasonal")]
    columns = {name: column(name) for name in names if name not in words}
    # With regressors, the rows after the series' last value are their future.
    stop = int(np.flatnonzero(~np.isnan(series.values))[-1]) + 1 if columns else len(series.values)
    future = {name: x[stop : stop + (arguments.forecast or 0)] for name, x in columns.items()}
    if any(len(x) < (arguments.forecast or 0) for x in future.values()):
        raise InputError(
            f"{path}: the forecast needs the next {arguments.forecast} value(s) of "
            f"{', '.join(future)}. Add those rows to the file, and leave {series.name} empty there."
        )
    if series.times is not None and not arguments.times:  # So that a skipped date is noticed.
        future = {
            name: dataclasses.replace(series, values=x).to_pandas().iloc[stop:]
            for name, x in columns.items()
        }
    options: dict[str, Any] = {}
    if names:
        options["regressors"] = [*words, {name: x[:stop] for name, x in columns.items()}]
    if arguments.times:
        options["times"] = column(arguments.times)[:stop]
    values = series.values[:stop]
    labelled = values if series.times is None or arguments.times else series.to_pandas().iloc[:stop]
    _tell(arguments, series, labelled, gap_remedy)
    if not arguments.log:
        return FitData(series.name, labelled, options, future or None)
    if (values <= 0).any():
        raise InputError(f"{path}: value {np.argmax(values <= 0) + 1} is not positive. Drop --log.")
    return FitData(f"log {series.name}", np.log(labelled), options, future or None)


def _tell(arguments: Namespace, series: Series, labelled: Any, gap_remedy: str | None) -> None:
    path, index = arguments.file, getattr(labelled, "index", None)
    # The fit itself says what it does about skipped dates.
    speaks_of_dates = index is not None and bool(dates.arrange(index, gap_remedy is None)[2])
    for note in series.notes:
        if not (speaks_of_dates and "gap(s)" in note):
            notice(f"{path.name}: {note}")
    present = np.flatnonzero(~np.isnan(series.values))
    places = np.flatnonzero(np.isnan(series.values))
    is_inside = (present[0] < places) & (places < present[-1])
    is_gap = places < len(labelled) if gap_remedy is None else is_inside
    if lines := np.array(series.missing_lines)[is_gap].tolist():
        values = "value" if len(lines) == 1 else "values"
        gaps = f"{path}: {len(lines)} missing {values}, first on line {lines[0]}."
        if gap_remedy is not None:
            raise InputError(f"{gaps} {gap_remedy}")
        notice(f"{gaps} The likelihood treats them as gaps in the series.")
