"""Running experiments from Python."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypedDict, Unpack

import numpy as np

from mcsim import plugins
from mcsim.api.result import Result
from mcsim.api.running import Request, execute, flags_of
from mcsim.api.telling import require_sound
from mcsim.clusters.connection import ClusterChoice
from mcsim.clusters.launch import collecting_less_often
from mcsim.errors import InputError, located
from mcsim.notices import NoticeKind, notice
from mcsim.registry import catalogue, models
from mcsim.registry.build import Overrides, build_all, draft_of
from mcsim.registry.datasets import DataFiles
from mcsim.registry.experiment import Draft, Experiment
from mcsim.registry.references import check_folder_name
from mcsim.registry.schema import Settings
from mcsim.storage.runs import RECORD, StoredRun, load_runs

PathLike = str | os.PathLike[str]
_KINDS: dict[str, plugins.Kind] = {
    "estimators": "method",
    "tests": "test",
    "statistics": "statistic",
}


class StudyKeys(TypedDict, total=False):
    """The keys of an experiment file."""

    title: str
    citation: str
    description: str
    replications: int
    seed: int
    timeout: float
    accept: Sequence[NoticeKind]
    process: Any
    data: Mapping[str, Any]
    cells: Sequence[Mapping[str, Any]]
    grid: Mapping[str, Any]
    where: str
    labels: Sequence[str]
    derived: Mapping[str, str]
    truth: Mapping[str, Any]
    estimators: Mapping[str, Any]
    tests: Mapping[str, Any]
    targets: Mapping[str, str]
    statistics: Mapping[str, Any]
    differences: Mapping[str, Sequence[str]]
    theory: Mapping[str, Any]
    table: Mapping[str, Any]
    figures: Mapping[str, Any]
    published: Any
    notes: Sequence[Mapping[str, Any]]
    margins: Mapping[str, Any]
    claims: Mapping[str, Any]
    default: Mapping[str, Any]
    readings: Mapping[str, Any]


class Study:
    """An experiment built in Python, for `run`.

    Parameters
    ----------
    name : str
        Results go to ``<out>/<name>/study``, or to ``<out>/<name>`` if the name has a slash.
    **keys
        The keys of an experiment file, such as ``process``, ``grid``, ``estimators``, ``tests``,
        ``truth`` and ``table``. A function, a lambda, a class or an instance may stand for the
        process, an estimator, a test, a statistic or a true value.

    Raises
    ------
    InputError
        If a key is unknown, or its value is of the wrong kind.

    Examples
    --------
    >>> import mcsim
    >>> mcsim.Study(
    ...     "means",
    ...     process=lambda rng, n, mu: rng.normal(mu, size=n),
    ...     grid={"mu": [0.0, 1.0], "n": [10]},
    ...     estimators={"average": lambda x: {"mu": x.mean()}},
    ... )
    <Study means/study>
    """

    def __init__(self, name: str, **keys: Unpack[StudyKeys]) -> None:
        parts = name.split("/", 1) if isinstance(name, str) else [""]
        with located("the study's name"):
            for part in parts:
                check_folder_name(part)
        with located(name):
            written = as_written(keys)
            Settings.checked(written, "key")
        self._draft = Draft("/".join([*parts, "study"][:2]), written, Path.cwd(), name, None)

    def __repr__(self) -> str:
        return f"<Study {self._draft.id}>"


def as_written(keys: Mapping[str, Any]) -> dict[str, Any]:
    """The keys as a file would have them, but with live code in place of its names."""
    written = _without_numpy(keys)
    if "process" in written:
        written["process"] = _section(written["process"], "model")
    for group, kind in _KINDS.items():
        if isinstance(written.get(group), Mapping):
            written[group] = {k: _section(value, kind) for k, value in written[group].items()}
    if isinstance(readings := written.get("readings"), Mapping):
        written["readings"] = {
            k: as_written(v) if isinstance(v, Mapping) else v for k, v in readings.items()
        }
    return dict(written)


def _without_numpy(value: Any) -> Any:
    if type(value) is dict:
        return {key: _without_numpy(item) for key, item in value.items()}
    if type(value) is list:
        return list(map(_without_numpy, value))
    return value.item() if isinstance(value, np.generic) else value


def _section(value: Any, kind: plugins.Kind) -> Any:
    """A section, from whatever stands for one."""
    key, action = "method" if kind == "test" else kind, plugins.ACTIONS[kind]
    if isinstance(value, str):
        return {"function" if ":" in value else key: value}
    if isinstance(value, Mapping):
        rest = dict(value)
        has_code = not isinstance(rest.get(key, ""), str | None) and "function" not in rest
        return _section(rest.pop(key), kind) | rest if has_code else rest
    if name := plugins.built_in_name(kind, value if isinstance(value, type) else type(value)):
        if isinstance(value, type):
            return {key: name}
        if kind == "model":
            return {key: name} | models.set_parameters(value)
    if kind != "model" and not callable(value) and hasattr(value, action):
        value = getattr(value, action)
    return {"function": value} if callable(value) or hasattr(value, action) else value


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
    strict: bool = False,
) -> Result:
    """Compute what is not yet stored in `out`, write the tables, and return the results.

    Parameters
    ----------
    selector : str, path, Study or list of them
        A paper's table such as ``"chan/table3"``, a study's file or folder, or a `Study`.
    reps, scale : int, optional
        This many replications in every cell, or this many times the declared counts.
    seed : int, optional
        In place of the experiment's.
    out : path
        The results folder.
    client : dask.distributed.Client, optional
        Compute on its workers. It is left open.
    workers : int, optional
        The number of local workers. By default there is one for each core.
    scheduler, scheduler_file, cluster : optional
        A running scheduler's address or file, or a cluster file for a job queue.
    reading : str, optional
        One of the experiment's other readings, or ``"all"``.
    precision : float, optional
        Add replications until every Monte Carlo error is below this.
    max_reps : int, optional
        The cap for `precision`: 100,000 by default.
    data : path or dict of paths, optional
        The real series of an application.
    progress : bool
        Whether to show a progress bar. Notices are printed either way.
    strict : bool
        Whether any notice about the numbers raises `RunError`.

    Returns
    -------
    Result

    Raises
    ------
    InputError
        For a bad study or argument, before any work.
    RunError
        If the run cannot finish. What was finished is stored.

    Examples
    --------
    >>> import mcsim
    >>> study = mcsim.Study(
    ...     "means",
    ...     process=lambda rng, mu: rng.normal(mu, size=25),
    ...     grid={"mu": [1.0]},
    ...     estimators={"average": lambda x: {"mu": x.mean()}},
    ... )
    >>> summary = mcsim.run(study, reps=400, workers=1, progress=False).summary
    >>> print(summary.set_index("statistic").loc["sd", "value"].round(1))
    0.2
    """
    where = ClusterChoice(workers, scheduler, _path(scheduler_file), _path(cluster), client)
    flags = flags_of(reps=reps, scale=scale, seed=seed, precision=precision, max_reps=max_reps)
    request = Request(Path(out), where, precision, max_reps, progress, flags, strict)
    files = [f"{k}={v}" for k, v in data.items()] if isinstance(data, Mapping) else [data]
    overrides = Overrides(
        reps, seed, reading, DataFiles([str(file) for file in files if file]), scale
    )
    with collecting_less_often():
        experiments = build_all(drafts_of(selector), overrides)
        require_something_to_run(experiments)
        runs = execute(experiments, request)
    for line in needing_data(experiments, runs):
        notice(line)
    if strict:
        require_sound(runs)
    return Result(runs)


def load(path: PathLike = "results", *selectors: str) -> Result:
    """Open stored results. That needs neither the study's files nor its code.

    Parameters
    ----------
    path : path
        A results folder, or one experiment's folder in it.
    *selectors : str
        Which experiments of a results folder to open. By default, all.

    Returns
    -------
    Result
    """
    folder = Path(path)
    if (folder / RECORD).exists():
        return Result([StoredRun.open(folder)])
    if own := sorted(folder.glob(f"*/{RECORD}")):
        return Result([StoredRun.open(record.parent) for record in own])
    return Result(load_runs(folder, list(selectors)))


def _path(path: PathLike | None) -> Path | None:
    return None if path is None else Path(path)


def drafts_of(selector: Any) -> list[Draft]:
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


def needing_data(experiments: Sequence[Experiment], runs: Sequence[StoredRun]) -> list[str]:
    whole = {run.id for run in runs if not run.record["missing_data"]}
    lines = [
        f"{e.id} needs data{' for some numbers' if e.can_run else ''}: "
        f"--data {e.missing_data[0]}=FILE"
        for e in experiments
        if e.missing_data and e.id not in whole
    ]
    return list(dict.fromkeys(lines))


def require_something_to_run(experiments: Sequence[Experiment]) -> None:
    if not any(experiment.can_run for experiment in experiments):
        first = experiments[0]
        source = " ".join(first.settings.data[first.missing_data[0]].source.split())
        raise InputError(f"{first.id} needs a data file: give --data FILE. The series: {source}")
