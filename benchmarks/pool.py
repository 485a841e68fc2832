"""One client and its scheduler, as `--cluster` has them, with 1,000 simulated workers on loopback.

The workers are dask's own, but sleep in place of computing. Everything else is real: planning,
sending, fetching, storing three estimators' results, and merging them.
"""

import logging
import time
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np

from benchmarks.timing import print_table, verdict
from mcsim.arrays import Floats
from mcsim.clusters.launch import collect_less_often, python_process
from mcsim.clusters.pool import Pool
from mcsim.clusters.scheduler import scratch_folder, start_scheduler
from mcsim.execution import plan
from mcsim.execution.dispatch import Dispatcher
from mcsim.registry.build import Overrides, build_all
from mcsim.registry.experiment import Draft
from mcsim.storage.outputs import Outputs
from mcsim.storage.units import units_of

WORKERS, _PROCESSES = 1_000, 2
_CELLS, _SECONDS_EACH, _WORK_SECONDS = 4, 0.05, 120
_DEADLINE_SECONDS = 240


class _WatchedPlan(plan.Plan):
    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.busy: list[tuple[float, float]] = []  # when each chunk began and ended on its worker

    def finish(self, order: plan.Order, results: list[Outputs], seconds: float | None) -> None:
        began = results[0].columns.pop("began")[0]
        self.busy.append((began, began + (seconds or 0.0)))
        super().finish(order, results, seconds)


@dataclass(frozen=True)
class _Run:
    busy: Floats  # from the run's start
    wall_seconds: float
    cpu_seconds: float  # of client and scheduler

    def use(self, start: float, stop: float) -> float:
        worked = np.diff(self.busy.clip(start, stop)).sum()
        return float(worked / (WORKERS * (stop - start)))

    def row(self) -> list[str]:
        chunks, wall = len(self.busy), self.wall_seconds
        each = self.cpu_seconds / chunks
        return [f"{chunks:,}", f"{wall:.1f} s", f"{chunks / wall:.0f}", f"{each * 1e3:.1f} ms"]


def _run(pool: Pool, out: Path, replications: int, seconds_each: float) -> _Run:
    keys = {
        "replications": replications // _CELLS,
        "process": {"function": lambda rng, a: 0.0},
        "grid": {"a": list(range(_CELLS))},
        "truth": {"seconds": seconds_each},
        "estimators": {name: {"function": lambda sample: {"x": 0.0}} for name in "abc"},
    }
    (experiment,) = build_all([Draft("pool/study", keys, out, "pool", None)], Overrides())
    began, cpu = time.time(), time.process_time()
    work = _WatchedPlan([(experiment, units_of(experiment, out))])
    Dispatcher(pool, show_progress=False).complete(work)
    return _Run(np.array(work.busy) - began, time.time() - began, time.process_time() - cpu)


def measure() -> bool:
    began = time.monotonic()

    def give_up_at_deadline(*_: object) -> None:
        if time.monotonic() - began > _DEADLINE_SECONDS:
            raise TimeoutError("this machine is too busy for the benchmark")

    collect_less_often()
    logging.disable(logging.CRITICAL)
    with ExitStack() as stack:
        stack.callback(logging.disable, logging.NOTSET)
        scratch = scratch_folder(stack)
        client = start_scheduler(stack, scratch)
        for _ in range(_PROCESSES):
            arguments = client.cluster.scheduler_address, str(WORKERS // _PROCESSES), scratch
            process = stack.enter_context(
                python_process("benchmarks.simulated_workers", *arguments)
            )
            stack.callback(process.kill)
        while len(client.cluster.scheduler.workers) < WORKERS:
            give_up_at_deadline()
            time.sleep(0.2)
        pool = Pool(client, give_up_at_deadline, is_ours=True)
        replications = round(WORKERS * _WORK_SECONDS / _SECONDS_EACH)
        paced = _run(pool, Path(scratch, "paced"), replications, _SECONDS_EACH)
        files = len(list(Path(scratch, "paced").rglob("*.parquet")))
        with patch.object(plan, "LARGEST_CHUNK", 1):
            flat_out = _run(pool, Path(scratch, "flat-out"), 1_000, 0.0)
    rows = [
        [f"{_WORK_SECONDS} s of work for each worker", *paced.row()],
        ["Chunks that take no time", *flat_out.row()],
    ]
    heading = ["Work", "Chunks", "Wall time", "Chunks a second", "Client CPU for each"]
    print_table(f"{WORKERS:,} simulated workers", heading, rows)
    whole, middle = paced.use(0, paced.wall_seconds), paced.use(5, _WORK_SECONDS - 5)
    print(f"\nUse from planning to the last merge: {whole:.1%}. 90% {verdict(whole >= 0.9)}.")
    lost = paced.wall_seconds - _WORK_SECONDS
    print(f"Use in seconds 5 to {_WORK_SECONDS - 5}: {middle:.1%}. {lost:.1f} s are lost in all.")
    print(f"Files for {3 * _CELLS} units: {files}.")
    return whole < 0.9
