"""The process that runs chunks for a worker. `isolation` is the other end of its pipes."""

import ctypes
import mmap
import os
import pickle
import queue
import signal
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import mcsim
from mcsim.clusters.launch import collect_less_often, private_input
from mcsim.errors import RunError
from mcsim.execution.environment import explained
from mcsim.execution.guard import Guard
from mcsim.execution.replicate import Chunk, replicate
from mcsim.hashing import source_digest
from mcsim.kernel_cache import compile_listeners
from mcsim.registry import r_session
from mcsim.storage.keys import numerical_stack
from mcsim.storage.outputs import Outputs

# What client, worker and child must share. Hashed now, so that a worker that outlives an upgrade
# reports the code that it has loaded.
STACK = numerical_stack() | {
    "mcsim": mcsim.__version__,
    "mcsim worker code": source_digest("execution/*.py", "storage/*.py", "registry/*.py"),
}
MARKER_BYTES = 3 * 8
COMPILING = True
_IDLE_SECONDS = 120.0
_PR_SET_PDEATHSIG = 1

Place = tuple[int, int]  # a call's replication and step


@dataclass(frozen=True)
class Request:
    chunk: Chunk
    stack: dict[str, str]
    faults: dict[Place, str]
    one_by_one: bool
    announces: bool  # whether each call waits until the worker has noted it


@dataclass(frozen=True)
class Answer:
    results: list[Outputs]
    seconds: float  # without the time that this process took to start


def _answer(request: Request, marker: Any, announce: Callable[[Place], None]) -> Any:
    if request.stack != STACK:
        return RunError(
            "mcsim or a library changed on a worker's disk after it started. Restart the worker."
        )
    guard = Guard(marker, request.faults, request.one_by_one, own_process=True)
    if request.announces:
        guard.announce = announce
    try:
        began = time.perf_counter()
        return Answer(replicate(request.chunk, guard), time.perf_counter() - began)
    except Exception as error:
        return explained(error)


def _serve(handle: str) -> None:
    collect_less_often()
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the run's, and no replication's fault.
    if sys.platform == "linux":  # `listen` cannot act while stuck code holds the GIL.
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # What the user's code prints must not mix with the replies.
    requests = private_input()
    if os.name == "posix":
        shared = mmap.mmap(int(handle), MARKER_BYTES)
    else:
        shared = mmap.mmap(-1, MARKER_BYTES, handle)  # type: ignore[arg-type]
    marker = memoryview(shared).cast("q")
    inbox: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def send(reply: Any) -> None:
        """An `Answer`, an error, the place of the next call, or COMPILING."""
        replies.write(pickle.dumps(reply))
        replies.flush()

    def announce(place: Place) -> None:
        send(place)
        inbox.get()

    def listen() -> None:
        try:
            while True:
                inbox.put(pickle.load(requests))
        finally:  # The worker has gone. End even if the user's code is stuck.
            os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    r_session.state.shares_fate = True
    compile_listeners.append(lambda: send(COMPILING))
    with suppress(queue.Empty, OSError):
        while True:
            reply = _answer(inbox.get(timeout=_IDLE_SECONDS), marker, announce)
            with suppress(OSError, ValueError):
                sys.stdout.flush()
            send(reply)
    os._exit(0)


if __name__ == "__main__":
    from mcsim.execution import child  # The module that requests are unpickled into.

    child._serve(sys.argv[1])
