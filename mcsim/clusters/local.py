"""Worker processes on this machine."""

import json
import os
import signal
import subprocess
from contextlib import ExitStack, suppress

from mcsim.clusters.cores import usable_cores
from mcsim.clusters.launch import own_group, python_process
from mcsim.clusters.pool import Pool
from mcsim.clusters.scheduler import scratch_folder, start_scheduler
from mcsim.errors import InputError, RunError

_TASK_MODULE = "mcsim.execution.tasks"
_MOST_RESTARTS = 100
# A quiet worker is busy compiling, not dead: a dead one closes its connection.
_PATIENT = {"distributed.scheduler.worker-ttl": None, "distributed.scheduler.allowed-failures": 1}


class LocalWorkers:
    """They start at once, each in a process group of its own, out of Ctrl-C's way."""

    def __init__(self, count: int | None, stack: ExitStack) -> None:
        self._scratch, self._greeting, self._restarts = scratch_folder(stack), "", 0
        self._processes: list[subprocess.Popen[bytes]] = []
        stack.callback(self._stop)
        for _ in range(count or usable_cores()):
            self._processes.append(self._start())

    def pool(self, stack: ExitStack) -> Pool:
        """Start a scheduler, and have the workers join it."""
        keys = _required_keys()
        security = None
        if keys:
            from distributed import Security

            security = Security(require_encryption=True, **keys)
        client = start_scheduler(stack, self._scratch, security=security, config=_PATIENT)
        stack.callback(self._stop)
        self._greeting = json.dumps({"address": client.cluster.scheduler_address, "keys": keys})
        for process in self._processes:
            self._greet(process)
        count = len(self._processes)
        return Pool(
            client, lambda *_: self._replace_the_dead(), lambda: count, is_local=True, is_ours=True
        )

    def _start(self) -> "subprocess.Popen[bytes]":
        arguments = "mcsim.clusters.worker", self._scratch, _TASK_MODULE
        return python_process(*arguments, stdout=2, **own_group())

    def _greet(self, process: "subprocess.Popen[bytes]") -> None:
        assert process.stdin is not None
        with suppress(OSError):
            process.stdin.write(f"{self._greeting}\n".encode())
            process.stdin.flush()

    def _replace_the_dead(self) -> None:
        for index, process in enumerate(self._processes):
            if process.poll() is not None:
                self._restarts += 1 if process.returncode < 0 else _MOST_RESTARTS // 10
                if self._restarts > _MOST_RESTARTS:
                    raise RunError("local workers keep dying. Check the machine's free memory.")
                _end(process)
                self._processes[index] = self._start()
                self._greet(self._processes[index])

    def _stop(self) -> None:
        while self._processes:
            _end(self._processes.pop())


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


def _required_keys() -> dict[str, str]:
    """A TLS key for this run alone, if dask is configured to require encryption."""
    import dask
    from distributed import Security

    if not dask.config.get("distributed.comm.require-encryption"):
        return {}
    try:
        fresh = Security.temporary()
    except ImportError:
        raise InputError(
            "dask's distributed.comm.require-encryption is set, and local workers need the package "
            "cryptography for that. Install it, or unset the setting."
        ) from None
    roles = ("client", "scheduler", "worker")
    names = ["tls_ca_file", *(f"tls_{role}_{part}" for role in roles for part in ("cert", "key"))]
    return {name: getattr(fresh, name) for name in names}
