"""Keeping as many jobs in the queue as the remaining work can use."""

import math
import threading
import time
import uuid
from collections import Counter
from dataclasses import dataclass, field
from typing import Any

from mcsim.clusters.cluster_file import Certificates, ClusterFile
from mcsim.clusters.job_record import JobRecord
from mcsim.clusters.queues import Refused, Unreachable
from mcsim.clusters.submissions import Submissions
from mcsim.errors import RunError
from mcsim.notices import notice, notice_once

_ROUND_SECONDS = 0.5
_RETRY_SECONDS = 30.0
_MOST_FRUITLESS_JOBS = 3


@dataclass
class _History:
    unfinished: int  # the run's replications when the job was submitted
    seen: float = field(default_factory=time.monotonic)  # submitted, or last with a worker
    asked: float = field(default_factory=time.monotonic)


class Scaler:
    """A thread does the submitting, so a slow queue stalls nothing and Ctrl-C loses no job's id."""

    def __init__(
        self,
        settings: ClusterFile,
        certificates: Certificates | None,
        cluster: Any,
        record: JobRecord,
    ) -> None:
        self._settings, self._certificates, self._cluster = settings, certificates, cluster
        self._queue, self._submissions = settings.queue, Submissions(settings.queue, record)
        self._history: dict[str, _History] = {}
        self._unfinished, self._fruitless = 0, 0
        self._seconds_left: float | None = None
        self._retry_at, self._silent_rounds = 0.0, 0
        self._has_workers, self._has_workers_since = False, time.monotonic()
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
            self._has_workers_since = time.monotonic()
            self._thread.start()

    def close(self) -> None:
        self._closing.set()
        if self._thread.ident is not None:
            self._thread.join()

    def _manage(self) -> None:
        try:
            while not self._closing.is_set():
                try:
                    self._adapt()
                    self._silent_rounds = 0
                except Unreachable as error:
                    if not self._silent_rounds:
                        notice(f"The queue did not answer ({error}). Trying again.")
                    self._silent_rounds += 1
                self._closing.wait(_ROUND_SECONDS * 2 ** min(self._silent_rounds, 5))
        except Exception as error:
            self._error = error
        finally:
            self._submissions.close()

    async def _loads(self) -> Counter[str]:
        """The number of tasks of each job that has a worker connected."""
        loads: Counter[str] = Counter()
        for worker in self._cluster.scheduler.workers.values():
            key = "-".join(str(worker.name).split("-")[:2])
            loads[key] += len(worker.processing) + len(worker.has_what)
        return loads

    def _adapt(self) -> None:
        loads, submissions = self._cluster.sync(self._loads), self._submissions
        if bool(loads) != self._has_workers:
            self._has_workers, self._has_workers_since = bool(loads), time.monotonic()
        patience = self._settings.queue_timeout
        if not loads and time.monotonic() - self._has_workers_since > patience:
            raise RunError(
                f"no worker connected within {patience:g} s. Check the queue and the jobs' logs, "
                "or raise queue_timeout."
            )
        self._forget_ended(loads)
        wanted = self._wanted()
        spare = [key for key in reversed(submissions.jobs) if not loads[key]]
        spare.sort(key=loads.__contains__)  # Queued jobs go before idle ones.
        submissions.cancel(spare[: max(len(submissions.jobs) - wanted, 0)])
        submissions.settle(loads)
        while len(submissions.jobs) < wanted and time.monotonic() > self._retry_at:
            if self._closing.is_set() or submissions.is_in_doubt:
                return
            self._submit()

    def _wanted(self) -> int:
        adapt, seconds = self._settings.adapt, self._seconds_left
        if seconds is not None:
            cores = min(seconds / adapt.target_seconds, self._unfinished)
        else:  # One job times the work. If even that is slow, there is plenty for more.
            timing = time.monotonic() - self._has_workers_since if self._has_workers else 0
            cores = self._unfinished if timing > 2 * adapt.target_seconds else 1
        jobs = math.ceil(cores / self._settings.job.cores)
        return min(max(jobs, adapt.minimum_jobs, 1), adapt.maximum_jobs)

    def _submit(self) -> None:
        key = f"mcsim-{uuid.uuid4().hex[:8]}"
        script = self._settings.script(self._cluster.scheduler_address, key, self._certificates)
        name = self._queue.option(script, self._queue.name_option) or key
        self._history[key] = _History(self._unfinished)
        try:
            self._submissions.submit(key, name, script)
        except Refused as reason:
            command = self._queue.submit_command
            if not self._submissions.jobs:
                raise RunError(
                    f"{command} refused the job ({reason}). Check the cluster file's [job]."
                ) from None
            notice_once(f"{command} refused a further job ({reason}). Going on with fewer.")
            self._retry_at = time.monotonic() + _RETRY_SECONDS

    def _forget_ended(self, loads: Counter[str]) -> None:
        """Such as at their walltime. The longer a job is absent, the less often we ask."""
        for key, job in list(self._submissions.jobs.items()):
            history, now = self._history[key], time.monotonic()
            if key in loads:
                history.seen = now
            is_due = now - history.asked >= min(1 + (now - history.seen) / 4, 60)
            if key in loads or job.id is None or not is_due or self._closing.is_set():
                continue
            history.asked = now
            if self._queue.can_run(job):
                continue
            self._submissions.cancel([key])  # It may be stuck in an error state.
            self._fruitless += history.unfinished == self._unfinished
            if self._fruitless >= _MOST_FRUITLESS_JOBS and self._has_workers:
                self._retry_at = now + _RETRY_SECONDS
            elif self._fruitless >= _MOST_FRUITLESS_JOBS:
                raise RunError(
                    f"{self._fruitless} jobs ended without finishing any work, the last being "
                    f"{job.id}. Read its log, and check job.python, job.job_script_prologue and "
                    "job.walltime. Jobs on other machines need `interface`."
                )
