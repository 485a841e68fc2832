"""The numbers of one experiment, one row each, from its stored replications."""

import math
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cache, lru_cache
from typing import Any

import numpy as np

from mcsim import status
from mcsim.analysis import targets
from mcsim.analysis.audit import Audit
from mcsim.analysis.noise import Noise, noise_of
from mcsim.analysis.own_statistics import own_statistic
from mcsim.errors import located
from mcsim.measures import statistics, table
from mcsim.measures.statistics import Draws, Number, Statistic
from mcsim.notices import Notice
from mcsim.registry.design import has_levels
from mcsim.registry.experiment import Cell, Experiment
from mcsim.registry.references import MODEL, OF_MODEL, THEORY
from mcsim.registry.schema import StatisticSection
from mcsim.registry.statistic_options import choices, reference_of
from mcsim.storage.keys import application_key, stream_key
from mcsim.storage.outputs import LABEL, Outputs
from mcsim.storage.units import Unit

_PROBED = 16
_NO_OPTIONS = StatisticSection()
_OF_DATA = {"estimate": "values", "statistic": "values", "se": "se", "pvalue": "pvalue"}


@dataclass(frozen=True)
class Row:
    cell: Cell
    estimator: str
    target: str
    statistic: str
    number: Number
    replications: int | None = None  # None for a number that involves no simulation
    failures: int | None = None
    noise: Noise | None = None  # kept only where claims, verdicts or bold type need it


@dataclass
class Summary:
    rows: list[Row] = field(default_factory=list)
    units: list[dict[str, Any]] = field(default_factory=list)  # how each one's replications ended
    notices: list[Notice] = field(default_factory=list)
    probes: list[tuple[str, str, str, int, float]] = field(default_factory=list)


def summarise(
    experiment: Experiment, units: list[Unit], wait_for: Callable[[Unit], None] = lambda unit: None
) -> Summary:
    """`wait_for` returns once a unit is stored, so that the others may still be computing."""
    return _Summariser(experiment, units, wait_for).summary


