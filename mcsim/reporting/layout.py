"""A run's numbers arranged as its table prints them, as plain text for any format to escape."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import pandas as pd

from mcsim.errors import InputError
from mcsim.notices import printable
from mcsim.registry import expressions
from mcsim.registry.references import DIMENSIONS, RATES
from mcsim.storage.runs import StoredRun


@dataclass(frozen=True)
class Entry:
    value: str
    error: str  # "" for a number without simulation
    printed: str  # "" if none was published
    verdict: str
    note: int | None  # its number in `Table.notes`, from 1
    row: dict[str, Any]  # the summary's row


@dataclass(frozen=True)
class Panel:
    title: str
    row_names: tuple[str, ...]
    columns: list[tuple[str, ...]]  # one label for each line of the heading
    rows: list[tuple[tuple[str, ...], list[Entry | None]]]

    def part(self, columns: slice) -> "Panel":
        rows = [
            (labels, entries[columns]) for labels, entries in self.rows if any(entries[columns])
        ]
        return Panel(self.title, self.row_names, self.columns[columns], rows)


@dataclass(frozen=True)
class Table:
    name: str
    title: str
    caption: str
    panels: list[Panel]
    notes: list[str]
    has_published: bool
    row_axis: tuple[str, ...] = ()  # what each of the rows' labels is


def one_line(text: object) -> str:
    return " ".join(printable(text).split())


def without_repeats(labels: Iterable[tuple[str, ...]]) -> list[tuple[str, ...]]:
    """Blank the leading labels that repeat the previous entry's."""
    shown: list[tuple[str, ...]] = []
    previous: tuple[str, ...] = ()
    for current in labels:
        same = 0
        while same < min(len(previous), len(current) - 1) and previous[same] == current[same]:
            same += 1
        shown.append(("",) * same + current[same:])
        previous = current
    return shown


def arrange(run: StoredRun) -> Table:
    layout, factors = run.record["table"], run.record["factors"]
    rows = [_without_gaps(row) for row in run.summary.to_dict("records")]
    if layout["only_published"] and any(row["printed"] for row in rows):
        rows = [row for row in rows if row["printed"]]
    ranking = ""
    if layout["rank"]:
        rows, ranking = _ranked(rows, layout["rank"])
    panels, down, across = _axes(rows, layout, factors)
    notes = list(dict.fromkeys(row["note"] for row in rows if row["note"]))
    everywhere = notes.pop() if len(notes) == 1 and all(row["note"] for row in rows) else ""
    labeller = _Labeller(layout)
    built = []
    for key in labeller.ordered(panels, rows):
        inside = [row for row in rows if labeller.key(panels, row) == key]
        slots = {(labeller.key(down, row), labeller.key(across, row)): row for row in inside}
        columns = labeller.ordered(across, inside)
        body = [
            (
                tuple(map(labeller.label, r)),
                [_entry(slots.get((r, c)), layout, notes) for c in columns],
            )
            for r in labeller.ordered(down, inside, nested=not ranking)
        ]
        names = tuple("" if name in DIMENSIONS else labeller.label(name) for name in down)
        heading = [labeller.named(across, column) or ("",) for column in columns]
        built.append(Panel(", ".join(labeller.named(panels, key)), names, heading, body))
    constant = [name for name in (*DIMENSIONS, *factors) if name not in (*panels, *down, *across)]
    constant = [name for name in constant if len({row[name] for row in rows}) == 1]
    settings = [(name, rows[0][name]) for name in constant if rows[0][name] not in (None, "model")]
    shared = ", ".join(
        f"{labeller.label(name)}{' ' if name in DIMENSIONS else ' = '}{labeller.label(value)}"
        for name, value in settings
    )
    has_published = any(row["printed"] for row in rows)
    title = one_line(run.record["title"])
    caption = one_line(" ".join([_caption(run, rows, shared), ranking, everywhere]))
    return Table(
        one_line(run.name),
        title,
        caption,
        built,
        list(map(one_line, notes)),
        has_published,
        tuple(down),
    )


def _without_gaps(row: dict[str, Any]) -> dict[str, Any]:
    return {name: None if pd.isna(value) else value for name, value in row.items()}


def _caption(run: StoredRun, rows: list[dict[str, Any]], shared: str) -> str:
    counts = sorted({unit["replications"] for unit in run.record["units"]} - {1})
    parts = []
    if any(row["mcse"] is not None for row in rows) and counts:
        amount = " to ".join(f"{count:,}" for count in dict.fromkeys([counts[0], counts[-1]]))
        parts.append(f"{amount} replications; Monte Carlo errors in parentheses.")
    if lost := max((row["failures"] or 0 for row in rows), default=0):
        parts.append(
            f"Up to {lost:,} replications of a number failed or gave no value, and are left out."
        )
    if stopped := sum(unit["status"]["not_converged"] for unit in run.record["units"]):
        parts.append(f"{stopped:,} fits in all did not converge, and are included.")
    if shared:
        parts.append(f"Throughout: {shared}.")
    if run.record["table"]["percent"]:
        parts.append("Rates in percent.")
    if why := run.record["readings"].get(run.reading):
        parts.append(f"Reading {run.reading}: {why}")
    return one_line(" ".join(parts))


