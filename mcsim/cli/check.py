"""`mcsim check`."""

import os
import shutil
import sys
import tempfile
from argparse import Namespace
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from mcsim.analysis.drift import Comparison, broken_claims, compare
from mcsim.api import running, telling
from mcsim.cli import shared
from mcsim.clusters.job_record import cancel_orphans
from mcsim.errors import InputError
from mcsim.files import require_writable, write_atomically
from mcsim.notices import printable
from mcsim.registry import catalogue
from mcsim.registry.build import Overrides, build_all, draft_of
from mcsim.registry.experiment import Experiment
from mcsim.reporting import check_report
from mcsim.storage import runs as stored
from mcsim.storage.chunks import REPLICATIONS
from mcsim.storage.runs import StoredRun

_SCRATCH = "-mcsim-check"


def execute(arguments: Namespace) -> int:
    entries, where = catalogue.select(arguments.selectors or ["all"]), shared.where(arguments)
    for path in filter(None, (arguments.junit, arguments.markdown)):
        require_writable(path.parent, "file")
    if arguments.keep:
        require_writable(arguments.keep, "--keep")
        if arguments.keep.resolve() == arguments.out.resolve():
            raise InputError("--keep would overwrite the committed results. Choose another folder.")
    shared.announce_compiling()
    overrides = Overrides(reading=arguments.reading, data=shared.data_files(arguments))
    experiments = build_all([draft_of(entry) for entry in entries], overrides)
    committed = [_committed(experiment, arguments.out) for experiment in experiments]
    experiments = [_as_committed(*pair) for pair in zip(experiments, committed, strict=True)]
    _cancel_jobs_of_killed_checks()
    with tempfile.TemporaryDirectory(_SCRATCH) as scratch:
        runs = running.execute(experiments, running.Request(Path(scratch), where))
        fresh = iter(runs)
        comparisons = [
            _compare(experiment, old, next(fresh) if experiment.can_run else None)
            for experiment, old in zip(experiments, committed, strict=True)
        ]
        if arguments.keep:
            leave = shutil.ignore_patterns(REPLICATIONS, ".lock", stored.PLAN)
            shutil.copytree(scratch, arguments.keep, ignore=leave, dirs_exist_ok=True)
    print(printable(check_report.as_text(comparisons)))
    if arguments.junit:
        write_atomically(arguments.junit, check_report.as_junit(comparisons))
    if arguments.markdown:
        write_atomically(arguments.markdown, check_report.as_markdown(comparisons))
    if arguments.strict:
        telling.require_sound(runs)
    return int(any(comparison.problems for comparison in comparisons))


def _cancel_jobs_of_killed_checks() -> None:
    """Their scratch folders are still there, with the records of their jobs."""
    for folder in Path(tempfile.gettempdir()).glob(f"*{_SCRATCH}"):
        with suppress(OSError):
            if sys.platform != "win32" and folder.lstat().st_uid == os.getuid():
                cancel_orphans(folder, [])


def _committed(experiment: Experiment, out: Path) -> StoredRun | str:
    """The committed run, or why there is none."""
    folder = stored.run_folder(out, experiment.id, experiment.reading)
    if not (folder / stored.SUMMARY).exists():
        return f"{folder / stored.SUMMARY} is missing: run the experiment and commit its results"
    try:
        return StoredRun.open(folder)
    except InputError as error:
        return str(error)


def _as_committed(experiment: Experiment, committed: StoredRun | str) -> Experiment:
    """Repeat any --seed, --reps, --scale or --precision that made the committed results."""
    if isinstance(committed, str):
        return experiment
    made = committed.record["provenance"]
    if "--seed" in made["flags"]:
        experiment = replace(experiment, seed=made["seed"])
    if not {"--reps", "--scale", "--precision"} & set(made["flags"]):
        return experiment
    counts = {(u["cell"], u["estimator"]): u["replications"] for u in committed.record["units"]}
    cells = []
    for cell in experiment.cells:
        own = (
            replace(p, replications=counts.get((cell.label, p.name), p.replications))
            for p in cell.procedures
        )
        cells.append(replace(cell, procedures=tuple(own)))
    return replace(experiment, cells=tuple(cells))


def _compare(
    experiment: Experiment, committed: StoredRun | str, fresh: StoredRun | None
) -> Comparison:
    needs = (
        f"needs --data {', '.join(experiment.missing_data)}" if experiment.missing_data else None
    )
    if fresh is None:
        return Comparison(experiment.id, skipped=needs)
    if isinstance(committed, str):
        return Comparison(fresh.name, problems=[committed])
    absent = {cell.label for cell in experiment.cells if cell.source is None}
    comparison = compare(committed, fresh, absent)
    # A registered paper's claim may fail: that is a finding. An author's own must hold.
    is_own = experiment.id not in {entry.id for entry in catalogue.registered()}
    if is_own or not absent:
        comparison.problems += broken_claims(committed, fresh, is_own)
    return replace(comparison, skipped=needs)
