"""Getting a dask client: local workers, a running scheduler, a job queue or the caller's own."""

import asyncio
import json
import logging
import os
import signal
import subprocess
import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from mcsim import checks, limits
from mcsim.clusters.launch import python_process
from mcsim.errors import InputError, RunError

LOOPBACK = "127.0.0.1"
QUIET_CONFIG = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.system-monitor.interval": "1h",
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.scheduler.active-memory-manager.start": False,
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
}
_TASK_MODULE = "mcsim.execution.tasks"
_CONNECT_SECONDS = 5
_MOST_RESTARTS = 100


@dataclass(frozen=True)
class ClusterChoice:
    """At most one of these is given. With none, there is a local worker for each core."""

    workers: int | None = None
    scheduler: str | None = None
    scheduler_file: str | Path | None = None
    cluster: str | Path | None = None
    client: Any = None
    crew: "_Crew | None" = None  # local workers that `head_start` has started

    def __post_init__(self) -> None:
        given = [name for name, value in vars(self).items() if value is not None and name != "crew"]
        if len(given) > 1:
            flags = " and ".join("--" + name.replace("_", "-") for name in given)
            raise InputError(f"{flags} exclude each other. Keep one.")
        if self.workers is not None:
            checks.whole("--workers", self.workers, 1, limits.WORKERS)
        if self.client is not None and getattr(self.client, "status", None) != "running":
            raise InputError("client must be a running dask.distributed.Client.")
        if getattr(self.client, "asynchronous", False):
            raise InputError("client is asynchronous. Make one without asynchronous=True.")

    @property
    def is_local(self) -> bool:
        return all(
            x is None for x in (self.scheduler, self.scheduler_file, self.cluster, self.client)
        )


@dataclass(frozen=True)
class Pool:
    client: Any
    capacity: int  # the threads that may yet join
    # Called regularly with the replications left and, once known, the seconds that they need.
    tend: Callable[[int, float | None], None] = lambda unfinished, seconds_left: None
    is_local: bool = False
    is_ours: bool = False  # whether its workers end with the run


@contextmanager
def connect(where: ClusterChoice) -> Iterator[Pool]:
    if where.client is not None:
        yield Pool(where.client, 1)
        return
    with ExitStack() as stack:
        stack.enter_context(_quiet_logs())
        if where.cluster is not None:
            from mcsim.clusters.jobqueue import job_queue

            yield stack.enter_context(job_queue(Path(where.cluster)))
        elif where.is_local:
            yield _local(where.crew or _hire(where.workers, stack), stack)
        else:
            client = _remote(where)
            stack.callback(close_quietly, client)
            yield Pool(client, 1)


def close_quietly(closable: Any) -> None:
    """The scheduler may be gone already, and that has been reported."""
    with suppress(Exception):
        closable.close(timeout=3)


@contextmanager
def _quiet_logs() -> Iterator[None]:
    """dask logs tracebacks for faults that we handle and explain."""
    previous = logging.root.manager.disable
    logging.disable(logging.CRITICAL)
    try:
        yield
    finally:
        logging.disable(previous)


def _remote(where: ClusterChoice) -> Any:
    from distributed import Client

    address = where.scheduler
    if where.scheduler_file is not None:
        try:
            address = json.loads(Path(where.scheduler_file).read_bytes())["address"]
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise InputError(
                f"{where.scheduler_file} is not a readable scheduler file ({error}). Start "
                "`dask scheduler --scheduler-file FILE` first."
            ) from None
    if not isinstance(address, str) or not address.strip():
        raise InputError("the scheduler's address is empty. Give one like tcp://127.0.0.1:8786.")
    try:
        with ThreadPoolExecutor(1) as thread:  # This thread may already run an event loop.
            thread.submit(asyncio.run, _greet(address)).result()
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except Exception as error:  # dask reports bad addresses and TLS settings in many ways.
        raise InputError(
            f"cannot reach a scheduler at {address} ({str(error) or 'no answer'}). Check that it "
            "is running, and the address and any TLS settings."
        ) from None


