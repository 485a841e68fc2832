"""Choosing workers: local ones, a running scheduler, a job queue or the caller's own client."""

import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from mcsim import checks, limits
from mcsim.clusters.local import LocalWorkers
from mcsim.clusters.pool import Pool, borrowed_pool, close_quietly
from mcsim.errors import InputError


@dataclass(frozen=True)
class ClusterChoice:
    """At most one of these is given. With none, there is a local worker for each core."""

    workers: int | None = None
    scheduler: str | None = None
    scheduler_file: str | Path | None = None
    cluster: str | Path | None = None
    client: Any = None
    started: LocalWorkers | None = None  # by `head_start`

    def __post_init__(self) -> None:
        given = [k for k, value in vars(self).items() if value is not None and k != "started"]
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


@contextmanager
def head_start(where: ClusterChoice) -> Iterator[ClusterChoice]:
    """Start any local workers now, so that they import their libraries while we import ours."""
    with ExitStack() as stack:
        if where.is_local:
            where = replace(where, started=LocalWorkers(where.workers, stack))
        yield where


@contextmanager
def connect(where: ClusterChoice, home: Path) -> Iterator[Pool]:
    """`home` is a folder that the run locks before it has work. Any jobs are recorded there."""
    if where.client is not None:
        yield borrowed_pool(where.client)
        return
    with ExitStack() as stack:
        stack.enter_context(_quiet_logs())
        if where.cluster is not None:
            from mcsim.clusters.jobqueue import job_queue

            yield stack.enter_context(job_queue(Path(where.cluster), home))
        elif where.is_local:
            yield (where.started or LocalWorkers(where.workers, stack)).pool(stack)
        else:
            from mcsim.clusters.remote import remote_client

            client = remote_client(where.scheduler, where.scheduler_file)
            stack.callback(close_quietly, client)
            yield borrowed_pool(client)


@contextmanager
def _quiet_logs() -> Iterator[None]:
    """dask logs tracebacks for faults that we handle and explain."""
    previous = logging.root.manager.disable
    logging.disable(logging.CRITICAL)
    try:
        yield
    finally:
        logging.disable(previous)
