"""The summary table: our numbers beside the published ones, with verdicts and notes."""

import math
from typing import Any

import pandas as pd

from mcsim.analysis import verdicts
from mcsim.analysis.statistics import Number
from mcsim.analysis.summary import Row
from mcsim.registry import expressions
from mcsim.registry.design import Namespace
from mcsim.registry.experiment import DEFAULT_READING, Cell, Experiment
from mcsim.registry.published import Printed, cell_key, show

_TYPES = {
    **dict.fromkeys(("experiment", "cell", "estimator", "target", "statistic"), "str"),
    **{"value": "float64", "mcse": "float64", "replications": "Int64", "failures": "Int64"},
    **{"published": "float64", "z": "float64", "verdict": "object", "note": "object"},
    **{"printed": "object", "unstable": "bool"},
}


def passes(where: str | None, experiment: Experiment, cell: Cell, **names: Any) -> bool:
    """Whether a filter holds. A factor that this cell lacks is zero."""
    known = Namespace(
        {**dict.fromkeys(experiment.factors if where else (), 0), **cell.factors, **names}
    )
    return where is None or bool(expressions.evaluate(where, known))


def summary_frame(experiment: Experiment, rows: list[Row]) -> pd.DataFrame:
    cells = {cell_key(cell.label): cell for cell in experiment.cells}
    published = {
        (cells[p.cell].label, p.estimator, p.target, p.statistic): p for p in experiment.published
    }
    keys = [(row.cell.label, row.estimator, row.target, row.statistic) for row in rows]
    records = [
        _record(experiment, row, published.pop(key, None))
        for row, key in zip(rows, keys, strict=True)
    ]
    for printed in published.values():  # No published number is silently left out.
        row = Row(
            cells[printed.cell],
            printed.estimator,
            printed.target,
            printed.statistic,
            Number(math.nan),
        )
        rows = [*rows, row]
        records.append(_record(experiment, row, printed, computed=False))
    frame = pd.DataFrame(records, columns=list(_TYPES), dtype=object).astype(_TYPES)
    for position, name in enumerate(experiment.factors, 2):
        frame.insert(position, name, _factor_column([row.cell.factors.get(name) for row in rows]))
    return frame


def _factor_column(values: list[Any]) -> pd.Series:
    kinds = {type(value) for value in values if value is not None}
    if kinds <= {int, float} or (kinds == {bool} and None not in values):
        return pd.Series(values, dtype="Int64" if kinds == {int} and None in values else None)
    return pd.Series([value if value is None else show(value) for value in values], dtype=object)


def _record(
    experiment: Experiment, row: Row, printed: Printed | None, computed: bool = True
) -> dict[str, Any]:
    number, names = row.number, {"estimator": row.estimator, "target": row.target}
    names["statistic"] = row.statistic
    record: dict[str, Any] = dict.fromkeys(_TYPES) | names
    record |= {"experiment": experiment.id, "cell": row.cell.label, "unstable": number.unstable}
    record |= {"value": number.value, "mcse": number.mcse, "note": row.cell.caveat}
    record |= {"replications": row.replications, "failures": row.failures}
    if printed is None:
        return record
    record |= {"published": printed.value, "printed": printed.text}
    if row.cell.source is None:
        return record | {"note": f"Needs the series {row.cell.data}: give it with --data."}
    if row.cell.caveat:
        return record
    if not computed:
        note = "This run computes no such number. Check the target's and the statistic's names."
        return record | {"verdict": verdicts.INCONCLUSIVE, "note": note}
    z, reason = math.nan, None
    if row.replications is None:
        verdict = verdicts.judge_exact(number.value, printed)
    else:
        evidence = number.value, number.mcse, row.replications, number.unstable
        z, verdict, reason = verdicts.judge_simulated(*evidence, printed)
    if verdict == verdicts.DIFFERS:
        notes = (
            n.text
            for n in experiment.settings.notes
            if passes(n.where, experiment, row.cell, **names)
        )
        unexplained = verdicts.UNEXPLAINED + verdicts.BY_CHANCE * (row.replications is not None)
        if experiment.reading != DEFAULT_READING:
            unexplained = verdicts.OTHER_READING
        reason = " ".join(next(notes, unexplained).split())
    return record | {"z": z, "verdict": verdict, "note": reason}
