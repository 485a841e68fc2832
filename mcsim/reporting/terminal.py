"""Tables, scorecards and failure notes as plain text for 80 columns."""

import textwrap
from collections.abc import Iterator, Sequence
from typing import Any

from mcsim.analysis.scorecard import Score, score
from mcsim.notices import columns
from mcsim.reporting.layout import Entry, Panel, Table, one_line, without_repeats
from mcsim.storage.runs import StoredRun

WIDTH = 80
MARKS = {"reproduced": "ok", "differs": "DIFF", "inconclusive": "?", "": ""}
_WIDEST_STUB = 44


def wrapped(text: str, indent: str = "") -> list[str]:
    return textwrap.wrap(text, WIDTH, subsequent_indent=indent, break_on_hyphens=False)


def render(table: Table) -> str:
    lines = wrapped(f"{table.name}: {table.title}".removesuffix(": ")) + wrapped(table.caption)
    for panel in table.panels:
        for block in _blocks(panel):
            lines += ["", *wrapped(panel.title), *block]
    if any(e and e.verdict for panel in table.panels for _, row in panel.rows for e in row):
        lines += ["", "ok: reproduced (|z| <= 3). DIFF: differs. ?: inconclusive."]
    for number, note in enumerate(table.notes, 1):
        lines += wrapped(f"[{number}] {note}", "    ")
    return "\n".join(line.rstrip() for line in lines) + "\n"


def _texts(entry: Entry | None) -> tuple[tuple[str, str], tuple[str, str]]:
    """Our line and the paper's, each as a number and what follows it."""
    if entry is None:
        return ("", ""), ("", "")
    note = f"[{entry.note}]" if entry.note else ""
    ours = f"({entry.error})" if entry.error else "" if entry.printed else note
    return (entry.value, ours), (
        entry.printed,
        MARKS[entry.verdict] + note if entry.printed else "",
    )


def _blocks(panel: Panel) -> Iterator[list[str]]:
    """As many columns at a time as fit."""
    start = 0
    while start < len(panel.columns):
        stop = start + 1
        while (
            stop < len(panel.columns)
            and len(_block(panel.part(slice(start, stop + 1)))[1]) <= WIDTH
        ):
            stop += 1
        yield _block(panel.part(slice(start, stop)))[0]
        start = stop


def _block(panel: Panel) -> tuple[list[str], str]:
    """The lines, and the rule under the heading, which is as long as the longest."""
    texts = [[_texts(entry) for entry in entries] for _, entries in panel.rows]
    paired = any(entry[1][0] for row in texts for entry in row)
    stubs = [panel.row_names, *without_repeats(labels for labels, _ in panel.rows)]
    widths = [max(map(len, column)) for column in zip(*stubs, strict=True)]
    stacked = sum(widths) + len(widths) > _WIDEST_STUB  # Such labels get a line of their own.
    heading = without_repeats(panel.columns)

    def line(stub: Sequence[str], who: str, cells: Sequence[str]) -> str:
        left = [] if stacked else [text.ljust(w) for text, w in zip(stub, widths, strict=True)]
        return "  ".join([" ".join(left + [who.ljust(5)] * paired), *cells])

    formatted = []
    for index, labels in enumerate(heading):
        parts = [part for row in texts for part in row[index]]
        number, after = (max(len(part[side]) for part in parts) for side in (0, 1))
        cells = [f"{a:>{number}} {b:<{after}}" if after else f"{a:>{number}}" for a, b in parts]
        width = max(map(len, [*cells, *labels]))
        formatted.append([text.ljust(width) for text in labels] + [c.ljust(width) for c in cells])
    body, depth, blank = list(zip(*formatted, strict=True)), len(heading[0]), [""] * len(widths)
    lines = [line(stubs[0] if i == depth - 1 else blank, "", body[i]) for i in range(depth)]
    rule = "-" * len(lines[0])
    lines.append(rule)
    for index, (labels, _) in enumerate(panel.rows):
        if stacked:
            pairs = zip(panel.row_names, labels, strict=True)
            lines += wrapped(", ".join(f"{k} = {v}" if k else v for k, v in pairs))
        ours, theirs = body[depth + 2 * index], body[depth + 2 * index + 1]
        lines.append(line(stubs[index + 1], "mcsim", ours))
        if "".join(theirs).strip():
            lines.append(line(blank, "paper", theirs))
    return lines, rule


def scorecard(runs: Sequence[StoredRun]) -> str:
    """Empty if nothing was published. The total counts one reading of each experiment."""
    judged = [run for run in runs if run.summary["verdict"].notna().any()]
    if not judged:
        return ""

    def cells(name: str, s: Score) -> list[str]:
        return [name, str(s.reproduced), str(s.differs), str(s.inconclusive), f"{s.by_chance:.1f}"]

    rows = [cells(one_line(run.name), score(run.summary)) for run in judged]
    counted = [run for run in judged if run.reading == "default"]
    if len(counted) > 1:
        label = "total" if len(counted) == len(judged) else "total, default readings"
        rows.append(cells(label, score(*(run.summary for run in counted))))
    lines = columns(
        [["Scorecard", "reproduced", "differ", "inconcl.", "chance"], *rows], numeric_from=1
    )
    return "\n".join([*lines, "chance: how many would differ by chance alone."]) + "\n"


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
        found = ", ".join(f"{count:,} {what}" for what, count in counts.items() if count)
        lines += wrapped(
            one_line(f"{name}, {estimator}: of {total:,} replications, {found}."), "  "
        )
        examples: dict[str, str] = {}
        for unit in own:
            for item in (*unit["messages"], *unit["warnings"]):
                place = f"replication {item['replication']}" + f" of {unit['cell']}" * bool(
                    unit["cell"]
                )
                examples.setdefault(item["text"], place)
        for text, place in list(examples.items())[:3]:
            lines += wrapped("  " + one_line(f"{place}: {text}"), "    ")
    return lines
