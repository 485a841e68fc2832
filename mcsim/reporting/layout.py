"""A run's numbers arranged as its table prints them, as plain text for any format to escape."""

import itertools
import math
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import pandas as pd

from mcsim.errors import InputError
from mcsim.labels import joined, one_line
from mcsim.measures.table import measure
from mcsim.registry import expressions
from mcsim.registry.references import DIMENSIONS
from mcsim.reporting import naming
from mcsim.reporting.axes import plain_axes, reading_axes
from mcsim.storage.runs import StoredRun, later_column


@dataclass(frozen=True)
class Entry:
    value: str
    error: str  # "" for a number without simulation, or if the errors go in a note
    printed: str  # "" if none was published
    verdict: str
    note: int | None  # its number in `Table.notes`, from 1
    row: dict[str, Any]  # the summary's row
    like: Callable[[float], str]  # formats another number as this one
    material: bool = False
    detectable: float | None = None
    best: bool = False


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
    errors: str = "auto"  # where the Monte Carlo errors go
    has_best: bool = False
    long: bool = False
    landscape: bool = False


def column_parts(panel: Panel, fits: Callable[[Panel], bool]) -> list[slice]:
    """Runs of columns that each fit, cut between the heading's groups where that costs nothing."""
    count = len(panel.columns)

    def cut(depth: int, most: int) -> list[slice] | None:
        """Into runs of up to `most` columns, with the groups at this depth kept whole."""
        groups = itertools.groupby(column[:depth] for column in panel.columns)
        edges = list(itertools.accumulate((len(list(g)) for _, g in groups), initial=0))
        parts: list[slice] = []
        for start, stop in itertools.pairwise(edges):
            longer = slice(parts[-1].start, stop) if parts else None
            if longer and stop - longer.start <= most and fits(panel.part(longer)):
                parts[-1] = longer
            elif stop - start == 1 or fits(panel.part(slice(start, stop))):
                parts.append(slice(start, stop))
            else:
                return None
        return parts

    if fits(panel):
        return [slice(0, count)]
    deepest = len(panel.columns[0])
    fewest = cut(deepest, count) or [slice(0, count)]
    even = math.ceil(count / len(fewest))
    ways = (cut(depth, most) for depth in range(1, deepest + 1) for most in (even, count))
    return next((parts for parts in ways if parts and len(parts) == len(fewest)), fewest)


def broken(name: str, width: int) -> list[str]:
    """A name over several lines, broken after spaces and underscores."""
    words = re.findall(r"[^_ ]*[_ ]|[^_ ]+", name)
    width, lines = max([width, *(len(word.rstrip()) for word in words)]), [""]
    for word in words:
        if len((lines[-1] + word).rstrip()) > width:
            lines.append("")
        lines[-1] += word
    return [line.rstrip() for line in lines]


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


def arrange(run: StoredRun, for_programs: bool = False) -> Table:
    """`for_programs` keeps to the declared axes and names, which scripts may rely on."""
    layout, factors = run.record["table"], run.record["factors"]
    rows = [_without_gaps(row) for row in run.summary.to_dict("records")]
    if layout["only_published"] and any(row["printed"] for row in rows):
        rows = [row for row in rows if row["printed"]]
    ranking = ""
    if layout["rank"]:
        rows, ranking = _ranked(rows, layout["rank"])
    panels, down, across = (plain_axes if for_programs else reading_axes)(rows, layout, factors)
    notes = list(dict.fromkeys(row["note"] for row in rows if row["note"]))
    everywhere = notes.pop() if len(notes) == 1 and all(row["note"] for row in rows) else ""
    labeller, best = (
        _Labeller(run.record, for_programs),
        set(map(tuple, run.record.get("bold", ()))),
    )
    built = []
    for key in labeller.ordered(panels, rows):
        inside = [row for row in rows if labeller.key(panels, row) == key]
        slots = {
            (labeller.key(down, row), labeller.key(across, row)): _entry(row, run, notes, best)
            for row in inside
        }
        columns = labeller.ordered(across, inside)
        body = [
            (tuple(map(labeller.label, r, down)), [slots.get((r, c)) for c in columns])
            for r in labeller.ordered(down, inside, nested=not ranking)
        ]
        names = tuple("" if name in DIMENSIONS else labeller.label(name) for name in down)
        heading = [labeller.named(across, column) or ("",) for column in columns]
        built.append(Panel(joined(", ", labeller.named(panels, key)), names, heading, body))
    constant = [name for name in (*DIMENSIONS, *factors) if name not in (*panels, *down, *across)]
    shared = [
        joined(
            " " if name in DIMENSIONS else " = ", [labeller.label(name), labeller.label(v, name)]
        )
        for name in constant
        if len({row[name] for row in rows}) == 1 and (v := rows[0][name]) not in (None, "model")
    ]
    sentences = [
        *_caption(run, rows, labeller, joined(", ", shared)),
        ranking,
        one_line(everywhere),
    ]
    return Table(
        name=one_line(run.name),
        title=one_line(run.record["title"]),
        caption=joined(" ", sentences),
        panels=built,
        notes=list(map(one_line, notes)),
        has_published=any(row["printed"] for row in rows),
        row_axis=tuple(down),
        errors=layout.get("errors", "auto"),
        has_best=bool(best),
        long=layout.get("long", False),
        landscape=layout.get("landscape", False),
    )


