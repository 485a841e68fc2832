"""`mcsim.solve`: the value of one factor at which a statistic reaches a target."""

import math
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import numpy as np

from mcsim import checks, limits
from mcsim.analysis.noise import Noise, error_of_sum
from mcsim.analysis.summary import Row, summarise
from mcsim.api.origin import restate_origin
from mcsim.api.result import Result
from mcsim.api.root_search import FINAL_MULTIPLE, Range, find_root
from mcsim.api.running import Request, Session, flags_of
from mcsim.api.studies import PathLike, Study, drafts_of
from mcsim.arrays import Floats
from mcsim.clusters.connection import ClusterChoice
from mcsim.errors import InputError, located, unknown
from mcsim.measures.table import measure
from mcsim.notices import notice
from mcsim.registry.build import Overrides, build_all
from mcsim.registry.design import design_points, has_levels
from mcsim.registry.experiment import Draft, Experiment
from mcsim.registry.published import cell_key, cell_label
from mcsim.registry.schema import Settings, StatisticSection
from mcsim.registry.statistic_options import reference_of
from mcsim.storage.runs import StoredRun
from mcsim.storage.units import units_of

_FEWEST_REPLICATIONS = 100
# These speak of the study's own cells.
_LEFT_OUT = ("grid", "where", "published", "claims", "notes", "figures", "readings", "default")


@dataclass(frozen=True)
class Solution:
    """What `solve` found.

    Attributes
    ----------
    value : float
        The factor's value. For a whole-number factor it lies between two: round it up or down.
    lower, upper : float
        A confidence interval for `value`, from the Monte Carlo error.
    result : Result
        The statistic at every point that was tried.
    """

    value: float
    lower: float
    upper: float
    result: Result = field(repr=False, compare=False)
    description: str = field(repr=False, compare=False)

    def __str__(self) -> str:
        return self.description


def solve(
    study: PathLike | Study,
    *,
    factor: str,
    between: Sequence[float],
    statistic: str,
    value: float,
    estimator: str | None = None,
    target: str | None = None,
    cell: str | Mapping[str, Any] = "",
    level: float = 0.95,
    reps: int | None = None,
    seed: int | None = None,
    out: PathLike = "results",
    client: Any = None,
    workers: int | None = None,
    scheduler: str | None = None,
    scheduler_file: PathLike | None = None,
    cluster: PathLike | None = None,
    progress: bool = True,
) -> Solution:
    """Find the sample size, or any factor, at which a statistic reaches a value.

    Parameters
    ----------
    study : str, path or Study
        One study, as for `run`.
    factor : str
        The factor to vary. Its levels in the study are set aside.
    between : pair of numbers
        The range to search. With two integers, only whole numbers are tried, unless the study
        gives the factor a fractional level.
    statistic : str
        Such as ``"power"``, ``"coverage"``, ``"rmse"``, or one that the study defines.
    value : float
        What the statistic should be.
    estimator, target : str, optional
        Which number, if the study has that statistic for several.
    cell : str or dict, optional
        The levels of any other factors that vary, such as ``"effect=0.5"``.
    level : float
        Of the confidence interval.
    reps : int, optional
        Replications at each point of the search: the study's, and at least 100. The five last
        points get four times as many. Four times as many halve the interval.
    seed, out, client, workers, scheduler, scheduler_file, cluster, progress
        As for `run`. Stored replications are used again.

    Returns
    -------
    Solution
        With ``value``, ``lower``, ``upper`` and ``result``.

    Raises
    ------
    InputError
        If the statistic does not reach the value in the range, or crosses it more than once.

    Examples
    --------
    >>> import mcsim
    >>> study = mcsim.Study(
    ...     "means",
    ...     process=lambda rng, n: rng.normal(size=n),
    ...     truth={"mu": 0},
    ...     estimators={"average": lambda x: {"mu": x.mean()}},
    ... )
    >>> n = mcsim.solve(study, factor="n", between=(5, 100), statistic="rmse", value=0.2, reps=200)
    >>> 20 < n.value < 30
    True
    """
    paths = (None if path is None else Path(path) for path in (scheduler_file, cluster))
    scheduler_path, cluster_path = paths
    where = ClusterChoice(workers, scheduler, scheduler_path, cluster_path, client)
    flags = flags_of(reps=reps, seed=seed)
    request = Request(Path(out), where, progress=progress, flags=flags, shows_notices=True)
    question = Question(factor, between, statistic, value, estimator, target, cell, level)
    call = f"factor={factor!r}, between={between!r}, statistic={statistic!r}, value={value!r}"
    return answer(study, question, Overrides(reps, seed), request, f"mcsim.solve(study, {call})")


