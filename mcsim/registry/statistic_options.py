"""What a study's statistics stand for, and the checks of their options."""

from typing import Any

from mcsim import checks
from mcsim.errors import InputError, located
from mcsim.measures.table import MEASURES, measure
from mcsim.registry import expressions
from mcsim.registry.experiment import Cell, Experiment
from mcsim.registry.schema import StatisticSection

_USUAL = ("bias", "sd", "rmse", "coverage", "mean", "rejection_rate")


def built_in_behind(experiment: Experiment, name: str) -> str:
    """The built-in statistic that a name stands for; empty for a user's or a plug-in's."""
    section = experiment.settings.statistics.get(name) or StatisticSection()
    return "" if name in experiment.statistics else section.statistic or name


def choices(section: StatisticSection, cell: Cell) -> dict[str, Any]:
    null = section.null_value
    if isinstance(null, str):
        null = expressions.evaluate(null, cell.factors)
        if not isinstance(null, int | float):
            raise InputError(f"null_value is {null!r} in {cell.label}. Give a number.")
    return {"level": section.level, "null_value": null, "alternative": section.alternative}


def estimator_names(experiment: Experiment) -> list[str]:
    return list(dict.fromkeys(p.name for cell in experiment.cells for p in cell.procedures))


def tabulated(experiment: Experiment) -> list[str]:
    """The statistics that a run can compute, before it is known what the estimators return."""
    settings = experiment.settings
    of_data = ("estimate", "se", "pvalue", "loglik", "aic", "bic") if settings.data else ()
    return settings.table.statistics or [*_USUAL, *settings.statistics, *of_data]


def reference_of(experiment: Experiment, section: StatisticSection) -> str:
    """The estimator that `relative_precision` compares the others with."""
    return section.reference or estimator_names(experiment)[0]


def check_statistic_options(experiment: Experiment) -> None:
    layout = experiment.settings.table
    if isinstance(layout.bold, dict):
        with located("table.bold"):
            for name in layout.bold:
                checks.one_of("statistic of the table", name, tabulated(experiment))
    for name, section in experiment.settings.statistics.items():
        with located(f"statistics.{name}"):
            kind = built_in_behind(experiment, name)
            for option in ("reference", "null_value", "alternative"):
                if getattr(section, option) is not None and option not in measure(kind).options:
                    takers = [key for key, each in MEASURES.items() if option in each.options]
                    raise InputError(f"{option} is an option of {' and '.join(takers)}. Remove it.")
            if section.reference is not None:
                checks.one_of("estimator", section.reference, estimator_names(experiment))
            for cell in experiment.cells:
                choices(section, cell)
