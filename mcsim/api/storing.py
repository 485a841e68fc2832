"""Writing a run's plan, and at its end its summary, record and tables."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd

from mcsim.analysis.comparison import summary_frame
from mcsim.analysis.curves import curves
from mcsim.analysis.summary import Summary
from mcsim.api.absent_data import with_stored_applications
from mcsim.api.findings import findings
from mcsim.api.provenance import provenance
from mcsim.errors import InputError
from mcsim.registry.experiment import Experiment
from mcsim.reporting.tables import write_tables
from mcsim.storage import runs as stored
from mcsim.storage.encoding import FORMAT
from mcsim.storage.keys import numerical_stack
from mcsim.storage.runs import StoredRun
from mcsim.storage.unchanged import is_unchanged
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
    if rerun := stored.latest_rerun(folder):  # It still holds if this run is interrupted.
        plan["rerun"] = rerun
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
    whole, summary = with_stored_applications(experiment, summary, folder)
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
        **findings(whole, summary),
        "data": {name: section.source for name, section in settings.data.items()},
        "missing_data": whole.missing_data,
        "notices": [each._asdict() for each in summary.notices],
        "provenance": provenance(experiment, list(flags), timings),
        "units": summary.units,
    }
    run = StoredRun(folder, record, summary_frame(whole, summary.rows))
    probes = pd.DataFrame(
        summary.probes, columns=["cell", "estimator", "target", "replication", "value"]
    )
    frames = {stored.SUMMARY: run.summary, stored.PROBES: probes}
    for name, of_data in ((stored.FIGURES, False), (stored.DATA_FIGURES, True)):
        frames[name] = curves(experiment, units, summary.rows, of_data)
    if experiment.missing_data and not len(frames[stored.DATA_FIGURES]):
        del frames[stored.DATA_FIGURES]
    _write(run, frames)
    return run


def _write(run: StoredRun, frames: dict[str, pd.DataFrame]) -> None:
    """Files that people commit stay as they are, unless the results have changed."""
    folder, old = run.folder, None
    with suppress(InputError, KeyError):
        same = StoredRun(
            folder,
            stored.read_json(folder / stored.RECORD),
            stored.read_frame(folder / stored.SUMMARY),
        )
        old = same if is_unchanged(same, run) else None
    for name, frame in frames.items():
        if not len(frame) and name != stored.SUMMARY:
            (folder / name).unlink(missing_ok=True)
        elif old is None or name == stored.DATA_FIGURES or not (folder / name).exists():
            stored.write_frame(folder / name, frame)
    if old is None:
        stored.write_json(folder / stored.RECORD, run.record)
    else:
        stored.note_rerun(folder, run.record)
    write_tables(old or run)
