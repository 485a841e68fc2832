"""A run from start to end: lock, compute what is missing, summarise, and write the tables."""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mcsim import checks, limits
from mcsim.analysis.summary import Summary, summarise
from mcsim.api.storing import store_run, write_plan
from mcsim.api.telling import kept, require_no_notices, tell
from mcsim.clusters.connection import ClusterChoice, connect
from mcsim.clusters.job_record import cancel_orphans
from mcsim.errors import InputError
from mcsim.execution.plan import Plan
from mcsim.execution.verification import verify_fresh, verify_stored
from mcsim.files import require_writable
from mcsim.notices import Notice
from mcsim.registry import generators
from mcsim.registry.experiment import Experiment
from mcsim.registry.functions import UserFunction
from mcsim.storage.locks import locked
from mcsim.storage.released import take_over
from mcsim.storage.runs import StoredRun
from mcsim.storage.units import Unit, units_of

if TYPE_CHECKING:
    from mcsim.execution.dispatch import Dispatcher

MAX_REPS = 100_000


@dataclass(frozen=True)
class Request:
    out: Path
    where: ClusterChoice = field(default_factory=ClusterChoice)
    precision: float | None = None
    max_reps: int | None = None
    progress: bool = True
    flags: tuple[str, ...] = ()  # those that change the numbers, for the provenance
    strict: bool = False
    shows_notices: bool = False  # whether the caller prints the stored ones itself

    def __post_init__(self) -> None:
        if self.precision is not None:
            checks.positive("--precision", self.precision)
        if self.max_reps is not None:
            checks.whole("--max-reps", self.max_reps, 1, limits.REPLICATIONS)
            if self.precision is None:
                raise InputError("--max-reps caps --precision. Give both, or use --reps.")


def flags_of(**values: Any) -> tuple[str, ...]:
    given = {name.replace("_", "-"): value for name, value in values.items() if value is not None}
    return tuple(word for name, value in given.items() for word in (f"--{name}", str(value)))


def execute(experiments: Sequence[Experiment], request: Request) -> list[StoredRun]:
    """Experiments that need a data file that was not given are left out."""
    with ExitStack() as stack:
        return Session(experiments, request, stack).run(experiments)


class Session:
    """The locks and the workers for some experiments, held until `stack` closes."""

    def __init__(
        self, experiments: Sequence[Experiment], request: Request, stack: ExitStack
    ) -> None:
        self._request, self._began, out = request, time.monotonic(), request.out
        experiments = [experiment for experiment in experiments if experiment.can_run]
        homes = sorted({out / e.id for e in experiments})  # One order: no deadlock.
        for home in homes:
            require_writable(home)
        for experiment in experiments:
            tell(experiment, experiment.routes.notices)
        if request.strict:
            require_no_notices({e.id: kept(e, e.routes.notices) for e in experiments})
        stack.enter_context(generators.global_streams_kept())  # dask draws from them.
        functions = [function for experiment in experiments for function in experiment.functions]
        self._workers = _Workers(request, stack, homes[0] if homes else out, functions)
        for home in homes:
            stack.enter_context(locked(home))
        cancel_orphans(out, homes)

    def run(self, experiments: Sequence[Experiment]) -> list[StoredRun]:
        """They may have other cells than the session's, but must have the same ids and code."""
        request, workers, began, out = self._request, self._workers, self._began, self._request.out
        work = [(e, units_of(e, out)) for e in experiments if e.can_run]
        doubts: dict[int, list[Notice]] = {}
        for experiment, units in work:
            take_over(experiment, units, out / experiment.id)
            doubts[id(units)] = verify_stored(experiment, units, workers.compute)
        pending, summaries = work, dict[int, Summary]()
        while pending:
            for experiment, units in pending:
                write_plan(experiment, units, out)
            with workers.working_on(Plan(pending)) as wait_for:
                # A user's statistic may be slow, or draw from the generators that dask moves.
                early = [(e, units) for e, units in pending if not e.statistics]
                summaries |= {id(units): summarise(e, units, wait_for) for e, units in early}
            summaries |= {id(units): summarise(e, units) for e, units in pending if e.statistics}
            pending = [
                (e, units)
                for e, units in pending
                if _top_up(e, units, summaries[id(units)], request)
            ]
        for experiment, units in work:
            if workers.computed and not doubts[id(units)]:
                doubts[id(units)] = verify_fresh(experiment, units, workers.compute)
            summary = summaries[id(units)]
            later = [*doubts[id(units)], *summary.notices]
            if not request.shows_notices:
                tell(experiment, later)
            summary.notices = kept(experiment, [*experiment.routes.notices, *later])
        timings = {"wall_seconds": round(time.monotonic() - began, 2), "computed": workers.computed}
        return [
            store_run(e, units, summaries[id(units)], out, request.flags, timings)
            for e, units in work
        ]