@dataclass(frozen=True)
class Question:
    factor: str
    between: Sequence[float]
    statistic: str
    value: float
    estimator: str | None
    target: str | None
    cell: str | Mapping[str, Any]
    level: float

    def __post_init__(self) -> None:
        ends = list(self.between) if np.iterable(self.between) else []
        if len(ends) != 2 or not all(map(_is_number, ends)) or not ends[0] < ends[1]:
            raise InputError(f"between must be two numbers, the smaller first, not {ends}.")
        if not (isinstance(self.factor, str) and isinstance(self.statistic, str)):
            raise InputError("factor and statistic must be names, such as 'n' and 'power'.")
        if not _is_number(self.value):
            raise InputError(f"value must be a number, not {self.value!r}.")
        if not (_is_number(self.level) and 0 < self.level < 1):
            raise InputError(f"level must be between 0 and 1, such as 0.95, not {self.level!r}.")


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


def answer(
    study: PathLike | Study,
    question: Question,
    overrides: Overrides,
    request: Request,
    command: str,
) -> Solution:
    drafts = drafts_of(study)
    if len(drafts) != 1:
        names = ", ".join(draft.id for draft in drafts)
        raise InputError(f"solve takes one experiment. Choose one of {names}.")
    trials = _Trials(drafts[0], question, overrides)
    span, factor = trials.range, question.factor
    with ExitStack() as stack:
        session = Session([trials.experiment({span.low: 1, span.high: 1})], request, stack)
        root = find_root(
            lambda points: trials.measure(points, session, request.out),
            span,
            question.value,
            question.level,
            f"{question.statistic}, as a function of {factor},",
        )
        assert trials.run is not None
        restate_origin(trials.run, command)
    remarks = [str(each) for each in trials.run.notices]
    if not root.is_smooth:
        remarks.append(
            f"{question.statistic} changes too fast here, so the interval is the nearest pair of "
            "points on either side of the value."
        )
    if root.lower == span.low or root.upper == span.high:
        remarks.append("The interval reaches an end of the range, and may go on beyond it.")
    if span.is_whole and span.high - span.low < 10:
        remarks.append(f"Only whole values of {factor} were tried. For others, write {span.low}.0.")
    for remark in remarks:
        notice(f"{trials.run.name}: {remark}")
    digits = max(1 - math.floor(math.log10((root.upper - root.lower) or 1)), 0)
    value, lower, upper = (f"{x:.{digits}f}" for x in (root.value, root.lower, root.upper))
    description = (
        f"{factor} = {value} ({100 * question.level:g}% interval {lower} to {upper}) gives "
        f"{question.statistic} {question.value:g} for {trials.estimator}."
    )
    return Solution(root.value, root.lower, root.upper, Result([trials.run]), description)


