"""Workers from Slurm, PBS, SGE or LSF, as many as the remaining work can use.

dask-jobqueue writes the job scripts. Its clusters are not used: they scale by the tasks in flight,
which we bound, and they only log a failed submission and never see a job that dies on starting.
"""

import math
import os
import re
import subprocess
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from mcsim.clusters.cluster_file import KINDS, Certificates, ClusterFile, read_cluster_file
from mcsim.clusters.pool import Pool
from mcsim.clusters.scheduler import scratch_folder, start_scheduler
from mcsim.errors import InputError, RunError, located
from mcsim.notices import notice, notice_once

_COMMAND_SECONDS = 60.0
_RETRY_SECONDS = 30.0
_MOST_FRUITLESS_JOBS = 3


@contextmanager
def job_queue(path: Path) -> Iterator[Pool]:
    """Nothing is submitted until there is work, and every job is cancelled on leaving."""
    settings = read_cluster_file(path)
    with ExitStack() as stack:
        scratch = scratch_folder(stack)
        with located(path):
            host, certificates = settings.host(), _certificates(settings, stack)
            try:
                client = start_scheduler(
                    stack, scratch, host=host, port=settings.port, security=_security(certificates)
                )
            except Exception as error:  # dask wraps a port in use or a bad key in many ways.
                raise InputError(
                    f"cannot start a scheduler on {host} ({error}). Check port and [certificates]."
                ) from None
        fleet = _Fleet(settings, certificates, client.cluster, Path(scratch))
        stack.callback(fleet.close)
        yield Pool(client, fleet.tend, is_ours=True)


def _certificates(settings: ClusterFile, stack: ExitStack) -> Certificates | None:
    """With absolute paths, because a job may start in another folder."""
    if settings.certificates:
        files = {key: Path(file).absolute() for key, file in settings.certificates}
        for key, file in files.items():
            if not (file.is_file() and os.access(file, os.R_OK)):
                raise InputError(f"certificates.{key}: cannot read {file}. Check the path.")
        return Certificates(**{key: str(file) for key, file in files.items()})
    if not settings.uses_tls:
        return None
    from distributed import Security

    try:
        fresh = Security.temporary()
        # Private to the user, and in the working folder because the nodes can usually see that.
        folder = stack.enter_context(tempfile.TemporaryDirectory(prefix=".mcsim-tls-", dir="."))
        cert, secret = Path(folder, "cert.pem").absolute(), Path(folder, "key.pem").absolute()
        cert.write_text(fresh.tls_worker_cert)
        secret.touch(0o600)
        secret.write_text(fresh.tls_worker_key)
    except (ImportError, OSError) as error:
        raise InputError(
            f"cannot make a TLS key in the working folder ({error}). That needs the package "
            "cryptography and a writable folder. Or give [certificates]."
        ) from None
    return Certificates(ca_file=str(cert), cert=str(cert), key=str(secret))


def _security(certificates: Certificates | None) -> Any:
    from distributed import Security

    if certificates is None:
        return None
    files = {
        f"tls_{role}_{part}": getattr(certificates, part)
        for role in ("client", "scheduler", "worker")
        for part in ("cert", "key")
    }
    return Security(require_encryption=True, tls_ca_file=certificates.ca_file, **files)


def _call(*command: str, script: str = "") -> tuple[bool, str, str]:
    """Whether it succeeded, its output and its errors. Ctrl-C does not reach it."""
    try:
        done = subprocess.run(
            command,
            input=script,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=_COMMAND_SECONDS,
            start_new_session=True,
        )
    except subprocess.TimeoutExpired:
        return False, "", f"no answer within {_COMMAND_SECONDS:g} s"
    except OSError as error:
        return False, "", str(error)
    return done.returncode == 0, done.stdout, done.stderr


@dataclass
class _Job:
    id: str
    unfinished: int  # the run's replications when it was submitted
    submitted: float = field(default_factory=time.monotonic)
    asked: float = field(default_factory=time.monotonic)