class _Summariser:
    def __init__(
        self, experiment: Experiment, units: list[Unit], wait_for: Callable[[Unit], None]
    ) -> None:
        self._experiment, self._settings, self._wait_for = experiment, experiment.settings, wait_for
        self._units = {(unit.cell.label, unit.procedure.name): unit for unit in units}
        self._asymptotic_se = cache(self._compute_asymptotic_se)
        self._stream = cache(self._compute_stream)
        self._draws_of = lru_cache(2)(self._read_draws)
        self._labels_of, self._audit = cache(self._read_labels), Audit(experiment)
        self._cells = {cell.label: cell for cell in experiment.cells}
        self.summary = Summary()
        with np.errstate(all="ignore"):
            for cell in experiment.cells:
                if cell.source is not None:
                    self._add_cell(cell)
        self.summary.notices = self._audit.notices(self.summary.rows)

    def _add_cell(self, cell: Cell) -> None:
        paired = {name for pair in self._settings.differences.values() for name in pair}
        kept = {}
        for procedure in cell.procedures:
            unit = self._units[cell.label, procedure.name]
            columns: set[str] = set()
            outputs = self._read(unit, columns)
            has_labels = any(column.startswith(LABEL) for column in columns)
            labels = self._labels_of(procedure.name) if has_labels else ()
            by_target = targets.draws_by_target(self._experiment, unit, outputs, labels)
            self._audit.see(unit, outputs, columns, by_target)
            if not self._audit.is_independent(unit, outputs):
                by_target = {
                    target: replace(d, is_independent=False) for target, d in by_target.items()
                }
            if not by_target and (outputs.status == status.ERROR).all():
                blank = Draws(outputs.status, np.full(unit.count, np.nan), math.nan)
                by_target = dict.fromkeys(self._settings.table.targets or [MODEL], blank)
            self._record(unit, outputs, by_target)
            if cell.data:
                self.summary.rows += self._of_data(cell, procedure.name, outputs, by_target)
                continue
            self.summary.rows += self._of_replications(cell, procedure.name, by_target)
            if procedure.name in paired:
                kept[procedure.name] = by_target
        for name, pair in self._settings.differences.items():
            if set(pair) <= kept.keys():
                self.summary.rows += self._differences(cell, name, pair, kept)
        self.summary.rows += self._of_theory(cell)

    def _read(self, unit: Unit, seen: set[str] | None = None) -> Outputs:
        self._wait_for(unit)
        return targets.read_outputs(self._experiment, unit, seen)

    def _read_draws(self, label: str, estimator: str) -> dict[str, Draws]:
        if (unit := self._units.get((label, estimator))) is None:
            return {}
        outputs = self._read(unit)
        return targets.draws_by_target(self._experiment, unit, outputs)

    def _read_labels(self, estimator: str) -> list[str]:
        """The texts that it returned in any cell. In a cell that lacks one, its share is 0."""
        columns: set[str] = set()
        for unit in (unit for (_, name), unit in self._units.items() if name == estimator):
            self._read(unit, columns)
        return [column for column in columns if column.startswith(LABEL)]

    def _record(self, unit: Unit, outputs: Outputs, by_target: dict[str, Draws]) -> None:
        names = {"cell": unit.cell.label, "estimator": unit.procedure.name}
        values = {target: d.values for target, d in by_target.items() if d.values is not None}
        fitted = outputs.status != status.ERROR
        not_finite = {t: int((fitted & ~np.isfinite(v)).sum()) for t, v in values.items()}
        self.summary.units.append(
            names
            | {"folder": unit.folder.name, "replications": unit.count}
            | tally(outputs)
            | {"not_finite": {target: count for target, count in not_finite.items() if count}}
            | {
                "truth": {
                    t: d.truth
                    for t, d in by_target.items()
                    if isinstance(d.truth, float) and math.isfinite(d.truth)
                }
            }
            | {"cpu_seconds": round(outputs.seconds, 3)}
        )
        if unit.cell.data:
            key = application_key(self._experiment, unit.cell, unit.procedure)
            self.summary.units[-1]["design"] = key
        settled = np.flatnonzero(outputs.status[:_PROBED] <= status.ON_BOUND)
        for target, column in values.items():
            label, name = names.values()
            self.summary.probes += [(label, name, target, int(i), column[i]) for i in settled]

    def _wanted(self, draws: Draws) -> list[str]:
        if draws.is_label:
            return ["mean"]
        if self._settings.table.statistics is not None:
            return self._settings.table.statistics
        usual = ["bias", "sd", "rmse", "coverage"] if draws.truth is not None else ["mean", "sd"]
        if draws.pvalue is not None:
            usual = [*(usual if draws.truth is not None else ()), "rejection_rate"]
        return list(dict.fromkeys([*usual, *self._settings.statistics]))

    def _prepared(
        self, cell: Cell, estimator: str, target: str, name: str, draws: Draws
    ) -> tuple[Statistic, Draws] | None:
        """The statistic of this name, if it applies here, and the draws as it should see them."""
        section = self._settings.statistics.get(name) or _NO_OPTIONS
        statistic: Statistic | None
        if section.fits == "interior":
            is_interior = draws.status == status.CONVERGED
            draws = replace(draws, status=np.where(is_interior, draws.status, status.ERROR))
        if draws.is_label:
            statistic = Statistic(("values",), lambda d: statistics.rate(d.values == 1))
        elif name in self._experiment.statistics:
            statistic = own_statistic(name, self._experiment.statistics[name], cell.factors)
        elif (section.statistic or name) == "size_adjusted_power":
            statistic = self._size_adjusted(cell, estimator, target, section)
        else:
            if section.se == "asymptotic":
                error = self._asymptotic_se(cell.label).get(target)
                draws = replace(draws, se=np.full(len(draws.status), error) if error else None)
            if (section.statistic or name) == "relative_precision":
                reference = self._draws_of(cell.label, reference_of(self._experiment, section))
                draws = table.with_reference(draws, reference.get(target))
            statistic = table.built_in(section.statistic or name, draws, **choices(section, cell))
        return (statistic, draws) if statistic and statistic.applies(draws) else None

    def _of_replications(
        self, cell: Cell, estimator: str, by_target: dict[str, Draws]
    ) -> Iterator[Row]:
        for target, draws in by_target.items():
            for name in self._wanted(draws):
                if prepared := self._prepared(cell, estimator, target, name, draws):
                    usable = prepared[0].usable(prepared[1])
                    row = Row(cell, estimator, target, name, _computed(*prepared, usable))
                    yield self._finished(row, *prepared, usable)

    def _finished(
        self, row: Row, statistic: Statistic, draws: Draws, usable: Any, base: float | None = None
    ) -> Row:
        """With its counts, and with its deviations condensed or dropped to save memory."""
        noise = None
        if self._settings.claims or self._experiment.published or self._settings.table.bold:
            section = self._settings.statistics.get(row.statistic) or _NO_OPTIONS
            null = self._null_label(row.cell, section) if section.null else ""
            streams = self._stream(row.cell.label), self._stream(null or row.cell.label)
            noise = noise_of(row.number, statistic.used(draws), usable, *streams)
            noise = replace(noise, base=base)
        number = Number(row.number.value, row.number.mcse, unstable=row.number.unstable)
        entered = int(np.count_nonzero(usable))
        names = row.estimator, row.target, row.statistic
        return Row(row.cell, *names, number, entered, len(usable) - entered, noise)

    def _compute_stream(self, label: str) -> int:
        source = self._cells[label].source
        assert source is not None
        return stream_key(self._experiment.seed, source)

    def _differences(
        self, cell: Cell, label: str, pair: tuple[str, str], kept: dict[str, dict[str, Draws]]
    ) -> Iterator[Row]:
        matched = {target: (target, target) for target in kept[pair[0]] if target in kept[pair[1]]}
        if not matched and all(name in kept[name] for name in pair):
            matched = {label: pair}  # Each test is its own target, and so is their difference.
        for target, own in matched.items():
            sides = [(e, t, kept[e][t]) for e, t in zip(pair, own, strict=True)]
            shared = slice(min(len(draws.status) for _, _, draws in sides))
            for name in self._wanted(sides[0][2]):
                a, b = (self._prepared(cell, e, t, name, d.take(shared)) for e, t, d in sides)
                if a and b:
                    usable = a[0].usable(a[1]) & b[0].usable(b[1])
                    first = _computed(*a, usable)
                    number = statistics.paired_difference(first, _computed(*b, usable))
                    row = Row(cell, label, target, name, number)
                    yield self._finished(row, *a, usable, base=first.value)

    def _null_label(self, cell: Cell, section: StatisticSection) -> str:
        factors = {k: v for k, v in cell.factors.items() if k not in self._settings.derived}
        wanted = factors | (section.null or {})
        return next((c.label for c in self._cells.values() if has_levels(c.factors, wanted)), "")

    def _size_adjusted(
        self, cell: Cell, estimator: str, target: str, section: StatisticSection
    ) -> Statistic | None:
        label = self._null_label(cell, section)
        if (unit := self._units.get((label, estimator))) is None:
            return None
        outputs = self._read(unit)
        if (null := outputs.columns.get(f"{target}_pvalue")) is None:
            return None
        null, level = np.where(outputs.status != status.ERROR, null, np.nan), section.level or 0.05
        return Statistic(
            ("pvalue",), lambda d: statistics.size_adjusted_power(d.pvalue, null, level)
        )

    def _of_data(
        self, cell: Cell, estimator: str, outputs: Outputs, by_target: dict[str, Draws]
    ) -> Iterator[Row]:
        wanted = self._settings.table.statistics or ["estimate", "se", "pvalue", *OF_MODEL]
        for target, draws in by_target.items():
            # A test's statistic is not an estimate, nor the reverse.
            other = "estimate" if draws.pvalue is not None else "statistic"
            for name in (name for name in wanted if name in _OF_DATA and name != other):
                if (values := getattr(draws, _OF_DATA[name])) is not None:
                    yield Row(cell, estimator, target, name, Number(float(values[0])))
        for name in (name for name in wanted if name in OF_MODEL and name in outputs.columns):
            yield Row(cell, estimator, MODEL, name, Number(float(outputs.columns[name][0])))

    def _compute_asymptotic_se(self, label: str) -> dict[str, float]:
        source, theory = self._cells[label].source, self._settings.theory
        if source is None or source.transforms or not hasattr(source.model, "asymptotic_se"):
            return {}
        options = {} if theory.aliases is None else {"aliases": theory.aliases}
        with located(f"{self._experiment.id}: theory"):
            return dict(source.model.asymptotic_se(source.n, theory.fixed, **options))

    def _of_theory(self, cell: Cell) -> Iterator[Row]:
        layout, source = self._settings.table, cell.source
        if source is None or source.model is None or source.transforms:
            return
        if "asymptotic_se" in (layout.statistics or ()):
            errors = self._asymptotic_se(cell.label)
            for target in (target for target in layout.targets or errors if target in errors):
                yield Row(cell, THEORY, target, "asymptotic_se", Number(errors[target]))
        if "limiting_power" in (layout.statistics or ()):
            level = (self._settings.statistics.get("limiting_power") or _NO_OPTIONS).level
            for name, call in cell.powers.items():
                with located(f"{self._experiment.id}: tests.{name}"), call.loaded() as kind:
                    if not hasattr(kind, "limiting_power"):
                        continue
                    power = call.instance(kind).limiting_power(
                        source.model, source.n, level or 0.05
                    )
                yield Row(cell, THEORY, name, "limiting_power", Number(power))


def tally(outputs: Outputs) -> dict[str, Any]:
    """The statuses, and the commonest messages with a replication that shows each."""
    counts = np.bincount(outputs.status, minlength=len(status.NAMES)).tolist()
    result: dict[str, Any] = {"status": dict(zip(status.NAMES, counts, strict=True))}
    for kind, texts in (("messages", outputs.messages), ("warnings", outputs.warnings)):
        if not texts:
            result[kind] = []
            continue
        backwards = sorted(texts, reverse=True)
        first = dict(zip(map(texts.get, backwards), backwards, strict=True))
        common = Counter(texts.values()).most_common(3)
        result[kind] = [
            {"text": text, "count": n, "replication": first[text]} for text, n in common
        ]
    return result | {"warned": len(outputs.warnings)}


def _computed(statistic: Statistic, draws: Draws, usable: Any) -> Number:
    if not (entered := np.count_nonzero(usable)):
        return Number(math.nan)
    number = statistic.compute(draws if entered == len(usable) else draws.take(usable))
    return number if draws.is_independent else Number(number.value)
