"""Keeping the stored numbers of a real series when a run is not given that series."""

from dataclasses import replace
from pathlib import Path

import pandas as pd

from mcsim.analysis.summary import Row, Summary
from mcsim.errors import InputError
from mcsim.measures.statistics import Number
from mcsim.notices import notice
from mcsim.registry.experiment import Call, Cell, Experiment, Source
from mcsim.storage import runs as stored
from mcsim.storage.keys import application_key
from mcsim.storage.runs import StoredRun


def with_stored_applications(
    experiment: Experiment, summary: Summary, folder: Path
) -> tuple[Experiment, Summary]:
    """The experiment and its summary as they would be had the stored cells been computed now."""
    if not experiment.missing_data or not (folder / stored.RECORD).exists():
        return experiment, summary
    try:
        old = StoredRun.open(folder)
    except InputError:
        return experiment, summary
    cells, rows, units = list(experiment.cells), list(summary.rows), list(summary.units)
    is_computed = old.summary["value"].notna() | old.summary["published"].isna()
    kept: dict[str, str | None] = {}
    for position, cell in enumerate(cells):
        own = [unit for unit in old.record["units"] if unit["cell"] == cell.label]
        if cell.source is None and own:
            if not _is_same_design(experiment, cell, own):
                notice(f"{old.name}: {cell.label} was stored under another design. Give --data.")
                continue
            numbers = old.summary[(old.summary["cell"] == cell.label) & is_computed]
            caveats = numbers.loc[numbers["verdict"].isna(), "note"].dropna()
            caveat = caveats.iloc[0] if len(caveats) else None
            cells[position] = replace(cell, source=Source(Call("data", {}), {}), caveat=caveat)
            names = numbers[["estimator", "target", "statistic", "value"]].itertuples(index=False)
            rows += [Row(cells[position], e, t, s, Number(value)) for e, t, s, value in names]
            units += own
            kept[cell.label] = cell.data
    if not kept:
        return experiment, summary
    series = ", ".join(dict.fromkeys(filter(None, kept.values())))
    notice(
        f"{old.name}: the numbers for {series} are those stored earlier, as --data was not given."
    )
    order = {cell.label: position for position, cell in enumerate(cells)}
    path = folder / stored.PROBES
    probes = stored.read_frame(path) if path.exists() else pd.DataFrame({"cell": []})
    probes = [
        *summary.probes,
        *probes[probes["cell"].isin(kept)].itertuples(index=False, name=None),
    ]
    return replace(experiment, cells=tuple(cells)), replace(
        summary,
        rows=sorted(rows, key=lambda row: order[row.cell.label]),
        units=sorted(units, key=lambda unit: order[unit["cell"]]),
        probes=sorted(probes, key=lambda probe: order[probe[0]]),
    )


def _is_same_design(experiment: Experiment, cell: Cell, units: list[dict[str, object]]) -> bool:
    """mcsim 1.0 recorded no design, so there only the estimators' names can be compared."""
    keys = {p.name: application_key(experiment, cell, p) for p in cell.procedures}
    return keys == {u["estimator"]: u.get("design", keys.get(str(u["estimator"]))) for u in units}
