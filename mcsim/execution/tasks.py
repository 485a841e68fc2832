"""What a dask worker runs."""

import pickle
import threading
import time
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from contextlib import ExitStack, contextmanager, nullcontext
from dataclasses import dataclass
from functools import cache

from distributed import Reschedule, get_worker
from distributed.utils import sync
from threadpoolctl import ThreadpoolController

from mcsim.errors import InputError, RunError
from mcsim.execution.child import STACK, Place
from mcsim.execution.environment import explained, is_doubtful
from mcsim.execution.guard import Guard
from mcsim.execution.isolation import Abandoned, Watch, end_run, replicate_isolated
from mcsim.execution.replicate import Chunk, replicate
from mcsim.files import TRY_AGAIN
from mcsim.kernel_cache import compile_listeners
from mcsim.registry.functions import installation_problem
from mcsim.storage.encoding import encode
from mcsim.storage.outputs import Outputs

__all__ = ["COMPILING_TOPIC", "STACK", "Reply", "Task", "end_run", "perform"]

COMPILING_TOPIC = "mcsim-compiling"


@dataclass(frozen=True)
class Task:
    chunks: Sequence[tuple[Chunk, float]]  # each with the timeout of one call
    run: str
    allowed_seconds: float  # after which no further chunk is begun
    call_log: str | None  # once it has lost workers: where the scheduler keeps its `_CallLog`
    whole: Collection[int] = ()  # the positions of the chunks that will be files of their own


@dataclass(frozen=True)
class Done:
    results: list[Outputs]
    seconds: float | None  # None if it compiled or was logged, which says nothing about the next
    faults: list[str]  # the calls that crashed or hung


@dataclass(frozen=True)
class Reply:
    done: list[Done]  # the first of the task's chunks, and usually all
    error: InputError | RunError | None = None  # why the next could not be computed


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


class _CallLog:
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


def _watch(timeout: float, call_log: str | None) -> Watch:
    worker = get_worker()
    state = worker.state.tasks.get(worker.get_current_task())

    def is_abandoned() -> bool:
        is_closing = worker.status.name in ("closing", "closed")
        return is_closing or state is None or state.state == "cancelled"

    if call_log is None:
        return Watch(timeout, is_abandoned)
    log = _CallLog(call_log)
    return Watch(timeout, is_abandoned, log.note, log.killers)


def compute(chunk: Chunk, timeout: float, task: Task) -> Done:
    compilations = _compilations[0]
    if task.call_log or chunk.runs_user_code:
        watch = _watch(timeout, task.call_log)
        results, seconds, faults = replicate_isolated(chunk, task.run, watch)
    else:
        began = time.perf_counter()
        results, faults = replicate(chunk, Guard()), []
        seconds = time.perf_counter() - began
    for outputs in results:
        if any(map(is_doubtful, outputs.messages.values())):
            outputs.timeout = TRY_AGAIN
    is_typical = _compilations[0] == compilations and not task.call_log
    return Done(results, seconds if is_typical else None, faults)


def check_packages(packages: list[tuple[str, str, str]]) -> list[str]:
    problems = ((installation_problem(module, digest), name) for module, digest, name in packages)
    return list(dict.fromkeys(f"{problem} {name}" for problem, name in problems if problem))


def perform(payload: bytes) -> Reply:
    task: Task = pickle.loads(payload)  # This loads the libraries whose threads are to be limited.
    is_isolated = all(chunk.runs_user_code for chunk, _ in task.chunks)
    with nullcontext() if is_isolated else _one_blas_thread.held():
        return _perform(task)


def _perform(task: Task) -> Reply:
    done, began = list[Done](), time.monotonic()
    for position, (chunk, timeout) in enumerate(task.chunks):
        try:
            finished = compute(chunk, timeout, task)
            if position in task.whole:  # With many small cells, the client could not keep up.
                for outputs in finished.results:
                    outputs.encoded = encode(outputs)
            done.append(finished)
        except Abandoned:  # If the run goes on, this worker is retiring and another must do it.
            raise Reschedule from None
        except Exception as error:
            return Reply(done, explained(error))
        if time.monotonic() - began > task.allowed_seconds:
            break
    return Reply(done)
