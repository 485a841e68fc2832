"""Running chunks in a child of the worker, so that a crash or a hang costs one replication.

Users' code always runs here. Each run gets a new child, so no worker ever holds a stale module.
This is fault isolation, not security: the code has all the worker's rights.
"""

import mmap
import os
import pickle
import queue
import signal
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import suppress
from typing import Any

from mcsim.errors import RunError
from mcsim.execution.guard import PROCESS, WHOLE_BATCH, Guard
from mcsim.execution.launch import python_process
from mcsim.execution.outputs import Outputs
from mcsim.execution.replicate import Chunk, replicate
from mcsim.kernels.jit import compile_listeners

_MOST_FAULTS = 10
_IDLE_SECONDS = 120.0
_COMPILE_SECONDS = 120.0
_MARKER_BYTES = 3 * 8
_NOWHERE = -2

_local = threading.local()


class _Fault(Exception):
    def __init__(self, place: tuple[int, int], message: str, hung: bool) -> None:
        self.place, self.message, self.hung = place, message, hung


class _Child:
    def __init__(self, run: str) -> None:
        self.run = run
        descriptor, self._path = tempfile.mkstemp(prefix="mcsim-marker-")
        os.write(descriptor, bytes(_MARKER_BYTES))
        self._marker = memoryview(mmap.mmap(descriptor, _MARKER_BYTES)).cast("q")
        os.close(descriptor)
        self._process = python_process(__name__, self._path, stdout=subprocess.PIPE)
        self._replies: queue.SimpleQueue[Any] = queue.SimpleQueue()
        threading.Thread(target=self._listen, daemon=True).start()

    @property
    def is_alive(self) -> bool:
        return self._process.poll() is None

    def _listen(self) -> None:
        assert self._process.stdout is not None
        with suppress(Exception), self._process.stdout as replies:
            while True:
                self._replies.put(pickle.load(replies))
        self._process.wait()
        self._replies.put(None)

    def ask(self, request: tuple[Any, ...], timeout: float) -> list[Outputs]:
        assert self._process.stdin is not None
        self._marker[0] = _NOWHERE
        with suppress(OSError):  # A dead child is reported through the queue.
            self._process.stdin.write(pickle.dumps(request))
            self._process.stdin.flush()
        calls, since = self._marker[2], time.monotonic()
        while True:
            try:
                reply = self._replies.get(timeout=min(timeout / 4, 1.0))
                if reply is not True:
                    break
                for listener in compile_listeners:
                    listener()
                since = time.monotonic() + _COMPILE_SECONDS
            except queue.Empty:
                if self._marker[2] != calls:
                    calls, since = self._marker[2], time.monotonic()
                # Imports come before the first call, and are not a replication's fault.
                elif time.monotonic() - since > timeout + 300 * (self._marker[0] == _NOWHERE):
                    raise self._fault(f"hung: no result within {timeout:g} s", True) from None
        if reply is None:
            code = self._process.returncode
            how = (
                (signal.strsignal(-code) or f"signal {-code}") if code < 0 else f"exit code {code}"
            )
            raise self._fault(f"crashed its process ({how})", False)
        if isinstance(reply, str):
            raise RunError(reply)
        return list(reply)

    def _fault(self, message: str, hung: bool) -> _Fault:
        self.close()
        return _Fault((self._marker[0], self._marker[1]), message, hung)

    def close(self) -> None:
        self._process.kill()
        self._process.wait()
        with suppress(OSError):
            os.unlink(self._path)
        with suppress(OSError):
            assert self._process.stdin is not None
            self._process.stdin.close()


def _child_for(run: str) -> _Child:
    child: _Child | None = getattr(_local, "child", None)
    if child is None or child.run != run or not child.is_alive:
        if child is not None:
            child.close()
        child = _local.child = _Child(run)
    return child


def replicate_isolated(chunk: Chunk, run: str, timeout: float) -> list[Outputs]:
    """Rerun the chunk without each call that hangs, or that crashes twice."""
    faults: dict[tuple[int, int], str] = {}
    suspects: set[tuple[int, int]] = set()
    one_by_one, any_hung = False, False
    while len(faults) < _MOST_FAULTS:
        try:
            results = _child_for(run).ask((chunk, faults, one_by_one), timeout)
        except _Fault as fault:
            if fault.place[0] == WHOLE_BATCH:
                one_by_one = True
            elif not fault.hung and fault.place not in suspects:
                suspects.add(fault.place)  # Something else may have killed it, so try again.
            elif fault.place[0] == _NOWHERE:
                raise RunError(f"loading the study's code {fault.message}.") from None
            else:
                faults[fault.place], any_hung = fault.message, any_hung or fault.hung
            continue
        for out in results:
            out.timeout = timeout if any_hung else None
        return results
    (replication, step), message = next(iter(faults.items()))
    culprit = "the process" if step == PROCESS else chunk.procedures[step].name
    raise RunError(
        f"{len(faults)} replications crashed or hung. The first was replication {replication}, "
        f"where {culprit} {message}. Find the cause with `mcsim replay`."
    )


def _serve(marker_path: str) -> None:
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # What the user's code prints must not mix with the replies.
    requests = os.fdopen(os.dup(0), "rb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    with open(marker_path, "r+b") as file:
        marker = memoryview(mmap.mmap(file.fileno(), _MARKER_BYTES)).cast("q")
    with suppress(OSError):
        os.unlink(marker_path)
    inbox: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def send(reply: Any) -> None:
        """The outputs, an error's message, or True for news that a kernel is being compiled."""
        replies.write(pickle.dumps(reply))
        replies.flush()

    def listen() -> None:
        try:
            while True:
                inbox.put(pickle.load(requests))
        finally:  # The worker has gone. End even if the user's code is stuck.
            os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    compile_listeners.append(lambda: send(True))
    with suppress(queue.Empty, OSError):
        while True:
            chunk, faults, one_by_one = inbox.get(timeout=_IDLE_SECONDS)
            try:
                reply: Any = replicate(chunk, Guard(marker, faults, one_by_one, own_process=True))
            except Exception as error:
                reply = f"{type(error).__name__}: {error}".removeprefix("RunError: ")
            sys.stdout.flush()
            send(reply)
    os._exit(0)


if __name__ == "__main__":
    _serve(sys.argv[1])
