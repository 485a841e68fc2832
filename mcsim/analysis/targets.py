"""From a procedure's stored columns to the draws of each target."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from mcsim.arrays import Floats
from mcsim.measures.statistics import Draws
from mcsim.registry import expressions, models
from mcsim.registry.design import Namespace
from mcsim.registry.experiment import Cell, Experiment
from mcsim.storage.chunks import read_unit
from mcsim.storage.outputs import LABEL, SUFFIXES, TRUTH, VECTOR, Outputs
from mcsim.storage.units import Unit

# Where in an interval a function of the estimate is tried, to see that it keeps its direction.
_STEPS = np.linspace(0, 1, 9)[:, None]


def target_of(column: str) -> str:
    stem, _, suffix = column.rpartition("_")
    return stem if stem and suffix in SUFFIXES else column


def read_outputs(experiment: Experiment, unit: Unit, seen: set[str] | None = None) -> Outputs:
    """Only the columns that the table needs, so that memory is in proportion to those.

    `seen` collects the names of all columns.
    """
    settings = experiment.settings
    needed = set(settings.table.targets or ()).union(
        *map(expressions.names_in, settings.targets.values())
    )

    def is_needed(column: str) -> bool:
        if seen is not None:
            seen.add(column)
        if settings.table.targets is None or unit.cell.data or column.startswith("#"):
            return True
        target = target_of(column)
        return target in needed or any(_is_entry(target, name) for name in needed)

    return read_unit(unit.folder, unit.count, is_needed)


def _is_entry(target: str, name: str) -> bool:
    return target.startswith(name) and bool(re.fullmatch(r"[1-9]\d*", target[len(name) :]))


def vector_truths(cell: Cell, columns: Mapping[str, Floats]) -> dict[str, list[float]]:
    """Lists from `[truth]`, and factors that are lists and were estimated by a vector."""
    given = {**(cell.source.parameters if cell.source else {}), **cell.factors}
    lists = {k: v for k, v in given.items() if VECTOR + k in columns and isinstance(v, list)}
    lists = {k: v for k, v in lists.items() if all(isinstance(x, int | float) for x in v)}
    return lists | {name: value for name, value in cell.truth.items() if isinstance(value, list)}


def fits_vector(name: str, truth: list[float], columns: Mapping[str, Floats]) -> bool:
    """Whether entry i of the truth can belong to NAMEi. An intercept too many would shift all."""
    lengths = columns.get(VECTOR + name, np.array([]))
    return f"{name}0" not in columns and not (np.isfinite(lengths) & (lengths != len(truth))).any()


def true_value(cell: Cell, columns: Mapping[str, Floats], target: str) -> Any:
    """A number, an array if it is drawn with each sample, or None."""
    if TRUTH + target in columns:
        return columns[TRUTH + target]
    if target in cell.truth and not isinstance(cell.truth[target], list):
        return cell.truth[target]
    for name, truth in vector_truths(cell, columns).items():
        if _is_entry(target, name) or (target == name and len(truth) == 1):
            position = int(target[len(name) :] or 1)
            is_known = position <= len(truth) and fits_vector(name, truth, columns)
            return float(truth[position - 1]) if is_known else None
    source = cell.source
    if source is None or source.model is None:
        return None
    is_foreign = source.transforms or VECTOR + target.rstrip("0123456789") in columns
    if is_foreign and not models.accepts(type(source.model), target):
        return None
    return Namespace.beyond_order(target)


def draws_by_target(
    experiment: Experiment, unit: Unit, outputs: Outputs, labels: Iterable[str] = ()
) -> dict[str, Draws]:
    """`labels` are the columns of texts that the estimator returned in any cell."""
    settings, columns, cell = experiment.settings, outputs.columns, unit.cell
    every = {}
    for target in dict.fromkeys(target_of(name) for name in columns if not name.startswith("#")):
        extras: dict[str, Any] = {suffix: columns.get(f"{target}_{suffix}") for suffix in SUFFIXES}
        if extras["se"] is not None and unit.procedure.call.action:
            extras["se"] = extras["se"] if np.isfinite(extras["se"]).any() else None
        truth = true_value(cell, columns, target)
        every[target] = _two_sided(Draws(outputs.status, columns.get(target), truth, **extras))
    every |= _of_labels(outputs, labels)
    returned = dict(every)
    for target, text in settings.targets.items():
        if draws := _derived(text, returned, cell):
            if target in settings.truth or draws.truth is None:
                draws = replace(draws, truth=true_value(cell, columns, target))
            every[target] = draws
    if settings.table.targets is None:
        return {name: draws for name, draws in every.items() if name not in unit.procedure.quiet}
    chosen = []
    for name in settings.table.targets:
        entries = [t for t in every if _is_entry(t, name) and VECTOR + name in columns]
        chosen += [
            name,
            *entries,
            *(t for t in every if t.startswith(f"{name}=") and every[t].is_label),
        ]
    return {target: every[target] for target in chosen if target in every}


def _two_sided(draws: Draws) -> Draws:
    """A lone limit is a one-sided interval."""
    if (draws.lower is None) == (draws.upper is None):
        return draws
    endless = np.full(len(draws.status), np.inf)
    return replace(draws, lower=-endless) if draws.lower is None else replace(draws, upper=endless)


def _of_labels(outputs: Outputs, others: Iterable[str]) -> dict[str, Draws]:
    """For each text: 1 where it was returned, and 0 where another was."""
    own = {name: marks for name, marks in outputs.columns.items() if name.startswith(LABEL)}
    answered: dict[str, Any] = {}
    for column, marks in own.items():
        name = column.partition("=")[0]
        answered[name] = answered.get(name, False) | (marks == 1)
    return {
        column.removeprefix(LABEL): Draws(
            outputs.status,
            np.where(answered[column.partition("=")[0]], own.get(column, 0) == 1, np.nan),
            is_label=True,
        )
        for column in sorted({*own, *others})
        if column.partition("=")[0] in answered
    }


def inputs_of(text: str, estimates: Iterable[str]) -> list[str]:
    names = expressions.names_in(text) - expressions.CONSTANTS.keys()
    return sorted(names.intersection(estimates))


def _derived(text: str, returned: Mapping[str, Draws], cell: Cell) -> Draws | None:
    """A function of what was returned. Its errors and intervals follow if it has one input."""
    columns = {
        f"{target}_{part}" if part in SUFFIXES else target: values
        for target, draws in returned.items()
        for part in ("values", *SUFFIXES)
        if (values := getattr(draws, part)) is not None
    }
    inputs = inputs_of(text, columns)
    if not inputs or not expressions.names_in(text) <= {
        *columns,
        *cell.factors,
        *expressions.CONSTANTS,
    }:
        return None

    def at(values: Mapping[str, Any]) -> Floats:
        return np.asarray(
            expressions.evaluate_columns(text, {**cell.factors, **values}), dtype=float
        )

    truths = {name: returned[name].truth if name in returned else None for name in inputs}
    truth: Any = None if any(value is None for value in truths.values()) else at(truths)[()]
    draws = Draws(next(iter(returned.values())).status, at(columns), truth)
    source = returned.get(name := inputs[0]) if len(inputs) == 1 else None
    if source is not None and source.se is not None:  # The delta method.
        high, low = (at({name: columns[name] + step * source.se}) for step in (1e-4, -1e-4))
        return replace(draws, se=np.abs(high - low) / 2e-4)
    if source is not None and source.lower is not None and source.upper is not None:
        return replace(draws, **_mapped_limits(lambda x: at({name: x}), source))
    return draws


def _mapped_limits(function: Any, source: Any) -> dict[str, Any]:
    """The interval's image, if the function is monotone over all intervals and the truth."""
    known = (source.lower, source.upper, source.values, source.truth)
    ends = np.concatenate([np.ravel(values) for values in known if values is not None])
    ends = np.unique(ends[np.isfinite(ends)])
    if len(ends) < 2:
        return {}
    heights = function(np.unique(ends[:-1] + _STEPS * np.diff(ends)))
    steps = np.diff(heights[~np.isnan(heights)])
    steps = steps[~np.isnan(steps)]
    slack = 1e-12 * np.abs(heights[np.isfinite(heights)]).max(initial=0.0)
    is_rising, is_falling = (steps >= -slack).all(), (steps <= slack).all()
    if is_rising == is_falling:
        return {}
    sign, limits = (1 if is_rising else -1), []
    for end, side in ((source.lower, -1), (source.upper, 1)):
        # An open end stays open, and so does one outside the function's domain.
        image = function(end)
        is_open = np.isinf(end) | (np.isnan(image) & ~np.isnan(end))
        limits.append(np.where(is_open, side * sign * np.inf, image))
    return dict(zip(("lower", "upper"), limits[::sign], strict=True))
