"""What a dask worker runs."""

import pickle
import threading
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import cache
from typing import Any

from distributed import get_worker
from distributed.utils import sync
from threadpoolctl import ThreadpoolController

from mcsim.errors import InputError, RunError
from mcsim.execution.child import STACK, Place
from mcsim.execution.guard import Guard
from mcsim.execution.isolation import Watch, end_run, replicate_isolated
from mcsim.execution.replicate import Chunk, replicate
from mcsim.kernel_cache import compile_listeners
from mcsim.storage.outputs import Outputs

__all__ = ["COMPILING_TOPIC", "STACK", "Done", "Task", "end_run", "perform"]

COMPILING_TOPIC = "mcsim-compiling"


@dataclass(frozen=True)
class Task:
    chunk: Chunk
    run: str
    timeout: float
    trail: str | None  # once it has lost workers: where the scheduler keeps its `_Trail`


@dataclass(frozen=True)
class Done:
    results: list[Outputs]
    seconds: float | None  # None if it compiled or was trailed, which says nothing about the next
    faults: list[str]  # the calls that crashed or hung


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


class _OneBlasThread:
    """The limit is the process's, so it must hold until the last of its threads has finished."""

    def __init__(self) -> None:
        self._lock, self._users, self._limit = threading.Lock(), 0, ExitStack()

    @contextmanager
    def held(self) -> Iterator[None]:
        with self._lock:
            if not self._users:
                self._limit.enter_context(_thread_pools().limit(limits=1))
            self._users += 1
        try:
            yield
        finally:
            with self._lock:
                self._users -= 1
                if not self._users:
                    self._limit.close()


_one_blas_thread = _OneBlasThread()


class _Trail:
    """The last call of each attempt at a chunk. The scheduler keeps it, as the worker may die."""

    def __init__(self, key: str) -> None:
        self._key, self._worker = key, get_worker()
        stored = sync(
            self._worker.loop, self._worker.scheduler.get_metadata, keys=[key], default=None
        )
        self._earlier: list[Place] = [(index, step) for index, step in stored or ()]
        # Once could be chance.
        self.killers = [place for place, deaths in Counter(self._earlier).items() if deaths > 1]

    def note(self, place: Place) -> None:
        store = self._worker.scheduler.set_metadata
        sync(self._worker.loop, store, keys=[self._key], value=[*self._earlier, place])


def _watch(task: Task) -> Watch:
    worker = get_worker()
    state = worker.state.tasks.get(worker.get_current_task())

    def is_abandoned() -> bool:
        return state is None or state.state == "cancelled"

    if task.trail is None:
        return Watch(task.timeout, is_abandoned)
    trail = _Trail(task.trail)
    return Watch(task.timeout, is_abandoned, trail.note, trail.killers)


def perform(payload: bytes) -> Any:
    """`Done`, or the message of a fault that is not a replication's own."""
    task: Task = pickle.loads(payload)
    before, began = _compilations[0], time.perf_counter()
    try:
        if task.trail or task.chunk.runs_user_code:
            results, faults = replicate_isolated(task.chunk, task.run, _watch(task))
        else:
            with _one_blas_thread.held():
                results, faults = replicate(task.chunk, Guard()), []
    except (InputError, RunError) as error:
        return str(error)
    except MemoryError:
        return "a worker ran out of memory. Use fewer workers or a smaller n."
    is_typical = _compilations[0] == before and not task.trail
    return Done(results, time.perf_counter() - began if is_typical else None, faults)