class _Workers:
    """Local workers start only if there is work. Others are checked before any file is touched."""

    def __init__(
        self, request: Request, stack: ExitStack, home: Path, functions: list[UserFunction]
    ) -> None:
        self._request, self._stack, self._home, self.computed = request, stack, home, 0
        self._packages = [(f.module, f.digest, f.package) for f in functions if f.package]
        self._dispatcher: Dispatcher | None = None
        if not request.where.is_local:
            self.dispatcher()

    def dispatcher(self) -> "Dispatcher":
        if self._dispatcher is None:
            pool = self._stack.enter_context(connect(self._request.where, self._home))
            from mcsim.execution import dispatch, worker_check  # These import dask.

            worker_check.check_workers(pool, self._packages)
            self._dispatcher = dispatch.Dispatcher(pool, self._request.progress)
            self._stack.callback(self._dispatcher.close)
        return self._dispatcher

    def compute(self, *arguments: Any) -> Any:
        return self.dispatcher().compute(*arguments)

    @contextmanager
    def working_on(self, plan: Plan) -> Iterator[Callable[[Unit], None]]:
        """Complete the plan by the end of the block, which gets a way to wait for a unit."""
        if not plan.total:
            yield lambda unit: None
            return
        with self.dispatcher().working_on(plan) as wait_until:
            yield lambda unit: wait_until(partial(plan.has_stored, unit))
        self.computed += plan.total


def _top_up(experiment: Experiment, units: list[Unit], summary: Summary, request: Request) -> bool:
    """Raise the counts of units whose errors are too large; say whether any was raised."""
    if request.precision is None or any(each.kind == "repeats" for each in summary.notices):
        return False
    cap, worst = request.max_reps or MAX_REPS, dict[tuple[str, str], float]()
    sections = experiment.settings.statistics
    for row in summary.rows:
        if row.replications:
            error = math.inf if math.isnan(row.number.mcse) else row.number.mcse
            # An adjusted power's error comes from the null cell too.
            across = row.statistic in sections and sections[row.statistic].null
            for label in [unit.cell.label for unit in units] if across else [row.cell.label]:
                for name in experiment.settings.differences.get(row.estimator, [row.estimator]):
                    worst[label, name] = max(worst.get((label, name), 0.0), error)
    raised, capped = False, []
    for unit in units:
        ratio = worst.get((unit.cell.label, unit.procedure.name), 0.0) / request.precision
        if ratio >= 1 and unit.count < cap:
            unit.count, raised = min(math.ceil(unit.count * min(1.1 * ratio**2, 10)), cap), True
        elif ratio >= 1:
            capped.append(ratio * request.precision)
    if capped and not raised:
        text = (
            f"{len(capped)} of {len(units)} cells and estimators reached the cap of {cap:,} "
            f"replications with errors up to {max(capped):.2g}. Raise --max-reps."
        )
        summary.notices.append(Notice("precision", text))
    return raised
