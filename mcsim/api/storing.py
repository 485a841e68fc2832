"""Writing a run's plan, and at its end its summary, record and tables."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from mcsim.analysis.comparison import summary_frame
from mcsim.analysis.curves import curves
from mcsim.analysis.summary import Summary
from mcsim.api.findings import findings
from mcsim.api.provenance import provenance
from mcsim.registry.experiment import Experiment
from mcsim.reporting.tables import write_tables
from mcsim.storage import runs as stored
from mcsim.storage.chunks import FORMAT
from mcsim.storage.keys import numerical_stack
from mcsim.storage.runs import StoredRun
from mcsim.storage.units import Unit


def _heading(experiment: Experiment) -> dict[str, Any]:
    return {"format": FORMAT, "experiment": experiment.id, "reading": experiment.reading}


def write_plan(experiment: Experiment, units: list[Unit], out: Path) -> None:
    """What the run is after, so that `status` can show its progress."""
    wanted = [
        {
            "cell": u.cell.label,
            "estimator": u.procedure.name,
            "folder": u.folder.name,
            "replications": u.count,
        }
        for u in units
    ]
    files = [file for function in experiment.functions for file, _ in function.sources.values()]
    if experiment.selector not in (None, experiment.id):
        files.append(str(Path(str(experiment.selector)).absolute()))
    hashes = {file: stored.file_hash(file) for file in files}
    plan = {"seed": experiment.seed, "stack": numerical_stack(), "files": hashes, "units": wanted}
    folder = stored.run_folder(out, experiment.id, experiment.reading)
    stored.write_json(folder / stored.PLAN, _heading(experiment) | plan)


def store_run(
    experiment: Experiment,
    units: list[Unit],
    summary: Summary,
    out: Path,
    flags: Sequence[str],
    timings: dict[str, Any],
) -> StoredRun:
    settings = experiment.settings
    folder = stored.run_folder(out, experiment.id, experiment.reading)
    timings = timings | {
        "cpu_seconds": round(sum(unit["cpu_seconds"] for unit in summary.units), 2)
    }
    record = _heading(experiment) | {
        **settings.model_dump(include={"title", "citation", "description", "table", "figures"}),
        "readings": {name: reading.why for name, reading in settings.readings.items()},
        "targets": settings.targets,
        "statistics": {
            name: section.model_dump(exclude={"function"}) | {"own": name in experiment.statistics}
            for name, section in settings.statistics.items()
        },
        "factors": experiment.factors,
        **findings(experiment, summary),
        "data": {name: section.source for name, section in settings.data.items()},
        "missing_data": experiment.missing_data,
        "notices": [each._asdict() for each in summary.notices],
        "provenance": provenance(experiment, list(flags), timings),
        "units": summary.units,
    }
    run = StoredRun(folder, record, summary_frame(experiment, summary.rows))
    probes = pd.DataFrame(
        summary.probes, columns=["cell", "estimator", "target", "replication", "value"]
    )
    frames = {stored.SUMMARY: run.summary, stored.PROBES: probes}
    for name, of_data in ((stored.FIGURES, False), (stored.DATA_FIGURES, True)):
        frames[name] = curves(experiment, units, summary.rows, of_data)
    for name, frame in frames.items():
        if len(frame) or name == stored.SUMMARY:
            stored.write_frame(folder / name, frame)
        else:
            (folder / name).unlink(missing_ok=True)
    stored.write_json(folder / stored.RECORD, record)
    write_tables(run)
    return run
