"""Tables in GitHub's Markdown."""

import re
from collections.abc import Sequence
from functools import lru_cache

from mcsim.labels import one_line
from mcsim.reporting.grid import Entry, Table, without_repeats

_MARKS = {"reproduced": " ✓", "differs": " **✗**", "inconclusive": " ?", "": ""}
_ENTITIES = {"&": "&amp;", "<": "&lt;", ">": "&gt;"}


@lru_cache(4096, typed=True)
def escape(text: object) -> str:
    """Text that no renderer takes for markup, HTML, mathematics or the end of a cell."""
    marked = re.sub(r"([\\`*_\[\]|~$#])", r"\\\1", one_line(text))
    marked = re.sub(
        r"^([-+=])(?![\d.])|^(\d+)([.)] )", lambda m: f"{m[2] or ''}\\{m[1] or m[3]}", marked
    )
    return re.sub("[&<>]", lambda match: _ENTITIES[match[0]], marked)


def grid(heading: Sequence[str], rows: Sequence[Sequence[str]], numeric_from: int) -> list[str]:
    """The lines of a table whose cells are already escaped."""
    rule = ["---:" if i >= numeric_from else ":---" for i in range(len(heading))]
    return ["| " + " | ".join(cells) + " |" for cells in (heading, rule, *rows)]


def render(table: Table) -> str:
    lines = [f"# {escape(table.title or table.name)}", "", escape(table.caption)]
    if table.has_published:
        lines += ["", "Ours, then the published number: ✓ reproduced, ✗ differs, ? inconclusive."]
    for panel in table.panels:
        heading = [*panel.row_names, *(" ".join(labels) for labels in panel.columns)]
        stubs = without_repeats(labels for labels, _ in panel.rows)
        rows = [
            [*map(escape, s), *map(_cell, row[1])] for s, row in zip(stubs, panel.rows, strict=True)
        ]
        if panel.title:
            lines += ["", f"## {escape(panel.title)}"]
        lines += ["", *grid(list(map(escape, heading)), rows, len(panel.row_names))]
    if table.notes:
        lines += ["", *(f"{i}. {escape(note)}" for i, note in enumerate(table.notes, 1))]
    return "\n".join(lines) + "\n"


def _cell(entry: Entry | None) -> str:
    if entry is None:
        return ""
    text = f"**{entry.value}**" if entry.best else entry.value
    text += f" ({entry.error})" if entry.error else ""
    text += f" / {entry.printed}{_MARKS[entry.verdict]}" if entry.printed else ""
    return text + (f" \\[{entry.note}\\]" if entry.note else "")
