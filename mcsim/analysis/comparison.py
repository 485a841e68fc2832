"""The summary table: our numbers beside the published ones, with verdicts and notes."""

import math
from typing import Any

import pandas as pd

from mcsim.analysis import verdicts
from mcsim.analysis.joint import joint_test
from mcsim.analysis.margins import margin
from mcsim.analysis.noise import Noise
from mcsim.analysis.summary import Row
from mcsim.analysis.verdicts import Judgement
from mcsim.measures.statistics import Number
from mcsim.registry import expressions
from mcsim.registry.design import Namespace
from mcsim.registry.experiment import DEFAULT_READING, Cell, Experiment
from mcsim.registry.margins import kind_of
from mcsim.registry.published import Printed, cell_key, show
from mcsim.storage.runs import later_column

_TYPES = {
    **dict.fromkeys(("experiment", "cell", "estimator", "target", "statistic"), "str"),
    **{"value": "float64", "mcse": "float64", "replications": "Int64", "failures": "Int64"},
    **{"published": "float64", "z": "float64", "verdict": "object", "note": "object"},
    **{"printed": "object", "unstable": "bool", "material": "bool", "detectable": "float64"},
}
_NOT_COMPUTED = "This run computes no such number. Check the target's and the statistic's names."


def passes(where: str | None, experiment: Experiment, cell: Cell, **names: Any) -> bool:
    """Whether a filter holds. A factor that this cell lacks is zero."""
    known = Namespace(
        {**dict.fromkeys(experiment.factors if where else (), 0), **cell.factors, **names}
    )
    return where is None or bool(expressions.evaluate(where, known))


def printed_numbers(experiment: Experiment) -> dict[tuple[str, str, str, str], Printed]:
    """By the cell's label, the estimator, the target and the statistic."""
    if not experiment.published:
        return {}
    labels = {cell_key(cell.label): cell.label for cell in experiment.cells}
    return {(labels[p.cell], p.estimator, p.target, p.statistic): p for p in experiment.published}


def key_of(row: Row) -> tuple[str, str, str, str]:
    return row.cell.label, row.estimator, row.target, row.statistic


def judge(experiment: Experiment, row: Row, printed: Printed) -> Judgement:
    kind, noise = kind_of(row.statistic, experiment), row.noise or Noise()
    matters = margin(experiment.settings, row.statistic, kind, printed.value, noise)
    if row.replications is None:
        return verdicts.judge_exact(row.number.value, printed, matters)
    is_rate = kind == "rate" and noise.base is None
    return verdicts.judge_simulated(row.number, row.replications, printed, matters, noise, is_rate)


def agreement(experiment: Experiment, rows: list[Row]) -> dict[str, Any]:
    """What the comparisons say as a whole, for the run's record."""
    published = printed_numbers(experiment)
    judged = [
        (judge(experiment, row, published[key_of(row)]), row.noise)
        for row in rows
        if key_of(row) in published and row.noise is not None
    ]
    loose = [j for j, _ in judged if j.verdict == verdicts.REPRODUCED and j.detectable > j.margin]
    return {"joint": joint_test(judged), "loose": len(loose)}


def summary_frame(experiment: Experiment, rows: list[Row]) -> pd.DataFrame:
    cells, published = {c.label: c for c in experiment.cells}, printed_numbers(experiment)
    records = [_record(experiment, row, published.pop(key_of(row), None)) for row in rows]
    for (label, *names), printed in published.items():  # No published number is silently left out.
        row = Row(cells[label], names[0], names[1], names[2], Number(math.nan))
        rows = [*rows, row]
        records.append(_record(experiment, row, printed, computed=False))
    frame = pd.DataFrame(records, columns=list(_TYPES), dtype=object).astype(_TYPES)
    factors = experiment.factors
    frame = frame.rename(columns={n: later_column(n, factors) for n in ("material", "detectable")})
    for position, name in enumerate(factors, 2):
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
    number = row.number
    record: dict[str, Any] = dict.fromkeys(_TYPES) | {"material": False}
    record |= {"estimator": row.estimator, "target": row.target, "statistic": row.statistic}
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
        return record | {"verdict": verdicts.INCONCLUSIVE, "note": _NOT_COMPUTED}
    judgement = judge(experiment, row, printed)
    differs = judgement.verdict == verdicts.DIFFERS
    record |= {"z": judgement.z, "verdict": judgement.verdict, "material": judgement.material}
    note = _note(experiment, row) if differs else judgement.reason
    return record | {"detectable": judgement.detectable, "note": note}


def _note(experiment: Experiment, row: Row) -> str:
    """On a number that differs."""
    names = {"estimator": row.estimator, "target": row.target, "statistic": row.statistic}
    for note in experiment.settings.notes:
        if passes(note.where, experiment, row.cell, **names):
            return " ".join(note.text.split())
    if experiment.reading != DEFAULT_READING:
        return verdicts.OTHER_READING
    return verdicts.UNEXPLAINED + ("" if row.replications is None else verdicts.BY_CHANCE)
