"""Tables and failure notes as plain text for 80 columns."""

import itertools
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from mcsim.labels import one_line
from mcsim.reporting.grid import Entry, Panel, Table, broken, column_parts, without_repeats

WIDTH = 80
MARKS = {"reproduced": "ok", "differs": "DIFF", "inconclusive": "?", "": ""}
_WIDEST_STUB = 52


@dataclass(frozen=True)
class Style:
    errors_below: bool
    short_names: bool  # whether the rows' names are broken over several lines of the heading


def wrapped(text: str, indent: str = "") -> list[str]:
    return textwrap.wrap(text, WIDTH, subsequent_indent=indent, break_on_hyphens=False)


def render(table: Table) -> str:
    lines = wrapped(f"{table.name}: {table.title}".removesuffix(": ")) + wrapped(table.caption)
    for panel in table.panels:
        for block in _blocks(panel, table.errors):
            lines += ["", *wrapped(panel.title), *block]
    if any(e and e.verdict for panel in table.panels for _, row in panel.rows for e in row):
        lines += ["", "ok: reproduced (|z| <= 3). DIFF: differs. ?: inconclusive."]
    if table.has_best:
        lines += ["", "* marks the numbers in bold."]
    for number, note in enumerate(table.notes, 1):
        lines += wrapped(f"[{number}] {note}", "    ")
    return "\n".join(line.rstrip() for line in lines) + "\n"


def _texts(entry: Entry | None, style: Style) -> list[tuple[str, str]]:
    """Our line, the error's and the paper's, each as a number and what follows it."""
    if entry is None:
        return [("", "")] * 3
    note, star = f"[{entry.note}]" if entry.note else "", "*" if entry.best else ""
    theirs = entry.printed, f" {MARKS[entry.verdict]}{note}" if entry.printed else ""
    if entry.error and style.errors_below:
        return [(entry.value, star), (f"({entry.error}", ")"), theirs]
    after = f"({entry.error})" if entry.error else "" if entry.printed else note
    return [(entry.value, f" {after}{star}".rstrip()), ("", ""), theirs]


def _blocks(panel: Panel, errors: str) -> list[list[str]]:
    """In the plainest style of those that need the fewest blocks."""
    places = {"beside": [False], "below": [True]}.get(errors, [False, True])
    if errors != "below" and any(entry and entry.printed for _, row in panel.rows for entry in row):
        places = [False]  # Three lines for each row would be harder to read than two blocks.

    outline, ways = panel.outline(), []
    for style in (Style(below, short) for below in places for short in (False, True)):
        parts = column_parts(outline, partial(_fits, style))
        widest = max(_block(outline.part(part), style)[1] for part in parts)
        ways.append(((widest > WIDTH, len(parts)), style, parts))
        if ways[-1][0] == (False, 1):
            break
    _, style, parts = min(ways, key=lambda way: way[0])
    return [_block(panel.part(part), style)[0] for part in parts]


def _fits(style: Style, panel: Panel) -> bool:
    return _block(panel, style)[1] <= WIDTH


