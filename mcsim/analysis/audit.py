"""Reasons to doubt a study's numbers that show only once its replications are in."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from mcsim import status
from mcsim.analysis.omissions import Omissions
from mcsim.analysis.repeats import find_repeats
from mcsim.arrays import Flags
from mcsim.execution.drawing import block_size
from mcsim.measures.statistics import Draws
from mcsim.notices import Notice
from mcsim.registry.experiment import Experiment
from mcsim.storage.outputs import GAIN, KEEPS, Outputs
from mcsim.storage.units import Unit

# A thorough search that adds this much log-likelihood has found another optimum, not more digits.
_MATERIAL_GAIN = 0.1
_LOSSES = {"failed": "failed", "blank": "gave NaN or infinity"}
_KEEPS = (
    " draws other random numbers when its first call is repeated, so it seems to keep some, such "
    "as a simulated critical value or a design. Then the results depend on the workers, the "
    "Monte Carlo errors leave that noise out, and stored replications cannot be checked for "
    "changes. Draw what is kept from a generator made for it with a fixed seed, or draw it anew."
)


class Audit:
    """Sees each unit as it is summarised. Each trouble is told once, with its first case."""

    def __init__(self, experiment: Experiment) -> None:
        self._accepts_repeats = "repeats" in experiment.settings.accept
        self._omissions = Omissions(experiment)
        self._first: dict[Any, Notice] = {}
        self._counts: dict[str, Counter[str]] = defaultdict(Counter)
        self._examples: dict[tuple[str, str], str] = {}

    def is_independent(self, unit: Unit, outputs: Outputs) -> bool:
        source = unit.cell.source
        if self._accepts_repeats or source is None or not unit.runs_user_code:
            return True
        repeats = find_repeats(outputs, block_size(source) if source.call.function else 1)
        if repeats is None:
            return True
        what, spoils_errors = repeats
        effect = "Its replications are not independent, so they get no Monte Carlo errors. "
        text = (
            f"{_place(unit)}: {what}. {effect if spoils_errors else ''}Draw all random numbers "
            "from the argument rng: set no seed, and keep nothing between calls. If the repeats "
            'are meant, add accept = ["repeats"].'
        )
        culprit = None if "sample" in what else unit.procedure.name
        self._first.setdefault((culprit, spoils_errors), Notice("repeats", text))
        return not spoils_errors

    def see(
        self, unit: Unit, outputs: Outputs, columns: set[str], shown: Mapping[str, Draws]
    ) -> None:
        self._omissions.see(unit, outputs, columns, shown)
        name, failed = unit.procedure.name, outputs.status == status.ERROR
        blank = np.zeros(len(failed), bool)
        for column, rows in _blanks(unit, shown, ~failed):
            blank |= rows
            self._examples.setdefault(
                (name, "blank"), f"{column}, in {_place(unit, int(rows.argmax()))}"
            )
        if failed.any():
            first = int(failed.argmax())
            reason = outputs.messages.get(first, "it gave no reason").rstrip(".")
            self._examples.setdefault((name, "failed"), f"{_place(unit, first)}: {reason}")
        counts = self._counts[name]
        counts.update(all=len(failed), failed=int(failed.sum()), blank=int(blank.sum()))
        if (gains := outputs.columns.get(GAIN)) is not None:
            counts.update(
                searched=int(np.isfinite(gains).sum()), missed=int((gains > _MATERIAL_GAIN).sum())
            )
        if KEEPS in outputs.columns:
            tests = " or one of its tests" if unit.procedure.tests else ""
            culprit = "The process" if outputs.columns[KEEPS][0] == 2 else name + tests
            self._first.setdefault((culprit, KEEPS), Notice("irreproducible", culprit + _KEEPS))
        for test in unit.procedure.tests:
            mark = f"the test {test} failed: "
            if marked := {text for text in set(outputs.warnings.values()) if mark in text}:
                index, text = min(pair for pair in outputs.warnings.items() if pair[1] in marked)
                told = f"{_place(unit, index)}: {text[text.index(mark) :]}"
                self._first.setdefault((name, test), Notice("failures", told))

    def notices(self, rows: Sequence[Any]) -> list[Notice]:
        broken = {
            name for name, counts in self._counts.items() if counts["failed"] == counts["all"]
        }
        omissions = [Notice("omissions", text) for text in self._omissions.texts(rows, broken)]
        return [*self._first.values(), *self._of_counts(), *omissions]

    def _of_counts(self) -> Iterator[Notice]:
        for name, counts in self._counts.items():
            for key, what in _LOSSES.items():
                if counts[key]:
                    yield Notice(
                        "failures",
                        f"{counts[key]:,} of {counts['all']:,} replications of {name} {what}, and "
                        f"are left out. The first is {self._examples[name, key]}.",
                    )
            if counts["missed"]:
                yield Notice(
                    "starts",
                    f"One start is not enough for {name}: a thorough search found a higher "
                    f"likelihood in {counts['missed']} of {counts['searched']} replications. Set "
                    "starts = 16, or starts = 1 if the nearest optimum is what you study.",
                )


def _blanks(unit: Unit, shown: Mapping[str, Draws], fitted: Flags) -> Iterator[tuple[str, Flags]]:
    """Each column that lacks a number where the estimator did not fail, and in which rows."""
    of_interval = ("se", "lower", "upper") if unit.procedure.call.function else ()
    for target, draws in shown.items():
        for part in ("values", "pvalue", *of_interval):
            if (values := getattr(draws, part)) is None:
                continue
            rows = fitted & (
                np.isnan(values) if part in ("lower", "upper") else ~np.isfinite(values)
            )
            # A parameter that is held fixed never has an error.
            if rows.any() and not (part == "se" and rows[fitted].all()):
                yield target if part == "values" else f"{target}_{part}", rows


def _place(unit: Unit, replication: int | None = None) -> str:
    name = unit.procedure.name
    where = f"{name} in {unit.cell.label}" if unit.cell.label else name
    return where if replication is None else f"replication {replication} of {where}"