async def _greet(address: str) -> None:
    """A Client would wait for ever on a port that accepts and is silent, as a dashboard's is."""
    from distributed import Security, rpc

    credentials = Security().get_connection_args("client")
    async with rpc(address, connection_args=credentials, timeout=_CONNECT_SECONDS) as peer:
        identity = await asyncio.wait_for(peer.identity(), _CONNECT_SECONDS + 1)
    if identity["type"] != "Scheduler":
        raise OSError(f"that is a {identity['type']}")


def scratch_folder(stack: ExitStack) -> str:
    return stack.enter_context(tempfile.TemporaryDirectory("-mcsim", ignore_cleanup_errors=True))


def start_scheduler(
    stack: ExitStack,
    scratch: str,
    *,
    host: str = LOOPBACK,
    port: int = 0,
    security: Any = None,
    config: dict[str, Any] | None = None,
) -> Any:
    """A client of a new scheduler in this process. Its HTTP server stays on loopback."""
    import dask
    from distributed import Client, LocalCluster

    with dask.config.set(QUIET_CONFIG | {"temporary-directory": scratch} | (config or {})):
        cluster = LocalCluster(
            n_workers=0,
            host=host,
            scheduler_port=port,
            protocol="tls://" if security else "tcp://",
            security=security,
            dashboard_address=f"{LOOPBACK}:0",
            scheduler_kwargs={"dashboard": False},
            silence_logs=False,
        )
        stack.callback(close_quietly, cluster)
        client = Client(cluster, set_as_default=False)
    stack.callback(close_quietly, client)
    return client


@contextmanager
def head_start(where: ClusterChoice) -> Iterator[ClusterChoice]:
    """Start any local workers now, so that they import their libraries while we import ours."""
    with ExitStack() as stack:
        yield replace(where, crew=_hire(where.workers, stack)) if where.is_local else where


def _hire(workers: int | None, stack: ExitStack) -> "_Crew":
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    crew = _Crew(scratch_folder(stack))
    stack.callback(crew.stop)
    crew.hire(workers or cores or 1)
    return crew


def _local(crew: "_Crew", stack: ExitStack) -> Pool:
    # A quiet worker is busy compiling, not dead: a dead one closes its connection.
    patient = {
        "distributed.scheduler.worker-ttl": None,
        "distributed.scheduler.allowed-failures": 1,
    }
    client = start_scheduler(stack, crew.scratch, config=patient)
    stack.callback(crew.stop)
    crew.join(client.cluster.scheduler_address)
    count = len(crew.processes)
    return Pool(client, count, lambda *_: crew.replace_the_dead(), is_local=True, is_ours=True)


class _Crew:
    """Local worker processes, each in a process group of its own, out of Ctrl-C's way."""

    def __init__(self, scratch: str) -> None:
        self.scratch, self._address, self._restarts = scratch, "", 0
        self.processes: list[subprocess.Popen[bytes]] = []

    def hire(self, count: int) -> None:
        for _ in range(count):
            self.processes.append(self._start())

    def _start(self) -> "subprocess.Popen[bytes]":
        return python_process(
            "mcsim.clusters.worker", self.scratch, _TASK_MODULE, start_new_session=True, stdout=2
        )

    def _tell(self, process: "subprocess.Popen[bytes]") -> None:
        assert process.stdin is not None
        with suppress(OSError):
            process.stdin.write(f"{self._address}\n".encode())
            process.stdin.flush()

    def join(self, address: str) -> None:
        self._address = address
        for process in self.processes:
            self._tell(process)

    def replace_the_dead(self) -> None:
        for index, process in enumerate(self.processes):
            if process.poll() is not None:
                self._restarts += 1 if process.returncode < 0 else _MOST_RESTARTS // 10
                if self._restarts > _MOST_RESTARTS:
                    raise RunError("local workers keep dying. Check the machine's free memory.")
                _end(process)
                self.processes[index] = self._start()
                self._tell(self.processes[index])

    def stop(self) -> None:
        while self.processes:
            _end(self.processes.pop())


def _end(process: "subprocess.Popen[bytes]") -> None:
    with suppress(OSError):
        if hasattr(os, "killpg"):
            os.killpg(process.pid, signal.SIGKILL)
        else:
            process.kill()
    process.wait()
    with suppress(OSError):
        assert process.stdin is not None
        process.stdin.close()