def _block(panel: Panel, style: Style) -> tuple[list[str], int]:
    """The lines, and the table's width."""
    texts = [[_texts(entry, style) for entry in entries] for _, entries in panel.rows]
    paired = any(entry[2][0] for row in texts for entry in row)
    stubs = without_repeats(labels for labels, _ in panel.rows)
    widths = [max((len(stub[i]) for stub in stubs), default=0) for i in range(len(panel.row_names))]
    stacked = sum(widths) + len(widths) > _WIDEST_STUB  # Such labels get a line of their own.
    names = [
        broken(name, width if style.short_names else WIDTH)
        for name, width in zip(panel.row_names, widths, strict=True)
    ]
    widths = [max(width, *map(len, name)) for width, name in zip(widths, names, strict=True)]

    def line(stub: Sequence[str], who: str, cells: Sequence[str]) -> str:
        left = [] if stacked else [text.ljust(w) for text, w in zip(stub, widths, strict=True)]
        return "  ".join([" ".join([*left, who.ljust(5)] if paired else left), *cells])

    columns = []
    for column, labels in zip(zip(*texts, strict=True), panel.columns, strict=True):
        numbers, afters = zip(*itertools.chain.from_iterable(column), strict=True)
        left = max(map(len, numbers))
        right = max(len(labels[-1]) - left, *map(len, afters))
        columns.append(
            [a.rjust(left) + b.ljust(right) for a, b in zip(numbers, afters, strict=True)]
        )
    heading, sizes = _heading(panel, [len(column[0]) for column in columns])
    depth = max(len(heading), *(len(name) for name in names if not stacked), 1)
    names = [[""] * (depth - len(name)) + name for name in names]
    heading = [""] * (depth - len(heading)) + heading
    lines = [line([name[i] for name in names], "", [heading[i]]) for i in range(depth)]
    total, blank = len(lines[-1]), [""] * len(widths)
    lines.append("-" * total)
    body = [list(map(str.ljust, cells, sizes)) for cells in zip(*columns, strict=True)]
    for index, (labels, _) in enumerate(panel.rows):
        if stacked:
            pairs = zip(panel.row_names, labels, strict=True)
            lines += wrapped(", ".join(f"{k} = {v}" if k else v for k, v in pairs))
        ours, *others = body[3 * index : 3 * index + 3]
        lines.append(line(stubs[index], "mcsim", ours))
        for who, cells in zip(("", "paper"), others, strict=True):
            if "".join(cells).strip():
                lines.append(line(blank, who, cells))
    return lines, total


def _heading(panel: Panel, widths: list[int]) -> tuple[list[str], list[int]]:
    """Its lines, and the columns' widths. A group's label may run over all of its columns."""
    widths, depths = list(widths), range(1, len(panel.columns[0]) + 1)
    spans: dict[int, list[tuple[str, slice]]] = {depth: [] for depth in depths}

    def room(span: slice) -> int:
        return sum(widths[span]) + 2 * (span.stop - span.start - 1)

    for depth in reversed(depths):
        start = 0
        for labels, group in itertools.groupby(column[:depth] for column in panel.columns):
            span = slice(start, start + len(list(group)))
            widths[span.stop - 1] += max(len(labels[-1]) - room(span), 0)
            spans[depth].append((labels[-1], span))
            start = span.stop
    return ["  ".join(text.ljust(room(span)) for text, span in spans[d]) for d in depths], widths


def troubles(name: str, units: Sequence[dict[str, Any]]) -> list[str]:
    """What did not go smoothly, for each estimator."""
    lines = []
    for estimator in dict.fromkeys(unit["estimator"] for unit in units):
        own = [unit for unit in units if unit["estimator"] == estimator]
        counts = {
            "failed": sum(unit["status"]["error"] for unit in own),
            "did not converge": sum(unit["status"]["not_converged"] for unit in own),
            "warned": sum(unit["warned"] for unit in own),
            "gave NaN or infinity": sum(
                max(u.get("not_finite", {}).values(), default=0) for u in own
            ),
        }
        if not any(counts.values()):
            continue
        total = sum(sum(unit["status"].values()) for unit in own)
        listed = ", ".join(f"{count:,} {what}" for what, count in counts.items() if count)
        lines += wrapped(
            one_line(f"{name}, {estimator}: of {total:,} replications, {listed}."), "  "
        )
        examples: dict[str, str] = {}
        for unit in own:
            for item in (*unit["messages"], *unit["warnings"]):
                place = f"replication {item['replication']}"
                if unit["cell"]:
                    place += f" of {unit['cell']}"
                examples.setdefault(item["text"], place)
        for text, place in list(examples.items())[:3]:
            lines += wrapped("  " + one_line(f"{place}: {text}"), "    ")
    return lines
