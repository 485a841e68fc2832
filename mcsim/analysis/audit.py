"""Reasons to doubt a study's numbers that show only once its replications are in."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from mcsim import status
from mcsim.analysis import targets
from mcsim.analysis.repeats import find_repeats
from mcsim.execution.drawing import block_size
from mcsim.measures.statistics import Draws
from mcsim.notices import Notice, NoticeKind
from mcsim.registry.experiment import Experiment, Source
from mcsim.storage.chunks import BOOKKEEPING
from mcsim.storage.outputs import GAIN, LABEL, VECTOR, Outputs
from mcsim.storage.units import Unit

# A thorough search that adds this much log-likelihood has found another optimum, not more digits.
_MATERIAL_GAIN = 0.1
_NEEDS = (
    "Bias, RMSE and coverage need a true value (a factor of that name, or [truth]); coverage needs "
    "NAME_se, NAME_lower or NAME_upper; rejection rates need NAME_pvalue."
)


class Audit:
    """Sees each unit as it is summarised. Each kind of trouble is told once for each estimator."""

    def __init__(self, experiment: Experiment) -> None:
        self._experiment, self._settings = experiment, experiment.settings
        self._notices: dict[tuple[str, ...], Notice] = {}
        self._returned: set[str] = set()
        self._tabulated: set[str] = set()
        self._counts: dict[str, Counter[str]] = defaultdict(Counter)
        self._examples: dict[tuple[str, str], str] = {}

    def _tell(self, kind: NoticeKind, key: tuple[str, ...], text: str) -> None:
        self._notices.setdefault((kind, *key), Notice(kind, text))

    def is_independent(self, unit: Unit, outputs: Outputs) -> bool:
        source, name = unit.cell.source, unit.procedure.name
        is_users = source and (
            source.runs_user_code or any(c.function for c in unit.procedure.calls)
        )
        repeats = (
            find_repeats(outputs, _users_block(source))
            if is_users and "repeats" not in self._settings.accept
            else None
        )
        if repeats is None:
            return True
        what, spoils_errors = repeats
        self._tell(
            "repeats",
            (name,) if "results recur" in what else (str(spoils_errors),),
            f"{_place(unit)}: {what}. "
            + (
                "Its replications are not independent, so they get no Monte Carlo errors. "
                if spoils_errors
                else ""
            )
            + "Draw all random numbers from the argument rng: set no seed, and keep nothing "
            'between calls. If the repeats are meant, add accept = ["repeats"].',
        )
        return not spoils_errors

    def see(
        self, unit: Unit, outputs: Outputs, columns: set[str], shown: Mapping[str, Draws]
    ) -> None:
        self._returned |= {targets.target_of(name) for name in columns if not name.startswith("#")}
        groups = (name for name in columns if name.startswith((LABEL, VECTOR)))
        self._returned |= {name.partition(":")[2].partition("=")[0] for name in groups}
        self._tabulated |= shown.keys()
        self._count_failures(unit, outputs, shown)
        if GAIN in outputs.columns:
            gains = outputs.columns[GAIN]
            self._counts[unit.procedure.name].update(
                searched=int(np.isfinite(gains).sum()), missed=int((gains > _MATERIAL_GAIN).sum())
            )
        if not unit.cell.data:
            for name, truth in targets.vector_truths(unit.cell, outputs.columns).items():
                if not targets.fits_vector(name, truth, outputs.columns):
                    self._tell(
                        "omissions",
                        (unit.procedure.name, name),
                        f"{_place(unit)}: its {name} does not match the {len(truth)} true values, "
                        f"which are those of {name}1 to {name}{len(truth)}. So it has no bias.",
                    )
            for target, draws in shown.items():
                self._see_target(
                    unit.procedure.name, target, draws, outputs, bool(unit.procedure.call.function)
                )

    def _count_failures(self, unit: Unit, outputs: Outputs, shown: Mapping[str, Draws]) -> None:
        name, failed = unit.procedure.name, outputs.status == status.ERROR
        counts, blank = self._counts[name], np.zeros(len(failed), bool)
        for target, draws in shown.items():
            is_own = unit.procedure.call.function is not None
            for part in ("values", "pvalue", *(("se", "lower", "upper") if is_own else ())):
                if (values := getattr(draws, part)) is not None:
                    bad = (
                        np.isnan(values) if part in ("lower", "upper") else ~np.isfinite(values)
                    ) & ~failed
                    if bad.any() and (part != "se" or not bad[~failed].all()):
                        blank |= bad
                        column = target if part == "values" else f"{target}_{part}"
                        self._examples.setdefault(
                            (name, "blank"), f"{column}, in {_place(unit, int(bad.argmax()))}"
                        )
        counts.update(all=len(failed), failed=int(failed.sum()), blank=int(blank.sum()))
        if failed.any():
            first = int(failed.argmax())
            reason = outputs.messages.get(first, "it gave no reason")
            self._examples.setdefault(
                (name, "failed"), f"{_place(unit, first)}: {reason.rstrip('.')}"
            )
        for test in unit.procedure.tests:
            for index, text in outputs.warnings.items():
                if (mark := f"the test {test} failed: ") in text:
                    reason = text[text.index(mark) :]
                    self._tell("failures", (name, test), f"{_place(unit, index)}: {reason}")
                    break

    def _asked(self, *kinds: str) -> list[str]:
        """The table's statistics that are of these kinds."""
        sections, listed = self._settings.statistics, self._settings.table.statistics
        names = listed if listed is not None else ["coverage", *sections]
        names = [name for name in names if name not in self._experiment.statistics]
        return [n for n in names if ((n in sections and sections[n].statistic) or n) in kinds]

    def _see_target(
        self, name: str, target: str, draws: Draws, outputs: Outputs, is_own: bool
    ) -> None:
        has_limits, key = draws.lower is not None, (name, target)
        coverages = self._asked("coverage")
        if target in self._settings.truth and draws.values is not None and draws.truth is None:
            self._tell(
                "omissions", key, f"truth.{target} is a vector, but {name} returns one number."
            )
        if draws.values is None and draws.se is not None and not has_limits:
            self._tell(
                "omissions",
                key,
                f"{name} returns {target}_se but no estimate {target}, so it gives no coverage. "
                "Name an estimate and its error NAME and NAME_se.",
            )
        elif is_own and coverages and has_limits and draws.truth is None and draws.values is None:
            self._tell(
                "omissions",
                key,
                f"{name} returns limits for {target}, which has no true value and so no coverage. "
                "Name them NAME_lower and NAME_upper, after the estimate.",
            )
        for statistic in self._asked("coverage", "bias_eliminated_coverage", "interval_width"):
            section = self._settings.statistics.get(statistic)
            if (
                section
                and section.level
                and has_limits
                and draws.se is None
                and section.se == "estimated"
            ):
                self._tell(
                    "omissions",
                    (*key, statistic),
                    f"{statistic} asks for the level {section.level:g}, but {name} returns no "
                    f"{target}_se. The table shows its own interval, whatever level that has.",
                )
        text = self._settings.targets.get(target)
        if text and coverages and draws.truth is not None and not has_limits and draws.se is None:
            inputs = targets.inputs_of(text, outputs.columns)
            has_interval = any(
                f"{i}_{p}" in outputs.columns for i in inputs for p in ("se", "lower", "upper")
            )
            if has_interval and (is_own or self._settings.table.statistics):
                self._tell(
                    "omissions",
                    key,
                    f"{name} has no coverage for {target}: an interval carries over only to a "
                    f"monotone function of one estimate. Return {target} with its own interval.",
                )

    def notices(self, rows: Sequence[Any]) -> list[Notice]:
        self._of_counts()
        if not self._experiment.missing_data:
            for text in self._vanished(rows):
                self._tell("omissions", (text,), text)
        return list(self._notices.values())

    def _of_counts(self) -> None:
        for name, counts in self._counts.items():
            for key, what in (("failed", "failed"), ("blank", "gave NaN or infinity")):
                if counts[key]:
                    self._tell(
                        "failures",
                        (name, key),
                        f"{counts[key]:,} of {counts['all']:,} replications of {name} {what}, and "
                        f"are left out. The first is {self._examples[name, key]}.",
                    )
            if counts["missed"]:
                self._tell(
                    "starts",
                    (name,),
                    f"One start is not enough for {name}: a thorough search found a higher "
                    f"likelihood in {counts['missed']} of {counts['searched']} replications. Set "
                    "starts = 16, or starts = 1 if the nearest optimum is what you study.",
                )

    def _vanished(self, rows: Sequence[Any]) -> Iterator[str]:
        """What a user's function returns is known only now, so a misspelt name shows only now."""
        settings, layout = self._settings, self._settings.table
        works = {name for name, counts in self._counts.items() if counts["failed"] < counts["all"]}
        if self._counts and not works:
            return
        estimators, statistics = ({getattr(r, k) for r in rows} for k in ("estimator", "statistic"))
        shown = self._tabulated | {row.target for row in rows}
        for name in layout.targets or ():
            if name not in shown and name not in self._returned:
                yield f"Nothing returned the target {name!r}. Check table.targets."
        for name in settings.targets:
            if name not in shown and (layout.targets is None):
                yield f"targets.{name} is not computed: no estimator returns all that it names."
        for name in layout.statistics or settings.statistics:
            if name not in statistics:
                yield f"{name} applies to no target. {_NEEDS}"
        for name in self._experiment.statistics:
            if layout.statistics and name not in layout.statistics:
                yield f"statistics.{name} is not computed. Add it to table.statistics."
        for name in (*settings.estimators, *settings.differences):
            if name not in estimators and (name in works or name not in self._counts):
                yield (
                    f"{name} has no number in the table. Check its `where`, and that it returns "
                    f"the table's targets. {_NEEDS}"
                )
        cells = self._experiment.cells
        if not any(
            "truth" in c.wants and c.function
            for cell in cells
            for p in cell.procedures
            for c in p.calls
        ):
            known = {*self._returned, *settings.targets, *shown}
            for name in settings.truth:
                if name not in known and f"{name}1" not in known and self._counts:
                    listed = ", ".join(sorted(self._returned - set(BOOKKEEPING)))
                    yield (
                        f"truth.{name} is not used, because nothing returns an estimate of that "
                        f"name. The estimates are {listed}. Rename it, or give the estimator "
                        f'target = "{name}".'
                    )


def _place(unit: Unit, replication: int | None = None) -> str:
    where = (
        f"{unit.procedure.name} in {unit.cell.label}" if unit.cell.label else unit.procedure.name
    )
    return where if replication is None else f"replication {replication} of {where}"


def _users_block(source: Source | None) -> int:
    """How many samples a user's process draws in one call."""
    return block_size(source) if source and source.call.function else 1
