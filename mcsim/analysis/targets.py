"""From a procedure's stored columns to the draws of each target."""

from collections.abc import Mapping

import numpy as np

from mcsim.analysis.statistics import Draws
from mcsim.arrays import Floats
from mcsim.registry import expressions
from mcsim.registry.design import Namespace
from mcsim.registry.experiment import Cell, Experiment
from mcsim.registry.references import OF_MODEL
from mcsim.storage.chunks import read_unit
from mcsim.storage.outputs import SUFFIXES, Outputs
from mcsim.storage.units import Unit

# Stored for every built-in fit, but tabulated only on request.
_QUIET = (*OF_MODEL, "sigma2", "admissible")


def target_of(column: str) -> str:
    stem, _, suffix = column.rpartition("_")
    return stem if stem and suffix in SUFFIXES else column


def read_outputs(experiment: Experiment, unit: Unit) -> Outputs:
    """Only the columns that the table needs, so that memory is in proportion to those."""
    settings = experiment.settings
    if settings.table.targets is None or unit.cell.data:
        return read_unit(unit.folder, unit.count)
    needed = set(settings.table.targets).union(
        *map(expressions.names_in, settings.targets.values())
    )
    return read_unit(unit.folder, unit.count, lambda column: target_of(column) in needed)


def true_values(cell: Cell) -> Mapping[str, float]:
    return Namespace(cell.truth) if cell.source and cell.source.model else dict(cell.truth)


def draws_by_target(experiment: Experiment, unit: Unit, outputs: Outputs) -> dict[str, Draws]:
    settings, columns, truth = experiment.settings, outputs.columns, true_values(unit.cell)
    found = {}
    for target in dict.fromkeys(map(target_of, columns)):
        extras = {suffix: columns.get(f"{target}_{suffix}") for suffix in SUFFIXES}
        if extras["se"] is not None and not unit.procedure.call.function:
            extras["se"] = extras["se"] if np.isfinite(extras["se"]).any() else None
        found[target] = Draws(outputs.status, columns.get(target), _lookup(truth, target), **extras)
    for target, text in settings.targets.items():
        if derived := _derived(text, outputs, unit.cell):
            known = truth.get(target, derived[2]) if target in settings.truth else derived[2]
            found[target] = Draws(outputs.status, derived[0], known, derived[1])
    if settings.table.targets is not None:
        return {target: found[target] for target in settings.table.targets if target in found}
    call = unit.procedure.call
    centre = () if call.name == "sample_mean" else ("mean", "drift")
    quiet = () if call.function else (*_QUIET, *centre)
    return {target: draws for target, draws in found.items() if target not in quiet}


def _lookup(truth: Mapping[str, float], name: str) -> float | None:
    try:
        return truth[name]
    except KeyError:
        return None


def _derived(
    text: str, outputs: Outputs, cell: Cell
) -> tuple[Floats, Floats | None, float | None] | None:
    """A function of estimates: its values, its standard errors if it has one input, its truth."""
    names, columns = expressions.names_in(text) - expressions.CONSTANTS.keys(), outputs.columns
    inputs = [name for name in names if name in columns]
    if not inputs or not names <= {*columns, *cell.factors}:
        return None

    def at(values: Mapping[str, object]) -> Floats:
        return np.asarray(
            expressions.evaluate_columns(text, {**cell.factors, **values}), dtype=float
        )

    errors = columns.get(f"{inputs[0]}_se") if len(inputs) == 1 else None
    if errors is not None:  # The delta method.
        high, low = (at({inputs[0]: columns[inputs[0]] + step * errors}) for step in (1e-4, -1e-4))
        errors = np.abs(high - low) / 2e-4
    truths = {name: _lookup(true_values(cell), name) for name in inputs}
    return at(columns), errors, None if None in truths.values() else float(at(truths))
