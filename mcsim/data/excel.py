"""Reading one sheet of an .xlsx workbook as rows."""

import datetime
import io
import warnings
import zipfile
from collections.abc import Iterator
from itertools import islice
from typing import Any

from mcsim import limits
from mcsim.data.fields import Row, StoredNumber, holds_data
from mcsim.data.table import SAMPLE_ROWS, require_readable_length
from mcsim.errors import InputError, unknown


def sheet_rows(content: bytes, sheet: str | None, notes: list[str]) -> Iterator[Row]:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            size = sum(member.file_size for member in archive.infolist())
        limits.require_at_most(
            "the unpacked size in bytes", size, limits.DATA_FILE_BYTES, "Save the series as CSV."
        )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # About styles and extensions, which are not used.
            workbook = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        chosen = _choose_sheet(workbook.worksheets, sheet)
        if len(workbook.worksheets) > 1:
            notes.append(f"read the sheet {chosen.title!r}")
        yield from _rows(chosen)
    except InputError:
        raise
    except Exception as error:  # openpyxl lets through whatever its zip and XML parsers raise.
        raise InputError(
            f"not a readable .xlsx workbook ({error}). Unpack it if it is an archive, "
            "or save it again as .xlsx or CSV."
        ) from None


def _choose_sheet(sheets: list[Any], wanted: str | None) -> Any:
    if wanted is not None:
        by_name = {str(position): sheet for position, sheet in enumerate(sheets, 1)}
        by_name |= {sheet.title.strip().casefold(): sheet for sheet in sheets}
        if (key := wanted.strip().casefold()) not in by_name:
            raise unknown("sheet", wanted, (sheet.title for sheet in sheets))
        return by_name[key]
    with_data = [sheet for sheet in sheets if len(sheets) > 1 and _has_data(sheet)]
    if len(with_data) > 1:
        titles = ", ".join(repr(sheet.title) for sheet in with_data)
        raise InputError(f"several sheets hold numbers. Choose one with --sheet: {titles}.")
    return (with_data or sheets)[0]


def _has_data(sheet: Any) -> bool:
    # A cover sheet often has one date or version number.
    return sum(any(map(holds_data, row)) for _, row in islice(_rows(sheet), SAMPLE_ROWS)) > 1


def _rows(sheet: Any) -> Iterator[Row]:
    # Some programs record the wrong extent, which would cut the series short.
    sheet.reset_dimensions()
    margin, width = _extent(sheet)
    for line, cells in enumerate(sheet.iter_rows(values_only=True), 1):
        require_readable_length(line)
        fields = [_as_field(cell) for cell in cells]
        if not any(fields):
            yield line, ["", ""]
            continue
        if not any(fields[:margin]):
            fields = fields[margin:]
        while not fields[-1]:
            fields.pop()
        yield line, fields + [""] * (width - len(fields))


def _extent(sheet: Any) -> tuple[int, int]:
    """The number of empty columns left of the table, and the table's width."""
    rows = islice(sheet.iter_rows(values_only=True), SAMPLE_ROWS)
    used = {i for cells in rows for i, cell in enumerate(cells) if cell is not None} or {0}
    return min(used), max(used) - min(used) + 1


def _as_field(cell: object) -> str:
    if isinstance(cell, int | float) and not isinstance(cell, bool):
        return StoredNumber(cell)
    if isinstance(cell, datetime.date):
        return cell.isoformat().removesuffix("T00:00:00")
    return "" if cell is None else str(cell).strip()
