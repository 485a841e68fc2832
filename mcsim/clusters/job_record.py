"""The jobs that a run may have in the queue, on disk, so that the next can cancel what it left."""

import json
import re
import shutil
import uuid
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from dataclasses import astuple
from pathlib import Path

from mcsim.clusters.queues import QUEUES, Queue, QueuedJob, Unreachable
from mcsim.files import write_atomically
from mcsim.notices import notice
from mcsim.storage.locks import is_locked

_RECORDS = ".jobs-*.json"
_WORD = re.compile(r"[^\s-]\S*")


class JobRecord:
    """It lies in a folder that the run has locked, so it is an orphan's once the lock is free."""

    def __init__(self, home: Path, kind: str) -> None:
        self._path = (home / _RECORDS.replace("*", uuid.uuid4().hex[:12])).resolve()
        self._kind = kind

    def write(self, jobs: Collection[QueuedJob]) -> None:
        if not jobs:
            self._path.unlink(missing_ok=True)
            return
        rows = [astuple(job) for job in jobs]
        record = {"path": str(self._path), "kind": self._kind, "jobs": rows}
        write_atomically(self._path, json.dumps(record))


def cancel_orphans(out: Path, locked_homes: Sequence[Path]) -> None:
    """Cancel the jobs of runs in this results folder that were killed."""
    for path in sorted(out.glob(f"*/*/{_RECORDS}")):
        if path.parent not in locked_homes and is_locked(path.parent):
            continue
        try:
            record = json.loads(path.read_bytes())
            queue, jobs = QUEUES[record["kind"]], [QueuedJob(*row) for row in record["jobs"]]
            words = [word for job in jobs for word in astuple(job) if word is not None]
            is_sound, original = all(map(_WORD.fullmatch, words)), Path(record["path"])
        except (OSError, ValueError, KeyError, TypeError):
            continue
        # A copy of the folder does not own the jobs of the original, whose run may be alive.
        is_copy = original.exists() and not original.samefile(path)
        if is_sound and not is_copy and shutil.which(queue.cancel_command):
            _cancel_recorded(queue, jobs, path)


def _cancel_recorded(queue: Queue, jobs: list[QueuedJob], path: Path) -> None:
    try:
        # Ids are used again in time, so a job must still have its name.
        ours = [job for job in jobs if job.id and queue.live_name(job) in ("", job.name)]
        ours += filter(None, (queue.search(job) for job in jobs if not job.id))
        for group in by_cluster(ours):
            queue.cancel(group)
    except Unreachable as error:
        notice(f"Could not cancel the jobs in {path} ({error}). The next run will try again.")
        return
    if ours:
        ids = " ".join(str(job.id) for job in ours)
        notice(f"Cancelled the jobs that an earlier run left behind: {ids}.")
    with suppress(OSError):
        path.unlink()


def by_cluster(jobs: Iterable[QueuedJob]) -> list[list[QueuedJob]]:
    groups: dict[str | None, list[QueuedJob]] = {}
    for job in jobs:
        groups.setdefault(job.cluster, []).append(job)
    return list(groups.values())
