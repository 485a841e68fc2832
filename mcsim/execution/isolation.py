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
import tempfile
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from mcsim.clusters.launch import python_process
from mcsim.errors import RunError
from mcsim.execution import environment
from mcsim.execution.child import COMPILING, MARKER_BYTES, STACK, Answer, Place, Request
from mcsim.execution.guard import PROCESS, WHOLE_BATCH
from mcsim.execution.replicate import Chunk
from mcsim.kernel_cache import compile_listeners
from mcsim.storage.outputs import Outputs

_MOST_FAULTS = 10
_COMPILE_SECONDS = 120.0
_IMPORT_SECONDS = 300.0
_NOWHERE = -2

_children: dict[int, "_Child"] = {}  # by the worker's thread


@dataclass(frozen=True)
class Watch:
    timeout: float
    is_abandoned: Callable[[], bool]  # whether the run has stopped waiting for the chunk
    before_call: Callable[[Place], None] | None = None
    killers: Sequence[Place] = ()  # calls known to take the worker down with them


class Abandoned(Exception):
    """Nobody waits for the chunk any more."""


class _Fault(Exception):
    def __init__(self, place: Place, message: str, hung: bool, cause: str | None) -> None:
        self.place, self.message, self.hung = place, message, hung
        self.outside_cause = cause


class _Child:
    def __init__(self, run: str) -> None:
        self.run, self.is_busy = run, False
        self._memory_kills = environment.memory_kills()
        with tempfile.TemporaryFile(buffering=0) as file:  # Nameless, so no kill leaves it behind.
            file.write(bytes(MARKER_BYTES))
            options: dict[str, Any] = {"stdout": subprocess.PIPE}
            if os.name == "posix":
                handle, shared = str(file.fileno()), mmap.mmap(file.fileno(), MARKER_BYTES)
                options["pass_fds"] = [file.fileno()]
            else:  # Windows shares memory by name.
                handle = f"mcsim-{os.urandom(16).hex()}"
                shared = mmap.mmap(-1, MARKER_BYTES, handle)  # type: ignore[arg-type]
            self._marker = memoryview(shared).cast("q")
            self._process = python_process("mcsim.execution.child", handle, **options)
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

    def _tell(self, message: Request | None) -> None:
        assert self._process.stdin is not None
        with suppress(OSError, ValueError):  # A dead child is reported through the queue.
            self._process.stdin.write(pickle.dumps(message))
            self._process.stdin.flush()

    def ask(self, request: Request, watch: Watch) -> Answer:
        self._marker[0], self._marker[1], self.is_busy = _NOWHERE, 0, True
        try:
            self._tell(request)
            reply = self._wait(watch)
            if reply is None:
                code = self._process.returncode
                how = signal.strsignal(-code) if code < 0 else f"exit code {code}"
                message = environment.KILLED if code == -9 else f"crashed its process ({how})"
                cause = environment.outside_cause(code, self._memory_kills)
                raise self._fault(message, False, cause)
        except BaseException:
            self.close()
            raise
        finally:
            self.is_busy = False
        if not isinstance(reply, Answer):
            raise reply
        return reply

    def _wait(self, watch: Watch) -> Any:
        """The child's last word on a request, or None if it died."""
        # Time is counted in ticks, so that a suspended job or a sleeping laptop is not a hang.
        calls, waited, tick = self._marker[2], 0.0, min(watch.timeout / 4, 1.0)
        while not watch.is_abandoned():
            try:
                reply = self._replies.get(timeout=tick)
            except queue.Empty:
                if not self.is_alive:  # Something that it forked still holds the pipe.
                    return None
                # Imports come before the first call, and are not a replication's fault.
                grace = _IMPORT_SECONDS if self._marker[0] == _NOWHERE else 0.0
                waited += tick
                if self._marker[2] != calls:
                    calls, waited = self._marker[2], 0.0
                elif waited > watch.timeout + grace:
                    raise self._fault(f"hung: no result within {watch.timeout:g} s", True) from None
                continue
            if reply is COMPILING:
                for listener in compile_listeners:
                    listener()
                calls, waited = self._marker[2], -_COMPILE_SECONDS
            elif isinstance(reply, tuple) and watch.before_call:
                watch.before_call(reply)
                self._tell(None)
                waited = 0.0
            else:
                return reply
        raise Abandoned

    def _fault(self, message: str, hung: bool, cause: str | None = None) -> _Fault:
        return _Fault((self._marker[0], self._marker[1]), message, hung, cause)

    def close(self) -> None:
        self._process.kill()
        self._process.wait()
        with suppress(OSError):
            assert self._process.stdin is not None
            self._process.stdin.close()


def _child_for(run: str) -> _Child:
    child = _children.get(threading.get_ident())
    if child is None or child.run != run or not child.is_alive:
        if child is not None:
            child.close()
        child = _children[threading.get_ident()] = _Child(run)
    return child


def end_run(run: str) -> None:
    """Free what a run holds on a worker that outlives it. Busy children end as abandoned."""
    for child in list(_children.values()):
        if child.run == run and not child.is_busy:
            child.close()


def replicate_isolated(
    chunk: Chunk, run: str, watch: Watch
) -> tuple[list[Outputs], float, list[str]]:
    """The outputs, their seconds, and the calls left out because they hung or crashed twice."""
    killers = [place for place in watch.killers if place[0] != WHOLE_BATCH]
    faults = dict.fromkeys(killers, environment.KILLED_ITS_WORKER)
    suspects: set[Place] = set()
    one_by_one, any_hung = len(faults) < len(watch.killers), False
    while len(faults) < _MOST_FAULTS:
        request = Request(chunk, STACK, faults, one_by_one, watch.before_call is not None)
        try:
            answer = _child_for(run).ask(request, watch)
        except _Fault as fault:
            if not fault.hung and fault.place not in suspects:
                suspects.add(fault.place)  # Something else may have killed it, so try again.
            elif fault.place[0] == WHOLE_BATCH:
                one_by_one = True
            elif fault.outside_cause:
                raise RunError(fault.outside_cause) from None
            elif fault.place[0] == _NOWHERE:
                raise RunError(f"loading the study's code {fault.message}.") from None
            else:
                faults[fault.place], any_hung = fault.message, any_hung or fault.hung
            continue
        for out in answer.results:
            out.timeout = watch.timeout if any_hung else None
        return answer.results, answer.seconds, _describe(chunk, faults)
    raise RunError(too_many(len(faults), _describe(chunk, faults)[0]))


def _describe(chunk: Chunk, faults: dict[Place, str]) -> list[str]:
    names = {PROCESS: "the process"} | {step: p.name for step, p in enumerate(chunk.procedures)}
    return [f"replication {i}, where {names[step]} {how}" for (i, step), how in faults.items()]


def too_many(count: int, example: str) -> str:
    return f"{count} replications crashed or hung, such as {example}. See why with `mcsim replay`."