class _Fleet:
    """A thread does the submitting, so a slow queue stalls nothing and Ctrl-C loses no job's id."""

    def __init__(
        self, settings: ClusterFile, certificates: Certificates | None, cluster: Any, scratch: Path
    ) -> None:
        self._settings, self._certificates = settings, certificates
        self._cluster, self._scratch = cluster, scratch
        self._job_class, self._kind = settings.job_class(), KINDS[settings.kind]
        self._jobs: dict[str, _Job] = {}
        self._unfinished, self._submissions, self._fruitless = 0, 0, 0
        self._seconds_left: float | None = None
        self._retry_at = 0.0
        self._staffed, self._staffed_changed = False, time.monotonic()
        self._error: Exception | None = None
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._manage, daemon=True)

    def tend(self, unfinished: int, seconds_left: float | None) -> None:
        if self._error:
            raise RunError(str(self._error))
        if unfinished != self._unfinished:
            self._fruitless = 0
        self._unfinished, self._seconds_left = unfinished, seconds_left
        if self._thread.ident is None:
            self._staffed_changed = time.monotonic()
            self._thread.start()

    def close(self) -> None:
        self._closing.set()
        if self._thread.ident is not None:
            self._thread.join()

    def _manage(self) -> None:
        try:
            while not self._closing.is_set():
                self._adapt()
                self._closing.wait(0.5)
        except Exception as error:
            self._error = error
        finally:
            self._cancel(list(self._jobs))

    async def _loads(self) -> dict[str, int]:
        """The number of tasks of each job that has a worker connected."""
        loads: dict[str, int] = {}
        for worker in self._cluster.scheduler.workers.values():
            name = "-".join(str(worker.name).split("-")[:2])
            loads[name] = loads.get(name, 0) + len(worker.processing) + len(worker.has_what)
        return loads

    def _adapt(self) -> None:
        loads = self._cluster.sync(self._loads)
        if bool(loads) != self._staffed:
            self._staffed, self._staffed_changed = bool(loads), time.monotonic()
        self._forget_ended([name for name in self._jobs if name not in loads])
        wanted, patience = self._wanted(), self._settings.queue_timeout
        if not loads and time.monotonic() - self._staffed_changed > patience:
            raise RunError(
                f"no worker connected within {patience:g} s. Check the queue and the jobs' logs, "
                "or raise queue_timeout."
            )
        spare = [name for name in reversed(self._jobs) if not loads.get(name)]
        spare.sort(key=loads.__contains__)  # Queued jobs go before idle ones.
        self._cancel(spare[: max(len(self._jobs) - wanted, 0)])
        while len(self._jobs) < wanted and time.monotonic() > self._retry_at:
            if self._closing.is_set():
                return
            self._submit()

    def _wanted(self) -> int:
        adapt, seconds = self._settings.adapt, self._seconds_left
        if seconds is not None:
            cores = min(seconds / adapt.target_seconds, self._unfinished)
        else:  # One job times the work. If even that is slow, there is plenty for more.
            timing = time.monotonic() - self._staffed_changed if self._staffed else 0
            cores = self._unfinished if timing > 2 * adapt.target_seconds else 1
        jobs = math.ceil(cores / self._settings.job.cores)
        return min(max(jobs, adapt.minimum_jobs, 1), adapt.maximum_jobs)

    def _submit(self) -> None:
        self._submissions += 1
        name, command = f"mcsim-{self._submissions}", self._job_class.submit_command
        script = self._settings.script(self._cluster.scheduler_address, name, self._certificates)
        if self._settings.kind == "lsf":  # bsub reads directives only from its standard input.
            succeeded, output, errors = _call(command, script=script)
        else:
            file = self._scratch / "job.sh"
            file.write_text(script)
            succeeded, output, errors = _call(command, str(file))
        if succeeded and (found := re.search(self._job_class.job_id_regexp, output)):
            self._jobs[name] = _Job(found["job_id"], self._unfinished)
            return
        reason = " ".join((errors + output).split())[:500].rstrip(".") or "no message"
        if not self._jobs:
            raise RunError(f"{command} refused the job ({reason}). Check the cluster file's [job].")
        notice_once(f"{command} refused a further job ({reason}). Going on with fewer.")
        self._retry_at = time.monotonic() + _RETRY_SECONDS

    def _forget_ended(self, absent: list[str]) -> None:
        """Such as at their wall time. The older a job, the less often the queue is asked."""
        for name in absent:
            job, now = self._jobs[name], time.monotonic()
            if self._closing.is_set() or now - job.asked < min(1 + (now - job.submitted) / 4, 60):
                continue
            job.asked = now
            _, output, errors = _call(*self._kind.status_command, job.id)
            if not re.search(self._kind.ended, output + errors):
                continue
            self._cancel([name], quietly=True)  # In case the queue's answer misled us.
            self._fruitless += job.unfinished == self._unfinished
            if self._fruitless >= _MOST_FRUITLESS_JOBS and self._staffed:
                self._retry_at = now + _RETRY_SECONDS
            elif self._fruitless >= _MOST_FRUITLESS_JOBS:
                raise RunError(
                    f"{self._fruitless} jobs ended without finishing any work, the last being "
                    f"{job.id}. Read its log, and check job.python, job.job_script_prologue and "
                    "job.walltime. Jobs on other machines need `interface`."
                )

    def _cancel(self, names: list[str], quietly: bool = False) -> None:
        if ids := [self._jobs.pop(name).id for name in names]:
            command = self._job_class.cancel_command
            succeeded, _, errors = _call(command, *ids)
            if not (succeeded or quietly):
                with suppress(OSError):  # The terminal may have gone.
                    notice(f"`{command} {' '.join(ids)}` failed: {errors.strip()[:500]}")
