"""Checks that the names in one section of an experiment exist in the others."""

import re

import numpy as np

from mcsim import checks, plugins
from mcsim.errors import InputError, located, unknown
from mcsim.measures.table import MEASURES, QUANTILE, measure
from mcsim.registry import datasets, expressions
from mcsim.registry.design import Namespace, has_levels
from mcsim.registry.experiment import Experiment
from mcsim.registry.published import cell_key
from mcsim.registry.schema import StatisticSection
from mcsim.registry.statistic_options import built_in_behind

OF_THEORY = ("asymptotic_se", "limiting_power")
OF_MODEL = ("loglik", "aic", "bic")
STATISTICS = (*MEASURES, "q025", "q975")
DIMENSIONS = ("estimator", "target", "statistic")
THEORY, MODEL = "theory", "model"


def check_references(experiment: Experiment) -> None:
    settings = experiment.settings
    names = [p.name for cell in experiment.cells for p in cell.procedures]
    estimators = [*dict.fromkeys(names), *settings.differences, THEORY]
    if not names and not set(settings.table.statistics or ()) & set(OF_THEORY):
        raise InputError("there is nothing to compute. Add a section [estimators.NAME].")
    for name, pair in settings.differences.items():
        with located(f"differences.{name}"):
            if name in names:
                raise InputError("an estimator has this name. Rename one of them.")
            for member in pair:
                checks.one_of("estimator", member, names)
    _check_statistics(experiment)
    _check_targets(experiment)
    _check_layout(experiment)
    _check_published(experiment, estimators)
    for name, section in settings.data.items():
        with located(f"data.{name}.transform"):
            _check_steps(section.transform)


def _check_steps(steps: list[str]) -> None:
    for step in steps:
        datasets.transform(np.arange(1.0, 2000.0), [step])


def _check_statistics(experiment: Experiment) -> None:
    declared = experiment.settings.statistics
    for name, section in declared.items():
        with located(f"statistics.{name}"):
            kind = section.statistic or name
            if name not in experiment.statistics and not QUANTILE.fullmatch(kind):
                checks.one_of("statistic", kind, STATISTICS)
            for factor in section.null or {}:
                checks.one_of("factor", factor, experiment.factors)
    for name in experiment.settings.table.statistics or declared:
        if name not in {*declared, *experiment.statistics} and not QUANTILE.fullmatch(name):
            with located("table.statistics"):
                checks.one_of(
                    "statistic", name, [*STATISTICS, *declared, *plugins.names("statistic")]
                )
        section = declared.get(name, StatisticSection())
        if (section.statistic or name) == "size_adjusted_power":
            if not section.null:
                raise InputError(
                    f"statistics.{name}: say which cells are null, as in null = {{d = 0}}."
                )
            if not any(has_levels(c.factors, section.null) for c in experiment.cells):
                raise InputError(f"statistics.{name}.null: no cell has these values. Add one.")


def _check_targets(experiment: Experiment) -> None:
    """A class may say what it returns. A function is only known by running it."""
    settings, outputs = experiment.settings, [MODEL, *OF_MODEL]
    procedures = [p for cell in experiment.cells for p in cell.procedures]
    for name, text in settings.targets.items():
        with located(f"targets.{name}"):
            expressions.parse(text)
    if any(p.returns is None or any(t.function for t in p.tests.values()) for p in procedures):
        return
    outputs += dict.fromkeys(name for procedure in procedures for name in procedure.returns or ())
    if not procedures:
        outputs += [name for cell in experiment.cells for name in cell.truth]
    for name, text in settings.targets.items():
        with located(f"targets.{name}"):
            for used in expressions.names_in(text) - expressions.CONSTANTS.keys():
                checks.one_of("name", used, [*outputs, *experiment.factors])
    if settings.process and settings.process.model:
        outputs += [*settings.targets, *settings.tests]
        for name in settings.truth if procedures else ():
            with located("truth"):
                if f"{name}1" not in outputs:  # A list gives the truth of name1, name2, ...
                    checks.one_of("target", name, outputs)
        for number in experiment.published:
            with located(f"published: {number.place}"):
                checks.one_of("target", number.target, outputs)
    for name in settings.table.targets or ():
        with located("table.targets"):
            checks.one_of("target", name, [*outputs, *settings.targets, *settings.tests])


def _check_layout(experiment: Experiment) -> None:
    settings, dimensions = experiment.settings, [*experiment.factors, *DIMENSIONS]
    layout = settings.table
    placed = [*layout.panels, *(layout.rows or ()), *(layout.columns or ())]
    with located("table"):
        for name in placed:
            checks.one_of("factor", name, dimensions)
            if placed.count(name) > 1:
                raise InputError(f"{name} is placed twice. Keep it in rows, columns or panels.")
        if layout.rank and layout.rank.where:
            expressions.parse(layout.rank.where)
    filters = {f"notes.{i}.where": note.where for i, note in enumerate(settings.notes, 1)}
    for name, figure in settings.figures.items():
        filters[f"figures.{name}.where"] = figure.where
        with located(f"figures.{name}"):
            check_folder_name(name)
            if figure.kind == "lines":
                checks.one_of("x factor", figure.x, experiment.factors)
            elif figure.kind != "density" and not settings.data:
                raise InputError(f"a {figure.kind} figure needs a [data] section.")
            for dimension in (*figure.lines, *figure.panels):
                checks.one_of("factor", dimension, dimensions)
            for steps in figure.transforms.values():
                _check_steps(steps)
    for place, text in filters.items():
        if text is not None:
            with located(place):
                expressions.evaluate(text, Namespace(dict.fromkeys(dimensions, 1.0)))
                for name in expressions.names_in(text) - expressions.CONSTANTS.keys():
                    checks.one_of("name", name, dimensions)


def _check_published(experiment: Experiment, estimators: list[str]) -> None:
    cells = {cell_key(cell.label): cell.label for cell in experiment.cells}
    layout, seen = experiment.settings.table, set()
    for number in experiment.published:
        with located(f"published: {number.place}"):
            if number.cell not in cells:
                label = ";".join(
                    f"{name}={value}".removesuffix(".0")
                    for name, value in sorted(number.cell, key=str)
                )
                raise unknown("cell", label, cells.values())
            checks.one_of("estimator", number.estimator, estimators)
            if (
                measure(built_in_behind(experiment, number.statistic)).kind == "rate"
                and not 0 <= number.value <= 1
            ):
                raise InputError(f"{number.text} is not a proportion. Write 95.0% as 0.950.")
            if layout.statistics:
                checks.one_of("statistic of the table", number.statistic, layout.statistics)
            if layout.targets:
                checks.one_of("target of the table", number.target, [*layout.targets, MODEL])
            if (key := (number.cell, number.estimator, number.target, number.statistic)) in seen:
                raise InputError("this number is listed twice. Remove one.")
            seen.add(key)


def check_folder_name(name: str) -> None:
    if not re.fullmatch(r"\w[\w.+-]{0,99}", name):
        raise InputError(f"{name!r} names a file, so use only letters, digits, - and _.")
