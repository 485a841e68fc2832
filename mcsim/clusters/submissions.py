"""A run's jobs in a queue that may fail to answer: none is submitted twice, or left behind."""

import time
from collections.abc import Iterable
from contextlib import suppress

from mcsim.clusters.job_record import JobRecord, by_cluster
from mcsim.clusters.queues import Queue, QueuedJob, Refused, Unreachable
from mcsim.errors import RunError
from mcsim.notices import notice

_SETTLE_SECONDS = 5.0  # for a busy controller to act on a request that it did not answer
_PARTING_SECONDS = 30.0


class Submissions:
    """Jobs by the name of their workers. Each is on disk before the queue hears of it."""

    def __init__(self, queue: Queue, record: JobRecord) -> None:
        self._queue, self._record = queue, record
        self.jobs: dict[str, QueuedJob] = {}  # one without an id may or may not be queued
        self._unanswered_at = 0.0
        self._given_up: dict[str, QueuedJob] = {}  # unanswered, and not seen in the queue so far
        self._to_cancel: list[QueuedJob] = []

    @property
    def is_in_doubt(self) -> bool:
        return any(job.id is None for job in self.jobs.values())

    def submit(self, key: str, name: str, script: str) -> None:
        queue = self._queue
        self.jobs[key] = QueuedJob(name, cluster=queue.cluster_of(script))
        self._save()
        try:
            job = queue.submit(script, self.jobs[key])
            # Later commands must go to the one cluster that took it.
            is_known = job.id and "," not in (job.cluster or "")
            confirmed = job if is_known else queue.search(job)
        except Refused:
            del self.jobs[key]
            self._save()
            raise
        except Unreachable:
            self._unanswered_at = time.monotonic()
            raise
        if confirmed is None:
            raise RunError(
                f"{queue.submit_command} printed no job id, and the queue has no job called "
                f"{name}. Check job.job_extra_directives."
            )
        self.jobs[key] = confirmed
        self._save()

    def settle(self, connected: Iterable[str] = ()) -> None:
        """Do what had to wait for the queue: look for jobs in doubt, and cancel unwanted ones."""
        for key in self._given_up.keys() & set(connected):  # It was queued after all.
            self.jobs[key] = self._given_up.pop(key)
        for key, job in list(self.jobs.items()):
            if job.id is None:
                is_overdue = time.monotonic() - self._unanswered_at > _SETTLE_SECONDS
                if confirmed := self._queue.search(job):
                    self.jobs[key] = confirmed
                    self._save()
                elif is_overdue:
                    self._given_up[key] = self.jobs.pop(key)
        for group in by_cluster(self._to_cancel):
            self._queue.cancel(group)
            self._to_cancel = [job for job in self._to_cancel if job not in group]
            self._save()

    def cancel(self, keys: Iterable[str]) -> None:
        """At the next `settle`."""
        self._to_cancel += [self.jobs.pop(key) for key in keys if self.jobs[key].id]

    def close(self) -> None:
        self.jobs |= self._given_up
        self._given_up, deadline = {}, time.monotonic() + _PARTING_SECONDS
        while self.jobs or self._to_cancel:
            self.cancel(list(self.jobs))
            try:
                self.settle()
            except Unreachable as error:
                if time.monotonic() > deadline:
                    left = " ".join(j.id or j.name for j in (*self.jobs.values(), *self._to_cancel))
                    notice(f"Could not cancel the jobs {left} ({error}). The next run will.")
                    return
            else:
                if not self.is_in_doubt:
                    continue
            time.sleep(1)
        self._given_up.clear()
        self._save()

    def _save(self) -> None:
        # A full disk ends the run by itself, and must not keep its jobs from being cancelled.
        with suppress(OSError, RunError):
            self._record.write([*self.jobs.values(), *self._given_up.values(), *self._to_cancel])