def _axes(
    rows: list[dict[str, Any]], layout: dict[str, Any], factors: list[str]
) -> tuple[list[str], list[str], list[str]]:
    """The declared axes, plus whatever else is needed to give each number its own place."""
    panels, down, across = (list(layout[axis] or ()) for axis in ("panels", "rows", "columns"))

    def places() -> int:
        return len({tuple(row[name] for name in (*panels, *down, *across)) for row in rows})

    for name in (*factors, *DIMENSIONS):
        if name in (*panels, *down, *across):
            continue
        in_columns = name == "statistic" or (name == "target" and layout["rows"] is not None)
        axis, before = across if in_columns and layout["columns"] is None else down, places()
        axis.append(name)
        if places() == before and not (name == "statistic" and layout["columns"] is None):
            axis.pop()
    return panels, down, across


def _ranked(rows: list[dict[str, Any]], rank: dict[str, Any]) -> tuple[list[dict[str, Any]], str]:
    """The best cells by one number, those that pass the filter first; and a sentence on that."""
    cells: dict[str, dict[str, Any]] = {}
    for row in rows:
        name = row["statistic"] if row["target"] == "model" else row["target"]
        value = math.nan if row["value"] is None else row["value"]
        numbers = cells.setdefault(row["cell"], {})
        numbers.setdefault(name, value)
        numbers.setdefault(f"{row['target']}_{row['statistic']}", value)
    try:
        kept = {c for c, v in cells.items() if expressions.evaluate(rank["where"] or "true", v)}
        scores = {c: expressions.evaluate_columns(rank["by"], v) for c, v in cells.items()}
    except InputError as error:
        raise InputError(f"table.rank: {error}") from None
    best = sorted(cells, key=lambda c: (c not in kept, math.isnan(scores[c]), scores[c]))
    passing = f" {len(kept)} pass the filter ({rank['where']}), and come first." * bool(
        rank["where"]
    )
    sentence = f"The best of {len(cells)} cells by {rank['by']}.{passing}"
    return [row for cell in best[: rank["top"]] for row in rows if row["cell"] == cell], sentence


class _Labeller:
    def __init__(self, layout: dict[str, Any]) -> None:
        self._labels = layout["labels"]
        self._declared = {
            "target": layout["targets"] or [],
            "statistic": layout["statistics"] or [],
        }

    def label(self, value: Any) -> str:
        if isinstance(value, float):
            return f"{value:.10g}"
        return "" if value is None else one_line(self._labels.get(value, value))

    def key(self, axis: list[str], row: dict[str, Any]) -> tuple[Any, ...]:
        return tuple(row[name] for name in axis)

    def ordered(
        self, axis: list[str], rows: list[dict[str, Any]], nested: bool = True
    ) -> list[tuple[Any, ...]]:
        """Nested by the axis's names; within each, as declared or as first met."""
        keys = list(dict.fromkeys(self.key(axis, row) for row in rows))
        met: dict[tuple[Any, ...], int] = {}
        for key in keys:
            for depth in range(len(axis)):
                met.setdefault(key[: depth + 1], len(met))

        def position(key: tuple[Any, ...]) -> list[tuple[int, int]]:
            declared = [self._declared.get(name, []) for name in axis]
            ranks = [d.index(v) if v in d else len(d) for d, v in zip(declared, key, strict=True)]
            return [(rank, met[key[: depth + 1]]) for depth, rank in enumerate(ranks)]

        return sorted(keys, key=position) if nested else keys

    def named(self, axis: list[str], key: tuple[Any, ...]) -> tuple[str, ...]:
        return tuple(
            self.label(value)
            if name in DIMENSIONS or value is None
            else f"{self.label(name)} = {self.label(value)}"
            for name, value in zip(axis, key, strict=True)
        )


def _entry(row: dict[str, Any] | None, layout: dict[str, Any], notes: list[str]) -> Entry | None:
    if row is None:
        return None
    shift = 2 if layout["percent"] and row["statistic"] in RATES else 0
    digits, printed = max(layout["digits"] - shift, 0), ""
    value, error = (None if row[k] is None else row[k] * 10**shift for k in ("value", "mcse"))
    if row["printed"]:
        exact = Decimal(row["printed"]).scaleb(shift)
        digits = -int(exact.as_tuple().exponent)
        printed = f"{exact:f}" if 0 <= digits <= 6 else row["printed"]
        if error and math.isfinite(error):  # Enough digits to show the error.
            digits = max(digits, min(-math.floor(math.log10(error)), digits + 2))
    note = notes.index(row["note"]) + 1 if row["note"] in notes else None
    shown = format_number(error, digits, True) if error is not None else ""
    return Entry(format_number(value, digits), shown, printed, row["verdict"] or "", note, row)


def format_number(value: float | None, digits: int, is_error: bool = False) -> str:
    if value is None:
        return "n/a"
    if not math.isfinite(value) or abs(value) >= 1e6 or (digits > 6 and 0 < abs(value) < 1e-3):
        return f"{value:.{1 if is_error else 3}e}"
    return f"{value:.{max(digits, 0)}f}"
