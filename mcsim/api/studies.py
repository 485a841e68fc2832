"""Running experiments from Python."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from mcsim.api.result import Result
from mcsim.api.running import Request, execute, flags_of
from mcsim.clusters.connection import ClusterChoice
from mcsim.errors import InputError, located
from mcsim.notices import notice
from mcsim.processes import MODELS
from mcsim.registry import catalogue
from mcsim.registry.build import Overrides, build_all, draft_of
from mcsim.registry.datasets import DataFiles
from mcsim.registry.experiment import Draft, Experiment
from mcsim.registry.references import check_folder_name
from mcsim.registry.schema import Settings
from mcsim.storage.runs import RECORD, StoredRun, load_runs

PathLike = str | os.PathLike[str]


class Study:
    """An experiment built in Python. It takes the keys of an experiment file.

    A function may stand for the process, an estimator, a test or a statistic. Lambdas and closures
    work too. Results go to `<out>/<name>/study`, or to `<out>/<name>` if the name has a slash.
    """

    def __init__(self, name: str, **keys: Any) -> None:
        parts = name.split("/", 1) if isinstance(name, str) else [""]
        with located("the study's name"):
            for part in parts:
                check_folder_name(part)
        if "process" in keys:
            keys["process"] = _section(keys["process"], "model")
        for group in ("estimators", "tests", "statistics"):
            if isinstance(keys.get(group), Mapping):
                built_in = "statistic" if group == "statistics" else "method"
                keys[group] = {k: _section(value, built_in) for k, value in keys[group].items()}
        with located(name):
            Settings.checked(keys, "key")
        self._draft = Draft("/".join([*parts, "study"][:2]), keys, Path.cwd(), name, None)

    def __repr__(self) -> str:
        return f"<Study {self._draft.id}>"


def _section(value: Any, built_in: str) -> Any:
    for name, kind in MODELS.items():
        if isinstance(value, kind):  # Parameters left at their defaults may come from the grid.
            defaults = kind().params
            return {"model": name} | {k: v for k, v in value.params.items() if defaults.get(k) != v}
    if callable(value) or (isinstance(value, str) and ":" in value):
        return {"function": value}
    return {built_in: value} if isinstance(value, str) else value


def run(
    selector: PathLike | Study | Sequence[PathLike | Study],
    *,
    reps: int | None = None,
    scale: int | None = None,
    seed: int | None = None,
    out: PathLike = "results",
    client: Any = None,
    workers: int | None = None,
    scheduler: str | None = None,
    scheduler_file: PathLike | None = None,
    cluster: PathLike | None = None,
    reading: str | None = None,
    precision: float | None = None,
    max_reps: int | None = None,
    data: PathLike | Mapping[str, PathLike] | None = None,
    progress: bool = True,
) -> Result:
    """Compute what is not yet stored in `out`, write the tables, and return the results.

    The arguments are those of `mcsim run`. `client` is a dask Client, which is left open.
    """
    where = ClusterChoice(workers, scheduler, _path(scheduler_file), _path(cluster), client)
    flags = flags_of(reps=reps, scale=scale, seed=seed, precision=precision, max_reps=max_reps)
    request = Request(Path(out), where, precision, max_reps, progress, flags)
    files = (
        [f"{k}={v}" for k, v in data.items()] if isinstance(data, Mapping) else [data] * bool(data)
    )
    overrides = Overrides(reps, seed, reading, DataFiles([str(file) for file in files]), scale)
    experiments = build_all(_drafts(selector), overrides)
    require_something_to_run(experiments)
    runs = execute(experiments, request)
    for line in needing_data(experiments):
        notice(line)
    return Result(runs)


def load(path: PathLike = "results", *selectors: str) -> Result:
    """Stored results: one experiment's folder, or the selected ones in a results folder."""
    folder = Path(path)
    if (folder / RECORD).exists():
        return Result([StoredRun.open(folder)])
    if own := sorted(folder.glob(f"*/{RECORD}")):
        return Result([StoredRun.open(record.parent) for record in own])
    return Result(load_runs(folder, list(selectors)))


def _path(path: PathLike | None) -> Path | None:
    return None if path is None else Path(path)


def _drafts(selector: Any) -> list[Draft]:
    items = list(selector) if isinstance(selector, list | tuple) else [selector]
    if not items or not all(isinstance(item, str | os.PathLike | Study) for item in items):
        raise InputError(
            "run takes a selector such as 'table3', a path, a Study or a list of them."
        )
    entries = catalogue.select(os.fspath(item) for item in items if not isinstance(item, Study))
    drafts = [*map(draft_of, entries), *(item._draft for item in items if isinstance(item, Study))]
    if len({draft.id for draft in drafts}) < len(drafts):
        raise InputError("two of these studies have the same name. Rename one.")
    return drafts


def needing_data(experiments: Sequence[Experiment]) -> list[str]:
    lines = [
        f"{e.id} needs data{' for some numbers' * e.can_run}: --data {e.missing_data[0]}=FILE"
        for e in experiments
        if e.missing_data
    ]
    return list(dict.fromkeys(lines))


def require_something_to_run(experiments: Sequence[Experiment]) -> None:
    if not any(experiment.can_run for experiment in experiments):
        first = experiments[0]
        source = " ".join(first.settings.data[first.missing_data[0]].source.split())
        raise InputError(f"{first.id} needs a data file: give --data FILE. The series: {source}")
