"""What a dask worker runs."""

import pickle
import time
from dataclasses import dataclass
from functools import cache
from typing import Any

from distributed import get_worker
from threadpoolctl import ThreadpoolController

from mcsim.errors import InputError, RunError
from mcsim.execution.guard import Guard
from mcsim.execution.identity import numerical_stack
from mcsim.execution.isolation import replicate_isolated
from mcsim.execution.outputs import Outputs
from mcsim.execution.replicate import Chunk, replicate
from mcsim.kernels.jit import compile_listeners

COMPILING_TOPIC = "mcsim-compiling"

# Hashed now, so that a worker that outlives an upgrade reports the code that it has loaded.
STACK = numerical_stack()


@dataclass(frozen=True)
class Task:
    chunk: Chunk
    run: str
    timeout: float
    isolated: bool


@dataclass(frozen=True)
class Done:
    results: list[Outputs]
    seconds: float | None  # None if it compiled, which says nothing about the next chunk


_compilations = [0]


def _announce_compiling() -> None:
    _compilations[0] += 1
    try:
        get_worker().log_event(COMPILING_TOPIC, "")
    except ValueError:  # not on a worker
        return


compile_listeners.append(_announce_compiling)


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


def perform(payload: bytes) -> Any:
    """`Done`, or the message of a fault that is not a replication's own."""
    task: Task = pickle.loads(payload)
    before, began = _compilations[0], time.perf_counter()
    try:
        if task.isolated or task.chunk.runs_user_code:
            results = replicate_isolated(task.chunk, task.run, task.timeout)
        else:
            with _thread_pools().limit(limits=1):
                results = replicate(task.chunk, Guard())
    except (InputError, RunError) as error:
        return str(error)
    except MemoryError:
        return "a worker ran out of memory. Use fewer workers or a smaller n."
    return Done(results, None if _compilations[0] > before else time.perf_counter() - began)
