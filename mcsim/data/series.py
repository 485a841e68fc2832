"""Reading one series from a CSV, text, Excel or Parquet file."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from mcsim import limits
from mcsim.data.body import table_from_rows
from mcsim.data.choice import named_column, only_value_column, time_column
from mcsim.data.delimited import declared_separator, find_separator, split_rows
from mcsim.data.excel import sheet_rows
from mcsim.data.notation import parse_numbers
from mcsim.data.order import runs_backward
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
    values: NDArray[np.float64]
    """Oldest first, NaN where a value is missing."""
    name: str
    missing_lines: tuple[int, ...]
    """Line numbers in a text file; row numbers in a sheet or a Parquet file."""
    notes: tuple[str, ...]
    """What a person should be told about how the file was read."""


def read_series(
    path: Path,
    column: str | None = None,
    *,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Series:
    """Read the column with this name or 1-based position, or else the only column of values."""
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
    if time is not None and runs_backward(time, times, lines, notes):
        values = values[::-1].copy()
    missing_lines = tuple(lines[i] for i in np.flatnonzero(missing).tolist())
    return Series(values, column.name, missing_lines, tuple(notes))


def _check_for_total(values: NDArray[np.float64], lines: Sequence[int], notes: list[str]) -> None:
    """A total with no label shows only by being the sum of the values above it."""
    last, rest = values[-1], np.nan_to_num(values[:-1])
    with np.errstate(all="ignore"):
        if np.count_nonzero(rest) < 3 or not np.isclose(last, rest.sum(), rtol=1e-6, atol=0):
            return
    found = f"{last:g} on line {lines[-1]} is the sum of the values above it"
    if abs(last) / 4 > np.abs(rest).max():
        raise InputError(f"{found}. Delete the total, or add a date or index column if it is data.")
    notes.append(f"{found}; delete it if it is a total")
