"""Tables as CSV: the printed layout, with numbers at full precision."""

import csv
import io
import re

from mcsim.reporting.layout import Table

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
    heading = ["panel"] * titled + [a or b for a, b in zip(row_names, table.row_axis, strict=False)]
    heading += [" ".join([*column, field]).strip() for column in columns for field in fields]
    stream = io.StringIO()
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(map(as_text, heading))
    for panel in table.panels:
        for labels, entries in panel.rows:
            found = {c: entry.row for c, entry in zip(panel.columns, entries, strict=True) if entry}
            values = [found.get(column, {}).get(field) for column in columns for field in fields]
            cells = [*[panel.title] * titled, *labels, *values]
            writer.writerow(as_text(cell) if isinstance(cell, str) else cell for cell in cells)
    return stream.getvalue()
