"""A run's numbers arranged as its table prints them."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from decimal import Decimal
from functools import cache, lru_cache
from typing import Any

from mcsim.errors import InputError
from mcsim.labels import joined, one_line
from mcsim.measures.table import measure
from mcsim.registry import expressions
from mcsim.registry.references import DIMENSIONS
from mcsim.reporting import naming
from mcsim.reporting.axes import Axes, keys_of, plain_axes, reading_axes
from mcsim.reporting.grid import Entry, Panel, Table, format_number
from mcsim.storage.runs import StoredRun, later_column


def arrange(run: StoredRun) -> Table:
    return Arranger(run).table()


class Arranger:
    """Formats a run's numbers once, for any number of arrangements."""

    def __init__(self, run: StoredRun) -> None:
        self._run, self._layout = run, run.record["table"]
        rows = rows_of(run.summary)
        if self._layout["only_published"] and any(row["printed"] for row in rows):
            rows = [row for row in rows if row["printed"]]
        self._ranking = ""
        if self._layout["rank"]:
            rows, self._ranking = _ranked(rows, self._layout["rank"])
        notes = list(dict.fromkeys(row["note"] for row in rows if row["note"]))
        is_everywhere = len(notes) == 1 and all(row["note"] for row in rows)
        self._common_note = one_line(notes.pop()) if is_everywhere else ""
        self._rows, self._notes = rows, notes
        self._entries = list(map(_formatter(run, notes), rows))

    def table(self, for_programs: bool = False) -> Table:
        """`for_programs` keeps to the declared axes and names, which scripts may rely on."""
        run, rows, layout = self._run, self._rows, self._layout
        factors, labeller = run.record["factors"], _Labeller(run.record, for_programs)
        axes = (plain_axes if for_programs else reading_axes)(rows, layout, factors)
        placed = [name for axis in axes for name in axis]
        constant = {
            name: rows[0][name]
            for name in (*DIMENSIONS, *factors)
            if name not in placed and len({row[name] for row in rows}) == 1
        }
        shared = [
            joined(" " if k in DIMENSIONS else " = ", [labeller.label(k), labeller.label(v, k)])
            for k, v in constant.items()
            if v not in (None, "model")
        ]
        sentences = _caption(run, rows, labeller, joined(", ", shared))
        return Table(
            name=one_line(run.name),
            title=one_line(run.record["title"]),
            caption=joined(" ", [*sentences, self._ranking, self._common_note]),
            panels=self._panels(axes, labeller),
            notes=list(map(one_line, self._notes)),
            has_published=any(row["printed"] for row in rows),
            row_axis=tuple(axes.down),
            errors=layout.get("errors", "auto"),
            has_best=bool(run.record.get("bold")),
            long=layout.get("long", False),
            landscape=layout.get("landscape", False),
        )

    def _panels(self, axes: Axes, labeller: "_Labeller") -> list[Panel]:
        slots: dict[Any, dict[tuple[Any, Any], Entry]] = defaultdict(dict)
        places = (keys_of(self._rows, axis) for axis in axes)
        for panel, row, column, entry in zip(*places, self._entries, strict=True):
            slots[panel][row, column] = entry
        names = tuple("" if name in DIMENSIONS else labeller.label(name) for name in axes.down)
        panels = []
        for key in labeller.ordered(axes.panels, slots):
            inside = slots[key]
            columns = labeller.ordered(axes.across, (column for _, column in inside))
            order = labeller.ordered(axes.down, (row for row, _ in inside), not self._ranking)
            body = [
                (
                    tuple(map(labeller.label, row, axes.down)),
                    [inside.get((row, c)) for c in columns],
                )
                for row in order
            ]
            heading = [labeller.named(axes.across, column) or ("",) for column in columns]
            panels.append(
                Panel(joined(", ", labeller.named(axes.panels, key)), names, heading, body)
            )
        return panels


def rows_of(summary: Any) -> list[dict[str, Any]]:
    """The rows as dicts, with None for what is missing."""
    names = list(summary.columns)
    columns = [summary[name].to_numpy(dtype=object, na_value=None).tolist() for name in names]
    return [dict(zip(names, row, strict=True)) for row in zip(*columns, strict=True)]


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
        error = row["mcse"] * 10 ** _shift(run, row["statistic"])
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
        self.label = lru_cache(None, typed=True)(self._label)

    def _label(self, value: Any, dimension: str = "") -> str:
        is_statistic = dimension == "statistic" and not self._for_programs
        return naming.label(self._record, value, is_statistic)

    def ordered(
        self, axis: list[str], keys: Iterable[tuple[Any, ...]], nested: bool = True
    ) -> list[tuple[Any, ...]]:
        """Nested by the axis's names; within each, as declared or as first met."""
        distinct = list(dict.fromkeys(keys))
        if not nested:
            return distinct
        positions = []
        for depth, name in enumerate(axis, 1):
            declared = {
                value: i for i, value in reversed(list(enumerate(self._declared.get(name, []))))
            }
            met: dict[tuple[Any, ...], int] = {}
            positions.append([declared.get(key[depth - 1], math.inf) for key in distinct])
            positions.append([met.setdefault(key[:depth], len(met)) for key in distinct])
        return [
            distinct[last[-1]]
            for last in sorted(zip(*positions, range(len(distinct)), strict=True))
        ]

    def named(self, axis: list[str], key: tuple[Any, ...]) -> tuple[str, ...]:
        return tuple(
            self.label(value, name)
            if name in DIMENSIONS or value is None
            else joined(" = ", [self.label(name), self.label(value)])
            for name, value in zip(axis, key, strict=True)
        )


def _shift(run: StoredRun, statistic: str) -> int:
    """The places by which the decimal point moves."""
    is_rate = measure(naming.built_in_behind(run.record, statistic)).kind == "rate"
    return 2 if run.record["table"]["percent"] and is_rate else 0


def _formatter(run: StoredRun, notes: Sequence[str]) -> Callable[[dict[str, Any]], Entry]:
    layout, best = run.record["table"], set(map(tuple, run.record.get("bold", ())))
    shows_errors, numbers = layout.get("errors") != "note", {n: i for i, n in enumerate(notes, 1)}
    shift_of = cache(lambda statistic: _shift(run, statistic))
    material, detectable = (
        later_column(n, run.record["factors"]) for n in ("material", "detectable")
    )

    def entry(row: dict[str, Any]) -> Entry:
        shift = shift_of(row["statistic"])
        digits, printed = max(layout["digits"] - shift, 0), ""
        value = None if row["value"] is None else row["value"] * 10**shift
        error = None if row["mcse"] is None else row["mcse"] * 10**shift
        if row["printed"]:
            exact = Decimal(row["printed"]).scaleb(shift)
            digits = -int(exact.as_tuple().exponent)
            printed = f"{exact:f}" if 0 <= digits <= 6 else row["printed"]
            if error and math.isfinite(error):  # Enough digits to show the error.
                digits = max(digits, min(-math.floor(math.log10(error)), digits + 2))
        return Entry(
            value=format_number(value, digits),
            error=format_number(error, digits, True) if error is not None and shows_errors else "",
            printed=printed,
            verdict=row["verdict"] or "",
            note=numbers.get(row["note"]),
            row=row,
            digits=digits,
            shift=shift,
            material=bool(row.get(material)),
            detectable=row.get(detectable),
            best=(row["cell"], row["estimator"], row["target"], row["statistic"]) in best,
        )

    return entry
