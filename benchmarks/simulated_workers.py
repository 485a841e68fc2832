"""Real dask workers, many to a process, that sleep in place of computing."""

import asyncio
import logging
import os
import sys
import threading
import time

import dask
import numpy as np
from distributed import Worker

from mcsim.clusters.launch import collect_less_often, run_async
from mcsim.clusters.scheduler import LOCAL_WORKER, QUIET_CONFIG
from mcsim.execution import tasks
from mcsim.execution.replicate import Chunk
from mcsim.storage.outputs import Outputs

_LIFETIME_SECONDS = 300


def _pretend(chunk: Chunk, timeout: float, task: tasks.Task) -> tasks.Done:
    size, results = chunk.stop - chunk.start, []
    seconds = size * chunk.truth["seconds"]
    began = time.time()
    time.sleep(seconds)
    for _ in chunk.procedures:
        results.append(Outputs.blank(chunk.start, chunk.stop))
        results[-1].columns = {name: np.random.random(size) for name in ("x", "x_se")}
        results[-1].columns["began"] = np.full(size, began)
    return tasks.Done(results, seconds, [])


async def _serve(address: str, count: int, scratch: str) -> None:
    heartbeats = []
    for _ in range(count):
        worker = await Worker(
            address,
            **LOCAL_WORKER,
            local_directory=scratch,
            metrics={},
            extensions={},
        )
        heartbeats.append(worker.periodic_callbacks["heartbeat"])
        heartbeats[-1].stop()  # Until all have joined, which is then much sooner.
    for heartbeat in heartbeats:
        heartbeat.start()
        await asyncio.sleep(1 / count)
    await asyncio.sleep(_LIFETIME_SECONDS)
    os._exit(0)


def _end_with_parent() -> None:
    sys.stdin.read()
    os._exit(0)


if __name__ == "__main__":
    collect_less_often()
    logging.disable(logging.CRITICAL)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    tasks.compute = _pretend
    # A worker's housekeeping is cheap on a core of its own, but not when hundreds share one.
    config = {
        "distributed.admin.tick.interval": "1h",
        "distributed.admin.tick.cycle": "1h",
        "distributed.worker.memory.monitor-interval": "1h",
        "distributed.worker.use-file-locking": False,
    }
    with dask.config.set(QUIET_CONFIG | config):
        run_async(_serve(sys.argv[1], int(sys.argv[2]), sys.argv[3]))
