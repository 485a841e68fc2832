"""`mcsim.summarise`: another program's replications, stored and tabulated like a run's."""

import hashlib
import os
import re
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from mcsim import checks
from mcsim.analysis import summary as analysis
from mcsim.api.imported_rows import ImportedRows, Roles, factor_name
from mcsim.api.origin import restate_origin
from mcsim.api.result import Result
from mcsim.api.storing import store_run, write_plan
from mcsim.api.studies import PathLike, as_written
from mcsim.api.telling import kept, require_sound
from mcsim.data.imported_table import NamedColumns, frame_columns, read_columns
from mcsim.errors import InputError, located, unknown
from mcsim.files import require_writable
from mcsim.notices import Notice, notice
from mcsim.registry.binding import Binder
from mcsim.registry.claims import check_claims
from mcsim.registry.experiment import DEFAULT_READING, Call, Cell, Experiment, Procedure, Source
from mcsim.registry.margins import check_margins
from mcsim.registry.own_statistics import bind_statistics
from mcsim.registry.published import cell_label, read_published
from mcsim.registry.references import STATISTICS, check_folder_name, check_references
from mcsim.registry.schema import Settings
from mcsim.registry.statistic_options import check_statistic_options
from mcsim.storage.chunks import REPLICATIONS
from mcsim.storage.locks import locked
from mcsim.storage.merging import missing_spans
from mcsim.storage.outputs import Outputs
from mcsim.storage.runs import StoredRun
from mcsim.storage.units import Unit
from mcsim.storage.writer import ChunkWriter

# The keys of an experiment file that do not say how to simulate.
_KEYS = (
    *("title", "citation", "description", "accept", "targets", "statistics", "differences"),
    *("table", "figures", "published", "notes", "margins", "claims"),
)


def summarise(
    frame: pd.DataFrame | PathLike,
    *,
    estimate: str | None = None,
    se: str | None = None,
    lower: str | None = None,
    upper: str | None = None,
    pvalue: str | None = None,
    truth: float | str | None = None,
    estimator: str | None = None,
    by: str | Sequence[str] | None = None,
    replication: str | None = None,
    reference: str | None = None,
    statistics: Sequence[str] | Mapping[str, Any] | None = None,
    out: PathLike = "results",
    name: str | None = None,
    strict: bool = False,
    **keys: Any,
) -> Result:
    """Tabulate replications that were made elsewhere, as `run` does its own.

    Parameters
    ----------
    frame : DataFrame or path
        One row for each replication of each estimator. A file may be CSV or other delimited
        text, Excel, Parquet or Stata.
    estimate, se, lower, upper, pvalue : str, optional
        The columns of estimates, their standard errors, interval limits and p-values.
    truth : float or str, optional
        The true value, or its column.
    estimator : str, optional
        The column that names the method.
    by : str or list of str, optional
        The columns of the design's factors.
    replication : str, optional
        The column that says which rows come from one sample. Without it, their order does.
    reference : str, optional
        The estimator that ``relative_precision`` compares the others with.
    statistics : list of str or dict, optional
        The statistics to show. A dict gives each one's options, or its function.
    out : path
        The results folder. The run goes to ``<out>/imported/<name>``.
    name : str, optional
        By default the file's name, or ``replications`` for a frame.
    strict : bool
        Whether any notice about the numbers raises `RunError`.
    **keys
        Keys of an experiment file that do not concern simulating, such as ``title``, ``table``,
        ``differences``, ``published`` and ``claims``.

    Returns
    -------
    Result

    Raises
    ------
    InputError
        For an unknown column, a duplicate replication or an impossible value.

    Examples
    --------
    >>> import mcsim, pandas as pd
    >>> frame = pd.DataFrame({"b": [0.4, 0.6, 0.8]})
    >>> result = mcsim.summarise(frame, estimate="b", truth=0.5, statistics=["bias"])
    >>> print(result.summary["value"][0].round(2))
    0.1
    """
    factors: list[Any] = [] if by is None else list(by) if pd.api.types.is_list_like(by) else [by]
    roles = Roles(estimate, se, lower, upper, pvalue, truth, estimator, factors, replication)
    settings = settings_of(keys, statistics, reference)
    given = {key: value for key, value in vars(roles).items() if value not in (None, [])}
    command = f"mcsim.summarise(frame, {', '.join(f'{k}={v!r}' for k, v in given.items())})"
    run = import_run(frame, roles, settings, Path.cwd(), Path(out), name, command, {})
    for each in run.notices:
        notice(f"{run.name}: {each}")
    if strict:
        require_sound([run])
    return Result([run])


def settings_of(keys: Mapping[str, Any], statistics: Any, reference: str | None) -> Settings:
    for key in (key for key in keys if key not in _KEYS):
        raise unknown("key for imported results", key, _KEYS)
    keys = dict(keys)
    if isinstance(keys.get("published"), os.PathLike):
        keys["published"] = os.fspath(keys["published"])
    if isinstance(statistics, Mapping):
        keys["statistics"] = statistics
    written = as_written(keys)
    Settings.checked(written, "key")
    if statistics is not None:
        shown = list(statistics) if pd.api.types.is_list_like(statistics) else [statistics]
        written["table"] = {**written.get("table", {}), "statistics": shown}
    if reference is not None:
        sections = dict(written.get("statistics", {}))
        section = {**sections.get("relative_precision", {}), "reference": str(reference)}
        written["statistics"] = sections | {"relative_precision": section}
    return Settings.checked(written, "key")


