"""The best method in each cell, with those that are within Monte Carlo error of it."""

import math
from collections.abc import Iterator, Sequence

from mcsim.analysis.noise import Noise, error_of_sum
from mcsim.analysis.summary import Row, Summary
from mcsim.measures.table import measure
from mcsim.registry.design import has_levels
from mcsim.registry.experiment import Experiment
from mcsim.registry.schema import StatisticSection
from mcsim.registry.statistic_options import built_in_behind

_ERRORS = 1.96


def best_numbers(experiment: Experiment, summary: Summary) -> list[list[str]]:
    """The cell, estimator, target and statistic of each number to set in bold."""
    if not experiment.settings.table.bold:
        return []
    truths = {(u["cell"], t): v for u in summary.units for t, v in u["truth"].items()}
    chosen = []
    for rivals in _contests(experiment, summary.rows):
        aim = _aim(experiment, rivals[0])
        if aim == "truth":
            aim = truths.get((rivals[0].cell.label, rivals[0].target))
        if aim is not None and len(rivals) > 1:
            chosen += _as_good_as_the_best(rivals, aim)
    return [[row.cell.label, row.estimator, row.target, row.statistic] for row in chosen]


def _contests(experiment: Experiment, rows: Sequence[Row]) -> Iterator[list[Row]]:
    """Estimators compete on one target. Declared tests compete though each is its own target."""
    contests: dict[tuple[str, ...], list[Row]] = {}
    for row in rows:
        if row.noise and row.noise.base is None and math.isfinite(row.number.value):
            is_test = row.target in experiment.settings.tests or row.target == row.estimator
            rated = is_test and measure(built_in_behind(experiment, row.statistic)).rejects
            key = row.cell.label, "" if rated else row.target, row.statistic
            contests.setdefault(key, []).append(row)
    yield from contests.values()


def _aim(experiment: Experiment, row: Row) -> str | float | None:
    settings = experiment.settings
    if isinstance(settings.table.bold, dict):
        return settings.table.bold.get(row.statistic)
    built_in = measure(built_in_behind(experiment, row.statistic))
    section = settings.statistics.get(row.statistic) or StatisticSection()
    nulls = [each.null for each in (section, *settings.statistics.values()) if each.null]
    # Without a declared null, a rejection rate could be a size or a power, and has no best.
    if built_in.rejects and nulls:
        return section.level or 0.05 if has_levels(row.cell.factors, nulls[0]) else "largest"
    return section.level or 0.95 if built_in.best == "level" else built_in.best


def _as_good_as_the_best(rivals: Sequence[Row], aim: str | float) -> list[Row]:
    def sign(row: Row) -> float:
        if isinstance(aim, str):
            return 1.0 if aim == "smallest" else -1.0
        return math.copysign(1.0, row.number.value - aim)

    def loss(row: Row) -> float:
        return sign(row) * (row.number.value - (0.0 if isinstance(aim, str) else aim))

    def error(row: Row) -> float:
        return error_of_sum([row.noise or Noise(), best.noise or Noise()], [sign(row), -sign(best)])

    best = min(rivals, key=loss)
    return [row for row in rivals if row is best or loss(row) - loss(best) <= _ERRORS * error(row)]