class _Trials:
    """The study, with a cell for each value of the factor that has been tried."""

    def __init__(self, draft: Draft, question: Question, overrides: Overrides) -> None:
        self._draft, self._question, self._overrides = draft, question, overrides
        with located(draft.place):
            self._settings = settings = Settings.checked(draft.keys, "key")
        points, factor = design_points(settings), question.factor
        self._section = settings.statistics.get(question.statistic) or StatisticSection()
        self._others = _chosen_cell(points, factor, question.cell, self._section.null or {})
        self._is_rate = measure(self._section.statistic or question.statistic).kind == "rate"
        if self._is_rate and abs(question.value) >= 1:
            raise InputError(f"{question.statistic} is a proportion below 1. Write 80% as 0.8.")
        levels = [*question.between, *(point[factor] for point in points if factor in point)]
        is_whole = all(isinstance(level, Integral) for level in levels)
        low, high = map(int if is_whole else float, question.between)
        self.range = Range(low, high, is_whole)
        self.estimator, self._target = question.estimator, question.target
        self._multiples: dict[float, int] = {}
        self.run: StoredRun | None = None

    def _cell(self, x: float) -> dict[str, Any]:
        return self._others | {self._question.factor: x}

    def experiment(self, multiples: Mapping[float, int]) -> Experiment:
        draft, settings, factor = self._draft, self._settings, self._question.factor
        cells: dict[str, tuple[dict[str, Any], int]] = {}
        for x, multiple in sorted(multiples.items()):
            # A size-adjusted power needs the null cell too.
            for cell in (self._cell(x), self._cell(x) | (self._section.null or {})):
                earlier = cells.get(cell_label(cell), (cell, 0))[1]
                cells[cell_label(cell)] = cell, max(multiple, earlier)
        shown = {"statistics": [self._question.statistic], "rows": [factor]}
        kept = settings.table.model_dump(include={"labels", "math", "digits", "percent", "targets"})
        keys = {key: value for key, value in draft.keys.items() if key not in _LEFT_OUT} | {
            "title": f"{self._question.statistic} by {factor}",
            "cells": [cell for cell, _ in cells.values()],
            "table": kept | shown | ({"targets": [self._target]} if self._target else {}),
            "statistics": {
                name: section
                for name, section in draft.keys.get("statistics", {}).items()
                if name == self._question.statistic
            },
            "margins": {},
        }
        own = replace(draft, id=f"{draft.id}-solve-{factor}", keys=keys)
        (experiment,) = build_all([own], self._overrides)
        needed = self._needed(experiment)
        resized = []
        for built, (_, multiple) in zip(experiment.cells, cells.values(), strict=True):
            procedures = tuple(
                replace(p, replications=multiple * max(p.replications, _FEWEST_REPLICATIONS))
                for p in built.procedures
                if p.name in needed
            )
            resized.append(replace(built, procedures=procedures))
        sections = {
            group: {k: v for k, v in getattr(settings, group).items() if k in needed}
            for group in ("estimators", "differences")
        }
        narrowed = experiment.settings.model_copy(update=sections)
        return replace(experiment, cells=tuple(resized), settings=narrowed)

    def _needed(self, experiment: Experiment) -> set[str]:
        """The estimators to compute: all of them, until it is known which one is meant."""
        differences = experiment.settings.differences
        names = [
            *dict.fromkeys(p.name for c in experiment.cells for p in c.procedures),
            *differences,
        ]
        if not names or not experiment.can_run or experiment.settings.data:
            raise InputError("solve needs a study that simulates, with an estimator or a test.")
        for procedure in (p for cell in experiment.cells for p in cell.procedures):
            checks.whole("--reps", procedure.replications, 1, limits.REPLICATIONS // FINAL_MULTIPLE)
        if self.estimator is None:
            return set(names)
        needed = {checks.one_of("estimator", self.estimator, names)}
        if (self._section.statistic or self._question.statistic) == "relative_precision":
            needed.add(reference_of(experiment, self._section))
        return needed | set(differences.get(self.estimator, ()))

    def measure(
        self, points: Mapping[float, int], session: Session, out: Path
    ) -> tuple[Floats, Floats]:
        self._multiples |= points
        experiment = self.experiment(self._multiples)
        (self.run,) = session.run([experiment])
        # Bold type is one of the things for which a summary keeps each number's noise.
        layout = experiment.settings.table.model_copy(update={"bold": True})
        noisy = replace(
            experiment, settings=experiment.settings.model_copy(update={"table": layout})
        )
        rows = self._chosen(summarise(noisy, units_of(experiment, out)).rows)
        ordered = [self._row_at(x, rows) for x in points]
        covariance = _covariance([row.noise or Noise() for row in ordered])
        if self._is_rate:  # A rate of 0 or 1 is not free of error.
            least = [1 / (row.replications or 1) ** 2 for row in ordered]
            np.fill_diagonal(covariance, np.maximum(covariance.diagonal(), least))
        return np.array([row.number.value for row in ordered]), covariance

    def _chosen(self, rows: list[Row]) -> list[Row]:
        rows = [row for row in rows if self.estimator in (None, row.estimator)]
        numbers = list(dict.fromkeys((row.estimator, row.target) for row in rows))
        if not numbers:
            raise InputError(f"the study gives no {self._question.statistic}. {self._reasons()}")
        if len(numbers) > 1:
            listed = "; ".join(f"estimator {e} and target {t}" for e, t in numbers[:20])
            raise InputError(
                f"the study has {self._question.statistic} for {listed}. Choose one with "
                "--estimator and --target."
            )
        ((self.estimator, self._target),) = numbers
        return rows

    def _row_at(self, x: float, rows: list[Row]) -> Row:
        label, statistic = cell_label(self._cell(x)), self._question.statistic
        row = next((row for row in rows if row.cell.label == label), None)
        if row is None or not math.isfinite(row.number.value + row.number.mcse):
            raise InputError(
                f"{statistic} has no value with a Monte Carlo error at {label}. {self._reasons()}"
            )
        return row

    def _reasons(self) -> str:
        notices = self.run.notices if self.run else []
        return " ".join(each.text for each in notices) or "Check the range and the statistic."


def _covariance(noises: list[Noise]) -> Floats:
    """Points share their samples, and so their errors, if the factor is not the process's."""
    variances = [error_of_sum([noise], [1.0]) ** 2 for noise in noises]
    covariance = np.diag(variances)
    for i, j in zip(*np.triu_indices(len(noises), 1), strict=True):
        of_sum = error_of_sum([noises[i], noises[j]], [1.0, 1.0]) ** 2
        covariance[i, j] = covariance[j, i] = (of_sum - variances[i] - variances[j]) / 2
    return covariance


def _chosen_cell(
    points: list[dict[str, Any]], factor: str, cell: str | Mapping[str, Any], null: dict[str, Any]
) -> dict[str, Any]:
    """The levels of the other factors."""
    others = [{name: level for name, level in point.items() if name != factor} for point in points]
    by_label = {cell_label(point): point for point in others}
    wanted = cell_key(cell if isinstance(cell, str) else cell_label(cell))
    labels = [label for label in by_label if wanted <= cell_key(label)]
    if len(labels) > 1 and null:
        labels = [label for label in labels if not has_levels(by_label[label], null)] or labels
    if not labels:
        raise unknown("cell", cell, filter(None, by_label))
    if len(labels) > 1:
        raise InputError(
            f"other factors than {factor} vary too. Choose their levels with --cell, such as "
            f"--cell '{labels[0]}'. There are {len(labels)} to choose from."
        )
    return by_label[labels[0]]