def _without_gaps(row: dict[str, Any]) -> dict[str, Any]:
    return {name: None if pd.isna(value) else value for name, value in row.items()}


def _caption(
    run: StoredRun, rows: list[dict[str, Any]], labeller: "_Labeller", shared: str
) -> Iterable[str]:
    record = run.record
    counts = sorted({unit["replications"] for unit in record["units"]} - {1})
    if any(row["mcse"] is not None for row in rows) and counts:
        amount = " to ".join(f"{count:,}" for count in dict.fromkeys([counts[0], counts[-1]]))
        if record["table"].get("errors") == "note":
            opening = f"{amount} replications; Monte Carlo errors are at most "
            yield joined("", [opening, _largest_errors(run, rows, labeller), "."])
        else:
            yield f"{amount} replications; Monte Carlo errors in parentheses."
    if record.get("bold"):
        yield "In bold: the best method, and any within Monte Carlo error of it."
    sections = record.get("statistics", {})
    interior = [name for name, section in sections.items() if section.get("fits") == "interior"]
    if interior:
        yield one_line(f"Only converged fits off the bounds enter {', '.join(interior)}.")
    if lost := max((r["failures"] or 0 for r in rows if r["statistic"] not in interior), default=0):
        yield f"Up to {lost:,} replications of a number failed or gave no value, and are left out."
    if stopped := sum(unit["status"]["not_converged"] for unit in record["units"]):
        yield f"{stopped:,} fits in all did not converge, and are included."
    if shared:
        yield joined("", ["Throughout: ", shared, "."])
    if record["table"]["percent"]:
        yield "Rates in percent."
    if why := record["readings"].get(run.reading):
        yield one_line(f"Reading {run.reading}: {why}")


def _largest_errors(run: StoredRun, rows: list[dict[str, Any]], labeller: "_Labeller") -> str:
    """For each statistic, rounded up to two digits."""
    largest: dict[str, float] = {}
    for row in (row for row in rows if row["mcse"] is not None):
        error = row["mcse"] * 10 ** _shift(run, row)
        largest[row["statistic"]] = max(largest.get(row["statistic"], 0.0), error)
    texts = []
    for name, error in largest.items():
        if 0 < error < math.inf:
            unit = 10.0 ** (math.floor(math.log10(error)) - 1)
            error = math.ceil(error / unit) * unit
        texts.append(joined(" for ", [f"{error:.2g}", labeller.label(name, "statistic")]))
    return joined(", ", texts)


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
    sentence = f"The best of {len(cells)} cells by {rank['by']}."
    if rank["where"]:
        sentence += f" {len(kept)} pass the filter ({rank['where']}), and come first."
    sentence = one_line(sentence)
    return [row for cell in best[: rank["top"]] for row in rows if row["cell"] == cell], sentence


class _Labeller:
    def __init__(self, record: dict[str, Any], for_programs: bool) -> None:
        self._record, self._for_programs = record, for_programs
        self._declared = {
            "target": record["table"]["targets"] or [],
            "statistic": record["table"]["statistics"] or [],
        }

    def label(self, value: Any, dimension: str = "") -> str:
        is_statistic = dimension == "statistic" and not self._for_programs
        return naming.label(self._record, value, is_statistic)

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
            self.label(value, name)
            if name in DIMENSIONS or value is None
            else joined(" = ", [self.label(name), self.label(value)])
            for name, value in zip(axis, key, strict=True)
        )


def _shift(run: StoredRun, row: dict[str, Any]) -> int:
    """The places by which the decimal point moves."""
    is_rate = measure(naming.built_in_behind(run.record, row["statistic"])).kind == "rate"
    return 2 if run.record["table"]["percent"] and is_rate else 0


def _entry(
    row: dict[str, Any], run: StoredRun, notes: list[str], best: set[tuple[str, ...]]
) -> Entry:
    layout, shift = run.record["table"], _shift(run, row)
    digits, printed = max(layout["digits"] - shift, 0), ""
    value, error = (None if row[k] is None else row[k] * 10**shift for k in ("value", "mcse"))
    if row["printed"]:
        exact = Decimal(row["printed"]).scaleb(shift)
        digits = -int(exact.as_tuple().exponent)
        printed = f"{exact:f}" if 0 <= digits <= 6 else row["printed"]
        if error and math.isfinite(error):  # Enough digits to show the error.
            digits = max(digits, min(-math.floor(math.log10(error)), digits + 2))
    shows_error = error is not None and layout.get("errors") != "note"
    material, detectable = (
        row.get(later_column(name, run.record["factors"])) for name in ("material", "detectable")
    )
    return Entry(
        value=format_number(value, digits),
        error=format_number(error, digits, True) if shows_error else "",
        printed=printed,
        verdict=row["verdict"] or "",
        note=notes.index(row["note"]) + 1 if row["note"] in notes else None,
        row=row,
        like=lambda other: format_number(other * 10**shift, digits),
        material=bool(material),
        detectable=detectable,
        best=(row["cell"], *(row[name] for name in DIMENSIONS)) in best,
    )


def format_number(value: float | None, digits: int, is_error: bool = False) -> str:
    if value is None:
        return "n/a"
    if not math.isfinite(value) or abs(value) >= 1e6 or (digits > 6 and 0 < abs(value) < 1e-3):
        return f"{value:.{1 if is_error else 3}e}"
    return f"{value:.{max(digits, 0)}f}"
