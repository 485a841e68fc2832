"""The part of a run that a plot's choices select: numbers, replications and their labels."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np

from mcsim import checks, status
from mcsim.analysis.targets import target_of
from mcsim.errors import InputError, unknown
from mcsim.labels import joined
from mcsim.measures import statistics, table
from mcsim.measures.statistics import Draws
from mcsim.registry.published import cell_key, show
from mcsim.registry.references import DIMENSIONS
from mcsim.reporting import naming
from mcsim.reporting.layout import rows_of
from mcsim.storage.chunks import read_unit
from mcsim.storage.outputs import SUFFIXES
from mcsim.storage.runs import PROBES, StoredRun, read_frame

Item = TypeVar("Item")
Names = str | Sequence[str] | None
Row = dict[str, Any]


def spread_out(items: Sequence[Item], most: int) -> list[Item]:
    """At most so many, evenly spaced from the first to the last."""
    places = np.linspace(0, len(items) - 1, min(most, len(items)))
    return [items[round(place)] for place in places]


def grouped(rows: Iterable[Row], names: Sequence[str]) -> dict[tuple[Any, ...], list[Row]]:
    groups: dict[tuple[Any, ...], list[Row]] = {}
    for row in rows:
        groups.setdefault(tuple(row[name] for name in names), []).append(row)
    return groups


def levels(rows: Iterable[Row], name: str) -> list[Any]:
    return list(dict.fromkeys(row[name] for row in rows))


def omission(shown: int, total: int, what: str) -> str:
    return f" ({shown} of {total:,} {what}; choose others with cell=)" if shown < total else ""


class Selection:
    def __init__(
        self, run: StoredRun, target: Names = None, estimator: Names = None, cell: Any = None
    ) -> None:
        self.run = run
        self._units = {(unit["cell"], unit["estimator"]): unit for unit in run.record["units"]}
        self._probes: dict[tuple[Any, ...], list[Row]] | None = None
        frame = run.summary
        for name, wanted in (("target", target), ("estimator", estimator)):
            if wanted is not None:
                given = wanted if isinstance(wanted, list | tuple) else [wanted]
                valid = run.summary[name].unique()
                frame = frame[frame[name].isin([checks.one_of(name, v, valid) for v in given])]
        if cell is not None:
            frame = frame[frame["cell"].isin(_matching_cells(run, cell))]
        if frame.empty:
            raise InputError(f"{run.name} has no numbers for these choices. Give fewer of them.")
        self.rows: list[Row] = rows_of(frame)

    def is_difference(self, row: Row) -> bool:
        return (
            row["replications"] is not None and (row["cell"], row["estimator"]) not in self._units
        )

    def kind(self, statistic: str) -> str:
        return naming.built_in_behind(self.run.record, statistic)

    def level(self, statistic: str) -> float | None:
        """The one that the study gives this statistic, if any."""
        level: float | None = self.run.record.get("statistics", {}).get(statistic, {}).get("level")
        return level

    def method_names(self, rows: Sequence[Row]) -> list[str]:
        """The fewest of target and estimator that tell these rows' tests apart."""
        simulated = [row for row in rows if row["replications"] is not None] or rows
        count = len(grouped(simulated, ["target", "estimator"]))
        enough = [name for name in ("target", "estimator") if len(levels(simulated, name)) == count]
        return enough[:1] or ["target", "estimator"]

    def label(self, name: Any, dimension: str = "") -> str:
        if isinstance(name, float):
            return f"{name:.4g}"
        if not isinstance(name, str):
            return "none" if name is None else show(name)
        return naming.label(self.run.record, name, dimension == "statistic")

    def describe(self, row: Row, names: Iterable[str]) -> str:
        parts = (
            self.label(row[name], name)
            if name in DIMENSIONS
            else joined(" = ", [self.label(name), self.label(row[name])])
            for name in names
            if row[name] is not None
        )
        return joined(", ", parts)

    def design_factors(self, rows: Sequence[Row]) -> list[str]:
        """The factors that vary among these rows, without those derived from others."""
        named = {name for cell in levels(rows, "cell") for name, _ in cell_key(cell)}
        return [f for f in self.run.record["factors"] if f in named and len(levels(rows, f)) > 1]

    def truth(self, row: Row) -> float | None:
        truths = self._units.get((row["cell"], row["estimator"]), {}).get("truth", {})
        return truths.get(row["target"])

    def estimands(self) -> list[Row]:
        """One row for each cell, estimator and target that was simulated with a true value."""
        groups = grouped(self.rows, ["cell", "estimator", "target"]).values()
        return [rows[0] for rows in groups if self.truth(rows[0]) is not None]

    def numbers(self, statistic: str) -> list[Row]:
        """A statistic's finite values. Bias and RMSE are worked out if the table omits them."""
        rows = [row for row in self.rows if row["statistic"] == statistic]
        if not rows and statistic == "bias":
            rows = [
                row | {"statistic": "bias", "value": row["value"] - truth}
                for row in self.numbers("mean")
                if (truth := self.truth(row)) is not None
            ]
        if not rows and statistic in ("bias", "rmse") and self.run.has_replications:
            rows = [self._computed(row, statistic) for row in self.estimands()]
        return [row for row in rows if row["value"] is not None and math.isfinite(row["value"])]

    def _computed(self, row: Row, name: str) -> Row:
        number, draws = statistics.Number(math.nan), self.draws(row)
        if draws and (statistic := table.built_in(name, draws)):
            number = statistic.compute(draws)
        return row | {"statistic": name, "value": number.value, "mcse": number.mcse}

    def draws(self, row: Row) -> Draws | None:
        """The replications with a finite estimate. None for a target that a formula derives."""
        unit, target = self._units[row["cell"], row["estimator"]], row["target"]
        outputs = read_unit(
            self.run.unit_path(unit), unit["replications"], lambda name: target_of(name) == target
        )
        values = outputs.columns.get(target)
        if values is None or self._is_redefined(row, values):
            return None
        extras: dict[str, Any] = {
            suffix: outputs.columns.get(f"{target}_{suffix}") for suffix in SUFFIXES
        }
        usable = np.isfinite(values) & (outputs.status != status.ERROR)
        draws = Draws(outputs.status, values, self.truth(row), **extras)
        return draws.take(usable) if usable.any() else None

    def _is_redefined(self, row: Row, values: Any) -> bool:
        """A formula may reuse a column's name, as in ma1 = "-ma1". The probes then disagree."""
        names = ["cell", "estimator", "target"]
        if self._probes is None:
            path = self.run.folder / PROBES
            records = read_frame(path).to_dict("records") if path.exists() else []
            self._probes = grouped(records, names)
        probes = self._probes.get(tuple(row[name] for name in names), [])
        stored = [values[probe["replication"]] for probe in probes]
        return not np.allclose(stored, [probe["value"] for probe in probes], equal_nan=True)


def _matching_cells(run: StoredRun, cell: Any) -> list[str]:
    if isinstance(cell, Mapping):
        cell = ";".join(f"{name}={show(value)}" for name, value in cell.items())
    if not isinstance(cell, str):
        raise InputError(f"cell must look like 'd=0.1;n=100' or {{'d': 0.1}}, not {cell!r}.")
    wanted, factors = cell_key(cell), run.record["factors"]
    for name, _ in wanted:
        checks.one_of("factor", name, factors)
    rows = run.summary.drop_duplicates("cell").to_dict("records")
    matching = [
        row["cell"]
        for row in rows
        if wanted
        <= cell_key(row["cell"]) | cell_key(";".join(f"{f}={show(row[f])}" for f in factors))
    ]
    if not matching:
        raise unknown("cell", cell, levels(rows, "cell"))
    return matching
