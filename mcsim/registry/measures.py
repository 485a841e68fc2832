"""The names of the performance measures that `analysis.measures` computes, and their options."""

from mcsim import checks
from mcsim.errors import InputError, located
from mcsim.registry import expressions
from mcsim.registry.experiment import Experiment
from mcsim.registry.schema import StatisticSection

MEASURES = (
    *("mse", "variance", "mae", "relative_bias", "relative_precision", "relative_se_error"),
    *("bias_eliminated_coverage", "interval_width", "power"),
)
MEASURED_RATES = ("bias_eliminated_coverage", "power")

_USUAL = ("bias", "sd", "rmse", "coverage", "mean", "rejection_rate")
_OF_WALD_TESTS = ("power", "rejection_rate")
_TAKEN_BY = {
    "reference": ("relative_precision",),
    "null_value": _OF_WALD_TESTS,
    "alternative": _OF_WALD_TESTS,
}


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


def check_measures(experiment: Experiment) -> None:
    layout = experiment.settings.table
    if isinstance(layout.bold, dict):
        with located("table.bold"):
            for name in layout.bold:
                checks.one_of("statistic of the table", name, tabulated(experiment))
    for name, section in experiment.settings.statistics.items():
        with located(f"statistics.{name}"):
            kind = None if section.function is not None else section.statistic or name
            for option, kinds in _TAKEN_BY.items():
                if getattr(section, option) is not None and kind not in kinds:
                    raise InputError(f"{option} is an option of {' and '.join(kinds)}. Remove it.")
            if section.reference is not None:
                checks.one_of("estimator", section.reference, estimator_names(experiment))
            if kind == "power" and section.null:
                raise InputError("null is for size_adjusted_power. Use null_value, a number.")
            if isinstance(section.null_value, str):
                for cell in experiment.cells:
                    value = expressions.evaluate(section.null_value, cell.factors)
                    if not isinstance(value, int | float):
                        raise InputError(f"null_value is {value!r} in {cell.label}. Give a number.")