def import_run(
    source: pd.DataFrame | PathLike,
    roles: Roles,
    settings: Settings,
    folder: Path,
    out: Path,
    name: str | None,
    command: str,
    reader_options: Mapping[str, Any],
) -> StoredRun:
    """`folder` is where the settings' own files are."""
    began, is_frame = time.monotonic(), isinstance(source, pd.DataFrame)
    if not (is_frame or isinstance(source, str | os.PathLike)):
        raise InputError(f"summarise takes a DataFrame or a path, not a {type(source).__name__}.")
    origin = "a data frame" if is_frame else Path(source).name
    id = _id(name, "replications" if is_frame else Path(source).stem)
    with located("the frame" if is_frame else source):
        if is_frame:
            table = frame_columns(source, roles.names)
        else:
            table = read_columns(Path(source), roles.names, **reader_options)
        rows = ImportedRows(table, roles)
    experiment = _experiment(id, rows, roles, settings, folder)
    require_writable(out / id)
    for note in dict.fromkeys(table.notes):
        notice(f"{origin}: {note}.")
    if table.unused:
        notice(f"{origin}: these columns are not used: {', '.join(table.unused)}.")
    with locked(out / id):
        units = _stored_units(experiment, rows, out / id / REPLICATIONS)
        write_plan(experiment, units, out)
        summary = analysis.summarise(experiment, units)
        doubts = [*rows.notices, *_doubts(experiment, table, roles, summary), *summary.notices]
        summary.notices = kept(experiment, doubts)
        timings = {"wall_seconds": round(time.monotonic() - began, 2), "computed": 0}
        run = store_run(experiment, units, summary, out, (), timings)
        restate_origin(run, command, f"another program's, read from {origin}")
    return run


def _id(name: str | None, default: str) -> str:
    if name is None:
        name = re.sub(r"[^\w.+-]+", "-", default).lstrip(".+-")[:100] or "replications"
    with located("name"):
        check_folder_name(str(name))
    return f"imported/{name}"


def _experiment(
    id: str, rows: ImportedRows, roles: Roles, settings: Settings, folder: Path
) -> Experiment:
    cells = []
    for cell in rows.cells:
        procedures = tuple(
            Procedure(name, Call("imported", {}), {}, False, outputs.stop)
            for name, outputs in cell.outputs.items()
        )
        truth = {} if cell.truth is None else {roles.target: cell.truth}
        source = Source(Call("imported", {}), cell.factors)
        cells.append(Cell(cell_label(cell.factors), cell.factors, truth, source, procedures, {}))
    headings = {factor_name(name): name for name in roles.by if factor_name(name) != name}
    layout = settings.table.model_copy(update={"labels": headings | settings.table.labels})
    settings = settings.model_copy(update={"table": layout})
    statistics = bind_statistics(Binder(folder), settings, cells[0].factors, STATISTICS)
    with located("published"):
        published = read_published(settings.published, folder)
    for number in published:
        with located(f"published: {number.place}"):
            checks.one_of("target", number.target, [roles.target, *settings.targets])
    experiment = Experiment(
        id, None, settings, DEFAULT_READING, 0, tuple(cells), published, statistics, {}
    )
    check_references(experiment)
    check_statistic_options(experiment)
    check_margins(settings)
    check_claims(experiment)
    return experiment


def _stored_units(experiment: Experiment, rows: ImportedRows, root: Path) -> list[Unit]:
    units, writer = [], ChunkWriter()
    for cell, imported in zip(experiment.cells, rows.cells, strict=True):
        for procedure in cell.procedures:
            outputs = imported.outputs[procedure.name]
            folder = root / f"imported-{_digest(outputs)}"
            if missing_spans(folder, outputs.stop, 0.0):
                writer.add(folder, outputs)
                writer.finish(folder)
            units.append(Unit(cell, procedure, folder, outputs.stop))
    return units


def _digest(outputs: Outputs) -> str:
    digest = hashlib.sha256(repr(list(outputs.columns)).encode())
    for values in (outputs.status, *outputs.columns.values()):
        digest.update(values.tobytes())
    return digest.hexdigest()[:20]


def _doubts(
    experiment: Experiment, table: NamedColumns, roles: Roles, summary: analysis.Summary
) -> list[Notice]:
    """What an unused column may be hiding."""
    doubts = []
    if table.looks_like_factors:
        doubts.append(
            f"Rows that differ in {', '.join(table.looks_like_factors)} are pooled. Name a factor "
            "with --by, the methods with --estimator, or the samples with --replication. If the "
            'pooling is meant, add accept = ["names"] to the settings.'
        )
    is_paired = bool(experiment.settings.differences or experiment.settings.claims)
    is_paired = is_paired or any(row.statistic == "relative_precision" for row in summary.rows)
    if is_paired and roles.estimator and not roles.replication and table.unused:
        doubts.append(
            "Estimators are paired by the order of their rows. If a column numbers the samples, "
            "name it with --replication."
        )
    return [Notice("names", text) for text in doubts]
