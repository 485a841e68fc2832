"""Tables as CSV: the declared layout, with numbers at full precision."""

import csv
import io
import re

import pandas as pd

from mcsim.reporting.grid import Table

_NUMBER = re.compile(r"-?\d+(\.\d*)?(e[-+]?\d+)?")


def as_text(text: str) -> str:
    """A spreadsheet would run a cell that starts like a formula; an apostrophe keeps it text."""
    return (
        "'" + text
        if text.startswith(("=", "+", "-", "@")) and not _NUMBER.fullmatch(text)
        else text
    )


def render(table: Table) -> str:
    fields = ["value", "mcse", *(["published", "verdict", "note"] if table.has_published else [])]
    columns = list(dict.fromkeys(column for panel in table.panels for column in panel.columns))
    titled = any(panel.title for panel in table.panels)
    row_names = table.panels[0].row_names if table.panels else ()
    heading = ["panel"] if titled else []
    heading += [name or axis for name, axis in zip(row_names, table.row_axis, strict=False)]
    heading += [" ".join([*column, field]).strip() for column in columns for field in fields]
    stream = io.StringIO()
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(map(as_text, heading))
    for panel in table.panels:
        for labels, entries in panel.rows:
            rows = {c: entry.row for c, entry in zip(panel.columns, entries, strict=True) if entry}
            values = [rows.get(column, {}).get(field) for column in columns for field in fields]
            cells = [*([panel.title] if titled else []), *labels, *values]
            writer.writerow(as_text(cell) if isinstance(cell, str) else cell for cell in cells)
    return stream.getvalue()


def of_frame(frame: pd.DataFrame) -> str:
    """With its index as columns, and six digits."""
    safe = frame.reset_index().map(lambda cell: as_text(cell) if isinstance(cell, str) else cell)
    return str(safe.to_csv(index=False, lineterminator="\n", float_format="%.6g"))
