"""Pointing out what a study asks for and does not get.

What a user's function returns is known only once it has run, so a misspelt name shows only then.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from mcsim.analysis import targets
from mcsim.measures.statistics import Draws
from mcsim.registry.experiment import Experiment
from mcsim.registry.schema import StatisticSection
from mcsim.storage.encoding import BOOKKEEPING
from mcsim.storage.outputs import LABEL, VECTOR, Outputs
from mcsim.storage.units import Unit

_OF_INTERVALS = ("coverage", "bias_eliminated_coverage", "interval_width")
_NEEDS = (
    "Bias, RMSE and coverage need a true value (a factor of that name, or [truth]); coverage needs "
    "NAME_se, NAME_lower or NAME_upper; rejection rates need NAME_pvalue."
)


class Omissions:
    def __init__(self, experiment: Experiment) -> None:
        self._experiment, self._settings = experiment, experiment.settings
        self._texts: dict[str, None] = {}
        self._returned: set[str] = set()
        self._tabulated: set[str] = set()
        sections, listed = self._settings.statistics, self._settings.table.statistics
        self._asked = {
            name: sections.get(name) or StatisticSection()
            for name in (listed if listed is not None else ["coverage", *sections])
            if name not in experiment.statistics
        }
        self._asks_coverage = any((s.statistic or k) == "coverage" for k, s in self._asked.items())

    def see(
        self, unit: Unit, outputs: Outputs, columns: set[str], shown: Mapping[str, Draws]
    ) -> None:
        for column in columns - set(BOOKKEEPING):
            if column.startswith((LABEL, VECTOR)):
                self._returned.add(column.partition(":")[2].partition("=")[0])
            elif not column.startswith("#"):
                self._returned.add(targets.target_of(column))
        self._tabulated |= shown.keys()
        if not unit.cell.data:
            self._texts |= dict.fromkeys(self._of_vectors(unit, outputs))
            for target, draws in shown.items():
                self._texts |= dict.fromkeys(self._of_target(unit, target, draws, outputs))

    def _of_vectors(self, unit: Unit, outputs: Outputs) -> Iterator[str]:
        for name, truth in targets.vector_truths(unit.cell, outputs.columns).items():
            if not targets.fits_vector(name, truth, outputs.columns):
                yield (
                    f"The {name} of {unit.procedure.name} does not match the {len(truth)} true "
                    f"values, which are those of {name}1 to {name}{len(truth)}. So it has no bias."
                )

    def _of_target(self, unit: Unit, target: str, draws: Draws, outputs: Outputs) -> Iterator[str]:
        name, has_limits, has_error = (
            unit.procedure.name,
            draws.lower is not None,
            draws.se is not None,
        )
        if draws.values is not None and draws.truth is None and target in self._settings.truth:
            yield f"truth.{target} is a vector, but {name} returns one number."
        if draws.values is None and has_error and not has_limits:
            yield (
                f"{name} returns {target}_se but no estimate {target}, so it gives no coverage. "
                "Name an estimate and its error NAME and NAME_se."
            )
        if draws.values is None and draws.truth is None and has_limits and self._asks_coverage:
            yield (
                f"{name} returns limits for {target}, which has no true value and so no coverage. "
                "Name them NAME_lower and NAME_upper, after the estimate."
            )
        if draws.pvalue is not None and set(np.unique(draws.pvalue[:1000])) == {0, 1}:
            yield (
                f"The p-values of {target} from {name} are all 0 or 1. If they are decisions, its "
                "rejection rate is reversed: return the p-value itself."
            )
        if has_limits and not has_error:
            for statistic, section in self._asked.items():
                is_of_interval = (section.statistic or statistic) in _OF_INTERVALS
                if is_of_interval and section.level and section.se == "estimated":
                    yield (
                        f"{statistic} asks for the level {section.level:g}, but {name} returns no "
                        "standard error. The table shows its own interval, whatever its level."
                    )
        is_wanted = self._asks_coverage and (
            unit.procedure.call.function or self._settings.table.statistics
        )
        if is_wanted and draws.truth is not None and not (has_limits or has_error):
            inputs = targets.inputs_of(self._settings.targets.get(target, "0"), outputs.columns)
            if any(
                f"{i}_{part}" in outputs.columns
                for i in inputs
                for part in ("se", "lower", "upper")
            ):
                yield (
                    f"{name} has no coverage for {target}: an interval carries over only to a "
                    f"monotone function of one estimate. Return {target} with its own interval."
                )

    def texts(self, rows: Sequence[Any], broken: set[str]) -> list[str]:
        """`broken` names the estimators that always failed, which explains what they lack."""
        every = {p.name for cell in self._experiment.cells for p in cell.procedures}
        if self._experiment.missing_data or (broken and broken == every):
            return list(self._texts)
        return [*self._texts, *self._of_table(rows, broken), *self._of_truth(rows)]

    def _of_table(self, rows: Sequence[Any], broken: set[str]) -> Iterator[str]:
        settings, layout = self._settings, self._settings.table
        shown = self._tabulated | {row.target for row in rows}
        for name in layout.targets or ():
            if name not in shown and name not in self._returned:
                yield f"Nothing returned the target {name!r}. Check table.targets."
        for name in settings.targets if layout.targets is None else ():
            if name not in shown:
                yield f"targets.{name} is not computed: no estimator returns all that it names."
        statistics = {row.statistic for row in rows}
        for name in layout.statistics or settings.statistics:
            if name not in statistics:
                yield f"{name} applies to no target. {_NEEDS}"
        for name in self._experiment.statistics if layout.statistics else ():
            if name not in (layout.statistics or ()):
                yield f"statistics.{name} is not computed. Add it to table.statistics."
        accounted_for = broken | {row.estimator for row in rows}
        for name in (*settings.estimators, *settings.differences):
            if name not in accounted_for:
                yield (
                    f"{name} has no number in the table. Check its `where`, and that it returns "
                    f"the table's targets. {_NEEDS}"
                )

    def _of_truth(self, rows: Sequence[Any]) -> Iterator[str]:
        calls = (c for cell in self._experiment.cells for p in cell.procedures for c in p.calls)
        if not self._returned or any(call.function and "truth" in call.wants for call in calls):
            return
        known = {*self._returned, *self._settings.targets, *(row.target for row in rows)}
        for name in self._settings.truth:
            if name not in known and f"{name}1" not in known:
                yield (
                    f"truth.{name} is not used, because nothing returns an estimate of that name. "
                    f"The estimates are {', '.join(sorted(self._returned))}. Rename it, or give "
                    f'the estimator target = "{name}".'
                )
