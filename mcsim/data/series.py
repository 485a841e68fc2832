"""Reading one series from a CSV, text, Excel or Parquet file."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mcsim import limits
from mcsim.data.body import table_from_rows
from mcsim.data.choice import named_column, only_value_column, time_column
from mcsim.data.delimited import declared_separator, find_separator, split_rows
from mcsim.data.excel import sheet_rows
from mcsim.data.notation import parse_numbers
from mcsim.data.order import Times, read_times
from mcsim.data.table import Table, require_readable_length
from mcsim.data.text import decode, read_bytes
from mcsim.data.time_axis import is_time_name
from mcsim.errors import InputError

_UNSUPPORTED = {
    b"\xd0\xcf\x11\xe0": "an old .xls or password-protected workbook. Save it as .xlsx or CSV",
    b"\x1f\x8b": "compressed with gzip. Unpack it first",
    b"%PDF": "a PDF document. Save the table as CSV",
}
_MISSING_VALUE_CODES = (-99.0, -99.9, -99.99, -999.0, -999.9, -9999.0, -99999.0)
# Room for the header, titles and footer when lines are counted before they are parsed.
_SPARE_LINES = 1_000


@dataclass(frozen=True)
class Series:
    """One column of a file.

    Attributes
    ----------
    values : numpy.ndarray
        Oldest first, with NaN where a value is missing.
    name : str
        The column's.
    missing_lines : tuple of int
        Where those are: lines of a text file, or rows of a sheet or a Parquet file.
    notes : tuple of str
        What a person should be told about how the file was read.
    times : numpy.ndarray or None
        Each value's date, year or number, if the file gives one.
    """

    values: NDArray[np.float64]
    name: str
    missing_lines: tuple[int, ...]
    notes: tuple[str, ...]
    times: NDArray[Any] | None = None

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        return np.array(self.values, dtype=dtype, copy=copy)

    def to_pandas(self) -> Any:
        """The values as a pandas Series, indexed by their times."""
        import pandas as pd

        return pd.Series(self.values, self.times, name=self.name)


def read_series(
    path: str | os.PathLike[str],
    column: str | int | None = None,
    *,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Series:
    """Read one series from a CSV, text, Excel or Parquet file.

    Parameters
    ----------
    path : str or path
        The file. Its content decides the format.
    column : str or int, optional
        A name, or a position from 1. By default, the only column of values.
    decimal : {".", ","}, optional
        The decimal mark, if the file leaves it open.
    encoding, sheet : str, optional
        The text's encoding, and the workbook's sheet.

    Returns
    -------
    Series
        With ``values``, ``name``, ``notes`` and ``to_pandas()``. Read the notes.

    Raises
    ------
    InputError
        If the file can be read in two ways, or in none.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import mcsim
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     file = pathlib.Path(folder, "flow.csv")
    ...     _ = file.write_text("year;flow\\n2002;3,5\\n2001;2,5\\n2000;1,5\\n")
    ...     mcsim.data.read_series(file).values
    array([1.5, 2.5, 3.5])
    """
    path, column = Path(path), None if column is None else str(column)
    if decimal not in (None, ".", ","):
        raise InputError(f"--decimal must be '.' or ',', not {decimal!r}.")
    content = read_bytes(path, limits.DATA_FILE_BYTES)
    notes: list[str] = []
    # The content decides the format, because exports are often named .xls whatever they hold.
    for signature, description in _UNSUPPORTED.items():
        if content.startswith(signature):
            raise InputError(f"{path} is {description}.")
    is_workbook = content.startswith(b"PK\x03\x04")
    is_parquet = content.startswith(b"PAR1") and b"\0" in content
    if sheet is not None and not is_workbook:
        raise InputError(f"{path} is not an .xlsx workbook, so it has no sheets. Drop --sheet.")
    text, guessed = ("", None) if is_workbook or is_parquet else decode(content, path, encoding)
    if guessed:
        notes.append(f"not UTF-8, so read as {guessed}; use --encoding if names look wrong")
    try:
        if is_workbook:
            table = table_from_rows(sheet_rows(content, sheet, notes), None, column, notes)
        elif is_parquet:
            from mcsim.data.parquet import parquet_table

            table = parquet_table(content)
        else:
            table = _text_table(text, column, decimal, notes)
        return _series_from(table, column, decimal, notes)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _text_table(text: str, column: str | None, decimal: str | None, notes: list[str]) -> Table:
    if not text or text.isspace():
        raise InputError("the file is empty. Export it again.")
    if text[:100].lstrip().lower().startswith(("<!doctype", "<html", "<?xml", "<table", '{"')):
        raise InputError("this is a web page, XML or JSON, not a table. Save the data as CSV.")
    if (lines := text.count("\n")) > limits.SERIES_LENGTH + _SPARE_LINES:
        require_readable_length(lines)
    separator, text = declared_separator(text)
    separator = separator or find_separator(text, decimal)
    return table_from_rows(split_rows(text, separator), separator, column, notes)


def _series_from(table: Table, wanted: str | None, decimal: str | None, notes: list[str]) -> Series:
    if not table.columns or not table.columns[0].sample:
        raise InputError("found no rows of numbers. Check that it is the right file.")
    if wanted is None:
        column = only_value_column(table.columns)
        if len(table.columns) > 1:
            notes.append(f"chose {column.name!r}, the only column of values")
    else:
        column = named_column(table.columns, wanted)
    time = time_column(table.columns, column)
    lines, fields, times = table.read(column, time)
    values = parse_numbers(fields, lines, decimal, notes, comma_is_likely=table.comma_is_likely)
    missing = np.isnan(values)
    if missing.all():
        raise InputError(f"{column.name!r} has no values. Choose another with --column.")
    if time is None:
        _check_for_total(values, lines, notes)
        if any(is_time_name(other.name) for other in table.columns if other is not column):
            notes.append("no column gives a readable time order; kept the file's order")
    lowest = int(np.nanargmin(values))
    if values[lowest] in _MISSING_VALUE_CODES:
        notes.append(f"line {lines[lowest]} holds {fields[lowest]}; write NA if that means missing")
    order = Times(None, False, False) if time is None else read_times(time, times, lines, notes)
    step = -1 if order.run_backward else 1
    missing_lines = tuple(lines[i] for i in np.flatnonzero(missing).tolist())[::step]
    labels = None if order.values is None else _labels(order.values[::step], order.are_dates)
    return Series(values[::step].copy(), column.name, missing_lines, tuple(notes), labels)


def _labels(times: NDArray[np.float64], are_dates: bool) -> NDArray[Any]:
    if are_dates:
        return np.round(times * 1e6).astype(np.int64).view("datetime64[us]")
    is_whole = (times % 1 == 0).all() and np.abs(times).max() < 2**53
    return times.astype(np.int64) if is_whole else times


def _check_for_total(values: NDArray[np.float64], lines: Sequence[int], notes: list[str]) -> None:
    """A total with no label shows only by being the sum of the values above it."""
    last, rest = values[-1], np.nan_to_num(values[:-1])
    with np.errstate(all="ignore"):
        if np.count_nonzero(rest) < 3 or not np.isclose(last, rest.sum(), rtol=1e-6, atol=0):
            return
    fact = f"{last:g} on line {lines[-1]} is the sum of the values above it"
    if abs(last) / 4 > np.abs(rest).max():
        raise InputError(f"{fact}. Delete the total, or add a date or index column if it is data.")
    notes.append(f"{fact}; delete it if it is a total")
